"""A fit as a ``World``: the parts that every estimator of M has."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimators.mortality.follow_up import Fitted
from estimators.mortality.sex_ratios import SexRatios
from estimators.tags.data import TagData
from estimators.tags.rates import ReportingInTime, TagRates
from simtest.arrays import Table
from simtest.files.notes import Note
from simtest.fish.data.observations import distinct, positions
from simtest.fish.estimands import Estimand
from simtest.fish.world import (
    Classes,
    Fleet,
    Mortality,
    OtherStudies,
    Points,
    Seeding,
    SexedSamples,
    Tagging,
    TagType,
    Varying,
    World,
)

_NOT_SIMULATED = ("recovery_period", "pooled_from", "programme", "event", "region")


def of_biology(fit: Fitted) -> World:
    """M, growth, and the samples other than tags."""
    settings = fit.settings
    schedule = settings.mortality
    values = {estimand: fit.values[estimand.name] for estimand in schedule.estimands()}
    sexed = _sexed_samples(fit)
    notes = []
    if schedule.times:
        text = "The simulated M does not change with time. It is that of the first period."
        notes.append(Note("warning", text, kind="simulated_M_is_steady"))
    return World(
        step=fit.batch.design.step,
        mortality=Mortality(schedule, values, frozenset(fit.estimated_levels)),
        female_fraction=fit.values["female_fraction"],
        growth=settings.growth,
        maturity=settings.maturity,
        stock=settings.stock,
        max_age=settings.max_age,
        plus_group=settings.plus_group,
        old_age=settings.oldest_by_length // 2,
        fleets={"all": Fleet(settings.F)} if sexed and settings.F else {},
        sexed=sexed,
        other_studies=_other_studies(fit),
        notes=notes,
    )


def _usable(fit: Fitted, name: str) -> Table | None:
    """A table of the data, unless nothing says how old its fish were. The estimator has then ignored it."""
    table = fit.batch.design.tables.get(name)
    return table if table and ("age" in table or fit.settings.growth) else None


def _classes(fit: Fitted, table: Table, by_length: bool) -> Classes:
    if "age" not in table and by_length:
        return Classes("lengths", table["length"].tolist())
    ages = np.asarray(fit.settings.ages(table, "samples", []))
    return Classes("ages", np.rint(ages).astype(int).tolist())


def _sexed_samples(fit: Fitted) -> SexedSamples | None:
    table = _usable(fit, "sex_ratio")
    if not table:
        return None
    samples = SexRatios(fit.settings, fit.batch.design)
    classes = _classes(fit, table, samples.can_spread)
    size = (table["females"] + table["males"]) * table.get("weight", 1.0)
    return SexedSamples(
        classes,
        size=np.rint(size).astype(int).tolist(),
        fished=samples.weights == "fished",
        scatter=fit.scatter.get("sex_ratio", 1.0),
        length_bins=fit.batch.design.length_bins if classes.axis == "lengths" else None,
    )


def _other_studies(fit: Fitted) -> OtherStudies | None:
    table = _usable(fit, "mortality_estimates")
    if not table:
        return None
    se = table.get("se", np.full(len(table["M"]), np.nan))
    sigma = fit.values.get("sigma_M", fit.solved.results.estimate("sigma_M"))
    if not sigma > 0:
        sigma = 0.2 * np.abs(table["M"]).mean()
    sd = np.where(np.isnan(se), sigma, se)
    return OtherStudies(_classes(fit, table, by_length=True), sd.tolist(), report_se=not np.isnan(se).any())


def with_tags(world: World, fit: Fitted, given: Mapping[str, TagRates], tags: TagData) -> World:
    """With the tag types that were fitted, their rates and their real releases."""
    fleets = list(world.fleets)
    every = fit.batch.design.tables["releases"]
    is_steady = not any(given[name].varies_in_time for name in tags.types)
    tagging = Tagging(
        types={name: _tag_type(fit, name, given[name], tags.fleets, fleets) for name in tags.types},
        releases=_releases(every, tags, until_pooled=world.whole_stock is None),
        scatter=fit.scatter.get("tags", 1.0),
        seedings=_seedings(fit, tags.types, fleets) if is_steady else [],
    )
    notes = list(world.notes)
    present = np.array(distinct(every["tag_type"]))
    others = present[positions(present, tags.types) < 0]
    if len(others):
        text = f"The tags of the type(s) {', '.join(others)} were not fitted, and so are not simulated."
        notes.append(Note("warning", text, kind="tags_not_simulated"))
    return replace(world, tagging=tagging, notes=notes)


def _releases(every: Table, tags: TagData, until_pooled: bool) -> Table:
    """``until_pooled`` is for a fit that followed fish only up to the step that pools all later ones."""
    releases = {key: column[tags.rows] for key, column in every.items() if key not in _NOT_SIMULATED}
    period = tags.timing(every)[1]
    if "pooled_from" in every and until_pooled:
        period = np.clip(every["pooled_from"][tags.rows], 1, period)
    releases["recovery_period"] = period
    has_fish = tags.released[0] > 0
    return {key: column[has_fish] for key, column in releases.items()}


def _seedings(fit: Fitted, types: list[str], fleets: list[str]) -> list[Seeding]:
    """None are simulated unless all can be."""
    table = fit.batch.design.tables.get("seeded_tags")
    if not table or "length" in table:
        return []
    tag_type = positions(table["tag_type"], types)
    fleet = positions(table["fleet"], fleets)
    if (tag_type < 0).any() or (fleet < 0).any():
        return []
    return [Seeding(types[tag_type[row]], fleets[fleet[row]], round(n)) for row, n in enumerate(table["seeded"])]


def _tag_type(fit: Fitted, tag: str, given: TagRates, returning: list[str], fleets: list[str]) -> TagType:
    """Those of ``fleets`` that are not ``returning`` report nothing."""
    reporting: dict[str, Varying] = dict.fromkeys(fleets, 0.0)
    for fleet, place in zip(returning, positions(np.array(returning), fleets), strict=True):
        if place < 0:
            continue
        estimand = Estimand("reporting", tag=tag, fleet=fleet)
        rate = given.reporting_by(fleet)
        if isinstance(rate, ReportingInTime):
            values = [fit.values[replace(estimand, time=time).name] for time in rate.times]
            reporting[fleets[place]] = Points("times", rate.times, values)
        else:
            reporting[fleets[place]] = fit.values[estimand.name]
    return TagType(
        initial_loss=fit.values[Estimand("initial_loss", tag=tag).name],
        chronic_loss=fit.values[Estimand("chronic_loss", tag=tag).name],
        tagging_mortality=fit.values[Estimand("tagging_mortality", tag=tag).name],
        reporting=reporting,
        double=bool(given.double),
    )
