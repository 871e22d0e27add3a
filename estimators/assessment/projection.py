"""Where a fitted stock is going: many paths, each with its own parameters and its own recruits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimators.assessment import equations, reported
from estimators.assessment.assembly import Assembly
from estimators.assessment.equations import Life
from estimators.assessment.fishery import Gear
from estimators.assessment.settings import AssessmentSettings, Future, Steepness
from estimators.fitting.derivatives import as_expression, concatenate
from estimators.fitting.solving import Solved
from simtest.arrays import Array, Quantity, Row
from simtest.files import limits
from simtest.files.errors import KeyPath, refuse, suggest
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.data.observations import Observations, distinct
from simtest.fish.names import fold

_NOTHING = 1e-12  # keeps a logarithm finite


@dataclass(frozen=True)
class _Paths:
    """What each path starts from. Every array has the paths along its first axis."""

    survivors: Array
    """Of each class at the end of the last step, before they move up an age."""
    M: Array
    output: Array
    entry: Array
    F: Array
    """That of the last year: (paths, gears, classes)."""
    caught: Array
    """That F times the weight of the fish that it takes."""
    R0: Array
    S0: Array
    steepness: Array

    def mean_recruits(self, S: Array) -> Array:
        """By Beverton and Holt."""
        h = self.steepness
        return 4 * h * self.R0 * S / ((1 - h) * self.S0 + (5 * h - 1) * S)


def check_projection(settings: AssessmentSettings, data: Observations) -> None:
    future = settings.projection
    fleets = distinct(data.tables["catch"]["fleet"])
    steps = STEPS_A_YEAR[data.step]
    problems: list[tuple[KeyPath, str]] = []
    for name, values in future.effort.items():
        key = ("projection", "effort", name)
        if fold(name) not in map(fold, fleets):
            problems.append((key, f"is no fleet with a catch. {suggest(name, fleets)}"))
        elif len(values) not in (1, steps):
            problems.append((key, f"needs one number, or {steps}: one for each step of the year."))
    cells = future.replicates * (settings.oldest_by_length + 1) * 4 * (len(fleets) + 2)
    if cells > limits.SIMULATED_CELLS:
        problem = f"with the ages and fleets, makes {limits.SIMULATED_CELLS.exceeded}."
        problems.append((("projection", "replicates"), problem))
    refuse(problems)


def projection_rows(solved: Solved, future: Future, level: float, seed: int) -> list[Row]:
    """From the last step on, at the F of the last year times the effort."""
    estimates = solved.estimates
    if not future.years or not np.isfinite(estimates.se[0, estimates.names.index(reported.S0.name)]):
        return []
    built = solved.model.made_by(Assembly)
    fishery = built.fishery
    rng = np.random.default_rng(seed)
    paths = _draw_paths(solved, built, future.replicates, rng)
    sd = float(solved.point.value(built.deviations.sd)[0])

    rows = []
    survivors = paths.survivors
    first = fishery.times[-1] + 1
    for time in range(first, first + future.years * fishery.steps_a_year + 1):
        N = _one_step_older(survivors, built.life.ages)
        S = (N * paths.output).sum(axis=1)
        recruits = paths.mean_recruits(S) * rng.lognormal(-(sd**2) / 2, sd, len(S))
        recruits *= built.deviations.by_season[time % fishery.steps_a_year]
        N += recruits[:, None] * paths.entry

        effort = _effort(future, fishery.fishing_gears, time)
        Z = paths.M + effort @ paths.F
        catch = equations.mean_numbers(effort @ paths.caught * N, Z).sum(axis=1)
        survivors = N * np.exp(-Z)

        found = {"S": S, "depletion": S / paths.S0, "recruits": recruits, "catch": catch}
        if not recruits.any():
            del found["recruits"]
        rows += [_summary(quantity, time, values, level) for quantity, values in found.items()]
    return rows


def _draw_paths(solved: Solved, built: Assembly, count: int, rng: np.random.Generator) -> _Paths:
    stock = built.stock
    life = built.life
    selectivity = built.fishing.selectivity
    F = reported.last_year_F(built)[:, None]
    survivors = stock.N[-1] * np.exp(-life.M - stock.F[-1] @ selectivity)
    quantities = {
        "survivors": survivors,
        "M": life.M,
        "output": life.output,
        "entry": life.entry,
        "F": F * selectivity,
        "caught": F * reported.fished_weight(built),
        "R0": stock.R0,
        "S0": stock.S0,
        "steepness": stock.steepness,
    }
    fitted_next_S = solved.point.value(survivors @ life.output[_next_class(life)])[0]
    paths = _Paths(**_draws(solved, quantities, count, rng))
    return replace(
        paths, survivors=_centred(paths, life, fitted_next_S), steepness=np.clip(paths.steepness, *Steepness.POSSIBLE)
    )


def _draws(
    solved: Solved, quantities: Mapping[str, Quantity], count: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Some positive quantities, each with a leading axis of draws from the fit's uncertainty.

    They are jointly lognormal, by the delta method. Running the model at drawn parameters would often kill its stock.
    """
    parts = {name: as_expression(quantity) for name, quantity in quantities.items()}
    logs = concatenate([np.log(part.reshape(-1) + _NOTHING) for part in parts.values()])
    covariance = solved.found.covariance[0]
    shifts = rng.multivariate_normal(np.zeros(len(covariance)), covariance, count, method="eigh", check_valid="ignore")
    drawn = np.exp(solved.point.value(logs) + shifts @ solved.point.jacobian(logs, len(covariance))[0])

    found = {}
    first = 0
    for name, part in parts.items():
        found[name] = drawn[:, first : first + part.size].reshape(count, *part.shape)
        first += part.size
    return found


def _centred(paths: _Paths, life: Life, fitted_next_S: float) -> Array:
    """The survivors, scaled so that the median path starts where the fit ends.

    A sum of lognormal ages would centre above the sum of their medians, and most of all where they are least known.
    """
    survivors = paths.survivors * np.median(paths.survivors, axis=0) / paths.survivors.mean(axis=0)
    next_S = (survivors * paths.output[:, _next_class(life)]).sum(axis=1)
    return survivors * fitted_next_S / np.median(next_S)


def _next_class(life: Life) -> Array:
    """That into which the fish of each class grow. The plus group keeps its own."""
    own = np.arange(life.classes)
    return np.where(life.age < life.ages - 1, own + 1, own)


def _one_step_older(survivors: Array, ages: int) -> Array:
    """With no fish yet at age 0."""
    by_sex = survivors.reshape(len(survivors), -1, ages)
    older = np.concatenate([0 * by_sex[:, :, :1], by_sex[:, :, :-1]], axis=2)
    older[:, :, -1] += by_sex[:, :, -1]
    return older.reshape(survivors.shape)


def _effort(future: Future, gears: list[Gear], time: int) -> Array:
    """The multiplier of each gear's F, in the season of this time."""
    stated = {fold(fleet): by_season for fleet, by_season in future.effort.items()}
    multipliers = []
    for gear in gears:
        by_season = stated.get(fold(gear.fleet), [1.0])
        multipliers.append(by_season[time % len(by_season)])
    return np.array(multipliers)


def _summary(quantity: str, time: int, values: Array, level: float) -> Row:
    lower, median, upper = np.quantile(values, [0.5 - level / 2, 0.5, 0.5 + level / 2])
    return {"quantity": quantity, "time": time, "mean": values.mean(), "median": median, "lower": lower, "upper": upper}
