"""What a fitted stock has been through, against its reference points, and where it is going."""

from typing import Any

import numpy as np

from estimators.assessment import reported
from estimators.assessment.assembly import Assembly
from estimators.assessment.settings import AssessmentSettings, Future
from estimators.fitting.derivatives import concatenate
from estimators.fitting.solving import Solved
from simtest.arrays import Array, Row
from simtest.files import limits
from simtest.files.errors import refuse, suggest
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.data.observations import Observations, distinct, fold

_NOTHING = 1e-12  # keeps a logarithm finite


def check_effort(settings: AssessmentSettings, data: Observations) -> None:
    future, fleets, steps = settings.projection, distinct(data.tables["catch"]["fleet"]), STEPS_A_YEAR[data.step]
    problems: list[tuple[tuple[str, ...], str]] = []
    for name, values in future.effort.items():
        if fold(name) not in map(fold, fleets):
            problems.append((("projection", "effort", name), f"is no fleet with a catch. {suggest(name, fleets)}"))
        elif len(values) not in (1, steps):
            problems.append(
                (("projection", "effort", name), f"needs one number, or {steps}: one for each step of the year.")
            )
    if future.replicates * (settings.oldest_by_length + 1) * 4 * (len(fleets) + 2) > limits.SIMULATED_CELLS:
        problems.append(
            (("projection", "replicates"), f"with the ages and fleets, makes {limits.SIMULATED_CELLS.exceeded}.")
        )
    refuse(problems)


def status_rows(solved: Solved) -> list[Row]:
    """For a Kobe plot. Each year's F is set against the multiple of it that gives MSY, and its last S against S_msy."""
    built, found = (
        solved.model.made_by(Assembly),
        dict(zip(solved.estimates.names, solved.estimates.estimate[0], strict=True)),
    )
    point, times = solved.point, built.fishery.times
    F, S = point.value(built.stock.F)[0], point.value(built.stock.S)[0]
    ends = np.arange(len(times), 0, -built.steps_a_year)[::-1]
    yearly = np.array([F[max(end - built.steps_a_year, 0) : end].mean(axis=0) for end in ends])
    # The basis is a straight line in F, so its value at each gear's alone gives it for every year.
    at_zero = point.value(reported.basis(built, np.zeros(F.shape[1])))
    slopes = np.concatenate([point.value(reported.basis(built, unit)) - at_zero for unit in np.eye(F.shape[1])])
    sums = yearly.sum(axis=1)
    best = reported.equilibrium_of(at_zero + 0.1 * yearly / sums[:, None] @ slopes, built.life.ages).best()
    return [
        {"time": times[end - 1], "S_over_S_msy": S[end - 1] / found["S_msy"], "F_over_F_msy": ratio}
        for end, ratio in zip(ends, sums / (0.1 * np.exp(best)), strict=True)
        if np.isfinite(found["S_msy"])
    ]


def _draws(solved: Solved, parts: list[Any], count: int, rng: np.random.Generator) -> list[Array]:
    """Some positive quantities, each with a leading axis of draws from the fit's uncertainty.

    They are jointly lognormal, by the delta method. Running the model at drawn parameters would often kill its stock.
    """
    logs = concatenate([np.log(concatenate([part]).reshape(-1) + _NOTHING) for part in parts])
    point, covariance = solved.point, solved.found.covariance[0]
    shifts = rng.multivariate_normal(np.zeros(len(covariance)), covariance, count, method="eigh", check_valid="ignore")
    drawn = np.exp(point.value(logs) + shifts @ point.jacobian(logs, len(covariance))[0])
    shapes = [getattr(part, "shape", ()) for part in parts]
    pieces = np.split(drawn, np.cumsum([int(np.prod(shape)) for shape in shapes])[:-1], axis=1)
    return [piece.reshape(count, *shape) for piece, shape in zip(pieces, shapes, strict=True)]


def projection_rows(solved: Solved, future: Future, level: float, seed: int) -> list[Row]:
    """From the last step on, at the F of the last year times the effort. Each path has its own parameters."""
    built, rng = solved.model.made_by(Assembly), np.random.default_rng(seed)
    stock, life, gears = built.stock, built.life, built.fishery.gears[: built.stock.F.shape[1]]
    if not future.years or not np.isfinite(solved.estimates.se[0, solved.estimates.names.index("S0")]):
        return []
    F, steepness = reported.last_year_F(built)[:, None], solved.model.parameters.values["steepness"]
    alive = stock.N[-1] * np.exp(-life.M - stock.F[-1] @ built.selectivity)
    parts = [alive, life.M, life.output, life.entry, F * built.selectivity, F * built.gears.weight[: len(gears)]]
    classes = np.arange(life.M.size)
    older = classes + (classes % life.ages < life.ages - 1)
    next_S = solved.point.value(alive @ life.output[older])[0]
    alive, M, output, entry, F, caught, R0, S0, h = _draws(
        solved, [*parts, built.R0, stock.S0, steepness], future.replicates, rng
    )
    # A sum of lognormal ages would centre above the sum of their medians, and most of all where they are least known.
    alive = alive * np.median(alive, axis=0) / alive.mean(axis=0)
    alive = alive * next_S / np.median((alive * output[:, older]).sum(axis=1))
    h, sd = np.clip(h, 0.201, 1), float(solved.point.value(built.deviations.sd)[0])
    effort = {fold(name): values for name, values in future.effort.items()}

    rows, first = list[Row](), built.fishery.times[-1] + 1
    for time in range(first, first + future.years * built.steps_a_year + 1):
        by_sex = alive.reshape(len(alive), -1, life.ages)
        N = np.concatenate([0 * by_sex[:, :, :1], by_sex[:, :, :-1]], axis=2)
        N[:, :, -1] += by_sex[:, :, -1]
        N = N.reshape(alive.shape)
        S = (N * output).sum(axis=1)
        recruits = 4 * h * R0 * S / ((1 - h) * S0 + (5 * h - 1) * S) * rng.lognormal(-(sd**2) / 2, sd, len(S))
        N += recruits[:, None] * entry
        seasons = [effort.get(fold(gear.fleet), [1.0]) for gear in gears]
        multiplier = np.array([values[time % len(values)] for values in seasons])
        Z = M + multiplier @ F
        catch = (multiplier @ caught * N * -np.expm1(-Z) / Z).sum(axis=1)
        alive = N * np.exp(-Z)
        for quantity, values in {"S": S, "depletion": S / S0, "recruits": recruits, "catch": catch}.items():
            lower, median, upper = np.quantile(values, [0.5 - level / 2, 0.5, 0.5 + level / 2])
            rows.append(
                {
                    "quantity": quantity,
                    "time": time,
                    "mean": values.mean(),
                    "median": median,
                    "lower": lower,
                    "upper": upper,
                }
            )
    return rows
