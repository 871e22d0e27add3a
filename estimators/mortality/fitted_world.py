"""A fit as the table of an operating model: the parts that every estimator of M has."""

from typing import Any

import numpy as np

from estimators.mortality.follow_up import Fitted
from estimators.tags.data import TagData
from estimators.tags.rates import ReportingInTime
from simtest.arrays import Table
from simtest.files.notes import Note
from simtest.files.settings import Settings
from simtest.fish.data.observations import distinct, positions
from simtest.methods.follow_up import World


def as_table(settings: Settings) -> Any:
    """As it would be written in a file."""
    table = settings.model_dump(exclude_unset=True, exclude_none=True)
    return table["values"][0] if set(table) == {"values"} else table


def of_biology(fit: Fitted) -> World:
    """M, growth, and the samples other than tags."""
    settings, data = fit.estimator, fit.batch.design
    table: dict[str, Any] = {"type": "tagging", "step": data.step, "mortality": _mortality(fit)}
    table["female_fraction"] = fit.values["female_fraction"]
    table |= {key: as_table(one) for key in ("growth", "maturity", "stock") if (one := getattr(settings, key))}
    table |= {key: value for key in ("max_age", "plus_group") if (value := getattr(settings, key))}
    estimated = set(settings.levels_of_M) & set(fit.solved.model.parameters.index)
    world = World(table, estimated, old_age=settings.oldest_by_length // 2)
    if settings.mortality.times:
        world.notes.append(
            Note("warning", "The simulated M does not change with time. It is that of the first period.")
        )
    if "sex_ratio" in data.tables:
        _add_sex_ratios(table, fit)
    if studies := data.tables.get("mortality_estimates"):
        _add_other_studies(table, fit, studies)
    return world


def _mortality(fit: Fitted) -> dict[str, Any]:
    schedule = fit.estimator.mortality
    table = schedule.model_dump(include={"schedule", "lag", *schedule.SHAPE})
    for name in schedule.parameters():
        key, _, age = name.partition(".")
        table[key] = [*table.get(key, []), fit.values[name]] if age else fit.values[name]
    return table


def _classes(fit: Fitted, rows: Table, by_length: bool) -> dict[str, Any]:
    if "age" not in rows and by_length:
        return {"lengths": rows["length"].tolist()}
    return {"ages": np.rint(fit.estimator.ages(rows, "samples", [])).astype(int).tolist()}


def _add_sex_ratios(table: dict[str, Any], fit: Fitted) -> None:
    settings, data = fit.estimator, fit.batch.design
    rows, growth = data.tables["sex_ratio"], settings.growth
    if "age" not in rows and not growth:
        return  # The estimator ignored them, and nothing says how old their fish were.
    size = np.rint((rows["females"] + rows["males"]) * rows.get("weight", 1.0)).astype(int)
    samples = _classes(fit, rows, bool(growth and growth.has_spread and data.length_bins))
    table["sex_ratio_samples"] = samples | {"size": size.tolist(), "fished": settings.weights_of_ages(data) == "fished"}
    table["schools"] = {"sex_ratio": fit.scatter.get("sex_ratio", 1.0)}
    if data.length_bins and "lengths" in samples:
        table["length_bins"] = as_table(data.length_bins)
    if settings.F:
        table["fleets"] = {"all": {"F": as_table(settings.F)}}


def _add_other_studies(table: dict[str, Any], fit: Fitted, rows: Table) -> None:
    if "age" not in rows and not fit.estimator.growth:
        return
    se = rows.get("se", np.full(len(rows["M"]), np.nan))
    sigma = fit.values.get("sigma_M") or fit.estimates.get("sigma_M") or 0.2 * np.abs(rows["M"]).mean()
    sd = np.where(np.isnan(se), sigma, se).tolist()
    table["mortality_estimates"] = _classes(fit, rows, True) | {"sd": sd, "report_se": not np.isnan(se).any()}


def add_tags(world: World, fit: Fitted, tags: TagData, fleets: list[str]) -> None:
    """The tag types that were fitted, with their rates and their real releases. Others of ``fleets`` return none."""
    data, table = fit.batch.design, world.table
    table["tags"] = {name: _rates(fit, name, tags.fleets, fleets) for name in tags.types}
    table["schools"] = table.get("schools", {}) | {"recaptures": fit.scatter.get("tags", 1.0)}
    every = data.tables["releases"]
    unwanted = {"recovery_period", "pooled_from", "programme", "event", "region"}
    releases = {key: column[tags.rows] for key, column in every.items() if key not in unwanted}
    releases["recovery_period"] = tags.timing(every)[1]
    if "pooled_from" in every and table["type"] != "population":  # Attrition follows fish only until then.
        releases["recovery_period"] = np.clip(every["pooled_from"][tags.rows], 1, releases["recovery_period"])
    world.releases = {key: column[tags.released[0] > 0] for key, column in releases.items()}

    seeded = data.tables.get("seeded_tags")
    if seeded and "length" not in seeded:
        kinds = positions(seeded["tag_type"], tags.types), positions(seeded["fleet"], fleets), seeded["seeded"]
        seedings = [
            {"tag_type": tags.types[t], "fleet": fleets[g], "number": round(n)} for t, g, n in zip(*kinds, strict=True)
        ]
        is_steady = not any(fit.estimator.tags[name].varies_in_time for name in tags.types)
        if is_steady and min(kinds[0].min(), kinds[1].min()) >= 0:
            table["seeded_tags"] = seedings
    if others := [name for name in distinct(every["tag_type"]) if positions(np.array([name]), tags.types)[0] < 0]:
        text = f"The tags of the type(s) {', '.join(others)} were not fitted, and so are not simulated."
        world.notes.append(Note("warning", text))


def _rates(fit: Fitted, tag: str, returning: list[str], fleets: list[str]) -> dict[str, Any]:
    given = fit.estimator.tags[tag]
    rates: dict[str, Any] = {
        key: fit.values[f"{key}.{tag}"] for key in ("initial_loss", "chronic_loss", "tagging_mortality")
    }
    rates["reporting"] = dict.fromkeys(fleets, 0.0)
    for fleet, place in zip(returning, positions(np.array(returning), fleets), strict=True):
        name, rate = f"reporting.{tag}.{fleet}", given.reporting_by(fleet)
        if place >= 0 and isinstance(rate, ReportingInTime):
            values = [fit.values[f"{name}.{time}"] for time in rate.times]
            rates["reporting"][fleets[place]] = {"times": rate.times, "values": values}
        elif place >= 0:
            rates["reporting"][fleets[place]] = fit.values[name]
    return rates | ({"double": True} if given.double else {})
