"""The steps of the year in which recruits come."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from simtest.arrays import Array
from simtest.files.errors import SettingError
from simtest.files.settings import STEPS_A_YEAR, Step

Seasons = Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1)]


def recruits_by_season(seasons: Sequence[int] | None, step: Step) -> Array:
    """A multiplier for each step of the year. Their mean is 1, so that R0 is still the mean for a step."""
    steps = STEPS_A_YEAR[step]
    if seasons is None:
        return np.ones(steps)
    if max(seasons) > steps:
        raise SettingError(
            (("recruitment", "seasons"), f"has {max(seasons)}, but a year has {steps} step(s). Lower it.")
        )
    recruits = np.isin(np.arange(steps) + 1, seasons)
    return recruits / recruits.mean()
