"""A report as one self-contained HTML file, with its figures also saved for use in a paper."""

import base64
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files
from io import BytesIO
from numbers import Real
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from simtest.files.disk import write_atomically, writing
from simtest.files.folders import figure_path, remove_report
from simtest.fish import names
from simtest.reports.style import RC, label_once, one_legend


@dataclass(frozen=True)
class Cell:
    """A table cell with a style, and smaller lines under its text."""

    text: str
    kind: str = ""
    details: Sequence[str] = ()


def number(value: Any, digits: int = 4) -> str:
    if pd.isna(value):
        return ""
    text = f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:z.{digits}g}"
    return text.replace("-", "−").replace("inf", "∞")


def estimand(name: str, step: str = "") -> Cell:
    """In words, with its unit below."""
    return Cell(names.capital(names.label(name)), details=list(filter(None, [names.unit(name, step)])))


def interval(estimate: float, lower: float, upper: float, scale: float = 1) -> Cell:
    ends = [f"{number(scale * lower, 3)} to {number(scale * upper, 3)}"] if lower <= upper else []
    return Cell(number(scale * estimate, 3), "number", ends)


def percent(value: float, decimals: int = 0, sign: str = "") -> str:
    return "" if pd.isna(value) else f"{value:{sign}z.{decimals}%}".replace("-", "−")


class Page:
    """Blocks, in the order in which they are added. The template escapes all of their text."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.blocks = folder, list[dict[str, Any]]()

    def heading(self, text: str, level: int = 2) -> None:
        self.blocks.append({"kind": "heading", "text": text, "level": level})

    def say(self, text: str, style: str = "") -> None:
        """``style`` is ``lead``, ``warning`` or ``aside``."""
        self.blocks.append({"kind": "paragraph", "text": text, "style": style})

    def items(self, items: Iterable[str], style: str = "") -> None:
        self.blocks.append({"kind": "list", "lines": list(items), "style": style})

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]], caption: str = "") -> None:
        def cell(value: Any) -> Cell:
            if isinstance(value, Cell):
                return value
            return Cell(number(value), "number") if isinstance(value, Real) or pd.isna(value) else Cell(str(value))

        body = [[cell(value) for value in row] for row in rows]
        aligned = [all(row[column].kind == "number" for row in body) for column in range(len(header))]
        self.blocks.append(
            {"kind": "table", "header": list(zip(header, aligned, strict=True)), "rows": body, "caption": caption}
        )

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        path = figure_path(self.folder, name)
        one_legend(figure, figure.axes)
        label_once(figure)
        png, pdf = BytesIO(), BytesIO()  # Matplotlib itself does not survive a disk that fills.
        figure.savefig(png, format="png", dpi=200, pil_kwargs={"compress_level": 3})
        figure.set_layout_engine("none")
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        write_atomically(path, png.getvalue())
        write_atomically(path.with_suffix(".pdf"), pdf.getvalue())
        image, width = base64.b64encode(png.getvalue()).decode(), round(figure.get_figwidth() * 104)
        self.blocks.append(
            {"kind": "figure", "image": image, "width": width, "caption": caption, "file": f"figures/{path.stem}"}
        )


@contextmanager
def report_page(folder: Path | None, title: str, subtitle: str) -> Iterator[Page]:
    assert folder
    page = Page(folder)
    with writing(folder), matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        remove_report(folder)
        yield page
        source = files("simtest.reports").joinpath("page.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        html = template.render(title=title, subtitle=subtitle, blocks=page.blocks, version=version("simtest"))
        write_atomically(folder / "report.html", html.encode(errors="replace"))
