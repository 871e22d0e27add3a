"""A data set's tags in the formats of assessment programs, with an account of what each could not carry."""

from collections.abc import Iterable
from textwrap import wrap
from typing import Any

import numpy as np

from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import InputError, SettingError
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.growth import Growth
from simtest.fish.data.formats.tokens import numbered, one_line
from simtest.fish.data.observations import Observations, Table, distinct, positions
from simtest.fish.data.schema import TAG_TABLES
from simtest.fish.data.tags import unique_rows
from simtest.fish.data.undated import spread_undated


def export(data: Any, formats: Iterable[str], growth: Growth | None, notes: list[Note]) -> dict[str, str]:
    """The text of each file, by name. What it could not carry is in its comments, and is added to ``notes``."""
    files: dict[str, str] = {}
    for name in dict.fromkeys(formats):
        if name not in ("mfcl", "ss3"):
            raise InputError(f"--format: is '{name}'. Choose mfcl or ss3.")
        if not isinstance(data, Observations) or "releases" not in data.tables:
            raise InputError(f"--format {name}: these data have no tags to write.")
        try:
            dated = spread_undated(data)
        except SettingError as error:
            raise InputError(f"--format {name}: {error}") from None
        lost = _lost_in_both(data)
        file, lines = ("tags.tag", _mfcl(dated, growth, lost)) if name == "mfcl" else ("tags.ss", ss3_tags(dated, lost))
        said = f"The format could not carry: {'; '.join(lost)}."
        notes += [Note("warning", f"{file}: {said}")] if lost else []
        files[file] = "\n".join([*(f"# {line}" for line in wrap(said, 110) if lost), *lines]) + "\n"
    return files


def _lost_in_both(data: Observations) -> list[str]:
    releases, lost = data.tables["releases"], []
    if undated := data.tables.get("undated_recaptures"):
        lost.append(f"{undated['number'].sum():,.10g} undated recaptures, for which the dated ones were raised")
    if len(types := distinct(releases["tag_type"])) > 1:
        lost.append(f"the tag types ({', '.join(map(one_line, types))}), which are only in comments")
    if "recovery_period" in releases:
        lost.append("the end of each group's recovery period, which your model must not run beyond")
    if (late := releases.get("step_offset", 0) * releases["number"] > 0).any():
        lost.append(
            f"the day within its step on which each of {releases['number'][late].sum():,.10g} fish was released"
        )
    if others := [name for name in data.tables if name not in TAG_TABLES]:
        lost.append(f"the table(s) {', '.join(others)}")
    return lost


def _column(releases: Table, name: str) -> Array:
    return releases.get(name, np.full(len(releases["number"]), "", dtype=object))


def _times(releases: Table) -> Array:
    return releases.get("time", np.zeros(len(releases["number"]), dtype=int))


def ss3_tags(data: Observations, lost: list[str]) -> list[str]:
    """The tag section, with each step written as a year of one season."""
    releases, recaptures = data.tables["releases"], data.tables["recaptures"]
    if "age" not in releases:
        raise InputError(
            "--format ss3: Stock Synthesis needs ages, and these releases have none. Record or convert them by age."
        )
    if any(_column(releases, "programme")):
        lost.append("the programmes")
    count, rows = len(releases["number"]), np.flatnonzero(recaptures["number"])
    sex, shift = positions(_column(releases, "sex"), ["", "female", "male"]), max(1 - _times(releases).min(), 0)
    time = _times(releases) + shift
    (fleet, fleets), (area, areas) = numbered(recaptures["fleet"]), numbered(_column(releases, "region"))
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


def _whole_centimetres(releases: Table, growth: Growth | None, lost: list[str]) -> tuple[int, int, Array]:
    """The first length, the width of a class, and each group's class. MULTIFAN-CL reads lengths as integers."""
    if "length" in releases:
        lengths, widths = releases["length"], releases.get("length_width", 0 * releases["length"])
    elif growth and "age" in releases:
        lengths, widths = growth.mean(releases["age"] + 0.5), np.zeros(len(releases["age"]))
        lost.append("the ages, which became the mean length halfway through each")
    else:
        raise InputError(
            "--format mfcl: a .tag file holds lengths, and these releases have none. Give the model a `growth` curve."
        )
    width, first = widths.max(), lengths.min()
    if not (widths.min() == width >= 1 and width % 1 == first % 1 == 0 and not ((lengths - first) % width).any()):
        moved = releases["number"][(lengths % 1 > 0) | (widths > 0)].sum()
        if moved and "length" in releases:
            lost.append(f"the exact lengths or classes of {moved:,.10g} fish, which are now in classes of 1 cm")
        lengths, width = np.floor(lengths + widths / 2 + 1e-9), 1
    length_class = np.rint((lengths - lengths.min()) / width).astype(int)
    if length_class.max() >= limits.LENGTH_CLASSES:
        raise InputError(f"--format mfcl: the lengths need {limits.LENGTH_CLASSES.exceeded}. Check their unit.")
    return int(lengths.min()), int(width), length_class


def _whole_fish(recaptures: Table, lost: list[str]) -> Array:
    """MULTIFAN-CL reads recaptures as integers. Rounding a running sum keeps each fleet's total at each liberty."""
    number, whole = recaptures["number"], np.zeros(len(recaptures["number"]), dtype=int)
    order = np.lexsort((recaptures["liberty"], unique_rows(recaptures["fleet"])[1]))
    whole[order] = np.diff(np.rint(np.cumsum(number[order])), prepend=0)
    if (parts := np.abs(number - np.rint(number)) > 1e-9).any():
        totals = f"so that {number.sum():,.10g} became {whole.sum():,}"
        lost.append(f"fractions of a recapture, which were rounded in {parts.sum():,} rows {totals}")
    return whole


def _mfcl(data: Observations, growth: Growth | None, lost: list[str]) -> list[str]:
    """The tag type stands as the programme."""
    releases, recaptures, steps = data.tables["releases"], data.tables["recaptures"], STEPS_A_YEAR[data.step]
    first, width, length_class = _whole_centimetres(releases, growth, lost)
    number = _whole_fish(recaptures, lost)
    time, sex, region = _times(releases), _column(releases, "sex"), _column(releases, "region")
    if any(sex) and not all(sex):
        unsexed = releases["number"][sex == ""].sum()
        lost.append(f"the unknown sex of {unsexed:,.10g} fish, which are flagged as both")
    programme = releases.get("programme", releases["tag_type"])
    leaders, event = unique_rows(_column(releases, "event"), releases["tag_type"], programme, time, region, sex)
    time = time + (2000 * steps if time.min() < 1000 * steps else 0)
    (fishery, fisheries), (area, areas) = numbered(recaptures["fleet"]), numbered(region)
    group = positions(recaptures["group"], releases["group"])

    def date(at: int) -> str:
        return f"{at // steps} {at % steps * (12 // steps) + {12: 1, 4: 2, 2: 3, 1: 6}[steps]}"

    rows: list[list[str]] = [[] for _ in leaders]
    for row in np.flatnonzero(number):
        g = group[row]
        when = date(time[g] + recaptures["liberty"][row])
        rows[event[g]].append(f"{first + length_class[g] * width} {fishery[row]} {when} {number[row]}")
    lines = [
        f"# Written by simtest, with a time step of one {data.step}.",
        f"# Fisheries: {fisheries}",
        f"# Regions: {areas}",
    ]
    if any(sex):
        lines.append("# SEXES female male")
    lines += ["# RELEASE GROUPS    STARTING LENGTH    NUMBER INTERVALS    INTERVAL LENGTH"]
    lines += [f"{len(leaders)} {first} {length_class.max() + 1} {width}", "#", "# TAG RECOVERIES"]
    lines += ["# " + " ".join(str(n + 1) for n in range(len(rows))), " ".join(str(len(own)) for own in rows)]
    for index, (g, own) in enumerate(zip(leaders, rows, strict=True)):
        flags = f" {int(sex[g] != 'male')} {int(sex[g] != 'female')}" if any(sex) else ""
        released = np.bincount(length_class[event == index], releases["number"][event == index], length_class.max() + 1)
        lines += ["#", f"# {index + 1} - RELEASE REGION    YEAR    MONTH    Tag_program {one_line(programme[g])}"]
        lines += [f"{area[g]} {date(time[g])}{flags}", " ".join(f"{n:.15g}" for n in released)]
        lines += ["#", "# LENGTH RELEASE    FISHERY    RECAP YEAR    RECAP MONTH    NUMBER", *own]
    return lines
