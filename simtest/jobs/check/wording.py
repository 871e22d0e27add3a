"""A check's findings in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simtest.fish import names
from simtest.jobs.check.resemblance import UNLIKELY
from simtest.jobs.check.tipping import TippingPoint
from simtest.jobs.check.verdict import ZERO, Finding

WAYS_OF_COUNTING = {
    "liberty": "recaptures by time at liberty",
    "fleet": "recaptures by fleet",
    "release": "recaptures by time of release",
    "release_age": "recaptures by age at release",
    "sex_ratio": "females in each sample",
}
OTHER_M = {"M_lower": "a third lower", "M_higher": "half as high again"}
"""The scenarios in which the assumptions hold, but M is not as it was fitted."""

UNFINISHED = "This check is unfinished, so its verdicts may change. Run the same command again to carry on."

_MOST_TOLD = 4  # estimands for each estimator
_NOTABLE_SCATTER = 1.5  # times the variance that chance would give


def of_each_estimate(findings: list[Finding], is_finished: bool) -> Iterator[str]:
    for estimator in dict.fromkeys(finding.estimator for finding in findings):
        own = [finding for finding in findings if finding.estimator == estimator]
        for finding in own[-_MOST_TOLD:]:
            sentences = [
                _estimate(finding),
                *_interval(finding, is_finished),
                *_other_M(finding),
                *_dependence(finding),
            ]
            yield " ".join(sentences)
        if len(own) > _MOST_TOLD:
            yield f"The other {len(own) - _MOST_TOLD} estimates of {estimator} are in findings.csv."


def without_verdict(reasons: dict[str, str]) -> Iterator[str]:
    for estimator, reason in reasons.items():
        yield f"There is no verdict on {estimator}, because its fit {reason}"


def overdispersion(scatter_by_source: dict[str, float], findings: list[Finding]) -> Iterator[str]:
    for source, scatter in scatter_by_source.items():
        if scatter > _NOTABLE_SCATTER:
            text = (
                f"Your {names.source(source)} vary {scatter:.3g} times as much as chance would give,"
                " and so do the simulated ones."
            )
            if any(finding.as_fitted.interval == "fails" for finding in findings):
                text += " An estimator allows for that only with `overdispersion = true`."
            yield text


def too_kind(resemblance: pd.DataFrame) -> Iterator[str]:
    unlike = resemblance.loc[resemblance["p_value"] <= UNLIKELY, "by"].unique()
    if len(unlike):
        yield (
            f"This check is too kind. The real {names.listed([WAYS_OF_COUNTING[by] for by in unlike])} do not look like"
            " the simulated ones, so something is going on that neither the fit nor the simulation has. Expect"
            " greater errors than these."
        )


def _estimate(finding: Finding) -> str:
    level = finding.as_fitted.level
    stated = names.stated(finding.estimand, finding.step, finding.estimate, finding.lower, finding.upper, level)
    return f"By {finding.estimator}, {names.label(finding.estimand)} is {stated}."


def _interval(finding: Finding, is_finished: bool) -> Iterator[str]:
    tested = finding.as_fitted
    if tested.replicates == 0 and not is_finished:
        yield "Its interval has not yet been tested."
        return
    if np.isnan(tested.truth) and tested.usable > 0:
        yield "The simulation has no true value of that name, so its interval could not be tested."
        return
    if tested.truth < ZERO:
        yield "The fitted truth is at its bound of 0, which is not credible, so there is no verdict on the interval."
        return

    has_intervals = not np.isnan(tested.coverage)
    data_sets = f"{tested.replicates:,} simulated data sets{_clause_on_bias(finding)}"
    if has_intervals:
        verdict = {
            "holds": "The interval holds when the assumptions hold",
            "fails": "The interval fails even when the assumptions hold",
            "unclear": "It is unclear whether the interval holds when the assumptions do",
        }[tested.interval]
        yield f"{verdict}: it held the truth in {tested.coverage:.0%} of {data_sets}."
    else:
        yield f"It gave no interval in {data_sets}."
    if tested.usable < 0.95:
        yield f"Only {tested.usable:.0%} of those fits were usable."
    if tested.is_open and is_finished:
        yield "More --replicates would tell."


def _clause_on_bias(finding: Finding) -> str:
    """Nothing, unless the bias is both large and beyond its Monte Carlo error."""
    tested = finding.as_fitted
    if tested.replicates >= 10 and abs(tested.bias) > max(0.05 * tested.truth, 2 * tested.bias_mcse):
        return f", and the estimate was on average {_error(tested.bias, finding)}"
    return ""


def _other_M(finding: Finding) -> Iterator[str]:
    """A biased fit is a poor guess at the truth, so the self-test alone can flatter it."""
    failing = [f"{OTHER_M[scenario]} ({coverage:.0%})" for scenario, coverage in finding.failing_at_other_M.items()]
    if failing and finding.as_fitted.interval != "fails":
        yield f"It fails if M is really {' or '.join(failing)}."


def _dependence(finding: Finding) -> Iterator[str]:
    if not np.isnan(finding.shift):
        error = _error(finding.shift, finding)
        yield f"It depends most on {finding.depends_most_on}: if {finding.departure}, the estimate is {error}."


def _error(amount: float, finding: Finding) -> str:
    """As a percentage of the truth, unless that would be huge."""
    truth = finding.as_fitted.truth
    if abs(amount) < 3 * truth:
        size = f"{abs(amount) / truth:.0%}"
    else:
        size = f"{abs(amount):.2g} {names.unit(finding.estimand, finding.step)}".strip()
    direction = "high" if amount > 0 else "low"
    return f"{size} too {direction}"


def tipping_point(point: TippingPoint) -> str:
    """What the assumed rates would have to be, as a cell of a table."""
    change = point.change if point.reached else point.tried_to
    amount = {
        "reporting": f"{abs(change - 1):.0%}",
        "initial_loss": f"{100 * abs(change):.0f} points",
        "chronic_loss": f"{abs(change):.2g} a year",
    }[point.rate]
    if point.reached:
        return f"{amount} {point.direction}"
    return f"not even if {amount} {point.direction}"
