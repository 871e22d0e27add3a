"""The factors of a study: the keys that its grid and its scenarios change, and their values in each scenario."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from simtest.arrays import TomlTable, TomlValue
from simtest.files.errors import KeyPath, dotted
from simtest.files.folders import Manifest
from simtest.files.merging import Case, show
from simtest.files.settings import is_number
from simtest.fish import names

BASE = "base_scenario"
"""The column that names the ``[scenarios]`` table of each point of a grid."""

Level = float | str | bool | None
"""A factor's value in one scenario. None is for a key that the scenario leaves to its default."""


def of_cases(cases: Sequence[Case]) -> dict[str, dict[str, Level]]:
    """For the manifest: by scenario, the value of each key that any scenario sets."""
    in_scenarios = [path for case in cases for path in leaves(case.scenario_tables)]
    paths = list(dict.fromkeys([*in_scenarios, *cases[0].grid_keys]))
    has_both = bool(cases[0].grid_keys) and len({case.scenario for case in cases}) > 1
    found = {}
    for case in cases:
        base = {BASE: case.scenario} if has_both else {}
        found[case.name] = base | {dotted(path): _level(case.tables, path) for path in paths}
    return found


def scenario_table(manifest: Manifest) -> pd.DataFrame:
    """``scenario``, and then a column for each factor, under its full key."""
    scenarios = manifest["study"]["scenarios"]
    by_scenario = manifest["factors"] if "factors" in manifest else _by_comparing(scenarios)
    table = pd.DataFrame([by_scenario[name] for name in scenarios], index=range(len(scenarios)))
    table.insert(0, "scenario", list(scenarios))
    return table


def _by_comparing(scenarios: Mapping[str, TomlTable]) -> dict[str, dict[str, Level]]:
    """For a study that stored no factors: every key that differs between its scenarios as they were run."""
    paths = dict.fromkeys(path for tables in scenarios.values() for path in leaves(tables))
    columns: dict[KeyPath, list[Level]] = {}
    for path in paths:
        levels = [_level(tables, path) for tables in scenarios.values()]
        is_a_copy = path[0] == "estimators" and levels in columns.values()  # as @ makes
        is_a_digest = "(files)" in path or "(source)" in path
        if len(set(levels)) > 1 and not is_a_copy and not is_a_digest:
            columns[path] = levels
    return {name: {dotted(path): levels[row] for path, levels in columns.items()} for row, name in enumerate(scenarios)}


def leaves(table: TomlTable, path: KeyPath = ()) -> Iterator[KeyPath]:
    """The full key of each value. A drawn value counts as one."""
    for key, value in table.items():
        if isinstance(value, dict) and "distribution" not in value:
            yield from leaves(value, (*path, key))
        else:
            yield (*path, key)


def _level(tables: TomlTable, path: KeyPath) -> Level:
    value: TomlValue = tables
    for key in path:
        if not isinstance(value, dict) or key not in value:
            return None
        value = value[key]
    if is_number(value) or isinstance(value, bool):
        return value
    return getattr(value, "__name__", None) or show(value)


@dataclass(frozen=True)
class Factor:
    """One that is crossed with all the others, so that its effect can be told from theirs."""

    key: str
    label: str
    """The end of its key."""
    level_of: pd.Series
    """By scenario. They are numbers if all can be, and otherwise text."""

    @property
    def is_numeric(self) -> bool:
        return self.level_of.dtype.kind in "iuf"

    @property
    def levels(self) -> list[Level]:
        """Numbers rise, and text is in the order of the file."""
        distinct = self.level_of.unique().tolist()
        return sorted(distinct) if self.is_numeric else distinct

    def words(self, level: Level) -> str:
        if isinstance(level, float | int):
            return names.figure(level, 4)
        return names.option(str(level))


def crossed_factors(table: pd.DataFrame) -> list[Factor]:
    """From a ``scenario_table``. Keys that change only together count as one factor, since nothing tells them apart.

    There are none if the scenarios are just a list of different cases.
    """
    by_scenario = table.set_index("scenario")
    columns = pd.DataFrame({key: _as_levels(by_scenario[key]) for key in by_scenario}, index=by_scenario.index)
    keys = [key for key in columns if key != BASE and columns[key].nunique() > 1]
    cases = set(columns[keys].itertuples(index=False, name=None))
    crossed = [key for position, key in enumerate(keys) if _is_crossed(cases, position)]
    if not crossed:
        return []
    label_of = labels(keys)
    factors = [Factor(key, label_of[key], columns[key]) for key in crossed]
    rest = [key for key in keys if key not in crossed]
    if rest and BASE in columns:
        factors.append(Factor(BASE, "the scenario", columns[BASE]))
    elif rest:
        together = columns[rest].astype(str).agg(", ".join, axis=1)
        factors.append(Factor(" with ".join(rest), " with ".join(label_of[key] for key in rest), together))
    return factors


def _as_levels(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iuf" and column.notna().all():
        return column
    return column.map(lambda level: "the default" if pd.isna(level) else show(_whole(level))).astype(object)


def _whole(level: Level) -> Level:
    """A column with gaps holds 4 as 4.0."""
    return int(level) if isinstance(level, float) and level.is_integer() else level


def _is_crossed(cases: set[tuple[Level, ...]], position: int) -> bool:
    """Whether each level of the key at this position occurs with each combination of the other keys."""
    levels = {case[position] for case in cases}
    others = {case[:position] + case[position + 1 :] for case in cases}
    return len(cases) == len(levels) * len(others)


def labels(keys: Sequence[str]) -> dict[str, str]:
    """The last two parts of each key, such as ``reporting.trawl``, or more if those do not tell it from another."""
    parts = {key: key.removeprefix("operating_model.").split(".") for key in keys}
    found: dict[str, str] = {}
    for size in range(2, max(map(len, parts.values()), default=0) + 3):
        endings = {key: ".".join(own[-size:]) for key, own in parts.items()}
        uses = Counter(endings.values())
        found = {key: ending for key, ending in endings.items() if uses[ending] == 1} | found
    return {key: found.get(key, key) for key in keys}
