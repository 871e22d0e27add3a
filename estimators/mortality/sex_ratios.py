"""How a table of sex ratios meets an estimator's settings: which ages each row holds, and how they are weighted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimators.fitting.model import Draft
from estimators.mortality.estimator import AgeWeights, MortalityEstimator
from estimators.mortality.sexed_stock import Sampled
from estimators.mortality.unlike_sexes import UnlikeSexes
from simtest.arrays import Array, Quantity, Table
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population
from simtest.fish.data.observations import Batch, Observations

FAtAges = Callable[[Array], Quantity]
_ALIKE = UnlikeSexes()


def add_sex_ratios(
    draft: Draft,
    settings: MortalityEstimator,
    batch: Batch,
    population: Population,
    fitted_F: FAtAges | None = None,
    unlike: UnlikeSexes = _ALIKE,
    is_compiled: bool = False,
) -> None:
    """``fitted_F`` gives the F at some ages, if the model has one. The setting ``F`` takes its place."""
    if not settings.uses_sex_ratios(batch.design):
        return
    samples = SexRatios(settings, batch.design)
    table = samples.table
    counts = np.stack([batch.stack("sex_ratio", "females"), batch.stack("sex_ratio", "males")], axis=1)
    counts *= table.get("weight", 1.0)
    ages = samples.ages([])
    stock = Sampled(population, samples.F(fitted_F), settings.plus_group, unlike, is_compiled)
    if samples.weights == "sliced":
        term = stock.at_age(counts, ages, table)
    else:
        term = stock.at_length(counts, table["length"], samples.chances_of_classes(unlike), samples.weights == "equal")
    draft.terms.insert(0, term)


@dataclass(frozen=True)
class SexRatios:
    settings: MortalityEstimator
    data: Observations

    @property
    def table(self) -> Table:
        return self.data.tables["sex_ratio"]

    @property
    def every_age(self) -> Array:
        return np.arange(self.settings.oldest_by_length + 1)

    @property
    def can_spread(self) -> bool:
        """Whether a class of length can hold several ages. That needs its width, and the spread of length at age."""
        growth = self.settings.growth
        return growth is not None and growth.has_spread and self.data.length_bins is not None

    @property
    def weights(self) -> AgeWeights:
        """How the ages in a length class are weighted. Data by age are as good as sliced."""
        settings = self.settings
        if "age" in self.table or not settings.growth:
            return "sliced"
        if settings.age_weights:
            return settings.age_weights
        if settings.F:
            return "fished"
        if settings.AGE_WEIGHTS == "fished" and not self.can_spread:
            return "sliced"
        return settings.AGE_WEIGHTS

    def ages(self, notes: list[Note]) -> Array:
        """The age of each row, or else all the ages that the length classes can hold."""
        settings = self.settings
        if settings.plus_group and not settings.oldest_by_length:
            raise SettingError((("max_age",), "is missing, and `plus_group` needs it. Add it."))
        if self.weights != "sliced":
            return self.every_age
        ages = np.asarray(settings.ages(self.table, "sex ratios", notes))
        return np.minimum(ages, settings.oldest_by_length) if settings.plus_group else ages

    def oldest(self, notes: list[Note]) -> int:
        ages = self.ages(notes)
        return self.settings.oldest_by_length if self.settings.plus_group else int(ages.max())

    def F(self, fitted_F: FAtAges | None) -> Quantity:
        """What the sampled stock has met, at every age."""
        settings = self.settings
        if settings.F:
            if settings.age_weights not in (None, "fished"):
                problem = f"plays no part in `age_weights = '{self.weights}'`. Remove one of the two."
                raise SettingError((("F",), problem))
            return settings.F.at_age(self.every_age, settings.growth)
        if self.weights != "fished":
            return np.zeros(len(self.every_age))
        if not fitted_F:
            raise SettingError((("F",), 'is missing, and `age_weights = "fished"` needs it. Give F at age.'))
        return fitted_F(self.every_age)

    def chances_of_classes(self, unlike: UnlikeSexes) -> list[Quantity]:
        """For each sex, in proportion to the greatest of each class: (ages, rows)."""
        growth = self.settings.growth
        assert growth
        if not self.data.length_bins:
            remedy = 'Add one to the data, such as `length_bins = { width = 4, label = "middle" }`.'
            raise SettingError((("age_weights",), f"'{self.weights}' needs the width of the length classes. {remedy}"))
        if not growth.has_spread:
            raise SettingError((("growth", "sd"), 'is missing. Give `sd` or `cv`, or set `age_weights = "sliced"`.'))
        growth.check_unit(self.table, "sex ratios")
        lengths = self.table["length"]
        lower, upper = self.data.length_bins.edges(lengths)
        in_class = np.array([growth.of(sex).bin_probabilities(self.every_age, lower, upper) for sex in SEXES])
        is_beyond = in_class.max(axis=(0, 1)) < 1e-250
        if is_beyond.any():
            problem = f"gives no fish of length {lengths[is_beyond][0]:g}, which the sex ratios have."
            raise SettingError((("growth",), f"{problem} Check that both are in cm, and `max_age`."))
        females, males = in_class
        if unlike.shorter_by is not None:
            females = unlike.females_in_classes(growth.of("female"), self.every_age, lower, upper)
        greatest = in_class.max(axis=(0, 1))
        return [females / greatest, males / greatest]
