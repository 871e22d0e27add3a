"""The model as a study sees it: true values, expected observations, and draws."""

from functools import cached_property

from operating_models.tagging import sources
from operating_models.tagging.chance import Chance
from operating_models.tagging.settings import TaggingSettings
from operating_models.tagging.truth import true_population, true_values
from simtest.fish.biology.population import Population
from simtest.fish.data.observations import Observations
from simtest.methods.random_streams import Streams


class Tagging(TaggingSettings):
    """Tagged cohorts of a two-sex population, with sex-ratio samples and other studies' estimates of M."""

    def truth(self) -> dict[str, float]:
        return true_values(self, self._population)

    def expected(self) -> Observations:
        """Noise-free data: every count is its mean."""
        return self._observe(lambda source: Chance(None))

    def draw(self, streams: Streams) -> Observations:
        """One replicate. Each data source, and each tag type, has its own random stream."""
        return self._observe(lambda source: Chance(streams(source)))

    def simulate(self, streams: Streams | None) -> tuple[Observations, dict[str, float]]:
        """A draw, or the expected data if there are no streams, with the truth."""
        return self.expected() if streams is None else self.draw(streams), self._truth

    @cached_property
    def _truth(self) -> dict[str, float]:
        return self.truth()

    def _observe(self, chances: sources.Chances) -> Observations:
        tables = {name: table for source in self._sources for name, table in source(chances).items()}
        return Observations(self.step, tables | self.given_tables, self.length_bins)

    @cached_property
    def _population(self) -> Population:
        return true_population(self)

    @cached_property
    def _sources(self) -> list[sources.Source]:
        found = []
        if self.tags:
            found.append(sources.tags(self, self._population))
        if self.sex_ratio_samples:
            found.append(sources.sex_ratio(self, self._population, self.sex_ratio_samples))
        if self.mortality_estimates:
            found.append(sources.mortality_estimates(self, self._population, self.mortality_estimates))
        if self.seeded_tags:
            found.append(sources.seeded_tags(self, self.seeded_tags))
        if self.catch:
            found.append(sources.catch(self, self._population, self.catch))
        return found
