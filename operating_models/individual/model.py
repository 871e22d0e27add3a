"""The model as a study sees it: true values, and draws that are tallied by the code that tallies real data.

Effort is the trend, times the season, times a lognormal multiplier for each year. Schools have geometric sizes, with
the mean that gives the stated variance. With ``exact_lengths``, a fish's age and sex are drawn from those that could
give its length. Sex ratios are of the steady stock under each fleet's F, without its trend or random years.
"""

from functools import cached_property

import numpy as np

from operating_models.individual.database import records
from operating_models.individual.lives import HighestRates, Risks, highest_rates
from operating_models.individual.movement import Movement
from operating_models.individual.settings import IndividualSettings
from operating_models.individual.sexed_samples import share_recorded_female
from operating_models.individual.world import EffortInTime, World
from operating_models.tagging import sources
from operating_models.tagging.chance import Chances, chances_from
from operating_models.tagging.settings.samples import Catch
from operating_models.tagging.truth import true_movement, true_population, true_values
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.curves import Trend
from simtest.fish.biology.population import Population
from simtest.fish.data import dates
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.fish_tally import tally_tags
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.observations import DetailedTags, Observations
from simtest.methods.random_streams import Streams


class Individual(IndividualSettings):
    """A tagging programme as it is really run, with sex-ratio samples and other studies' estimates of M."""

    def truth(self) -> dict[str, float]:
        truth = true_values(self, self._population)
        truth |= true_movement(self.region_names, Movement(self).in_a_step)
        growth = self.growth
        if growth and growth.curve == "von_bertalanffy" and growth.k and not growth.differs_by_sex:
            truth |= {"k": growth.k, "Linf": growth.asymptote}
            if not growth.sd:
                truth["cv"] = growth.cv
        return truth

    def simulate(self, streams: Streams | None) -> tuple[Observations, dict[str, float]]:
        if streams is None:
            raise SettingError((("type",), 'follows single fish, and has no noise-free data. Use "tagging" for those.'))
        return self.draw(streams), self._truth

    def draw(self, streams: Streams) -> Observations:
        """One replicate. Effort, each tag type and each other source of data has its own random stream."""
        chances = chances_from(streams)
        tables: dict[str, Table] = {}
        database = None
        detail = None
        if self.fleets:
            effort = EffortInTime(self, streams("effort"))
            if self.tags:
                database, tables, detail = self._tags(effort, streams)
            if self.effort:
                tables["effort"] = self._effort_table(effort, self.effort.cv, chances)
            if self.catch:
                tables |= self._catch_source(effort, self.catch)(chances)
        if self.sex_ratio_samples:
            draw_samples = sources.sexing(self, self.sex_ratio_samples, self._female)
            tables["sex_ratio"] = draw_samples(chances("sex_ratio"))
        for source in sources.side_studies(self, self._population):
            tables |= source(chances)
        tables |= self.given_tables
        return Observations(
            self.step, tables, self.length_bins, database=database, regions=self.recorded_regions, detail=detail
        )

    def _tags(self, effort: EffortInTime, streams: Streams) -> tuple[Table, dict[str, Table], DetailedTags | None]:
        """The database, and its tallies. Their times count from the start of ``first_year``, as the model's do."""
        risks = Risks(self._world, effort, self._highest_rates)
        generators = {name: streams(f"tags.{name}") for name in self.tags}
        parts = [records(table, risks, generators[table.tag_type]) for table in self.planned]
        columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
        first_rows = np.cumsum([1, *(len(part.fish) for part in parts[:-1])])
        tag_numbers = np.concatenate([first + part.fish for first, part in zip(first_rows, parts, strict=True)])
        database = {"tag": tag_numbers, **columns}
        rows = np.arange(len(tag_numbers)) + 2

        origin = self.first_year * STEPS_A_YEAR[self.step]
        end = None if self.end is None else origin + self.end
        source = TagSource(file="fish.csv", liberty=self.liberty)
        tags = tally_tags(Parsed("fish.csv", database, rows), None, source, self.step, end)
        tags.releases["time"] = tags.releases["time"] - origin
        if tags.detail:
            detailed = tags.detail.tags.releases
            detailed["time"] = detailed["time"] - self.first_year * STEPS_A_YEAR[tags.detail.step]
        tables: dict[str, Table] = dict(tags.tables())
        if any(tag.double for tag in self.tags.values()):
            tables["double_tags"] = self._double_tags(columns, np.concatenate([part.tags_left for part in parts]))
        return database, tables, None if self.tallied else tags.in_detail()

    def _double_tags(self, fish: Table, tags_left: Array) -> Table:
        """For each type of double tag and time at liberty, the dated recaptures with both tags and with one."""
        names = [name for name, tag in self.tags.items() if tag.double]
        steps = len(self.span) + 1
        liberty = dates.whole_steps(fish["release_date"], fish["recapture_date"], 12 // STEPS_A_YEAR[self.step])
        dated = ~np.isnat(fish["recapture_date"])

        def with_tags(count: int) -> Array:
            by_type = [dated & (fish["tag_type"] == name) & (tags_left == count) for name in names]
            return np.concatenate([np.bincount(liberty[chosen], minlength=steps) for chosen in by_type])

        return {
            "tag_type": np.array(names, dtype=object).repeat(steps),
            "liberty": np.tile(np.arange(steps), len(names)),
            "both": with_tags(2),
            "one": with_tags(1),
        }

    def _effort_table(self, effort: EffortInTime, cv: float, chances: Chances) -> Table:
        times = list(self.span)
        return {
            "fleet": np.array(list(self.fleets), dtype=object).repeat(len(times)),
            "time": np.tile(times, len(self.fleets)),
            "effort": chances("effort.observed").lognormal(effort.mean_by_step.ravel(), cv),
        }

    def _catch_source(self, effort: EffortInTime, catch: Catch) -> sources.Source:
        """The catch is that of ``tagging``, with this replicate's effort as each fleet's trend."""
        fleets = {}
        for (name, fleet), by_step in zip(self.fleets.items(), effort.mean_by_step, strict=True):
            trend = Trend.parse({"times": list(self.span), "values": by_step.tolist()})
            fleets[name] = fleet.model_copy(update={"trend": trend})
        return sources.catch(self.model_copy(update={"fleets": fleets}), self._population, catch)

    @cached_property
    def _population(self) -> Population:
        return true_population(self)

    @cached_property
    def _truth(self) -> dict[str, float]:
        return self.truth()

    @cached_property
    def _world(self) -> World:
        oldest_released = max((max(plan.ages) for plan in self.release_tables), default=0)
        if self.exact_lengths:
            oldest_released = max(oldest_released, self.oldest_age)
        return World(self, max(len(self._population.M_female), oldest_released + len(self.span) + 1))

    @cached_property
    def _highest_rates(self) -> HighestRates:
        return highest_rates(self._world)

    @cached_property
    def _female(self) -> Array:
        assert self.sex_ratio_samples
        return share_recorded_female(self._world, self.sex_ratio_samples)
