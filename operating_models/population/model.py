"""The model as a study sees it. Each replicate has its own recruits, and so its own true stock."""

from functools import cached_property

import numpy as np

from operating_models.population import samples
from operating_models.population.fish_at_length import Exposure, FishAtLength
from operating_models.population.history import History, live
from operating_models.population.settings import PopulationSettings
from operating_models.tagging import sources
from operating_models.tagging.chance import Chance, chances_from
from operating_models.tagging.tag_tables import TagTables
from operating_models.tagging.truth import true_population, true_values
from simtest.arrays import Array, Table
from simtest.files.settings import STEPS_A_YEAR, is_number
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population
from simtest.fish.data.observations import Observations
from simtest.fish.estimands import Estimand
from simtest.fish.stock.status import SERIES, equilibrium
from simtest.methods.random_streams import Streams

_GROWTH_KEYS = ("k", "Linf", "t0", "length1", "length2", "shape", "cv", "cv_old", "sd", "sd_slope")


class WholePopulation(PopulationSettings):
    """A stock with random recruitment, and every kind of data that can be had from it."""

    def simulate(self, streams: Streams | None) -> tuple[Observations, dict[str, float]]:
        """Without streams, recruitment has no deviations and every count is its mean."""
        chances = chances_from(streams)
        tables: dict[str, Table] = {}
        if self.recruitment.covariate_effect is not None:
            tables["covariate"] = {"time": self.times, "value": self._covariate}
        luck = self._recruitment_luck(chances("recruitment"))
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

    def _recruitment_luck(self, chance: Chance) -> Array:
        """A multiplier for each cohort: those born before the first time, and then one for each step."""
        cohorts = self.max_age + len(self.times)
        cv = np.sqrt(np.expm1(self.recruitment.sd**2))
        luck = chance.lognormal(np.ones(cohorts), cv)
        if self.recruitment.covariate_effect is not None:
            luck[self.max_age :] *= np.exp(self.recruitment.covariate_effect * self._covariate)
        return luck

    @cached_property
    def _covariate(self) -> Array:
        """A fixed series, standard over the model's times, so that its effect is that of one standard deviation."""
        series = Streams(0, 0)("covariate").standard_normal(len(self.times))
        return (series - series.mean()) / series.std()

    def _truth(self, history: History) -> dict[str, float]:
        truth = self._steady_truth | {"S0": history.S0, "depletion": history.S[-1] / history.S0}
        truth["S_msy"] = truth["S_msy_over_S0"] * history.S0
        truth["S_last_over_S_msy"] = history.S[-1] / truth["S_msy"]

        mean_weight = (self._fish.in_middle * self._fish.weight).sum(axis=2)
        biomass = (history.on_average * mean_weight).sum(axis=(1, 2))
        catch = (history.on_average * self._F_times_weight).sum(axis=(1, 2))
        series = {
            "S": history.S,
            "recruits": history.at_start[:, :, 0].sum(axis=1),
            "F": catch / biomass,
            "depletion": history.S / history.S0,
        }
        for kind, names in self._names_through_time.items():
            truth.update(zip(names, series[kind].tolist(), strict=True))
        return truth

    @cached_property
    def _names_through_time(self) -> dict[str, list[str]]:
        return {kind: [Estimand(kind, time=time).name for time in self.times.tolist()] for kind in SERIES}

    @cached_property
    def _steady_truth(self) -> dict[str, float]:
        """What is the same in every replicate."""
        recruitment = {
            "R0": self.recruitment.R0,
            "steepness": self.recruitment.steepness,
            "recruitment_sd": self.recruitment.sd,
            "covariate_effect": self.recruitment.covariate_effect or 0.0,
        }
        return true_values(self, self._population) | recruitment | self._true_growth() | self._reference_points()

    def _true_growth(self) -> dict[str, float]:
        truth = {}
        curves = [self.growth.of(sex) for sex in SEXES]
        for key in _GROWTH_KEYS:
            female, male = (getattr(curve, key) for curve in curves)
            if is_number(female) and is_number(male):
                truth[Estimand(key, sex="female").name] = female
                truth[Estimand(key, sex="male").name] = male
                if female == male:
                    truth[key] = female
        return truth

    def _reference_points(self) -> dict[str, float]:
        """At the mean F of the last year."""
        last_year = slice(-STEPS_A_YEAR[self.step], None)
        fish = self._fish
        stock = equilibrium(
            M=np.array([self._M]),
            F=np.array([self._F[last_year].sum(axis=3).mean(axis=0)]),
            caught=np.array([self._F_times_weight[last_year].mean(axis=0)]),
            weight=np.array([(fish.at_start * fish.weight).sum(axis=2)]),
            output=np.array([fish.output]),
            female=np.array([self.values["female_fraction"]]),
            steepness=np.array([self.recruitment.steepness]),
            R0=np.array([self.recruitment.R0]),
        )
        with np.errstate(all="ignore"):
            return stock.advice_by_name()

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
    def _F_times_weight(self) -> Array:
        """Of all fleets together: (times, sexes, ages)."""
        return np.asarray(sum(exposure.F_times_weight for exposure in self._exposures.values()))

    @cached_property
    def _population(self) -> Population:
        return true_population(self)

    @cached_property
    def _M(self) -> Array:
        return np.array([self._population.M_female, self._population.M_male])[:, : self.max_age + 1]

    @cached_property
    def _sources(self) -> list[sources.Source]:
        """Tags, seeded tags and other studies' M are drawn as in ``tagging``, with this stock's F."""
        wanted: list[sources.Source] = []
        if self.tags:
            wanted.append(TagTables(self, self._population).observe)
        return wanted + sources.side_studies(self, self._population)
