"""The base of the estimators that fit releases and recaptures, and the rates that they are told about."""

from typing import Any

import numpy as np

from estimators.mortality.estimator import MortalityEstimator
from estimators.tags.data import TagData
from simtest.arrays import Array
from simtest.files.errors import KeyPath, SettingError, refuse, suggest
from simtest.files.notes import Note
from simtest.files.settings import Settings
from simtest.fish.biology.parameters import LossRate, LostShare, Parameter, Probability, Spread
from simtest.fish.data.observations import Batch, distinct, fold

EVERY_FLEET = "*"
_PARAMETER_KEYS = {field.alias or name for name, field in Parameter.model_fields.items()}


class TagRates(Settings):
    """Loss rates are those of one tag, and a ``double``-tagged fish has two. ``reporting`` is by fleet, or for all."""

    initial_loss: LostShare
    chronic_loss: LossRate
    double: bool | None = None
    tagging_mortality: LostShare = LostShare.fixed(0.0)
    reporting: dict[str, Probability]

    @classmethod
    def expand(cls, value: Any) -> Any:
        given = value.get("reporting") if isinstance(value, dict) else None
        if given is not None and (not isinstance(given, dict) or set(given) <= _PARAMETER_KEYS):
            return {**value, "reporting": {EVERY_FLEET: given}}
        return value

    def parameters(self) -> dict[str, Parameter]:
        """Every rate but reporting. A standard deviation that is left to its default is profiled out, and is none."""
        given = self.model_fields_set
        return {
            name: rate
            for name, rate in self
            if isinstance(rate, Parameter) and (name in given or not isinstance(rate, Spread))
        }


class TagEstimator(MortalityEstimator):
    """The base of the estimators that fit releases and recaptures."""

    tags: dict[str, Any]

    def tag_data(self, batch: Batch, notes: list[Note]) -> tuple[TagData, Array | None]:
        """The data, and each group's age at release if the data have ages or lengths."""
        releases = self.table(batch.design, "releases")
        ignored = [name.removeprefix("tags.") for name in self.ignore if name.startswith("tags.")]
        present = distinct(releases["tag_type"])
        lacking = [name for name in present if fold(name) not in map(fold, [*self.tags, *ignored])]
        spare = [name for name in self.tags if fold(name) not in map(fold, present)]
        hint = f" It has rates for '{spare[0]}', which is not in the data." if spare else ""
        remedy = 'Add them, or leave those tags out with `ignore = ["tags.{}"]`.'
        refuse((("tags",), f"has no rates for the tag type '{name}'.{hint} {remedy.format(name)}") for name in lacking)

        types = [name for name in self.tags if fold(name) not in map(fold, ignored)]
        rates = [(fleet, rate.value) for name in types for fleet, rate in self.tags[name].reporting.items()]
        silent = {fleet for fleet, _ in rates} - {fleet for fleet, value in rates if value != 0}
        data = TagData.of(batch, types, [fleet for fleet, _ in rates], notes, sorted(silent))
        if not data.types or not data.fleets:
            raise SettingError(
                (("tags",), "there are no recaptures of these tag types to fit. Check the data and `ignore`.")
            )
        idle = {fleet for name in data.types for fleet in self.tags[name].reporting} - {EVERY_FLEET}
        if spare:
            notes.append(Note("note", f"Did not use the rates for {', '.join(spare)}: the data have no such tags."))
        if unseen := sorted(fleet for fleet in idle if fold(fleet) not in map(fold, data.fleets)):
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

        # Without growth, a length cannot give an age, and an age-free model does not need one.
        by_length_only = "age" not in releases and not self.growth and self.is_age_free(batch)
        ages = None if by_length_only else self.ages(releases, "releases", notes)
        if ages is None and not self.is_age_free(batch):
            remedy = 'Use `mortality = { schedule = "constant" }` without data at age, or add an age or length column.'
            raise SettingError((("mortality",), f"needs ages, and the releases have neither age nor length. {remedy}"))
        return data, None if ages is None else ages[data.rows]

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
                declared[f"reporting.{name}.{fleet}"] = ((*path, key), rates.reporting[key])
                if rates.reporting[key].value == 0 and data.returned_by(position, index):
                    problems.append(
                        ((*path, key), f"is 0, but {fleet} returned some of these tags. Give a rate above 0.")
                    )
        refuse(problems)
        return declared
