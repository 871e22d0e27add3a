"""Results that are a set of tables: each a DataFrame here, and a CSV file in a result folder."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from html import escape
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from simtest.files.errors import InputError
from simtest.files.folders import Folder, fresh_folder, read_manifest
from simtest.files.tables import read_csv, write_csv


@dataclass(repr=False)
class TableResults:
    """A subclass adds a field for each table. ``about`` is kept in the manifest."""

    KIND: ClassVar[str]
    TEXT: ClassVar[tuple[str, ...]]
    """The columns that hold text, even where it looks like a number."""
    OPTIONAL: ClassVar[tuple[str, ...]] = ()
    """The tables that have no file if they have no rows."""

    about: dict[str, Any] = field(kw_only=True)
    folder: Path | None = field(default=None, kw_only=True)

    @classmethod
    def _names(cls) -> list[str]:
        return [one.name for one in fields(cls) if not one.kw_only]

    @classmethod
    def open(cls, folder: Path) -> Self:
        manifest = read_manifest(folder)
        if not (about := manifest.get("about")):
            raise InputError(f"{folder}: is unfinished. Run the same `simtest {cls.KIND}` command again to carry on.")
        absent = [name for name in cls.OPTIONAL if f"{name}.csv" not in manifest.get("files", ())]
        try:
            tables = {name: pd.DataFrame({"estimator": []}) for name in absent} | {
                name: read_csv(folder / f"{name}.csv", (*cls.TEXT, *about.get("text_columns", ())))
                for name in cls._names()
                if name not in absent
            }
        except (OSError, ValueError) as error:
            raise InputError(
                f"{folder}: has lost or damaged a table ({error}). Run `simtest {cls.KIND}` again."
            ) from None
        return cls(about=about, folder=folder, **tables)

    def write(
        self,
        out: Folder,
        overwrite: bool,
        report: Callable[[Self], None] | None,
        texts: dict[str, str] | None = None,
        **manifest: Any,
    ) -> None:
        """``report`` writes the report, and ``texts`` are other files, by name."""
        names = [name for name in self._names() if name not in self.OPTIONAL or len(getattr(self, name))]
        files = [*(f"{name}.csv" for name in names), *(texts or ())]
        with fresh_folder(out, overwrite, self.KIND, files, about=self.about, **manifest) as self.folder:
            for name in names:
                write_csv(getattr(self, name), self.folder / f"{name}.csv")
            for name, text in (texts or {}).items():
                (self.folder / name).write_text(text, encoding="utf-8")
            if report:
                report(self)

    @property
    def overview(self) -> pd.DataFrame:
        """What a notebook or a prompt shows."""
        raise NotImplementedError

    @property
    def warnings(self) -> list[str]:
        """Why these results may mislead."""
        return []

    @property
    def footnote(self) -> str:
        return "\n".join(self.warnings)

    def __repr__(self) -> str:
        return f"{self.overview.to_string(index=False, float_format='%.4g', na_rep='')}\n{self.footnote}".strip()

    def _repr_html_(self) -> str:
        table = self.overview.to_html(index=False, float_format="%.4g", na_rep="")
        return table + "".join(f"<p>{escape(line)}</p>" for line in self.footnote.splitlines())
