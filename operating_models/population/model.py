"""The model as a study sees it. Each replicate has its own recruits, and so its own true stock."""

from functools import cached_property

import numpy as np

from operating_models.population import samples
from operating_models.population.fish_at_length import Exposure, FishAtLength
from operating_models.population.history import History, live
from operating_models.population.settings import PopulationSettings
from operating_models.tagging import sources
from operating_models.tagging.chance import Chance
from operating_models.tagging.truth import true_population, true_values
from simtest.arrays import Array, Table
from simtest.files.settings import STEPS_A_YEAR, is_number
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population
from simtest.fish.data.observations import Observations
from simtest.fish.stock.equilibrium import ADVICE
from simtest.fish.stock.status import SERIES, equilibrium
from simtest.methods.random_streams import Streams

_GROWTH_KEYS = ("k", "Linf", "t0", "length1", "length2", "shape", "cv", "cv_old", "sd", "sd_slope")


class WholePopulation(PopulationSettings):
    """A stock with random recruitment, and every kind of data that can be had from it."""

    def simulate(self, streams: Streams | None) -> tuple[Observations, dict[str, float]]:
        """Without streams, recruitment has no deviations and every count is its mean."""

        def chances(source: str) -> Chance:
            return Chance(streams(source) if streams else None)

        births, recruitment, tables = self.max_age + len(self.times), self.recruitment, dict[str, Table]()
        luck = chances("recruitment").lognormal(np.ones(births), np.sqrt(np.expm1(recruitment.sd**2)))
        if (effect := recruitment.covariate_effect) is not None:
            # A fixed series, standard over the model's times, so that its effect is that of one standard deviation.
            covariate = Streams(0, 0)("covariate").standard_normal(len(self.times))
            covariate = (covariate - covariate.mean()) / covariate.std()
            luck[self.max_age :] *= np.exp(effect * covariate)
            tables["covariate"] = {"time": self.times, "value": covariate}
        history = live(self, self._M, self._F.sum(axis=3), self._fish.output, luck)
        tables |= samples.of_fleets(self, self._exposures, history, chances)
        if self.sex_ratio_samples:
            tables["sex_ratio"] = samples.sex_ratio(self, self._fish, history, chances("sex_ratio"))
        for source in self._sources:
            tables |= source(chances)
        tables |= self.given_tables
        return Observations(self.step, tables, self.length_bins, max_age=self.max_age), self._truth(history)

    def own_fishing(self, ages: Array, times: Array) -> Array:
        step = np.clip(times - self.first_time, 0, len(self.times) - 1)
        return np.moveaxis(self._F[step, :, np.minimum(ages, self.max_age)], -2, 0)

    def _truth(self, history: History) -> dict[str, float]:
        caught = sum(one.effort[:, None, None] * one.weight for one in self._exposures.values())
        biomass = (history.on_average * (self._fish.in_middle * self._fish.weight).sum(axis=2)).sum(axis=(1, 2))
        F = (history.on_average * caught).sum(axis=(1, 2)) / biomass
        series = (history.S, history.at_start[:, :, 0].sum(axis=1), F, history.S / history.S0)
        truth = self._steady_truth | {"S0": history.S0, "depletion": history.S[-1] / history.S0}
        truth["S_msy"] = truth["S_msy_over_S0"] * history.S0
        truth["S_last_over_S_msy"] = history.S[-1] / truth["S_msy"]
        for name, values in zip(SERIES, series, strict=True):
            truth |= {f"{name}.{time}": value for time, value in zip(self.times.tolist(), values.tolist(), strict=True)}
        return truth

    @cached_property
    def _steady_truth(self) -> dict[str, float]:
        """What is the same in every replicate. The reference points are at the mean F of the last year."""
        recruitment, fish, last_year = self.recruitment, self._fish, slice(-STEPS_A_YEAR[self.step], None)
        truth = true_values(self, self._population) | {"R0": recruitment.R0, "steepness": recruitment.steepness}
        truth |= {"recruitment_sd": recruitment.sd, "covariate_effect": recruitment.covariate_effect or 0.0}
        for key in _GROWTH_KEYS:
            values = [getattr(self.growth.of(sex), key) for sex in SEXES]
            if all(map(is_number, values)):
                truth |= {f"{key}_{sex}": value for sex, value in zip(SEXES, values, strict=True)}
                truth |= {key: values[0]} if values[0] == values[1] else {}
        caught = sum(one.effort[last_year, None, None] * one.weight[last_year] for one in self._exposures.values())
        by_class = [self._M, self._F[last_year].sum(axis=3).mean(axis=0), np.mean(caught, axis=0)]
        by_class += [(fish.at_start * fish.weight).sum(axis=2), fish.output]
        numbers = (self.values["female_fraction"], recruitment.steepness, recruitment.R0)
        stock = equilibrium(*(np.array([x]) for x in (*by_class, *numbers)))
        with np.errstate(all="ignore"):
            return truth | dict(zip(ADVICE, stock.advice(stock.best())[0].tolist(), strict=True))

    @cached_property
    def _fish(self) -> FishAtLength:
        return FishAtLength(self)

    @cached_property
    def _exposures(self) -> dict[str, Exposure]:
        return {name: Exposure(self._fish, fleet) for name, fleet in self.fleets.items()}

    @cached_property
    def _F(self) -> Array:
        """(times, sexes, ages, fleets)"""
        return np.stack([exposure.F for exposure in self._exposures.values()], axis=-1)

    @cached_property
    def _population(self) -> Population:
        return true_population(self)

    @cached_property
    def _M(self) -> Array:
        return np.array([self._population.M_female, self._population.M_male])[:, : self.max_age + 1]

    @cached_property
    def _sources(self) -> list[sources.Source]:
        """Tags, seeded tags and other studies' M are drawn as in ``tagging``, with this stock's F."""
        found = []
        if self.tags:
            found.append(sources.tags(self, self._population))
        if self.mortality_estimates:
            found.append(sources.mortality_estimates(self, self._population, self.mortality_estimates))
        if self.seeded_tags:
            found.append(sources.seeded_tags(self, self.seeded_tags))
        return found
