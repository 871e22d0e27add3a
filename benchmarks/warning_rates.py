"""How often each warning is raised where its cause matters, and where it is absent. Every fish is simulated.

    python benchmarks/warning_rates.py [REPLICATES [WORDS OF THE CASES TO RUN]]

A warning is counted as right only if it names the direction in which the mean estimate errs.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import simtest
from operating_models.individual import Individual
from simtest.arrays import TomlTable, TomlValue
from simtest.files.merging import merge
from simtest.methods.random_streams import Streams

GROWTH = {"curve": "von_bertalanffy", "Linf": 120.0, "k": 0.06, "t0": -1.0, "cv": 0.08}
RATES = {"initial_loss": 0.05, "chronic_loss": 0.01, "reporting": 0.7}
STOCK = {
    "step": "quarter",
    "end": 35,
    "mortality": {"schedule": "constant", "M": 0.08},
    "fleets": {"line": {"F": 0.08}},
    "schools": {"recaptures": 2},
    "tags": {"dart": RATES | {"releases": {"ages": [4, 6, 8], "numbers": 1500, "times": [0, 4, 8]}}},
}
ATTRITION = {"type": "attrition", "mortality": {"schedule": "constant"}, "tags": {"dart": RATES}, "intervals": "wald"}
UNMIXED = {"mixing": {"type": "decay", "timescale": 2, "initial": 3.0}}
MANY_AGES = {"tags": {"dart": {"releases": {"ages": [4, 8, 12, 16, 20, 24], "numbers": 750}}}}
ONE_YEAR = {"tags": {"dart": {"releases": {"times": [0], "numbers": 4500}}}}
RISING = {"fleets": {"line": {"trend": {"times": [0, 18, 35], "values": [0.7, 1.17, 1.89]}}}}
SEXED = {
    "growth": GROWTH,
    "mortality": {"schedule": "constant", "M_female": 0.1, "M_male": 0.08},
    "length_bins": {"width": 10, "label": "lower"},
    "sex_ratio_samples": {"lengths": list(range(40, 120, 10)), "size": 1000},
}
SEX_RATIO = {
    "type": "sex_ratio",
    "growth": GROWTH,
    "female_fraction": 0.5,
    "mortality": {"schedule": "constant", "M_male": 0.08, "M_female": "estimate"},
}


def fleet(**keys: TomlValue) -> TomlTable:
    return {"fleets": {"line": keys}}


@dataclass(frozen=True)
class Case:
    """``words`` are in the warning. ``present`` and ``absent`` change the stock, with the cause and without it."""

    name: str
    words: str
    present: TomlTable
    absent: TomlTable
    estimator: TomlTable
    step: str = "quarter"
    estimand: str = "M"
    truth: float = 0.08


CASES = [
    Case(
        "Unmixed fish of many ages, with mixing_steps = 0",
        words="not to have mixed",
        present=UNMIXED | MANY_AGES,
        absent=MANY_AGES,
        estimator=ATTRITION | {"mixing_steps": 0},
    ),
    Case(
        "Unmixed fish of like ages, with mixing_steps = 0",
        words="not to have mixed",
        present=UNMIXED,
        absent={},
        estimator=ATTRITION | {"mixing_steps": 0},
    ),
    Case(
        "F that rises with age, taken to be flat",
        words="go on changing with age",
        present=fleet(F={"ages": [4, 20, 36], "values": [0.02, 0.05, 0.15]}),
        absent={},
        estimator=ATTRITION | {"mixing_steps": 0, "fishing": {"old_ages": "flat"}},
    ),
    Case(
        "Effort that rises, with F by age alone",
        words="both age and time",
        present=fleet(trend={"times": [0, 20], "values": [0.5, 2.0]}),
        absent={},
        estimator=ATTRITION | {"mixing_steps": 0, "fishing": {"by": "age"}},
    ),
    Case(
        "A late season, with finer_steps = false",
        words="mostly late",
        present=fleet(season=[0.2, 0.4, 1.4, 2.0], F=0.12),
        absent=fleet(F=0.12),
        estimator=merge(ATTRITION, {"tags": {"dart": {"chronic_loss": 0.04}}, "finer_steps": False}),
        step="year",
        truth=0.32,
    ),
    Case(
        "One year of releases, and effort rises",
        words="rests on steady effort",
        present=ONE_YEAR | RISING,
        absent=RISING,
        estimator=ATTRITION,
    ),
    Case(
        "Fish are put back, with no column of fates",
        words="so fish are put back",
        present=fleet(put_back={"share": 0.85, "recorded": False}),
        absent={},
        estimator=ATTRITION,
    ),
    Case(
        "Some fish are easier to catch",
        words="easier to catch",
        present={"catchability_cv": 0.8},
        absent={},
        estimator=ATTRITION,
    ),
    Case(
        "Growth twice as slow as assumed",
        words="measured again",
        present={"growth": GROWTH | {"k": 0.03}},
        absent={"growth": GROWTH},
        estimator=ATTRITION | {"growth": GROWTH},
    ),
    Case(
        "Sex ratios from a fished stock, with no F given",
        words="sexed had met",
        present=SEXED,
        absent=SEXED | fleet(F=1e-4),
        estimator=SEX_RATIO,
        estimand="M_difference",
        truth=0.02,
    ),
]


@dataclass(frozen=True)
class Outcome:
    """Of one fit. ``warning`` is empty if it was not raised."""

    ratio_to_truth: float
    holds_truth: bool
    warning: str


def simulated_data(case: Case, changes: TomlTable, replicate: int) -> TomlTable:
    """The ``[data]`` table of an analysis."""
    stock = merge(STOCK, changes)
    stock["mortality"] = changes.get("mortality", STOCK["mortality"])  # An M for each sex replaces the one for both.
    drawn = Individual.parse(stock).draw(Streams(1, replicate))
    if case.estimator["type"] == "sex_ratio":
        return {"step": case.step, "sex_ratio": drawn.sex_ratio, "length_bins": SEXED["length_bins"]}
    return {"step": case.step, "tags": pd.DataFrame(drawn.database), "end": "2008-12-31"}


def one_fit(case: Case, changes: TomlTable, replicate: int) -> Outcome:
    analysis = {"data": simulated_data(case, changes, replicate), "estimators": {"one": case.estimator}}
    with warnings.catch_warnings(action="ignore", category=simtest.SimtestWarning):  # They are counted below.
        results = simtest.fit(analysis, report=False)
    said = results.notes.query("level == 'warning'")["text"]
    found = results.estimates.set_index("estimand").loc[case.estimand]
    return Outcome(
        ratio_to_truth=found["estimate"] / case.truth,
        holds_truth=found["lower"] <= case.truth <= found["upper"],
        warning="".join(text for text in said if case.words in text),
    )


def show(case: Case, cause: str, outcomes: list[Outcome]) -> None:
    bias = np.mean([outcome.ratio_to_truth for outcome in outcomes]) - 1
    coverage = np.mean([outcome.holds_truth for outcome in outcomes])
    raised = [outcome.warning for outcome in outcomes if outcome.warning]
    line = (
        f"{case.name}, {cause}: bias {bias:+.0%}, coverage {coverage:.0%}, raised in {len(raised)} of {len(outcomes)}"
    )
    if cause == "present":
        right_way, wrong_way = ("too high", "too low") if bias > 0 else ("too low", "too high")
        line += f", {sum(wrong_way in text and right_way not in text for text in raised)} the wrong way"
    print(line, flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    words = sys.argv[2] if len(sys.argv) > 2 else ""
    for case in (case for case in CASES if words in case.name):
        for cause, changes in (("present", case.present), ("absent", case.absent)):
            fits = [delayed(one_fit)(case, changes, replicate) for replicate in range(1, count + 1)]
            show(case, cause, Parallel(-1)(fits))
