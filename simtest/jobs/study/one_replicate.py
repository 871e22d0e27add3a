"""The data of one replicate of a study."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from simtest.files.errors import InputError, suggest
from simtest.fish.data.observations import Observations
from simtest.fish.data.writer import as_frames
from simtest.methods.protocols import DataSet, OperatingModel, Truth
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe
from simtest.monte_carlo.plan import Scenario, Study, for_replicate


@dataclass(frozen=True)
class Replicate:
    """Without ``streams``, the data are the expected ones."""

    scenario: Scenario
    streams: Streams | None
    model: OperatingModel
    data: DataSet
    truth: Truth

    @classmethod
    def draw(cls, scenario: Scenario, streams: Streams | None) -> Self:
        model = for_replicate(scenario.operating_model, streams).build()
        data, truth = model.simulate(streams)
        return cls(scenario, streams, model, data, truth)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The data tables and ``truth``, by name."""
        tables = dict(as_frames(self.data))
        truth = pd.DataFrame(list(self.truth.items()), columns=["estimand", "value"])
        if isinstance(self.data, Observations):
            truth["step"] = self.data.step
            if self.data.database:
                tables["fish"] = pd.DataFrame(self.data.database)
        tables["truth"] = truth
        return tables

    def estimator(self, name: str) -> Recipe:
        return for_replicate(self.scenario.estimators[name], self.streams)


def choose_scenario(study: Study, name: str | None, place: str) -> Scenario:
    """Without a name, the first."""
    if name is None:
        return study.scenarios[0]
    scenarios = {scenario.name: scenario for scenario in study.scenarios}
    if name not in scenarios:
        raise InputError(f"{place}: has no scenario '{name}'. {suggest(name, scenarios)}")
    return scenarios[name]
