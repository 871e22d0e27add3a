"""Whether the real data look like those that are simulated from their fit."""

import warnings
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from simtest.arrays import Array
from simtest.fish.data.observations import Observations, distinct, positions, times_in
from simtest.fish.world import World
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe

UNLIKELY = 0.01
COLUMNS = ["by", "class", "observed", "mean", "lower", "upper", "p_value"]

_ENOUGH = 5  # the mean count to which sparse classes are pooled for the test

Counts = dict[str, pd.Series]
"""One data set's counts by class, for each way of counting."""


def compare(data: Observations, world: World, model: Recipe, seed: int, jobs: int | None) -> pd.DataFrame:
    """Counts by class, with the middle 95% of the simulated ones, and a p-value for each way of counting."""
    pooled_from = data.tables.get("releases", {}).get("pooled_from")
    counter = _Counter(
        tags=list(world.tagging.types) if world.tagging else [],
        fleets=list(world.fleets),
        first_liberty=world.tagging.first_liberty if world.tagging else 0,
        pooled_from=np.inf if pooled_from is None else pooled_from.min(),
        has_sex_ratios=world.sexed is not None,
    )
    if world.dates:  # Single fish are slow to simulate, so fewer are shared among workers.
        tasks = [delayed(_simulated)(model, seed, range(first, 100, 4), counter) for first in range(1, 5)]
        simulated = list(chain.from_iterable(Parallel(jobs or -1)(tasks)))
    else:
        simulated = _simulated(model, seed, range(1, 200), counter)

    real = counter.count(data)
    frames = [_comparison(by, real[by], [counts[by] for counts in simulated], counter.fleets) for by in real]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=COLUMNS)


@dataclass(frozen=True)
class _Counter:
    """Counts only what was fitted: these tags and fleets, from ``first_liberty`` until the steps were pooled."""

    tags: list[str]
    fleets: list[str]
    first_liberty: int
    pooled_from: float
    has_sex_ratios: bool

    def count(self, data: Observations) -> Counts:
        counts = self._recaptures(data) if self.tags else {}
        if self.has_sex_ratios:
            samples = data.tables["sex_ratio"]
            females = samples["females"] * samples.get("weight", 1.0)
            counts["sex_ratio"] = pd.Series(females, index=np.arange(len(females)) + 1)
        return counts

    def _recaptures(self, data: Observations) -> Counts:
        releases = data.tables["releases"]
        recaptures = data.tables["recaptures"]
        group = positions(recaptures["group"], releases["group"])
        rows = pd.DataFrame(
            {
                "fleet": positions(recaptures["fleet"], self.fleets),
                "tag": positions(releases["tag_type"], self.tags)[group],
                "release": times_in(releases)[group],
            }
        )
        ways = ["liberty", "fleet"]
        if len(distinct(times_in(releases))) > 1:
            ways.append("release")
        if "age" in releases:
            rows["release_age"] = np.floor(releases["age"])[group]
            ways.append("release_age")

        # Time at liberty is by calendar step here, and some dated fish were caught in the step after.
        later = recaptures.get("next_step", np.zeros_like(recaptures["number"]))
        in_the_step = rows.assign(liberty=recaptures["liberty"], number=recaptures["number"] - later)
        in_the_next = rows.assign(liberty=recaptures["liberty"] + 1, number=later)
        rows = pd.concat([in_the_step, in_the_next], ignore_index=True)

        is_in_time = rows["liberty"].between(self.first_liberty, self.pooled_from, inclusive="left")
        fitted = rows[is_in_time & (rows["fleet"] >= 0) & (rows["tag"] >= 0)]
        return {by: fitted.groupby(by)["number"].sum() for by in ways}


def _simulated(recipe: Recipe, seed: int, replicates: range, counter: _Counter) -> list[Counts]:
    with warnings.catch_warnings(action="ignore"):
        model = recipe.build()
        return [counter.count(model.simulate(Streams(seed, replicate))[0]) for replicate in replicates]


def _comparison(by: str, real: pd.Series, simulated: list[pd.Series], fleets: list[str]) -> pd.DataFrame:
    """For one way of counting. Classes that are empty in the real data, and nearly always, are left out."""
    table = pd.DataFrame(dict(enumerate([real, *simulated]))).fillna(0).sort_index()
    table = table[(table[0] > 0) | (table.mean(axis=1) > 0.1)]
    counts = table.to_numpy().T
    lower, upper = np.quantile(counts[1:], [0.025, 0.975], axis=0)
    return pd.DataFrame(
        {
            "by": by,
            "class": [fleets[key] if by == "fleet" else f"{key:g}" for key in table.index],
            "observed": counts[0],
            "mean": counts[1:].mean(axis=0),
            "lower": lower,
            "upper": upper,
            "p_value": _p_value(counts),
        }
    )


def _p_value(counts: Array) -> float:
    """The share of the data sets, the real one included, that lie as far from the mean as the real one.

    The distance is the sum of squared standard scores. ``counts`` is (data sets, classes), with the real one first.
    """
    from_the_last = counts[:, ::-1]
    pooled = from_the_last @ _pools(counts.mean(axis=0)[::-1])
    squared_scores = (pooled - pooled.mean(axis=0)) ** 2 / np.maximum(pooled.var(axis=0), 1e-9)
    distance = squared_scores.sum(axis=1)
    return float((distance >= distance[0]).mean())


def _pools(means: Array) -> Array:
    """Whether each class (row) is in each pool (column). Classes that are left over join the last full pool."""
    pool_of_class = []
    full_pools = 0
    in_this_pool = 0.0
    for mean in means:
        pool_of_class.append(full_pools)
        in_this_pool += mean
        if in_this_pool >= _ENOUGH:
            full_pools += 1
            in_this_pool = 0.0
    pools = max(full_pools, 1)
    return np.minimum(pool_of_class, pools - 1)[:, None] == np.arange(pools)
