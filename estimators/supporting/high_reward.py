"""Reporting from high-reward tags.

Among fish released together, those with standard and with high-reward tags meet the same fate, so a fleet's
returns are shared between them in proportion to releases × reporting. Both must be lost at the same rate.
"""

from collections.abc import Collection

import numpy as np

from estimators.fitting.likelihood_estimator import LikelihoodEstimator
from estimators.fitting.likelihoods import Shares, in_proportion
from estimators.fitting.model import Draft, Policy
from estimators.fitting.parameters import Declared, Parameters
from estimators.tags.data import TagData, check_named
from simtest.arrays import Array
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.biology.parameters import Probability
from simtest.fish.data.observations import Batch, tally
from simtest.fish.data.tags import unique_rows
from simtest.fish.estimands import Estimand

_REWARDED = Estimand("high_reward_reporting")
_TOGETHER = ("age", "length", "time", "region", "sex", "recovery_period")


class HighReward(LikelihoodEstimator):
    """The reporting rate of the ``standard`` tag by each fleet, given that of the ``high_reward`` tag."""

    standard: str
    high_reward: str
    high_reward_reporting: Probability = Probability.fixed(1.0)

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        notes: list[Note] = []
        releases = self.table(batch.design, "releases")
        check_named("standard", [self.standard], releases["tag_type"], "a tag type")
        check_named("high_reward", [self.high_reward], releases["tag_type"], "a tag type")
        data = TagData.of(batch, [self.standard, self.high_reward], [], notes)

        # A stratum is the fish that were released together.
        traits = [releases[key][data.rows] for key in _TOGETHER if key in releases]
        first, stratum = unique_rows(0 * data.rows, *traits)
        strata = np.arange(len(first))
        paired = np.isin(strata, stratum[data.type == 0]) & np.isin(strata, stratum[data.type == 1])
        if not paired.any() or not data.fleets:
            problem = "has no recaptured releases that match the standard tags' in age or length, time and region."
            raise SettingError((("high_reward",), f"{problem} Pool the releases so that they can be compared."))
        if not paired.all():
            text = f"Left out {(~paired).sum()} of {len(strata)} releases, which had one of the two tags only."
            notes.append(Note("note", text, kind="unpaired_releases"))

        def totals(group: Array, numbers: Array) -> Array:
            """(replicates, the two tags, strata that have both)"""
            cell = data.type[group] * len(strata) + stratum[group]
            return tally(cell, numbers, 2 * len(strata)).reshape(-1, 2, len(strata))[:, :, paired]

        axis = next((key for key in ("age", "length", "time") if key in releases), "group")
        x = strata + 1 if axis == "group" else releases[axis][data.rows[first]]
        rates = [Estimand("reporting", tag=self.standard, fleet=fleet) for fleet in data.fleets]
        declared = [Declared(rate, ("standard",), Probability.free()) for rate in rates]
        declared.append(Declared(_REWARDED, (_REWARDED.name,), self.high_reward_reporting))
        parameters = Parameters.of(declared, batch.design.step, release)
        draft = Draft(len(batch), parameters, notes=notes, policy=Policy(expected_information_at_bound=True))

        released = totals(np.arange(len(data.rows)), data.released)
        for index, fleet in enumerate(data.fleets):
            own = data.fleet == index
            returns = totals(data.group[own], data.recaptured[:, own])
            reporting = [parameters.values[rates[index].name], parameters.values[_REWARDED.name]]
            shares = in_proportion(reporting, released)
            draft.terms.append(Shares("high_reward", returns, shares, fleet, f"release {axis}", x[paired]))
        return draft
