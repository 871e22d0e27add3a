"""The model as a study sees it: true values, and draws that are tallied by the code that tallies real data."""

from functools import cached_property

import numpy as np

from operating_models.individual.database import records
from operating_models.individual.lives import Risks, highest_rates
from operating_models.individual.settings import IndividualSettings
from operating_models.individual.sexed_samples import share_recorded_female
from operating_models.individual.world import EffortInTime, World
from operating_models.tagging import sources
from operating_models.tagging.chance import Chance
from operating_models.tagging.truth import true_population, true_values
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.curves import Trend
from simtest.fish.biology.population import Population
from simtest.fish.data import dates
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.fish import tally_tags
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.observations import Observations
from simtest.methods.random_streams import Streams


class Individual(IndividualSettings):
    """A tagging programme as it is really run, with sex-ratio samples and other studies' estimates of M."""

    def truth(self) -> dict[str, float]:
        truth = true_values(self, self._population)
        growth = self.growth
        if growth and growth.curve == "von_bertalanffy" and growth.k and not growth.differs_by_sex:
            truth |= {"k": growth.k, "Linf": growth.asymptote} | ({"cv": growth.cv} if not growth.sd else {})
        return truth

    def simulate(self, streams: Streams | None) -> tuple[Observations, dict[str, float]]:
        if streams is None:
            raise SettingError((("type",), 'follows single fish, and has no noise-free data. Use "tagging" for those.'))
        return self.draw(streams), self._truth

    def draw(self, streams: Streams) -> Observations:
        """One replicate. Effort, each tag type and each other source of data has its own random stream."""

        def chances(source: str) -> Chance:
            return Chance(streams(source))

        tables: dict[str, Table] = {}
        database = None
        if self.fleets:
            effort = EffortInTime(self, streams("effort"))
            if self.tags:
                database, tables = self._tags(effort, streams)
            tables |= self._fishery(effort, chances)
        if samples := self.sex_ratio_samples:
            size, shares = (
                np.broadcast_to(samples.size, len(self._female)),
                np.array([self._female, 1 - self._female]).T,
            )
            females, males = chances("sex_ratio").split(size, shares, self.schools.sex_ratio).T
            axis = "age" if samples.ages else "length"
            tables["sex_ratio"] = {axis: np.array(samples.classes), "females": females, "males": males}
        if self.mortality_estimates:
            tables |= sources.mortality_estimates(self, self._population, self.mortality_estimates)(chances)
        if self.seeded_tags:
            tables |= sources.seeded_tags(self, self.seeded_tags)(chances)
        return Observations(self.step, tables | self.given_tables, self.length_bins, database=database)

    def _tags(self, effort: EffortInTime, streams: Streams) -> tuple[Table, dict[str, Table]]:
        """The database, and its tallies. Their times count from the start of ``first_year``, as the model's do."""
        risks, rngs = (
            Risks(self._world, effort, *self._highest_rates),
            {name: streams(f"tags.{name}") for name in self.tags},
        )
        parts = [records(name, plan, numbers, risks, rngs[name]) for name, plan, numbers in self.plans]
        columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
        rows = np.arange(len(columns["fleet"])) + 1
        database = {"tag": rows, **columns}

        origin = self.first_year * STEPS_A_YEAR[self.step]
        end = None if self.end is None else origin + self.end
        source = TagSource(file="fish.csv", liberty=self.liberty)
        tags = tally_tags(Parsed("fish.csv", database, rows + 1), None, source, self.step, end)
        tags.releases["time"] = tags.releases["time"] - origin
        tables: dict[str, Table] = dict(tags.tables())
        if any(tag.double for tag in self.tags.values()):
            tables["double_tags"] = self._double_tags(columns, np.concatenate([part.tags_left for part in parts]))
        return database, tables

    def _double_tags(self, fish: Table, tags_left: Array) -> Table:
        months, names = 12 // STEPS_A_YEAR[self.step], [name for name, tag in self.tags.items() if tag.double]
        liberty, steps = dates.whole_steps(fish["release_date"], fish["recapture_date"], months), len(self.span)
        dated = ~np.isnat(fish["recapture_date"])

        def with_tags(count: int) -> Array:
            chosen = [dated & (fish["tag_type"] == name) & (tags_left == count) for name in names]
            return np.concatenate([np.bincount(liberty[own], minlength=steps + 1) for own in chosen])

        labels = {
            "tag_type": np.array(names, dtype=object).repeat(steps + 1),
            "liberty": np.tile(np.arange(steps + 1), len(names)),
        }
        return labels | {"both": with_tags(2), "one": with_tags(1)}

    def _fishery(self, effort: EffortInTime, chances: sources.Chances) -> dict[str, Table]:
        """The tables of effort and of catch, where they are asked for."""
        if not (self.effort or self.catch):
            return {}
        tables: dict[str, Table] = {}
        by_step, times = effort.mean_by_step, list(self.span)
        if self.effort:
            tables["effort"] = {
                "fleet": np.array(list(self.fleets), dtype=object).repeat(len(times)),
                "time": np.tile(times, len(self.fleets)),
                "effort": chances("effort.observed").lognormal(by_step.ravel(), self.effort.cv),
            }
        if self.catch:
            trends = [Trend.parse({"times": times, "values": values.tolist()}) for values in by_step]
            fleets = {
                name: one.model_copy(update={"trend": trend})
                for (name, one), trend in zip(self.fleets.items(), trends, strict=True)
            }
            tables |= sources.catch(self.model_copy(update={"fleets": fleets}), self._population, self.catch)(chances)
        return tables

    @cached_property
    def _population(self) -> Population:
        return true_population(self)

    @cached_property
    def _truth(self) -> dict[str, float]:
        return self.truth()

    @cached_property
    def _world(self) -> World:
        released = max((max(plan.ages) for _, plan, _ in self.plans), default=0)
        return World(self, max(len(self._population.M_female), released + len(self.span) + 1))

    @cached_property
    def _highest_rates(self) -> tuple[Array, Array]:
        return highest_rates(self._world)

    @cached_property
    def _female(self) -> Array:
        assert self.sex_ratio_samples
        return share_recorded_female(self._world, self.sex_ratio_samples)
