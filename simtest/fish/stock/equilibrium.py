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
_NUDGE = 1e-3  # of the log multiplier, for slopes and curvatures
_GOLDEN = (np.sqrt(5) - 1) / 2


class Standing(NamedTuple):
    """Spawning potential and biomass per recruit. Each is (replicates,)."""

    spawning: Array
    biomass: Array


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
        multiplier = np.reshape(multiplier, (-1, 1, 1))
        N = self._unfished_numbers * np.exp(-multiplier * before(self.F))
        Z = self.M + multiplier * self.F + 1e-12
        if self.stock.plus_group:
            N[:, :, -1] /= -np.expm1(-Z[:, :, -1])
        return N, Z

    @cached_property
    def unfished(self) -> Standing:
        N, _ = self.numbers(0.0)
        return self._standing(N)

    def _standing(self, N: Array) -> Standing:
        return Standing(spawning=_total(N * self.stock.output), biomass=_total(N * self.stock.counted_weight))

    def at(self, multiplier: Array | float) -> State:
        N, Z = self.numbers(multiplier)
        catch = multiplier * _total(N * np.expm1(-Z) / Z * -(self.F * self.stock.catch_weight))
        spawning, biomass = self._standing(N)
        return State(catch, spawning, biomass, self.recruits(spawning))

    def recruits(self, spawning: Array) -> Array:
        """Beverton-Holt in equilibrium with this spawning potential per recruit, as a share of unfished recruits."""
        h = self.stock.steepness
        if np.all(h == 1):
            return np.ones_like(spawning)
        return np.maximum(4 * h - (1 - h) * self.unfished.spawning / np.maximum(spawning, 1e-200), 0) / (5 * h - 1)

    def _yield(self, log_multiplier: Array) -> Array:
        state = self.at(np.exp(log_multiplier))
        return state.catch * state.recruits

    def best(self) -> Array:
        """The log of the multiplier of F that gives the greatest yield. Infinite if more F always gives more."""
        scale = 0.1 / self.F[self.F > 0].mean() if self.F.any() else 1.0
        grid = _GRID + np.log(scale)
        yields = np.array([self._yield(np.array(point)) for point in grid])
        peak = grid[yields.argmax(axis=0)]
        best, greatest_yield = self._climb(peak - 1, peak + 1)

        has_a_peak = greatest_yield > self._yield(grid[-1:] + 10) * (1 + 1e-6)
        # With constant recruitment, yield can peak only after the last spawner has gone. That is no MSY either.
        sustained = self.at(np.exp(best)).spawning > 1e-6 * self.unfished.spawning
        return np.where(sustained & has_a_peak, best, np.inf)

    def _climb(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The best log multiplier between two others, and the greatest yield that the search met.

        It uses golden sections, which a collapse nearby does not upset, and then Newton's method.
        """
        best = low + _GOLDEN * (high - low)
        greatest_yield = self._yield(best)
        for _ in range(9):
            trial = low + high - best
            trial_yield = self._yield(trial)
            is_better = (trial_yield > greatest_yield) | ((trial_yield == greatest_yield) & (trial < best))
            worse = np.where(is_better, best, trial)
            best = np.where(is_better, trial, best)
            greatest_yield = np.where(is_better, trial_yield, greatest_yield)
            low = np.where(worse < best, worse, low)
            high = np.where(worse < best, high, worse)
        for _ in range(2):
            step = _newton(self._yield(best - _NUDGE), self._yield(best), self._yield(best + _NUDGE))
            best = np.clip(best + step, low, high)
        return best, greatest_yield

    def advice(self, near: Array) -> Array:
        """The ``ADVICE`` (replicates, 6), given a log multiplier at the best one or very ``near`` it.

        It is smooth in M, so it can be differenced. Without a best multiplier, only that and ``sbr`` have values.
        """
        has_msy = np.isfinite(near)
        start = np.where(has_msy, near, 0)
        below = self._totals(start - _NUDGE)
        middle = self._totals(start)
        above = self._totals(start + _NUDGE)
        shift = _newton(below[0], middle[0], above[0])
        at_msy = middle + shift * (above - below) / (2 * _NUDGE)
        msy, S_msy, B_msy = np.where(has_msy, at_msy, np.nan)
        multiplier = np.where(has_msy, np.exp(start + shift), np.inf)

        S0, B0 = self.unfished
        now = self.at(1.0)
        S = now.spawning * now.recruits
        with np.errstate(all="ignore"):
            return np.column_stack([multiplier, msy * self.stock.recruits, S_msy / S0, B_msy / B0, S / S0, S / S_msy])

    def _totals(self, log_multiplier: Array) -> Array:
        """Yield, spawning potential and biomass, for each recruit of the unfished stock: (3, replicates)."""
        state = self.at(np.exp(log_multiplier))
        return np.array([state.catch, state.spawning, state.biomass]) * state.recruits

    def advice_by_name(self) -> dict[str, float]:
        """For a model with one schedule of M."""
        return dict(zip(ADVICE, self.advice(self.best())[0].tolist(), strict=True))

    def with_F(self, F: Array) -> "Equilibrium":
        return replace(self, stock=replace(self.stock, F=F))

    def only(self, fleet: int) -> "Equilibrium":
        return self.with_F(self.stock.F[fleet : fleet + 1])


def _total(by_sex_and_age: Array) -> Array:
    return by_sex_and_age.reshape(len(by_sex_and_age), -1).sum(axis=1)


def _newton(below: Array, middle: Array, above: Array) -> Array:
    """The step to the top of a parabola through three yields that are a nudge apart."""
    bend = below - 2 * middle + above
    step = np.divide(_NUDGE * (below - above), 2 * bend, out=np.zeros_like(bend), where=bend < 0)
    return np.clip(step, -0.1, 0.1)
