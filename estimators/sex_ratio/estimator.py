"""The estimator ``sex_ratio``."""

import numpy as np

from estimators.fitting.solving import Solved
from estimators.mortality import fitted_world
from estimators.mortality.follow_up import Fitted
from estimators.mortality.review import review_M
from estimators.sex_ratio import rivals
from estimators.sex_ratio.model import SexRatioModel
from simtest.fish.data.observations import Batch, Observations
from simtest.methods.estimates import Fit


class SexRatio(SexRatioModel):
    """M by sex from the change in the proportion female with age or length."""

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        review_M(Fitted(self, batch, solved, fitted_world.of_biology), fit)

    def fit(self, data: Observations) -> Fit:
        """The rivals are tried here, and not in the review, since each makes its own search over the lags."""
        fit = super().fit(data)
        if fit.follow_up and self.sexes_differ:
            settled, _ = self.for_data(data)
            with np.errstate(all="ignore"):
                rivals.review(settled, data, fit)
        return fit
