"""Which estimator can be trusted for what: bias and coverage, judged against their Monte Carlo errors."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simtest.fish.estimands import Estimand

TOLERATED_BIAS = 0.05
TOLERATED_SHORTFALL = 0.025
LEAST_USABLE = 0.9
_STANDARDISED = 0.4  # tolerated bias in empirical standard errors, where the truth is zero

VERDICTS = ("trusted", "undecided", "caution", "not trusted")
_FIGURES = ["relative_bias", "relative_bias_mcse", "coverage", "coverage_mcse", "relative_rmse", "usable"]


Measures = Mapping[str, tuple[float, float, int]]
"""(value, Monte Carlo error, number used) by measure."""


def fewest_replicates(level: float) -> int:
    """With so many, two Monte Carlo errors of a coverage at its nominal level are twice the tolerated shortfall."""
    return max(int(np.ceil(level * (1 - level) / TOLERATED_SHORTFALL**2 - 1e-9)), 30)


def _is_given(measures: Measures) -> bool:
    """Whether the estimator was simply told the true value."""
    return "rmse" in measures and measures["rmse"][0] < 1e-12 and not measures.get("model_se", (0,))[0]


def headline_estimands(measures: Mapping[str, Measures]) -> list[str]:
    """Those with a true value that belong to no family. If the parameters have none, three items of two families."""
    plain = [name for name in measures if not Estimand.parse(name).family]
    judged = [name for name in plain if "truth" in measures[name] and not _is_given(measures[name])] or [
        name for name in plain if name.startswith("(")
    ]
    if judged and not any(
        "model_se" in measures[name] and name.startswith("M") for name in plain if name not in judged
    ):
        return judged
    families: dict[str, list[str]] = {}
    for name in measures:
        if (family := Estimand.parse(name).family) and "truth" in measures[name]:
            families.setdefault(family.name, []).append(name)
    picked = [names[len(names) * sixth // 6] for names in list(families.values())[:2] for sixth in (1, 3, 5)]
    return judged + list(dict.fromkeys(picked))


def judge(summary: pd.DataFrame, levels: Mapping[tuple[str, str], float]) -> pd.DataFrame:
    """A verdict and its reason for each headline estimand. ``levels`` are nominal, by (scenario, estimator)."""
    nested: dict[tuple[str, str], dict[str, dict[str, tuple[float, float, int]]]] = {}
    for row in summary.itertuples(index=False):
        measures = nested.setdefault((row.scenario, row.estimator), {}).setdefault(row.estimand, {})
        measures[row.measure] = (row.value, row.mcse, row.n_used)
    own = {owner: headline_estimands(estimands) for owner, estimands in nested.items()}
    every = dict.fromkeys(name for chosen in own.values() for name in chosen)  # so that estimators can be compared
    rows = [
        (*owner, name, *_judge_one(estimands[name], levels.get(owner, 0.95)))
        for owner, estimands in nested.items()
        for name in every
        if name in own[owner] or ("truth" in estimands.get(name, {}) and not _is_given(estimands[name]))
    ]
    return pd.DataFrame(rows, columns=["scenario", "estimator", "estimand", "verdict", "reason", *_FIGURES])


def _judge_one(measures: Measures, level: float) -> tuple[object, ...]:
    def get(name: str) -> tuple[float, float, int]:
        return measures.get(name, (np.nan, np.nan, 0))

    (usable, usable_error, _), (coverage, coverage_error, intervals) = get("convergence"), get("coverage")
    if get("interval_width")[0] == 0:  # What is assumed, and not estimated, has no interval to judge.
        coverage, coverage_error, intervals = np.nan, np.nan, 0
    fits = get("mean")[2]
    lacking = 1 - intervals / fits if 0 < intervals < fits else 0.0
    relative, relative_error, _ = get("relative_bias")
    # Bias in multiples of what is tolerated.
    tolerated = TOLERATED_BIAS if "relative_bias" in measures else _STANDARDISED * get("empirical_se")[0] + 1e-12
    bias, bias_error = (abs(x) / tolerated for x in get("relative_bias" if "relative_bias" in measures else "bias")[:2])
    # The error that coverage would have at its nominal level: its own is zero when every interval holds.
    margin = 2 * max(coverage_error, np.sqrt(level * (1 - level) / intervals)) if intervals else np.nan

    held = coverage * (1 - lacking)  # A fit without an interval counts as one whose interval missed.
    biased, short = bias - 2 * bias_error > 1, level - held - margin
    direction = "high" if get("bias")[0] > 0 else "low"
    reasons = [f"biased {direction}"] if biased else []
    if short > TOLERATED_SHORTFALL:
        mostly_lacking = lacking > 1 - coverage
        reasons.append(f"{lacking:.0%} of fits have no interval" if mostly_lacking else "intervals miss too often")
    if usable + 2 * usable_error < LEAST_USABLE:
        verdict, reasons = "not trusted", ["too many fits fail", *reasons]
    elif short > 2 * TOLERATED_SHORTFALL or (biased and not intervals):
        verdict = "not trusted"
    elif reasons:
        verdict = "caution"
    elif get("bias")[2] < (fewest := fewest_replicates(level) if intervals else 30):
        verdict, reasons = "undecided", [f"too few replicates to tell: it takes {fewest}"]
    elif held < level - TOLERATED_SHORTFALL:
        verdict, reasons = "undecided", ["coverage is low, but that may be chance"]
    elif not bias + 2 * bias_error < 2:
        verdict, reasons = "undecided", ["too few replicates to rule out a large bias"]
    else:
        verdict = "trusted" if intervals else "caution"
        reasons = ["little bias, and intervals hold" if intervals else "little bias, but no intervals"]
    truth = abs(get("truth")[0])
    spread = get("rmse")[0] / truth if truth else np.nan
    return verdict, "; ".join(reasons), relative, relative_error, coverage, coverage_error, spread, usable
