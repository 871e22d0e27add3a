"""What a tagging programme writes down: one row for each fish."""

from dataclasses import dataclass

import numpy as np

from operating_models.individual.lives import NEVER, Released, Risks, follow, release
from operating_models.individual.settings import DatedReleases, IndividualSettings
from operating_models.individual.world import State
from operating_models.tagging.releases import Planned
from operating_models.tagging.settings.tags import TagType
from simtest.arrays import Array
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.growth import SEXES
from simtest.fish.data import dates


@dataclass(frozen=True)
class Records:
    columns: dict[str, Array]
    tags_left: Array
    """On each fish that was reported, and 0 for the others."""


def records(table: Planned[DatedReleases], risks: Risks, rng: np.random.Generator) -> Records:
    """Release the fish of one table, follow them, and record what is seen of them."""
    world = risks.world
    model = world.model
    plan = table.plan
    tag = model.tags[table.tag_type]
    period = model.stated_period(tag, plan)
    fish = release(world, table, rng)
    count = len(fish.time)

    survives_tagging = rng.random(count) >= tag.tagging_mortality
    watched_for = np.minimum(period or np.inf, model.span.stop - fish.time)
    fleet, liberty, region = follow(fish, np.where(survives_tagging, watched_for, 0), risks, rng)
    liberty = np.where(fleet == NEVER, 0, liberty)
    recapture_time = fish.time + liberty
    at_recapture = world.state(fish.sex, fish.age + liberty, fish.size)

    tags_left = _tags_left(tag, liberty, rng)
    # A school is caught by one vessel, which reports all of its tags or none.
    would_report = rng.random(count)[fish.school] < _reporting(model, tag, fleet, recapture_time, at_recapture)
    seen = (tags_left > 0) & would_report
    dated = seen & (rng.random(count) >= model.undated)

    columns = {"tag_type": np.full(count, table.tag_type, dtype=object), "release_date": _date_of(model, fish.time)}
    if model.by_length and fish.length is not None:
        columns["length"] = fish.length
    elif model.by_length:
        columns["length"] = _measured(model, plan, world.state(fish.sex, fish.age, fish.size), rng)
    elif plan.recorded_by != "nothing":
        columns["age"] = np.floor(fish.age)
    columns |= _optional_columns(model, plan, fish, period)
    columns["recapture_date"] = np.where(dated, _date_of(model, recapture_time), np.datetime64("NaT", "D"))
    columns["fleet"] = np.array([*model.fleets, ""], dtype=object)[np.where(seen, fleet, NEVER)]
    if len(model.recorded_regions) > 1:
        columns["recapture_region"] = np.where(seen, np.array(model.region_names, dtype=object)[region], "")
    if model.by_length:
        columns["recapture_length"] = np.where(seen, _measured(model, plan, at_recapture, rng), np.nan)
    return Records(columns, np.where(seen, tags_left, 0))


def _tags_left(tag: TagType, liberty: Array, rng: np.random.Generator) -> Array:
    tags = 2 if tag.double else 1
    retention = (1 - tag.initial_loss) * np.exp(-tag.chronic_loss * liberty)
    return (rng.random((tags, len(liberty))) < retention).sum(axis=0)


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
