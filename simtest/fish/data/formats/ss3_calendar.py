"""How the years and seasons of a Stock Synthesis file make steps."""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.tokens import Tokens

_STEP_OF_MONTHS: dict[float, Step] = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}
_ASK_FOR_STEP = "Give it with --step, or `step` in an analysis."


@dataclass(frozen=True)
class Calendar:
    step: Step
    seasons: int = 1
    """In a year of the model."""
    seasons_a_step: int = 1
    last_year: int | None = None
    """A tag section alone has none."""
    months: float = 12
    """In a year of the model. It has fewer if it stands for a season."""

    def season_count(self, year: Array, season: Array) -> Array:
        """The seasons since the start of year 0."""
        return (year * self.seasons + season - 1).astype(int)

    def in_steps(self, seasons: Array) -> Array:
        return seasons // self.seasons_a_step


def calendar_of(tokens: Tokens, step: Step | None) -> Calendar:
    """From the top of a data file."""
    months = _months_of_each_season(tokens)
    last_year = int(tokens.values[1])
    seasons = len(months)
    season_length = round(months[0], 1)
    if seasons == 1 and season_length >= 11.9:
        if step is None:
            problem = "has one season of 12 months. Its 'years' may be years, or quarters written as years"
            raise InputError(f"{tokens.place}: {problem}, and the file cannot tell the step. {_ASK_FOR_STEP}")
        return Calendar(step, last_year=last_year)

    step = step or _STEP_OF_MONTHS.get(season_length)
    if step is None or (12 / STEPS_A_YEAR[step]) % season_length:
        problem = f"has seasons of {season_length:g} month(s)."
        raise InputError(f"{tokens.place}: {problem} Give a step that is a whole number of them.")
    seasons_a_step = int(12 / STEPS_A_YEAR[step] / season_length)
    in_year = 12 if months.sum() >= 11.9 else months.sum()
    return Calendar(step, seasons, seasons_a_step, last_year, in_year)


def _months_of_each_season(tokens: Tokens) -> Array:
    problem = "does not start with the first year, last year, seasons and their months. Check the file."
    _, last_year, seasons = np.resize(tokens.values, 3)
    if not (1 <= seasons <= 12 and last_year % 1 == 0 and abs(last_year) < 1e6):
        raise tokens.error(0, problem)
    months = tokens.values[3 : 3 + int(seasons)]
    if not np.all(months > 0.06):
        raise tokens.error(0, problem)
    if np.ptp(months) > 0.01:
        raise tokens.error(3, "has seasons of different lengths, and every step must be as long as the next.")
    return months


def guess_calendar(released: Parsed, caught: Parsed, step: Step | None) -> Calendar:
    """For a tag section alone, whose rows show only the last season in which anything happened."""
    if step is None:
        problem = "a tag section alone does not say how long its time step is."
        raise InputError(f"{released.place}: {problem} {_ASK_FOR_STEP}")
    last_season = int(max(released["season"].max(), caught["season"].max(initial=1)))
    if last_season <= 1:
        return Calendar(step)

    steps = STEPS_A_YEAR[step]
    possible = [count for count in (2, 4, 12) if count >= last_season and count >= steps]
    if not possible or (step != "year" and possible[0] > steps):
        problem = f"has a season {last_season}, and a tag section alone does not say how many a year has."
        raise InputError(f"{released.place}: {problem} Give the whole data file, or a step that is one season.")
    seasons = possible[0]
    is_sure = seasons == steps or (released["season"] == 1).all()
    text = f"a tag section alone does not say how many seasons a year has. Took it to be {seasons}."
    released.say("note" if is_sure else "warning", text, kind="seasons_guessed")
    return Calendar(step, seasons, seasons // steps)
