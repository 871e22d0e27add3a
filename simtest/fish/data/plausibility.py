"""What is unusual in tag data, though allowed."""

import numpy as np

from simtest.files.notes import Note, some
from simtest.fish.data.tags import UNDATED, Tags

_BEYOND_CHANCE = 3.0  # standard errors


def oddities(tags: Tags) -> list[Note]:
    released, recaptured, notes = tags.releases["number"], tags.recaptured(), []
    if none := int((recaptured == 0).sum()):
        notes.append(Note("note", f"{none:,} group(s) have no recaptures. They are kept: that is information too."))
    if len(tags.recaptures["liberty"]) > 20 and tags.recaptures["liberty"].max() <= 0:
        text = "Every recapture is dated in the step of its release. If the dates were lost, these data cannot show M."
        notes.append(Note("warning", text))
    if (over := recaptured > released * (1 + 1e-9)).any():
        text = f"{over.sum():,} group(s) have more recaptures than releases ({some(tags.releases['group'][over])})."
        cause = "Releases that were scaled, or recaptures raised, can cause this."
        notes.append(Note("warning", f"{text} They are kept. {cause}"))
    return notes + _trend_in_undated(tags)


def nearly_all_recaptured(released: float, recaptured: float) -> list[Note]:
    if released < 10 or recaptured < 0.9 * released:
        return []
    text = (
        f"{recaptured:,.10g} of the {released:,.10g} fish were recaptured, so the file probably lists only recaptures."
    )
    return [Note("warning", f"{text} Those can show growth, but M needs the fish that were never seen again too.")]


def _trend_in_undated(tags: Tags) -> list[Note]:
    """The estimators take a recapture to be as likely to lack its date at any time. This tests for a trend."""
    undated, number = tags.recaptures["liberty"] == UNDATED, tags.recaptures["number"]
    if "time" not in tags.releases or not undated.any():
        return []
    time, share = tags.releases["time"][tags.recaptures["group"]], np.average(undated, weights=number)
    later = time - np.average(time, weights=number)
    score, variance = number @ (later * undated), share * (1 - share) * (number @ later**2)
    if abs(score) <= _BEYOND_CHANCE * np.sqrt(variance) + 1e-6:
        return []
    trend, direction = ("more", "high") if score > 0 else ("less", "low")
    text = f"Recaptures of later releases {trend} often lack a date, and the models take that share to be steady."
    return [Note("warning", f"{text} So M is probably too {direction}. Find the dates, or fit periods apart.")]
