"""A check's findings in plain words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simtest.fish import names
from simtest.jobs.check.resemblance import UNLIKELY

WAYS_OF_COUNTING = {
    "liberty": "recaptures by time at liberty",
    "fleet": "recaptures by fleet",
    "release": "recaptures by time of release",
    "release_age": "recaptures by age at release",
    "sex_ratio": "females in each sample",
}
_MOST_TOLD = 4  # estimands for each estimator


def conclusion(results: Any) -> Iterator[str]:
    """A paragraph for each estimate, and then any reason to doubt the check itself."""
    for name, own in results.findings.groupby("estimator", sort=False) if len(results.findings) else ():
        for row in own.tail(_MOST_TOLD).itertuples():
            yield " ".join(filter(None, [_estimate(row), _interval(row), _other_M(results, row), _dependence(row)]))
        if len(own) > _MOST_TOLD:
            yield f"The other {len(own) - _MOST_TOLD} estimates of {name} are in findings.csv."
    for name, reason in results.about["without_verdict"].items():
        yield f"There is no verdict on {name}, because its fit {reason}"
    for kind, scatter in results.about["scatter"].items():
        if scatter > 1.5:
            text = (
                f"Your {names.source(kind)} vary {scatter:.3g} times as much as chance would give,"
                " and so do the simulated ones."
            )
            failing = (results.findings["interval"] == "fails").any()
            yield text + " An estimator allows for that only with `overdispersion = true`." * bool(failing)
    yield from too_kind(results.resemblance)


def too_kind(resemblance: pd.DataFrame) -> Iterator[str]:
    if unlike := list(resemblance.loc[resemblance["p_value"] <= UNLIKELY, "by"].unique()):
        yield (
            f"This check is too kind. The real {names.listed([WAYS_OF_COUNTING[by] for by in unlike])} do not look like"
            " the simulated ones, so something is going on that neither the fit nor the simulation has. Expect"
            " greater errors than these."
        )


def _estimate(row: Any) -> str:
    stated = names.stated(row.estimand, row.step, row.estimate, row.lower, row.upper, row.level)
    return f"By {row.estimator}, {names.label(row.estimand)} is {stated}."


def _interval(row: Any) -> str:
    if np.isnan(row.truth) and row.usable > 0:
        return "The simulation has no true value of that name, so its interval could not be tested."
    if row.truth < 1e-9:
        return "The fitted truth is at its bound of 0, which is not credible, so there is no verdict on the interval."
    bias = f", and the estimate was on average {_change(row.bias, row.truth, row)}" * bool(
        abs(row.bias) > max(0.05 * row.truth, 2 * row.bias_mcse) and row.replicates >= 10
    )
    failed = f" Only {row.usable:.0%} of those fits were usable." * bool(row.usable < 0.95)
    if np.isnan(row.coverage):
        return f"It gave no interval in {row.replicates:,} simulated data sets{bias}.{failed}"
    found = f"it held the truth in {row.coverage:.0%} of {row.replicates:,} simulated data sets{bias}.{failed}"
    if row.interval == "unclear":
        return (
            f"It is unclear whether the interval holds when the assumptions do: {found} More --replicates would tell."
        )
    return (
        f"The interval {'holds when' if row.interval == 'holds' else 'fails even when'} the assumptions hold: {found}"
    )


def _other_M(results: Any, row: Any) -> str:
    """A biased fit is a poor guess at the truth, so the self-test alone can flatter it."""
    failing = [
        f"{words} ({found['coverage']:.0%})"
        for scenario, words in (("M_lower", "a third lower"), ("M_higher", "half as high again"))
        if (found := results.performance(scenario, row.estimator, row.estimand))["interval"] == "fails"
    ]
    return f"It fails if M is really {' or '.join(failing)}." * bool(failing and row.interval != "fails")


def _dependence(row: Any) -> str:
    if np.isnan(row.shift):
        return ""
    change = _change(row.shift, row.truth, row)
    return f"It depends most on {row.depends_most_on}: if {row.departure}, the estimate is {change}."


def _change(amount: float, base: float, row: Any) -> str:
    size = (
        f"{abs(amount) / base:.0%}"
        if abs(amount) < 3 * base
        else f"{abs(amount):.2g} {names.unit(row.estimand, row.step)}"
    )
    return f"{size.strip()} too {'high' if amount > 0 else 'low'}"


def tipping_point(row: Any) -> str:
    """What the assumed rates would have to be, as a cell of a table."""
    change = row.change if row.reached else row.tried_to
    amounts = {
        "reporting": f"{abs(change - 1):.0%}",
        "initial_loss": f"{100 * abs(change):.0f} points",
        "chronic_loss": f"{abs(change):.2g} a year",
    }
    return f"{amounts[row.rate]} {row.direction}" if row.reached else f"not even if {amounts[row.rate]} {row.direction}"
