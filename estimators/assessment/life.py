"""The biology of the assessment's fish by class, from growth and M that may be estimated."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from estimators.assessment.equations import Life
from estimators.assessment.growth import Curves, class_chances
from estimators.assessment.settings import AssessmentSettings
from estimators.fitting.derivatives import as_expression, concatenate
from estimators.fitting.model import Draft
from estimators.fitting.parameters import Declared
from estimators.mortality.assembly import Needs, assemble
from simtest.arrays import Array
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.biology import reproduction
from simtest.fish.biology.curves import Curve
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population
from simtest.fish.data.observations import Batch

_CLASSES = 60  # of length, where no samples set them


class Living:
    """The stock's length classes are those of the samples, carried on to cover all its fish."""

    def __init__(self, settings: AssessmentSettings, sampled: Array | None, notes: list[Note]) -> None:
        self.settings, self.notes, growth = settings, notes, settings.growth
        self.ages = settings.oldest_by_length + 1
        if self.ages < 3:
            raise SettingError((("max_age",), "must be 2 or more. Raise it."))
        if not growth.has_spread:
            raise SettingError(
                (("growth", "cv"), "is missing. The assessment needs `cv` or `sd`, the spread of length.")
            )
        oldest = np.array([float(self.ages)])
        longest = max((curve.mean(oldest) + 3 * curve.spread(oldest))[0] for curve in map(growth.of, SEXES))
        edges = np.linspace(0, longest, _CLASSES + 1) if sampled is None else sampled
        first, last = (max(width, longest / 100) for width in np.diff(edges)[[0, -1]])
        below, above = np.arange(edges[0] - first, -1e-9, -first)[::-1], np.arange(edges[-1] + last, longest, last)
        self.edges = np.concatenate([below, edges, above])
        if settings._estimated_growth:  # The fish may turn out to be longer than at the start of the search.
            self.edges = np.append(self.edges, self.edges[-1] * np.array([1.05, 1.12, 1.22, 1.35]))
        self.middles = (self.edges[1:] + self.edges[:-1]) / 2
        sample_class = np.clip(np.searchsorted(edges, self.middles) - 1, 0, len(edges) - 2)
        self.into_samples = 1.0 * (sample_class[:, None] == np.arange(len(edges) - 1))
        """Adds the stock's length classes into those of the samples."""

    def assemble(
        self, batch: Batch, release: Collection[str], declared: list[Declared], oldest: int, sexed: bool
    ) -> tuple[Draft, Population]:
        settings, estimated = self.settings, self.settings._estimated_growth
        declared = [*(estimated.parameters.values() if estimated else ()), *declared]

        def with_growth(values: Mapping[str, Any]) -> Any:
            curves = estimated.curves(settings.growth, values) if estimated else list(map(settings.growth.of, SEXES))
            self.growth = Curves(curves, self.edges)
            return self.growth

        return assemble(
            settings,
            batch,
            release,
            self.notes,
            Needs(declared, followed_to=oldest, knows_sexes=sexed, growth_at=with_growth),
        )

    def age_of(self, life: Life) -> Array:
        """The age of each class."""
        return np.arange(life.M.size) % self.ages

    def life(self, population: Population, sexed: bool) -> Life:
        """The sexes are followed apart only if they differ, or if the data tell them apart."""
        settings, ages = self.settings, np.arange(self.ages * 1.0)
        apart = sexed or settings.sexes_differ or settings.growth.differs_by_sex
        share = population.female_fraction
        sexes = [(population.M_female, share, 1.0), (population.M_male, 1 - share, 0.0)]
        M, entry, female = zip(*(sexes if apart else [(population.M_female, 1.0, share)]), strict=True)

        def by_class(ages: Array) -> Any:
            chances = [class_chances(self.growth.by_sex[0], ages, self.edges)] * len(M)
            if settings.growth.differs_by_sex:
                chances[1] = class_chances(self.growth.by_sex[1], ages, self.edges)
            return concatenate(chances)

        at_start, in_middle, curves = by_class(ages), by_class(ages + 0.5), settings.spawning_curves
        used = reproduction.components(settings.spawning, dict.fromkeys(curves, ages))
        output = self._mean_of([curves[name] for name in used if name != "female"], at_start)
        counts = concatenate([(one if "female" in used else 1.0) * (ages > 0) for one in female])
        self.notes.append(Note("note", f"Spawning potential is {' × '.join(used)}.", kind="spawning_potential"))
        return Life(
            ages=self.ages,
            M=concatenate([as_expression(one)[: self.ages] for one in M]),
            entry=concatenate([one * (ages == 0) for one in entry]),
            output=output * counts,
            weight_at_start=self.mean_weight(at_start),
            weight=self.mean_weight(in_middle),
            at_length=in_middle,
        )

    def _mean_of(self, curves: list[Curve], at_length: Any) -> Any:
        """The product of some curves, summed over the fish ``at_length``, which is (classes, lengths)."""
        age = np.arange(at_length.shape[0]) % self.ages
        by_length = np.prod([self.middles**0, *(one(self.middles) for one in curves if one.axis == "length")], axis=0)
        by_age = np.prod([age**0, *(one(age) for one in curves if one.axis != "length")], axis=0)
        return (at_length @ by_length) * by_age

    def mean_weight(self, at_length: Any) -> Any:
        return self._mean_of([self.settings.weight], at_length)

    def between(self, sex: int, lower: Array, upper: Array) -> Any:
        """The chance of a length from ``lower`` to ``upper``, in the middle of each age: (ages, classes)."""
        edges, place = np.unique(np.concatenate([lower, upper]), return_inverse=True)
        chances = class_chances(self.growth.by_sex[sex], np.arange(self.ages) + 0.5, np.concatenate([[0], edges, [0]]))
        interval = np.arange(len(edges) + 1)[:, None]
        return chances @ (1.0 * ((place[: len(lower)] < interval) & (interval <= place[len(lower) :])))
