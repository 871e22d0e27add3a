"""A finished fit of M: its answer, what it assumed, and how the one depends on the other."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.fitting.holding import estimates_holding
from estimators.fitting.model import Model
from estimators.fitting.overdispersion import Scatter
from estimators.fitting.solving import Solved
from estimators.mortality.estimator import MortalityEstimator
from simtest.arrays import Array, Quantity, Row
from simtest.fish.data.observations import Batch
from simtest.fish.estimands import Estimand, Unit
from simtest.fish.world import World
from simtest.methods import progress
from simtest.methods.estimates import Fit

_ASSUMED_RATES = (
    "reporting",
    "initial_loss",
    "chronic_loss",
    "tagging_mortality",
    "release_mortality",
    "terminal_exploitation",
    "steepness",
)
_LOWER = 0.9
_HIGHER = 1.1


@dataclass(frozen=True)
class Fitted:
    """This is the ``FollowUp`` of a fit. ``describe`` is given if the method estimates enough to simulate from."""

    settings: MortalityEstimator
    batch: Batch
    solved: Solved
    describe: Callable[["Fitted"], World] | None = None

    def attach_to(self, fit: Fit) -> None:
        fit.follow_up = self
        fit.tables["assumed"] = self._assumed_rows()

    @cached_property
    def values(self) -> dict[str, float]:
        """Of every named parameter, fixed or estimated."""
        parameters = self.solved.model.parameters
        estimated = {name: float(self.solved.best.theta[0, slot]) for name, slot in parameters.index.items()}
        return {**parameters.fixed, **estimated}

    def value_of(self, quantity: Quantity) -> Array:
        """Of any expression of the model."""
        return self.solved.point.value(quantity)[0]

    @cached_property
    def scatter(self) -> dict[str, float]:
        """For each source, its variance as a multiple of what chance gives, even if the fit did not allow for that.

        It is 1 unless the excess is significant: a few cells often scatter widely by chance.
        """
        from scipy.special import chdtrc

        objective = self.solved.objective
        found = {source: float(value[0]) for source, value in objective.dispersion.items()}
        for source, goodness in Scatter.about(objective, self.solved.best.theta).goodness_of_fit().items():
            chi_square = goodness.chi_square[0]
            freedom = goodness.freedom[0]
            is_real = freedom > 0.5 and chdtrc(freedom, chi_square) < 0.05
            found[source] = max(float(chi_square / freedom), 1.0) if is_real else 1.0
        return found

    @property
    def estimated_levels(self) -> list[Estimand]:
        return [level for level in self.settings.mortality.levels if level.name in self.solved.model.parameters.index]

    @property
    def levels(self) -> list[str]:
        model = self.solved.model
        levels = [level for level in self.estimated_levels if level not in model.withheld]
        by_period = [estimand for estimand in model.estimands if estimand.kind == "M_from"]
        levels += by_period[1:]
        if not model.withheld.isdisjoint(self.estimated_levels):
            # The sexes had to share an M, and it is reported only for both together.
            combined = [estimand for estimand in model.estimands if estimand.sex == "combined"]
            levels += combined[-1:]
        return [level.name for level in levels]

    @property
    def assumed(self) -> dict[str, float]:
        parameters = self.solved.model.parameters
        with_prior = [estimand.name for slot in parameters.slots if slot.prior for estimand in slot.estimands]
        fixed_M = [name for name in self.settings.levels_of_M if name in parameters.fixed]
        return {
            name: self.values[name]
            for name in [*parameters.fixed, *with_prior]
            if parameters.estimands[name].kind in _ASSUMED_RATES or name in fixed_M
        }

    @cached_property
    def _with_slots_for_rates(self) -> Model:
        return self.settings.model(self.batch, list(self.assumed))

    def assuming(self, changes: Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
        if not changes:
            return []
        return estimates_holding(self._with_slots_for_rates, self.solved, changes)

    def world(self) -> World | None:
        return self.describe(self) if self.describe else None

    def _assumed_rows(self) -> list[Row]:
        """Each assumed rate, and each level of M if that rate alone were 10% lower, or 10% higher."""
        parameters = self.solved.model.parameters
        assumed = self.assumed
        levels = [name for name in self.levels if np.isfinite(self.solved.results.estimate(name))]
        trials = self._trials() if levels else []
        progress.begin("trying other assumed rates")
        estimates = self.assuming([{name: factor * assumed[name]} for name, factor in trials])
        found = dict(zip(trials, estimates, strict=True))

        rows = []
        for name, value in assumed.items():
            prior = parameters.slots[parameters.index[name]].prior if name in parameters.index else None
            for level in levels or [""]:
                rows.append(
                    {
                        "rate": name,
                        "value": value,
                        "prior_mean": prior.mean if prior else np.nan,
                        "prior_sd": prior.sd if prior else np.nan,
                        "estimand": level,
                        "if_lower": found.get((name, _LOWER), {}).get(level, np.nan),
                        "if_higher": found.get((name, _HIGHER), {}).get(level, np.nan),
                    }
                )
        return rows

    def _trials(self) -> list[tuple[str, float]]:
        """Each assumed rate with each factor, unless the rate is 0, or is a share that would pass 1."""
        trials = []
        for name, value in self.assumed.items():
            is_a_share = self.solved.model.parameters.estimands[name].unit is Unit.NONE
            for factor in (_LOWER, _HIGHER):
                if value and not (is_a_share and factor * value > 1):
                    trials.append((name, factor))
        return trials
