"""What a tagging programme writes down of each fish."""

from dataclasses import dataclass

import numpy as np

from operating_models.individual.lives import NEVER, Capture, Released, Risks, follow, release
from operating_models.individual.settings import DatedReleases, IndividualSettings
from operating_models.individual.world import State, World
from operating_models.tagging.releases import Planned
from operating_models.tagging.settings.tags import TagType
from simtest.arrays import Array, repeated
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.growth import SEXES
from simtest.fish.data import dates
from simtest.fish.data.schema import FATES, KEPT, RELEASED


@dataclass(frozen=True)
class Records:
    """A row for each fish, and then one for each later report of a fish that was put back."""

    columns: dict[str, Array]
    fish: Array
    """Whose row it is."""
    tags_left: Array
    """On each fish at its first report, and otherwise 0."""


@dataclass(frozen=True)
class _Report:
    """What is written down of one capture of each fish, if it is ``seen``."""

    seen: Array
    tags_left: Array
    columns: dict[str, Array]


def records(table: Planned[DatedReleases], risks: Risks, rng: np.random.Generator) -> Records:
    """Release the fish of one table, follow them, and record what is seen of them."""
    model = risks.world.model
    plan = table.plan
    tag = model.tags[table.tag_type]
    period = model.stated_period(tag, plan)
    fish = release(risks.world, table, rng)
    count = len(fish.time)

    survives_tagging = rng.random(count) >= tag.tagging_mortality
    watched_for = np.minimum(period or np.inf, model.span.stop - fish.time)
    at_release = Capture(np.full(count, NEVER), np.zeros(count), fish.region)
    capture = follow(fish, at_release, np.where(survives_tagging, watched_for, 0), risks, rng)
    luck_of_tags = rng.random((2 if tag.double else 1, count))
    # A school is caught by one vessel, which reports all of its tags or none.
    luck_of_report = rng.random(count)[fish.school]
    is_dated = rng.random(count) >= model.undated

    columns = {"tag_type": repeated(table.tag_type, count), "release_date": _date_of(model, fish.time)}
    columns |= _sizes(risks.world, plan, fish, rng)
    columns |= _optional_columns(model, plan, fish, period)

    reports = []
    while True:
        retention = (1 - tag.initial_loss) * np.exp(-tag.chronic_loss * capture.liberty)
        tags_left = (luck_of_tags < retention).sum(axis=0)
        state = risks.world.state(fish.sex, fish.age + capture.liberty, fish.size)
        would_report = luck_of_report < _reporting(model, tag, capture.fleet, fish.time + capture.liberty, state)
        seen = (tags_left > 0) & would_report
        written = _of_capture(model, fish, capture, seen, is_dated)
        if model.by_length:
            written["recapture_length"] = np.where(seen, _measured(model, plan, state, rng), np.nan)
        fate, swims_on = _fates(model, capture, rng)
        if model.records_fates:
            written["fate"] = np.where(seen, fate, "")
        reports.append(_Report(seen, tags_left, written))
        if not swims_on.any():
            return _in_rows(columns, reports)

        capture = follow(fish, capture, np.where(swims_on, watched_for, 0), risks, rng)
        luck_of_report = rng.random(count)[fish.school]
        is_dated = rng.random(count) >= model.undated


def _sizes(world: World, plan: DatedReleases, fish: Released, rng: np.random.Generator) -> dict[str, Array]:
    if world.model.by_length and fish.length is not None:
        return {"length": fish.length}
    if world.model.by_length:
        return {"length": _measured(world.model, plan, world.state(fish.sex, fish.age, fish.size), rng)}
    return {} if plan.recorded_by == "nothing" else {"age": np.floor(fish.age)}


def _of_capture(
    model: IndividualSettings, fish: Released, capture: Capture, seen: Array, is_dated: Array
) -> dict[str, Array]:
    date = _date_of(model, fish.time + capture.liberty)
    columns = {
        "recapture_date": np.where(seen & is_dated, date, np.datetime64("NaT", "D")),
        "fleet": np.array([*model.fleets, ""], dtype=object)[np.where(seen, capture.fleet, NEVER)],
    }
    if len(model.recorded_regions) > 1:
        columns["recapture_region"] = np.where(seen, np.array(model.region_names, dtype=object)[capture.region], "")
    return columns


def _fates(model: IndividualSettings, capture: Capture, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each fish's fate as it would be recorded, and whether it lives on with its tag."""
    count = len(capture.fleet)
    fate = repeated(KEPT, count)
    swims_on = np.zeros(count, dtype=bool)
    for index, fleet in enumerate(model.fleets.values()):
        if fleet.put_back.share:
            own = np.flatnonzero(capture.fleet == index)
            drawn = rng.choice(np.array(FATES, dtype=object), len(own), p=fleet.put_back.fates)
            swims_on[own] = (drawn == RELEASED) & (rng.random(len(own)) >= fleet.put_back.mortality)
            fate[own] = drawn if fleet.put_back.recorded else KEPT
    return fate, swims_on


def _in_rows(of_release: dict[str, Array], reports: list[_Report]) -> Records:
    seen = np.array([report.seen for report in reports])
    every_fish = np.arange(seen.shape[1])
    if len(reports) == 1:
        return Records(of_release | reports[0].columns, every_fish, reports[0].tags_left * seen[0])
    first = seen.argmax(axis=0)
    seen[first, every_fish] = False
    later, caught_again = np.nonzero(seen)
    turn = np.concatenate([first, later])
    fish = np.concatenate([every_fish, caught_again])

    columns = {name: column[fish] for name, column in of_release.items()}
    for name in reports[0].columns:
        columns[name] = np.array([report.columns[name] for report in reports])[turn, fish]
    tags_left = np.array([report.tags_left * report.seen for report in reports])[first, every_fish]
    return Records(columns, fish, np.pad(tags_left, (0, len(later))))


def _reporting(model: IndividualSettings, tag: TagType, fleet: Array, time: Array, fish: State) -> Array:
    """The reporting rate of the fleet that caught each fish, or 0 if none did."""
    reporting = np.zeros(len(fleet))
    for index, name in enumerate(model.fleets):
        curve = tag.reporting_by(name)
        rate = curve(np.floor(time)) if curve.axis == "time" else fish.on(curve)
        reporting = np.where(fleet == index, rate, reporting)
    return reporting


def _measured(model: IndividualSettings, plan: DatedReleases, fish: State, rng: np.random.Generator) -> Array:
    """Lengths with error, to the nearest ``length_width``."""
    with_error = fish.length + model.measurement_sd * rng.standard_normal(len(fish.length))
    widths = np.maximum(np.rint(with_error / plan.length_width), 1)
    return np.round(widths * plan.length_width, 2)


def _date_of(model: IndividualSettings, time: Array) -> Array:
    """The day on which each moment falls. Time 0 is the start of ``first_year``."""
    steps_a_year = STEPS_A_YEAR[model.step]
    step = np.floor(time).astype(int)
    steps = np.arange(step.min(initial=0), step.max(initial=0) + 2)
    first_days = dates.first_day(model.first_year * steps_a_year + steps, 12 // steps_a_year)
    position = step - steps[0]
    days_in_step = np.diff(first_days).astype(int)[position]
    return first_days[position] + ((time - step) * days_in_step).astype(int)


def _optional_columns(
    model: IndividualSettings, plan: DatedReleases, fish: Released, period: int | None
) -> dict[str, Array]:
    """Those that every table has if any needs them."""
    columns = {}
    if any(table.plan.sexed for table in model.planned):
        columns["release_sex"] = np.array(SEXES if plan.sexed else ["", ""], dtype=object)[fish.sex]
    if model.recorded_regions:
        columns["region"] = np.array(list(model.regions), dtype=object)[fish.region]
    if any(model.stated_period(model.tags[table.tag_type], table.plan) for table in model.planned):
        columns["watched_for"] = np.full(len(fish.time), period or len(model.span))
    return columns
