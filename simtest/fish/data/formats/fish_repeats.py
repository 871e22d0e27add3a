"""Fish that were caught more than once."""

import numpy as np

from simtest.arrays import Array
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.fish_links import Links
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.schema import RELEASED

_SEVERAL = 5  # fish
_MANY_PUT_BACK = 0.1  # of those that were caught


def one_recapture_each(caught: Parsed, among: Array, whose: Array, which: str = "first") -> Array:
    """The first, or the last, of each fish's rows ``among`` these. One with a date goes before one without."""
    rows = np.flatnonzero(among)
    date = caught["recapture_date"][rows]
    rank = date.astype(float)
    if which == "last":
        rank = -rank
    rank[np.isnat(date)] = np.inf
    ranked = rows[np.argsort(rank, kind="stable")]
    _, best_of_each_fish = np.unique(whose[ranked], return_index=True)
    is_chosen = np.zeros(len(among), dtype=bool)
    is_chosen[ranked[best_of_each_fish]] = True
    return is_chosen


def later_recaptures(caught: Parsed, links: Links, first: Array, spare: Array, source: TagSource) -> list[Array]:
    """The rows of the second recaptures, of the third, and so on, of fish that had been put back with their tags."""
    if "fate" not in caught or source.several_recaptures == "last":
        _say_that_each_counts_once(caught, links, first, spare, source)
        return []
    later = []
    latest = first
    while spare.any():
        is_put_back = latest & (caught["fate"] == RELEASED) & ~np.isnat(caught["recapture_date"])
        latest = one_recapture_each(caught, spare & np.isin(links.whose, links.whose[is_put_back]), links.whose)
        if not latest.any():
            break
        later.append(latest)
        spare = spare & ~latest
    if later:
        text = f"fish that were put back were caught again {np.sum(later):,} time(s). Only attrition uses those."
        caught.say("note", text, kind="later_recaptures")
    if spare.any():
        text = (
            f"left out {spare.sum():,} recapture(s) of fish that had not been put back, with a tag, on a known date"
            f" ({caught.some_rows(spare)}). If their earlier fate is wrong, M is too low."
        )
        caught.say("warning", text, kind="caught_after_its_end")
    return later


def _say_that_each_counts_once(caught: Parsed, links: Links, chosen: Array, spare: Array, source: TagSource) -> None:
    fish = len(set(links.whose[spare]))
    if not fish:
        return
    other = "last" if source.several_recaptures == "first" else "first"
    text = (
        f"{fish:,} fish were recaptured more than once ({caught.some_rows(spare)})."
        f" Each counts once, at the {source.several_recaptures} time."
        f' `several_recaptures = "{other}"` takes the {other}.'
    )
    caught.say("note", text, kind="several_recaptures")

    # A fish that was put back is about as likely to come back again as any other was to come back at all.
    rate_of_return = chosen.sum() / links.is_release.sum()
    if "fate" not in caught and fish >= max(_SEVERAL, _MANY_PUT_BACK * rate_of_return * chosen.sum()):
        text = (
            f"{fish:,} fish were caught again, so fish are put back. Unreported catches are then wrongly taken to be"
            " deaths, and M is too low. Add a column `fate`: kept, released, or cut (released with the tag cut off)."
        )
        caught.say("warning", text, kind="fish_are_put_back")
