"""Random effects: coefficients that vary about zero by as much as the data show.

Their standard deviations maximise the likelihood with all parameters integrated out. That is found from the quadratic
approximation about a first fit, by the updates of Fellner (1986) and Schall (1991).
"""

import numpy as np

from estimators.fitting.derivatives import Expression, data
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Model
from simtest.arrays import Array

_FIRST_SD, _LEAST_SD, _MOST_SD = 0.5, 1e-3, 3.0
_ROUNDS = 30


class RandomEffect(Penalty):
    """``coefficients`` are the parameters at ``slots``. They are independent and normal, with one estimated sd."""

    def __init__(self, source: str, name: str, coefficients: Expression, slots: Array) -> None:
        self.name, self.slots, self.sd = name, slots, data(np.array([_FIRST_SD]))
        super().__init__(source, coefficients / self.sd)


def random_effects(model: Model) -> list[RandomEffect]:
    return [term for term in model.terms if isinstance(term, RandomEffect)]


def set_variation(model: Model, sds: dict[str, Array]) -> None:
    """Give the model's random effects these standard deviations, by name, where it has them."""
    effects = [effect for effect in random_effects(model) if effect.name in sds]
    model.variation |= {effect.name: sds[effect.name] for effect in effects}
    model.tape = model.tape.replacing({effect.sd: sds[effect.name] for effect in effects})


def _free_gradient(model: Model, theta: Array) -> Array:
    """The gradient, without that of parameters at a bound. It is not zero once the data have been given new weights."""
    box, gradient = model.box(len(theta)), model.evaluate(theta, np.arange(len(theta)), False).gradient
    return np.where((box.lower < theta) & (theta < box.upper), np.nan_to_num(gradient), 0)


def estimate_variation(model: Model, theta: Array, information: Array) -> Array:
    """Set the standard deviations, given a point near the optimum under their present values and the information there.

    Returns the information under the new values.
    """
    effects, point = random_effects(model), model.point(theta)
    slots = np.concatenate([effect.slots for effect in effects])
    sizes = np.array([len(effect.slots) for effect in effects])
    sd = np.column_stack([point.value(effect.sd) for effect in effects])
    identity = np.eye(len(slots))

    def as_precision(sd: Array) -> Array:
        return identity * np.repeat(sd**-2, sizes, axis=1)[:, None]

    def by_effect(values: Array) -> Array:
        return np.add.reduceat(values, np.cumsum(sizes) - sizes, axis=1)

    # What the data say of the coefficients, once the other parameters have been integrated out.
    inverse = np.linalg.inv(information + np.eye(theta.shape[1]) * (1e-10 * information + 1e-8))
    optimum = theta[:, :, None] - inverse @ _free_gradient(model, theta)[:, :, None]
    former, precision = as_precision(sd), np.linalg.inv(inverse[:, slots[:, None], slots])
    pull, from_data = precision @ optimum.take(slots, axis=1), precision - former
    for _ in range(_ROUNDS):
        covariance = np.linalg.inv(from_data + as_precision(sd))
        squares = by_effect((covariance @ pull)[:, :, 0] ** 2)
        determined = sizes - by_effect(np.diagonal(covariance, axis1=1, axis2=2)) / sd**2
        sd = np.nan_to_num(np.sqrt(squares / np.maximum(determined, 1e-9))).clip(_LEAST_SD, _MOST_SD)

    set_variation(model, {effect.name: sd[:, index].copy() for index, effect in enumerate(effects)})
    changed = information.copy()
    changed[:, slots[:, None], slots] += as_precision(sd) - former
    return changed
