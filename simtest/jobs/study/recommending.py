"""Which estimator to use for what, from the verdicts in all the scenarios."""

import pandas as pd

from simtest.fish import names
from simtest.jobs.study.verdicts import VERDICTS

_MOST_TOLD = 6  # estimands
_ADVICE = ("M_difference", "depletion", "F_multiplier")


def in_order(verdicts: pd.DataFrame) -> list[str]:
    """The estimands, with M and then the advice first."""
    return sorted(verdicts["estimand"].unique(), key=lambda name: (not names.is_M(name), name not in _ADVICE))


def over_scenarios(verdicts: pd.DataFrame) -> pd.DataFrame:
    """A row for each estimand and estimator, the best estimator first. It has the worst verdict, and where that was."""
    rows = []
    for (estimand, estimator), own in verdicts.groupby(["estimand", "estimator"], sort=False):
        rank = own["verdict"].map(VERDICTS.index)
        worst, faulty = own[rank == rank.max()], own[rank >= 2]
        rows.append(
            {
                "estimand": estimand,
                "estimator": estimator,
                "verdict": VERDICTS[rank.max()],
                "reason": worst["reason"].iloc[0],
                "where": list(worst["scenario"]),
                "faulty": list(faulty["scenario"]),
                "scenarios": len(own),
                "least_bias": own["relative_bias"].min(),
                "most_bias": own["relative_bias"].max(),
                "coverage": own["coverage"].min(),
                "rmse": own["relative_rmse"].mean(),
                "faults": (rank - 1).clip(lower=0).mean(),
            }
        )
    order = {name: place for place, name in enumerate(in_order(verdicts))}
    table = pd.DataFrame(rows).sort_values(["faults", "rmse"], kind="stable")
    return table.sort_values("estimand", key=lambda column: column.map(order), kind="stable")


def recommendation(verdicts: pd.DataFrame) -> list[str]:
    """Estimands of which the same can be said share a sentence."""
    if verdicts.empty:
        return []
    alike: dict[str, list[str]] = {}
    for estimand, own in list(over_scenarios(verdicts).groupby("estimand", sort=False))[:_MOST_TOLD]:
        alike.setdefault(_advice(own), []).append(names.label(estimand))
    return [f"For {names.listed(estimands)}, {advice}" for advice, estimands in alike.items()]


def _advice(own: pd.DataFrame) -> str:
    best, *others = own.itertuples()
    sound = [one for one in others if one.faults == best.faults]
    because = f" It had less error than {names.listed([one.estimator for one in sound])}." * bool(sound)
    if not best.faulty and best.verdict == "trusted":
        text = (
            f"use {best.estimator}: it had little bias and its intervals"
            f" held{' in every scenario' * (best.scenarios > 1)}."
        )
    elif not best.faulty:
        text = f"{best.estimator} showed no clear fault, though more replicates are needed to be sure of it."
    elif len(best.faulty) < best.scenarios:
        limit = "except" if best.verdict == "not trusted" else "with caution"
        text = f"use {best.estimator}, {limit} in {_where(best.faulty, best.scenarios)} ({best.reason})."
    else:
        text = f"no estimator is free of faults. The best is {best.estimator} ({best.reason})."
    unfit = [one.estimator for one in others if one.verdict == "not trusted" and one.faults > best.faults]
    return text + because + f" Avoid {names.listed(unfit)}." * bool(unfit)


def _where(scenarios: list[str], every: int) -> str:
    if len(scenarios) > 3:
        return f"{len(scenarios)} of the {every} scenarios"
    return f"the scenario{'s' * (len(scenarios) > 1)} {names.listed([names.option(one) for one in scenarios])}"
