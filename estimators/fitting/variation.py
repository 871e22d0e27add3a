"""Random effects: coefficients that vary about zero by as much as the data show.

Their standard deviations maximise the likelihood with all parameters integrated out. That is found from the quadratic
approximation about a first fit, by the updates of Fellner (1986) and Schall (1991).
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimators.fitting.derivatives import Expression, data
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.matrices import inverse, plus_diagonal
from estimators.fitting.model import Model
from estimators.fitting.objective import Objective
from simtest.arrays import Array
from simtest.fish.estimands import Estimand

_FIRST_SD = 0.5
_LEAST_SD = 1e-3
_MOST_SD = 3.0
_ROUNDS = 30


class RandomEffect(Penalty):
    """``coefficients`` are the parameters at ``slots``. They are independent and normal, with one estimated sd.

    That sd is reported as ``estimand``.
    """

    def __init__(self, source: str, estimand: Estimand, coefficients: Expression, slots: Array) -> None:
        self.estimand = estimand
        self.slots = slots
        self.sd = data(np.array([_FIRST_SD]))
        super().__init__(source, coefficients / self.sd)


def random_effects(model: Model) -> list[RandomEffect]:
    return [term for term in model.terms if isinstance(term, RandomEffect)]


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
    ridge = 1e-10 * np.diagonal(information, axis1=1, axis2=2) + 1e-8
    of_all = inverse(plus_diagonal(information, ridge))
    optimum = theta[:, :, None] - of_all @ _free_gradient(objective, theta)[:, :, None]
    precision = inverse(of_all[:, slots[:, None], slots])
    former = as_precision(sd)
    from_data = plus_diagonal(precision, -former)
    pull = precision @ optimum.take(slots, axis=1)

    for _ in range(_ROUNDS):
        covariance = inverse(plus_diagonal(from_data, as_precision(sd)))
        coefficients = (covariance @ pull)[:, :, 0]
        determined = sizes - sum_by_effect(np.diagonal(covariance, axis1=1, axis2=2)) / sd**2
        variance = sum_by_effect(coefficients**2) / np.maximum(determined, 1e-9)
        sd = np.nan_to_num(np.sqrt(variance)).clip(_LEAST_SD, _MOST_SD)

    changed = information.copy()
    changed[:, slots, slots] += as_precision(sd) - former
    sds = {effect.estimand: sd[:, index].copy() for index, effect in enumerate(effects)}
    return with_variation(objective, sds), changed


def _free_gradient(objective: Objective, theta: Array) -> Array:
    """The gradient, without that of parameters at a bound. It is not zero once the data have been given new weights."""
    box = objective.box(len(theta))
    gradient = objective.evaluate(theta, np.arange(len(theta)), information=False).gradient
    is_free = (box.lower < theta) & (theta < box.upper)
    return np.where(is_free, np.nan_to_num(gradient), 0)
