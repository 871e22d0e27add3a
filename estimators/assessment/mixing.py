"""How much more, or less, readily each fleet catches fish that were tagged only lately."""

import numpy as np

from estimators.assessment.tagged_fish import TaggedFish
from estimators.fitting.derivatives import Expression
from estimators.fitting.model import Draft
from estimators.fitting.parameters import Slot
from estimators.fitting.variation import RandomEffect, RandomEffects
from estimators.tags import fading
from simtest.arrays import Array
from simtest.fish.estimands import Estimand


class Mixing:
    """It is the random effect that attrition has."""

    def __init__(self, draft: Draft, tagged: TaggedFish) -> None:
        self.fleets = tagged.data.fleets
        self._mean_liberty = float(tagged.groups.mean_liberty[0])
        self.cells = min(fading.cells(self._mean_liberty), int(tagged.groups.cells.max()))
        estimands = [
            Estimand("mixing", fleet=fleet, liberty=part) for fleet in self.fleets for part in range(fading.PARTS)
        ]
        coefficients = draft.add_nuisance([Slot(estimand, 0.0, -20.0, 20.0, scale=1.0) for estimand in estimands])
        effect = RandomEffect(Estimand("F_sd", part="mixing"), np.array(coefficients.slots))
        draft.terms.append(RandomEffects("variation_in_F", [effect]))
        self._coefficients = coefficients.reshape(len(self.fleets), fading.PARTS)

    def multipliers(self, cell: Array, offset: Array) -> Expression:
        """(fleets, cells)"""
        pairs, pair = np.unique([cell, offset], axis=1, return_inverse=True)
        return np.exp(self._coefficients @ fading.basis(self._mean_liberty, pairs))[:, pair.ravel()]
