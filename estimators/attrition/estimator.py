"""The estimator ``attrition``."""

from collections.abc import Hashable, Sequence

from estimators.attrition import cautions, mixing
from estimators.attrition.assembly import Assembly, shape_of
from estimators.attrition.settings import AttritionSettings
from estimators.fitting.model import Model
from estimators.fitting.solving import Solved
from simtest.fish.data.observations import Batch
from simtest.methods.estimates import Fit


class Attrition(AttritionSettings):
    """M and F from the decline in recaptures with time at liberty, with sex ratios and other studies' M."""

    BATCH = 100

    def shapes(self, batch: Batch) -> Sequence[Hashable]:
        self.table(batch.design, "releases")
        own = [shape_of(self, member) for member in batch.members]
        return list(zip(super().shapes(batch), own, strict=True))

    def build(self, batch: Batch, release: str | None) -> Model:
        return Assembly(self, batch).model(release)

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        super().review(batch, solved, fit)
        fit.notes += cautions.assumptions(self, batch, solved)
        fit.notes += cautions.of_narrower_settings(self, batch, solved)
        mixing.review(self, batch, solved, fit)
