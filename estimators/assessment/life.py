"""The biology of the assessment's fish by class, from growth and M that may be estimated."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimators.assessment.equations import Life
from estimators.assessment.growth import Curves, class_chances
from estimators.assessment.settings import AssessmentSettings
from estimators.fitting.derivatives import Expression, as_expression, concatenate
from estimators.fitting.model import Draft
from estimators.tags.layout import between
from simtest.arrays import Array, Quantity
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.biology import reproduction
from simtest.fish.biology.curves import Curve, expit
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population

_CLASSES = 60  # of length, where no samples set them
_ROOM_TO_GROW = np.array([1.05, 1.12, 1.22, 1.35])  # further edges of length classes, as multiples of the last


class Grid:
    """The stock's ages and length classes. The classes are those of the samples, carried on to cover all its fish."""

    def __init__(self, settings: AssessmentSettings, sampled_edges: Array | None) -> None:
        self.ages = settings.oldest_by_length + 1
        if self.ages < 3:
            raise SettingError((("max_age",), "must be 2 or more. Raise it."))
        if not settings.growth.has_spread:
            problem = "is missing. The assessment needs `cv` or `sd`, the spread of length."
            raise SettingError((("growth", "cv"), problem))

        oldest = np.array([float(self.ages)])
        curves = [settings.growth.of(sex) for sex in SEXES]
        longest = max((curve.mean(oldest) + 3 * curve.spread(oldest))[0] for curve in curves)
        if sampled_edges is None:
            sampled_edges = np.linspace(0, longest, _CLASSES + 1)
        self.edges = _carried_on(sampled_edges, longest)
        if settings._estimated_growth:  # The fish may turn out to be longer than at the start of the search.
            self.edges = np.append(self.edges, self.edges[-1] * _ROOM_TO_GROW)
        self.middles = (self.edges[1:] + self.edges[:-1]) / 2

        sampled_classes = len(sampled_edges) - 1
        sampled_class = np.clip(np.searchsorted(sampled_edges, self.middles) - 1, 0, sampled_classes - 1)
        self.into_samples = (sampled_class[:, None] == np.arange(sampled_classes)).astype(float)
        """Adds the stock's length classes into those of the samples."""


def _carried_on(edges: Array, longest: float) -> Array:
    """With more classes down to 0 and up to ``longest``, about as wide as those at each end."""
    widths = np.diff(edges)
    first_width = max(widths[0], longest / 100)
    last_width = max(widths[-1], longest / 100)
    below = np.arange(edges[0] - first_width, -1e-9, -first_width)[::-1]
    above = np.arange(edges[-1] + last_width, longest, last_width)
    return np.concatenate([below, edges, above])


def growth_curves(settings: AssessmentSettings, grid: Grid, values: Mapping[str, Quantity]) -> Curves:
    """Of each sex, given the ``values`` of the parameters."""
    if settings._estimated_growth:
        return Curves(settings._estimated_growth.curves(settings.growth, values), grid.edges)
    return Curves([settings.growth.of(sex) for sex in SEXES], grid.edges)


@dataclass(frozen=True)
class _Followed:
    """Fish that the model follows apart from others: one sex, or both together."""

    M: Quantity
    share_of_recruits: Quantity
    share_female: Quantity


class Biology:
    """``life`` is what the equations of the stock need. The methods serve its gears and its samples."""

    def __init__(
        self, draft: Draft, settings: AssessmentSettings, grid: Grid, population: Population, data_have_sexes: bool
    ) -> None:
        self.settings = settings
        self.grid = grid
        self.population = population
        self._growth = growth_curves(settings, grid, draft.parameters.values)
        self._sexes = self._followed(data_have_sexes)
        self.life = self._life(draft.notes)
        self._by_offset: dict[float, Expression] = {}

    def _followed(self, data_have_sexes: bool) -> list[_Followed]:
        """The sexes are followed apart only if they differ, or if the data tell them apart."""
        population = self.population
        female = population.female_fraction
        if data_have_sexes or self.settings.sexes_differ or self.settings.growth.differs_by_sex:
            return [_Followed(population.M_female, female, 1.0), _Followed(population.M_male, 1 - female, 0.0)]
        return [_Followed(population.M_female, 1.0, female)]

    def _life(self, notes: list[Note]) -> Life:
        ages = np.arange(self.grid.ages, dtype=float)
        at_start = self._at_length(ages)
        in_middle = self._at_length(ages + 0.5)

        curves = self.settings.spawning_curves
        components = reproduction.components(self.settings.spawning, dict.fromkeys(curves, ages))
        notes.append(Note("note", f"Spawning potential is {' × '.join(components)}.", kind="spawning_potential"))
        per_spawner = self._mean_of([curves[name] for name in components if name != "female"], at_start)
        counted = [sex.share_female if "female" in components else 1.0 for sex in self._sexes]
        spawners = concatenate([share * (ages > 0) for share in counted])
        return Life(
            ages=self.grid.ages,
            M=concatenate([as_expression(sex.M)[: self.grid.ages] for sex in self._sexes]),
            entry=concatenate([sex.share_of_recruits * (ages == 0) for sex in self._sexes]),
            output=per_spawner * spawners,
            weight_at_start=self.mean_weight(at_start),
            weight=self.mean_weight(in_middle),
            at_length=in_middle,
        )

    def _at_length(self, ages: Array) -> Expression:
        """The chance of each length class at these ages, for each sex in turn: (classes, lengths)."""
        female_curve, male_curve = self._growth.by_sex
        of_females = class_chances(female_curve, ages, self.grid.edges)
        if self.settings.growth.differs_by_sex:
            return concatenate([of_females, class_chances(male_curve, ages, self.grid.edges)])
        return concatenate([of_females for _ in self._sexes])

    def at_length_when(self, step_offset: float) -> Expression:
        """The chance of each length class, when this share of a step has passed."""
        if step_offset not in self._by_offset:
            self._by_offset[step_offset] = self._at_length(np.arange(self.grid.ages) + step_offset)
        return self._by_offset[step_offset]

    def _mean_of(self, curves: list[Curve], at_length: Quantity) -> Quantity:
        """The product of some curves, summed over the fish ``at_length``, which is (classes, lengths)."""
        age = np.arange(at_length.shape[0]) % self.grid.ages
        by_length = np.ones(len(self.grid.middles))
        by_age = np.ones(len(age))
        for curve in curves:
            if curve.axis == "length":
                by_length = by_length * curve(self.grid.middles)
            else:
                by_age = by_age * curve(age)
        return (at_length @ by_length) * by_age

    def mean_weight(self, at_length: Quantity) -> Quantity:
        return self._mean_of([self.settings.weight], at_length)

    def chance_between(self, sex: int, lower: Array, upper: Array) -> Quantity:
        """Of a length from ``lower`` to ``upper``, in the middle of each age: (ages, pairs of these)."""
        edges = np.unique(np.concatenate([lower, upper]))
        with_tails = np.concatenate([[0], edges, [0]])  # The outer classes have no end, so these two are not read.
        chances = class_chances(self._growth.by_sex[sex], np.arange(self.grid.ages) + 0.5, with_tails)
        piece = np.arange(len(edges) + 1)[:, None]
        is_inside = (np.searchsorted(edges, lower) < piece) & (piece <= np.searchsorted(edges, upper))
        return chances @ is_inside.astype(float)

    def share_female(self, log_odds: Quantity, age: Array, step: Array) -> Quantity:
        """At any ages, from the stock's log odds by (step, age), flattened.

        The plus group mixes ages, so from there on the odds go as M alone would take them.
        """
        unfished = self.population.log_odds_female
        unfished_at_age = between(unfished, np.minimum(age, unfished.shape[0] - 1))
        whole_age = np.minimum(age, self.grid.ages - 2).astype(int)
        return expit(unfished_at_age + log_odds[step * self.grid.ages + whole_age] - unfished[whole_age])
