"""From attrition's settings and a batch of data sets to their model."""

import sys
from collections.abc import Collection
from dataclasses import replace
from math import ceil

import numpy as np

from estimators.attrition import catchability, effort, fishing
from estimators.attrition.fishing import Effect
from estimators.attrition.fitted_F import FittedF
from estimators.attrition.movement import FittedMovement, Movement
from estimators.attrition.periods import Periods
from estimators.attrition.preparing import prepare
from estimators.attrition.put_back import RELEASE_MORTALITY, ReleaseMortality, SplitRates
from estimators.attrition.regional_F import RegionalF
from estimators.attrition.settings import AttritionSettings
from estimators.fitting.parameters import Declared
from estimators.mortality.assembly import Needs, assemble
from estimators.mortality.sex_ratios import add_sex_ratios
from estimators.tags import equations, fading
from estimators.tags.compiled.chances import CompiledChances
from estimators.tags.compiled.likelihood import CompiledRecaptures
from estimators.tags.layout import Block, between, lay_out
from estimators.tags.matching import tag_parameters
from estimators.tags.rates import Rates
from estimators.tags.recaptures import Recaptures, is_poisson
from simtest.arrays import Array, Quantity
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.data.observations import Batch

WORTH_COMPILING = 1000
"""Paths × cells × fleets × regions². A smaller model is fitted in less time than it takes to load the compiled one."""


class Assembly:
    """``draft`` is the model. The other attributes are its parts, which a review of the fit may ask for."""

    def __init__(self, settings: AttritionSettings, batch: Batch, release: Collection[str]) -> None:
        notes: list[Note] = []
        self.settings = settings
        self.design = batch.design
        self.steps_a_year = STEPS_A_YEAR[batch.design.step]
        self.tags = prepare(settings, batch, notes)
        self.periods = Periods(settings.mortality.times or [])
        split = self.tags.split
        data = split.data
        groups = self.tags.groups
        self.cells_a_year = self.steps_a_year * groups.cells_a_step

        # Lay out the situations that the fish pass through.
        in_time = self._effects_of_time()
        mixing, self.unmixed = self._mixing()
        known_effort = self._effort(notes)
        double = np.array([bool(settings.tags[name].double) for name in split.tag_of_type])
        varies_in_time = bool(in_time or known_effort or settings.keys_with_times)
        kinds = catchability.SHARES if settings.catchability_cv else (1.0,)
        (paths,) = lay_out(groups, double, self.unmixed, varies_in_time, sys.maxsize, kinds)
        self.oldest = int(np.ceil(paths.fish.age.max()))

        # Declare M, the rates of the tags, F and movement.
        regions = groups.fisheries.regions
        movement = settings.movement or Movement()
        plain = self.tags.plain
        parameters = [*tag_parameters(settings.tags, plain), *self.periods.parameters]
        if split.has_tags_put_back and settings.release_mortality is None:
            parameters.append(Declared(RELEASE_MORTALITY, ("release_mortality",), ReleaseMortality.usual()))
        if len(regions) > 1:
            parameters += movement.stated(regions).values()
        needs = Needs(parameters, self.tags.oldest_tagged, self.oldest, data.has_sexes)
        self.draft, self.population = assemble(settings, batch, release, notes, needs)
        draft = self.draft
        # With `by`, the dispersion is the plain one of published models.
        draft.policy = replace(draft.policy, dispersion_from_few_cells=settings.fishing.by is None)
        stated = Rates(draft.parameters.values, {name: settings.tags[name] for name in plain.types}, plain.fleets)
        self.rates = SplitRates.from_stated(stated, split)
        effects = [*self._effects_of_age(), *in_time, mixing]
        self.F = FittedF(draft, effects, data.fleets, self._first_guess(), known_effort, groups)
        self.movement: FittedMovement | None = None
        if len(regions) > 1:
            self.movement = FittedMovement(draft, movement, groups, self.steps_a_year)
            regional = RegionalF(draft, self._effects_by_region(bool(in_time)), data.fleets, groups)
            usual_age = groups.age_quantile(0.5) + int(groups.mean_liberty[0])
            self.F.vary_by_region(draft, regional, min(usual_age, self.oldest), self.tags.moments)

        # Set the data against them.
        self.is_compiled = paths.situation.size * len(self.rates.fleets) * len(regions) ** 2 >= WORTH_COMPILING
        add_sex_ratios(draft, settings, batch, self.population, self._usual_F, is_compiled=self.is_compiled)
        self.recaptures = self._recaptures(paths, is_poisson(groups, settings.likelihood, notes))
        draft.terms.insert(0, self.recaptures)
        draft.details += self.F.reported(self.tags.moments, self.unmixed, float(groups.events.offset.mean()))
        self.periods.report(draft)

    def _recaptures(self, paths: Block, poisson: bool) -> Recaptures:
        groups = self.tags.groups
        fish = paths.fish
        population = self.population
        in_period = self.periods.multiplier_at(fish.time, self.draft.parameters.values)
        # Both sexes meet the same F, so unsexed fish have the sex ratio of their age.
        female = fish.female(fish.at_age(population.proportion_female))
        log_multipliers = {fleet: self.rates.log_ending(fleet, fish.type, fish.time) for fleet in self.rates.fleets}
        if self.settings.catchability_cv:
            of_kind = catchability.log_multipliers(self.draft, self.settings.catchability_cv)[fish.kind]
            log_multipliers = {fleet: so_far + of_kind for fleet, so_far in log_multipliers.items()}
        F = self.F.in_situations(fish, log_multipliers)
        sexes = [
            equations.Sex(female, fish.at_age(population.M_female) * in_period, F),
            equations.Sex(1 - female, fish.at_age(population.M_male) * in_period, F),
        ]
        unseen_F = self.unseen_F(fish.age, fish.time)
        moves = self.movement.moves(groups, paths) if self.movement else None
        if self.is_compiled:
            compiled = CompiledChances(paths, sexes, unseen_F, self.rates, moves)
            return CompiledRecaptures(groups, self.rates, compiled, poisson)
        step = equations.one_step(fish, sexes, unseen_F, self.rates)
        if moves:
            chances = equations.recapture_chances_by_region(paths, step, self.rates, moves)
        else:
            chances = equations.recapture_chances(paths, step, self.rates)
        return Recaptures(groups, self.rates, [(paths.groups, chances)], poisson)

    def unseen_F(self, age: Array, time: Array) -> Array:
        """That of the fleets that return no tags."""
        every_age = np.arange(age.max() + 2.0)
        total = np.zeros(np.broadcast_shapes(age.shape, time.shape))
        for fleet in self.settings.fishing.known.values():
            total += between(fleet.F.at_age(every_age, self.settings.growth), age) * fleet.trend(time)
        return total

    def _usual_F(self, ages: Array) -> Quantity:
        """Of all fleets, on average over the years of tagging."""
        moments = self.tags.moments[: self.years_of_tagging * self.cells_a_year]
        times = moments // self.tags.groups.cells_a_step
        lethal = {fleet: self.rates.lethal(fleet) for fleet in self.rates.fleets}
        return self.F.usual(ages, moments, lethal) + self.unseen_F(ages, times[:, None]).mean(axis=0)

    @property
    def years_of_tagging(self) -> int:
        groups = self.tags.groups
        return int((groups.time - groups.earlier).max() - self.tags.moments[0]) // self.cells_a_year + 1

    def _effects_of_age(self) -> list[Effect]:
        shape = self.settings.fishing
        groups = self.tags.groups
        if shape.by == "time":
            return []
        if not self.tags.has_ages:
            return [fishing.level()]
        tagged = groups.age_quantile(0.99 if shape.settles else 1.0)
        adult = int(max(tagged + 3 * self.steps_a_year, 1.2 * self.settings.mortality.last_change))
        parts = groups.cells_a_step if groups.key else 1
        return [fishing.by_age(shape, int(groups.age.min()), self.oldest, adult, parts)]

    def _effects_of_time(self) -> list[Effect]:
        shape = self.settings.fishing
        if shape.by == "age" or "time" not in self.design.tables["releases"]:
            return []
        first, last = self.tags.moments[[0, -1]]
        if shape.by:
            return fishing.curve_in_time(shape, first, last, self.steps_a_year, len(self.tags.split.catches))
        # In one year's tags, a trend looks like M.
        return fishing.variation_in_time(first, last, self.cells_a_year, has_trend=self.years_of_tagging > 1)

    def _effects_by_region(self, varies_in_time: bool) -> list[Effect]:
        effects = []
        if varies_in_time:
            first, last = self.tags.times[[0, -1]]
            in_time = fishing.variation_in_time(first, last, self.steps_a_year, has_trend=False)
            effects += [effect for effect in in_time if effect.name != "step"]
        groups = self.tags.groups
        youngest = groups.age_quantile(0.05)
        oldest = groups.age_quantile(0.95) + int(3 * groups.mean_liberty[0])
        if self.tags.has_ages and self.settings.fishing.by != "time" and oldest > youngest:
            effects.append(fishing.variation_with_age(youngest, oldest))
        return effects

    def _mixing(self) -> tuple[Effect, int]:
        """The effect of time at liberty, and the cells for which it lasts."""
        groups = self.tags.groups
        most = int((groups.cells + groups.earlier).max())
        if self.settings.fixed_mixing_steps is None:
            liberty = self.tags.mean_liberty
            return fishing.while_mixing(liberty), min(fading.cells(liberty), most)
        steps = min(self.settings.fixed_mixing_steps, ceil(most / groups.cells_a_step))
        return fishing.free_while_mixing(steps, groups.cells_a_step), steps * groups.cells_a_step

    def _effort(self, notes: list[Note]) -> dict[str, effort.Multiplier]:
        kind = self.settings.followed(self.design)
        if not kind:
            return {}
        return effort.multipliers(self.design.tables[kind], kind, self.tags, notes)

    def _first_guess(self) -> Array:
        """F for each fleet, as the share that it caught times the Z that the mean time at liberty implies."""
        groups = self.tags.groups
        start = self.draft.start()
        reporting = [
            self.rates.reporting(fleet, groups.type, groups.time // groups.cells_a_step) for fleet in self.rates.fleets
        ]
        at_start = np.array([start.value(rate)[0] for rate in reporting])
        reportable = (groups.released[:, None] * at_start).sum(axis=2)
        by_fishery = groups.counts.sum(axis=(2, 3)) + groups.undated.sum(axis=2)
        caught = groups.fisheries.by_fleet(by_fishery.T).T + 0.5
        return np.clip(caught / (reportable + 1) / groups.mean_liberty[:, None] * groups.cells_a_step, 1e-5, 1.0)
