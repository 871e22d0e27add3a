"""The model as a study sees it: true values, expected observations, and draws."""

from functools import cached_property

from operating_models.tagging import sources
from operating_models.tagging.chance import Chances, chances_from
from operating_models.tagging.settings import TaggingSettings
from operating_models.tagging.tag_tables import TagTables
from operating_models.tagging.truth import true_population, true_values
from simtest.arrays import Table
from simtest.fish.biology.population import Population
from simtest.fish.data.observations import Observations
from simtest.methods.random_streams import Streams


class Tagging(TaggingSettings):
    """Tagged cohorts of a two-sex population, with sex-ratio samples and other studies' estimates of M."""

    def truth(self) -> dict[str, float]:
        return true_values(self, self._population)

    def expected(self) -> Observations:
        """Noise-free data: every count is its mean."""
        return self._observe(chances_from(None))

    def draw(self, streams: Streams) -> Observations:
        """One replicate. Each data source, and each tag type, has its own random stream."""
        return self._observe(chances_from(streams))

    def simulate(self, streams: Streams | None) -> tuple[Observations, dict[str, float]]:
        """A draw, or the expected data if there are no streams, with the truth."""
        data = self.expected() if streams is None else self.draw(streams)
        return data, self._truth

    @cached_property
    def _truth(self) -> dict[str, float]:
        return self.truth()

    def _observe(self, chances: Chances) -> Observations:
        tables: dict[str, Table] = {}
        for source in self._sources:
            tables |= source(chances)
        return Observations(self.step, tables | self.given_tables, self.length_bins, regions=self.recorded_regions)

    @cached_property
    def _population(self) -> Population:
        return true_population(self)

    @cached_property
    def _sources(self) -> list[sources.Source]:
        wanted: list[sources.Source] = []
        if self.tags:
            wanted.append(TagTables(self, self._population).observe)
        if self.sex_ratio_samples:
            wanted.append(sources.sex_ratio(self, self._population, self.sex_ratio_samples))
        wanted += sources.side_studies(self, self._population)
        if self.catch:
            wanted.append(sources.catch(self, self._population, self.catch))
        return wanted
