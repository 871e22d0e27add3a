"""The model as a study sees it: true values, expected observations, and draws."""

from functools import cached_property

import numpy as np

from operating_models.tagging import sources
from operating_models.tagging.chance import Chance
from operating_models.tagging.settings import TaggingSettings
from simtest.files.errors import within
from simtest.fish.biology.mortality import HarleyMaunder
from simtest.fish.biology.population import AT_AGE, Population
from simtest.fish.data.observations import Observations
from simtest.fish.stock.equilibrium import ADVICE, Equilibrium
from simtest.methods.random_streams import Streams


class Tagging(TaggingSettings):
    """Tagged cohorts of a two-sex population, with sex-ratio samples and other studies' estimates of M."""

    def truth(self) -> dict[str, float]:
        """True values, under the names that estimators give them."""
        truth = dict(self.values)
        if isinstance(self.mortality, HarleyMaunder):
            truth["lag"] = self.mortality.lag[0]
        truth["M_difference"] = float(self.sex_difference(self.values)[0])
        for name, tag in self.tags.items():
            for rate in ("initial_loss", "chronic_loss", "tagging_mortality"):
                truth[f"{rate}.{name}"] = getattr(tag, rate)
            curves = {fleet: tag.reporting_by(fleet) for fleet in self.fleets}
            rates = {fleet: float(curve(np.array(0))) for fleet, curve in curves.items() if curve.axis == "constant"}
            for fleet, value in rates.items():
                truth[f"reporting.{name}.{fleet}"] = value
                for other, base in rates.items():
                    if other != fleet and base > 0:
                        truth[f"relative_reporting.{name}.{fleet}.{other}"] = value / base
        if self.stock:
            with within("stock"):
                stock = self.stock.arrays(growth=self.growth, maturity=self.maturity)
            model = Equilibrium(stock, *stock.mortality(self.population(self.values, stock.ages[-1])))
            truth |= dict(zip(ADVICE, model.advice(model.best())[0].tolist(), strict=True))
        for quantity in AT_AGE:
            truth |= {f"{quantity}.{age}": M for age, M in enumerate(getattr(self._population, quantity).tolist())}
        return truth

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
        return Observations(self.step, tables, self.length_bins)

    @cached_property
    def _population(self) -> Population:
        """The population up to the oldest age that any data can reach."""
        plans = [plan for tag in self.tags.values() for plan in tag.releases or []]
        ages = [self.oldest_age, int(np.ceil(self.mortality.last_change))]
        ages += [max(p.ages) + self.period(tag, min(p.times or [0])) for p in plans for tag in self.tags.values()]
        ages += [age for data in (self.sex_ratio_samples, self.mortality_estimates) if data for age in data.ages or []]
        return self.population(self.values, max(ages))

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
