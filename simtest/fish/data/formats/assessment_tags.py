"""What the readers of MULTIFAN-CL's tags and of Stock Synthesis's have in common."""

from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE
from simtest.fish.data.columns import Parsed
from simtest.fish.data.tags import Tags


def flag_impossible_dates(caught: Parsed, group: Array, is_early: Array, liberty: Array) -> None:
    """``group`` is each recapture's release, counted from 0."""
    caught.flag(
        is_early, lambda row: f"this recapture is before the release of group {group[row] + 1}. Correct its date."
    )
    caught.flag(
        liberty > MAX_AGE, f"this is over {MAX_AGE:,} steps after release, which is the limit. Correct its date."
    )


def add_up_and_say(tags: Tags, what_was_read: str) -> None:
    """Merge the rows of recaptures that are alike. What was read goes before all other notes."""
    if repeated := tags.add_up_recaptures():
        what_was_read += f" Added {repeated} to their like."
    tags.notes.insert(0, Note("note", what_was_read, kind="tags_read"))
