"""One data set, real or simulated, and a batch of data sets that share a design."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from simtest.arrays import Array, Table, repeated
from simtest.files.notes import Note
from simtest.files.settings import Positive, Settings, Step
from simtest.fish.data.fleet_aliases import FleetAliases
from simtest.fish.data.schema import TABLES
from simtest.fish.names import fold

if TYPE_CHECKING:
    import pandas as pd


class LengthBins(Settings):
    """The width of the length classes of the sex-ratio table, in cm, and which point of a class names it."""

    width: Positive
    label: Literal["lower", "middle", "upper"]

    def edges(self, lengths: Array) -> tuple[Array, Array]:
        """The lower and upper edges of the classes that these lengths name."""
        share_below_label = {"lower": 0.0, "middle": 0.5, "upper": 1.0}[self.label]
        lower = lengths - self.width * share_below_label
        return lower, lower + self.width


@dataclass(frozen=True, eq=False)
class DetailedTags:
    """The tables of tags again, from single fish with dates. Their times count ``step``s, but ages are as they were.

    A fish that was put back with its tag is released again, ``put_back_after`` so many of them since its tagging.
    """

    step: Step
    tables: Mapping[str, Table]
    of_whole_steps: tuple[Note, ...]
    """Warnings for an estimator that fits the plain tables."""


@dataclass(frozen=True, eq=False)
class Observations:
    """The data that an estimator sees. Every age and duration is in units of ``step``.

    ``observations.releases`` and the like give a fresh DataFrame, or None where the table is absent, so
    nothing that one estimator does to it reaches another.
    """

    step: Step
    tables: Mapping[str, Table]
    length_bins: LengthBins | None = None
    notes: tuple[Note, ...] = ()
    database: Table | None = None
    """For simulated data: the row for each tagged fish, from which the tables were tallied."""
    max_age: int | None = None
    """The age of the stock's plus group, if the data come with one."""
    regions: tuple[str, ...] = ()
    """Those that were declared. Some may have no fish in the tables."""
    stay_pooled: bool = False
    """Whether the regions came with an assessment's file, and are followed only by an estimator that is told to."""
    positions: Table | None = None
    """A ``number`` of fish, their ``latitude`` and ``longitude`` in degrees, and those with ``recapture_`` before."""
    detail: DetailedTags | None = None
    spawning_season: int | None = None
    """The one step of the year, from 1, in which the stock spawns, if the data come with one."""
    fleet_aliases: FleetAliases = field(default_factory=FleetAliases)

    def __post_init__(self) -> None:
        for table in self.tables.values():
            for column in table.values():
                column.setflags(write=False)

    def __getattr__(self, name: str) -> "pd.DataFrame | None":
        if name not in TABLES:
            raise AttributeError(f"Observations has no table '{name}'. It can hold: {', '.join(TABLES)}.")
        return self.frame(name) if name in self.tables else None

    def frame(self, name: str) -> "pd.DataFrame":
        """One table. The recaptures have no rows of zero."""
        import pandas as pd

        table = self.tables[name]
        rows = table["number"] > 0 if name == "recaptures" else slice(None)
        columns = [column.name for column in TABLES[name] if column.name in table]
        return pd.DataFrame({column: table[column][rows] for column in columns}, copy=True)

    def frames(self) -> "dict[str, pd.DataFrame]":
        return {name: self.frame(name) for name in self.tables}

    def __repr__(self) -> str:
        return f"Observations(step={self.step!r}, tables={list(self.tables)})"

    def same_design(self, other: "Observations") -> bool:
        """Whether the two differ only in their measured columns."""
        if self.step != other.step or self.length_bins != other.length_bins:
            return False
        if self.tables.keys() != other.tables.keys():
            return False
        return all(_same_design(name, table, other.tables[name]) for name, table in self.tables.items())


_MEASURED = {name: {column.name for column in columns if column.measured} for name, columns in TABLES.items()}


def _same_design(name: str, table: Table, other: Table) -> bool:
    if table.keys() != other.keys():
        return False
    for column, ours in table.items():
        theirs = other[column]
        if ours is theirs:
            continue
        if column in _MEASURED[name]:
            agree = ours.shape == theirs.shape
        else:
            agree = np.array_equal(ours, theirs, equal_nan=ours.dtype.kind == "f")
        if not agree:
            return False
    return True


@dataclass(frozen=True)
class Batch:
    """Data sets of one design, whose measured columns can be stacked along a leading replicate axis."""

    members: Sequence[Observations]

    @classmethod
    def split(cls, datasets: Sequence[Observations], most: int) -> Iterator["Batch"]:
        """Runs of at most ``most`` consecutive data sets that share a design."""
        start = 0
        for end in range(1, len(datasets) + 1):
            must_end = end == len(datasets) or end - start == most
            if must_end or not datasets[start].same_design(datasets[end]):
                yield cls(datasets[start:end])
                start = end

    @property
    def design(self) -> Observations:
        """A member from which to read what all of them share."""
        return self.members[0]

    def stack(self, table: str, column: str) -> Array:
        """A measured column: (replicates, rows)."""
        return np.array([member.tables[table][column] for member in self.members], dtype=float)

    def __len__(self) -> int:
        return len(self.members)


def positions(labels: Array, among: Sequence[str] | Array) -> Array:
    """The position of each label in ``among``, or -1."""
    position_of_folded = {fold(label): position for position, label in enumerate(among)}
    listed = labels.tolist()
    position_of = {label: position_of_folded.get(fold(label), -1) for label in set(listed)}
    return np.fromiter(map(position_of.__getitem__, listed), int, len(listed))


def distinct(labels: Array) -> list[str]:
    """The different labels, in order of appearance."""
    return list(dict.fromkeys(labels.tolist()))


def tally(index: Array, values: Array, size: int) -> Array:
    """Add up the columns of ``values`` (replicates, rows) that share an ``index``: (replicates, size)."""
    replicates = len(values)
    cells = index + size * np.arange(replicates)[:, None]
    totals = np.bincount(cells.ravel(), values.ravel(), size * replicates)
    return totals.astype(float).reshape(replicates, size)


def labels_in(table: Table, name: str) -> Array:
    """A column of labels, which are empty if the table has none."""
    return table.get(name, repeated("", len(table["number"])))


def times_in(table: Table) -> Array:
    """The column of times, which are 0 if the table has none."""
    return table.get("time", np.zeros(len(table["number"]), dtype=int))
