"""What a user needs in order to judge one fit: likelihood parts, residuals, profiles, restarts and warnings."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from estimators.fitting.model import Model, Row
from estimators.fitting.optimiser import Solution, minimise
from estimators.fitting.solving import Solved, goodness_of_fit, parameters_used
from estimators.fitting.variation import set_variation
from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.methods.estimates import Fit, Status

_CONFOUNDED = 0.95
_PROFILE_POINTS = 21


def describe(solved: Solved, searched: int) -> Fit:
    """``searched`` counts the settings that were chosen by search, which AIC treats as parameters."""
    model = solved.model
    fit = Fit(solved.estimates, {"profiles": []}, list(model.notes))
    if solved.estimates.status[0].min() >= Status.not_converged:
        remedy = "" if 0 in model.failures else "Try `restarts = 10`, other `start` values, or fewer parameters."
        fit.notes.append(Note("warning", f"The fit failed: {solved.estimates.message[0]}. {remedy}".strip()))
        return fit
    point = model.point(solved.best.theta)
    fit.tables["likelihood"] = _likelihood_rows(solved, searched)
    fit.tables["fitted"] = [row for term in model.terms for row in term.fitted(point)]
    warnings = [*_status_warnings(solved), *_confounding(solved), *_lack_of_fit(fit.tables["likelihood"])]
    warnings += [text for term in model.terms for text in term.warnings(point)]
    fit.notes += [Note("warning", text) for text in warnings]
    if len(solved.attempts) > 1:
        fit.tables["restarts"] = _restart_rows(solved)
        fit.notes.append(_restart_note(solved.attempts))
    return fit


def _likelihood_rows(solved: Solved, searched: int) -> list[Row]:
    model = solved.model
    point = model.point(solved.best.theta)
    used = parameters_used(model.information_by_source(solved.best.theta), model.box(1).scale)
    goodness = goodness_of_fit(model, point, used)
    rows: list[Row] = []
    for source, value in model.parts(point).items():
        dispersion = model.dispersion.get(source, np.ones(1))[0]
        rows.append({"component": source, "negative_log_likelihood": value[0] * dispersion})
        if source in goodness:
            chi_square, freedom = goodness[source]
            rows[-1] |= {"chi_square": chi_square[0], "degrees_of_freedom": round(freedom[0], 3) + 0.0}
        if source in model.dispersion:
            rows[-1]["dispersion"] = dispersion
    data = {term.source for term in model.terms if term.is_data}
    misfit = sum(row["negative_log_likelihood"] for row in rows if row["component"] in data)
    profiled_out = sum(len(term.spreads(point)) for term in model.terms)
    count = round(sum(used[source][0] for source in data), 3) + searched + profiled_out
    total = sum(row["negative_log_likelihood"] for row in rows)
    form = " + ".join(sorted({term.form for term in model.terms if term.is_data}))
    summary = {"negative_log_likelihood": total, "parameters": count, "AIC": 2 * misfit + 2 * count, "form": form}
    return [*rows, {"component": "total", **summary}]


def _status_warnings(solved: Solved) -> Iterator[str]:
    remedies = {
        "the data cannot": (
            "No value is given for these or for what depends on them. Fix one, share it, give it a "
            "prior, or add data that inform it."
        ),
        "at a bound": (
            "Standard errors and Wald intervals are unreliable at a bound, and the assumptions may be at "
            "odds with the data. Check the fixed rates, and look at a profile."
        ),
        "an exact fit": "There are too few values, or they have no noise. Give their `se`, or fix their sigma.",
        "yield has": "With this M, more F always gives more yield, so there is no MSY.",
        "some estimands": "Try another kind of interval.",
    }
    for cause in filter(None, solved.estimates.message[0].split("; ")):
        remedy = next((text for start, text in remedies.items() if cause.startswith(start)), "")
        yield f"{cause[0].upper()}{cause[1:]}. {remedy}"


def _confounding(solved: Solved) -> Iterator[str]:
    parameters, covariance = solved.model.parameters, solved.found.covariance[0]
    usable = dict(zip(solved.estimates.names, np.isfinite(solved.estimates.se[0]), strict=True))
    slots = [index for index in range(parameters.named) if usable[parameters.slots[index].names[0]]]
    correlation = {
        (i, j): covariance[i, j] / np.sqrt(covariance[i, i] * covariance[j, j]) for i, j in combinations(slots, 2)
    }
    strong = sorted(
        (pair for pair, r in correlation.items() if abs(r) > _CONFOUNDED), key=lambda p: -abs(correlation[p])
    )
    for i, j in strong[:5]:
        first, second, r = parameters.slots[i].names[0], parameters.slots[j].names[0], correlation[i, j]
        yield (
            f"{first} and {second} are confounded (correlation {r:.3f}): the data fit almost as well when"
            f" {'both rise together' if r > 0 else 'one rises and the other falls'}. An error in one is an error in"
            " both."
        )


def _lack_of_fit(rows: list[Row]) -> Iterator[str]:
    from scipy.special import chdtrc

    for row in rows:
        freedom = row.get("degrees_of_freedom", 0)
        if freedom > 0.5 and "dispersion" not in row and chdtrc(freedom, row["chi_square"]) < 0.01:
            yield (
                f"The {row['component']} counts scatter more than chance allows (χ² {row['chi_square']:,.1f} on "
                f"{freedom:.0f} degrees of freedom), so the intervals are too narrow. Set `overdispersion = true`."
            )


def _restart_rows(solved: Solved) -> list[Row]:
    index = solved.model.parameters.index
    return [
        {"attempt": number, "converged": bool(attempt.converged[0]), "objective": attempt.value[0]}
        | {name: attempt.theta[0, slot] for name, slot in index.items()}
        for number, attempt in enumerate(solved.attempts)
    ]


def _restart_note(attempts: list[Solution]) -> Note:
    values = np.array([attempt.value[0] for attempt in attempts if attempt.converged[0]])
    agreeing = int((values < values.min(initial=np.inf) + 0.01).sum())
    text = f"{agreeing} of {len(attempts)} starting points reached the best fit, which is the one reported."
    if agreeing < len(values):
        return Note(
            "warning", f"{text} {len(values) - agreeing} stopped at another optimum: compare them in restarts.csv."
        )
    return Note("note", text)


def continuing_from(model: Model, solved: Solved) -> Array:
    """Give a like model the weights of a single fit. Returns a start for it, from that fit where they agree."""
    model.dispersion = solved.model.dispersion
    set_variation(model, solved.model.variation)
    theirs = {name: solved.model.tape.constant(leaf) for name, leaf in solved.model.tuned.items()}
    model.tape = model.tape.replacing({leaf: theirs[name][:, : leaf.size] for name, leaf in model.tuned.items()})
    fitted = dict(zip((slot.names for slot in solved.model.parameters.slots), solved.best.theta[0], strict=True))
    usual = zip(model.parameters.slots, model.parameters.column("start", 1)[0], strict=True)
    return np.array([[fitted.get(slot.names, start) for slot, start in usual]])


def profile_rows(name: str, values: list[float], model: Model, solved: Solved) -> list[Row]:
    """Refit with ``name`` held at each value. ``model`` is one in which that parameter is free."""
    index, start = model.parameters.index[name], continuing_from(model, solved)
    grid = np.array(sorted(values)) if values else _grid(name, model, solved, start[0, index])

    box, rows = model.box(len(grid)), np.zeros(len(grid), dtype=int)
    box.lower[:, index] = box.upper[:, index] = grid
    best = minimise(
        lambda theta, which, more: model.evaluate(theta, rows[which], more), start[rows], box, tolerance=1e-8
    )
    return _rows(name, grid, model, best, rows)


def search_rows(name: str, value: float, model: Model, best: Solution) -> list[Row]:
    """The same rows for one candidate value of a searched setting."""
    return _rows(name, np.array([value]), model, best, np.zeros(1, dtype=int))


def _grid(name: str, model: Model, solved: Solved, centre: float) -> Array:
    """Three standard errors each way; without one, most of a proportion's range, or half to twice the value."""
    slot = model.parameters.slots[model.parameters.index[name]]
    se = dict(zip(solved.estimates.names, solved.estimates.se[0], strict=True)).get(name, np.nan)
    if se > 0:
        ends = [centre - 3 * se, centre + 3 * se]
    else:
        ends = [min(0.05, centre / 2), 1] if slot.possible[1] <= 1 else sorted([centre / 2, 2 * centre or slot.scale])
    return np.linspace(
        max(ends[0], slot.lower, centre / 20 if slot.lower > 0 else -np.inf), min(ends[1], slot.upper), _PROFILE_POINTS
    )


def _rows(name: str, grid: Array, model: Model, best: Solution, rows: Array) -> list[Row]:
    series = {("likelihood", "total"): best.value}
    series |= {("likelihood", source): value for source, value in model.parts(model.point(best.theta, rows)).items()}
    series |= {("estimate", other): best.theta[:, i] for other, i in model.parameters.index.items() if other != name}
    return [
        {
            "parameter": name,
            "at": at,
            "kind": kind,
            "name": label,
            "value": values[item] if best.converged[item] else np.nan,
        }
        for item, at in enumerate(grid.tolist())
        for (kind, label), values in series.items()
    ]


def correlation_rows(solved: Solved) -> list[Row]:
    """Between each two of the estimands that have profiles of their own: the parameters, and a few others."""
    model, found = solved.model, solved.found
    usable = [column for column in model.profiled.tolist() if solved.estimates.se[0, column] > 0]
    slope = found.slope[0][:, usable] / found.se[0, usable]
    correlation = slope.T @ found.covariance[0, : len(slope), : len(slope)] @ slope
    return [
        {"parameter": model.names[usable[i]], "other": model.names[usable[j]], "correlation": correlation[i, j]}
        for i, j in combinations(range(len(usable)), 2)
    ]
