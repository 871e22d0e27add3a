"""The base of the estimators that fit releases and recaptures, and the rates that they are told about."""

from typing import Any

import numpy as np

from estimators.mortality.estimator import MortalityEstimator
from estimators.tags.data import TagData
from estimators.tags.rates import EVERY_FLEET, ReportingInTime
from simtest.arrays import Array
from simtest.files.errors import KeyPath, SettingError, refuse, suggest
from simtest.files.notes import Note
from simtest.fish.biology.parameters import Parameter, Probability
from simtest.fish.data.observations import Batch, distinct, fold


def _named(name: str, rate: Probability | ReportingInTime) -> list[tuple[str, Probability]]:
    if isinstance(rate, ReportingInTime):
        return [(f"{name}.{time}", value) for time, value in zip(rate.times, rate.values, strict=True)]
    return [(name, rate)]


class TagEstimator(MortalityEstimator):
    """The base of the estimators that fit releases and recaptures."""

    tags: dict[str, Any]

    def tag_data(self, batch: Batch, notes: list[Note], with_undated: bool = False) -> TagData:
        releases = self.table(batch.design, "releases")
        ignored = [name.removeprefix("tags.") for name in self.ignore if name.startswith("tags.")]
        present = distinct(releases["tag_type"])
        lacking = [name for name in present if fold(name) not in map(fold, [*self.tags, *ignored])]
        spare = [name for name in self.tags if fold(name) not in map(fold, present)]
        hint = f" It has rates for '{spare[0]}', which is not in the data." if spare else ""
        remedy = 'Add them, or leave those tags out with `ignore = ["tags.{}"]`.'
        refuse((("tags",), f"has no rates for the tag type '{name}'.{hint} {remedy.format(name)}") for name in lacking)

        types = [name for name in self.tags if fold(name) not in map(fold, ignored)]
        rates = [
            (fleet, getattr(rate, "value", None)) for name in types for fleet, rate in self.tags[name].reporting.items()
        ]
        silent = {fleet for fleet, _ in rates} - {fleet for fleet, value in rates if value != 0}
        data = TagData.of(batch, types, [fleet for fleet, _ in rates], notes, sorted(silent), with_undated)
        if not data.types or not data.fleets:
            raise SettingError(
                (("tags",), "there are no recaptures of these tag types to fit. Check the data and `ignore`.")
            )
        returned = np.bincount(data.group, data.recaptured[0], len(data.rows))
        if returned.sum() >= 10 and np.array_equal(returned, data.released[0]):
            problem = f"all {returned.sum():,.0f} fish were recaptured, so the data probably list only recaptures."
            raise SettingError((("tags",), f"{problem} Add the fish that were never seen again: M rests on them."))
        idle = {fleet for name in data.types for fleet in self.tags[name].reporting} - {EVERY_FLEET}
        if spare:
            notes.append(Note("note", f"Did not use the rates for {', '.join(spare)}: the data have no such tags."))
        if unseen := sorted(
            fleet for fleet in idle if fold(fleet) not in map(fold, [*data.fleets, *self.known_fleets])
        ):
            text = f"No tags came back from {', '.join(unseen)}. Any tagged fish caught there count as natural deaths."
            notes.append(Note("warning", text))

        doubles = {
            fold(name) for name in distinct(batch.design.tables.get("double_tags", {}).get("tag_type", np.array([])))
        }
        unsure = [name for name in data.types if fold(name) in doubles and self.tags[name].double is None]
        question = (
            "is missing, and the data have double tags of this type. Say whether these fish carry two: true or false."
        )
        refuse((("tags", name, "double"), question) for name in unsure)
        return data

    @property
    def known_fleets(self) -> list[str]:
        """Fleets that return no tags, but whose F the estimator has been told."""
        return []

    def release_ages(self, batch: Batch, data: TagData, notes: list[Note]) -> Array | None:
        """Each group's one age at release, if the data have ages or lengths."""
        releases = batch.design.tables["releases"]
        # Without growth, a length cannot give an age, and an age-free model does not need one.
        by_length_only = "age" not in releases and not self.growth and self.is_age_free(batch)
        if "length" in releases and "age" not in releases and not self.growth and not by_length_only:
            remedy = 'Add a growth curve, or fit one M for all sizes with `mortality = { schedule = "constant" }`.'
            raise SettingError((("growth",), f"is missing, and the releases are by length. {remedy}"))
        ages = None if by_length_only else self.ages(releases, "releases", notes)
        if ages is None and not self.is_age_free(batch):
            remedy = 'Use `mortality = { schedule = "constant" }` without data at age, or add an age or length column.'
            raise SettingError((("mortality",), f"needs ages, and the releases have neither age nor length. {remedy}"))
        return None if ages is None else ages[data.rows]

    def is_age_free(self, batch: Batch) -> bool:
        sexed = "sex_ratio" in batch.design.tables and "sex_ratio" not in self.ignore
        return self.mortality.model_dump(include={"schedule"})["schedule"] == "constant" and not (
            sexed and self.sexes_differ
        )

    def tag_parameters(self, data: TagData, needed: Array) -> dict[str, tuple[KeyPath, Parameter]]:
        """Loss rates, and the reporting rates that are ``needed``: (tag types, fleets)."""
        declared: dict[str, tuple[KeyPath, Parameter]] = {}
        problems: list[tuple[KeyPath, str]] = []
        for position, name in enumerate(data.types):
            rates = self.tags[name]
            for rate, parameter in rates.parameters().items():
                declared[f"{rate}.{name}"] = (("tags", name, rate), parameter)
            keys = {fold(key): key for key in rates.reporting}
            for index, fleet in enumerate(data.fleets):
                key = keys.get(fold(fleet), EVERY_FLEET)
                path = ("tags", name, "reporting")
                if key not in rates.reporting:
                    near = suggest(fleet, set(rates.reporting) - set(data.fleets)).replace("Did you mean", "Is it")
                    remedy = f"{near} If not, add it." if near.startswith("Is it") else "Add it."
                    if needed[position, index]:
                        problems.append((path, f"has no rate for the fleet '{fleet}'. {remedy}"))
                    continue
                given = rates.reporting[key]
                declared |= {label: ((*path, key), one) for label, one in _named(f"reporting.{name}.{fleet}", given)}
                if getattr(given, "value", None) == 0 and data.returned_by(position, index):
                    problems.append(
                        ((*path, key), f"is 0, but {fleet} returned some of these tags. Give a rate above 0.")
                    )
        refuse(problems)
        return declared
