"""Which estimator to use for what, from the verdicts in all the scenarios."""

from dataclasses import dataclass

import pandas as pd

from simtest.fish import names
from simtest.jobs.study.verdicts import CAUTION, NOT_TRUSTED, TRUSTED, UNDECIDED, VERDICTS

_MOST_TOLD = 6  # estimands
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
    faulty: list[str]
    """The scenarios in which it had a fault."""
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
        faulty=list(verdicts.loc[faults > 0, "scenario"]),
        scenarios=len(verdicts),
        least_bias=verdicts["relative_bias"].min(),
        most_bias=verdicts["relative_bias"].max(),
        coverage=verdicts["coverage"].min(),
        rmse=verdicts["relative_rmse"].mean(),
        faults=faults.mean(),
    )


def recommendation(verdicts: pd.DataFrame) -> list[str]:
    """Estimands of which the same can be said share a sentence."""
    if verdicts.empty:
        return []
    table = over_scenarios(verdicts)
    alike: dict[str, list[str]] = {}
    for estimand in in_order(verdicts)[:_MOST_TOLD]:
        rows = table[table["estimand"] == estimand].to_dict("records")
        best, *others = [_Standing(**row) for row in rows]
        alike.setdefault(_advice(best, others), []).append(names.label(estimand))
    return [f"For {names.listed(estimands)}, {advice}" for advice, estimands in alike.items()]


def _advice(best: _Standing, others: list[_Standing]) -> str:
    advice = _how_far_to_trust(best)
    as_sound = [other.estimator for other in others if other.faults == best.faults]
    if as_sound:
        advice += f" It had less error than {names.listed(as_sound)}."
    unfit = [other.estimator for other in others if other.verdict == NOT_TRUSTED and other.faults > best.faults]
    if unfit:
        advice += f" Avoid {names.listed(unfit)}."
    return advice


def _how_far_to_trust(best: _Standing) -> str:
    if best.verdict == TRUSTED:
        held = "held in every scenario" if best.scenarios > 1 else "held"
        return f"use {best.estimator}: it had little bias and its intervals {held}."
    if best.verdict == UNDECIDED:
        return f"{best.estimator} showed no clear fault, though more replicates are needed to be sure of it."
    if len(best.faulty) < best.scenarios:
        limit = "except" if best.verdict == NOT_TRUSTED else "with caution"
        return f"use {best.estimator}, {limit} in {_faulty_scenarios(best)} ({best.reason})."
    return f"no estimator is free of faults. The best is {best.estimator} ({best.reason})."


def _faulty_scenarios(standing: _Standing) -> str:
    faulty = [names.option(scenario) for scenario in standing.faulty]
    if len(faulty) > _MOST_NAMED:
        return f"{len(faulty)} of the {standing.scenarios} scenarios"
    noun = "scenarios" if len(faulty) > 1 else "scenario"
    return f"the {noun} {names.listed(faulty)}"
