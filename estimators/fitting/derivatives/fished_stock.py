"""One primitive: a stock that is followed through time while given catches are taken from it.

Recorded step by step, it would cost thousands of small operations. So it is one, with a rule of its own. In each step:

    S = Σ survivors × output                  spawning potential, at the start
    R = strength × S / (alpha + beta × S)     Beverton-Holt recruits
    N = survivors + R × entry                 they enter at age 0
    F solves catch = F × Σ caught × N × (1 − exp(−Z)) / Z, where Z = M + Σ F × selectivity
    survivors = N × exp(−Z), one step older, with the oldest age keeping its own

No F can take more fish than there are, so the catch that is asked for shrinks as F nears ``HIGHEST_F``.
"""

from dataclasses import dataclass, fields
from math import prod

import numpy as np
from scipy.linalg.lapack import dgesv  # a fifth of the time of NumPy's solve, for a small system

from estimators.fitting.derivatives.expression import Expression, as_expression, concatenate, record
from estimators.fitting.derivatives.operations import Operation, Shape
from simtest.arrays import Array, Quantity

HIGHEST_F = 5.0
_SHARPNESS = 8  # the power of F in the shortfall
LEAST_Z = 1e-9  # is added to M, since the catch equation divides by Z
_NEWTON_STEPS = 60
_LONGEST_STEP = 0.5  # in log F


@dataclass
class Inputs:
    """The ages of one sex are followed by those of the other, along an axis of *classes*."""

    start: Quantity
    """The survivors at the start of the first step: (classes,), with none at age 0."""
    M: Quantity
    output: Quantity
    entry: Quantity
    selectivity: Quantity
    """(gears, classes)"""
    caught: Quantity
    """Selectivity times what one fish adds to the gear's catch: (gears, classes)."""
    alpha: Quantity
    beta: Quantity
    strength: Quantity
    """(steps,)"""


_INPUTS = [field.name for field in fields(Inputs)]


def shortfall(F: Quantity) -> Quantity:
    """The log of the catch over that which is really taken. It is next to nothing for any F that a fishery has."""
    return np.square(np.square(np.square(F / HIGHEST_F)))


def follow(
    inputs: Inputs, catch: Array, ages: int, kind: "type[Follow] | None" = None
) -> tuple[Expression, Expression]:
    """N (steps, classes) and F (steps, gears), given the ``catch`` (steps, gears). ``kind`` may be a compiled one."""
    parts = {name: as_expression(getattr(inputs, name)) for name in _INPUTS}
    operation = (kind or Follow)({name: part.shape for name, part in parts.items()}, catch, ages)
    vector = concatenate([part.reshape(-1) for part in parts.values()])
    steps, gears = catch.shape
    classes = operation.classes
    N_and_F = record(operation, (steps, classes + gears), vector)
    return N_and_F[:, :classes], N_and_F[:, classes:]


class Follow(Operation):
    """From all the ``Inputs`` in one vector, to a row for each step that holds N and then F."""

    def __init__(self, shapes: dict[str, Shape], catch: Array, ages: int) -> None:
        self.shapes = shapes
        self.places: dict[str, slice] = {}
        start = 0
        for name, shape in shapes.items():
            self.places[name] = slice(start, start + prod(shape))
            start += prod(shape)
        self.log_catch = np.log(np.maximum(catch, 1e-100))
        (self.classes,) = shapes["start"]
        self.youngest = slice(0, None, ages)
        self.oldest = slice(ages - 1, None, ages)

    def value(self, *inputs: Array) -> Array:
        (vectors,) = inputs
        return np.array([self._run(self._split(vector)) for vector in vectors])

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        vectors, results = values
        parameters, _, size = change.shape
        change = np.broadcast_to(change, (parameters, len(vectors), size))
        each = [self._forward(change[:, row], vectors[row], results[row]) for row in range(len(vectors))]
        return each[0][:, None] if len(each) == 1 else np.stack(each, axis=1)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        vectors, results = (np.broadcast_to(value, (len(weight), *value.shape[1:])) for value in values)
        return np.array([self._backward(weight[row], vectors[row], results[row]) for row in range(len(weight))])

    def _split(self, vector: Array) -> Inputs:
        leading = vector.shape[:-1]
        parts = {name: vector[..., self.places[name]].reshape(leading + shape) for name, shape in self.shapes.items()}
        return Inputs(**parts)

    def _older(self, fish: Array) -> Array:
        older = np.empty_like(fish)
        older[..., 1:] = fish[..., :-1]
        older[..., self.youngest] = 0
        older[..., self.oldest] += fish[..., self.oldest]
        return older

    def _run(self, given: Inputs) -> Array:
        """The result is NaN from the first step whose catch equation cannot be solved."""
        steps, gears = self.log_catch.shape
        result = np.full((steps, self.classes + gears), np.nan)
        M = given.M + LEAST_Z
        alpha = float(given.alpha)
        beta = float(given.beta)
        survivors = given.start
        for t in range(steps):
            S = survivors @ given.output
            R = given.strength[t] * S / (alpha + beta * S)
            N = survivors + R * given.entry
            F = _solve_catch(self.log_catch[t], given.caught * N, M, given.selectivity)
            if F is None:
                break
            result[t, : self.classes] = N
            result[t, self.classes :] = F
            survivors = self._older(N * np.exp(-M - F @ given.selectivity))
        return result

    def _forward(self, change: Array, vector: Array, result: Array) -> Array:
        """Each ``d`` holds the changes with every parameter."""
        given = self._split(vector)
        d = self._split(change)
        at = _Slopes(given, N=result[:, : self.classes], F=result[:, self.classes :])

        # First, for all steps at once, the changes that there would be if the survivors were held.
        dR = d.strength.T * at.R_by_strength[:, None]
        dR += np.outer(at.R_by_alpha, d.alpha)
        dR += np.outer(at.R_by_beta, d.beta)
        dR += at.R_by_S[:, None] * (at.survivors @ d.output.T)
        few = self._acting_directly(change)
        dZ = d.M[few] + (at.F @ d.selectivity[few]).transpose(1, 0, 2)  # (steps, parameters, classes), with F held
        dV = (dZ * at.mean_by_Z[:, None]) @ given.caught.T + (d.caught[few] @ at.mean.T).transpose(2, 0, 1)
        dF_direct = dV @ at.F_by_V.mT
        d_deaths = dZ * at.alive[:, None]

        # Then what the survivors of each step pass on to the next.
        steps, width = result.shape
        d_result = np.empty((len(change), steps, width))
        d_survivors = d.start
        for t in range(steps):
            d_recruits = dR[t] + at.R_by_S[t] * (d_survivors @ given.output)
            dN = d_survivors.copy()
            dN[:, self.youngest] = np.outer(d_recruits, given.entry[self.youngest])
            dN[:, self.youngest] += at.R[t] * d.entry[:, self.youngest]
            dF = dN @ at.F_by_N[t].T
            dF[few] += dF_direct[t]
            d_result[:, t, : self.classes] = dN
            d_result[:, t, self.classes :] = dF
            d_alive = dN * at.survival[t] - dF @ (given.selectivity * at.alive[t])
            d_alive[few] -= d_deaths[t]
            d_survivors = self._older(d_alive)
        return d_result

    def _acting_directly(self, change: Array) -> slice:
        """The leading parameters that change a rate at age. Most of the rest act only through the recruits."""
        rates = slice(self.places["M"].start, self.places["caught"].stop)
        acting = np.flatnonzero(change[:, rates].any(axis=1))
        return slice(0, acting.max(initial=0) + 1)

    def _backward(self, weight: Array, vector: Array, result: Array) -> Array:
        """Each ``w`` is the slope of the objective in a quantity."""
        given = self._split(vector)
        at = _Slopes(given, N=result[:, : self.classes], F=result[:, self.classes :])
        next_class = np.arange(self.classes) + 1
        next_class[self.oldest] -= 1

        wN = weight[:, : self.classes].copy()
        wF = weight[:, self.classes :].copy()
        w_alive = np.empty(at.alive.shape)
        w_survivors = np.zeros(self.classes)
        for t in reversed(range(len(result))):
            w_alive[t] = w_survivors[next_class]
            wF[t] -= given.selectivity @ (w_alive[t] * at.alive[t])
            wN[t] += w_alive[t] * at.survival[t] + wF[t] @ at.F_by_N[t]
            w_survivors = wN[t] + (wN[t] @ given.entry) * at.R_by_S[t] * given.output

        wR = wN @ given.entry
        wV = (wF[:, None] @ at.F_by_V)[:, 0]
        wZ = (wV @ given.caught) * at.mean_by_Z - w_alive * at.alive
        w = Inputs(
            start=w_survivors,
            M=wZ.sum(axis=0),
            output=(wR * at.R_by_S) @ at.survivors,
            entry=at.R @ wN,
            selectivity=at.F.T @ wZ,
            caught=wV.T @ at.mean,
            alpha=wR @ at.R_by_alpha,
            beta=wR @ at.R_by_beta,
            strength=wR * at.R_by_strength,
        )
        return np.concatenate([np.ravel(getattr(w, name)) for name in _INPUTS])


def _solve_catch(log_catch: Array, available: Array, M: Array, selectivity: Array) -> Array | None:
    """Newton's method in log F. ``available`` is what each gear would catch at an F of 1 if no fish died."""

    def from_mid_step(Z: Array) -> Array:
        return np.exp(np.minimum(log_catch - np.log(available @ np.exp(-Z / 2)), 1.0))

    F = from_mid_step(M)
    F = from_mid_step(M + F @ selectivity)
    for _ in range(_NEWTON_STEPS):
        Z = M + F @ selectivity
        lived = -np.expm1(-Z) / Z
        lived_by_Z = (1 - lived * (Z + 1)) / Z
        V = available @ lived
        short = (F / HIGHEST_F) ** _SHARPNESS
        slopes = (available * lived_by_Z) @ selectivity.T * F / V[:, None]
        slopes.flat[:: len(F) + 1] += 1 + _SHARPNESS * short  # on the diagonal
        *_, step, is_singular = dgesv(slopes, log_catch - np.log(F * V) - short)
        size = np.abs(step).max()
        if is_singular or not np.isfinite(size):
            return None
        if size > _LONGEST_STEP:
            step = step * (_LONGEST_STEP / size)
        F = F * np.exp(step)
        if size < 1e-5:  # The error that is left is the square of this.
            return F
    return None


class _Slopes:
    """The partial derivatives of each step's equations: ``a_by_b`` is the slope of a in b.

    Of the fish N, ``alive`` are left at the end of the step, and ``mean`` on average through it. V is the catch for
    each unit of F.
    """

    def __init__(self, given: Inputs, N: Array, F: Array) -> None:
        self.F = F
        self.survivors = N * (given.entry == 0)

        S = self.survivors @ given.output
        crowding = given.alpha + given.beta * S
        self.R_by_strength = S / crowding
        self.R = given.strength * self.R_by_strength
        self.R_by_alpha = -self.R / crowding
        self.R_by_beta = -self.R * S / crowding
        self.R_by_S = given.strength * given.alpha / crowding**2

        Z = given.M + LEAST_Z + F @ given.selectivity
        lived = -np.expm1(-Z) / Z
        self.survival = np.exp(-Z)
        self.alive = N * self.survival
        self.mean = N * lived
        self.mean_by_Z = N * (self.survival - lived) / Z

        # The catch is given, so the implicit function theorem says how F makes up for a change in V.
        V = self.mean @ given.caught.T
        V_by_F = (given.caught * self.mean_by_Z[:, None]) @ given.selectivity.T
        log_catch_by_log_F = V_by_F * F[:, None] / V[:, :, None]
        log_catch_by_log_F += np.eye(F.shape[1]) * (1 + _SHARPNESS * shortfall(F))[:, None]
        self.F_by_V = -F[:, :, None] * _inverse(log_catch_by_log_F) / V[:, None]
        self.F_by_N = (self.F_by_V @ given.caught) * lived[:, None]


def _inverse(matrices: Array) -> Array:
    if not np.isfinite(matrices).all():
        return np.full(matrices.shape, np.nan)
    return np.linalg.inv(matrices)
