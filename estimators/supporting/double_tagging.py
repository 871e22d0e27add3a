"""Tag loss from fish that were given two tags.

If each tag is kept independently with probability q = (1 − initial_loss) exp(−chronic_loss × t), a recaptured
fish has both with probability q² / (2q − q²). Mortality, F and reporting cancel. t is the middle of the step.
"""

from typing import Any

import numpy as np

from estimators.common.tags import check_named
from estimators.fitting.likelihood import LikelihoodEstimator
from estimators.fitting.model import Model, Point, Term
from estimators.fitting.parameters import Parameters
from estimators.fitting.terms import Shares
from simtest.files.settings import Settings
from simtest.fish.biology.parameters import LossRate, LostShare
from simtest.fish.data.observations import Batch, distinct, positions


class Loss(Settings):
    initial_loss: LostShare = LostShare.free()
    chronic_loss: LossRate = LossRate.free()


class DoubleTagging(LikelihoodEstimator):
    """Initial and chronic loss for each tag type in the data, or for those in ``tags``."""

    tags: dict[str, Loss] = {}

    def build(self, batch: Batch, release: str | None) -> Model:
        table = self.table(batch.design, "double_tags")
        check_named("tags", list(self.tags), table["tag_type"], "a double tag")
        tags = self.tags or {name: Loss() for name in distinct(table["tag_type"])}
        counts = np.stack([batch.stack("double_tags", "both"), batch.stack("double_tags", "one")], axis=1)
        tag_type = positions(table["tag_type"], list(tags))

        def term(index: int, name: str) -> Term:
            liberty = table["liberty"][tag_type == index]

            def probabilities(point: Point) -> list[Any]:
                q = (1 - point[f"initial_loss.{name}"]) * np.exp(-point[f"chronic_loss.{name}"] * (liberty + 0.5))
                return [q / (2 - q), 2 * (1 - q) / (2 - q)]

            return Shares("double_tags", counts[:, :, tag_type == index], probabilities, name, "liberty", liberty)

        declared = {
            f"{rate}.{name}": (("tags", name, rate), value) for name, loss in tags.items() for rate, value in loss
        }
        return Model(
            len(batch),
            Parameters(declared, batch.design.step, release),
            [term(*item) for item in enumerate(tags)],
            expected_at_bound=True,
        )
