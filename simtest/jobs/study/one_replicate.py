"""The data of one replicate of a study."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from simtest.files.errors import InputError, suggest
from simtest.fish.data.observations import Observations
from simtest.fish.data.writer import as_frames
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe
from simtest.monte_carlo.plan import Scenario, Study, for_replicate


@dataclass(frozen=True)
class Replicate:
    """Without ``streams``, the data are the expected ones."""

    scenario: Scenario
    streams: Streams | None
    model: Any
    data: Any
    truth: dict[str, float]

    @classmethod
    def draw(cls, scenario: Scenario, streams: Streams | None) -> Self:
        model = for_replicate(scenario.operating_model, streams).build()
        return cls(scenario, streams, model, *model.simulate(streams))

    def tables(self) -> dict[str, pd.DataFrame]:
        """The data tables and ``truth``, by name."""
        truth = pd.DataFrame(list(self.truth.items()), columns=["estimand", "value"])
        if isinstance(self.data, Observations):
            truth["step"] = self.data.step
        database = self.data.database if isinstance(self.data, Observations) else None
        return as_frames(self.data) | ({"fish": pd.DataFrame(database)} if database else {}) | {"truth": truth}

    def estimator(self, name: str) -> Recipe:
        return for_replicate(self.scenario.estimators[name], self.streams)


def choose_scenario(study: Study, name: str | None, place: str) -> Scenario:
    scenarios = {scenario.name: scenario for scenario in study.scenarios}
    if name is not None and name not in scenarios:
        raise InputError(f"{place}: has no scenario '{name}'. {suggest(name, scenarios)}")
    return study.scenarios[0] if name is None else scenarios[name]
