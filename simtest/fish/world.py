"""A fitted stock and the programme that sampled it, described well enough to simulate more data like its own.

An estimator makes a ``World`` from its fit. A check or a design changes it, and writes it as an operating model.
Rates are per step.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, runtime_checkable

from simtest.arrays import Table
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.biology.curves import Curve
from simtest.fish.biology.growth import Growth
from simtest.fish.biology.mortality import Schedule
from simtest.fish.data.observations import LengthBins
from simtest.fish.estimands import Estimand
from simtest.fish.stock.settings import StockBiology


@dataclass(frozen=True)
class Points:
    """A curve of straight lines, flat beyond its ends."""

    axis: Literal["ages", "lengths", "times"]
    at: Sequence[float]
    values: Sequence[float]


Varying = float | Points


@dataclass(frozen=True)
class Mortality:
    schedule: Schedule
    """Its shape. What it says of its parameters does not count."""
    values: Mapping[Estimand, float]
    estimated: frozenset[Estimand]
    """The levels of M that were estimated, and not assumed."""


@dataclass(frozen=True)
class Index:
    """Of abundance."""

    cv: float
    times: Sequence[int]
    unit: str
    creep: float | None = None
    """The yearly rise in its catchability."""
    step_offset: float | None = None


@dataclass(frozen=True)
class LengthSamples:
    size: int
    sexed: bool
    cluster: int
    """So many fish count as one."""
    times: Sequence[int]
    step_offset: float | None = None


@dataclass(frozen=True)
class PutBack:
    """Of a fleet's catch, this ``share`` is put back. Of those, some have the tag ``cut`` off, and some die."""

    share: float
    cut: float = 0.0
    mortality: float = 0.0
    recorded: bool = True


@dataclass(frozen=True)
class Fleet:
    F: Varying | Curve
    selectivity: Points | None = None
    trend: Points | None = None
    """Multiplies F in time."""
    regions: Mapping[str, float] | None = None
    """Multiplies F in each region."""
    season: Sequence[float] | None = None
    """Multiplies F in so many equal parts of the year, for fish that are followed one by one."""
    put_back: PutBack | None = None
    catch_in: Literal["weight", "number"] | None = None
    index: Index | None = None
    lengths: LengthSamples | None = None


@dataclass(frozen=True)
class TagType:
    initial_loss: float
    chronic_loss: float
    tagging_mortality: float
    reporting: Mapping[str, Varying]
    double: bool = False


@dataclass(frozen=True)
class Seeding:
    tag_type: str
    fleet: str
    number: int


@dataclass(frozen=True)
class Fading:
    """A multiplier of F on newly tagged fish, which starts at ``initial`` and fades to 1."""

    timescale: float
    initial: float


@dataclass(frozen=True)
class Tagging:
    types: Mapping[str, TagType]
    releases: Table
    """The real ones."""
    scatter: float
    """The variance of the recaptures, as a multiple of what chance gives."""
    seedings: Sequence[Seeding] = ()
    early_F: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """By fleet: the fitted multiplier of F in the calendar step of release, and in each of the next few."""
    early_F_by_quarter: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """The same, where a step is longer and the fish were followed by quarter."""
    fading: Fading | None = None
    first_liberty: int = 0
    """The first step at liberty whose recaptures were fitted."""


@dataclass(frozen=True)
class Regions:
    movement: Mapping[str, Mapping[str, float]]
    """For every region: the share of its fish that are in each other region a step later."""
    is_continuous: bool = False
    """Whether fish that are followed one by one move at any moment, and not only between steps."""
    are_recorded: bool = True
    """If not, the data do not show them, and every fish is released in the first."""


@dataclass(frozen=True)
class Dates:
    """For a programme whose fish must be followed one by one."""

    undated: float
    """The share of recaptures that lack a date."""
    from_year_zero: bool
    """Whether its times count steps from the year 0, as those from real dates do."""
    is_tallied: bool
    """Whether the analyst has only tallies by step, and not the dates themselves."""
    by_calendar: bool
    """Whether fish were followed to the end of a calendar step, and not for whole steps from their release."""


@dataclass(frozen=True)
class Classes:
    axis: Literal["ages", "lengths"]
    at: Sequence[float]


@dataclass(frozen=True)
class SexedSamples:
    classes: Classes
    size: Sequence[int]
    fished: bool
    """Whether the ages within a class are those of a fished stock."""
    scatter: float
    length_bins: LengthBins | None


@dataclass(frozen=True)
class OtherStudies:
    """Their estimates of M."""

    classes: Classes
    sd: Sequence[float]
    report_se: bool


@dataclass(frozen=True)
class LengthClasses:
    first: float
    last: float
    width: float


@dataclass(frozen=True)
class WholeStock:
    """What an assessment knows beyond the rates: how many fish there were."""

    first_time: int
    start: Literal["fished", "unfished"]
    R0: float
    steepness: float
    recruitment: Points
    """Multiplies the recruits that spawning gives."""
    curves: Mapping[str, Curve]
    """Weight, and those of spawning."""
    spawning: Sequence[str] | None
    length_classes: LengthClasses | None
    seasons: Sequence[int] | None = None
    """The steps of the year in which recruits come, if not in all."""


@dataclass(frozen=True)
class World:
    step: Step
    mortality: Mortality
    female_fraction: float
    growth: Growth | None
    maturity: Curve | None
    stock: StockBiology | None
    """What reference points need."""
    max_age: int | None
    plus_group: bool
    old_age: int
    """Beyond this, the data say little about F."""
    fleets: Mapping[str, Fleet] = field(default_factory=dict)
    vulnerability: Mapping[str, Points] = field(default_factory=dict)
    """By sex: a multiplier of every fleet's F."""
    emigration: Varying | None = None
    catchability_cv: float | None = None
    """Among fish, each of which keeps its own."""
    regions: Regions | None = None
    tagging: Tagging | None = None
    dates: Dates | None = None
    sexed: SexedSamples | None = None
    other_studies: OtherStudies | None = None
    whole_stock: WholeStock | None = None
    end: int | None = None
    """The last time at which data are collected."""
    notes: Sequence[Note] = ()
    """Where it is simpler than the fit."""

    @property
    def steps_a_year(self) -> int:
        return STEPS_A_YEAR[self.step]

    @property
    def operating_model(self) -> str:
        """The type that can simulate it."""
        if self.whole_stock:
            return "population"
        return "individual" if self.dates else "tagging"

    @property
    def is_tagged_by_length(self) -> bool:
        """Whether the ages of the tagged fish follow from their lengths."""
        releases = self.tagging.releases if self.tagging else {}
        return self.growth is not None and "length" in releases and "age" not in releases

    @property
    def scatter(self) -> dict[str, float]:
        """Of each kind of count that it has."""
        scatter = {}
        if self.sexed:
            scatter["sex_ratio"] = self.sexed.scatter
        if self.tagging:
            scatter["recaptures"] = self.tagging.scatter
        return scatter


@runtime_checkable
class HasWorld(Protocol):
    """The follow-up of a fit that may be able to describe itself."""

    def world(self) -> World | None:
        """None if the estimator does not fit enough to simulate from."""
