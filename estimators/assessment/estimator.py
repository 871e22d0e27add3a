"""The estimator ``assessment``."""

from collections.abc import Collection
from dataclasses import replace
from typing import Self

import numpy as np

from estimators.assessment import cautions, fitted_world, reported, retrospective, structures
from estimators.assessment.assembly import Assembly
from estimators.assessment.compiled.following import kernels
from estimators.assessment.follow_up import FittedAssessment
from estimators.assessment.growth import GrowthToEstimate, LengthRange
from estimators.assessment.projection import check_projection, projection_rows
from estimators.assessment.searching import rough_fit
from estimators.assessment.settings import SOURCES, AssessmentSettings
from estimators.assessment.status import status_rows
from estimators.assessment.weighting import settle, state_weights
from estimators.fitting import diagnostics
from estimators.fitting.model import Draft, Model
from estimators.fitting.optimum import Optimum, first_fit
from estimators.fitting.solving import Solved
from estimators.mortality import restating
from simtest.arrays import Table
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch, Observations
from simtest.methods import progress
from simtest.methods.estimates import Fit

_ROUNDS_OF_AGES = 3
_SAME_AGE = 0.02  # as a share of it


class Assessment(AssessmentSettings):
    """M, F and the stock through time, from catches, indices, lengths, sex ratios, other studies' M and tags."""

    def get_ready(self) -> None:
        kernels()

    def _with_starts(self, data: Observations) -> tuple[Self, list[Note]]:
        """With an oldest age, and a growth curve in numbers: if it is estimated, where its search starts."""
        self.table(data, "catch")  # Refuses data that have none.
        settled = self.model_copy(update={"max_age": self.max_age or data.max_age})
        if not isinstance(self.growth, GrowthToEstimate):
            return settled.with_fitted_growth(data)
        if not settled.max_age:
            raise SettingError((("max_age",), "is missing, and growth is estimated. Give the age of the plus group."))
        starts = self.growth.starts(LengthRange.of(data), settled.max_age)
        return settled.with_growth_from(self.growth, starts), []

    def for_data(self, data: Observations) -> tuple[Self, list[Note]]:
        """Tagged fish that were only measured get their ages from growth, and in turn do most to determine it.

        So the fit is repeated with the ages that its growth gives, until those settle.
        """
        settled, notes = self._with_starts(data)
        growth = settled._estimated_growth
        releases = data.tables.get("releases", {})
        tags_need_ages = self.uses("tags") and "length" in releases and "age" not in releases
        if not growth or not tags_need_ages:
            return settled, notes

        for _ in range(_ROUNDS_OF_AGES):
            progress.begin("finding the ages of tagged fish")
            found = settled.refit(Batch([data]))
            values = {name: float(found.estimate(name)) for name in growth.parameters}
            if not np.isfinite(list(values.values())).all():
                text = (
                    "The data do not determine growth, so the ages of tagged fish come from its starting values."
                    " Fix the curve, or give it priors."
                )
                return settled, [*notes, Note("warning", text, kind="tag_ages_from_starting_growth")]
            before = settled
            settled = settled.with_growth_from(growth, values)
            if _ages_agree(before, settled, releases):
                break
        text = "The ages of tagged fish come from the fitted growth curve, and take it as known."
        return settled, [*notes, Note("note", text, kind="tag_ages_from_fitted_growth")]

    def check(self, data: Observations) -> None:
        settled, _ = self._with_starts(data)
        settled.check_model(data)
        check_projection(settled, data)

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        settled = self
        if isinstance(self.growth, GrowthToEstimate):
            settled, _ = self._with_starts(batch.design)
        built = Assembly(settled, batch, release)
        reported.add_estimands(built)
        state_weights(built.draft, self.weights, SOURCES)
        return built.draft.with_maker(built)

    def optimum(self, model: Model) -> Optimum:
        first = first_fit(model, self.restarts, self.seed) if self.restarts else rough_fit(model)
        progress.begin("weighting the data")
        optimum = settle(first, self)
        failure = cautions.impossible_catch(model, optimum.objective.point(optimum.best.theta))
        if failure:
            return replace(optimum, failures={0: failure})
        return optimum

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        data = batch.design
        fit.notes += restating.M_in_years(solved.results, self.levels_of_M, data.step)
        fitted = FittedAssessment(self, batch, solved, fitted_world.world)
        fitted.attach_to(fit)
        growth = self.fitted_growth(fitted.values)
        fit.notes += [growth.in_years(data.step), *restating.growth_against_recaptures(growth, data)]
        fit.notes += cautions.review(self, solved)
        fit.notes += cautions.of_regions(self, data)
        fit.tables["correlations"] = diagnostics.correlation_rows(solved)
        fit.tables["status"] = status_rows(solved)
        fit.tables["projection"] = projection_rows(solved, self.projection, self.level, self.seed)
        structures.review(self, fitted, fit)
        retrospective.review(self, batch, solved, fit)


def _ages_agree(one: Assessment, other: Assessment, releases: Table) -> bool:
    """Whether the two curves give the fish released about the same ages."""
    ages = np.linspace(0, one.oldest_by_length, 200)
    first, second = (np.interp(releases["length"], each.growth.of("male").mean(ages), ages) for each in (one, other))
    return bool(releases["number"] @ np.abs(first - second) < _SAME_AGE * (releases["number"] @ first))
