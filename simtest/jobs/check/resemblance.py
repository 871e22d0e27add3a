"""Whether the real data look like those that are simulated from their fit."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from simtest.arrays import Array
from simtest.fish.data.observations import Observations, distinct, positions, times_in
from simtest.methods.follow_up import World
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe

UNLIKELY = 0.01
COLUMNS = ["by", "class", "observed", "mean", "lower", "upper", "p_value"]

_ENOUGH = 5  # the mean count to which sparse classes are pooled for the test


def compare(data: Observations, world: World, model: Recipe, seed: int, jobs: int | None) -> pd.DataFrame:
    """Counts by class, with the middle 95% of the simulated ones.

    The p-value of a way of counting is the share of the data sets, the real one included, that lie as far from the
    mean as the real one, by the sum of their squared standard scores.
    """
    tags, fleets = list(world.table.get("tags", ())), list(world.table.get("fleets", ()))
    pooled = data.tables.get("releases", {}).get("pooled_from")
    liberties = (world.first_liberty, np.inf if pooled is None else pooled.min())
    count = partial(_counts, tags=tags, fleets=fleets, liberties=liberties, sexed="sex_ratio_samples" in world.table)
    if world.table["type"] == "individual":  # Single fish are slow to simulate.
        parts = Parallel(jobs or -1)(delayed(_simulated)(model, seed, range(n, 100, 4), count) for n in range(1, 5))
    else:
        parts = [_simulated(model, seed, range(1, 200), count)]
    counted = [count(data), *(one for part in parts for one in part)]
    frames = []
    for by in counted[0]:
        table = pd.DataFrame({number: one[by] for number, one in enumerate(counted)}).fillna(0).sort_index()
        table = table[(table[0] > 0) | (table.mean(axis=1) > 0.1)]
        counts = table.to_numpy().T
        lower, upper = np.quantile(counts[1:], [0.025, 0.975], axis=0)
        labels = [fleets[at] for at in table.index] if by == "fleet" else [f"{at:g}" for at in table.index]
        columns = [by, labels, counts[0], counts[1:].mean(axis=0), lower, upper, _p_value(counts)]
        frames.append(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=COLUMNS)


def _simulated(recipe: Recipe, seed: int, replicates: range, count: Callable[[Observations], Any]) -> list[Any]:
    with warnings.catch_warnings(action="ignore"):
        model = recipe.build()
        return [count(model.simulate(Streams(seed, number))[0]) for number in replicates]


def _counts(
    data: Observations, tags: list[str], fleets: list[str], liberties: tuple[float, float], sexed: bool
) -> dict[str, pd.Series]:
    found = {}
    if tags:
        releases, recaptures = data.tables["releases"], data.tables["recaptures"]
        group = positions(recaptures["group"], releases["group"])
        later = recaptures.get("next_step", 0 * recaptures["number"])  # Time at liberty is by calendar step here.
        rows = pd.DataFrame(
            {
                "liberty": np.concatenate([recaptures["liberty"], recaptures["liberty"] + 1]),
                "fleet": np.tile(positions(recaptures["fleet"], fleets), 2),
                "release": np.tile(times_in(releases)[group], 2),
                "tag": np.tile(positions(releases["tag_type"], tags)[group], 2),
                "number": np.concatenate([recaptures["number"] - later, later]),
            }
        )
        if "age" in releases:
            rows["release_age"] = np.tile(np.floor(releases["age"])[group], 2)
        rows = rows[rows["liberty"].between(*liberties, inclusive="left") & (rows["fleet"] >= 0) & (rows["tag"] >= 0)]
        ways = ["liberty", "fleet", *["release"] * (len(distinct(times_in(releases))) > 1), "release_age"]
        found = {by: rows.groupby(by)["number"].sum() for by in ways if by in rows}
    if sexed:
        samples = data.tables["sex_ratio"]
        found["sex_ratio"] = pd.Series(
            samples["females"] * samples.get("weight", 1.0), np.arange(len(samples["females"])) + 1
        )
    return found


def _p_value(counts: Array) -> float:
    """``counts`` is (data sets, classes), with the real one first."""
    pool, so_far, pools = 0, 0.0, []
    for mean in counts.mean(axis=0)[::-1]:
        pools.append(pool)
        pool, so_far = (pool + 1, 0.0) if so_far + mean >= _ENOUGH else (pool, so_far + mean)
    pooled = counts[:, ::-1] @ (np.minimum(pools, max(pool - 1, 0))[:, None] == np.arange(max(pool, 1)))
    distance = ((pooled - pooled.mean(axis=0)) ** 2 / np.maximum(pooled.var(axis=0), 1e-9)).sum(axis=1)
    return float((distance >= distance[0]).mean())
