"""How each fleet's F differs between regions: by a level, and by random effects of year, season and age."""

from dataclasses import replace

import numpy as np

from estimators.attrition.fishing import Axis, Effect
from estimators.fitting.derivatives import Expression, as_expression, concatenate
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Slot
from estimators.fitting.variation import RandomEffect, RandomEffects
from estimators.tags.groups import Groups
from simtest.arrays import Array, Quantity
from simtest.fish.estimands import Estimand

_SD_OF_LEVEL = 3.0
_SD_OF_TOTAL = 1.5  # of the logarithm of all fleets' F in a region, about that of the other regions
_ABSENT = -60.0  # log F, where a fleet does not work
_MOST = 20.0
_SPREAD = 0.4  # a first guess at the share of the fish that have spread evenly over the regions

_LEVEL = Effect("F_region", "time", np.zeros(1, dtype=int), lambda time: np.ones((1, len(time))))


def _first_levels(groups: Groups, fleet: int) -> Array:
    """Of log F in each of a fleet's regions. From an even start, the search can overshoot into another optimum."""
    fisheries = groups.fisheries
    regions = fisheries.regions_of(fleet)
    by_fishery = groups.counts[0].sum(axis=(1, 2)) * (fisheries.fleet == fleet)
    returned = (fisheries.region == regions[:, None]) @ by_fishery + 0.5
    released = groups.released_by_region
    at_risk = (1 - _SPREAD) * released[regions] + _SPREAD * released.mean()
    return np.log(returned / at_risk * released.sum() / returned.sum())


class RegionalF:
    """The ``effects`` are random. A fleet that works in only one region needs none."""

    def __init__(self, draft: Draft, effects: list[Effect], fleets: list[str], groups: Groups) -> None:
        fisheries = groups.fisheries
        self.regions = fisheries.regions
        self._works_in = {fleet: fisheries.regions_of(index) for index, fleet in enumerate(fleets)}
        self._effects = [_LEVEL, *(replace(effect, name=f"regional_{effect.name}") for effect in effects)]

        self._coefficients: dict[str, Expression] = {}
        """(the fleet's regions, the coefficients of all the effects)"""
        for index, (fleet, regions) in enumerate(self._works_in.items()):
            if len(regions) > 1:
                slots = []
                for region, level in zip(regions, _first_levels(groups, index), strict=True):
                    slots += self._slots(fleet, self.regions[region], level)
                self._coefficients[fleet] = draft.add_nuisance(slots).reshape(len(regions), -1)
        if self._coefficients:
            self._add_penalties(draft)

    def _slots(self, fleet: str, region: str, level: float) -> list[Slot]:
        slots = []
        for effect in self._effects:
            start = level if effect is _LEVEL else 0.0
            for label in effect.labels.tolist():
                estimand = Estimand(effect.name, fleet=fleet, region=region, **{effect.axis: label})
                slots.append(Slot(estimand, start, -_MOST, _MOST, scale=1.0))
        return slots

    def _add_penalties(self, draft: Draft) -> None:
        every = concatenate(list(self._coefficients.values()))
        slots = np.array(every.slots).reshape(every.shape)
        effect_of = np.array([effect.name for effect in self._effects for _ in effect.labels])
        draft.terms.append(Penalty("variation_in_F", every[:, 0] / _SD_OF_LEVEL))
        names = [effect.name for effect in self._effects[1:]]
        if names:
            random = [RandomEffect(Estimand("F_sd", part=name), slots[:, effect_of == name]) for name in names]
            draft.terms.append(RandomEffects("variation_in_F", random))

    def log_multiplier(self, fleet: str, times: Array) -> Quantity:
        """(regions, times)"""
        is_absent = ~np.isin(np.arange(len(self.regions)), self._works_in[fleet])
        return self._on_axis(fleet, "time", times) + np.outer(is_absent * _ABSENT, np.ones(len(times)))

    def log_at_ages(self, fleet: str, region: Array, age: Array) -> Quantity:
        """A further effect, of the nearest whole age."""
        age = np.rint(age).astype(int)
        by_region = self._on_axis(fleet, "age", np.arange(age.max() + 1))
        return by_region if isinstance(by_region, int) else by_region[region, age]

    def _on_axis(self, fleet: str, axis: Axis, points: Array) -> Quantity:
        """(regions, points), or a plain 0."""
        if fleet not in self._coefficients or not any(effect.axis == axis for effect in self._effects):
            return 0
        is_at_work = np.arange(len(self.regions))[:, None] == self._works_in[fleet]
        basis = np.concatenate([effect.basis(points) * (effect.axis == axis) for effect in self._effects])
        return (1.0 * is_at_work) @ (self._coefficients[fleet] @ basis)

    def multiplier(self, fleet: str, times: Array) -> Quantity:
        """For each region, on average over these times."""
        return np.exp(self.log_multiplier(fleet, times)).sum(axis=1) / len(times)

    def keep_alike(self, draft: Draft, usual_F: dict[str, Quantity], times: Array) -> None:
        """A weak prior. Without it, a fit can send many fish to a region, give it next to no F, and so lower M."""
        fished = np.unique(np.concatenate(list(self._works_in.values())))
        total = as_expression(sum(F * self.multiplier(fleet, times) for fleet, F in usual_F.items()))
        logs = np.log(total[fished])
        draft.terms.append(Penalty("variation_in_F", (logs - logs.sum() / len(fished)) / _SD_OF_TOTAL))

    def reported(self, times: Array) -> list[Derived]:
        reported = []
        for fleet in self._coefficients:
            regions = self._works_in[fleet]
            estimands = [Estimand("F_region", fleet=fleet, region=self.regions[region]) for region in regions]
            multipliers = self.multiplier(fleet, times)[regions]
            relative = multipliers * (len(regions) / multipliers.sum())
            reported.append(Derived(estimands, relative, (0, len(regions)), skewed=estimands))
        return reported
