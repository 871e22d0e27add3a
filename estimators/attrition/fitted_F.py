"""F for each fleet, from the effects that shape it: their coefficients, their penalties, and what is reported."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from estimators.attrition.fishing import Axis, Effect, check_coefficients
from estimators.fitting.derivatives import Expression, concatenate, stack
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Derived, Model
from estimators.fitting.parameters import Slot
from estimators.fitting.variation import RandomEffect
from estimators.tags.layout import Situations, between
from simtest.arrays import Array

_LOG_RANGE = (-20.0, 4.0)
_BY_LENGTH = (0.7, 0.7)  # the mean and sd of its prior: most gear selects by length, but the data decide


class FittedF:
    """``start`` is a first guess at F: (replicates, fleets). ``effort`` gives known multipliers at any times."""

    def __init__(
        self,
        model: Model,
        effects: list[Effect],
        fleets: list[str],
        start: Array,
        effort: Mapping[str, Callable[[Array], Array]],
        knows_lengths: bool,
    ) -> None:
        self.effects, self.fleets, self.effort = [one for one in effects if len(one.labels)], fleets, effort
        check_coefficients(sum(len(effect.labels) for effect in self.effects) * len(fleets))
        self.coefficients: dict[tuple[str, Axis], Expression] = {}
        for g, fleet in enumerate(fleets):
            for axis in self._axes:
                slots = [slot for effect in self._on(axis) for slot in _slots(effect, fleet, start[:, g])]
                self.coefficients[fleet, axis] = model.parameters.add_nuisance(slots)
        for effect in self.effects:
            self._add_penalty(model, effect)
        self.by_length: Expression | None = None
        """How far F follows a fish's length (1) and not its age (0)."""
        if knows_lengths and "age" in self._axes:
            mean, sd = _BY_LENGTH
            self.by_length = model.parameters.add_nuisance([Slot(("F_by_length",), mean, 0.0, 1.0, 1.0)])
            model.terms.append(Penalty("smoothing", (self.by_length - mean) / sd, is_knowledge=True))

    @property
    def _axes(self) -> list[Axis]:
        return list(dict.fromkeys(effect.axis for effect in self.effects))

    def _on(self, axis: Axis) -> list[Effect]:
        return [effect for effect in self.effects if effect.axis == axis]

    def _places(self, effect: Effect) -> Array:
        """Where an effect's coefficients lie among those of its axis."""
        owner = np.concatenate([[other is effect] * len(other.labels) for other in self._on(effect.axis)])
        return np.flatnonzero(owner)

    def _add_penalty(self, model: Model, effect: Effect) -> None:
        vectors, places = [self.coefficients[fleet, effect.axis] for fleet in self.fleets], self._places(effect)
        own = stack([vector[places] for vector in vectors])
        if effect.contrasts is None:
            slots = np.concatenate([vector.slots.start + places for vector in vectors])
            model.terms.append(RandomEffect("variation_in_F", f"F_sd.{effect.name}", own, slots))
        elif effect.contrasts.any():
            model.terms.append(Penalty("smoothing", own @ effect.contrasts, effect.is_knowledge))

    def log_effect(self, fleet: str, axis: Axis, points: Array) -> Any:
        """The sum of the effects on one axis."""
        known = np.log(self.effort[fleet](points)) if axis == "time" and fleet in self.effort else 0
        if axis not in self._axes:
            return known
        return self.coefficients[fleet, axis] @ np.concatenate([one.basis(points) for one in self._on(axis)]) + known

    def in_situations(self, fish: Situations) -> dict[str, Expression]:
        early, which = np.unique(fish.cell + 1j * fish.offset, return_inverse=True)
        F = {}
        for fleet in self.fleets:
            log_F = self._at(fleet, "age", fish.age)
            if self.by_length is not None:
                log_F += self.by_length * (self._at(fleet, "age", fish.looks) - log_F)
            log_F += self._at(fleet, "time", fish.time)
            if "liberty" in self._axes:
                log_F += self.log_effect(fleet, "liberty", np.array([early.real, early.imag]))[which]
            F[fleet] = np.exp(log_F)
        return F

    def _at(self, fleet: str, axis: Axis, points: Array) -> Any:
        """The same as ``log_effect``, worked out only at whole steps, where every knot lies."""
        first = int(points.min())
        at_whole_steps = self.log_effect(fleet, axis, np.arange(first, np.ceil(points.max()).astype(int) + 1))
        return 0 if isinstance(at_whole_steps, int) else between(at_whole_steps, points - first)

    def usual(self, ages: Array, times: Array) -> Any:
        """The F of all fleets together on mixed fish of these ages, on average over these times."""
        total: Any = np.zeros(len(ages))
        for fleet in self.fleets:
            in_time = np.exp(self.log_effect(fleet, "time", times) + np.zeros(len(times))).sum() / len(times)
            total = total + np.exp(self.log_effect(fleet, "age", ages)) * in_time
        return total

    def reported(self, times: Array, unmixed: int, offset: float) -> list[Derived]:
        """F, and its multipliers, at the knots; or where they are random effects, at every step."""
        names, logs = [], []
        for fleet in self.fleets:
            for axis in self._axes:
                effect = self._on(axis)[0]
                name, labels = effect.name, effect.labels
                if effect.contrasts is None and axis == "time":
                    name, labels = "F_trend", times
                elif effect.contrasts is None:
                    name, labels = "F_mixing", np.arange(unmixed)
                points = np.array([labels, np.full(len(labels), offset)]) if axis == "liberty" else labels
                names += [f"{name}.{fleet}.{label}" for label in labels]
                logs.append(self.log_effect(fleet, axis, points))
        reported = [Derived(names, np.exp(concatenate(logs)), (0, np.inf))]
        return reported if self.by_length is None else [Derived(["F_by_length"], self.by_length, (-9, 9)), *reported]


def _slots(effect: Effect, fleet: str, start: Array) -> list[Slot]:
    low, high = _LOG_RANGE
    first, highest = (np.log(start), high) if effect.name == "F" else (0.0, -low)
    return [Slot((f"{effect.name}.{fleet}.{label}",), first, low, highest, 1.0) for label in effect.labels]
