"""The base of every estimator that maximises a likelihood.

A subclass has to ``build`` its model. It may also settle some settings from the data (``for_data``), search over one
(``search``), weigh its data in its own way (``optimum``), and ``review`` a single fit.
"""

from collections.abc import Collection, Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field

from estimators.fitting import diagnostics, profile_tables
from estimators.fitting.estimator import Covariance, Estimator
from estimators.fitting.model import Draft, Model
from estimators.fitting.optimum import Optimum, first_fit, reweighed
from estimators.fitting.priors import add_priors
from estimators.fitting.results import Results
from estimators.fitting.searching import Search, scores_of
from estimators.fitting.solving import IntervalOptions, Intervals, Solved, solve
from simtest.arrays import TomlTable, TomlValue
from simtest.files.errors import SettingError, refuse, suggest
from simtest.files.notes import Note
from simtest.files.settings import Count
from simtest.fish.data.observations import Batch, Observations
from simtest.methods.estimates import Estimates, Fit


def _profile_table(value: TomlValue) -> TomlValue:
    """A list of names stands for a table without values. Unquoted dotted names arrive as nested tables."""
    if isinstance(value, list):
        return {str(name): [] for name in value}
    if not isinstance(value, dict):
        return value
    flat: TomlTable = {}
    for key, item in value.items():
        if isinstance(item, dict):
            flat |= {f"{key}.{inner}": leaf for inner, leaf in _profile_table(item).items()}
        else:
            flat[key] = item
    return flat


class LikelihoodEstimator(Estimator):
    intervals: Intervals = "wald"
    bootstrap_samples: Annotated[int, Field(ge=39, le=100_000)] = 399
    overdispersion: bool = False
    restarts: Annotated[int, Field(ge=0, le=1000)] = 0
    seed: Count = 1
    profiles: Annotated[dict[str, list[float]], BeforeValidator(_profile_table)] = {}

    # What a subclass supplies.

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        """The model without its priors. ``release`` is passed on to ``Parameters.of``."""
        raise NotImplementedError

    def for_data(self, data: Observations) -> tuple[Self, list[Note]]:
        """The estimator with any settings that must first be taken from the data, such as a growth curve."""
        return self, []

    def search(self) -> Search[Self] | None:
        return None

    def optimum(self, model: Model) -> Optimum:
        """The best fit, under the final weights of the data."""
        return reweighed(first_fit(model, self.restarts, self.seed), self.overdispersion)

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        """Add to a single fit, which has converged, what it assumed and whether that matters."""

    # What a study and an analysis call.

    def check(self, data: Observations) -> None:
        settled, _ = self.for_data(data)
        settled.check_model(data)

    def estimate(self, batch: Batch) -> Estimates:
        settled, _ = self.for_data(batch.design)
        search = settled.search()
        if search:
            return _estimate_by_search(search, batch)
        return settled.solve(batch).estimates

    def fit(self, data: Observations) -> Fit:
        settled, notes = self.for_data(data)
        search = settled.search()
        fit = _fit_by_search(search, Batch([data])) if search else _fit_in_full(settled, Batch([data]))
        fit.notes = [*notes, *fit.notes]
        return fit

    def with_covariance(self, batch: Batch) -> tuple[Estimates, Covariance]:
        solved = self.solve(batch)
        return solved.estimates, solved.covariance

    def for_expected(self, data: Observations) -> Self:
        """The estimator that predicts this one's standard errors from noise-free ``data``, as cheaply as it can."""
        return self.quick()

    # The steps of those.

    def quick(self, **changes: object) -> Self:
        """With Wald intervals and no restarts, and with any other settings changed."""
        return self.model_copy(update={"intervals": "wald", "restarts": 0, **changes})

    def model(self, batch: Batch, release: Collection[str] = ()) -> Model:
        draft = self.build(batch, release)
        add_priors(draft, batch)
        return draft.finished()

    def solve(self, batch: Batch, details: bool = False) -> Solved:
        options = IntervalOptions(self.intervals, self.level, self.bootstrap_samples, self.seed, self.BATCH)
        with np.errstate(all="ignore"):
            model = self.model(batch)
            if details:
                model = model.with_details()
            return solve(self.optimum(model), options)

    def refit(self, batch: Batch, details: bool = False, **changes: object) -> Results:
        """One data set's results with other settings. There are none if those do not suit the data."""
        try:
            return self.quick(**changes).solve(batch, details).results
        except SettingError as error:
            return Results([], str(error))

    def check_model(self, data: Observations) -> None:
        """That there is something to estimate, and that ``profiles`` names parameters and possible values."""
        model = self.model(Batch([data]))
        if not model.names:
            raise SettingError(((), 'has nothing to estimate, since every rate is fixed. Set one to "estimate".'))
        known = [*model.parameters.index, *model.parameters.fixed]
        unknown = [name for name in self.profiles if name not in known]
        refuse((("profiles",), f"'{name}' is no parameter here. {suggest(name, known)}") for name in unknown)
        for name, values in self.profiles.items():
            released = self.build(Batch([data]), [name]).parameters
            low, high = released.slots[released.index[name]].possible
            if not all(low <= value <= high for value in values):
                problem = f"holds impossible values. Keep them from {low:g} to {high:g}."
                raise SettingError((("profiles", name), problem))


def _fit_in_full(estimator: LikelihoodEstimator, batch: Batch, searched: int = 0) -> Fit:
    solved = estimator.solve(batch, details=True)
    with np.errstate(all="ignore"):
        fit = diagnostics.describe(solved, searched)
        if solved.best.converged[0]:
            for name, values in estimator.profiles.items():
                released = estimator.model(batch, [name])
                fit.tables["profiles"] += profile_tables.profile_rows(name, values, released, solved)
        if not solved.has_failed:
            estimator.review(batch, solved, fit)
    return fit


def _trials(search: Search[LikelihoodEstimator], batch: Batch) -> Iterator[Optimum]:
    if len(search.candidates) == 1:
        return
    for candidate in search.candidates.values():
        yield first_fit(candidate.model(batch), candidate.restarts, candidate.seed)


def _estimate_by_search(search: Search[LikelihoodEstimator], batch: Batch) -> Estimates:
    """Each data set is fitted in full by the candidate that suits it best."""
    scores = scores_of(_trials(search, batch), len(batch))
    winner = scores.argmin(axis=0)
    parts = []
    order: list[int] = []
    for index, (value, candidate) in enumerate(search.candidates.items()):
        rows = np.flatnonzero(winner == index).tolist()
        if rows:
            estimates = candidate.solve(Batch([batch.members[row] for row in rows])).estimates
            parts.append(search.reported_with(estimates, value, scores[:, rows]))
            order += rows
    return Estimates.stack(parts).take(np.argsort(order))


def _fit_by_search(search: Search[LikelihoodEstimator], batch: Batch) -> Fit:
    trials = list(_trials(search, batch))
    scores = scores_of(trials, 1)
    best = list(search.candidates)[scores[:, 0].argmin()]
    fit = _fit_in_full(search.candidates[best], batch, searched=1 if trials else 0)
    fit.estimates = search.reported_with(fit.estimates, best, scores)
    if trials:
        for value, trial in zip(search.candidates, trials, strict=True):
            fit.tables["profiles"] += profile_tables.rows_at(search.name, [value], trial.objective, trial.best)
        fit.notes += search.notes(best)
    return fit
