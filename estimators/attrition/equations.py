"""The tag-attrition model (Hoenig et al. 1998; Hampton 2000): the chance that a tag returns at each time.

``fish`` describes the situations that a tagged fish can be in during one step. Each array below has an item for each
situation on its last axis, and one for each sex or fleet on its first, where it says so.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.attrition.layout import Paths, Situations
from estimators.fitting.derivatives import Expression, stack
from estimators.tags.rates import Rates
from simtest.fish.biology.population import Population, before


@dataclass(frozen=True)
class Step:
    survives: Expression
    """The chance of ending the step alive, at large and still tagged."""
    returned: Expression
    """The chance of being caught in the step and reported, by fleet."""


def one_step(fish: Situations, population: Population, F: Any, rates: Rates) -> Step:
    """Both sexes meet the same F (by fleet), so unsexed fish have the sex ratio of their age."""
    female = fish.is_female + fish.is_unsexed * population.proportion_female[fish.age]
    share = stack([female, 1 - female])  # by sex
    M = stack([population.M_female[fish.age], population.M_male[fish.age]])  # by sex

    Z = M + fish.tags * rates.of("chronic_loss", fish) + F.sum(axis=0)  # by sex
    survives = np.exp(-Z * fish.duration)
    time_at_risk = -np.expm1(-Z * fish.duration) / Z
    return Step(
        survives=(share * survives).sum(axis=0), returned=rates.reporting(fish) * F * (share * time_at_risk).sum(axis=0)
    )


def recapture_chances(paths: Paths, step: Step, rates: Rates) -> Expression:
    """For a fish of each release group: (fleets, groups, steps at liberty).

    ``paths.situation`` is (paths, steps at liberty). A group of double-tagged fish is a blend of two paths: at
    least one tag is left with twice the chance that a given one is, less the chance that both are.
    """
    keeps_a_tag = 1 - rates.of("initial_loss", paths)
    starts = (1 - rates.of("tagging_mortality", paths)) * np.exp(paths.tags * np.log(keeps_a_tag))
    at_large = starts[:, None] * np.exp(before(np.log(step.survives)[paths.situation]))
    return paths.blend(at_large * step.returned[:, paths.situation])
