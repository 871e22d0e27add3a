"""Plausible ways in which the truth may depart from a fit. Each is a scenario, and only those that suit the data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from simtest.arrays import TomlTable, TomlValue
from simtest.files import toml_text
from simtest.fish.biology.growth import SEXES, Growth
from simtest.fish.biology.parameters import MAX_M
from simtest.fish.estimands import Estimand
from simtest.fish.world import Fading, Fleet, Points, PutBack, Regions, TagType, Varying, World
from simtest.jobs.from_fit import world_table

AS_FITTED = "as_fitted"


@dataclass(frozen=True)
class Departure:
    name: str
    assumption: str
    """What it breaks. It is empty if the truth differs only in what was to be estimated, or noise-free data lack it."""
    words: str
    world: World

    def as_toml(self, fitted: World) -> str:
        changes = world_table.changes(fitted, self.world)
        table = {"operating_model": changes} if changes else {}
        return toml_text.section(("scenarios", self.name), table, f"{self.words[0].upper()}{self.words[1:]}.")


def departures(world: World) -> list[Departure]:
    """The fit itself comes first. A departure that would change nothing is left out."""
    found = [Departure(AS_FITTED, "", "every assumption holds, and M is as fitted", world)]
    for source in (_of_tags, _of_movement, _of_capture, _of_fishing, _of_growth, _of_mortality):
        found += [departure for departure in source(world) if world_table.changes(world, departure.world)]
    return found


def _of_tags(world: World) -> Iterator[Departure]:
    tagging = world.tagging
    if not tagging:
        return

    def with_each(change: Callable[[TagType], TagType]) -> World:
        types = {name: change(rates) for name, rates in tagging.types.items()}
        return replace(world, tagging=replace(tagging, types=types))

    reporting = "the reporting rates"
    lower = with_each(lambda rates: _with_reporting_times(0.8, rates))
    yield Departure("reporting_lower", reporting, "reporting is 20% lower", lower)
    higher = with_each(lambda rates: _with_reporting_times(1.2, rates))
    yield Departure("reporting_higher", reporting, "reporting is up to 20% higher", higher)

    loss = "the rates of tag loss"
    at_once = with_each(lambda rates: replace(rates, initial_loss=_a_tenth_more(rates.initial_loss)))
    yield Departure("more_initial_loss", loss, "a further 10% of tags are lost at once", at_once)
    later = with_each(lambda rates: replace(rates, chronic_loss=rates.chronic_loss + 0.05 / world.steps_a_year))
    yield Departure("more_chronic_loss", loss, "later tag loss is higher by 0.05 a year", later)
    yield Departure("less_tag_loss", loss, "tag loss is half as great", with_each(_with_half_the_loss))

    killed = with_each(lambda rates: replace(rates, tagging_mortality=_a_tenth_more(rates.tagging_mortality)))
    words = "a further 10% of the fish are killed by tagging"
    yield Departure("tagging_mortality", "the survival of tagged fish", words, killed)

    slow = replace(world, tagging=replace(tagging, fading=Fading(timescale=world.steps_a_year, initial=2.0)))
    words = "F on newly tagged fish is twice that on the rest, and this fades over about a year"
    yield Departure("slower_mixing", "the mixing of tagged fish", words, slow)


def _with_reporting_times(factor: float, rates: TagType) -> TagType:
    def scaled(rate: Varying) -> Varying:
        if isinstance(rate, Points):
            return replace(rate, values=[min(value * factor, 1.0) for value in rate.values])
        return min(rate * factor, 1.0)

    return replace(rates, reporting={fleet: scaled(rate) for fleet, rate in rates.reporting.items()})


def _with_half_the_loss(rates: TagType) -> TagType:
    return replace(rates, initial_loss=rates.initial_loss / 2, chronic_loss=rates.chronic_loss / 2)


def _a_tenth_more(share: float) -> float:
    return 1 - 0.9 * (1 - share)


def _of_movement(world: World) -> Iterator[Departure]:
    """A whole stock is simulated in one area."""
    if not world.tagging or world.whole_stock:
        return
    if not world.regions:
        share = 0.2 / world.steps_a_year
        regions = Regions({"known": {"hidden": share}, "hidden": {"known": share}}, are_recorded=False)
        fleets = {name: replace(fleet, regions={"known": 1.0, "hidden": 0.1}) for name, fleet in world.fleets.items()}
        words = "a fifth of the fish a year move to and from a hidden area, where F is a tenth as high"
        yield Departure("hidden_area", "one well-mixed area", words, replace(world, regions=regions, fleets=fleets))
        return

    fitted = world.regions.movement
    halved = {start: {end: share / 2 for end, share in shares.items()} for start, shares in fitted.items()}
    slower = replace(world, regions=replace(world.regions, movement=halved))
    yield Departure("slower_movement", "the rates of movement", "fish move between regions half as fast", slower)
    leaving = replace(world, emigration=_plus(0.05 / world.steps_a_year, world.emigration or 0.0))
    yield Departure(
        "emigration", "a closed stock", "fish leave the regions for good, at a rate of 0.05 a year", leaving
    )


def _of_capture(world: World) -> Iterator[Departure]:
    """A whole stock's catches are all kept, and its effort is known."""
    if not world.tagging or world.whole_stock:
        return
    words = "some fish are always easier to catch than others, with a CV of 0.8"
    uneven = replace(world, catchability_cv=max(world.catchability_cv or 0.0, 0.8))
    yield Departure("uneven_catchability", "equal catchability of all fish", words, uneven)

    unrecorded = PutBack(share=0.5, recorded=False)
    if not any(fleet.put_back for fleet in world.fleets.values()):
        fleets = {name: replace(fleet, put_back=unrecorded) for name, fleet in world.fleets.items()}
        words = "half of the fish that are caught are put back with their tags, and no one records it"
        yield Departure("fish_put_back", "the death of every fish that is caught", words, replace(world, fleets=fleets))

    releases = world.tagging.releases
    if "time" in releases:
        times = list(range(releases["time"].min(), (releases["time"] + releases["recovery_period"]).max() + 1))
        fleets = {name: _with_rising_effort(fleet, times, world.steps_a_year) for name, fleet in world.fleets.items()}
        words = "fishing rises by a further 5% a year"
        yield Departure("effort_rises", "the course of fishing in time", words, replace(world, fleets=fleets))
    if world.dates and world.steps_a_year < 4:
        fleets = {name: replace(fleet, season=[0.2, 0.4, 1.4, 2.0]) for name, fleet in world.fleets.items()}
        yield Departure("late_season", "", "most fishing comes late in the year", replace(world, fleets=fleets))


def _with_rising_effort(fleet: Fleet, times: list[int], steps_a_year: int) -> Fleet:
    """F is as it was at the first time."""
    fitted = np.interp(times, fleet.trend.at, fleet.trend.values) if fleet.trend else 1.0
    years = (np.array(times) - times[0]) / steps_a_year
    return replace(fleet, trend=Points("times", times, (fitted * 1.05**years).tolist()))


def _plus(more: float, rate: Varying) -> Varying:
    if isinstance(rate, Points):
        return replace(rate, values=[value + more for value in rate.values])
    return rate + more


def _of_fishing(world: World) -> Iterator[Departure]:
    first = world.old_age
    last = first + max(first, 3 * world.steps_a_year)
    if world.whole_stock and world.max_age:
        last = world.max_age
    span = f"from age {first} to age {last} ({world.step}s)" if first else f"as fish age by {last} {world.step}s"

    def with_old_fish_caught(times_as_readily: float, sexes: tuple[str, ...]) -> World:
        curve = Points("ages", [first, last], [1.0, times_as_readily])
        return replace(world, vulnerability=dict.fromkeys(sexes, curve))

    if world.tagging or world.whole_stock:
        shape = "the shape of F at old ages"
        yield Departure("F_falls_with_age", shape, f"F falls by half {span}", with_old_fish_caught(0.5, SEXES))
        yield Departure("F_rises_with_age", shape, f"F doubles {span}", with_old_fish_caught(2.0, SEXES))
    if world.sexed:
        words = f"females become 20% harder to catch {span}"
        shy = with_old_fish_caught(0.8, ("female",))
        yield Departure("females_caught_less", "equal catchability of the sexes", words, shy)

    fleets = dict(world.fleets)
    for name, fleet in world.fleets.items():
        if fleet.index:
            fleets[name] = replace(fleet, index=replace(fleet.index, creep=0.01))
    words = "the catchability of each index rises by 1% a year"
    yield Departure("catchability_creeps", "steady catchability", words, replace(world, fleets=fleets))


def _of_growth(world: World) -> Iterator[Departure]:
    if not world.growth:
        return
    sexed_by_length = world.sexed is not None and world.sexed.classes.axis == "lengths"
    sampled_by_length = world.whole_stock is not None or sexed_by_length
    if sampled_by_length or world.is_tagged_by_length:
        for name, factor in (("slower", 0.8), ("faster", 1.2)):
            changed = replace(world, growth=_with_pace(factor, world.growth))
            yield Departure(f"{name}_growth", "the growth curve", f"fish grow 20% {name}", changed)
    if sampled_by_length:
        changed = replace(world, growth=_with_female_size(0.95, world.growth))
        yield Departure("smaller_females", "the growth of each sex", "females grow to be 5% shorter", changed)


def _times(factor: float, value: TomlValue) -> TomlValue:
    return [item * factor for item in value] if isinstance(value, list) else value * factor


def _with_pace(factor: float, growth: Growth) -> Growth:
    changes: TomlTable = {"k": growth.k * factor} if growth.k else {"ages": _times(1 / factor, growth.ages)}
    for sex in SEXES:
        own = getattr(growth, sex) or {}
        if "k" in own:
            changes[sex] = own | {"k": own["k"] * factor}
    return growth.model_copy(update=changes)


def _with_female_size(factor: float, growth: Growth) -> Growth:
    female = growth.of("female")
    key = next(key for key in ("Linf", "length2", "lengths") if getattr(female, key))
    own = (growth.female or {}) | {key: _times(factor, getattr(female, key))}
    return growth.model_copy(update={"female": own})


def _of_mortality(world: World) -> Iterator[Departure]:
    mortality = world.mortality
    estimated = mortality.estimated
    fixed = frozenset(mortality.schedule.levels) - estimated

    def with_M_times(factor: float, levels: frozenset[Estimand]) -> World:
        scaled = {level: min(mortality.values[level] * factor, MAX_M) for level in levels}
        return replace(world, mortality=replace(mortality, values={**mortality.values, **scaled}))

    for name, factor in (("lower", 0.8), ("higher", 1.2)):
        words = f"the M that was fixed is really 20% {name}"
        yield Departure(f"fixed_M_{name}", "the M that was fixed", words, with_M_times(factor, fixed))
    yield Departure("M_lower", "", "M is two thirds of the fitted value", with_M_times(2 / 3, estimated))
    yield Departure("M_higher", "", "M is one and a half times the fitted value", with_M_times(1.5, estimated))
