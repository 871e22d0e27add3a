"""The checks that the model's tables agree with one another. All problems are reported together."""

from collections.abc import Collection, Iterator
from typing import Self

from pydantic import model_validator

from operating_models.tagging.settings.fishery import EVERY_FLEET
from operating_models.tagging.settings.keys import TaggingKeys
from operating_models.tagging.settings.samples import samples_by_class
from operating_models.tagging.settings.tags import Releases, TagType
from simtest.files import limits
from simtest.files.errors import KeyPath, refuse, suggest
from simtest.files.settings import MAX_AGE
from simtest.fish.biology.curves import Curve
from simtest.fish.names import fold

Problems = Iterator[tuple[KeyPath, str]]

_ALL = 1 + 1e-12  # the most that shares may add up to, with room for rounding


class TaggingSettings(TaggingKeys):
    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(_problems(self))
        if not (self.tags or samples_by_class(self) or self.type == "population"):
            raise ValueError("generates no data. Add `tags`, `sex_ratio_samples` or `mortality_estimates`.")
        return self


def _problems(model: TaggingKeys) -> Problems:
    yield from _names_too_alike(model)
    yield from _names_in_the_fishery(model)
    yield from _names_in_the_tags(model)
    yield from _programme_problems(model)
    for name, tag in model.tags.items():
        yield from _share_problems(model, name, tag)
        yield from _recovery_problems(model, name, tag)
    yield from _missing_biology(model)
    yield from _seeding_problems(model)


def _names_too_alike(model: TaggingKeys) -> Problems:
    for table in ("fleets", "tags", "regions"):
        names = getattr(model, table)
        if len({fold(name) for name in names}) < len(names):
            yield (table,), "has names that differ only in case or spacing. Rename one."


def _unknown(model: TaggingKeys, path: KeyPath, names: Collection[str], table: str) -> Problems:
    """The ``names`` that are not among the model's fleets, tags or regions, whichever is the ``table``."""
    known = getattr(model, table)
    for name in names:
        if name not in known:
            place = (*path, name) if isinstance(names, dict) else path
            yield place, f"'{name}' is not one of the {table}. {suggest(name, known)}"


def _unknown_or_absent(model: TaggingKeys, path: KeyPath, names: Collection[str], table: str) -> Problems:
    yield from _unknown(model, path, names, table)
    absent = [name for name in getattr(model, table) if name not in names]
    if absent:
        yield path, f"has no value for {', '.join(absent)}. Give one for each of the {table}."


def _names_in_the_fishery(model: TaggingKeys) -> Problems:
    by_fleet = {name: value for name, value in model.mixing.initial.items() if name != EVERY_FLEET}
    yield from _unknown(model, ("mixing", "initial"), by_fleet, "fleets")
    yield from _unknown(model, ("mixing", "multipliers"), model.mixing.multipliers, "fleets")
    for name, fleet in model.fleets.items():
        if fleet.regions is not None:
            yield from _unknown_or_absent(model, ("fleets", name, "regions"), fleet.regions, "regions")
    for name, region in model.regions.items():
        path = ("regions", name, "movement")
        yield from _unknown(model, path, region.movement, "regions")
        if sum(region.movement.values()) > _ALL:
            yield path, "moves more than all of the fish. Keep the sum at 1 or less."


def _names_in_the_tags(model: TaggingKeys) -> Problems:
    for name, tag in model.tags.items():
        if EVERY_FLEET not in tag.reporting:
            yield from _unknown_or_absent(model, ("tags", name, "reporting"), tag.reporting, "fleets")
        if tag.share:
            yield from _unknown(model, ("tags", name, "share", "of"), [tag.share.of], "tags")
        for plan in tag.plans:
            yield from _unknown(model, ("tags", name, "releases", "regions"), plan.regions or [], "regions")
    for seeding in model.seeded_tags or []:
        yield from _unknown(model, ("seeded_tags", "tag_type"), [seeding.tag_type], "tags")
        yield from _unknown(model, ("seeded_tags", "fleet"), [seeding.fleet], "fleets")


def _programme_problems(model: TaggingKeys) -> Problems:
    if (model.tags or model.catch) and not model.fleets:
        yield ("fleets",), "is missing, so nothing would be caught. Add a fleet with its F."
    times = [time for plan in model.release_tables for time in plan.release_times]
    if model.catch and times and max(times) - min(times) > limits.SPAN:
        yield ("catch",), f"would cover {limits.SPAN.exceeded}. Times of release count steps, and are not dates."
    if len({plan.recorded_by for plan in model.release_tables}) > 1:
        yield ("tags",), "has releases recorded by age and others by length. Give all the same `recorded_by`."


def _share_problems(model: TaggingKeys, name: str, tag: TagType) -> Problems:
    if tag.share and tag.share.of in model.tags and model.tags[tag.share.of].share:
        yield ("tags", name, "share", "of"), "has no releases of its own. Name a tag type that has."
    if sum(model.shares_of(name).values()) > _ALL:
        yield ("tags", name), "gives more than all of its releases to other tag types. Lower their shares."


def _recovery_problems(model: TaggingKeys, name: str, tag: TagType) -> Problems:
    each_has_a_period = tag.plans and all(plan.recovery_period for plan in tag.plans)
    if model.end is None and not model.stated_period(tag, None) and not each_has_a_period:
        yield ("recovery_period",), "is missing. Give the steps for which recaptures are collected, or `end`."
        return
    for plan in tag.plans:
        yield from _release_problems(model, ("tags", name, "releases"), tag, plan)


def _release_problems(model: TaggingKeys, path: KeyPath, tag: TagType, plan: Releases) -> Problems:
    if model.recorded_regions and not plan.regions:
        yield (*path, "regions"), f"is missing. Say where they are released: {', '.join(model.regions)}."
    shortest = model.period(tag, max(plan.release_times), plan)
    longest = model.period(tag, min(plan.release_times), plan)
    if not 1 <= shortest <= longest <= MAX_AGE:
        yield (*path, "times"), f"must lie in the {MAX_AGE:,} steps up to `end`. Change them, or `end`."
    groups = len(plan.ages) * plan.events
    if groups * longest * len(model.fleets) * len(model.region_names) > limits.MODEL_CELLS:
        yield path, f"needs {limits.MODEL_CELLS.exceeded}. Use fewer groups or steps."


def _missing_biology(model: TaggingKeys) -> Problems:
    samples = model.sex_ratio_samples
    if not model.growth and _uses_lengths(model):
        yield ("growth",), "is missing, and something here is given by length. Add a growth curve."
    if samples and samples.lengths and not model.length_bins:
        yield ("length_bins",), 'is missing. Samples by length need one, such as { width = 4, label = "middle" }.'
    if model.plus_group and not model.oldest_age:
        yield ("max_age",), "is missing, and `plus_group` needs it. Add it."


def _uses_lengths(model: TaggingKeys) -> bool:
    return (
        any(plan.recorded_by == "length" for plan in model.release_tables)
        or any(samples.lengths for samples in samples_by_class(model))
        or any(curve.axis == "length" for curve in _curves(model))
    )


def _curves(model: TaggingKeys) -> list[Curve]:
    curves = [model.emigration, model.vulnerability.female, model.vulnerability.male]
    for fleet in model.fleets.values():
        curves += [fleet.F, fleet.selectivity]
    for tag in model.tags.values():
        curves += tag.reporting.values()
    if samples := model.sex_ratio_samples:
        curves += [samples.missexed.female, samples.missexed.male]
    return curves


def _seeding_problems(model: TaggingKeys) -> Problems:
    seedings = model.seeded_tags or []
    for seeding in seedings:
        if seeding.tag_type not in model.tags:
            continue
        by_fleet = model.tags[seeding.tag_type].reporting
        reporting = by_fleet.get(seeding.fleet) or by_fleet.get(EVERY_FLEET)
        usable_axes = ("constant", "length") if seeding.lengths else ("constant",)
        if reporting and reporting.axis not in usable_axes:
            yield ("seeded_tags",), "needs a reporting rate that is constant, or by length with `lengths` here."
    if len({seeding.lengths is None for seeding in seedings}) > 1:
        yield ("seeded_tags",), "has `lengths` in some tables only. Give them in all or in none."
