"""The estimates from one data set, as a table."""

from collections.abc import Mapping

import pandas as pd

from simtest.methods.estimates import NUMBERS, STATUS_NAMES, Estimates


def estimates_table(found: Mapping[str, Estimates]) -> pd.DataFrame:
    """The first data set of each estimator's estimates."""
    frames = [
        pd.DataFrame(
            {
                "estimator": name,
                "estimand": e.names,
                **{c: getattr(e, c)[0] for c in NUMBERS},
                "status": STATUS_NAMES[e.status[0]],
            }
        )
        for name, e in found.items()
    ]
    return pd.concat(frames, ignore_index=True)


def without_runs(estimates: pd.DataFrame) -> pd.DataFrame:
    """The estimates without the long runs of values at each age and time."""
    return estimates[
        ~estimates["estimand"].str.fullmatch(
            r"M_(female|male|combined)\.\d+|F(_trend|_mixing)?\..+\.-?\d+|(S|recruits|F|depletion)\.-?\d+"
        )
    ]
