"""A study as the runner sees it: scenarios whose tables are complete, and which replicates to run."""

from dataclasses import dataclass, field, replace
from typing import Annotated

from pydantic import Field

from simtest.files.folders import Manifest
from simtest.files.settings import OneOrMore, Positive, Settings
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe
from simtest.monte_carlo.drawn_values import has_draws, realise
from simtest.monte_carlo.shards import limited

EXPECTED = 0
"""The number of the replicate whose data are the expected ones."""


class Stop(Settings):
    """Stop once every Monte Carlo error of ``measure`` is at most ``mcse``, for ``estimands`` or else for all."""

    mcse: Positive
    measure: str = "coverage"
    estimands: OneOrMore[str] | None = None


class StudySettings(Settings):
    """The ``[study]`` table."""

    name: str | None = None
    seed: Annotated[int, Field(ge=0)] = 1
    replicates: Annotated[int, Field(ge=1, le=100_000_000)] = 1000
    at_most: dict[str, Annotated[int, Field(ge=0)]] = {}
    reference: str | None = None
    null: dict[str, float] = {}
    stop: Stop | None = None


@dataclass(frozen=True)
class Scenario:
    name: str
    operating_model: Recipe
    estimators: dict[str, Recipe]
    incomparable: dict[str, set[str]] = field(default_factory=dict)
    """For each estimator, the estimands that have no true value although the operating model uses their names."""

    def packed(self) -> "Scenario":
        estimators = {name: recipe.packed() for name, recipe in self.estimators.items()}
        return replace(self, operating_model=self.operating_model.packed(), estimators=estimators)

    def description(self) -> Manifest:
        return {
            "operating_model": self.operating_model.description(),
            "estimators": {name: recipe.description() for name, recipe in self.estimators.items()},
        }


def for_replicate(recipe: Recipe, streams: Streams | None) -> Recipe:
    """The recipe with its drawn values filled in; with their means, if there are no streams."""
    if not has_draws(recipe.table):
        return recipe
    return replace(recipe, table=realise(recipe.table, streams))


@dataclass(frozen=True)
class Study:
    name: str
    settings: StudySettings
    scenarios: list[Scenario]
    first: int = 1
    """The number of the first replicate."""
    about: Manifest = field(default_factory=dict)
    """What the manifest should record besides."""

    def packed(self) -> "Study":
        """With the user's files inside it, for workers that share no disk with us."""
        return replace(self, scenarios=[scenario.packed() for scenario in self.scenarios])

    def replicates_of(self, scenario: Scenario, wanted: range) -> range:
        return limited(wanted, {"at_most": self.settings.at_most, "first": self.first}, scenario.name)

    def description(self) -> Manifest:
        """The resolved study, for the manifest."""
        scenarios = {scenario.name: scenario.description() for scenario in self.scenarios}
        return self.settings.model_dump() | {"name": self.name, "first": self.first, "scenarios": scenarios}
