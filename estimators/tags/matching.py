"""Match the rates that an estimator was given for each tag type with the tags in the data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from estimators.fitting.parameters import Declared
from estimators.tags.data import TagData
from estimators.tags.rates import EVERY_FLEET, ReportingInTime, TagRates
from simtest.arrays import Array
from simtest.files.errors import KeyPath, SettingError, refuse, suggest
from simtest.files.notes import Note
from simtest.fish.biology.parameters import Probability
from simtest.fish.data.observations import Batch, Observations, distinct
from simtest.fish.data.schema import FATES, RELEASED
from simtest.fish.estimands import Estimand
from simtest.fish.names import fold

NO_RECOVERY_PERIOD = Note(
    "warning",
    "The releases have no recovery_period, so recoveries were taken to end with the last recapture. If they went on"
    " longer, give that column, or `end` in the data.",
    kind="no_recovery_period",
)

_ENOUGH_FISH = 10


def tags_to_fit(
    rates: Mapping[str, TagRates],
    ignore: Sequence[str],
    batch: Batch,
    notes: list[Note],
    with_undated: bool = False,
    known_fleets: Iterable[str] = (),
) -> TagData:
    """``known_fleets`` return no tags, but the estimator has been told their F."""
    ignored = [name.removeprefix("tags.") for name in ignore if name.startswith("tags.")]
    present = distinct(batch.design.tables["releases"]["tag_type"])
    spare = _without(rates, present)
    _refuse_tags_without_rates(_without(present, [*rates, *ignored]), spare)

    types = _without(rates, ignored)
    reporting = [(fleet, rate) for name in types for fleet, rate in rates[name].reporting.items()]
    fleets = [fleet for fleet, _ in reporting]
    silent = set(fleets) - {fleet for fleet, rate in reporting if not _is_zero(rate)}
    data = TagData.of(batch, types, fleets, notes, sorted(silent), with_undated)
    _check_recaptures(data)

    if spare:
        text = f"Did not use the rates for {', '.join(spare)}: the data have no such tags."
        notes.append(Note("note", text, kind="spare_rates"))
    named = {fleet for name in data.types for fleet in rates[name].reporting} - {EVERY_FLEET}
    unseen = sorted(_without(named, [*data.fleets, *known_fleets]))
    if unseen:
        text = f"No tags came back from {', '.join(unseen)}. Any tagged fish caught there count as natural deaths."
        notes.append(Note("warning", text, kind="fleet_returned_nothing"))
    _ask_about_double_tags(rates, data.types, batch.design)
    return data


def of_plain_tallies(data: TagData, design: Observations) -> list[Note]:
    """For an estimator that works in whole steps, and takes every fish that is caught to be kept."""
    notes = list(design.detail.of_whole_steps) if design.detail else []
    put_back = data.recaptured[0] @ (data.fate == FATES.index(RELEASED))
    if put_back:
        text = (
            f"{put_back:,.0f} recaptured fish were put back with their tags, but this method takes every catch for a"
            " death, reported or not. So M is too low. Use attrition."
        )
        notes.append(Note("warning", text, kind="fates_ignored"))
    return notes


def _without(names: Iterable[str], others: Iterable[str]) -> list[str]:
    """Whatever their case."""
    unwanted = set(map(fold, others))
    return [name for name in names if fold(name) not in unwanted]


def _is_zero(rate: Probability | ReportingInTime) -> bool:
    return isinstance(rate, Probability) and rate.value == 0


def _refuse_tags_without_rates(lacking: list[str], spare: list[str]) -> None:
    hint = f" It has rates for '{spare[0]}', which is not in the data." if spare else ""
    problems = []
    for name in lacking:
        remedy = f'Add them, or leave those tags out with `ignore = ["tags.{name}"]`.'
        problems.append((("tags",), f"has no rates for the tag type '{name}'.{hint} {remedy}"))
    refuse(problems)


def _check_recaptures(data: TagData) -> None:
    if not data.types or not data.fleets:
        problem = "there are no recaptures of these tag types to fit. Check the data and `ignore`."
        raise SettingError((("tags",), problem))
    returned = np.bincount(data.group, data.recaptured[0], len(data.rows))
    if returned.sum() >= _ENOUGH_FISH and np.array_equal(returned, data.released[0]):
        problem = f"all {returned.sum():,.0f} fish were recaptured, so the data probably list only recaptures."
        raise SettingError((("tags",), f"{problem} Add the fish that were never seen again: M rests on them."))


def _ask_about_double_tags(rates: Mapping[str, TagRates], types: list[str], data: Observations) -> None:
    if "double_tags" not in data.tables:
        return
    doubled = set(map(fold, distinct(data.tables["double_tags"]["tag_type"])))
    unsure = [name for name in types if fold(name) in doubled and rates[name].double is None]
    question = "Say whether these fish carry two: true or false."
    refuse(
        (("tags", name, "double"), f"is missing, and the data have double tags of this type. {question}")
        for name in unsure
    )


def tag_parameters(rates: Mapping[str, TagRates], data: TagData, needed: Array | None = None) -> list[Declared]:
    """The rates of loss and of reporting. ``needed`` (tag types, fleets) says which of the latter must be given."""
    declared: list[Declared] = []
    problems: list[tuple[KeyPath, str]] = []
    for position, tag in enumerate(data.types):
        for kind, parameter in rates[tag].parameters().items():
            declared.append(Declared(Estimand(kind, tag=tag), ("tags", tag, kind), parameter))

        reporting = rates[tag].reporting
        key_of = {fold(key): key for key in reporting}
        for index, fleet in enumerate(data.fleets):
            key = key_of.get(fold(fleet), EVERY_FLEET)
            if key not in reporting:
                if needed is None or needed[position, index]:
                    problems.append(
                        (("tags", tag, "reporting"), _lacks_a_rate(fleet, set(reporting) - set(data.fleets)))
                    )
                continue
            path = ("tags", tag, "reporting", key)
            declared += _reporting_parameters(Estimand("reporting", tag=tag, fleet=fleet), path, reporting[key])
            if _is_zero(reporting[key]) and data.returned_by(position, index):
                problems.append((path, f"is 0, but {fleet} returned some of these tags. Give a rate above 0."))
    refuse(problems)
    return declared


def _lacks_a_rate(fleet: str, unmatched: set[str]) -> str:
    hint = suggest(fleet, unmatched)
    if hint.startswith("Did you mean"):
        return f"has no rate for the fleet '{fleet}'. {hint.replace('Did you mean', 'Is it')} If not, add it."
    return f"has no rate for the fleet '{fleet}'. Add it."


def _reporting_parameters(estimand: Estimand, path: KeyPath, rate: Probability | ReportingInTime) -> list[Declared]:
    if isinstance(rate, Probability):
        return [Declared(estimand, path, rate)]
    points = zip(rate.times, rate.values, strict=True)
    return [Declared(replace(estimand, time=time), path, value) for time, value in points]
