"""Two faults that tags can hardly show, and how far each would move M: uneven catchability, and a trend in effort."""

from dataclasses import replace

import numpy as np

from estimators.attrition.assembly import Assembly
from estimators.fitting.holding import Alternative, alternative
from estimators.fitting.results import Result
from estimators.fitting.solving import Solved
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch
from simtest.methods import progress

_CV = 0.8
_CLEARLY_BETTER = 2.0  # in the log-likelihood
_SURELY = 2.5  # standard deviations
_REMEDY = 'Allow for it with `catchability_cv = "estimate"`, or give that CV.'
_TREND = 1.1  # a year


def review(batch: Batch, solved: Solved) -> list[Note]:
    built = solved.model.made_by(Assembly)
    return [*_of_catchability(built, batch, solved), *_of_effort(built, batch, solved)]


def _most_moved(built: Assembly, solved: Solved, other: Alternative | None, least: float = 1.0) -> Result | None:
    """The level of M that moves most, if that is by over so many standard errors."""
    if not other:
        return None
    levels = [result for result in solved.results if result.name in built.settings.levels_of_M and result.se > 0]
    moves = {level: abs(other.estimates[level.name] - level.estimate) / level.se for level in levels}
    return max(moves, key=moves.__getitem__) if moves and max(moves.values()) > least else None


def _of_catchability(built: Assembly, batch: Batch, solved: Solved) -> list[Note]:
    """It is a warning only if the tags themselves favour it. Sound data would be moved just as far."""
    settings = built.settings
    if "catchability_cv" in settings.model_fields_set or built.movement:
        return []
    if warning := _of_fish_put_back(built, solved):
        return warning
    progress.begin("trying uneven catchability")
    other = alternative(solved, settings.model_copy(update={"catchability_cv": _CV}).model(batch))
    level = _most_moved(built, solved, other)
    if not (other and level):
        return []
    text = (
        f"If some fish are always easier to catch than others, with a CV of {_CV}, {level.name} is"
        f" {other.estimates[level.name]:.3g} and not {level.estimate:.3g}."
    )
    has_same_data = not any(built.tags.split.is_put_back)
    if has_same_data and other.worse_by < -_CLEARLY_BETTER:
        direction = "high" if level.estimate > other.estimates[level.name] else "low"
        text += f" The tags fit that better, so it is probably too {direction}."
        return [Note("warning", f"{text} {_REMEDY}", kind="uneven_catchability")]
    return [Note("note", f"{text} Tags can seldom show this. {_REMEDY}", kind="uneven_catchability")]


def _of_fish_put_back(built: Assembly, solved: Solved) -> list[Note]:
    """Fish that have been caught once show whether they are easier to catch than the rest."""
    if not any(built.tags.split.is_put_back):
        return []
    groups = built.tags.groups
    is_put_back = np.array(built.tags.split.is_put_back)[groups.type]
    observed = groups.counts[0][:, is_put_back].sum()
    expected = built.recaptures.expected(solved.point)[0][:, is_put_back].sum()
    if observed <= expected + _SURELY * np.sqrt(expected * solved.objective.dispersion_of("tags")[0]):
        return []
    text = (
        f"Fish that were put back were caught again {observed:,.0f} times, where the fit gives {expected:,.0f}."
        f" Some fish are easier to catch than others, and that makes M too high. {_REMEDY}"
    )
    return [Note("warning", text, kind="uneven_catchability")]


def _of_effort(built: Assembly, batch: Batch, solved: Solved) -> list[Note]:
    """With one year of releases, the calendar and time at liberty are one and the same."""
    settings = built.settings
    data = batch.design
    times = built.tags.times
    is_assumed_steady = settings.fishing.by is None and not settings.followed(data) and settings.uses("effort")
    if built.years_of_tagging > 1 or "time" not in data.tables["releases"] or not is_assumed_steady:
        return []

    fleets = np.array(built.tags.plain.fleets, dtype=object)
    rising = _TREND ** ((times - times[0]) / built.steps_a_year)
    effort = {
        "fleet": fleets.repeat(len(times)),
        "time": np.tile(times, len(fleets)),
        "effort": np.tile(rising, len(fleets)),
    }
    with_effort = replace(data, tables={**data.tables, "effort": effort})
    other = alternative(solved, settings.model(Batch([with_effort])))
    level = _most_moved(built, solved, other, least=0.5)  # A greater trend is quite possible.
    text = "All fish were tagged within a year, so M rests on steady effort: it is too low if effort rose."
    if not (other and level):
        return [Note("note", text, kind="steady_effort")]
    text += (
        f" With a rise of {_TREND - 1:.0%} a year, {level.name} is {other.estimates[level.name]:.3g} and"
        f" not {level.estimate:.3g}. A table of `effort` in the data mends this."
    )
    return [Note("warning", text, kind="steady_effort")]
