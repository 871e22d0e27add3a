"""Results that are a set of tables: each a DataFrame here, and a CSV file in a result folder."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from html import escape
from pathlib import Path
from typing import ClassVar, Self

import pandas as pd

from simtest.files.errors import InputError
from simtest.files.folders import Folder, Manifest, fresh_folder, read_manifest
from simtest.files.tables import read_csv, write_csv


@dataclass(repr=False)
class TableResults:
    """A subclass adds a field for each table. ``about`` is kept in the manifest."""

    KIND: ClassVar[str]
    TEXT: ClassVar[tuple[str, ...]]
    """The columns that hold text, even where it looks like a number."""
    OPTIONAL: ClassVar[tuple[str, ...]] = ()
    """The tables that have no file if they have no rows."""

    about: Manifest = field(kw_only=True)
    folder: Path | None = field(default=None, kw_only=True)

    @classmethod
    def _table_names(cls) -> list[str]:
        return [attribute.name for attribute in fields(cls) if not attribute.kw_only]

    @classmethod
    def open(cls, folder: Path) -> Self:
        manifest = read_manifest(folder)
        about = manifest.get("about")
        if not about:
            raise InputError(f"{folder}: is unfinished. Run the same `simtest {cls.KIND}` command again to carry on.")
        text_columns = (*cls.TEXT, *about.get("text_columns", ()))
        tables = {}
        for name in cls._table_names():
            if name in cls.OPTIONAL and f"{name}.csv" not in manifest.get("files", ()):
                tables[name] = pd.DataFrame({"estimator": []})
                continue
            try:
                tables[name] = read_csv(folder / f"{name}.csv", text_columns)
            except (OSError, ValueError) as error:
                remedy = f"Run `simtest {cls.KIND}` again."
                raise InputError(f"{folder}: has lost or damaged a table ({error}). {remedy}") from None
        return cls(about=about, folder=folder, **tables)

    def write(
        self,
        out: Folder,
        overwrite: bool,
        report: Callable[[Self], None] | None,
        texts: dict[str, str] | None = None,
        **manifest: object,
    ) -> None:
        """``report`` writes the report, and ``texts`` are other files, by name."""
        texts = texts or {}
        tables = {}
        for name in self._table_names():
            table = getattr(self, name)
            if name not in self.OPTIONAL or len(table):
                tables[f"{name}.csv"] = table
        with fresh_folder(out, overwrite, self.KIND, [*tables, *texts], about=self.about, **manifest) as folder:
            self.folder = folder
            for file, table in tables.items():
                write_csv(table, folder / file)
            for file, text in texts.items():
                (folder / file).write_text(text, encoding="utf-8")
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
        table = self.overview.to_string(index=False, float_format="%.4g", na_rep="")
        return f"{table}\n{self.footnote}".strip()

    def _repr_html_(self) -> str:
        table = self.overview.to_html(index=False, float_format="%.4g", na_rep="")
        return table + "".join(f"<p>{escape(line)}</p>" for line in self.footnote.splitlines())
