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
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.biology.parameters import Probability
from simtest.fish.data.observations import Batch, tally
from simtest.fish.data.tags import unique_rows
from simtest.fish.estimands import Estimand

_TOGETHER = ("age", "length", "time", "region", "sex", "recovery_period")


class HighReward(LikelihoodEstimator):
    """The reporting rate of the ``standard`` tag by each fleet, given that of the ``high_reward`` tag."""

    standard: str
    high_reward: str
    high_reward_reporting: Probability = Probability.fixed(1.0)

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        releases, notes = self.table(batch.design, "releases"), list[Note]()
        for key in ("standard", "high_reward"):
            check_named(key, [getattr(self, key)], releases["tag_type"], "a tag type")
        data = TagData.of(batch, [self.standard, self.high_reward], [], notes)
        first, stratum = unique_rows(0 * data.rows, *(releases[key][data.rows] for key in _TOGETHER if key in releases))
        size, cell = len(first), data.type * len(first) + stratum
        paired = np.isin(np.arange(size), stratum[data.type == 0]) & np.isin(np.arange(size), stratum[data.type == 1])
        if not paired.any() or not data.fleets:
            problem = "has no recaptured releases that match the standard tags' in age or length, time and region."
            raise SettingError((("high_reward",), f"{problem} Pool the releases so that they can be compared."))
        if not paired.all():
            notes.append(
                Note("note", f"Left out {(~paired).sum()} of {size} releases, which had one of the two tags only.")
            )
        released = tally(cell, data.released, 2 * size).reshape(-1, 2, size)[:, :, paired]
        axis = next((key for key in ("age", "length", "time") if key in releases), None)
        x = (releases[axis][data.rows[first]] if axis else np.arange(size) + 1)[paired]

        declared = [
            Declared(Estimand("reporting", tag=self.standard, fleet=fleet), ("standard",), Probability.free())
            for fleet in data.fleets
        ]
        declared.append(
            Declared(Estimand("high_reward_reporting"), ("high_reward_reporting",), self.high_reward_reporting)
        )
        parameters = Parameters.of(declared, batch.design.step, release)
        draft = Draft(len(batch), parameters, notes=notes, policy=Policy(expected_information_at_bound=True))
        for index, fleet in enumerate(data.fleets):
            own = data.fleet == index
            returns = tally(cell[data.group[own]], data.recaptured[:, own], 2 * size).reshape(-1, 2, size)
            rates = [
                parameters.values[f"reporting.{self.standard}.{fleet}"],
                parameters.values["high_reward_reporting"],
            ]
            shares, label = in_proportion(rates, released), f"release {axis or 'group'}"
            draft.terms.append(Shares("high_reward", returns[:, :, paired], shares, fleet, label, x))
        return draft
