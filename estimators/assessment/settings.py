"""The settings of ``assessment``."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from estimators.assessment.growth import AssessedGrowth, GrowthToEstimate
from estimators.assessment.selectivity import Selectivity
from estimators.mortality.estimator import MortalityEstimator
from estimators.tags.rates import TagRates
from simtest.files.errors import refuse
from simtest.files.settings import Duration, NonNegative, OneOrMore, Positive, Settings, Time
from simtest.fish.biology import reproduction
from simtest.fish.biology.curves import Curve, Ogive
from simtest.fish.biology.growth import Growth
from simtest.fish.biology.parameters import Fraction, Parameter
from simtest.fish.sources import SHARED_SOURCES
from simtest.fish.stock.seasons import Seasons

SOURCES = ("indices", "lengths", "tags", *SHARED_SOURCES)


class Steepness(Parameter):
    POSSIBLE = BOUNDS = (0.201, 1.0)
    START = 0.8
    SCALE = 0.1


class Effect(Parameter):
    POSSIBLE = BOUNDS = (-10.0, 10.0)
    START = 0.0
    SCALE = 0.3


class Recruitment(Settings):
    """Beverton-Holt, with a deviation in each step from ``first`` to ``last``."""

    steepness: Steepness
    sd: Annotated[float, Field(gt=0, le=3)] | Literal["estimate"] = 0.6
    first: Time | None = None
    last: Time | None = None
    seasons: Seasons | None = None
    bias_adjustment: Literal["full", "estimate"] = "full"
    covariate: Effect = Effect.free()


class AssessedFleet(Settings):
    """An index may have the ``catchability`` of another fleet's."""

    selectivity: Selectivity = Selectivity()
    catchability: str | None = None


class Future(Settings):
    """``effort`` multiplies each fleet's F of the last year: one number, or one for each step of the year."""

    years: Annotated[int, Field(ge=0, le=200)] = 10
    effort: dict[str, OneOrMore[NonNegative]] = {}
    replicates: Annotated[int, Field(ge=2, le=10_000)] = 500


class AssessmentSettings(MortalityEstimator):
    AGE_WEIGHTS = "fished"
    BATCH = 1
    IGNORABLE = (*SOURCES, "effort", "covariate")

    growth: AssessedGrowth
    female_fraction: Fraction = Fraction.fixed(0.5)
    weight: Curve
    fecundity: Curve | None = None
    spawning_fraction: Ogive | None = None
    viability: Curve | None = None
    spawning: Annotated[list[reproduction.Component], Field(min_length=1)] | None = None
    recruitment: Recruitment
    start: Literal["fished", "unfished"] = "fished"
    last_time: Time | None = None
    fleets: dict[str, AssessedFleet] = {}
    tags: dict[str, TagRates] = {}
    mixing_steps: Annotated[int, Field(ge=0, le=100)] | None = None
    early_recaptures: Literal["removed", "left_out"] = "removed"
    last_liberty: Duration | None = None
    likelihood: Literal["multinomial", "poisson"] | None = None
    overdispersion: bool = True
    weights: dict[str, Positive | Literal["estimate"]] = {}
    retrospective: Annotated[int, Field(ge=0, le=20)] = 5
    structures: bool = True
    projection: Future = Future()

    _estimated_growth: GrowthToEstimate | None = PrivateAttr(None)
    """Kept here once ``growth`` has become the curve at its starting values."""

    @model_validator(mode="after")
    def _has_nothing_of_other_models(self) -> Self:
        foreign = sorted(self.model_fields_set & {"stock", "F", "age_weights", "plus_group"})
        refuse(
            ((key,), "is not for the assessment, which works this out from its own stock. Remove it.")
            for key in foreign
        )
        return self

    @property
    def estimates_mixing(self) -> bool:
        return self.mixing_steps is None and "early_recaptures" not in self.model_fields_set

    def steps_not_fitted(self, steps_a_year: int) -> int:
        if self.mixing_steps is not None:
            return self.mixing_steps
        return 0 if self.estimates_mixing else max(steps_a_year // 2, 1)

    def with_growth_from(self, growth: GrowthToEstimate, starts: Mapping[str, float]) -> Self:
        settled = self.model_copy(update={"growth": growth.with_values(starts)})
        settled._estimated_growth = growth.starting_from(starts)
        return settled

    def fitted_growth(self, values: Mapping[str, float]) -> Growth:
        return self._estimated_growth.with_values(values) if self._estimated_growth else self.growth

    @property
    def spawning_curves(self) -> dict[str, Curve]:
        names = ("weight", "maturity", "fecundity", "spawning_fraction", "viability")
        return {name: getattr(self, name) for name in names if getattr(self, name)}
