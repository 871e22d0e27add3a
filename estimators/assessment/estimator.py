"""The estimator ``assessment``."""

from collections.abc import Collection
from dataclasses import replace
from typing import Self

import numpy as np

from estimators.assessment import fitted_world, outlook, retrospective
from estimators.assessment.assembly import Assembly
from estimators.assessment.growth import GrowthToEstimate
from estimators.assessment.settings import SOURCES, AssessmentSettings
from estimators.assessment.weighting import settle, state_weights
from estimators.fitting import diagnostics
from estimators.fitting.derivatives import Point
from estimators.fitting.model import Draft, Model
from estimators.fitting.optimum import Optimum, first_fit
from estimators.fitting.solving import Solved
from estimators.mortality import restating
from estimators.mortality.follow_up import Fitted
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch, Observations
from simtest.methods import progress
from simtest.methods.estimates import Fit

_HIGH_F, _IMPOSSIBLE_F = 1.5, 3.0  # in one step: they take 78% and 95% of the fish that are fully selected


class Assessment(AssessmentSettings):
    """M, F and the stock through time, from catches, indices, lengths, sex ratios, other studies' M and tags."""

    def _with_starts(self, data: Observations) -> tuple[Self, list[Note]]:
        """With an oldest age, and a growth curve in numbers: if it is estimated, where its search starts."""
        self.table(data, "catch")
        settled, notes = self.model_copy(update={"max_age": self.max_age or data.max_age}), list[Note]()
        if not isinstance(self.growth, GrowthToEstimate):
            return settled.with_fitted_growth(data)
        if not settled.max_age:
            raise SettingError((("max_age",), "is missing, and growth is estimated. Give the age of the plus group."))
        starts = self.growth.starts(*_range_of_lengths(data), settled.max_age)
        settled = settled.model_copy(update={"growth": self.growth.with_values(starts)})
        settled._estimated_growth = self.growth.starting_from(starts)
        return settled, notes

    def for_data(self, data: Observations) -> tuple[Self, list[Note]]:
        """Tagged fish that were only measured get their ages from the growth that the other data give."""
        settled, notes = self._with_starts(data)
        releases, growth = data.tables.get("releases", {}), settled._estimated_growth
        if not growth or not self.uses("tags") or "age" in releases or "length" not in releases:
            return settled, notes
        found = settled.refit(Batch([data]), ignore=[*self.ignore, "tags"])
        values = {name: float(found.estimate(name)) for name in growth.parameters}
        if not np.isfinite(list(values.values())).all():
            text = "The other data do not determine growth, so the ages of tagged fish come from its starting values."
            return settled, [
                *notes,
                Note("warning", f"{text} Fix the curve, or give it priors.", kind="tag_ages_from_starting_growth"),
            ]
        settled = settled.model_copy(update={"growth": growth.with_values(values)})
        settled._estimated_growth = growth.starting_from(values)
        text = "The ages of tagged fish come from the growth curve of a fit without tags, and take it as known."
        return settled, [*notes, Note("note", text, kind="tag_ages_from_growth_without_tags")]

    def check(self, data: Observations) -> None:
        settled = self._with_starts(data)[0]
        settled.check_model(data)
        outlook.check_effort(settled, data)

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        settled = self._with_starts(batch.design)[0] if isinstance(self.growth, GrowthToEstimate) else self
        draft = Assembly(settled, batch, release).draft
        state_weights(draft, self.weights, SOURCES)
        return draft

    def optimum(self, model: Model) -> Optimum:
        first = first_fit(model, self.restarts, self.seed)
        progress.begin("weighting the data")
        optimum = settle(first, self)
        fleet, time, F = _highest_F(model, optimum.objective.point(optimum.best.theta))
        if F <= _IMPOSSIBLE_F:
            return optimum
        problem = f"the catch of {fleet} at time {time} is more than the stock that fits the other data could give"
        return replace(optimum, failures={0: f"{problem}. Check that catch and its unit, and the fleet's selectivity"})

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        data, found, model = batch.design, solved.results, solved.model
        fit.notes += restating.M_in_years(found, self.levels_of_M, data.step)
        fitted = Fitted(self, batch, solved, fitted_world.world)
        fitted.attach_to(fit)
        growth = self.fitted_growth(fitted.values)
        fit.notes += [growth.in_years(data.step), *restating.growth_against_recaptures(growth, data)]
        fleet, time, F = _highest_F(model, solved.point)
        if F > _HIGH_F:
            text = (
                f"The catch of {fleet} at time {time} needs an F of {F:.2g}, which takes most of the fish it selects."
            )
            fit.notes.append(
                Note("warning", f"{text} The size of the stock may rest on that one catch. Check it.", kind="high_F")
            )
        fit.notes += self._M_without_support(model)
        informed = (
            model.made_by(Assembly)
            .deviations.informed(solved.objective, solved.best.theta, solved.found.information)
            .mean()
        )
        if self.recruitment.bias_adjustment == "full" and informed < 0.6:
            text = (
                f"The data account for only {informed:.0%} of the variance of recruitment, but each deviation has the"
            )
            remedy = 'Set `recruitment.bias_adjustment = "estimate"`.'
            fit.notes.append(
                Note(
                    "warning",
                    f"{text} full bias adjustment. So S0 and MSY are too high. {remedy}",
                    kind="full_bias_adjustment",
                )
            )
        fit.tables["correlations"] = diagnostics.correlation_rows(solved)
        fit.tables["status"] = outlook.status_rows(solved)
        fit.tables["projection"] = outlook.projection_rows(solved, self.projection, self.level, self.seed)
        retrospective.review(self, batch, solved, fit)

    def _M_without_support(self, model: Model) -> list[Note]:
        slots = [slot for slot in model.parameters.slots if set(slot.estimands) & set(self.mortality.levels)]
        has_data = {"tags", "mortality_estimates"} & {term.source for term in model.terms}
        if has_data or all(slot.prior for slot in slots):
            return []
        text = (
            "M is estimated without tags, other studies or priors. It can then be far off, with too narrow an interval."
        )
        return [Note("warning", f"{text} Run `simtest check`.", kind="M_without_support")]


def _highest_F(model: Model, point: Point) -> tuple[str, int, float]:
    built = model.made_by(Assembly)
    fishery, F = built.fishery, np.nan_to_num(point.value(built.stock.F)[0])
    step, gear = np.unravel_index(F.argmax(), F.shape)
    return fishery.gears[gear].fleet, int(fishery.times[step]), F.max()


def _range_of_lengths(data: Observations) -> tuple[float, float]:
    """Of all but the few longest and shortest fish in the fleets' samples, or else in any table."""
    table = data.tables.get("lengths")
    if not table or not table["number"].any():
        others = [table["length"] for table in data.tables.values() if "length" in table]
        return (np.concatenate(others).max(), np.concatenate(others).min() / 2 + 1) if others else (100.0, 15.0)
    ends = []
    for fleet in set(table["fleet"][table["number"] > 0]):
        own = table["fleet"] == fleet
        ends.append(
            np.quantile(table["length"][own], [0.005, 0.99], weights=table["number"][own], method="inverted_cdf")
        )
    is_cut_off = np.max(ends) == table["length"].max()  # The last class is then a plus class, with many longer fish.
    return np.max(ends) * (1.3 if is_cut_off else 1), 0.8 * np.min(ends) + 1
