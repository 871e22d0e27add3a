"""Which estimator to use for what, from the verdicts in all the scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from simtest.fish import names
from simtest.jobs.study import conditions
from simtest.jobs.study.factors import Factor, labels
from simtest.jobs.study.verdicts import CAUTION, NOT_TRUSTED, TOLERATED_BIAS, TRUSTED, UNDECIDED, VERDICTS
from simtest.methods.estimates import NO_ESTIMAND

MOST_TOLD = 6  # estimands
_MOST_NAMED = 3  # scenarios
_ADVICE = ("M_difference", "depletion", "F_multiplier")
_SAME_ERROR = 0.02  # Errors that differ by less than this share are a tie.
_MUCH_LESS_ERROR = 0.5  # times another's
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
    estimands = verdicts["estimand"].unique()
    return sorted(estimands, key=lambda name: (name == NO_ESTIMAND, not names.is_M(name), name not in _ADVICE))


def with_failures(verdicts: pd.DataFrame) -> pd.DataFrame:
    """A scenario in which every fit failed names no estimand. It counts against the estimator's other ones."""
    has_failed = verdicts["estimand"] == NO_ESTIMAND
    if not has_failed.any():
        return verdicts
    elsewhere = verdicts.loc[~has_failed, ["estimator", "estimand"]].drop_duplicates()
    failures = verdicts[has_failed].drop(columns="estimand").merge(elsewhere, on="estimator", how="left")
    return pd.concat([verdicts[~has_failed], failures.fillna({"estimand": NO_ESTIMAND})], ignore_index=True)


def over_scenarios(verdicts: pd.DataFrame) -> pd.DataFrame:
    """A row for each estimand and estimator, with the fields of ``_Standing``. The best estimator comes first."""
    verdicts = with_failures(verdicts)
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


def recommendation(judged: pd.DataFrame, factors: Sequence[Factor], effects: pd.DataFrame, scenarios: int) -> list[str]:
    """``judged`` are the verdicts with their findings, in a study of so many ``scenarios``.

    Estimands of which the same can be said share a sentence.
    """
    if judged.empty:
        return []
    table = over_scenarios(judged)
    judged = with_failures(judged)
    alike: dict[str, list[str]] = {}
    for estimand in [name for name in in_order(judged)[:MOST_TOLD] if name != NO_ESTIMAND]:
        rows = table[table["estimand"] == estimand].to_dict("records")
        best, *others = [_Standing(**row) for row in rows]
        own = _rows_of(best, judged).set_index("scenario")
        sentences = [
            _how_far_to_trust(best, own, factors, scenarios),
            f"It was judged in only {len(own)} of the {scenarios} scenarios." if len(own) < scenarios else "",
            _how_biased(own, factors, _rows_of(best, effects)),
            _only_on_average(_rows_of(best, effects)),
            _too_wide(own),
            *_of_the_others(own, [_rows_of(other, judged).set_index("scenario") for other in others]),
        ]
        alike.setdefault(" ".join(filter(None, sentences)), []).append(names.label(estimand))
    lines = [f"For {names.listed(estimands)}, {advice}" for advice, estimands in alike.items()]
    if failed := table.loc[table["estimand"] == NO_ESTIMAND, "estimator"].tolist():
        lines.append(f"Every fit of {names.listed(failed)} failed.")
    return lines


def _rows_of(standing: _Standing, table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["estimator"] == standing.estimator) & (table["estimand"] == standing.estimand)]


def _how_far_to_trust(best: _Standing, judged: pd.DataFrame, factors: Sequence[Factor], scenarios: int) -> str:
    if best.verdict == TRUSTED:
        held = "held in every scenario" if best.scenarios == scenarios > 1 else "held"
        return f"use {best.estimator}: it had little bias and its intervals {held}."
    if best.verdict == UNDECIDED:
        return f"{best.estimator} showed no clear fault, though more replicates are needed to be sure of it."
    has_fault = judged["verdict"].map(_FAULTS) > 0
    if has_fault.all():
        return f"no estimator is free of faults. The best is {best.estimator} ({_commonest_reasons(judged)})."

    rule = conditions.where_sound(factors, has_fault) if factors else None
    if rule and rule.words:
        return _by_rule(best.estimator, rule, judged, has_fault)
    faulty = _faulty_scenarios(judged[has_fault])
    if not _is_mostly_trusted(judged[~has_fault]):
        return f"{best.estimator} had a fault in {faulty}. Elsewhere, more replicates are needed to be sure of it."
    limit = "except" if best.verdict == NOT_TRUSTED else "with caution"
    return f"use {best.estimator}, {limit} in {faulty}."


def _is_mostly_trusted(judged: pd.DataFrame) -> bool:
    """With few replicates a fault may not show, and that is no reason to use an estimator."""
    return bool((judged["verdict"] == TRUSTED).mean() >= 0.5)


def _by_rule(estimator: str, rule: conditions.Rule, judged: pd.DataFrame, has_fault: pd.Series) -> str:
    if _is_mostly_trusted(judged.loc[rule.scenarios]):
        text = f"use {estimator} when {rule.words}."
    else:
        found = "few faults" if rule.faults else "no clear fault"
        text = f"more replicates are needed before {estimator} can be recommended. It showed {found} when {rule.words}."
    if rule.faults:
        text += f" Even then it had a fault in {rule.faults} of {len(rule.scenarios)} scenarios."
    elsewhere = has_fault.drop(rule.scenarios)
    if not elsewhere.any():
        return text
    if len(elsewhere) == 1:
        return f"{text} Otherwise it had a fault ({_commonest_reasons(judged.loc[elsewhere.index])})."
    count = "each" if elsewhere.all() else elsewhere.sum()
    return f"{text} It had a fault in {count} of the other {len(elsewhere)} scenarios."


def _commonest_reasons(judged: pd.DataFrame) -> str:
    if judged["reason"].nunique() == 1:
        return judged["reason"].iloc[0]
    counts = judged["reason"].str.split("; ").explode().value_counts().head(_MOST_NAMED)
    return "; ".join(f"{reason} in {count} of {len(judged)}" for reason, count in counts.items())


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
    keys = leading["keys"].iloc[0]
    if len(keys) > 1:  # The levels of one factor say little of an interaction.
        return ""
    (factor,) = (factor for factor in factors if factor.key == keys[0])
    return f"It is {conditions.bias_by_level(factor, judged)}."


def _only_on_average(effects: pd.DataFrame) -> str:
    """Over drawn values, errors each way can cancel."""
    of_draws = effects[effects["scenario"] != ""].sort_values("span", ascending=False)
    leading = conditions.leading_terms(of_draws, "relative_bias", 2 * TOLERATED_BIAS)
    if leading.empty:
        leading = conditions.leading_terms(of_draws, "bias")
    if leading.empty:
        return ""
    term = next(leading.itertuples())
    keys = " with ".join(labels(term.keys).values())
    size = f"{100 * term.span:.0f} points" if term.measure == "relative_bias" else names.figure(term.span, 2)
    return f"That is on average over the drawn values: {keys} alone moves its bias by {size}."


def _too_wide(judged: pd.DataFrame) -> str:
    ratios = judged["width_ratio"].dropna()
    if ratios.empty:
        return ""
    where = "" if len(ratios) == len(judged) else f" in {len(ratios)} of the {len(judged)} scenarios"
    return f"Its intervals are much too wide{where}: about {ratios.median():.1f} times what its errors call for."


def _of_the_others(best: pd.DataFrame, others: list[pd.DataFrame]) -> list[str]:
    """Each table is one estimator's verdicts, by scenario. Two are compared only in the scenarios that they share."""
    with_more_error = []
    unfit = []
    sentences = []
    for other in others:
        name = other["estimator"].iloc[0]
        ours, theirs = best.align(other, join="inner", axis=0)
        our_faults = ours["verdict"].map(_FAULTS)
        their_faults = theirs["verdict"].map(_FAULTS)
        has_more_faults = their_faults.sum() > our_faults.sum()
        our_error = ours["relative_rmse"].mean()
        their_error = theirs["relative_rmse"].mean()
        stands_in = (our_faults > 0) & (theirs["verdict"] == TRUSTED)
        if stands_in.any():
            sentences.append(f"In {stands_in.sum()} of the scenarios with a fault, {name} was trusted instead.")
        elif has_more_faults and their_error < _MUCH_LESS_ERROR * our_error:
            errors = f"an RMSE of {their_error:.0%} against {our_error:.0%}"
            reasons = _commonest_reasons(theirs[their_faults > 0])
            sentences.append(f"{name} had much less error, with {errors}, but worse faults ({reasons}).")
        elif has_more_faults and (theirs["verdict"] == NOT_TRUSTED).any():
            unfit.append(name)
        elif not has_more_faults and their_error > (1 + _SAME_ERROR) * our_error:
            with_more_error.append(name)
    if with_more_error:
        sentences.insert(0, f"It had less error than {names.listed(with_more_error)}.")
    if unfit:
        sentences.append(f"Avoid {names.listed(unfit)}.")
    return sentences
