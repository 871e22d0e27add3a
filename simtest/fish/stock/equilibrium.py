"""Equilibrium yield and spawning potential, and their values at MSY, for many schedules of M at once.

Numbers are counted, and fish spawn, at the start of a step. Yield is per step.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simtest.arrays import Array
from simtest.fish.biology.population import before
from simtest.fish.stock.settings import Stock

ADVICE = ("F_multiplier", "msy", "S_msy_over_S0", "B_msy_over_B0", "sbr", "S_over_S_msy")
"""The reference points that are estimands in a study."""

_GRID = np.linspace(-7, 7, 15)  # of the log multiplier, about a mean F of 0.1 a step
_NUDGE = 1e-3


class State(NamedTuple):
    """Per recruit, except for ``recruits``, which is a share of unfished recruitment. Each is (replicates,)."""

    catch: Array
    spawning: Array
    biomass: Array
    recruits: Array


@dataclass(frozen=True)
class Equilibrium:
    """``M`` is (replicates, 2, ages), and ``female`` is the share of recruits that is female."""

    stock: Stock
    M: Array
    female: Array

    @cached_property
    def F(self) -> Array:
        return self.stock.F.sum(axis=0)

    @cached_property
    def _unfished_numbers(self) -> Array:
        return np.column_stack([self.female, 1 - self.female])[:, :, None] * np.exp(-before(self.M))

    def numbers(self, multiplier: Array | float) -> tuple[Array, Array]:
        """Fish per recruit, and Z: (replicates, 2, ages)."""
        x = np.reshape(multiplier, (-1, 1, 1))
        N, Z = self._unfished_numbers * np.exp(-x * before(self.F)), self.M + x * self.F + 1e-12
        if self.stock.plus_group:
            N[:, :, -1] /= -np.expm1(-Z[:, :, -1])
        return N, Z

    @cached_property
    def unfished(self) -> tuple[Array, Array]:
        """Spawning potential and biomass per recruit."""
        return self._standing(self.numbers(0.0)[0])

    def _standing(self, N: Array) -> tuple[Array, Array]:
        stock = self.stock
        return _total(N * stock.output), _total(N * (stock.weight * (stock.ages >= stock.biomass_from_age)))

    def at(self, multiplier: Array | float) -> State:
        N, Z = self.numbers(multiplier)
        catch = multiplier * _total(N * np.expm1(-Z) / Z * -(self.F * self.stock.catch_weight))
        spawning, biomass = self._standing(N)
        return State(catch, spawning, biomass, self.recruits(spawning))

    def recruits(self, spawning: Array) -> Array:
        h = self.stock.steepness
        if np.all(h == 1):
            return np.ones_like(spawning)
        return np.maximum(4 * h - (1 - h) * self.unfished[0] / np.maximum(spawning, 1e-200), 0) / (5 * h - 1)

    def _yield(self, log_multiplier: Array) -> Array:
        state = self.at(np.exp(log_multiplier))
        return state.catch * state.recruits

    def best(self) -> Array:
        """The log of the multiplier of F that gives the greatest yield. Infinite if more F always gives more."""
        grid = _GRID + np.log(0.1 / self.F[self.F > 0].mean() if self.F.any() else 1.0)
        yields = np.array([self._yield(np.array(x)) for x in grid])
        peak = yields.argmax(axis=0)
        # Golden-section search, which a collapse nearby does not upset, and then Newton's method.
        ratio, low, high = (np.sqrt(5) - 1) / 2, grid[peak] - 1, grid[peak] + 1
        x = low + ratio * (high - low)
        y = self._yield(x)
        for _ in range(9):
            other = low + high - x
            better = ((trial := self._yield(other)) > y) | ((trial == y) & (other < x))
            x, y, worse = np.where(better, other, x), np.where(better, trial, y), np.where(better, x, other)
            low, high = np.where(worse < x, worse, low), np.where(worse < x, high, worse)
        for _ in range(2):
            x = np.clip(x + _newton(*(self._yield(x + d) for d in (-_NUDGE, 0, _NUDGE))), low, high)
        # With constant recruitment, yield can peak only after the last spawner has gone. That is no MSY either.
        sustained = self.at(np.exp(x)).spawning > 1e-6 * self.unfished[0]
        return np.where(sustained & (y > self._yield(grid[-1:] + 10) * (1 + 1e-6)), x, np.inf)

    def advice(self, near: Array) -> Array:
        """The ``ADVICE`` (replicates, 6), given a log multiplier at the best one or very ``near`` it.

        It is smooth in M, so it can be differenced. Without a best multiplier, only that and ``sbr`` have values.
        """
        bounded, (S0, B0), now = np.isfinite(near), self.unfished, self.at(1.0)
        x = np.where(bounded, near, 0)
        states = np.array([self.at(np.exp(x + d)) for d in (-_NUDGE, 0, _NUDGE)])
        below, middle, above = states[:, :3] * states[:, 3:]
        shift = _newton(below[0], middle[0], above[0])
        catch, spawning, biomass = np.where(bounded, middle + shift * (above - below) / (2 * _NUDGE), np.nan)
        present = now.spawning * now.recruits
        multiplier = np.where(bounded, np.exp(x + shift), np.inf)
        with np.errstate(all="ignore"):
            return np.column_stack(
                [multiplier, catch * self.stock.recruits, spawning / S0, biomass / B0, present / S0, present / spawning]
            )

    def only(self, fleet: int) -> "Equilibrium":
        return replace(self, stock=replace(self.stock, F=self.stock.F[fleet : fleet + 1]))


def _total(by_sex_and_age: Array) -> Array:
    return by_sex_and_age.reshape(len(by_sex_and_age), -1).sum(axis=1)


def _newton(below: Array, middle: Array, above: Array) -> Array:
    bend = below - 2 * middle + above
    return np.clip(np.divide(_NUDGE * (below - above), 2 * bend, out=np.zeros_like(bend), where=bend < 0), -0.1, 0.1)
