"""Whether it matters that an estimator pooled the regions. The tests use only the counts, and so serve any estimator.

It matters if fish are still near their place of release long after it, and the regions are fished unevenly. The
lightly fished survivors then make up ever more of the fish at large, and the fall in returns is not that of one Z.
"""

from dataclasses import dataclass

import numpy as np

from estimators.tags.data import classify
from simtest.arrays import Array, Table
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.data.observations import Observations, distinct, labels_in, positions, times_in

_CLEARLY = 4.0  # standard errors; high, since fish in schools vary more than the counts allow for
_UNEVEN = 1.3  # the ratio of two regions' rates of return
_STAYING = 0.1  # the share of late recaptures that are at home, beyond that of mixed fish
_FEW = 0.05  # of the releases, too few to show how hard a region is fished
_SIZES = 4  # classes, within which releases count as alike


@dataclass(frozen=True)
class _Returns:
    """An item for each row of recaptures. A region is a position in the list of names, or -1 if it is unknown."""

    group: Array
    number: Array
    liberty: Array
    year: Array
    released_in: Array
    caught_in: Array

    def later_than(self, share: float) -> Array:
        """Those at liberty for longer than this share of the fish."""
        return self.liberty > np.quantile(self.liberty, share, weights=self.number, method="inverted_cdf")


def has_regions(data: Observations) -> bool:
    return len(_names(data)) > 1


def _names(data: Observations) -> list[str]:
    if "releases" not in data.tables:
        return []
    labels = np.concatenate([labels_in(data.tables[name], "region") for name in ("releases", "recaptures")])
    return [name for name in distinct(labels) if name]


def cautions(data: Observations, tag_types: list[str], remedy: str) -> list[Note]:
    if not has_regions(data):
        return []
    names = _names(data)
    releases = data.tables["releases"]
    released = releases["number"] * (positions(releases["tag_type"], tag_types) >= 0)
    home = positions(labels_in(releases, "region"), names)
    returns = _returns(data, names, home, released > 0)
    if not returns.number.any():
        return []

    by_region = np.bincount(home.clip(0), released * (home >= 0), len(names))
    has_releases = by_region >= _FEW * by_region.sum()
    if (returns.caught_in >= 0).any():
        uneven = _uneven_returns(releases, released, home, returns.number, returns, names)
        staying = _staying_at_home(returns)
        sign = f"{staying}, and {uneven}" if staying and uneven else _still_leaving(returns, has_releases)
    else:
        sign = _uneven_returns(releases, released, home, returns.number * returns.later_than(0.5), returns, names)
        remedy = f"Give the recaptures their regions, in a column or with `[data.regions]`. {remedy}"
    if not sign:
        return []
    text = (
        f"The regions were pooled, but the fish did not mix between them: {sign}. Fish that live on in a lightly fished"
        f" region look like fish that died, and make M too high. {remedy}"
    )
    return [Note("warning", text, kind="pooling_matters")]


def _returns(data: Observations, names: list[str], home: Array, is_used: Array) -> _Returns:
    releases = data.tables["releases"]
    recaptures = data.tables["recaptures"]
    group = positions(recaptures["group"], releases["group"])
    return _Returns(
        group,
        number=recaptures["number"] * (is_used & (home >= 0))[group],
        liberty=recaptures["liberty"],
        year=(times_in(releases)[group] + recaptures["liberty"]) // STEPS_A_YEAR[data.step],
        released_in=home[group],
        caught_in=positions(labels_in(recaptures, "region"), names),
    )


def _staying_at_home(returns: _Returns) -> str:
    """Mixed fish are caught where all the other fish of that year are."""
    late = returns.number * returns.later_than(0.5) * (returns.caught_in >= 0)
    if not late.any():
        return ""
    _, year = classify(returns.year)
    by_year = np.zeros((year.max() + 1, 1 + max(returns.caught_in.max(), returns.released_in.max())))
    np.add.at(by_year, (year, returns.caught_in), late)
    if_mixed = (by_year / np.maximum(by_year.sum(axis=1, keepdims=True), 1e-9))[year, returns.released_in]

    at_home = late @ (returns.caught_in == returns.released_in)
    expected = late @ if_mixed
    chance = np.sqrt(late @ (if_mixed * (1 - if_mixed)))
    if at_home - expected <= max(_CLEARLY * chance, _STAYING * late.sum()):
        return ""
    return (
        f"{at_home / late.sum():.0%} of the later recaptures were in their region of release, where mixed fish would"
        f" give {expected / late.sum():.0%}"
    )


def _still_leaving(returns: _Returns, has_releases: Array) -> str:
    """Until they have mixed, ever more fish are caught in regions without releases, whose F the counts do not show."""
    placed = returns.number * (returns.caught_in >= 0)
    is_last = returns.later_than(0.8)
    periods = np.array([placed * (returns.later_than(0.4) & ~is_last), placed * is_last])
    fish = periods.sum(axis=1)
    if not fish.all():
        return ""
    earlier, later = periods @ has_releases[returns.caught_in] / fish
    usual = np.average([earlier, later], weights=fish)
    chance = np.sqrt(usual * (1 - usual) * (1 / fish).sum())
    if earlier - later <= max(_CLEARLY * chance, _STAYING):
        return ""
    return f"the share caught in the region(s) of release was still falling, from {earlier:.0%} to {later:.0%}"


def _uneven_returns(
    releases: Table, released: Array, home: Array, counted: Array, returns: _Returns, names: list[str]
) -> str:
    """Each region's returns, against those of all the fish of the same tag type, time and size."""
    size = releases.get("age", releases.get("length", 0 * released))
    edges = np.quantile(size, np.arange(1, _SIZES) / _SIZES, weights=released, method="inverted_cdf")
    tag_type = positions(releases["tag_type"], distinct(releases["tag_type"]))
    _, alike = classify(tag_type, times_in(releases), np.searchsorted(edges, size))

    released = released * (home >= 0)
    returned = np.bincount(returns.group, counted, len(released))
    rate = np.bincount(alike, returned) / np.maximum(np.bincount(alike, released), 1e-9)
    observed = np.bincount(home.clip(0), returned)
    expected = np.bincount(home.clip(0), released * rate[alike]) + 1e-9
    score = (observed - expected) / np.sqrt(expected)
    most = score.argmax()
    least = score.argmin()
    ratio = (observed[most] + 0.5) / (expected[most] + 0.5) / ((observed[least] + 0.5) / (expected[least] + 0.5))
    if np.hypot(score[most], score[least]) < _CLEARLY or ratio < _UNEVEN:
        return ""
    return f"fish released in {names[most]} came back {ratio:.2g} times as often as those in {names[least]}"
