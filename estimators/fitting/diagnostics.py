"""What a user needs in order to judge one fit: the parts of its likelihood, residuals, restarts and warnings."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from estimators.fitting.optimiser import Solution
from estimators.fitting.overdispersion import Scatter
from estimators.fitting.solving import Solved
from simtest.arrays import Row
from simtest.files.notes import Note
from simtest.fish.names import capital
from simtest.methods.estimates import Fit, Status

_CONFOUNDED = 0.95
_MOST_PAIRS = 5


def describe(solved: Solved, searched: int) -> Fit:
    """``searched`` counts the settings that were chosen by search, which AIC treats as parameters."""
    model = solved.model
    fit = Fit(solved.estimates, {"profiles": []}, list(model.notes))
    if solved.has_failed:
        fit.notes.append(_failure(solved))
        return fit

    fit.tables["likelihood"] = _likelihood_rows(solved, searched)
    fit.tables["fitted"] = [row for term in model.terms for row in term.fitted(solved.point)]
    for problem in solved.problems.get(0, []):
        fit.notes.append(Note("warning", f"{capital(problem.cause)}. {problem.remedy}", kind=problem.kind))
    fit.notes += _confounding(solved)
    fit.notes += _lack_of_fit(fit.tables["likelihood"])
    for term in model.terms:
        fit.notes += term.warnings(solved.point)
    if len(solved.attempts) > 1:
        fit.tables["restarts"] = _restart_rows(solved)
        fit.notes.append(_restart_note(solved.attempts))
    return fit


def _failure(solved: Solved) -> Note:
    text = f"The fit failed: {solved.estimates.message[0]}."
    if solved.estimates.status[0].min() == Status.not_converged:
        text += " Try `restarts = 10`, other `start` values, or fewer parameters."
    return Note("warning", text, kind="fit_failed")


def _likelihood_rows(solved: Solved, searched: int) -> list[Row]:
    objective = solved.objective
    scatter = Scatter.about(objective, solved.best.theta)
    goodness = scatter.goodness_of_fit()
    rows: list[Row] = []
    for source, value in objective.by_source(solved.point).items():
        dispersion = objective.dispersion_of(source)[0]
        row = {"component": source, "negative_log_likelihood": value[0] * dispersion}
        if source in goodness:
            row["chi_square"] = goodness[source].chi_square[0]
            row["degrees_of_freedom"] = round(goodness[source].freedom[0], 3) + 0.0  # never a negative zero
        if source in objective.dispersion:
            row["dispersion"] = dispersion
        rows.append(row)
    return [*rows, _total_row(rows, scatter, searched)]


def _total_row(rows: list[Row], scatter: Scatter, searched: int) -> Row:
    terms = scatter.model.terms
    sources_of_data = {term.source for term in terms if term.is_data}
    misfit = sum(row["negative_log_likelihood"] for row in rows if row["component"] in sources_of_data)
    fitted = round(sum(scatter.used[source][0] for source in sources_of_data), 3)
    profiled_out = sum(len(term.spreads(scatter.point)) for term in terms)
    parameters = fitted + searched + profiled_out
    return {
        "component": "total",
        "negative_log_likelihood": sum(row["negative_log_likelihood"] for row in rows),
        "parameters": parameters,
        "AIC": 2 * misfit + 2 * parameters,
        "form": " + ".join(sorted({term.form for term in terms if term.is_data})),
    }


def _confounding(solved: Solved) -> Iterator[Note]:
    parameters = solved.model.parameters
    covariance = solved.found.covariance[0]
    names = [slot.name for slot in parameters.slots[: parameters.named]]
    usable = [index for index, name in enumerate(names) if np.isfinite(solved.results.se(name))]
    strong = []
    for i, j in combinations(usable, 2):
        correlation = covariance[i, j] / np.sqrt(covariance[i, i] * covariance[j, j])
        if abs(correlation) > _CONFOUNDED:
            strong.append((correlation, names[i], names[j]))
    strong.sort(key=lambda pair: -abs(pair[0]))

    for correlation, first, second in strong[:_MOST_PAIRS]:
        change = "both rise together" if correlation > 0 else "one rises and the other falls"
        text = (
            f"{first} and {second} are confounded (correlation {correlation:.3f}): the data fit almost as well when"
            f" {change}. An error in one is an error in both."
        )
        yield Note("warning", text, kind="confounded")


def _lack_of_fit(rows: list[Row]) -> Iterator[Note]:
    from scipy.special import chdtrc

    for row in rows:
        freedom = row.get("degrees_of_freedom", 0)
        if freedom > 0.5 and "dispersion" not in row and chdtrc(freedom, row["chi_square"]) < 0.01:
            text = (
                f"The {row['component']} counts scatter more than chance allows (χ² {row['chi_square']:,.1f} on "
                f"{freedom:.0f} degrees of freedom), so the intervals are too narrow. Set `overdispersion = true`."
            )
            yield Note("warning", text, kind="lack_of_fit")


def _restart_rows(solved: Solved) -> list[Row]:
    rows = []
    for number, attempt in enumerate(solved.attempts):
        values = {name: attempt.theta[0, slot] for name, slot in solved.model.parameters.index.items()}
        rows.append(
            {"attempt": number, "converged": bool(attempt.converged[0]), "objective": attempt.value[0]} | values
        )
    return rows


def _restart_note(attempts: list[Solution]) -> Note:
    values = np.array([attempt.value[0] for attempt in attempts if attempt.converged[0]])
    agreeing = int((values < values.min(initial=np.inf) + 0.01).sum())
    text = f"{agreeing} of {len(attempts)} starting points reached the best fit, which is the one reported."
    if agreeing == len(values):
        return Note("note", text, kind="restarts")
    text += f" {len(values) - agreeing} stopped at another optimum: compare them in restarts.csv."
    return Note("warning", text, kind="other_optima")


def correlation_rows(solved: Solved) -> list[Row]:
    """Between each two of the estimands that have profiles of their own: the parameters, and a few others."""
    found = solved.found
    usable = [column for column in solved.model.profiled.tolist() if solved.estimates.se[0, column] > 0]
    names = [solved.model.names[column] for column in usable]
    slope = found.slope[0][:, usable] / found.se[0, usable]
    correlation = slope.T @ found.covariance[0, : len(slope), : len(slope)] @ slope
    return [
        {"parameter": names[i], "other": names[j], "correlation": correlation[i, j]}
        for i, j in combinations(range(len(usable)), 2)
    ]
