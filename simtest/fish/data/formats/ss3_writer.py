"""A data set for Stock Synthesis 3.30. Each step is a year of one season. What it cannot carry is added to ``lost``."""

import numpy as np

from simtest.arrays import Table
from simtest.files.errors import InputError
from simtest.fish.data.formats.tokens import numbered, one_line
from simtest.fish.data.length_samples import LengthSamples
from simtest.fish.data.observations import Observations, distinct, labels_in, positions, times_in

_INDEX_UNITS = {"number": 0, "weight": 1, "spawning": 30}
_USUAL_MAX_AGE = 40


def tag_section(
    data: Observations, lost: list[str], fleet_names: list[str] | None = None, shift: int | None = None
) -> list[str]:
    """Within a whole file, the fleets are those of ``fleet_names``, there is one area, and ``shift`` is the file's."""
    releases, recaptures = data.tables["releases"], data.tables["recaptures"]
    if "age" not in releases:
        raise InputError(
            "--format ss3: Stock Synthesis needs ages, and these releases have none. Record or convert them by age."
        )
    if any(labels_in(releases, "programme")):
        lost.append("the programmes")
    count, rows = len(releases["number"]), np.flatnonzero(recaptures["number"])
    sex, shift = (
        positions(labels_in(releases, "sex"), ["", "female", "male"]),
        max(1 - times_in(releases).min(), 0) if shift is None else shift,
    )
    time = times_in(releases) + shift
    (fleet, fleets), (area, areas) = numbered(recaptures["fleet"]), numbered(labels_in(releases, "region"))
    if fleet_names:
        fleet, fleets, area, areas = positions(recaptures["fleet"], fleet_names) + 1, "as above", 0 * area + 1, "one"
        if not fleet[rows].all():
            raise InputError(
                f"--format ss3: tags came back from '{recaptures['fleet'][fleet == 0][0]}',"
                " which has no catch. Pool it."
            )
    group = positions(recaptures["group"], releases["group"])
    longest = max(releases.get("recovery_period", time * 0).max(), recaptures["liberty"][rows].max(initial=0) + 1)
    lines = [
        f"# Tag section written by simtest. Each model year, and each unit of age, is one {data.step}.",
        f"# A year is the time in the data{f' plus {shift}' if shift else ''}.",
        f"# Fleets: {fleets}",
        f"# Areas: {areas}",
        "1 # do tags",
        f"{count} # release groups",
        f"{max(len(rows), 1)} # recapture rows",
        "0 # mixing period",
        f"{releases['pooled_from'].min() if 'pooled_from' in releases else longest} # maximum periods",
        "# group area year season filler sex age released",
    ]
    for g in range(count):
        row = f"{g + 1} {area[g]} {time[g]} 1 999 {sex[g]} {releases['age'][g]} {releases['number'][g]:.15g}"
        lines.append(f"{row} # {one_line(releases['tag_type'][g])}")
    lines.append("# group year season fleet recaptured")
    for row in rows[np.argsort(group[rows], kind="stable")]:
        when = time[group[row]] + recaptures["liberty"][row]
        lines.append(f"{group[row] + 1} {when} 1 {fleet[row]} {recaptures['number'][row]:.15g}")
    return lines if len(rows) else [*lines, f"1 {time[0]} 1 1 0 # Stock Synthesis needs at least one row"]


def data_file(data: Observations, lost: list[str]) -> list[str]:
    """The whole file, for two sexes in one area."""
    catch, indices, lengths = (data.tables.get(name, {}) for name in ("catch", "indices", "lengths"))
    fishing = distinct(catch["fleet"])
    fleets = list(dict.fromkeys([*fishing, *indices.get("fleet", []), *lengths.get("fleet", [])]))
    shift, max_age = max(1 - catch["time"].min(), 0), data.max_age or _USUAL_MAX_AGE
    weight = catch.get("weight", np.full(len(catch["time"]), np.nan))
    in_weight = {name: not np.isnan(weight[catch["fleet"] == name]).any() for name in fishing}
    lines = [
        "#V3.30",
        f"# Written by simtest. Each model year, and each unit of age, is one {data.step}.",
        f"{catch['time'].min() + shift} {catch['time'].max() + shift} # first and last year",
        "1 12 2 1 # seasons, their months, subseasons, spawning month",
        f"2 {max_age} 1 {len(fleets)} # sexes, oldest age, areas, fleets",
        "# type, timing, area, unit of catch (1 tonnes, 2 thousands), multiplier, name",
    ]
    names = [one_line(name).replace("#", "_") for name in fleets]
    for number, (fleet, name) in enumerate(zip(fleets, names, strict=True), 1):
        kind = f"1 -1 1 {1 if in_weight[fleet] else 2}" if fleet in fishing else "3 1 1 2"
        lines.append(f"{kind} 0 {name if names.count(name) == 1 else f'{name}_{number}'}")
    lines.append("# catch: year, season, fleet, catch, log se")
    for number, fleet in enumerate(fishing, 1):
        own = catch["fleet"] == fleet
        times, step = np.unique(catch["time"][own], return_inverse=True)
        totals = np.bincount(step, weight[own] if in_weight[fleet] else catch["number"][own] / 1000)
        lines += [f"{time + shift} 1 {number} {total:.10g} 0.01" for time, total in zip(times, totals, strict=True)]
    lines += ["-9999 0 0 0 0", *_indices(indices, fleets, shift), "0 # discards", "0 # mean body weights"]
    lines += _lengths(lengths, fleets, shift)
    lines += ["0 # age bins", "0 # mean sizes at age", "0 # environmental data", "0 # size frequencies"]
    if "age" in data.tables.get("releases", {}):
        lines += tag_section(data, lost, fleets, shift)
    else:
        lines.append("0 # do tags")
        lost += ["the tags, which have no ages"] if "releases" in data.tables else []
    return [*lines, "0 # morph compositions", "0 # selectivity priors", "999"]


def _indices(table: Table, fleets: list[str], shift: int) -> list[str]:
    fleet = positions(table["fleet"], fleets) + 1 if table else np.zeros(0, dtype=int)
    unit = dict(zip(fleet.tolist(), table.get("unit", ()), strict=False))
    lines = ["# fleet, unit of its index (0 numbers, 1 biomass, 30 spawners), lognormal, report"]
    lines += [f"{n} {_INDEX_UNITS[unit.get(n, 'weight')]} 0 0" for n in range(1, len(fleets) + 1)]
    lines.append("# indices: year, month, fleet, index, log se")
    se = np.nan_to_num(table.get("se", np.full(len(fleet), np.nan)), nan=0.2)
    lines += [
        f"{table['time'][i] + shift} 7 {fleet[i]} {table['index'][i]:.10g} {se[i]:.6g}" for i in range(len(fleet))
    ]
    return [*lines, "-9999 1 1 1 1"]


def _lengths(table: Table, fleets: list[str], shift: int) -> list[str]:
    if not table:
        return ["2 2 10 250 # the population's length bins: width, first and last", "0 # length compositions"]
    samples = LengthSamples.of(table, fleets)
    if (samples.counted_in != np.arange(samples.counts.shape[2])).any():
        raise InputError("--format ss3: needs even length classes that all fleets share. Give the lengths `bins`.")
    lines = ["1 # the population's length bins are those of the data", "1 # length compositions"]
    lines += ["-1 0.0001 0 0 0 0 0.001 # tail compression, added constant, and other options"] * len(fleets)
    lines += [f"{len(samples.edges) - 1} # length bins", " ".join(f"{edge:g}" for edge in samples.edges[:-1])]
    lines.append("# year, month, fleet, sex, partition, sample size, females (or unsexed fish), males")
    for row in np.flatnonzero(samples.size * samples.counts.any(axis=(1, 2))):
        head = f"{samples.time[row] + shift} 7 {samples.fleet[row] + 1} {samples.kind[row]} 0 {samples.size[row]:.10g}"
        lines.append(" ".join([head, *(f"{count:.10g}" for count in samples.counts[row].ravel())]))
    return [*lines, " ".join(["-9999", *["0"] * (5 + samples.counts[0].size)])]
