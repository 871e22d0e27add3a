"""The sex-ratio fit of Harley and Maunder (2003), as given by Hoyle (2008).

Sex ratios inform only the difference in M between the sexes. The level has to be fixed, or come from priors or
from other studies' estimates; otherwise it is reported as not identified.
"""

from collections.abc import Collection

from estimators.fitting.model import Draft
from estimators.fitting.solving import Solved
from estimators.mortality import fitted_world
from estimators.mortality.assembly import Needs, assemble
from estimators.mortality.estimator import MortalityEstimator
from estimators.mortality.follow_up import Fitted
from estimators.mortality.review import review_M
from estimators.mortality.sex_ratios import add_sex_ratios
from simtest.files.errors import SettingError
from simtest.fish.data.observations import Batch
from simtest.methods.estimates import Fit


class SexRatio(MortalityEstimator):
    """M by sex from the change in the proportion female with age or length."""

    AGE_WEIGHTS = "abundance"

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        self.table(batch.design, "sex_ratio")
        if "sex_ratio" in self.ignore:
            raise SettingError((("ignore",), "leaves this estimator without its sex ratios. Remove 'sex_ratio'."))
        draft, population = assemble(self, batch, release, [], Needs())
        add_sex_ratios(draft, self, batch, population)
        return draft

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        review_M(Fitted(self, batch, solved, fitted_world.of_biology), fit)
