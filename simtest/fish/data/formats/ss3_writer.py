"""A data set for Stock Synthesis 3.30. Each step is a year of one season. What it cannot carry is added to ``lost``."""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array, Table
from simtest.files.errors import InputError
from simtest.fish.data.formats.fishery_regions import Numbering
from simtest.fish.data.formats.labels import Numbered, one_word
from simtest.fish.data.formats.ss3_layout import INDEX_UNITS, SEXES
from simtest.fish.data.length_samples import LengthSamples
from simtest.fish.data.observations import Observations, distinct, labels_in, positions, times_in

_USUAL_MAX_AGE = 40
_USUAL_INDEX_SE = 0.2
_MID_YEAR = 7  # the month


@dataclass(frozen=True)
class _Frame:
    """What the sections of a whole file must agree on."""

    fleets: list[str]
    shift: int
    """What is added to a time, to make it a year of the model."""


def data_file(data: Observations, lost: list[str]) -> list[str]:
    """The whole file, for two sexes in one area."""
    catch = data.tables["catch"]
    indices = data.tables.get("indices", {})
    lengths = data.tables.get("lengths", {})
    fleets = list(dict.fromkeys([*distinct(catch["fleet"]), *indices.get("fleet", []), *lengths.get("fleet", [])]))
    frame = _Frame(fleets, _shift_to_year_1(catch["time"]))
    return [
        "#V3.30",
        f"# Written by simtest. Each model year, and each unit of age, is one {data.step}.",
        f"{catch['time'].min() + frame.shift} {catch['time'].max() + frame.shift} # first and last year",
        "1 12 2 1 # seasons, their months, subseasons, spawning month",
        f"2 {data.max_age or _USUAL_MAX_AGE} 1 {len(fleets)} # sexes, oldest age, areas, fleets",
        *_fleets(catch, frame),
        *_catch(catch, frame),
        *_indices(indices, frame),
        "0 # discards",
        "0 # mean body weights",
        *_lengths(lengths, frame),
        "0 # age bins",
        "0 # mean sizes at age",
        "0 # environmental data",
        "0 # size frequencies",
        *_tags_if_any(data, lost, frame),
        "0 # morph compositions",
        "0 # selectivity priors",
        "999",
    ]


def tag_section(data: Observations, lost: list[str]) -> list[str]:
    """The section on its own, for a user's own data file."""
    releases = data.tables["releases"]
    if "age" not in releases:
        raise InputError(
            "--format ss3: Stock Synthesis needs ages, and these releases have none. Record or convert them by age."
        )
    numbering = Numbering(releases, data.tables["recaptures"])
    title, *body = _tags(data, lost, numbering.fisheries, numbering.areas, _shift_to_year_1(times_in(releases)))
    return [title, *numbering.comments, *body]


def _shift_to_year_1(times: Array) -> int:
    return max(1 - times.min(), 0)


def _is_by_weight(catch: Table, fleet: str) -> bool:
    return "weight" in catch and not np.isnan(catch["weight"][catch["fleet"] == fleet]).any()


def _fleets(catch: Table, frame: _Frame) -> list[str]:
    fishing = distinct(catch["fleet"])
    names = [one_word(fleet).replace("#", "_") for fleet in frame.fleets]
    lines = ["# type, timing, area, unit of catch (1 tonnes, 2 thousands), multiplier, name"]
    for number, (fleet, name) in enumerate(zip(frame.fleets, names, strict=True), 1):
        if names.count(name) > 1:
            name = f"{name}_{number}"
        if fleet in fishing:
            unit = 1 if _is_by_weight(catch, fleet) else 2
            lines.append(f"1 -1 1 {unit} 0 {name}")
        else:
            lines.append(f"3 1 1 2 0 {name}")
    return lines


def _catch(catch: Table, frame: _Frame) -> list[str]:
    lines = ["# catch: year, season, fleet, catch, log se"]
    for number, fleet in enumerate(distinct(catch["fleet"]), 1):
        own = catch["fleet"] == fleet
        amounts = catch["weight"][own] if _is_by_weight(catch, fleet) else catch["number"][own] / 1000
        times, time_of_row = np.unique(catch["time"][own], return_inverse=True)
        totals = np.bincount(time_of_row, amounts)
        for time, total in zip(times, totals, strict=True):
            lines.append(f"{time + frame.shift} 1 {number} {total:.10g} 0.01")
    return [*lines, "-9999 0 0 0 0"]


def _indices(table: Table, frame: _Frame) -> list[str]:
    fleet_of_row = positions(table["fleet"], frame.fleets) + 1 if table else np.zeros(0, dtype=int)
    unit_of_fleet = dict(zip(fleet_of_row.tolist(), table.get("unit", ()), strict=False))
    lines = ["# fleet, unit of its index (0 numbers, 1 biomass, 30 spawners), lognormal, report"]
    for fleet in range(1, len(frame.fleets) + 1):
        unit = unit_of_fleet.get(fleet, "weight")
        lines.append(f"{fleet} {INDEX_UNITS[unit]} 0 0")

    lines.append("# indices: year, month, fleet, index, log se")
    se = table.get("se", np.full(len(fleet_of_row), np.nan))
    se = np.nan_to_num(se, nan=_USUAL_INDEX_SE)
    offset = table.get("step_offset", np.full(len(fleet_of_row), np.nan))
    for row, fleet in enumerate(fleet_of_row):
        year = table["time"][row] + frame.shift
        lines.append(f"{year} {_month(offset[row])} {fleet} {table['index'][row]:.10g} {se[row]:.6g}")
    return [*lines, "-9999 1 1 1 1"]


def _month(step_offset: float) -> str:
    """With 1000 added, even a fishery's sample is of that moment."""
    return str(_MID_YEAR) if np.isnan(step_offset) else f"{1001 + 12 * step_offset:.9g}"


def _lengths(table: Table, frame: _Frame) -> list[str]:
    if not table:
        return ["2 2 10 250 # the population's length bins: width, first and last", "0 # length compositions"]
    samples = LengthSamples.of(table, frame.fleets)
    if (samples.counted_in != np.arange(samples.counts.shape[2])).any():
        raise InputError("--format ss3: needs even length classes that all fleets share. Give the lengths `bins`.")
    lower_edges = samples.edges[:-1]
    lines = [
        "1 # the population's length bins are those of the data",
        "1 # length compositions",
        *(
            f"-1 0.0001 {bins} 0 0 0 0.001 # tail compression, added constant, unsexed bins, and other options"
            for bins in samples.unsexed_classes
        ),
        f"{len(lower_edges)} # length bins",
        " ".join(f"{edge:g}" for edge in lower_edges),
        "# year, month, fleet, sex, partition, sample size, females (or unsexed fish), males",
    ]
    has_fish = samples.counts.any(axis=(1, 2))
    for row in np.flatnonzero(has_fish & (samples.size != 0)):
        year = samples.time[row] + frame.shift
        month = _month(samples.step_offset[row])
        head = f"{year} {month} {samples.fleet[row] + 1} {samples.kind[row]} 0 {samples.size[row]:.10g}"
        counts = [f"{count:.10g}" for count in samples.counts[row].ravel()]
        lines.append(" ".join([head, *counts]))
    zeros_to_fill_row = ["0" for _ in range(5 + samples.counts[0].size)]
    return [*lines, " ".join(["-9999", *zeros_to_fill_row])]


def _tags_if_any(data: Observations, lost: list[str], frame: _Frame) -> list[str]:
    """The tag section of a whole file, which has one area and has numbered its fleets already."""
    if "age" not in data.tables.get("releases", {}):
        if "releases" in data.tables:
            lost.append("the tags, which have no ages")
        return ["0 # do tags"]
    recaptures = data.tables["recaptures"]
    fleet = positions(recaptures["fleet"], frame.fleets) + 1
    has_no_catch = fleet == 0
    if recaptures["number"][has_no_catch].any():
        name = recaptures["fleet"][has_no_catch][0]
        raise InputError(f"--format ss3: tags came back from '{name}', which has no catch. Pool it.")
    if len(set(labels_in(data.tables["releases"], "region")) | set(recaptures.get("region", ()))) > 1:
        lost.append("the regions, since the catches are of one area")
    area = np.ones(len(data.tables["releases"]["number"]), dtype=int)
    return _tags(data, lost, Numbered(fleet, "as above"), Numbered(area, "one"), frame.shift)


def _tags(data: Observations, lost: list[str], fleets: Numbered, areas: Numbered, shift: int) -> list[str]:
    releases = data.tables["releases"]
    recaptures = data.tables["recaptures"]
    if any(labels_in(releases, "programme")):
        lost.append("the programmes")
    year = times_in(releases) + shift
    release_lines = _release_lines(releases, areas.numbers, year)
    recapture_lines = _recapture_lines(releases, recaptures, fleets.numbers, year)
    plus_shift = f" plus {shift}" if shift else ""
    return [
        f"# Tag section written by simtest. Each model year, and each unit of age, is one {data.step}.",
        f"# A year is the time in the data{plus_shift}.",
        f"# Fleets: {fleets.key}",
        f"# Areas: {areas.key}",
        "1 # do tags",
        f"{len(release_lines)} # release groups",
        f"{len(recapture_lines)} # recapture rows",
        "0 # mixing period",
        f"{_maximum_period(releases, recaptures)} # maximum periods",
        "# group area year season filler sex age released",
        *release_lines,
        "# group year season fleet recaptured",
        *recapture_lines,
    ]


def _release_lines(releases: Table, area: Array, year: Array) -> list[str]:
    sex = positions(labels_in(releases, "sex"), SEXES)
    lines = []
    for group, number in enumerate(releases["number"]):
        values = f"{group + 1} {area[group]} {year[group]} 1 999 {sex[group]} {releases['age'][group]} {number:.15g}"
        lines.append(f"{values} # {one_word(releases['tag_type'][group])}")
    return lines


def _recapture_lines(releases: Table, recaptures: Table, fleet: Array, release_year: Array) -> list[str]:
    rows = np.flatnonzero(recaptures["number"])
    if not len(rows):
        return [f"1 {release_year[0]} 1 1 0 # Stock Synthesis needs at least one row"]
    group = positions(recaptures["group"], releases["group"])
    year = release_year[group] + recaptures["liberty"]
    by_group = rows[np.argsort(group[rows], kind="stable")]
    return [f"{group[row] + 1} {year[row]} 1 {fleet[row]} {recaptures['number'][row]:.15g}" for row in by_group]


def _maximum_period(releases: Table, recaptures: Table) -> int:
    """Stock Synthesis pools the recaptures from then on. Unless the data are pooled too, it lies beyond them all."""
    if "pooled_from" in releases:
        return releases["pooled_from"].min()
    longest_watched = releases["recovery_period"].max() if "recovery_period" in releases else 0
    longest_liberty = recaptures["liberty"][recaptures["number"] != 0].max(initial=0)
    return max(longest_watched, longest_liberty + 1)
