"""How to build an operating model or an estimator, in a form that can be compared and sent to any worker."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from simtest.arrays import TomlTable, TomlValue
from simtest.files.document import Document
from simtest.files.errors import SettingError
from simtest.files.settings import Settings, is_number
from simtest.files.text import read_bytes
from simtest.methods import plugins
from simtest.methods.fingerprints import as_json
from simtest.methods.user_files import digest, files_named_in, located, unpack, with_paths
from simtest.methods.user_functions import FunctionEstimator, FunctionModel


@dataclass(frozen=True)
class Recipe:
    """A table from an input file, with the user's files that it names, relative to ``folder``."""

    kind: plugins.Kind
    table: TomlValue
    folder: Path
    digests: dict[str, str] = field(default_factory=dict)
    contents: dict[str, bytes] | None = None
    """The files themselves, for a worker that shares no disk with us."""

    @classmethod
    def of(cls, kind: plugins.Kind, table: TomlValue, folder: Path) -> "Recipe":
        names = sorted(files_named_in(table, folder))
        digests = {name: digest(read_bytes(located(folder, name))) for name in names}
        return cls(kind, table, folder, digests)

    def packed(self) -> "Recipe":
        return replace(self, contents={name: read_bytes(located(self.folder, name)) for name in self.digests})

    def __reduce__(self) -> tuple[object, ...]:
        """A path from Windows cannot be unpickled on Linux, so the folder travels as text."""
        return _unpickled, (self.kind, self.table, str(self.folder), self.digests, self.contents)

    @property
    def time_limit(self) -> float | None:
        """Seconds for one data set."""
        return self.table.get("time_limit")

    def with_full_paths(self) -> TomlValue:
        """The table, with each file's name replaced by where it is on this machine."""
        if self.contents:
            paths = unpack(tuple(self.contents.items()))
        else:
            paths = {name: located(self.folder, name) for name in self.digests}
        return with_paths(self.table, paths)

    def build(self) -> Any:
        """An ``Estimator`` or an ``OperatingModel``, according to ``kind``."""
        table = self.with_full_paths()
        maker = plugins.find(self.kind, table, self.digests)
        self._check_time_limit()
        if isinstance(maker, type) and issubclass(maker, Settings):
            settings = dict(table)
            if "time_limit" not in maker.model_fields:
                settings.pop("time_limit", None)
            if not isinstance(settings["type"], str):
                settings["type"] = maker.__name__
            return maker.parse(settings)
        options = {key: value for key, value in table.items() if key not in ("type", "time_limit")}
        if self.kind == "estimators":
            return FunctionEstimator(maker, options)
        return FunctionModel(maker, options)

    def _check_time_limit(self) -> None:
        if self.time_limit is None:
            return
        if self.kind != "estimators":
            raise SettingError((("time_limit",), "applies to estimators only. Remove it."))
        if not (is_number(self.time_limit) and 0 < self.time_limit < 1e6):
            raise SettingError((("time_limit",), f"is {self.time_limit!r}. Give a positive number of seconds."))

    def description(self) -> TomlTable:
        """Everything on which results depend, as JSON: the table, with a digest for each file and function."""
        description = as_json(self.table)
        name = self.table.get("type")
        if isinstance(name, str) and ".py:" not in name:
            maker = plugins.find(self.kind, self.table)
            is_ours = maker.__module__.partition(".")[0] == self.kind
            if not is_ours:
                description["(source)"] = as_json(maker)
        if self.digests:
            description["(files)"] = self.digests
        return description


def _unpickled(
    kind: plugins.Kind, table: TomlValue, folder: str, digests: dict[str, str], contents: dict[str, bytes] | None
) -> Recipe:
    return Recipe(kind, table, Path(folder), digests, contents)


def estimator_tables(document: Document, tables: TomlTable) -> TomlTable:
    """The ``[estimators.NAME]`` tables. From Python, a bare function may stand for one."""
    given = tables.get("estimators")
    if not isinstance(given, dict) or not given:
        document.report(("estimators",), "is missing. Add a table such as [estimators.cohort], with its `type`.")
        return {}
    return {name: {"type": table} if callable(table) else table for name, table in given.items()}
