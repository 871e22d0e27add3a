"""The tags of a data set as a MULTIFAN-CL file. What it cannot carry is added to ``lost``."""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.biology.growth import Growth
from simtest.fish.data.formats.fishery_regions import Numbering
from simtest.fish.data.formats.labels import one_word
from simtest.fish.data.observations import Observations, labels_in, positions, times_in
from simtest.fish.data.tags import unique_rows

_MIDDLE_MONTH_OF_FIRST_STEP = {"month": 1, "quarter": 2, "half-year": 3, "year": 6}
_FLAGS_OF_SEX = {"female": " 1 0", "male": " 0 1"}
_BOTH_FLAGS = " 1 1"


@dataclass(frozen=True)
class _LengthClasses:
    first: int
    width: int
    count: int
    of_group: Array


def tag_file(data: Observations, lost: list[str], growth: Growth | None) -> list[str]:
    """Groups that differ only in length make one event, which MULTIFAN-CL calls a release group."""
    releases = data.tables["releases"]
    recaptures = data.tables["recaptures"]
    classes = _whole_centimetres(releases, growth, lost)
    recaptured = _whole_fish(recaptures, lost)
    sex = _sexes(releases, lost)
    time = _calendar_times(releases, data.step)
    region = labels_in(releases, "region")
    programme = releases.get("programme", releases["tag_type"])
    first_groups, event = unique_rows(labels_in(releases, "event"), releases["tag_type"], programme, time, region, sex)
    numbering = Numbering(releases, recaptures)
    fisheries = numbering.fisheries
    areas = numbering.areas

    recapture_lines: list[list[str]] = [[] for _ in first_groups]
    group_of_recapture = positions(recaptures["group"], releases["group"])
    for row in np.flatnonzero(recaptured):
        group = group_of_recapture[row]
        length = classes.first + classes.of_group[group] * classes.width
        date = _year_and_month(time[group] + recaptures["liberty"][row], data.step)
        recapture_lines[event[group]].append(f"{length} {fisheries.numbers[row]} {date} {recaptured[row]}")

    lines = [
        f"# Written by simtest, with a time step of one {data.step}.",
        f"# Fisheries: {fisheries.key}",
        f"# Regions: {areas.key}",
        *numbering.comments,
    ]
    is_by_sex = any(sex)
    if is_by_sex:
        lines.append("# SEXES female male")
    lines += _counts(classes, [len(own) for own in recapture_lines])
    for index, group in enumerate(first_groups):
        flags = _FLAGS_OF_SEX.get(sex[group], _BOTH_FLAGS) if is_by_sex else ""
        in_event = event == index
        released = np.bincount(classes.of_group[in_event], releases["number"][in_event], classes.count)
        lines += [
            "#",
            f"# {index + 1} - RELEASE REGION    YEAR    MONTH    Tag_program {one_word(programme[group])}",
            f"{areas.numbers[group]} {_year_and_month(time[group], data.step)}{flags}",
            " ".join(f"{number:.15g}" for number in released),
            "#",
            "# LENGTH RELEASE    FISHERY    RECAP YEAR    RECAP MONTH    NUMBER",
            *recapture_lines[index],
        ]
    return lines


def _counts(classes: _LengthClasses, recapture_rows: list[int]) -> list[str]:
    events = len(recapture_rows)
    return [
        "# RELEASE GROUPS    STARTING LENGTH    NUMBER INTERVALS    INTERVAL LENGTH",
        f"{events} {classes.first} {classes.count} {classes.width}",
        "#",
        "# TAG RECOVERIES",
        "# " + " ".join(map(str, range(1, events + 1))),
        " ".join(map(str, recapture_rows)),
    ]


def _whole_centimetres(releases: Table, growth: Growth | None, lost: list[str]) -> _LengthClasses:
    """MULTIFAN-CL reads lengths as integers."""
    if "length" in releases:
        lengths = releases["length"]
        widths = releases.get("length_width", np.zeros(len(lengths)))
    elif growth and "age" in releases:
        lengths = growth.mean(releases["age"] + 0.5)
        widths = np.zeros(len(lengths))
        lost.append("the ages, which became the mean length halfway through each")
    else:
        raise InputError(
            "--format mfcl: a .tag file holds lengths, and these releases have none. Give the model a `growth` curve."
        )

    if _are_whole_classes(lengths, widths):
        width = widths.max()
    else:
        moved = releases["number"][(lengths % 1 > 0) | (widths > 0)].sum()
        if moved and "length" in releases:
            lost.append(f"the exact lengths or classes of {moved:,.10g} fish, which are now in classes of 1 cm")
        lengths = np.floor(lengths + widths / 2 + 1e-9)
        width = 1

    length_class = np.rint((lengths - lengths.min()) / width).astype(int)
    if length_class.max() >= limits.LENGTH_CLASSES:
        raise InputError(f"--format mfcl: the lengths need {limits.LENGTH_CLASSES.exceeded}. Check their unit.")
    return _LengthClasses(int(lengths.min()), int(width), length_class.max() + 1, length_class)


def _are_whole_classes(lengths: Array, widths: Array) -> bool:
    """Whether the classes have one width, and their edges are whole centimetres on one grid."""
    width = widths.max()
    first = lengths.min()
    has_one_whole_width = widths.min() == width and width >= 1 and width % 1 == 0
    return has_one_whole_width and first % 1 == 0 and not ((lengths - first) % width).any()


def _whole_fish(recaptures: Table, lost: list[str]) -> Array:
    """MULTIFAN-CL reads recaptures as integers. Rounding a running sum keeps each fleet's total at each liberty."""
    number = recaptures["number"]
    _, fleet = unique_rows(recaptures["fleet"], labels_in(recaptures, "region"))
    order = np.lexsort((recaptures["liberty"], fleet))
    running_sum = np.rint(np.cumsum(number[order]))
    whole = np.zeros(len(number), dtype=int)
    whole[order] = np.diff(running_sum, prepend=0)

    has_fraction = np.abs(number - np.rint(number)) > 1e-9
    if has_fraction.any():
        totals = f"so that {number.sum():,.10g} became {whole.sum():,}"
        lost.append(f"fractions of a recapture, which were rounded in {has_fraction.sum():,} rows {totals}")
    return whole


def _sexes(releases: Table, lost: list[str]) -> Array:
    sex = labels_in(releases, "sex")
    if any(sex) and not all(sex):
        unsexed = releases["number"][sex == ""].sum()
        lost.append(f"the unknown sex of {unsexed:,.10g} fish, which are flagged as both")
    return sex


def _calendar_times(releases: Table, step: Step) -> Array:
    """Times that are not on the calendar are counted from the year 2000."""
    time = times_in(releases)
    if time.min() < 1000 * STEPS_A_YEAR[step]:
        return time + 2000 * STEPS_A_YEAR[step]
    return time


def _year_and_month(time: int, step: Step) -> str:
    year, step_in_year = divmod(time, STEPS_A_YEAR[step])
    months_a_step = 12 // STEPS_A_YEAR[step]
    return f"{year} {step_in_year * months_a_step + _MIDDLE_MONTH_OF_FIRST_STEP[step]}"
