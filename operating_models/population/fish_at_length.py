"""The fish of each sex and age on a fine scale of length, and what each fleet takes of them."""

from functools import cached_property

import numpy as np

from operating_models.population.settings import PopulationSettings, SampledFleet
from simtest.arrays import Array
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology import reproduction
from simtest.fish.biology.curves import Curve
from simtest.fish.biology.growth import SEXES

_SLICES = 400


class FishAtLength:
    """Arrays of fish are (sexes, ages, slices of length). Fishing meets them in the middle of their age."""

    def __init__(self, model: PopulationSettings) -> None:
        self.model, self.ages = model, np.arange(model.max_age + 1.0)
        oldest = self.ages[-1:] + 1
        longest = max((curve.mean(oldest) + 6 * curve.spread(oldest))[0] for curve in map(model.growth.of, SEXES))
        # Every class of the samples is a whole number of slices.
        sampled = model.length_classes.lower if model.length_classes else np.zeros(0)
        self.edges = np.union1d(np.linspace(0, longest, _SLICES + 1), sampled)
        self.length = (self.edges[1:] + self.edges[:-1]) / 2
        self.at_start, self.in_middle = (self.between(self.edges[:-1], self.edges[1:], shift) for shift in (0.0, 0.5))

    def between(self, lower: Array, upper: Array, shift: float = 0.5) -> Array:
        curves = map(self.model.growth.of, SEXES)
        lower = np.where(lower <= 0, -np.inf, lower)
        return np.array([curve.bin_probabilities(self.ages + shift, lower, upper) for curve in curves])

    def on(self, curve: Curve, moved: float = 0.0) -> Array:
        """A curve for each fish, after it has ``moved`` so far towards longer ones."""
        return curve(np.maximum(self.length - moved, 1e-3)) if curve.axis == "length" else curve(self.ages)[:, None]

    @cached_property
    def weight(self) -> Array:
        return self.on(self.model.weight)

    @cached_property
    def output(self) -> Array:
        """Spawning potential: (sexes, ages). Fish do not spawn in the step of their birth."""
        names = ("weight", "maturity", "fecundity", "spawning_fraction", "viability")
        curves = {name: self.on(curve) for name in names if (curve := getattr(self.model, name))}
        each = self.at_start * (self.ages > 0)[:, None]
        for name in reproduction.components(self.model.spawning, curves):
            each = each * curves.get(name, np.array([1.0, 0.0])[:, None, None])
        return each.sum(axis=2)

    def selected(self, fleet: SampledFleet, time: int) -> Array:
        """The fish, each times how exposed it is to the fleet. That includes its F, unless it has none."""
        model = self.model
        moved = fleet.drift * (time - model.first_time) / STEPS_A_YEAR[model.step]
        F, by_sex = self.on(fleet.F, moved), (model.vulnerability.female, model.vulnerability.male)
        exposed = self.in_middle * self.on(fleet.selectivity, moved) * (F if F.any() else 1.0)
        return np.array([fish * self.on(curve) for fish, curve in zip(exposed, by_sex, strict=True)])


class Exposure:
    """What one fleet selects at each time, in numbers and in weight: (times, sexes, ages)."""

    def __init__(self, fish: FishAtLength, fleet: SampledFleet) -> None:
        model, classes = fish.model, fish.model.length_classes
        self.effort = fleet.trend(model.times) * fish.on(fleet.F).any()
        lower = classes.lower if classes and fleet.lengths else np.zeros(1)
        into_classes = np.maximum(np.searchsorted(lower, fish.length) - 1, 0)[:, None] == np.arange(len(lower))
        each = [
            (selected.sum(axis=2), (selected * fish.weight).sum(axis=2), selected @ into_classes)
            for selected in (fish.selected(fleet, time) for time in (model.times if fleet.drift else model.times[:1]))
        ]
        self.number, self.weight, self.at_length = (
            np.broadcast_to(part, (len(model.times), *part[0].shape)) for part in map(np.array, zip(*each, strict=True))
        )

    @property
    def F(self) -> Array:
        return self.effort[:, None, None] * self.number
