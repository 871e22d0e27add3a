"""The estimator ``attrition``."""

from collections.abc import Collection, Hashable, Sequence

from estimators.attrition import cautions, fitted_world, mixing, regional_review, unseen
from estimators.attrition.assembly import Assembly
from estimators.attrition.preparing import shape_of
from estimators.attrition.settings import AttritionSettings
from estimators.fitting.compiled import replay
from estimators.fitting.model import Draft
from estimators.fitting.solving import Solved
from estimators.mortality.follow_up import Fitted
from estimators.mortality.review import review_M
from estimators.tags import pooling
from estimators.tags.compiled.chances import following, forward, kernels
from simtest.fish.data.observations import Batch
from simtest.methods.estimates import Fit


class Attrition(AttritionSettings):
    """M and F from the decline in recaptures with time at liberty, with sex ratios and other studies' M."""

    BATCH = 100

    def get_ready(self) -> None:
        replay.kernels()
        kernels()
        following()
        forward()

    def shapes(self, batch: Batch) -> Sequence[Hashable]:
        self.table(batch.design, "releases")
        return [shape_of(self, member) for member in batch.members]

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        built = Assembly(self, batch, release)
        return built.draft.with_maker(built)

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        review_M(Fitted(self, batch, solved, fitted_world.world), fit)
        fit.notes += cautions.assumptions(self, batch, solved)
        fit.notes += cautions.of_the_first_age(solved)
        fit.notes += cautions.of_narrower_settings(self, batch, solved)
        mixing.review(self, batch, solved, fit)
        fit.notes += unseen.review(batch, solved)
        regional_review.review(solved, fit)
        built = solved.model.made_by(Assembly)
        if not built.movement:
            remedy = "Follow the fish between them with `movement = true`."
            fit.notes += pooling.cautions(batch.design, built.tags.plain.types, remedy)
