"""A fitted assessment that is fitted again with other assumed rates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from estimators.fitting.holding import continuing_from, estimates_holding
from estimators.fitting.objective import Objective
from estimators.mortality.follow_up import Fitted
from simtest.arrays import Array


class FittedAssessment(Fitted):
    """Each refit starts where the information predicts that it will end.

    The fit itself can be a bad start: a lower steepness, with nothing else changed, may collapse the stock.
    """

    def assuming(self, changes: Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
        found = []
        for change in changes:
            best = replace(self.solved.best, theta=self._start(change))
            found += estimates_holding(self._with_slots_for_rates, replace(self.solved, best=best), [change])
        return found

    @cached_property
    def _as_fitted(self) -> tuple[Objective, Array]:
        """The objective that has a slot for each assumed rate, and the fit in its terms."""
        model = self._with_slots_for_rates
        objective, theta = continuing_from(self.solved, model)
        for name, value in self.assumed.items():
            theta[0, model.parameters.index[name]] = value
        return objective, theta

    @cached_property
    def _information(self) -> Array:
        objective, theta = self._as_fitted
        return objective.information(theta)[0]

    def _start(self, change: Mapping[str, float]) -> Array:
        """For the estimated parameters. It is the fit itself, if that is better than the prediction."""
        objective, theta = self._as_fitted
        parameters = objective.model.parameters
        fixed = self.solved.model.parameters.fixed
        free = [place for place, slot in enumerate(parameters.slots) if slot.name not in fixed]
        held = [parameters.index[name] for name in change]
        box = objective.box(1)

        plain = theta[0].copy()
        plain[held] = list(change.values())
        with np.errstate(all="ignore"):
            gradient = self._information @ (plain - theta[0])
            predicted = plain.copy()
            predicted[free] -= self.solved.found.covariance[0] @ gradient[free]
            predicted = np.clip(predicted, box.lower[0], box.upper[0])
            predicted[held] = plain[held]
            starts = np.array([plain, predicted])
            values = objective.evaluate_first(starts, np.arange(2), information=False).value
        better = np.nan_to_num(values, nan=np.inf).argmin()
        return starts[better, free][None]
