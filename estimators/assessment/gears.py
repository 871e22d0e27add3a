"""What each gear selects from the stock, and where the search for its selectivity starts."""

from dataclasses import dataclass

import numpy as np

from estimators.assessment import equations, selectivity
from estimators.assessment.fishery import Fishery, Gear, Samples
from estimators.assessment.life import Biology, Grid
from estimators.fitting.derivatives import Expression, stack
from estimators.fitting.model import Draft
from simtest.arrays import Array, Quantity
from simtest.files.notes import Note
from simtest.fish.biology.curves import expit

_NOTHING = 1e-12  # keeps a divisor above 0


@dataclass(frozen=True)
class Selection:
    """One curve of selectivity, which several gears may share."""

    is_by_age: bool
    curve: Expression
    """At each age, or in each of the stock's length classes."""
    at_length: Expression
    """The chance that a fish has each length and is selected: (classes, lengths)."""
    weight: Expression
    """The share of each class that is selected, times the weight of those fish."""

    def at_length_when(self, biology: Biology, step_offset: float | None) -> Expression:
        """For a sample that was taken at one moment of the step."""
        if step_offset is None:
            return self.at_length
        return _selected(biology.at_length_when(step_offset), self.curve, self.is_by_age, biology)


def _selected(at_length: Quantity, curve: Expression, is_by_age: bool, biology: Biology) -> Expression:
    """The part of these fish, which are (classes, lengths), that the curve selects."""
    return at_length * (curve[biology.life.age][:, None] if is_by_age else curve)


@dataclass(frozen=True)
class Gears:
    """In the order of the fishery's gears."""

    selections: list[Selection]
    selectivity: Expression
    """The share of each class that is selected: (gears, classes)."""
    weight: Expression
    """That times the weight of the selected fish."""


def declare_gears(draft: Draft, fishery: Fishery, biology: Biology) -> Gears:
    life = biology.life
    lightly_fished = equations.per_recruit(life, life.M / 2)[:, None] * life.at_length
    usual_fish = draft.start().value(lightly_fished)[0]
    by_curve: dict[str, Selection] = {}
    for gear in fishery.gears:
        if gear.curve not in by_curve:
            seen = _lengths_seen(gear.curve, fishery, biology, usual_fish.sum(axis=0), draft.notes)
            by_curve[gear.curve] = _declare(draft, gear, biology, _guess(gear, biology, usual_fish, seen))
    selections = [by_curve[gear.curve] for gear in fishery.gears]
    return Gears(
        selections,
        selectivity=stack([one.at_length.sum(axis=1) for one in selections]),
        weight=stack([one.weight for one in selections]),
    )


def _declare(draft: Draft, gear: Gear, biology: Biology, guess: selectivity.Guess) -> Selection:
    curve = selectivity.declare(draft, gear.curve, gear.selectivity, guess)
    is_by_age = gear.selectivity.is_by_age
    at_length = _selected(biology.life.at_length, curve, is_by_age, biology)
    return Selection(is_by_age, curve, at_length, biology.mean_weight(at_length))


def _lengths_seen(curve: str, fishery: Fishery, biology: Biology, available: Array, notes: list[Note]) -> Array:
    """The fish that the gears with this curve catch in each of the stock's length classes, in any unit."""
    samples = [one for one in fishery.samples if fishery.gears[one.gear].curve == curve]
    if samples:
        return _spread_over_classes(samples, biology.grid, available)
    is_fixed = any(gear.selectivity.curve for gear in fishery.gears if gear.curve == curve)
    if not is_fixed:
        text = f"No lengths show the selectivity of {curve}, so it rests on the other data and on weak priors."
        remedy = "Give it a `curve`, or make it the `same_as` another fleet's."
        notes.append(Note("warning", f"{text} {remedy}", kind="selectivity_without_lengths"))
    relative_length = biology.grid.middles / biology.settings.growth.asymptote
    return available * expit(10 * (relative_length - 0.4))


def _spread_over_classes(samples: list[Samples], grid: Grid, available: Array) -> Array:
    """A class of the samples may hold several of the stock's. They share its fish as they do those ``available``."""
    into_samples = grid.into_samples
    sampled = np.zeros(into_samples.shape[1])
    for one in samples:
        at_stated_size = (one.size / one.counts.sum(axis=1)) @ one.counts
        sampled += at_stated_size.reshape(-1, len(sampled)).sum(axis=0)
    available = available + _NOTHING
    in_same_sampled_class = into_samples @ (into_samples.T @ available)
    return (into_samples @ sampled) * available / in_same_sampled_class


def _guess(gear: Gear, biology: Biology, usual_fish: Array, seen: Array) -> selectivity.Guess:
    """From the fish ``seen`` at each length, and the ``usual_fish`` of the stock, which are (classes, lengths)."""
    available = usual_fish.sum(axis=0)
    if not gear.selectivity.is_by_age:
        return selectivity.Guess.of(biology.grid.middles, seen, available)
    life = biology.life
    class_given_length = usual_fish / (available + _NOTHING)
    return selectivity.Guess.of(
        np.arange(life.ages, dtype=float),
        seen=np.bincount(life.age, class_given_length @ seen),
        available=np.bincount(life.age, usual_fish.sum(axis=1)),
    )
