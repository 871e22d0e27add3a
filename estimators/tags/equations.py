"""The tag-attrition model (Hoenig et al. 1998; Hampton 2000): the chance that a tag returns at each time.

``fish`` describes the situations that a tagged fish can be in for a step, or for part of one, in one region. Each
array in ``one_step`` has an item for each situation. For all but small data, attrition runs these equations as the
loops in ``compiled``, which are tested against them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.fitting.derivatives import Expression, stack
from estimators.tags.layout import Block, Situations
from estimators.tags.rates import Rates
from simtest.arrays import Array, Quantity
from simtest.fish.biology.population import before

_NEXT_TO_NOTHING = 1e-100  # keeps a logarithm finite where the search tries an enormous F


@dataclass(frozen=True)
class Step:
    survives: Quantity
    """The chance of ending the step alive, at large and still tagged."""
    returned: Expression
    """The chance of being caught in the step and reported: (fleets, situations)."""


@dataclass(frozen=True)
class Sex:
    """The ``share`` of the fish that is of one sex, its M, and its F by fleet."""

    share: Quantity
    M: Quantity
    F: Mapping[str, Quantity]


@dataclass(frozen=True)
class Moves:
    matrices: Expression
    """Each takes the fish of a region (a row) to each region: (matrices, regions, regions)."""
    which: Array
    """The one that moves the fish of a path before each cell: (groups, paths, cells)."""


def other_losses(fish: Situations, unseen_F: Quantity, rates: Rates) -> Quantity:
    """All of Z but M and the F of the fleets that return tags. ``unseen_F`` is that of the other fleets."""
    return fish.tags * rates.of("chronic_loss", fish) + unseen_F


def tagged_at_release(paths: Block, rates: Rates) -> Expression:
    """The share of a group that starts on each of its paths, alive and with its tags."""
    keeps_a_tag = 1 - rates.of("initial_loss", paths)
    return paths.weight * (1 - rates.of("tagging_mortality", paths)) * np.exp(paths.tags * np.log(keeps_a_tag))


def one_step(fish: Situations, sexes: Sequence[Sex], unseen_F: Quantity, rates: Rates) -> Step:
    losses = other_losses(fish, unseen_F, rates)
    survives = 0
    caught = dict.fromkeys(rates.fleets, 0)
    for sex in sexes:
        Z = sex.M + losses + sum(sex.F.values())
        # Fish released on different days of a step survive it a little better than if all went on the mean day.
        duration = fish.duration * np.exp(-Z * fish.unevenness) if fish.unevenness.any() else fish.duration
        survives += sex.share * np.exp(-Z * duration)
        time_at_risk = sex.share * -np.expm1(-Z * duration) / Z
        caught = {fleet: so_far + sex.F[fleet] * time_at_risk for fleet, so_far in caught.items()}
    returned = [rates.reporting(fleet, fish.type, fish.time) * caught[fleet] for fleet in caught]
    return Step(survives, stack(returned))


def recapture_chances(paths: Block, step: Step, rates: Rates) -> Expression:
    """For a fish of each release group, where there is one region: (fleets, groups, steps since release).

    A group is a blend of paths: a few if its ages are uncertain, and twice as many if its fish carry two tags.
    """
    starts = tagged_at_release(paths, rates)
    log_survival = np.log(step.survives + _NEXT_TO_NOTHING)
    at_large = starts[:, :, None] * np.exp(before(log_survival[paths.situation]))
    return (at_large * step.returned[:, paths.situation]).sum(axis=2)


def recapture_chances_by_region(paths: Block, step: Step, rates: Rates, moves: Moves) -> Expression:
    """The same, where the fish at large are a vector over regions (Hilborn 1990): (fisheries, groups, steps)."""
    fisheries = paths.fisheries
    at_large = tagged_at_release(paths, rates)[:, :, None] * paths.home[:, None]
    chances = []
    for cell in range(paths.situation.shape[2]):
        at_large = (at_large[..., None] * moves.matrices[moves.which[:, :, cell]]).sum(axis=2)
        situation = paths.situation[:, :, cell, None] + np.arange(len(fisheries.regions))
        returned = at_large * step.returned[fisheries.fleet[:, None, None, None], situation]
        chances.append((returned * fisheries.share[:, None, None]).sum(axis=(2, 3)))
        at_large *= step.survives[situation]
    return stack(chances, axis=-1)
