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
        self.model = model
        self.ages = np.arange(model.max_age + 1.0)
        self._growth = [model.growth.of(sex) for sex in SEXES]
        oldest = self.ages[-1:] + 1
        longest = max((curve.mean(oldest) + 6 * curve.spread(oldest))[0] for curve in self._growth)
        # Every class of the samples is a whole number of slices.
        edges_of_classes = model.length_classes.lower if model.length_classes else np.zeros(0)
        edges = np.union1d(np.linspace(0, longest, _SLICES + 1), edges_of_classes)
        self.length = (edges[1:] + edges[:-1]) / 2
        self.at_start = self.between(edges[:-1], edges[1:], through_step=0.0)
        self.in_middle = self.between(edges[:-1], edges[1:])
        self._edges = edges

    def at(self, step_offset: float | None) -> Array:
        return self.in_middle if step_offset is None else self.between(self._edges[:-1], self._edges[1:], step_offset)

    def between(self, lower: Array, upper: Array, through_step: float = 0.5) -> Array:
        """The share of each sex and age that lies between each pair of lengths."""
        lower = np.where(lower <= 0, -np.inf, lower)
        return np.array([curve.bin_probabilities(self.ages + through_step, lower, upper) for curve in self._growth])

    def on(self, curve: Curve, moved: float = 0.0) -> Array:
        """A curve for each fish, after it has ``moved`` so far towards longer ones."""
        if curve.axis == "length":
            return curve(np.maximum(self.length - moved, 1e-3))
        return curve(self.ages)[:, None]

    @cached_property
    def weight(self) -> Array:
        return self.on(self.model.weight)

    @cached_property
    def output(self) -> Array:
        """Spawning potential: (sexes, ages). Fish do not spawn in the step of their birth."""
        given = {}
        for name in ("weight", "maturity", "fecundity", "spawning_fraction", "viability"):
            if curve := getattr(self.model, name):
                given[name] = self.on(curve)
        only_females = np.array([1.0, 0.0])[:, None, None]
        output = self.at_start * (self.ages > 0)[:, None]
        for name in reproduction.components(self.model.spawning, given):
            output = output * given.get(name, only_females)
        return output.sum(axis=2)

    def selected(self, fleet: SampledFleet, time: int, present: Array) -> Array:
        """Those ``present``, times how exposed each is to the fleet. That includes its F, unless it has none."""
        model = self.model
        moved = fleet.drift * (time - model.first_time) / STEPS_A_YEAR[model.step]
        F = self.on(fleet.F, moved)
        females, males = present * self.on(fleet.selectivity, moved) * (F if F.any() else 1.0)
        return np.array([females * self.on(model.vulnerability.female), males * self.on(model.vulnerability.male)])


class Exposure:
    """What one fleet selects at each time: in ``number`` and ``weight`` (times, sexes, ages), and ``at_length``."""

    def __init__(self, fish: FishAtLength, fleet: SampledFleet, step_offset: float | None = None) -> None:
        self._fish = fish
        self._fleet = fleet
        self._by_offset: dict[float, Exposure] = {}
        present = fish.at(step_offset)
        times = fish.model.times
        is_survey = not fish.on(fleet.F).any()
        self.effort = np.zeros(len(times)) if is_survey else fleet.trend(times)

        into_classes = _into_classes(fish, fleet)
        number = []
        weight = []
        at_length = []
        for time in times if fleet.drift else times[:1]:  # Without drift, the first time serves for all.
            selected = fish.selected(fleet, time, present)
            number.append(selected.sum(axis=2))
            weight.append((selected * fish.weight).sum(axis=2))
            at_length.append(selected @ into_classes)

        def at_every_time(values: list[Array]) -> Array:
            return np.broadcast_to(np.array(values), (len(times), *values[0].shape))

        self.number = at_every_time(number)
        self.weight = at_every_time(weight)
        self.at_length = at_every_time(at_length)

    def at(self, step_offset: float | None) -> "Exposure":
        """For samples that are taken at one moment of each step."""
        if step_offset is None:
            return self
        if step_offset not in self._by_offset:
            self._by_offset[step_offset] = Exposure(self._fish, self._fleet, step_offset)
        return self._by_offset[step_offset]

    @property
    def F(self) -> Array:
        return self.effort[:, None, None] * self.number

    @property
    def F_times_weight(self) -> Array:
        return self.effort[:, None, None] * self.weight


def _into_classes(fish: FishAtLength, fleet: SampledFleet) -> Array:
    """Whether each slice of length is in each class of the fleet's samples: (slices, classes)."""
    classes = fish.model.length_classes
    lower = classes.lower if classes and fleet.lengths else np.zeros(1)
    class_of_slice = np.maximum(np.searchsorted(lower, fish.length) - 1, 0)
    return class_of_slice[:, None] == np.arange(len(lower))
