"""Tag loss from fish that were given two tags.

If each tag is kept independently with probability q = (1 − initial_loss) exp(−chronic_loss × t), a recaptured
fish has both with probability q² / (2q − q²). Mortality, F and reporting cancel. t is the middle of the step.
"""

import numpy as np

from estimators.fitting.likelihood_estimator import LikelihoodEstimator
from estimators.fitting.likelihoods import Shares
from estimators.fitting.model import Model
from estimators.fitting.parameters import Parameters
from estimators.tags.data import check_named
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

        declared = {
            f"{rate}.{name}": (("tags", name, rate), value) for name, loss in tags.items() for rate, value in loss
        }
        model = Model(len(batch), Parameters(declared, batch.design.step, release), [], expected_at_bound=True)
        rates = model.parameters.values
        for index, name in enumerate(tags):
            own = tag_type == index
            liberty = table["liberty"][own]
            kept = (1 - rates[f"initial_loss.{name}"]) * np.exp(-rates[f"chronic_loss.{name}"] * (liberty + 0.5))
            both, one = kept / (2 - kept), 2 * (1 - kept) / (2 - kept)
            model.terms.append(Shares("double_tags", counts[:, :, own], [both, one], name, "liberty", liberty))
        return model
