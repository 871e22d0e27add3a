"""What is unusual in tag data, though allowed."""

import numpy as np

from simtest.files.notes import Note, some
from simtest.fish.data.tags import UNDATED, Tags

_BEYOND_CHANCE = 3.0  # standard errors


def oddities(tags: Tags) -> list[Note]:
    return [*_never_seen(tags), *_all_in_first_step(tags), *_more_than_released(tags), *_trend_in_undated(tags)]


def nearly_all_recaptured(released: float, recaptured: float) -> list[Note]:
    if released < 10 or recaptured < 0.9 * released:
        return []
    text = (
        f"{recaptured:,.10g} of the {released:,.10g} fish were recaptured, so the file probably lists only recaptures. "
        "Those can show growth, but M needs the fish that were never seen again too."
    )
    return [Note("warning", text, kind="nearly_all_recaptured")]


def _never_seen(tags: Tags) -> list[Note]:
    groups = (tags.recaptured() == 0).sum()
    if not groups:
        return []
    text = f"{groups:,} group(s) have no recaptures. They are kept: that is information too."
    return [Note("note", text, kind="groups_without_recaptures")]


def _all_in_first_step(tags: Tags) -> list[Note]:
    liberty = tags.recaptures["liberty"]
    if len(liberty) <= 20 or liberty.max() > 0:
        return []
    text = "Every recapture is dated in the step of its release. If the dates were lost, these data cannot show M."
    return [Note("warning", text, kind="no_time_at_liberty")]


def _more_than_released(tags: Tags) -> list[Note]:
    over = tags.recaptured() > tags.releases["number"] * (1 + 1e-9)
    if not over.any():
        return []
    text = (
        f"{over.sum():,} group(s) have more recaptures than releases ({some(tags.releases['group'][over])}). "
        "They are kept. Releases that were scaled, or recaptures raised, can cause this."
    )
    return [Note("warning", text, kind="more_recaptures_than_releases")]


def _trend_in_undated(tags: Tags) -> list[Note]:
    """The estimators take a recapture to be as likely to lack its date at any time. This is a score test of a trend."""
    is_undated = tags.recaptures["liberty"] == UNDATED
    if "time" not in tags.releases or not is_undated.any():
        return []
    number = tags.recaptures["number"]
    release_time = tags.releases["time"][tags.recaptures["group"]]
    centred_time = release_time - np.average(release_time, weights=number)
    share_undated = np.average(is_undated, weights=number)
    score = number @ (centred_time * is_undated)
    variance = share_undated * (1 - share_undated) * (number @ centred_time**2)
    if abs(score) <= _BEYOND_CHANCE * np.sqrt(variance) + 1e-6:
        return []
    trend = "more" if score > 0 else "less"
    bias = "high" if score > 0 else "low"
    text = (
        f"Recaptures of later releases {trend} often lack a date, and the models take that share to be steady. "
        f"So M is probably too {bias}. Find the dates, or fit periods apart."
    )
    return [Note("warning", text, kind="trend_in_undated")]
