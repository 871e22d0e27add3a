"""Estimated M at age, as lines for a Stock Synthesis control file."""

from typing import TYPE_CHECKING

import numpy as np

from simtest.arrays import Array
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.data.formats.tokens import one_line

if TYPE_CHECKING:
    import pandas as pd

_PREFACE = """\
# M at age for a Stock Synthesis control file (natM_type 3). Paste the ONE block whose unit suits your model.
# Each line runs from age 0, and must end at your model's maximum age: set the estimator's max_age to match.
# A one-sex model takes only the combined line, in place of the other two.
"""


def mortality_blocks(mortality: "pd.DataFrame", step: str) -> str:
    """A block for each estimator and each way of counting time. Empty if no estimator has M at every age."""
    steps, lines = STEPS_A_YEAR[step], []
    for name, table in mortality.groupby("estimator", sort=False):
        by_sex = dict(list(table.groupby("sex")))
        if len(by_sex) < 3 or any(rows["age"].tolist() != list(range(len(table) // 3)) for rows in by_sex.values()):
            continue
        M = np.array([by_sex[sex]["M"] for sex in ("female", "male", "combined")])
        if np.isnan(M).any():
            continue
        forms: dict[str, Array] = {}
        if steps > 1:
            forms[f"M per {step}, ages in {step}s: for {step}s written as years, with one season of 12 months"] = M
            forms[f"M per year, ages in {step}s: for {step}s as years, with one season of {12 // steps} month(s)"] = (
                M * steps
            )
        filled = np.pad(M, ((0, 0), (0, -M.shape[1] % steps)), mode="edge")
        forms["M per year, ages in years: for a model in true years"] = filled.reshape(3, -1, steps).sum(axis=2)
        for unit, values in forms.items():
            female, male, combined = (" ".join(f"{value:.6g}" for value in row) for row in values)
            lines += ["", f"# {one_line(name)}: {unit}. Ages 0 to {values.shape[1] - 1}.", "3 # natM_type"]
            lines += [f"{female} # female", f"{male} # male", f"# {combined} # combined"]
    return _PREFACE + "\n".join(lines) + "\n" if lines else ""
