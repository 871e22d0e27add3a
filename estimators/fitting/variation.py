"""Random effects: coefficients that vary about zero by as much as the data show.

Their standard deviations maximise the likelihood with all parameters integrated out. That is found from the quadratic
approximation about a first fit, by the updates of Fellner (1986) and Schall (1991).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from estimators.fitting.derivatives import Point, concatenate, data, parameters_at
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.matrices import diagonals, inverse, plus_diagonal, times
from estimators.fitting.model import Model
from estimators.fitting.objective import Objective
from estimators.fitting.term import Resampled
from simtest.arrays import Array
from simtest.fish.estimands import Estimand

_FIRST_SD = 0.5
_LEAST_SD = 1e-3
_MOST_SD = 3.0
_ROUNDS = 30


class RandomEffect:
    """The parameters at ``slots`` are independent and normal, with one estimated sd. It is reported as ``estimand``."""

    def __init__(self, estimand: Estimand, slots: Array) -> None:
        self.estimand = estimand
        self.slots = slots.ravel()
        self.sd = data(np.array([_FIRST_SD]))


class RandomEffects(Penalty):
    """The penalty on one or more of them."""

    def __init__(self, source: str, effects: Sequence[RandomEffect]) -> None:
        self.effects = effects
        coefficients = parameters_at(np.concatenate([effect.slots for effect in effects]))
        sd = concatenate([effect.sd * np.ones(len(effect.slots)) for effect in effects])
        super().__init__(source, coefficients / sd)

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        return {self.centre: np.hstack([rng.standard_normal((copies, len(one.slots))) for one in self.effects])}


def random_effects(model: Model) -> list[RandomEffect]:
    return [effect for term in model.terms if isinstance(term, RandomEffects) for effect in term.effects]


def with_variation(objective: Objective, sds: Mapping[Estimand, Array]) -> Objective:
    """With these standard deviations for the random effects, where the model has them."""
    effects = [effect for effect in random_effects(objective.model) if effect.estimand in sds]
    variation = {**objective.variation, **{effect.estimand: sds[effect.estimand] for effect in effects}}
    changed = objective.with_data({effect.sd: sds[effect.estimand] for effect in effects})
    return replace(changed, variation=variation)


def estimate_variation(objective: Objective, theta: Array, information: Array) -> tuple[Objective, Array]:
    """``theta`` is near the optimum under the present standard deviations, and ``information`` is that there.

    Returns the objective and the information under the new ones.
    """
    effects = random_effects(objective.model)
    point = objective.point(theta)
    slots = np.concatenate([effect.slots for effect in effects])
    sizes = np.array([len(effect.slots) for effect in effects])
    sd = np.column_stack([point.value(effect.sd) for effect in effects])

    def as_precision(sd: Array) -> Array:
        return np.repeat(sd**-2, sizes, axis=1)

    def sum_by_effect(values: Array) -> Array:
        return np.add.reduceat(values, np.cumsum(sizes) - sizes, axis=1)

    # What the data say of the coefficients, once the other parameters have been integrated out.
    ridge = 1e-10 * diagonals(information) + 1e-8
    of_all = inverse(plus_diagonal(information, ridge))
    optimum = theta - times(of_all, _free_gradient(objective, theta))
    precision = inverse(of_all[:, slots[:, None], slots])
    former = as_precision(sd)
    from_data = plus_diagonal(precision, -former)
    pull = times(precision, optimum.take(slots, axis=1))

    posterior = _Posterior(from_data, pull, sizes)
    for _ in range(_ROUNDS):
        means, variances = posterior.given(as_precision(sd))
        determined = sizes - sum_by_effect(variances) / sd**2
        variance = sum_by_effect(means**2) / np.maximum(determined, 1e-9)
        sd = np.sqrt(np.fmax(variance, 0)).clip(_LEAST_SD, _MOST_SD)

    changed = information.copy()
    changed[:, slots, slots] += as_precision(sd) - former
    sds = {effect.estimand: sd[:, index].copy() for index, effect in enumerate(effects)}
    return with_variation(objective, sds), changed


class _Posterior:
    """Of coefficients with the precision ``from_data`` plus their own, and with ``pull`` as its product with the mean.

    Those of the largest effect are rotated so that the data inform each alone, which leaves only a small matrix to
    invert in each round. A rotation changes neither the sum of their squares nor that of their variances.
    """

    def __init__(self, from_data: Array, pull: Array, sizes: Array) -> None:
        is_in_largest = np.repeat(np.arange(len(sizes)) == sizes.argmax(), sizes)
        self.largest = np.flatnonzero(is_in_largest)
        self.others = np.flatnonzero(~is_in_largest)
        rows_of_largest = np.nan_to_num(from_data.take(self.largest, axis=1))
        self.of_largest, rotation = np.linalg.eigh(rows_of_largest.take(self.largest, axis=2))
        self.across = rotation.mT @ rows_of_largest.take(self.others, axis=2)
        self.of_others = from_data.take(self.others, axis=1).take(self.others, axis=2)
        self.pull_on_largest = times(rotation.mT, pull.take(self.largest, axis=1))
        self.pull_on_others = pull.take(self.others, axis=1)

    def given(self, own_precision: Array) -> tuple[Array, Array]:
        """The means and the variances."""
        alone = 1 / (self.of_largest + own_precision[:, self.largest])
        passed_on = alone[:, :, None] * self.across
        remaining = self.of_others - self.across.mT @ passed_on
        covariance = inverse(plus_diagonal(remaining, own_precision[:, self.others]))
        means_of_others = times(covariance, self.pull_on_others - times(passed_on.mT, self.pull_on_largest))

        means = np.empty(own_precision.shape)
        means[:, self.others] = means_of_others
        means[:, self.largest] = alone * self.pull_on_largest - times(passed_on, means_of_others)
        variances = np.empty(own_precision.shape)
        variances[:, self.others] = diagonals(covariance)
        variances[:, self.largest] = alone + np.vecdot(passed_on @ covariance, passed_on)
        return means, variances


def _free_gradient(objective: Objective, theta: Array) -> Array:
    """The gradient, without that of parameters at a bound. It is not zero once the data have been given new weights."""
    box = objective.box(len(theta))
    gradient = objective.evaluate(theta, np.arange(len(theta)), information=False).gradient
    is_free = (box.lower < theta) & (theta < box.upper)
    return np.where(is_free, np.nan_to_num(gradient), 0)
