"""How far each departure moves each estimate, from fits to noise-free data. So the ranking has no Monte Carlo error."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from simtest.arrays import Row
from simtest.jobs.from_fit.departures import AS_FITTED, Departure
from simtest.jobs.from_fit.world_table import in_steps
from simtest.monte_carlo.plan import EXPECTED, Scenario, Study
from simtest.monte_carlo.resuming import run_study
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.workers import Workers

COLUMNS = ["estimator", "estimand", "scenario", "assumption", "departure", "shift"]


def shifts(
    study: Study, departures: list[Departure], subjects: dict[str, list[str]], workers: Workers, progress: bool
) -> pd.DataFrame:
    """A ``shift`` is the estimate's error under a departure, less its error when the truth is as fitted."""
    broken = {departure.name: departure for departure in departures if departure.assumption}
    scenarios = [
        _noise_free(scenario, subjects) for scenario in study.scenarios if scenario.name in (AS_FITTED, *broken)
    ]
    settings = study.settings.model_copy(update={"replicates": 1, "at_most": {}})
    with TemporaryDirectory(prefix="simtest-") as folder:
        run_study(Study("noise-free data", settings, scenarios, first=EXPECTED), Path(folder), workers, progress)
        store = Store(Path(folder))
        rows = []
        for scenario in scenarios:
            if scenario.name in broken:
                for estimator in scenario.estimators:
                    rows += _rows(store, broken[scenario.name], estimator, subjects[estimator])
    return pd.DataFrame(rows, columns=COLUMNS)


def _noise_free(scenario: Scenario, subjects: dict[str, list[str]]) -> Scenario:
    """With a model that can give expected data, and only the estimators that have something to be judged on."""
    model = replace(scenario.operating_model, table=in_steps(scenario.operating_model.table))
    estimators = {name: recipe for name, recipe in scenario.estimators.items() if subjects.get(name)}
    return replace(scenario, operating_model=model, estimators=estimators)


def _rows(store: Store, departure: Departure, estimator: str, estimands: list[str]) -> list[Row]:
    def errors(scenario: str) -> pd.Series:
        (chunk,) = store.chunks(scenario, estimator)
        return pd.Series(chunk.estimates.estimate[0] - chunk.truth[0], chunk.estimates.names).reindex(estimands)

    about = {"scenario": departure.name, "assumption": departure.assumption, "departure": departure.words}
    moved = errors(departure.name) - errors(AS_FITTED)
    return [
        {"estimator": estimator, "estimand": estimand, **about, "shift": shift} for estimand, shift in moved.items()
    ]
