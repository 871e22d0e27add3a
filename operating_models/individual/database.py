"""What a tagging programme writes down: one row for each fish."""

from dataclasses import dataclass

import numpy as np

from operating_models.individual.lives import NEVER, Released, Risks, follow, release
from operating_models.individual.settings import DatedReleases, IndividualSettings
from simtest.arrays import Array
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.growth import SEXES
from simtest.fish.data import dates


@dataclass(frozen=True)
class Records:
    columns: dict[str, Array]
    tags_left: Array
    """On each fish that was reported, and 0 for the others."""


def date_of(model: IndividualSettings, time: Array) -> Array:
    """The day on which each moment falls. Time 0 is the start of ``first_year``."""
    steps_a_year, whole = STEPS_A_YEAR[model.step], np.floor(time).astype(int)
    first = whole.min(initial=0)
    starts = dates.first_day(
        model.first_year * steps_a_year + np.arange(first, whole.max(initial=0) + 2), 12 // steps_a_year
    )
    days = np.diff(starts).astype(int)[whole - first]
    return starts[whole - first] + ((time - whole) * days).astype(int)


def records(name: str, plan: DatedReleases, numbers: Array, risks: Risks, rng: np.random.Generator) -> Records:
    """Release the fish of one table, follow them, and record what is seen of them."""
    world, model = risks.world, risks.world.model
    tag, fish = model.tags[name], release(world, plan, numbers, rng)
    count, period = len(fish.time), model.stated_period(tag, plan)
    watched_for = np.minimum(period or np.inf, model.span.stop - fish.time)
    survives_tagging = rng.random(count) >= tag.tagging_mortality
    fleet, liberty = follow(fish, watched_for * survives_tagging, risks, rng)
    liberty = np.where(fleet == NEVER, 0, liberty)

    kept = (1 - tag.initial_loss) * np.exp(-tag.chronic_loss * liberty)
    tags_left = (rng.random((1 + tag.double, count)) < kept).sum(axis=0)
    at_recapture = world.state(fish.sex, fish.age + liberty, fish.size)
    reporting = np.zeros(count)
    for index, curve in enumerate(map(tag.reporting_by, model.fleets)):
        rate = curve(np.floor(fish.time + liberty)) if curve.axis == "time" else at_recapture.on(curve)
        reporting = np.where(fleet == index, rate, reporting)
    # A school is caught by one vessel, which reports all of its tags or none.
    seen = (tags_left > 0) & (rng.random(count)[fish.school] < reporting)
    dated = seen & (rng.random(count) >= model.undated)

    def measured(length: Array) -> Array:
        with_error = length + model.measurement_sd * rng.standard_normal(count)
        return np.round(np.maximum(np.rint(with_error / plan.length_width), 1) * plan.length_width, 2)

    columns = {"tag_type": np.full(count, name, dtype=object), "release_date": date_of(model, fish.time)}
    if model.by_length:
        columns["length"] = measured(world.state(fish.sex, fish.age, fish.size).length)
    elif plan.recorded_by != "nothing":
        columns["age"] = np.floor(fish.age)
    columns |= _optional_columns(model, plan, fish, period)
    columns["recapture_date"] = np.where(dated, date_of(model, fish.time + liberty), np.datetime64("NaT", "D"))
    columns["fleet"] = np.array([*model.fleets, ""], dtype=object)[np.where(seen, fleet, NEVER)]
    if model.by_length:
        columns["recapture_length"] = np.where(seen, measured(at_recapture.length), np.nan)
    return Records(columns, tags_left * seen)


def _optional_columns(
    model: IndividualSettings, plan: DatedReleases, fish: Released, period: int | None
) -> dict[str, Array]:
    columns = {}
    if any(one.sexed for _, one, _ in model.plans):
        columns["release_sex"] = np.array(SEXES if plan.sexed else ["", ""], dtype=object)[fish.sex]
    if model.regions:
        columns["region"] = np.array(list(model.regions), dtype=object)[fish.region]
    if any(model.stated_period(model.tags[name], one) for name, one, _ in model.plans):
        columns["watched_for"] = np.full(len(fish.time), period or len(model.span))
    return columns
