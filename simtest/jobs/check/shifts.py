"""How far each departure moves each estimate, from fits to noise-free data. So the ranking has no Monte Carlo error."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from simtest.jobs.from_fit.departures import AS_FITTED, Departure
from simtest.jobs.from_fit.truth import in_steps
from simtest.monte_carlo.plan import EXPECTED, Scenario, Study
from simtest.monte_carlo.resuming import run_study
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.workers import Workers

COLUMNS = ["estimator", "estimand", "scenario", "assumption", "departure", "shift"]


def shifts(
    study: Study, departures: list[Departure], subjects: dict[str, list[str]], workers: Workers, progress: bool
) -> pd.DataFrame:
    """A ``shift`` is the estimate's error under a departure, less its error when the truth is as fitted."""

    def noise_free(scenario: Scenario) -> Scenario:
        model = replace(scenario.operating_model, table=in_steps(scenario.operating_model.table))
        estimators = {name: one for name, one in scenario.estimators.items() if subjects.get(name)}
        return replace(scenario, operating_model=model, estimators=estimators)

    broken = {one.name: one for one in departures if one.assumption}
    scenarios = [noise_free(one) for one in study.scenarios if one.name in (AS_FITTED, *broken)]
    settings = study.settings.model_copy(update={"replicates": 1, "at_most": {}})
    errors = {}
    with TemporaryDirectory(prefix="simtest-") as folder:
        run_study(Study("noise-free data", settings, scenarios, first=EXPECTED), Path(folder), workers, progress)
        store = Store(Path(folder))
        for scenario in scenarios:
            for name in scenario.estimators:
                (chunk,) = store.chunks(scenario.name, name)
                error = (chunk.estimates.estimate - chunk.truth)[0]
                errors[scenario.name, name] = pd.Series(error, chunk.estimates.names).reindex(subjects[name])
    rows = [
        (name, estimand, scenario, broken[scenario].assumption, broken[scenario].words, shift)
        for (scenario, name), error in errors.items()
        if scenario in broken
        for estimand, shift in (error - errors[AS_FITTED, name]).items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
