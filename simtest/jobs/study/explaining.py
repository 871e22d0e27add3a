"""What decides an estimator's bias and precision, in a sentence."""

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
            lines.append(_what_decides(own[own["scenario"] == ""], label_of, subject, usual_se[estimator]))
        elif fits and verdicts["scenario"].nunique() == 1:
            lines.append(of_draws(fits[0], own, subject))
    return lines


def of_draws(fits: DrawnFits, effects: pd.DataFrame, subject: str) -> str:
    """``effects`` are those of these fits."""
    label_of = labels(list(fits.drawn))
    text = _what_decides(effects, label_of, subject, (fits.fits["estimate"] - fits.truth).std())
    leading = leading_terms(effects, "relative_bias", TOLERATED_BIAS)
    if leading.empty:
        return text
    key, *_ = leading["keys"].iloc[0]
    over_others = "On average over the other draws, it" if len(label_of) > 1 else "It"
    return f"{text} {over_others} is {_bias_over_range(fits, key, label_of[key])}."


def _what_decides(effects: pd.DataFrame, label_of: Mapping[str, str], subject: str, usual_se: float) -> str:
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
    if of_bias.empty and of_precision.empty:
        return f"No factor clearly changes the bias or the precision of {subject}."
    if of_bias.empty:
        precision = f"Its precision is decided by {listed(of_precision, whole)}."
        return f"No factor clearly changes the bias of {subject}. {precision}"
    text = f"The bias of {subject} is decided by {listed(of_bias, whole)}"
    if of_precision.empty:
        return f"{text}."
    return f"{text}, and its precision by {listed(of_precision, '')}."


def _bias_over_range(fits: DrawnFits, key: str, label: str) -> str:
    """As in "20% high when reporting is 0.5 and 20% low at 0.9, and within 5% from 0.65 to 0.75"."""
    curve = fits.curve(key, "bias")
    assert curve
    first, last = (bias_in_words(bias, bias) for bias in curve.mean[[0, -1]])
    text = f"{first} when {label} is {names.figure(curve.x[0], 2)} and {last} at {names.figure(curve.x[-1], 2)}"
    is_small = np.abs(curve.mean) <= TOLERATED_BIAS
    runs = [list(run) for small, run in groupby(range(len(curve.x)), key=lambda point: is_small[point]) if small]
    if not runs:
        return f"{text}, and never within {TOLERATED_BIAS:.0%}"
    low, high = curve.x[max(runs, key=len)][[0, -1]]
    return f"{text}, and within {TOLERATED_BIAS:.0%} from {names.figure(low, 2)} to {names.figure(high, 2)}"
