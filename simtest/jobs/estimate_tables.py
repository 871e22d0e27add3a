"""The estimates from one data set, as a table."""

import re
from collections.abc import Mapping

import pandas as pd

from simtest.fish.estimands import Estimand
from simtest.methods.estimates import NUMBERS, STATUS_NAMES, Estimates

_M_AT_AGE = [Estimand("M", sex=sex) for sex in ("female", "male", "combined")]
_STOCK_THROUGH_TIME = [Estimand(kind) for kind in ("S", "recruits", "F", "depletion")]

# As in F.longline.12. Such a name does not say whether its number is an age or a time, so it has no family.
_F_OF_A_FLEET = re.compile(r"(F|F_trend|F_mixing)\..+\.-?\d+")


def estimates_table(by_estimator: Mapping[str, Estimates]) -> pd.DataFrame:
    """The first data set of each estimator's estimates."""
    frames = []
    for estimator, estimates in by_estimator.items():
        numbers = {column: getattr(estimates, column)[0] for column in NUMBERS}
        status = STATUS_NAMES[estimates.status[0]]
        frames.append(pd.DataFrame({"estimator": estimator, "estimand": estimates.names, **numbers, "status": status}))
    return pd.concat(frames, ignore_index=True)


def without_runs(estimates: pd.DataFrame) -> pd.DataFrame:
    """The estimates without the long runs of values at each age and time."""
    in_runs = [name for name in estimates["estimand"].unique() if _is_in_a_run(name)]
    return estimates[~estimates["estimand"].isin(in_runs)]


def _is_in_a_run(name: str) -> bool:
    family = Estimand.parse(name).family
    return family in _M_AT_AGE or family in _STOCK_THROUGH_TIME or bool(_F_OF_A_FLEET.fullmatch(name))
