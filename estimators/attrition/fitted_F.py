"""F for each fleet, from the effects that shape it: their coefficients, their penalties, and what is reported."""

from collections.abc import Callable, Mapping
from math import ceil

import numpy as np

from estimators.attrition.fishing import Axis, Effect, check_coefficients
from estimators.attrition.regional_F import RegionalF
from estimators.fitting.derivatives import Expression, concatenate, parameters_at, stack
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Slot
from estimators.fitting.variation import RandomEffect, RandomEffects
from estimators.tags.groups import Groups
from estimators.tags.layout import Situations, between
from simtest.arrays import Array, Quantity
from simtest.fish.estimands import Estimand

_LEAST_LOG_F = -20.0
_MOST_LOG_F = 4.0
_MOST_LOG_MULTIPLIER = 20.0
_F_BY_LENGTH = Estimand("F_by_length")
_BY_LENGTH_MEAN = 0.7  # of its prior: most gear selects by length, but the data decide
_BY_LENGTH_SD = 0.7
_UNMIXED_AWAY = Estimand("F_mixing_away")


class FittedF:
    """``start`` is a first guess at F: (replicates, fleets). ``effort`` gives known multipliers at any times.

    Times here count the cells of the ``groups``, of which a step may have several. What is reported is by step.
    """

    def __init__(
        self,
        draft: Draft,
        effects: list[Effect],
        fleets: list[str],
        start: Array,
        effort: Mapping[str, Callable[[Array], Array]],
        groups: Groups,
    ) -> None:
        self.effects = [effect for effect in effects if len(effect.labels)]
        self.fleets = fleets
        self.effort = effort
        self._cells_a_step = groups.cells_a_step
        check_coefficients(sum(len(effect.labels) for effect in self.effects) * len(fleets))

        self.coefficients: dict[tuple[str, Axis], Expression] = {}
        for index, fleet in enumerate(fleets):
            for axis in self._axes:
                slots = [slot for effect in self._on(axis) for slot in _slots(effect, fleet, start[:, index])]
                self.coefficients[fleet, axis] = draft.add_nuisance(slots)
        self._add_penalties(draft)

        self.by_length: Expression | None = None
        """How far F follows a fish's length (1) and not its age (0)."""
        if groups.key and "age" in self._axes:
            self.by_length = draft.add_nuisance([Slot(_F_BY_LENGTH, _BY_LENGTH_MEAN, lower=0.0, upper=1.0, scale=1.0)])
            draft.terms.append(Penalty("smoothing", (self.by_length - _BY_LENGTH_MEAN) / _BY_LENGTH_SD))

        self.regional: RegionalF | None = None
        self._unmixed_away: Expression | None = None
        """How much of the effect of mixing stays with a fish that has left its region of release."""

    def vary_by_region(self, draft: Draft, regional: RegionalF, usual_age: int, times: Array) -> None:
        self.regional = regional
        usual_F = {fleet: self._mean(fleet, np.array([usual_age]), times) for fleet in self.fleets}
        regional.keep_alike(draft, usual_F, times)
        if "liberty" in self._axes:
            self._unmixed_away = draft.add_nuisance([Slot(_UNMIXED_AWAY, 0.5, lower=0.0, upper=1.0, scale=1.0)])
            draft.terms.append(Penalty("variation_in_F", (self._unmixed_away - 0.5) / 0.5))
        check_coefficients(len(draft.parameters.slots))

    @property
    def _axes(self) -> list[Axis]:
        return list(dict.fromkeys(effect.axis for effect in self.effects))

    def _on(self, axis: Axis) -> list[Effect]:
        return [effect for effect in self.effects if effect.axis == axis]

    def _slots_of(self, effect: Effect) -> Array:
        """Where its coefficients lie among the parameters: (fleets, coefficients)."""
        is_own = [other is effect for other in self._on(effect.axis) for _ in other.labels]
        firsts = [self.coefficients[fleet, effect.axis].slots.start for fleet in self.fleets]
        return np.add.outer(firsts, np.flatnonzero(is_own))

    def _add_penalties(self, draft: Draft) -> None:
        random = []
        for effect in self.effects:
            slots = self._slots_of(effect)
            if effect.contrasts is None:
                random.append(RandomEffect(Estimand("F_sd", part=effect.name), slots))
            elif effect.contrasts.any():
                draft.terms.append(Penalty("smoothing", parameters_at(slots) @ effect.contrasts, effect.is_knowledge))
        if random:
            draft.terms.append(RandomEffects("variation_in_F", random))

    def log_effect(self, fleet: str, axis: Axis, points: Array) -> Quantity:
        """The sum of the effects on one axis. It is a plain 0 if there are none."""
        known = np.log(self.effort[fleet](points)) if axis == "time" and fleet in self.effort else 0
        if axis not in self._axes:
            return known
        basis = np.concatenate([effect.basis(points) for effect in self._on(axis)])
        return self.coefficients[fleet, axis] @ basis + known

    def in_situations(self, fish: Situations, log_multipliers: Mapping[str, Quantity]) -> dict[str, Expression]:
        # Many situations share a cell and an offset. As complex numbers, the distinct pairs are quick to find.
        pairs, pair = np.unique(fish.cell + 1j * fish.offset, return_inverse=True)
        liberties = np.array([pairs.real, pairs.imag])
        F = {}
        for fleet in self.fleets:
            log_F = self._at(fleet, "age", fish.age)
            if self.by_length is not None:
                log_F = (1 - self.by_length) * log_F + self.by_length * self._at(fleet, "age", fish.looks)
            log_F += self._at(fleet, "time", fish.moment)
            if "liberty" in self._axes:
                log_F += self._while_mixing(self.log_effect(fleet, "liberty", liberties), pair, fish)
            if self.regional:
                times = np.arange(fish.time.min(), fish.time.max() + 1)
                log_F += self.regional.log_multiplier(fleet, times)[fish.region, fish.time - times[0]]
                log_F += self.regional.log_at_ages(fleet, fish.region, fish.age)
            F[fleet] = np.exp(log_F + log_multipliers[fleet])
        return F

    def _while_mixing(self, at_home: Quantity, place: Array, fish: Situations) -> Quantity:
        if self._unmixed_away is None:
            return at_home[place]
        return stack([at_home, at_home * self._unmixed_away])[1 * fish.is_away, place]

    def _at(self, fleet: str, axis: Axis, points: Array) -> Quantity:
        """The same as ``log_effect``, worked out only on the grid where every knot lies."""
        parts = max((effect.parts for effect in self._on(axis)), default=1)
        first = int(parts * points.min())
        grid = np.arange(first, int(np.ceil(parts * points.max())) + 1)
        on_grid = self.log_effect(fleet, axis, grid if parts == 1 else grid / parts)
        if isinstance(on_grid, int):
            return 0
        return between(on_grid, parts * points - first)

    def usual(self, ages: Array, times: Array, lethal: Mapping[str, Quantity]) -> Quantity:
        """The deaths from all fleets on mixed fish of these ages, on average over these times and the regions."""
        total: Quantity = 0
        for fleet in self.fleets:
            F = self._mean(fleet, ages, times)
            if self.regional:
                F *= self.regional.multiplier(fleet, times).sum() / len(self.regional.regions)
            total = total + F * lethal[fleet]
        return total

    def _mean(self, fleet: str, ages: Array, times: Array) -> Quantity:
        """Before any effect of region."""
        in_time = np.exp(self.log_effect(fleet, "time", times) + np.zeros(len(times)))
        at_age = np.exp(self.log_effect(fleet, "age", ages) + np.zeros(len(ages)))
        return at_age * (in_time.sum() / len(times))

    def reported(self, times: Array, unmixed: int, offset: float) -> list[Derived]:
        """F, and its multipliers, at the knots; or where they are random effects, at every step."""
        estimands = []
        logs = []
        for fleet in self.fleets:
            for axis in self._axes:
                kind, labels = self._reported_on(axis, times, unmixed)
                estimands += _estimands(kind, fleet, axis, labels)
                logs.append(self._log_in_steps(fleet, axis, labels, offset))
        reported = [Derived(estimands, np.exp(concatenate(logs)), (0, np.inf))]
        if self.by_length is not None:
            reported.insert(0, Derived([_F_BY_LENGTH], self.by_length, (-9, 9)))
        if self.regional:
            reported += self.regional.reported(times)
        return reported

    def _log_in_steps(self, fleet: str, axis: Axis, labels: Array, offset: float) -> Quantity:
        """Of the mean over the cells of each step."""
        parts = 1 if axis == "age" else self._cells_a_step
        cells = (labels[:, None] * parts + np.arange(parts)).ravel()
        logs = self.log_effect(
            fleet, axis, np.array([cells, np.full(len(cells), offset)]) if axis == "liberty" else cells
        )
        return logs if parts == 1 else np.log(np.exp(logs).reshape(-1, parts).sum(axis=1) / parts)

    def _reported_on(self, axis: Axis, times: Array, unmixed: int) -> tuple[str, Array]:
        """The kind of estimand, and the points of the axis at which it is given."""
        effect = self._on(axis)[0]
        if effect.contrasts is not None:
            return effect.name, np.unique(effect.labels // effect.parts)
        if axis == "time":
            return "F_trend", np.unique(times // self._cells_a_step)
        return "F_mixing", np.arange(ceil(unmixed / self._cells_a_step))


def _estimands(kind: str, fleet: str, axis: Axis, labels: Array) -> list[Estimand]:
    """Each axis is a field of an estimand."""
    return [Estimand(kind, fleet=fleet, **{axis: label}) for label in labels.tolist()]


def _slots(effect: Effect, fleet: str, start: Array) -> list[Slot]:
    estimands = _estimands(effect.name, fleet, effect.axis, effect.labels)
    if effect.name == "F":
        return [Slot(estimand, np.log(start), _LEAST_LOG_F, _MOST_LOG_F, scale=1.0) for estimand in estimands]
    return [Slot(estimand, 0.0, -_MOST_LOG_MULTIPLIER, _MOST_LOG_MULTIPLIER, scale=1.0) for estimand in estimands]
