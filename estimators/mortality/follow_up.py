"""A finished fit of M: its answer, what it assumed, and how the one depends on the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from estimators.fitting.holding import estimates_holding
from estimators.fitting.model import Model, Row
from estimators.fitting.solving import Solved, goodness_of_fit, parameters_used
from simtest.fish import names
from simtest.fish.data.observations import Batch
from simtest.methods import progress
from simtest.methods.follow_up import World

_RATES = ("reporting", "initial_loss", "chronic_loss", "tagging_mortality", "terminal_exploitation", "steepness")


@dataclass
class Fitted:
    estimator: Any
    batch: Batch
    solved: Solved

    @cached_property
    def values(self) -> dict[str, float]:
        """Of every named parameter, fixed or estimated."""
        parameters = self.solved.model.parameters
        return parameters.fixed | {name: float(self.solved.best.theta[0, at]) for name, at in parameters.index.items()}

    @cached_property
    def estimates(self) -> dict[str, float]:
        return dict(zip(self.solved.estimates.names, self.solved.estimates.estimate[0].tolist(), strict=True))

    def value_of(self, quantity: Any) -> Any:
        """Of any expression of the model."""
        return self.solved.model.point(self.solved.best.theta).value(quantity)[0]

    @cached_property
    def scatter(self) -> dict[str, float]:
        """For each source, its variance as a multiple of what chance gives, even if the fit did not allow for that.

        It is 1 unless the excess is significant: a few cells often scatter widely by chance.
        """
        from scipy.special import chdtrc

        model, theta = self.solved.model, self.solved.best.theta
        used = parameters_used(model.information_by_source(theta), model.box(1).scale)
        found = {source: float(value[0]) for source, value in model.dispersion.items()}
        for source, (chi_square, freedom) in goodness_of_fit(model, model.point(theta), used).items():
            is_real = freedom[0] > 0.5 and chdtrc(freedom[0], chi_square[0]) < 0.05
            found[source] = max(float(chi_square[0] / freedom[0]), 1.0) if is_real else 1.0
        return found

    @property
    def levels(self) -> list[str]:
        model = self.solved.model
        estimated = [name for name in self.estimator.levels_of_M if name in model.parameters.index]
        own = [name for name in estimated if name not in model.withheld]
        own += [name for name in model.names if name.startswith("M_from_")][1:]
        # If the sexes had to share an M, it is reported only for both together.
        combined = [name for name in model.names if name.startswith("M_combined.")][-1:]
        return own + combined * bool(set(estimated) & model.withheld)

    @property
    def assumed(self) -> dict[str, float]:
        parameters = self.solved.model.parameters
        given = [*parameters.fixed, *(name for slot in parameters.slots if slot.prior for name in slot.names)]
        fixed_M = [name for name in self.estimator.levels_of_M if name in parameters.fixed]
        return {name: self.values[name] for name in given if name.partition(".")[0] in _RATES or name in fixed_M}

    @cached_property
    def _with_slots_for_rates(self) -> Model:
        return self.estimator.model(self.batch, list(self.assumed))

    def assuming(self, changes: Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
        return estimates_holding(self._with_slots_for_rates, self.solved, changes) if changes else []

    def world(self) -> World | None:
        return self.estimator.world(self)

    def assumed_rows(self) -> list[Row]:
        """Each assumed rate, and each level of M if that rate alone were 10% lower, or 10% higher."""
        parameters, assumed = self.solved.model.parameters, self.assumed
        levels = [name for name in self.levels if np.isfinite(self.estimates[name])]
        trials = [
            (name, factor)
            for name, value in assumed.items()
            for factor in (0.9, 1.1)
            if levels and value and (factor * value <= 1 or names.unit(name, "step"))  # A share cannot pass 1.
        ]
        progress.begin("trying other assumed rates")
        found = dict(zip(trials, self.assuming([{name: f * assumed[name]} for name, f in trials]), strict=True))
        priors = {name: slot.prior for slot in parameters.slots if slot.prior for name in slot.names}
        return [
            {
                "rate": name,
                "value": value,
                **dict(zip(("prior_mean", "prior_sd"), priors.get(name, (np.nan, np.nan)), strict=True)),
                "estimand": level,
                "if_lower": found.get((name, 0.9), {}).get(level, np.nan),
                "if_higher": found.get((name, 1.1), {}).get(level, np.nan),
            }
            for name, value in assumed.items()
            for level in levels or [""]
        ]
