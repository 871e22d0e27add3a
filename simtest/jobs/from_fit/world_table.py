"""A ``World`` as the table of an operating model. Nothing else in a check or a design knows that table's keys."""

from collections.abc import Mapping
from dataclasses import asdict

from simtest.arrays import TomlTable, TomlValue
from simtest.files import toml_text
from simtest.files.document import plain
from simtest.files.settings import STEPS_A_YEAR, Settings, Step
from simtest.fish.world import Fleet, Mortality, Points, Tagging, TagType, World

RELEASES = "releases.csv"


def as_table(world: World, releases_key: str = "releases") -> TomlTable:
    """``releases_key`` is the key under which each tag type names the file of real releases."""
    table = {"type": world.operating_model, "step": world.step, **_biology(world), **_samples(world)}
    table["fleets"] = {name: _fleet(fleet, world.dates is not None) for name, fleet in world.fleets.items()}
    table["vulnerability"] = {sex: _value(curve) for sex, curve in world.vulnerability.items()}
    table["emigration"] = _value(world.emigration)
    table["catchability_cv"] = world.catchability_cv
    table["end"] = world.end
    table |= _whole_stock(world)
    table |= _regions(world)
    table |= _dates(world)
    if world.tagging:
        table |= _tagging(world.tagging, releases_key, has_dates=bool(world.dates))
    return toml_text.rounded(plain(_without_blanks(table)))


def changes(world: World, changed: World) -> TomlTable:
    """What a scenario must say, to turn the one into the other. It can add or alter keys, but remove none."""
    return _difference(as_table(world), as_table(changed))


def in_steps(table: TomlTable) -> TomlTable:
    """A written world without its dates. Single fish give no noise-free data, so ``tagging`` stands in for them."""
    if table["type"] != "individual":
        return table
    of_dates = ("undated", "first_year", "liberty", "exact_lengths", "multipliers_by", "continuous_movement", "tallied")
    if table.get("multipliers_by") == "quarter":
        by_step = {
            name: _means_by_step(values, table["step"]) for name, values in table["mixing"]["multipliers"].items()
        }
        table = table | {"mixing": table["mixing"] | {"multipliers": by_step}}
    fleets = {name: _without_blanks(fleet | {"season": None}) for name, fleet in table["fleets"].items()}
    return {key: value for key, value in table.items() if key not in of_dates} | {"type": "tagging", "fleets": fleets}


def _means_by_step(by_quarter: list[float], step: Step) -> list[float]:
    quarters = 4 // STEPS_A_YEAR[step]
    padded = by_quarter + [1.0] * (-len(by_quarter) % quarters)
    return [sum(padded[first : first + quarters]) / quarters for first in range(0, len(padded), quarters)]


def _difference(before: TomlTable, after: TomlTable) -> TomlTable:
    found = {}
    for key, value in after.items():
        if value == before.get(key):
            continue
        is_inner_table = isinstance(value, dict) and isinstance(before.get(key), dict)
        found[key] = _difference(before[key], value) if is_inner_table else value
    return found


def _without_blanks(table: TomlTable) -> TomlTable:
    return {key: value for key, value in table.items() if value is not None and value != {}}


def _value(item: object) -> TomlValue:
    """A curve or a table of settings, as it would be written in a file. A number stays as it is."""
    if isinstance(item, Points):
        return {item.axis: item.at, "values": item.values}
    if isinstance(item, Settings):
        table = item.model_dump(exclude_unset=True, exclude_none=True)
        return table["values"][0] if set(table) == {"values"} else table
    return item


def _values(items: Mapping[str, object]) -> TomlTable:
    return {key: _value(item) for key, item in items.items()}


def _biology(world: World) -> TomlTable:
    return {
        "mortality": _mortality(world.mortality),
        "female_fraction": world.female_fraction,
        "growth": _value(world.growth),
        "maturity": _value(world.maturity),
        "stock": _value(world.stock),
        "max_age": world.max_age or None,
        "plus_group": world.plus_group or None,
    }


def _mortality(mortality: Mortality) -> TomlTable:
    schedule = mortality.schedule
    table = schedule.model_dump(include={"schedule", "lag", *schedule.SHAPE})
    for estimand, value in mortality.values.items():
        key = schedule.key_of(estimand)
        if estimand.age is None:
            table[key] = value
        else:
            table.setdefault(key, []).append(value)
    return table


def _samples(world: World) -> TomlTable:
    """Sex ratios and other studies' M."""
    table: TomlTable = {}
    if sexed := world.sexed:
        table["sex_ratio_samples"] = {sexed.classes.axis: sexed.classes.at, "size": sexed.size}
        if not world.whole_stock:  # A whole stock has its own mix of ages.
            table["sex_ratio_samples"]["fished"] = sexed.fished
        table["length_bins"] = _value(sexed.length_bins)
    table["schools"] = world.scatter
    if studies := world.other_studies:
        classes = studies.classes
        table["mortality_estimates"] = {classes.axis: classes.at, "sd": studies.sd, "report_se": studies.report_se}
    return table


def _fleet(fleet: Fleet, has_dates: bool) -> TomlTable:
    table = _values({"F": fleet.F, "selectivity": fleet.selectivity, "trend": fleet.trend, "catch_in": fleet.catch_in})
    table["regions"] = fleet.regions
    if has_dates:
        table["season"] = fleet.season
    if fleet.put_back:
        table["put_back"] = asdict(fleet.put_back)
    if fleet.index:
        table["index"] = _without_blanks(asdict(fleet.index))
    if fleet.lengths:
        table["lengths"] = _without_blanks(asdict(fleet.lengths))
    return _without_blanks(table)


def _whole_stock(world: World) -> TomlTable:
    stock = world.whole_stock
    if not stock:
        return {}
    recruitment = {"R0": stock.R0, "steepness": stock.steepness, "sd": 0.0, "trend": _value(stock.recruitment)}
    return {
        "first_time": stock.first_time,
        "start": stock.start,
        **_values(stock.curves),
        "spawning": stock.spawning,
        "recruitment": _without_blanks(recruitment | {"seasons": stock.seasons}),
        "length_classes": asdict(stock.length_classes) if stock.length_classes else None,
    }


def _regions(world: World) -> TomlTable:
    if not world.regions:
        return {}
    return {
        "regions": {name: {"movement": shares} for name, shares in world.regions.movement.items()},
        "regions_recorded": None if world.regions.are_recorded else False,
        "continuous_movement": True if world.dates and world.regions.is_continuous else None,
    }


def _dates(world: World) -> TomlTable:
    if not world.dates:
        return {}
    assert world.tagging
    multipliers_by = "quarter" if world.tagging.early_F_by_quarter else "calendar"
    return {
        "exact_lengths": world.is_tagged_by_length or None,
        "multipliers_by": multipliers_by if world.tagging.early_F else None,
        "tallied": world.dates.is_tallied or None,
        "undated": world.dates.undated,
        "first_year": 0 if world.dates.from_year_zero else None,
        "liberty": "calendar" if world.dates.by_calendar else None,
    }


def _tagging(tagging: Tagging, releases_key: str, has_dates: bool) -> TomlTable:
    mixing: TomlTable = {}
    if tagging.early_F:
        by_quarter = tagging.early_F_by_quarter if has_dates else {}
        mixing |= {"type": "none", "multipliers": by_quarter or tagging.early_F}
    if tagging.fading:
        mixing |= {"type": "decay", **asdict(tagging.fading)}
    return {
        "mixing": mixing,
        "tags": {name: _tag_type(rates) | {releases_key: RELEASES} for name, rates in tagging.types.items()},
        "seeded_tags": [asdict(seeding) for seeding in tagging.seedings] or None,
    }


def _tag_type(rates: TagType) -> TomlTable:
    table = {
        "initial_loss": rates.initial_loss,
        "chronic_loss": rates.chronic_loss,
        "tagging_mortality": rates.tagging_mortality,
        "reporting": _values(rates.reporting),
        "double": rates.double or None,
    }
    return _without_blanks(table)
