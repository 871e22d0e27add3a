"""A report as one self-contained HTML file, with its figures also saved for use in a paper."""

import base64
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from importlib.resources import files
from io import BytesIO
from pathlib import Path

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from simtest.files.disk import write_atomically, writing
from simtest.files.folders import figure_path, remove_report
from simtest.reports.cells import Column
from simtest.reports.style import RC, label_once, one_legend

_PIXELS_AN_INCH = 104  # on the page


class Page:
    """Blocks, in the order in which they are added. The template, ``page.html``, escapes all of their text."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.blocks: list[dict[str, object]] = []

    def _add(self, kind: str, **content: object) -> None:
        self.blocks.append({"kind": kind, **content})

    def heading(self, text: str, level: int = 2) -> None:
        self._add("heading", text=text, level=level)

    def say(self, text: str, style: str = "") -> None:
        """``style`` is ``lead``, ``warning`` or ``aside``."""
        self._add("paragraph", text=text, style=style)

    def items(self, items: Iterable[str], style: str = "") -> None:
        self._add("list", lines=list(items), style=style)

    def table(self, columns: Sequence[Column], caption: str = "") -> None:
        rows = list(zip(*(column.cells for column in columns), strict=True))
        self._add("table", columns=columns, rows=rows, caption=caption)

    def figure(self, name: str, figure: Figure, caption: str, part: int = 1) -> None:
        """``part`` numbers the files of a figure that is too long for one."""
        if part > 1:
            name = f"{name}_{part}"
        path = figure_path(self.folder, name)
        one_legend(figure)
        label_once(figure)
        png = _save(figure, path)
        self._add(
            "figure",
            image=base64.b64encode(png).decode(),
            width=round(figure.get_figwidth() * _PIXELS_AN_INCH),
            caption=caption,
            file=f"figures/{path.stem}",
        )


def _save(figure: Figure, path: Path) -> bytes:
    """Write a PNG and a PDF, and return the PNG."""
    # Both are made in memory, because Matplotlib itself does not survive a disk that fills.
    png = BytesIO()
    figure.savefig(png, format="png", dpi=200, pil_kwargs={"compress_level": 3})
    figure.set_layout_engine("none")
    pdf = BytesIO()
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    write_atomically(path, png.getvalue())
    write_atomically(path.with_suffix(".pdf"), pdf.getvalue())
    return png.getvalue()


@contextmanager
def report_page(folder: Path | None, title: str, subtitle: str) -> Iterator[Page]:
    """An empty page, which is written to ``report.html`` when the ``with`` block ends."""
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
