"""A second tally of dated fish, with what the plain one loses: their quarters, and their lives after being put back."""

from dataclasses import replace

import numpy as np

from simtest.arrays import Array
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.data.formats.fish_steps import (
    Caught,
    Clock,
    Released,
    Watch,
    position_among,
    tally_groups,
    tally_recaptures,
)
from simtest.fish.data.schema import RELEASED
from simtest.fish.data.tags import Detail, Tags


def in_detail(released: Released, group: Array, in_turn: list[Caught], clock: Clock) -> Detail | None:
    """``group`` is each fish's in the plain tally, or -1. ``in_turn`` has the first recaptures, the second, and so on.

    Each time that a fish is put back with its tag, it is released again.
    """
    fine = replace(clock, step="quarter") if clock.months > 3 else clock
    if fine == clock and not _is_put_back(in_turn[0]).any():
        return None
    spells = [_first_spells(released, group, clock, fine)]
    fish = [np.arange(len(group))]
    for caught in in_turn:
        spells.append(_later_spells(spells[0], caught, fine))
        fish.append(caught.whose[_is_put_back(caught)])

    # The recaptures of each turn end the spells that the turn before began.
    every = _joined(spells)
    first_spell = np.cumsum([0, *map(len, fish)])
    ended = []
    for turn, caught in enumerate(in_turn):
        spell_of_fish = np.zeros(len(group), dtype=int)
        spell_of_fish[fish[turn]] = first_spell[turn] + np.arange(len(fish[turn]))
        ended.append(spell_of_fish[caught.whose])
    return Detail(_tallied(every, _as_one(in_turn, np.concatenate(ended), every, fine), fine), fine.step)


def _is_put_back(caught: Caught) -> Array:
    return caught.is_dated & (caught.traits.get("fate", "") == RELEASED)


def _first_spells(released: Released, group: Array, clock: Clock, fine: Clock) -> Released:
    parts = STEPS_A_YEAR[fine.step] // STEPS_A_YEAR[clock.step]
    time = fine.step_of(released.date)
    traits = {"plain_group": group, "time": time, "put_back_after": np.full(len(group), np.nan)}
    if "region" in released.traits:
        traits["region"] = released.traits["region"]
    if "recovery_period" in released.traits:
        missed = time % parts if clock.by_calendar else 0
        traits["recovery_period"] = released.traits["recovery_period"] * parts - missed
    return replace(released, traits=traits)


def _later_spells(first: Released, caught: Caught, fine: Clock) -> Released:
    is_put_back = _is_put_back(caught)
    fish = first.only(caught.whose[is_put_back])
    date = caught.date[is_put_back]
    traits = dict(fish.traits)
    traits["time"] = fine.step_of(date)
    traits["put_back_after"] = 1.0 * (traits["time"] - fish.traits["time"])
    if "region" in traits and "region" in caught.traits:
        traits["region"] = caught.traits["region"][is_put_back]
    if "recovery_period" in traits:
        begun = fine.steps_between(fish.date, date) + (0 if fine.by_calendar else 1)
        traits["recovery_period"] = traits["recovery_period"] - begun
    return Released(traits, date, fish.number, caught.row[is_put_back])


def _joined(spells: list[Released]) -> Released:
    return Released(
        {name: np.concatenate([one.traits[name] for one in spells]) for name in spells[0].traits},
        date=np.concatenate([one.date for one in spells]),
        number=np.concatenate([one.number for one in spells]),
        row=np.concatenate([one.row for one in spells]),
    )


def _as_one(in_turn: list[Caught], spell: Array, spells: Released, fine: Clock) -> Caught:
    date = np.concatenate([one.date for one in in_turn])
    return Caught(
        spell,
        spells.date[spell],
        date,
        liberty=fine.liberty(spells.date[spell], date),
        traits={name: np.concatenate([one.traits[name] for one in in_turn]) for name in in_turn[0].traits},
        number=spells.number[spell],
        row=np.concatenate([one.row for one in in_turn]),
    )


def _tallied(spells: Released, caught: Caught, fine: Clock) -> Tags:
    watch = Watch.of(spells, caught)
    releases, group_of_spell = tally_groups(spells.only(watch.is_watched), fine, "")
    group = group_of_spell[position_among(watch.is_watched)[caught.whose]]
    tags = Tags(releases, tally_recaptures(caught, group, caught.number * watch.share, fine), ("", ""))
    tags.add_up_recaptures()
    return tags
