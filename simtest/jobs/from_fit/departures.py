"""Plausible ways in which the truth may depart from a fit. Each is a scenario, and only those that suit the data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from simtest.files import toml_text
from simtest.files.settings import STEPS_A_YEAR
from simtest.methods.follow_up import World

AS_FITTED = "as_fitted"


@dataclass(frozen=True)
class Departure:
    """``assumption`` is what it breaks. It is empty if the truth differs only in what was to be estimated."""

    name: str
    assumption: str
    words: str
    changes: dict[str, Any]

    def as_toml(self) -> str:
        changes = {"operating_model": toml_text.rounded(self.changes)} if self.changes else {}
        return toml_text.section(("scenarios", self.name), changes, f"{self.words[0].upper()}{self.words[1:]}.")


def departures(world: World, table: dict[str, Any]) -> list[Departure]:
    """``table`` is the operating model as it is written."""
    found = [Departure(AS_FITTED, "", "every assumption holds, and M is as fitted", {})]
    for source in (_of_tags, _of_fishing, _of_growth, _of_mortality):
        found += source(world, table)
    return found


def _times(value: Any, factor: float, most: float = float("inf")) -> Any:
    """A number, a list of them, or a curve through points."""
    if isinstance(value, dict):
        return value | {"values": _times(value["values"], factor, most)}
    return [min(one * factor, most) for one in value] if isinstance(value, list) else min(value * factor, most)


def _of_tags(world: World, table: dict[str, Any]) -> Iterator[Departure]:
    tags, steps = table.get("tags", {}), STEPS_A_YEAR[table["step"]]

    def each(name: str, assumption: str, words: str, **rules: Callable[[Any], Any]) -> Iterator[Departure]:
        changes = {tag: {key: rule(rates[key]) for key, rule in rules.items()} for tag, rates in tags.items()}
        if any(tags[tag] | changes[tag] != tags[tag] for tag in tags):
            yield Departure(name, assumption, words, {"tags": changes})

    def by_fleet(factor: float) -> Callable[[Any], Any]:
        return lambda rates: {fleet: _times(rate, factor, 1.0) for fleet, rate in rates.items()}

    def a_tenth_more(share: float) -> float:
        return 1 - 0.9 * (1 - share)

    reporting, loss = "the reporting rates", "the rates of tag loss"
    yield from each("reporting_lower", reporting, "reporting is 20% lower", reporting=by_fleet(0.8))
    yield from each("reporting_higher", reporting, "reporting is up to 20% higher", reporting=by_fleet(1.2))
    yield from each("more_initial_loss", loss, "a further 10% of tags are lost at once", initial_loss=a_tenth_more)
    words = "later tag loss is higher by 0.05 a year"
    yield from each("more_chronic_loss", loss, words, chronic_loss=lambda rate: rate + 0.05 / steps)
    halved = dict.fromkeys(("initial_loss", "chronic_loss"), lambda rate: rate / 2)
    yield from each("less_tag_loss", loss, "tag loss is half as great", **halved)
    words = "a further 10% of the fish are killed by tagging"
    yield from each("tagging_mortality", "the survival of tagged fish", words, tagging_mortality=a_tenth_more)
    if tags:
        words = "F on newly tagged fish is twice that on the rest, and this fades over about a year"
        mixing = {"type": "decay", "timescale": steps, "initial": 2.0}
        yield Departure("slower_mixing", "the mixing of tagged fish", words, {"mixing": mixing})


def _of_fishing(world: World, table: dict[str, Any]) -> Iterator[Departure]:
    first, step = world.old_age, table["step"]
    last = table["max_age"] if table["type"] == "population" else first + max(first, 3 * STEPS_A_YEAR[step])
    span = f"from age {first} to age {last} ({step}s)" if first else f"as fish age by {last} {step}s"
    if "tags" in table or table["type"] == "population":
        for name, change, factor in (("F_falls_with_age", "falls by half", 0.5), ("F_rises_with_age", "doubles", 2.0)):
            both = dict.fromkeys(("female", "male"), {"ages": [first, last], "values": [1.0, factor]})  # noqa: RUF024
            yield Departure(name, "the shape of F at old ages", f"F {change} {span}", {"vulnerability": both})
    if "sex_ratio_samples" in table:
        words = f"females become 20% harder to catch {span}"
        female = {"female": {"ages": [first, last], "values": [1.0, 0.8]}}
        yield Departure("females_caught_less", "equal catchability of the sexes", words, {"vulnerability": female})
    if creeping := {
        name: {"index": {"creep": 0.01}} for name, one in table.get("fleets", {}).items() if "index" in one
    }:
        words = "the catchability of each index rises by 1% a year"
        yield Departure("catchability_creeps", "steady catchability", words, {"fleets": creeping})


def _of_growth(world: World, table: dict[str, Any]) -> Iterator[Departure]:
    growth = table.get("growth")
    by_length = table["type"] == "population" or "lengths" in table.get("sex_ratio_samples", {})
    measured = world.releases is not None and "age" not in world.releases and "length" in world.releases
    if not growth or not (by_length or measured):
        return
    for name, factor in (("slower", 0.8), ("faster", 1.2)):
        changes = {"k": growth["k"] * factor} if "k" in growth else {"ages": _times(growth["ages"], 1 / factor)}
        changes |= {sex: {"k": growth[sex]["k"] * factor} for sex in ("female", "male") if "k" in growth.get(sex, {})}
        yield Departure(f"{name}_growth", "the growth curve", f"fish grow 20% {name}", {"growth": changes})
    if by_length:
        female = growth | growth.get("female", {})
        size = next(key for key in ("Linf", "length2", "lengths") if key in female)
        shorter = {"growth": {"female": {size: _times(female[size], 0.95)}}}
        yield Departure("smaller_females", "the growth of each sex", "females grow to be 5% shorter", shorter)


def _of_mortality(world: World, table: dict[str, Any]) -> Iterator[Departure]:
    mortality = table["mortality"]

    def scaled(factor: float, estimated: bool) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        for key, value in ((key, value) for key, value in mortality.items() if key.startswith("M")):
            if isinstance(value, list):
                chosen = [(f"{key}.{age}" in world.estimated) == estimated for age in mortality["ages"]]
                changes[key] = [_times(one, factor if own else 1, 5) for one, own in zip(value, chosen, strict=True)]
            elif (key in world.estimated) == estimated:
                changes[key] = _times(value, factor, 5)
        return {key: value for key, value in changes.items() if value != mortality[key]}

    for name, factor in (("lower", 0.8), ("higher", 1.2)):
        if changes := scaled(factor, False):
            words = f"the M that was fixed is really 20% {name}"
            yield Departure(f"fixed_M_{name}", "the M that was fixed", words, {"mortality": changes})
    for name, words, factor in (("M_lower", "two thirds of", 2 / 3), ("M_higher", "one and a half times", 1.5)):
        if changes := scaled(factor, True):
            yield Departure(name, "", f"M is {words} the fitted value", {"mortality": changes})
