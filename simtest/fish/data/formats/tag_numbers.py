"""A fish may carry several tags, and a return may quote any of their numbers."""

import numpy as np

from simtest.arrays import Array
from simtest.fish.data.cells import Cells
from simtest.fish.data.columns import Parsed
from simtest.fish.data.observations import positions
from simtest.fish.data.schema import Column
from simtest.fish.data.spellings import is_unknown
from simtest.fish.data.unused_columns import about_second_tags
from simtest.fish.data.values import labels


def _further_tag(ordinal: str, place: int, letter: str) -> Column:
    words = ("tag", "tag_number", "tag_no", "tag_id", "tagno")
    headers = [f"{ordinal}_{word}" for word in words]
    headers += [f"{word}{ending}" for word in words for ending in (place, f"_{place}", f"_{letter}")]
    return Column(f"{ordinal}_tag", "label", required=False, gaps=True, fallbacks=tuple(headers))


FURTHER_TAGS = (_further_tag("second", 2, "b"), _further_tag("third", 3, "c"))


def is_no_tag(label: object) -> bool:
    return is_unknown(label) or str(label).casefold() in ("", "0", "no tag")


def use_first_numbers(fish: Parsed, returns: Parsed | None) -> None:
    """Afterwards, the column ``tag`` of both tables calls each fish by the first number that it was released with."""
    tables = [table for table in (fish, returns) if table]
    if "tag" not in fish or not any(column.name in table for column in FURTHER_TAGS for table in tables):
        return
    if "second_tag" in fish and "tag_type" not in fish:
        fish.notes += about_second_tags(fish.cells["second_tag"], fish.name)
    numbers = _numbers(fish)
    fish.columns["tag"] = _first_given(numbers)
    is_release = np.full(len(fish.rows), True) if returns else ~np.isnat(fish["release_date"])

    # Where a number is listed twice the last counts, so first numbers go last.
    known = np.concatenate([column[is_release] for column in reversed(numbers)])
    owner = np.tile(fish["tag"][is_release], len(numbers))
    owner = np.append(owner[known != ""], "")
    known = known[known != ""]

    caught = returns or fish
    quoted = _numbers(caught) if returns else numbers
    owners = [owner[positions(column, known)] for column in quoted]
    tag = _first_given([*owners, *quoted])
    if not returns:
        tag = np.where(is_release, fish["tag"], tag)
    by_another = (tag != quoted[0]) & (positions(quoted[0], fish["tag"][is_release]) < 0)
    if returns and by_another.any():
        text = f"matched {by_another.sum():,} recapture(s) by another of the fish's numbers."
        returns.say("note", text, kind="matched_by_second_tag")
    caught.columns["tag"] = tag


def _numbers(table: Parsed) -> list[Array]:
    """Each column of tag numbers, with no words for no tag. The further ones then only tell rows apart."""
    names = [column.name for column in FURTHER_TAGS if column.name in table]
    table.unused += [Cells.of(table.cells[name].header, table[name]) for name in names]
    further = [table.columns.pop(name) for name in names]
    return [np.where([is_no_tag(tag) for tag in column], "", column) for column in (table["tag"], *further)]


def _first_given(columns: list[Array]) -> Array:
    found = columns[0]
    for column in columns[1:]:
        found = np.where(found == "", column, found)
    return found


def column_holding(fish: Parsed, tags: Array) -> str | None:
    """The header of an unused column of the releases that has most of these numbers."""
    for cells in fish.unused:
        if len(tags) and (positions(tags, labels(cells.values)) >= 0).mean() > 0.5:
            return cells.header
    return None
