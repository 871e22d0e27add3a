"""Estimated M at age, as lines for a Stock Synthesis control file."""

from typing import TYPE_CHECKING

import numpy as np

from simtest.arrays import Array
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.data.formats.labels import one_word

if TYPE_CHECKING:
    import pandas as pd

_PREFACE = """\
# M at age for a Stock Synthesis control file (natM_type 3). Paste the ONE block whose unit suits your model.
# Each line runs from age 0, and must end at your model's maximum age: set the estimator's max_age to match.
# A one-sex model takes only the combined line, in place of the other two.
"""
_SEXES = ("female", "male", "combined")


def mortality_blocks(mortality: "pd.DataFrame", step: str) -> str:
    """A block for each estimator and each way of counting time. Empty if no estimator has M at every age."""
    lines = []
    for estimator, table in mortality.groupby("estimator", sort=False):
        M = _at_every_age(table)
        if M is None:
            continue
        for unit, values in _in_each_unit(M, step).items():
            lines += _block(f"{one_word(estimator)}: {unit}", values)
    if not lines:
        return ""
    return _PREFACE + "\n".join(lines) + "\n"


def _at_every_age(table: "pd.DataFrame") -> Array | None:
    """M, as (sexes, ages), if the table has it for each sex at every age from 0."""
    by_sex = dict(list(table.groupby("sex")))
    if len(by_sex) < len(_SEXES):
        return None
    every_age = list(range(len(table) // len(_SEXES)))
    if any(rows["age"].tolist() != every_age for rows in by_sex.values()):
        return None
    M = np.array([by_sex[sex]["M"] for sex in _SEXES])
    return None if np.isnan(M).any() else M


def _in_each_unit(M: Array, step: str) -> dict[str, Array]:
    steps = STEPS_A_YEAR[step]
    forms = {}
    if steps > 1:
        months = 12 // steps
        forms[f"M per {step}, ages in {step}s: for {step}s written as years, with one season of 12 months"] = M
        forms[f"M per year, ages in {step}s: for {step}s as years, with one season of {months} month(s)"] = M * steps
    steps_to_end_of_year = -M.shape[1] % steps
    in_whole_years = np.pad(M, ((0, 0), (0, steps_to_end_of_year)), mode="edge")
    yearly = in_whole_years.reshape(len(_SEXES), -1, steps).sum(axis=2)
    forms["M per year, ages in years: for a model in true years"] = yearly
    return forms


def _block(title: str, M: Array) -> list[str]:
    female, male, combined = map(_line, M)
    return [
        "",
        f"# {title}. Ages 0 to {M.shape[1] - 1}.",
        "3 # natM_type",
        f"{female} # female",
        f"{male} # male",
        f"# {combined} # combined",
    ]


def _line(values: Array) -> str:
    return " ".join(f"{value:.6g}" for value in values)
