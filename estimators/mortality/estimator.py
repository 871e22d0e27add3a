"""The settings of every estimator that fits a schedule of M, with or without sex ratios and other studies' M."""

from typing import ClassVar, Literal, Self

from estimators.fitting.likelihood_estimator import LikelihoodEstimator
from estimators.fitting.searching import Search
from estimators.mortality.fitted_growth import AnyGrowth, FittedGrowth
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError, within
from simtest.files.notes import Note
from simtest.files.settings import Age
from simtest.fish.biology.curves import Curve
from simtest.fish.biology.growth import oldest_by_length
from simtest.fish.biology.mortality import HarleyMaunder
from simtest.fish.biology.parameters import Spread
from simtest.fish.biology.population import Biology
from simtest.fish.data.observations import Observations
from simtest.fish.sources import SHARED_SOURCES
from simtest.fish.stock.settings import StockBiology

AgeWeights = Literal["fished", "abundance", "equal", "sliced"]


class MortalityEstimator(Biology, LikelihoodEstimator):
    """``max_age`` is the oldest age that a length can be given, and the last at which M is reported."""

    AGE_WEIGHTS: ClassVar[AgeWeights] = "sliced"
    """The method's own, for sex ratios by length."""
    IGNORABLE: ClassVar[tuple[str, ...]] = (*SHARED_SOURCES, "effort")
    """The sources of data that ``ignore`` can name."""

    growth: AnyGrowth | None = None
    max_age: Age | None = None
    plus_group: bool = False
    age_weights: AgeWeights | None = None
    F: Curve | None = None
    sigma_M: Spread = Spread.free()
    ignore: list[str] = []
    stock: StockBiology | None = None

    def for_data(self, data: Observations) -> tuple[Self, list[Note]]:
        settled, notes = self.with_fitted_growth(data)
        if settled.growth:
            notes.append(settled.growth.in_years(data.step))
        return settled, notes

    def with_fitted_growth(self, data: Observations) -> tuple[Self, list[Note]]:
        """The estimator with its growth curve, if that has to be fitted to the data first."""
        if not isinstance(self.growth, FittedGrowth):
            return self, []
        with within("growth", "from"):
            curve, note = self.growth.fitted_to(data)
        return self.model_copy(update={"growth": curve}), [note]

    def search(self) -> Search[Self] | None:
        if not isinstance(self.mortality, HarleyMaunder):
            return None
        candidates = {}
        for lag in self.mortality.lag:
            schedule = self.mortality.model_copy(update={"lag": [lag]})
            candidates[lag] = self.model_copy(update={"mortality": schedule})
        return Search("lag", candidates)

    @property
    def levels_of_M(self) -> list[str]:
        """The names of the schedule's parameters that are rates."""
        return [level.name for level in self.mortality.levels]

    @property
    def oldest_by_length(self) -> int:
        return oldest_by_length(self.max_age, self.growth)

    def uses(self, source: str) -> bool:
        return source not in self.ignore

    def table_in_use(self, data: Observations, name: str) -> Table | None:
        """None if the data lack it, or if it is to be ignored."""
        return data.tables.get(name) if self.uses(name) else None

    def uses_sex_ratios(self, data: Observations) -> bool:
        return self.table_in_use(data, "sex_ratio") is not None

    def is_age_free(self, data: Observations) -> bool:
        """Whether the model needs no fish's age."""
        return self.mortality.is_constant and not (self.uses_sex_ratios(data) and self.sexes_differ)

    def ages(self, table: Table, name: str, notes: list[Note]) -> Array | None:
        """The age of each row of a table, from its length if need be."""
        if "age" in table or "length" not in table:
            return table.get("age")
        if not self.growth:
            raise SettingError((("growth",), f"is missing, and the {name} are by length. Add a growth curve."))
        ages, remarks = self.growth.ages_of_rows(table, self.oldest_by_length, name)
        notes += remarks
        return ages
