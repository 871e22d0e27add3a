"""The tags of a data set as a MULTIFAN-CL file. What it cannot carry is added to ``lost``."""

import numpy as np

from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.growth import Growth
from simtest.fish.data.formats.tokens import numbered, one_line
from simtest.fish.data.observations import Observations, labels_in, positions, times_in
from simtest.fish.data.tags import unique_rows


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


def tag_file(data: Observations, growth: Growth | None, lost: list[str]) -> list[str]:
    """The tag type stands as the programme."""
    releases, recaptures, steps = data.tables["releases"], data.tables["recaptures"], STEPS_A_YEAR[data.step]
    first, width, length_class = _whole_centimetres(releases, growth, lost)
    number = _whole_fish(recaptures, lost)
    time, sex, region = times_in(releases), labels_in(releases, "sex"), labels_in(releases, "region")
    if any(sex) and not all(sex):
        unsexed = releases["number"][sex == ""].sum()
        lost.append(f"the unknown sex of {unsexed:,.10g} fish, which are flagged as both")
    programme = releases.get("programme", releases["tag_type"])
    leaders, event = unique_rows(labels_in(releases, "event"), releases["tag_type"], programme, time, region, sex)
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
