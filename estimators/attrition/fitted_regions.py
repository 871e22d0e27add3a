"""The regions of an attrition fit, as part of a ``World``."""

from dataclasses import replace

import numpy as np

from estimators.attrition.assembly import Assembly
from estimators.fitting.derivatives import as_expression
from estimators.mortality.follow_up import Fitted
from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.fish.data.observations import positions
from simtest.fish.world import Regions, World

_NEGLIGIBLE = 1e-6


def with_regions(world: World, fit: Fitted, built: Assembly) -> World:
    """A fleet's F in each region has one course in time and one curve by age, so its regional effects are averaged."""
    movement = built.movement
    regional = built.F.regional
    if not (movement and regional and world.tagging):
        return world
    names = movement.regions

    fleets = {}
    for name, fleet in world.fleets.items():
        by_fate = [regional.multiplier(catch, built.tags.moments) for catch in built.tags.split.names_of(name)]
        multipliers = np.mean([fit.value_of(as_expression(multiplier)) for multiplier in by_fate], axis=0)
        fleets[name] = replace(fleet, regions=dict(zip(names, _without_traces(multipliers), strict=True)))

    shares = fit.value_of(movement.usual)
    by_region = {}
    for start, row in zip(names, shares, strict=True):
        by_region[start] = {end: share for end, share in zip(names, _without_traces(row), strict=True) if end != start}
    can_be_continuous = np.linalg.eigvals(shares).real.min() > 0.01
    regions = Regions(by_region, is_continuous=bool(can_be_continuous and fit.value_of(movement.timing)[0] > 0.5))

    notes = list(world.notes)
    if movement.has_classes:
        text = "The simulated movement does not change with age or season. It lies between the fitted rates."
        notes.append(Note("warning", text, kind="simulated_movement_is_steady"))
    releases = {**world.tagging.releases, "region": _regions_of_release(built, names)}
    return replace(
        world, fleets=fleets, regions=regions, tagging=replace(world.tagging, releases=releases), notes=notes
    )


def _without_traces(values: Array) -> list[float]:
    return np.where(values > _NEGLIGIBLE, values, 0.0).tolist()


def _regions_of_release(built: Assembly, names: list[str]) -> Array:
    """For each row that has fish. One with no region gets that in which most were released."""
    data = built.tags.plain
    has_fish = data.released[0] > 0
    region = positions(built.design.tables["releases"]["region"][data.rows[has_fish]], names)
    groups = built.tags.groups
    commonest = (groups.released[0] @ groups.home).argmax()
    return np.array(names, dtype=object)[np.where(region < 0, commonest, region)]
