"""Tag data as arrays, and the loss and reporting rates that an estimator is told about."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.common.mortality import MortalityEstimator
from estimators.fitting.dual import Dual, join
from estimators.fitting.model import Point
from simtest.arrays import Array
from simtest.files.errors import KeyPath, SettingError, refuse, suggest
from simtest.files.notes import Note
from simtest.files.settings import Settings
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.parameters import LossRate, LostShare, Parameter, Probability
from simtest.fish.data.observations import Batch, Table, distinct, fold, positions, tally

EVERY_FLEET = "*"
UNSEXED = 2
"""Follows the positions of the two sexes in ``SEXES``."""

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


@dataclass
class TagData:
    """Release groups, and the rows of their recaptures. Numbers have a leading replicate axis."""

    types: list[str]
    fleets: list[str]
    # One item a group:
    rows: Array
    """Its row in the releases table."""
    type: Array
    sex: Array
    released: Array
    # One item a row of recaptures:
    group: Array
    fleet: Array
    liberty: Array
    recaptured: Array

    @classmethod
    def of(
        cls, batch: Batch, types: list[str], fleets: list[str], notes: list[Note], silent: Sequence[str] = ()
    ) -> "TagData":
        """The data of the named tag types. Fleets keep the order and spelling of ``fleets``; any others follow."""
        releases, recaptures = batch.design.tables["releases"], batch.design.tables["recaptures"]
        types = [
            name
            for name, at in zip(types, positions(np.array(types), distinct(releases["tag_type"])), strict=True)
            if at >= 0
        ]
        tag_type = positions(releases["tag_type"], types)
        rows = np.flatnonzero(tag_type >= 0)
        group = positions(recaptures["group"], releases["group"][rows])
        kept = group >= 0
        for name in silent:  # A fleet that never reports is left out, unless the data show that it does.
            own = positions(recaptures["fleet"], [name]) == 0
            kept &= ~own | batch.stack("recaptures", "number")[:, own & kept].any()
        present = {fold(name): name for name in distinct(recaptures["fleet"][kept])}
        named = {fold(name): name for name in fleets if fold(name) in present}
        fleets = [*named.values(), *(present[key] for key in sorted(present) if key not in named)]

        sex = positions(releases["sex"][rows], SEXES) if "sex" in releases else np.full(len(rows), -1)
        released = batch.stack("releases", "number")[:, rows]
        recaptured = batch.stack("recaptures", "number")
        recaptured = recaptured if kept.all() else recaptured[:, kept]
        if not released.all() and (orphans := recaptured * (released == 0)[:, group[kept]]).any():
            notes.append(Note("warning", f"Left out {orphans[0].sum():g} recapture(s) from groups with no releases."))
            recaptured = recaptured - orphans
        fleet = positions(recaptures["fleet"][kept], fleets)
        sex = np.where(sex < 0, UNSEXED, sex)
        return cls(
            types,
            fleets,
            rows,
            tag_type[rows],
            sex,
            released,
            group[kept],
            fleet,
            recaptures["liberty"][kept],
            recaptured,
        )

    @property
    def has_sexes(self) -> bool:
        return bool((self.sex != UNSEXED).any())

    def timing(self, releases: Table) -> tuple[Array, Array]:
        """Each group's time of release and recovery period. If that is not given, the last recapture ends all."""
        time = releases["time"][self.rows] if "time" in releases else np.zeros(len(self.rows), dtype=int)
        if "recovery_period" in releases:
            return time, releases["recovery_period"][self.rows]
        return time, max((time[self.group] + self.liberty).max(), time.max()) - time + 1

    def pool(self, *keys: Array) -> tuple[Array, Array, Array]:
        """Pool groups that agree in ``keys``: one group of each pool, each group's pool, and the numbers released."""
        _, first, pool = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
        return first, pool.ravel(), tally(pool.ravel(), self.released, len(first))


def check_named(key: str, names: list[str], present: Array, what: str) -> None:
    """Refuse labels that the data do not have."""
    known = distinct(present)
    absent = [name for name, at in zip(names, positions(np.array(names), known), strict=True) if at < 0]
    refuse(((key,), f"'{name}' is not {what} in the data. {suggest(name, known)}") for name in absent)


def choose(point: Point, values: list[Any], index: Array) -> Any:
    """``values[index]``, for values that are numbers or Duals."""
    if any(isinstance(value, Dual) for value in values):
        return join([point.lift(value) for value in values])[..., index]
    return np.array(values, dtype=float)[index]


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
            for rate in ("initial_loss", "chronic_loss", "tagging_mortality"):
                declared[f"{rate}.{name}"] = (("tags", name, rate), getattr(rates, rate))
            keys = {fold(key): key for key in rates.reporting}
            for index, fleet in enumerate(data.fleets):
                key = keys.get(fold(fleet), EVERY_FLEET)
                path = ("tags", name, "reporting")
                if key not in rates.reporting:
                    near = suggest(fleet, set(rates.reporting) - set(data.fleets)).replace("Did you mean", "Is it")
                    remedy = f"{near} If not, add it." if near.startswith("Is it") else "Add it."
                    problems += [(path, f"has no rate for the fleet '{fleet}'. {remedy}")] * bool(
                        needed[position, index]
                    )
                    continue
                declared[f"reporting.{name}.{fleet}"] = ((*path, key), rates.reporting[key])
                cells = (
                    (data.type[data.group] == position) & (data.fleet == index)
                    if rates.reporting[key].value == 0
                    else []
                )
                if data.recaptured[:, cells].any():
                    problems.append(
                        ((*path, key), f"is 0, but {fleet} returned some of these tags. Give a rate above 0.")
                    )
        refuse(problems)
        return declared
