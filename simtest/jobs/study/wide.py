"""A study's summary with a row for each scenario, estimator and estimand, and a column for each measure."""

import numpy as np
import pandas as pd

from simtest.monte_carlo.measures import MEASURES

CELL = ["scenario", "estimator", "estimand"]
WIDE_MEASURES = (*MEASURES, "relative_rmse")


def free_name(factor: str) -> str:
    """A name for a factor's column that the wide table does not use for anything else."""
    is_taken = factor.removesuffix("_mcse") in (*CELL, *WIDE_MEASURES, "n_attempted", "step")
    return f"{factor}_factor" if is_taken else factor


def is_relative(cells: pd.DataFrame) -> bool:
    """Whether errors are best told as shares of the truth. A share of a negative truth has the opposite sign."""
    with_bias = cells.dropna(subset="bias")
    return bool((with_bias["truth"] > 0).all() and with_bias["relative_bias"].notna().all())


def wide_table(summary: pd.DataFrame, scenarios: pd.DataFrame) -> pd.DataFrame:
    """The factors follow ``scenario``. Each measure's Monte Carlo error is in ``MEASURE_mcse``."""
    row = summary.groupby(CELL, sort=False).ngroup().to_numpy()
    cells = summary.drop_duplicates(CELL).reset_index(drop=True)
    column = pd.Index(MEASURES).get_indexer(summary["measure"])
    value, mcse = np.full((2, len(cells), len(MEASURES)), np.nan)
    value[row, column] = summary["value"]
    mcse[row, column] = summary["mcse"]

    measures = {}
    for index, name in enumerate(MEASURES):
        measures[name] = value[:, index]
        measures[f"{name}_mcse"] = mcse[:, index]
    size = np.where(measures["truth"] == 0, np.nan, np.abs(measures["truth"]))
    measures["relative_rmse"] = measures["rmse"] / size
    measures["relative_rmse_mcse"] = measures["rmse_mcse"] / size

    factors = scenarios.set_index("scenario").loc[cells["scenario"]].reset_index()
    about = cells[[name for name in ("n_attempted", "step") if name in cells]]
    return pd.concat([factors, cells[CELL[1:]], pd.DataFrame(measures), about], axis=1)
