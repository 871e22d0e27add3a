"""The tag-attrition model (Hoenig et al. 1998; Hampton 2000): the chance that a tag returns at each time.

``fish`` describes the situations that a tagged fish can be in for a step, or for part of one. Each array in
``one_step`` has an item for each situation.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.attrition.layout import Block, Situations
from estimators.fitting.derivatives import Expression, stack
from estimators.tags.rates import Rates
from simtest.fish.biology.population import Population, before

_NEXT_TO_NOTHING = 1e-100  # keeps a logarithm finite where the search tries an enormous F


@dataclass(frozen=True)
class Step:
    survives: Any
    """The chance of ending the step alive, at large and still tagged."""
    returned: Expression
    """The chance of being caught in the step and reported: (fleets, situations)."""


def one_step(
    fish: Situations, population: Population, M_in_period: Any, F: Mapping[str, Any], unseen_F: Any, rates: Rates
) -> Step:
    """``F`` is by fleet, and ``unseen_F`` is that of fleets that return no tags.

    Both sexes meet the same F, so unsexed fish have the sex ratio of their age.
    """
    female = fish.is_female + fish.is_unsexed * fish.at_age(population.proportion_female)
    other_losses = fish.tags * rates.of("chronic_loss", fish) + unseen_F + sum(F.values())
    survives = time_at_risk = 0
    for share, M in ((female, population.M_female), (1 - female, population.M_male)):
        Z = fish.at_age(M) * M_in_period + other_losses
        # Fish released on different days of a step survive it a little better than if all went on the mean day.
        duration = fish.duration * np.exp(-Z * fish.unevenness) if fish.unevenness.any() else fish.duration
        dies = -np.expm1(-Z * duration)
        survives += share * np.exp(-Z * duration)
        time_at_risk += share * dies / Z
    returned = [rates.reporting(fleet, fish.type, fish.time) * F[fleet] * time_at_risk for fleet in F]
    return Step(survives, stack(returned))


def recapture_chances(paths: Block, step: Step, rates: Rates) -> Expression:
    """For a fish of each release group: (fleets, groups, steps since release).

    A group is a blend of paths: a few if its ages are uncertain, and twice as many if its fish carry two tags.
    """
    keeps_a_tag = 1 - rates.of("initial_loss", paths)
    starts = paths.weight * (1 - rates.of("tagging_mortality", paths)) * np.exp(paths.tags * np.log(keeps_a_tag))
    log_survival = np.log(step.survives + _NEXT_TO_NOTHING)
    at_large = starts[:, :, None] * np.exp(before(log_survival[paths.situation]))
    return (at_large * step.returned[:, paths.situation]).sum(axis=2)
