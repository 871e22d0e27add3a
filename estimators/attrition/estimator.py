"""The estimator ``attrition``."""

from collections.abc import Collection, Hashable, Sequence

from estimators.attrition import cautions, fitted_world, mixing
from estimators.attrition.assembly import Assembly, shape_of
from estimators.attrition.settings import AttritionSettings
from estimators.fitting.model import Model
from estimators.fitting.solving import Solved
from estimators.mortality.follow_up import Fitted
from simtest.fish.data.observations import Batch
from simtest.methods.estimates import Fit
from simtest.methods.follow_up import World


class Attrition(AttritionSettings):
    """M and F from the decline in recaptures with time at liberty, with sex ratios and other studies' M."""

    BATCH = 100

    def shapes(self, batch: Batch) -> Sequence[Hashable]:
        self.table(batch.design, "releases")
        own = [shape_of(self, member) for member in batch.members]
        return list(zip(super().shapes(batch), own, strict=True))

    def build(self, batch: Batch, release: Collection[str]) -> Model:
        return Assembly(self, batch).model(release)

    def world(self, fit: Fitted) -> World:
        return fitted_world.world(fit)

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        super().review(batch, solved, fit)
        fit.notes += cautions.assumptions(self, batch, solved)
        fit.notes += cautions.of_the_first_age(solved)
        fit.notes += cautions.of_narrower_settings(self, batch, solved)
        mixing.review(self, batch, solved, fit)
