"""Tag loss from fish that were given two tags.

If each tag is kept independently with probability q = (1 − initial_loss) exp(−chronic_loss × t), a recaptured
fish has both with probability q² / (2q − q²). Mortality, F and reporting cancel, except that they decide when in each
step the fish are caught: the faster returns decline, the earlier that is.
"""

from collections.abc import Collection
from typing import Literal

import numpy as np

from estimators.fitting.derivatives import Point, data
from estimators.fitting.likelihood_estimator import LikelihoodEstimator
from estimators.fitting.likelihoods import TINY, Shares
from estimators.fitting.model import Draft, Policy
from estimators.fitting.parameters import Declared, Parameters
from estimators.fitting.solving import Solved
from estimators.tags.data import check_named
from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.files.settings import Settings
from simtest.fish.biology.parameters import LossRate, LostShare
from simtest.fish.data.observations import Batch, distinct, positions, tally
from simtest.fish.estimands import Estimand
from simtest.methods.estimates import Fit

_ENOUGH_FISH = 3
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Loss(Settings):
    initial_loss: LostShare = LostShare.free()
    chronic_loss: LossRate = LossRate.free()


class _Pairs(Shares):
    def pearson(self, point: Point) -> tuple[Array, Array]:
        """A step with few fish cannot show that they come in schools, and is left out."""
        observed, expected = self.tables(point)
        used = (observed.sum(axis=2) >= _ENOUGH_FISH) & (expected.min(axis=2) > 0)
        by_step = ((observed - expected) ** 2 / np.maximum(expected, TINY)).sum(axis=2)
        return (by_step * used).sum(axis=1), used.sum(axis=1)


class DoubleTagging(LikelihoodEstimator):
    """Initial and chronic loss for each tag type in the data, or for those in ``tags``."""

    tags: dict[str, Loss] = {}
    timing: Literal["declining", "middle"] = "declining"
    overdispersion: bool = True

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        table = self.table(batch.design, "double_tags")
        check_named("tags", list(self.tags), table["tag_type"], "a double tag")
        tags = self.tags or {name: Loss() for name in distinct(table["tag_type"])}
        counts = np.stack([batch.stack("double_tags", "both"), batch.stack("double_tags", "one")], axis=1)
        tag_type = positions(table["tag_type"], list(tags))
        declared = [
            Declared(Estimand(rate, tag=name), ("tags", name, rate), value)
            for name, loss in tags.items()
            for rate, value in loss
        ]
        policy = Policy(expected_information_at_bound=True, dispersion_from_few_cells=True)
        draft = Draft(len(batch), Parameters.of(declared, batch.design.step, release), policy=policy)
        rates = draft.parameters.values
        for index, name in enumerate(tags):
            own = tag_type == index
            liberty = table["liberty"][own]
            in_step, share = self._moments(liberty, counts[:, :, own].sum(axis=1))
            t = liberty[:, None] + in_step
            initial_loss = rates[Estimand("initial_loss", tag=name).name]
            chronic_loss = rates[Estimand("chronic_loss", tag=name).name]
            kept = (1 - initial_loss) * np.exp(-chronic_loss * t)
            both = (kept / (2 - kept)) @ data(share)
            one = (2 * (1 - kept) / (2 - kept)) @ data(share)
            draft.terms.append(_Pairs("double_tags", counts[:, :, own], [both, one], name, "liberty", liberty))
        return draft

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        (row,) = (row for row in fit.tables["likelihood"] if row["component"] == "double_tags")
        if self.overdispersion and row["degrees_of_freedom"] < 1.5:
            text = (
                "Returns span too few steps to show whether fish came back in schools. If they did, the intervals are"
                " too narrow. Tally them in shorter steps."
            )
            fit.notes.append(Note("warning", text, kind="too_few_steps"))

    def _moments(self, liberty: Array, returns: Array) -> tuple[Array, Array]:
        """Some moments in a step, and the share of its returns that each stands for: (replicates, moments)."""
        if self.timing == "middle":
            return np.array([0.5]), np.ones((len(returns), 1))
        # From the first step listed, returns are taken to fall at one rate, which the ratio of these totals gives.
        by_step = tally(liberty - liberty.min(), returns, np.ptp(liberty) + 1)
        decline = np.log((by_step[:, :-1].sum(axis=1) + 0.5) / (by_step[:, 1:].sum(axis=1) + 0.5))
        in_step = (_POINTS + 1) / 2
        share = _WEIGHTS * np.exp(-decline[:, None] * in_step)
        return in_step, share / share.sum(axis=1, keepdims=True)
