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
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgesv  # a fifth of the time of NumPy's solve, for a small system

from estimators.fitting.derivatives.expression import Expression, as_expression, concatenate, record
from estimators.fitting.derivatives.operations import Operation, Shape
from simtest.arrays import Array

HIGHEST_F = 5.0
_SHARPNESS = 8


@dataclass
class Inputs:
    """The ages of one sex are followed by those of the other, along an axis of *classes*."""

    start: Any
    """The survivors at the start of the first step: (classes,), with none at age 0."""
    M: Any
    output: Any
    entry: Any
    selectivity: Any
    """(gears, classes)"""
    caught: Any
    """Selectivity times what one fish adds to the gear's catch: (gears, classes)."""
    alpha: Any
    beta: Any
    strength: Any
    """(steps,)"""


def shortfall(F: Any) -> Any:
    """The log of the catch over that which is really taken. It is next to nothing for any F that a fishery has."""
    return np.square(np.square(np.square(F / HIGHEST_F)))


def follow(inputs: Inputs, catch: Array, ages: int) -> tuple[Expression, Expression]:
    """N (steps, classes) and F (steps, gears), given the ``catch`` (steps, gears)."""
    parts = [as_expression(getattr(inputs, field.name)) for field in fields(Inputs)]
    operation, classes = _Follow([part.shape for part in parts], catch, ages), parts[0].size
    both = record(operation, (len(catch), classes + catch.shape[1]), concatenate([part.reshape(-1) for part in parts]))
    return both[:, :classes], both[:, classes:]


class _Follow(Operation):
    def __init__(self, shapes: list[Shape], catch: Array, ages: int) -> None:
        self.shapes, self.ends = shapes, np.cumsum([prod(shape) for shape in shapes])[:-1]
        self.log_catch, self.classes = np.log(np.maximum(catch, 1e-100)), shapes[0][0]
        self.youngest, self.oldest = slice(0, None, ages), slice(ages - 1, None, ages)

    def _split(self, vector: Array) -> Inputs:
        parts = zip(np.split(vector, self.ends, axis=-1), self.shapes, strict=True)
        return Inputs(*(part.reshape((*vector.shape[:-1], *shape)) for part, shape in parts))

    def _older(self, fish: Array) -> Array:
        older = np.empty_like(fish)
        older[..., 1:] = fish[..., :-1]
        older[..., self.youngest] = 0
        older[..., self.oldest] += fish[..., self.oldest]
        return older

    def value(self, *inputs: Array) -> Array:
        return np.array([self._run(self._split(vector)) for vector in inputs[0]])

    def _run(self, given: Inputs) -> Array:
        found = np.full((len(self.log_catch), self.classes + len(given.selectivity)), np.nan)
        survivors, M, alpha, beta = given.start, given.M + 1e-9, float(given.alpha), float(given.beta)
        for t, log_catch in enumerate(self.log_catch):
            S = survivors @ given.output
            N = survivors + given.strength[t] * S / (alpha + beta * S) * given.entry
            if (F := _solve_catch(log_catch, given.caught * N, M, given.selectivity)) is None:
                break
            found[t, : self.classes], found[t, self.classes :] = N, F
            survivors = self._older(N * np.exp(-M - F @ given.selectivity))
        return found

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        change = np.broadcast_to(change, (len(change), len(values[0]), change.shape[2]))
        each = [self._forward(change[:, row], *at) for row, at in enumerate(zip(*values, strict=True))]
        return each[0][:, None] if len(each) == 1 else np.stack(each, axis=1)

    def _forward(self, change: Array, vector: Array, found: Array) -> Array:
        """Each ``d`` holds the changes with every parameter. Most parameters act only through the recruits."""
        given, d = self._split(vector), self._split(change)
        at = _Slopes(given, found[:, : self.classes], found[:, self.classes :])
        direct = np.flatnonzero(change[:, self.ends[0] : self.ends[5]].any(axis=1))
        few = slice(0, direct.max(initial=0) + 1)
        dR = (
            d.strength.T * at.R_by_strength[:, None] + np.outer(at.R_by_alpha, d.alpha) + np.outer(at.R_by_beta, d.beta)
        )
        dR += at.R_by_S[:, None] * (at.survivors @ d.output.T)
        dZ = d.M[few] + (at.F @ d.selectivity[few]).transpose(1, 0, 2)  # (steps, parameters, classes), with F held
        dV = (dZ * at.mean_by_Z[:, None]) @ given.caught.T + (d.caught[few] @ at.mean.T).transpose(2, 0, 1)
        dF_direct, lost = dV @ at.F_by_V.mT, dZ * at.alive[:, None]

        result, d_survivors = np.empty((len(found), len(change), found.shape[1])), d.start
        for t in range(len(found)):
            dN = d_survivors.copy()
            recruits = dR[t] + at.R_by_S[t] * (d_survivors @ given.output)
            dN[:, self.youngest] = np.outer(recruits, given.entry[self.youngest]) + at.R[t] * d.entry[:, self.youngest]
            dF = dN @ at.F_by_N[t].T
            dF[few] += dF_direct[t]
            result[t, :, : self.classes], result[t, :, self.classes :] = dN, dF
            d_alive = dN * at.survival[t] - dF @ (given.selectivity * at.alive[t])
            d_alive[few] -= lost[t]
            d_survivors = self._older(d_alive)
        return np.ascontiguousarray(result.transpose(1, 0, 2))

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        vectors, found = (np.broadcast_to(value, (len(weight), *value.shape[1:])) for value in values)
        return np.array([self._backward(*at) for at in zip(weight, vectors, found, strict=True)])

    def _backward(self, weight: Array, vector: Array, found: Array) -> Array:
        """Each ``w`` is the slope of the objective in a quantity."""
        given = self._split(vector)
        at = _Slopes(given, found[:, : self.classes], found[:, self.classes :])
        wN, wF, w_alive = weight[:, : self.classes].copy(), weight[:, self.classes :].copy(), np.empty(at.alive.shape)
        next_class = np.arange(self.classes) + 1
        next_class[self.oldest] -= 1
        w_survivors = np.zeros(self.classes)
        for t in reversed(range(len(found))):
            w_alive[t] = w_survivors[next_class]
            wF[t] -= given.selectivity @ (w_alive[t] * at.alive[t])
            wN[t] += w_alive[t] * at.survival[t] + wF[t] @ at.F_by_N[t]
            w_survivors = wN[t] + (wN[t] @ given.entry) * at.R_by_S[t] * given.output
        wR, wV = wN @ given.entry, (wF[:, None] @ at.F_by_V)[:, 0]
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
        return np.concatenate([np.ravel(getattr(w, field.name)) for field in fields(Inputs)])


def _solve_catch(log_catch: Array, available: Array, M: Array, selectivity: Array) -> Array | None:
    """Newton's method in log F. ``available`` is what each gear would catch at an F of 1 if no fish died."""
    F = np.exp(np.minimum(log_catch - np.log(available @ np.exp(-M / 2)), 1.0))
    F = np.exp(np.minimum(log_catch - np.log(available @ np.exp(-(M + F @ selectivity) / 2)), 1.0))
    for _ in range(60):
        Z = M + F @ selectivity
        lived = -np.expm1(-Z) / Z
        V, short = available @ lived, (F / HIGHEST_F) ** _SHARPNESS
        slopes = (available * ((1 - lived * (Z + 1)) / Z)) @ selectivity.T * F / V[:, None]
        slopes.flat[:: len(F) + 1] += 1 + _SHARPNESS * short
        *_, step, singular = dgesv(slopes, log_catch - np.log(F * V) - short)
        if singular or not (size := np.abs(step).max()) < np.inf:
            return None
        F = F * np.exp(step if size < 0.5 else step * (0.5 / size))
        if size < 1e-5:  # The error that is left is the square of this.
            return F
    return None


class _Slopes:
    """The partial derivatives of each step's equations. ``F_by_V`` is by the implicit function theorem."""

    def __init__(self, given: Inputs, N: Array, F: Array) -> None:
        self.F, self.survivors = F, N * (given.entry == 0)
        S = self.survivors @ given.output
        crowding = given.alpha + given.beta * S
        self.R_by_strength = S / crowding
        self.R = given.strength * self.R_by_strength
        self.R_by_alpha, self.R_by_beta = -self.R / crowding, -self.R * S / crowding
        self.R_by_S = given.strength * given.alpha / crowding**2

        Z = given.M + 1e-9 + F @ given.selectivity
        self.survival, lived = np.exp(-Z), -np.expm1(-Z) / Z
        self.alive, self.mean, self.mean_by_Z = N * self.survival, N * lived, N * (self.survival - lived) / Z
        V = self.mean @ given.caught.T
        slopes = (given.caught * self.mean_by_Z[:, None]) @ given.selectivity.T * F[:, None] / V[:, :, None]
        slopes += np.eye(F.shape[1]) * (1 + _SHARPNESS * shortfall(F))[:, None]
        inverse = np.linalg.inv(slopes) if np.isfinite(slopes).all() else slopes * np.nan
        self.F_by_V = -F[:, :, None] * inverse / V[:, None]
        self.F_by_N = (self.F_by_V @ given.caught) * lived[:, None]
