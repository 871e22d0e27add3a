"""How often each warning is raised where its cause matters, and where it is absent. Every fish is simulated.

A warning is counted as right only if it names the direction in which the mean estimate errs.
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import simtest
from operating_models.individual import Individual
from simtest.files.merging import merge
from simtest.methods.random_streams import Streams

Table = dict[str, Any]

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
SEXED = {
    "growth": GROWTH,
    "mortality": {"schedule": "constant", "M_female": 0.1, "M_male": 0.08},
    "length_bins": {"width": 10, "label": "lower"},
    "sex_ratio_samples": {"lengths": list(range(40, 120, 10)), "size": 1000},
}
SEX_RATIO = {"type": "sex_ratio", "growth": GROWTH, "female_fraction": 0.5}
SEX_RATIO["mortality"] = {"schedule": "constant", "M_male": 0.08, "M_female": "estimate"}


def fleet(**keys: Any) -> Table:
    return {"fleets": {"line": keys}}


def case(words: str, present: Table, absent: Table, estimator: Table, **data: Any) -> Table:
    """``words`` are in the warning. ``present`` and ``absent`` change the stock."""
    return {"words": words, "stocks": {"present": present, "absent": absent}, "estimator": estimator, "data": data}


CASES = {
    "Unmixed fish of many ages, with mixing_steps = 0": case(
        "not to have mixed", UNMIXED | MANY_AGES, MANY_AGES, ATTRITION | {"mixing_steps": 0}
    ),
    "Unmixed fish of like ages, with mixing_steps = 0": case(
        "not to have mixed", UNMIXED, {}, ATTRITION | {"mixing_steps": 0}
    ),
    "F that rises with age, taken to be flat": case(
        "go on changing with age",
        fleet(F={"ages": [4, 20, 36], "values": [0.02, 0.05, 0.15]}),
        {},
        ATTRITION | {"mixing_steps": 0, "fishing": {"old_ages": "flat"}},
    ),
    "Effort that rises, with F by age alone": case(
        "both age and time",
        fleet(trend={"times": [0, 20], "values": [0.5, 2.0]}),
        {},
        ATTRITION | {"mixing_steps": 0, "fishing": {"by": "age"}},
    ),
    "A late season, in yearly steps": case(
        "mostly late", fleet(season=[0.2, 0.4, 1.4, 2.0], F=0.12), fleet(F=0.12), ATTRITION, step="year"
    ),
    "Growth twice as slow as assumed": case(
        "measured again", {"growth": GROWTH | {"k": 0.03}}, {"growth": GROWTH}, ATTRITION | {"growth": GROWTH}
    ),
    "Sex ratios from a fished stock, with no F given": case("sexed had met", SEXED, SEXED | fleet(F=1e-4), SEX_RATIO),
}


def one_fit(name: str, cause: str, replicate: int) -> tuple[float, bool, str]:
    """The estimate over the truth, whether its interval holds that, and the text of the warning if it was raised."""
    own = CASES[name]
    changes = own["stocks"][cause]
    stock = Individual.parse(merge(STOCK, changes) | {"mortality": changes.get("mortality", STOCK["mortality"])})
    drawn, estimator = stock.draw(Streams(1, replicate)), own["estimator"]
    data = {"step": "quarter", "tags": pd.DataFrame(drawn.database), "end": "2008-12-31"} | own["data"]
    estimand, truth = "M", 0.08
    if estimator["type"] == "sex_ratio":
        data = {"step": "quarter", "sex_ratio": drawn.sex_ratio, "length_bins": SEXED["length_bins"]}
        estimand, truth = "M_difference", 0.02
    elif data["step"] == "year":
        estimator, truth = merge(estimator, {"tags": {"dart": {"chronic_loss": 0.04}}}), 0.32
    with warnings.catch_warnings(action="ignore", category=simtest.SimtestWarning):  # They are counted below.
        results = simtest.fit({"data": data, "estimators": {"one": estimator}}, report=False)
    said = results.notes.query("level == 'warning'")["text"]
    found = results.estimates.set_index("estimand").loc[estimand]
    return (
        found["estimate"] / truth,
        found["lower"] <= truth <= found["upper"],
        "".join(text for text in said if own["words"] in text),
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    for name in CASES:
        for cause in ("present", "absent"):
            fits = Parallel(-1)(delayed(one_fit)(name, cause, replicate) for replicate in range(1, count + 1))
            ratios, held, texts = zip(*fits, strict=True)
            bias, texts = np.mean(ratios) - 1, tuple(text for text in texts if text)
            wrong_way = sum(("too low" if bias > 0 else "too high") in text for text in texts)
            said = f"raised in {len(texts)} of {count}" + (f", {wrong_way} the wrong way" if cause == "present" else "")
            print(f"{name}, {cause}: bias {bias:+.0%}, coverage {np.mean(held):.0%}, {said}", flush=True)
