"""What decides an estimator's bias and precision, in a sentence.

Terms with p below 0.01 are named until they account for 75%, provided that they move the bias by over 5 points or the
standard error by over a tenth. The levels at which to use an estimator are found by peeling away the worst ones
(Friedman and Fisher 1999), until at most 5% of the scenarios that are left have a fault.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from simtest.fish import names
from simtest.jobs.study.conditions import bias_in_words, leading_terms
from simtest.jobs.study.draws import DrawnFits
from simtest.jobs.study.factors import Factor, labels
from simtest.jobs.study.recommending import over_scenarios
from simtest.jobs.study.verdicts import TOLERATED_BIAS

_NOTABLE_SPREAD = 0.1  # the span of the standard error that is worth a remark, as a share of its mean
_MOST_ESTIMATORS = 4
_DECISIVE = 0.5  # the share of the variation that terms need if they are to decide a measure


def explanation(
    verdicts: pd.DataFrame,
    summary: pd.DataFrame,
    effects: pd.DataFrame,
    factors: Sequence[Factor],
    drawn: Sequence[DrawnFits],
) -> list[str]:
    """A line for each estimator of the first estimand, with the best first.

    It tells of the factors if there are several, and otherwise of the values drawn in a study of one scenario.
    """
    if effects.empty:
        return []
    standings = over_scenarios(verdicts)
    estimand = standings["estimand"].iloc[0]
    spreads = summary[(summary["estimand"] == estimand) & (summary["measure"] == "empirical_se")]
    usual_se = spreads.groupby("estimator")["value"].mean()
    lines = []
    for estimator in standings.loc[standings["estimand"] == estimand, "estimator"][:_MOST_ESTIMATORS]:
        own = effects[(effects["estimator"] == estimator) & (effects["estimand"] == estimand)]
        subject = f"{estimator} for {names.label(estimand)}"
        fits = [one for one in drawn if (one.estimator, one.estimand) == (estimator, estimand)]
        if len(factors) > 1 and (own["scenario"] == "").any():
            label_of = {factor.key: factor.label for factor in factors}
            judged = verdicts[(verdicts["estimator"] == estimator) & (verdicts["estimand"] == estimand)]
            of_factors = own[own["scenario"] == ""]
            se = usual_se.get(estimator, np.nan)
            if np.isfinite(se):  # One replicate has no Monte Carlo error, against which to see an effect.
                lines.append(_what_decides(of_factors, label_of, subject, se, _bias_differs(judged)))
        elif fits and verdicts["scenario"].nunique() == 1:
            lines.append(of_draws(fits[0], own, subject))
    return lines


def _bias_differs(judged: pd.DataFrame) -> bool:
    """Whether it does so between scenarios, by enough to matter and beyond chance."""
    margin = 3 * judged["relative_bias_mcse"]  # Three errors, since these are the extremes of many.
    return bool((judged["relative_bias"] - margin).max() - (judged["relative_bias"] + margin).min() > TOLERATED_BIAS)


def of_draws(fits: DrawnFits, effects: pd.DataFrame, subject: str) -> str:
    """``effects`` are those of these fits."""
    label_of = labels(list(fits.drawn))
    text = _what_decides(effects, label_of, subject, (fits.fits["estimate"] - fits.truth).std())
    leading = leading_terms(effects, "relative_bias", TOLERATED_BIAS)
    if leading.empty:
        return text
    key, *interacting = leading["keys"].iloc[0]
    if interacting:  # A mean over the one would hide what they do together.
        return text
    over_others = "On average over the other draws, it" if len(label_of) > 1 else "It"
    return f"{text} {over_others} is {_bias_over_range(fits, key, label_of[key])}."


def _what_decides(
    effects: pd.DataFrame, label_of: Mapping[str, str], subject: str, usual_se: float, bias_differs: bool = False
) -> str:
    """A sentence on the bias and the precision of one estimator for one estimand, from its ``effects``."""

    def listed(terms: pd.DataFrame, first_share: str) -> str:
        said: list[str] = []
        for row in terms.itertuples():
            labels = [label_of[key] for key in row.keys]
            term = labels[0] if len(labels) == 1 else f"the interaction of {labels[0]} with {labels[1]}"
            said.append(f"{term} ({row.share:.0%}{'' if said else first_share})")
        return names.listed(said)

    of_bias = pd.concat([leading_terms(effects, "relative_bias", TOLERATED_BIAS), leading_terms(effects, "bias")])
    of_precision = leading_terms(effects, "empirical_se", _NOTABLE_SPREAD * usual_se)
    whole = " of its variation"
    if not of_bias.empty:
        text = f"The bias of {subject} is {_how_far(of_bias)} by {listed(of_bias, whole)}"
        if of_precision.empty:
            return f"{text}."
        link = "by" if _how_far(of_precision) == _how_far(of_bias) else f"is {_how_far(of_precision)} by"
        return f"{text}, and its precision {link} {listed(of_precision, '')}."
    if bias_differs and effects.loc[effects["measure"] == "relative_bias", "share"].sum() < _DECISIVE:
        text = f"The bias of {subject} differs between scenarios, but no one factor or pair accounts for that."
    elif of_precision.empty:
        return f"No factor clearly changes the bias or the precision of {subject}."
    else:
        text = f"No factor clearly changes the bias of {subject}."
    if of_precision.empty:
        return text
    return f"{text} Its precision is {_how_far(of_precision)} by {listed(of_precision, whole)}."


def _how_far(terms: pd.DataFrame) -> str:
    return "decided" if terms["share"].sum() >= _DECISIVE else "moved in part"


def _bias_over_range(fits: DrawnFits, key: str, label: str) -> str:
    """As in "20% high when reporting is 0.5 and 20% low at 0.9, and within 5% from 0.65 to 0.75"."""
    curve = fits.curve(key, "bias")
    assert curve
    decimals = 1 - int(np.floor(np.log10(np.ptp(curve.x))))  # They suit the range, which may be narrow.

    def said(value: float) -> str:
        return names.figure(round(value, decimals), 6)

    first, last = (bias_in_words(bias, bias) for bias in curve.mean[[0, -1]])
    text = f"{first} when {label} is {said(curve.x[0])} and {last} at {said(curve.x[-1])}"
    is_small = np.abs(curve.mean) <= TOLERATED_BIAS
    runs = [list(run) for small, run in groupby(range(len(curve.x)), key=lambda point: is_small[point]) if small]
    if is_small.all():
        return f"within {TOLERATED_BIAS:.0%} over the whole range of {label}"
    if not runs:
        return f"{text}, and never within {TOLERATED_BIAS:.0%}"
    low, high = curve.x[max(runs, key=len)][[0, -1]]
    return f"{text}, and within {TOLERATED_BIAS:.0%} from {said(low)} to {said(high)}"
