"""The sex-ratio fit of Harley and Maunder (2003), as given by Hoyle (2008).

Sex ratios inform only the difference in M between the sexes. The level has to be fixed, or come from priors or
from other studies' estimates; otherwise it is reported as not identified.
"""

from collections.abc import Collection

from estimators.fitting.model import Model
from estimators.mortality import fitted_world
from estimators.mortality.estimator import MortalityEstimator
from estimators.mortality.follow_up import Fitted
from simtest.files.errors import SettingError
from simtest.fish.data.observations import Batch
from simtest.methods.follow_up import World


class SexRatio(MortalityEstimator):
    """M by sex from the change in the proportion female with age or length."""

    AGE_WEIGHTS = "abundance"

    def world(self, fit: Fitted) -> World:
        return fitted_world.of_biology(fit)

    def build(self, batch: Batch, release: Collection[str]) -> Model:
        self.table(batch.design, "sex_ratio")
        if "sex_ratio" in self.ignore:
            raise SettingError((("ignore",), "leaves this estimator without its sex ratios. Remove 'sex_ratio'."))
        model, population = self.assemble(batch, release, [])
        self.add_sex_ratios(model, batch, population)
        return model
