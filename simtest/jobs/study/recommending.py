"""Which estimator to use for what, from the verdicts in all the scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from simtest.fish import names
from simtest.jobs.study import conditions
from simtest.jobs.study.factors import Factor, labels
from simtest.jobs.study.verdicts import CAUTION, NOT_TRUSTED, TOLERATED_BIAS, TRUSTED, UNDECIDED, VERDICTS

MOST_TOLD = 6  # estimands
_MOST_NAMED = 3  # scenarios
_ADVICE = ("M_difference", "depletion", "F_multiplier")
_FAULTS = {TRUSTED: 0, UNDECIDED: 0, CAUTION: 1, NOT_TRUSTED: 2}


@dataclass(frozen=True)
class _Standing:
    """How one estimator did for one estimand, over all the scenarios."""

    estimand: str
    estimator: str
    verdict: str
    """The worst that it had."""
    reason: str
    where: list[str]
    """The scenarios in which it had that verdict."""
    scenarios: int
    least_bias: float
    most_bias: float
    coverage: float
    """The least."""
    rmse: float
    """The mean, relative to the truth."""
    faults: float
    """The mean of ``_FAULTS``."""


def in_order(verdicts: pd.DataFrame) -> list[str]:
    """The estimands, with M and then the advice first."""
    return sorted(verdicts["estimand"].unique(), key=lambda name: (not names.is_M(name), name not in _ADVICE))


def over_scenarios(verdicts: pd.DataFrame) -> pd.DataFrame:
    """A row for each estimand and estimator, with the fields of ``_Standing``. The best estimator comes first."""
    standings = [_standing(rows) for _, rows in verdicts.groupby(["estimand", "estimator"], sort=False)]
    best_first = pd.DataFrame(standings).sort_values(["faults", "rmse"], kind="stable")
    place = {name: index for index, name in enumerate(in_order(verdicts))}
    return best_first.sort_values("estimand", key=lambda estimands: estimands.map(place), kind="stable")


def _standing(verdicts: pd.DataFrame) -> _Standing:
    worst_verdict = max(verdicts["verdict"], key=VERDICTS.index)
    worst = verdicts[verdicts["verdict"] == worst_verdict]
    faults = verdicts["verdict"].map(_FAULTS)
    return _Standing(
        estimand=verdicts["estimand"].iloc[0],
        estimator=verdicts["estimator"].iloc[0],
        verdict=worst_verdict,
        reason=worst["reason"].iloc[0],
        where=list(worst["scenario"]),
        scenarios=len(verdicts),
        least_bias=verdicts["relative_bias"].min(),
        most_bias=verdicts["relative_bias"].max(),
        coverage=verdicts["coverage"].min(),
        rmse=verdicts["relative_rmse"].mean(),
        faults=faults.mean(),
    )


def recommendation(judged: pd.DataFrame, factors: Sequence[Factor], effects: pd.DataFrame) -> list[str]:
    """``judged`` are the verdicts with their findings. Estimands of which the same can be said share a sentence."""
    if judged.empty:
        return []
    table = over_scenarios(judged)
    alike: dict[str, list[str]] = {}
    for estimand in in_order(judged)[:MOST_TOLD]:
        rows = table[table["estimand"] == estimand].to_dict("records")
        best, *others = [_Standing(**row) for row in rows]
        own = _rows_of(best, judged).set_index("scenario")
        sentences = [
            _how_far_to_trust(best, own, factors),
            _how_biased(own, factors, _rows_of(best, effects)),
            _only_on_average(_rows_of(best, effects)),
            _too_wide(own),
            *_of_the_others(best, others),
        ]
        alike.setdefault(" ".join(filter(None, sentences)), []).append(names.label(estimand))
    return [f"For {names.listed(estimands)}, {advice}" for advice, estimands in alike.items()]


def _rows_of(standing: _Standing, table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["estimator"] == standing.estimator) & (table["estimand"] == standing.estimand)]


def _how_far_to_trust(best: _Standing, judged: pd.DataFrame, factors: Sequence[Factor]) -> str:
    if best.verdict == TRUSTED:
        held = "held in every scenario" if best.scenarios > 1 else "held"
        return f"use {best.estimator}: it had little bias and its intervals {held}."
    if best.verdict == UNDECIDED:
        return f"{best.estimator} showed no clear fault, though more replicates are needed to be sure of it."
    has_fault = judged["verdict"].map(_FAULTS) > 0
    if has_fault.all():
        return f"no estimator is free of faults. The best is {best.estimator} ({_commonest_reasons(judged)})."

    rule = conditions.where_sound(factors, has_fault) if factors else None
    if not rule or not rule.words:
        limit = "except" if best.verdict == NOT_TRUSTED else "with caution"
        return f"use {best.estimator}, {limit} in {_faulty_scenarios(judged[has_fault])}."
    text = f"use {best.estimator} when {rule.words}."
    if rule.faults:
        text += f" Even then it had a fault in {rule.faults} of {rule.scenarios} scenarios."
    elsewhere = has_fault.sum() - rule.faults
    others = len(has_fault) - rule.scenarios
    if others == 1:
        return f"{text} Otherwise it had a fault ({_commonest_reasons(judged[has_fault])})."
    count = "each" if elsewhere == others else elsewhere
    return f"{text} It had a fault in {count} of the other {others} scenarios."


def _commonest_reasons(judged: pd.DataFrame) -> str:
    reasons = judged["reason"].value_counts()
    if len(reasons) == 1:
        return reasons.index[0]
    return ", or ".join(f"{reason} in {count}" for reason, count in reasons.head(_MOST_NAMED).items()) + " scenarios"


def _faulty_scenarios(faulty: pd.DataFrame) -> str:
    """By name, with what is wrong in each. Those with the same reason are told together."""
    said = []
    for reason, alike in faulty.groupby("reason", sort=False):
        named = [names.option(scenario) for scenario in alike.index[:_MOST_NAMED]]
        if len(alike) > _MOST_NAMED:
            named.append(f"{len(alike) - _MOST_NAMED} more")
        said.append(f"{names.listed(named)} ({reason})")
    noun = "scenarios" if len(faulty) > 1 else "scenario"
    return f"the {noun} {', and '.join(said)}"


def _how_biased(judged: pd.DataFrame, factors: Sequence[Factor], effects: pd.DataFrame) -> str:
    """By the levels of the factor that moves the bias most, if it was clearly biased anywhere."""
    leading = conditions.leading_terms(effects[effects["scenario"] == ""], "relative_bias", TOLERATED_BIAS)
    if leading.empty or not judged["biased"].any():
        return ""
    key, *_ = leading["keys"].iloc[0]
    (factor,) = (factor for factor in factors if factor.key == key)
    return f"It is {conditions.bias_by_level(factor, judged)}."


def _only_on_average(effects: pd.DataFrame) -> str:
    """Over drawn values, errors each way can cancel."""
    of_draws = effects[effects["scenario"] != ""].sort_values("span", ascending=False)
    leading = conditions.leading_terms(of_draws, "relative_bias", 2 * TOLERATED_BIAS)
    if leading.empty:
        return ""
    keys = list(labels(leading["keys"].iloc[0]).values())
    points = 100 * leading["span"].iloc[0]
    return (
        f"That is on average over the drawn values: {' with '.join(keys)} alone moves its bias by {points:.0f} points."
    )


def _too_wide(judged: pd.DataFrame) -> str:
    ratios = judged["width_ratio"].dropna()
    if ratios.empty:
        return ""
    where = "" if len(ratios) == len(judged) else f" in {len(ratios)} of the {len(judged)} scenarios"
    return f"Its intervals are much too wide{where}: about {ratios.median():.1f} times what its errors call for."


def _of_the_others(best: _Standing, others: list[_Standing]) -> list[str]:
    sentences = []
    as_sound = [other.estimator for other in others if other.faults == best.faults]
    if as_sound:
        sentences.append(f"It had less error than {names.listed(as_sound)}.")
    unfit = [other.estimator for other in others if other.verdict == NOT_TRUSTED and other.faults > best.faults]
    if unfit:
        sentences.append(f"Avoid {names.listed(unfit)}.")
    return sentences
