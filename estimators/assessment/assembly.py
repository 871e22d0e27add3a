"""From the assessment's settings and one data set to its model."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from estimators.assessment import equations, reported, selectivity
from estimators.assessment.fishery import Fishery, Samples
from estimators.assessment.life import Living
from estimators.assessment.recruitment import Deviations
from estimators.assessment.settings import AssessmentSettings
from estimators.assessment.tagged_fish import TaggedFish
from estimators.assessment.terms import Indices, Lengths
from estimators.fitting.derivatives import Expression, as_expression, fished_stock, stack
from estimators.fitting.likelihoods import Penalty, Shares
from estimators.fitting.model import Policy
from estimators.fitting.parameters import Declared, Slot
from estimators.mortality.reference_points import OF_ADVICE
from estimators.tags.equations import Sex
from estimators.tags.layout import Situations, between
from estimators.tags.matching import tag_parameters
from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.curves import expit
from simtest.fish.data.observations import Batch, fold
from simtest.fish.estimands import Estimand

_FIRST_F = 0.15  # a year, in the years of greatest catch: low, so that the search starts from a stock that can bear it
_SHORTFALL_SD = 0.01
_INITIAL_CATCH_SD = 0.3
_BY_LENGTH = (0.5, 0.5)  # the mean and sd of how far a tagged fish's F follows its own length, and not its age
_POLICY = Policy(
    expected_information_always=True,
    rough_first_fit=True,
    fresh_information_in_search=True,
    intervals_within_possible=True,
)


@dataclass(frozen=True)
class Gears:
    """For each gear: the share of each class that it selects, that by length, and that times the fish's weight."""

    selectivity: Expression
    at_length: list[Expression]
    weight: Expression


class Assembly:
    """``draft`` has the likelihood. The other attributes are the parts of it that a fit goes on to describe."""

    def __init__(self, settings: AssessmentSettings, batch: Batch, release: Collection[str]) -> None:
        self.settings, self.batch, self.notes, data = settings, batch, list[Note](), batch.design
        self.steps_a_year = STEPS_A_YEAR[data.step]
        self.fishery = fishery = Fishery(settings, data, self.notes)
        has_tags = "releases" in data.tables and settings.uses("tags")
        self.tagged = TaggedFish(settings, batch, fishery, self.notes) if has_tags else None
        sexed = any(one.sexes for one in fishery.samples) or bool(self.tagged and self.tagged.data.has_sexes)

        self.living = Living(settings, fishery.edges, self.notes)
        oldest = max(self.living.ages, self.tagged.oldest if self.tagged else 0)
        self.draft, self.population = self.living.assemble(batch, release, self._declared(), oldest, sexed)
        self.draft.policy = _POLICY
        self.draft.maker = self
        if self.draft.withheld:  # With one M for both sexes, the stock is still a whole one.
            self.draft.withheld -= set(OF_ADVICE)
            text = "The sexes were given one M, and the stock and its reference points rest on that. If females die"
            remedy = "Add sex ratios or sexed lengths, or fix one sex's M or give it a prior."
            self.notes.append(
                Note("warning", f"{text} sooner, spawning potential is too high. {remedy}", kind="sexes_given_one_M")
            )
        self.life = self.living.life(self.population, sexed or settings.uses_sex_ratios(data))
        self.curves: dict[str, tuple[bool, Any]] = {}
        """For each selectivity: whether it is by age, and its values at each age or in each of the stock's classes."""
        self.gears = self._gears()
        self.stock = self._stock()
        self._add_indices()
        self._add_lengths()
        if settings.uses_sex_ratios(data):
            self._add_sex_ratios()
        if self.tagged:
            self.draft.terms.append(self.tagged.term(self.draft.parameters.values, self._tagged_sexes))
        reported.add(self.draft, self)

    def _declared(self) -> list[Declared]:
        recruitment = self.settings.recruitment
        declared = [Declared(Estimand("steepness"), ("recruitment", "steepness"), recruitment.steepness)]
        if self.settings.table_in_use(self.batch.design, "covariate") is not None:
            declared.append(Declared(Estimand("covariate_effect"), ("recruitment", "covariate"), recruitment.covariate))
        if self.tagged:
            declared += tag_parameters(self.settings.tags, self.tagged.data)
        return declared

    def _at_start(self, quantity: Any) -> Array:
        return self.draft.start().value(quantity)[0]

    def _gears(self) -> Gears:
        living, at_length = self.living, self.life.at_length
        curves: dict[str, tuple[Any, Any]] = {}
        for gear in self.fishery.gears:
            if gear.curve not in curves:
                settings = gear.selectivity
                by_age = (settings.curve.axis if settings.curve else settings.by) == "age"
                curve = selectivity.declare(self.draft, gear.curve, settings, self._guess(gear.curve, by_age))
                selected = at_length * (curve[living.age_of(self.life)][:, None] if by_age else curve)
                curves[gear.curve] = selected, living.mean_weight(selected)
                self.curves[gear.curve] = by_age, curve
        selected, weights = zip(*(curves[gear.curve] for gear in self.fishery.gears), strict=True)
        return Gears(stack([one.sum(axis=1) for one in selected]), list(selected), stack(weights))

    @cached_property
    def _usual_lengths(self) -> Array:
        """The fish of each class and length, in a stock that is fished about as hard as it dies: (classes, lengths)."""
        return self._at_start(equations.per_recruit(self.life, self.life.M / 2)[:, None] * self.life.at_length)

    def _guess(self, curve: str, by_age: bool) -> selectivity.Guess:
        """The lengths that were caught, over those that there were."""
        living, there = self.living, self._usual_lengths
        own = [one for one in self.fishery.samples if self.fishery.gears[one.gear].curve == curve]
        if own:
            shares = [(one.size / one.counts.sum(axis=1)) @ one.counts for one in own]
            seen = living.into_samples @ sum(
                share.reshape(-1, living.into_samples.shape[1]).sum(axis=0) for share in shares
            )
            seen = (
                seen
                * (there.sum(axis=0) + 1e-12)
                / (living.into_samples @ (living.into_samples.T @ (there.sum(axis=0) + 1e-12)))
            )
        else:
            seen = there.sum(axis=0) * expit(10 * (living.middles / self.settings.growth.asymptote - 0.4))
            if not any(gear.selectivity.curve for gear in self.fishery.gears if gear.curve == curve):
                text = f"No lengths show the selectivity of {curve}, so it rests on the other data and on weak priors."
                self.notes.append(
                    Note(
                        "warning",
                        f"{text} Give it a `curve`, or make it the `same_as` another fleet's.",
                        kind="selectivity_without_lengths",
                    )
                )
        x, available = living.middles, there.sum(axis=0)
        if by_age:
            by_class = np.bincount(living.age_of(self.life), there / (available + 1e-12) @ seen)
            x, seen, available = (
                np.arange(living.ages * 1.0),
                by_class,
                np.bincount(living.age_of(self.life), there.sum(axis=1)),
            )
        seen, available = seen / seen.sum(), available / available.sum()
        rough = np.convolve(np.pad(seen / (available + 0.1 / len(x)), 1, "edge"), [0.25, 0.5, 0.25], "valid")
        return selectivity.Guess(x, rough, seen)

    def _stock(self) -> equations.Stock:
        draft, life, fishery, catch = self.draft, self.life, self.fishery, self.fishery.catch
        fishing = slice(catch.shape[1])
        in_weight = np.array([fishery.in_weight[gear.fleet] for gear in fishery.gears[fishing]])[:, None]
        self.selectivity = self.gears.selectivity[fishing]
        caught = self.gears.weight[fishing] * in_weight + self.selectivity * ~in_weight

        # R0 starts where the greatest catches would be a modest share of the unfished stock.
        available = self._at_start(caught @ equations.per_recruit(life))
        for gear in np.flatnonzero((available <= 0) & catch.any(axis=0)):
            fleet, time = fishery.gears[gear].fleet, fishery.times[catch[:, gear].argmax()]
            problem = f"selects no fish, so no stock could give the catch of {fleet}, such as that at time {time}."
            raise SettingError((("fleets", fleet, "selectivity"), f"{problem} Check its curve."))
        years = np.ones(min(3 * self.steps_a_year, len(catch)))
        needed = (catch / available).sum(axis=1)
        usual_R0 = max(
            np.convolve(needed, years / len(years), "valid").max() * self.steps_a_year / _FIRST_F, 3 * needed.max()
        )
        log_R0 = float(np.log(usual_R0))
        self.R0 = np.exp(draft.add_nuisance([Slot(Estimand("log_R0"), log_R0, log_R0 - 12, log_R0 + 12, 0.3)])[0])

        start = equations.per_recruit(life)
        first_catch = catch[: 2 * self.steps_a_year].mean(axis=0) / available
        if self.settings.start == "fished" and first_catch.any():
            start = self._fished_start(caught, first_catch, available, usual_R0)
        if self.tagged and self.tagged.groups.key:
            slot = Slot(Estimand("F_by_length"), _BY_LENGTH[0], 0.0, 1.0, 0.3)
            self.by_length = draft.add_nuisance([slot])
            draft.terms.append(Penalty("selectivity", (self.by_length - _BY_LENGTH[0]) / _BY_LENGTH[1]))
        self.deviations = Deviations(draft, self.settings, self.batch.design, fishery.times, life.ages)
        if (size := len(draft.parameters.slots) * len(catch) * life.M.size) > limits.SIMULATED_CELLS:
            problem = f"makes parameters × steps × ages × sexes {size:,}, or {limits.SIMULATED_CELLS.exceeded}."
            raise SettingError((("max_age",), f"{problem} Lower it, or use a longer step."))
        start = start * np.exp(self.deviations.at_age[self.living.age_of(life)])
        steepness = draft.parameters.values["steepness"]
        stock = equations.through_time(
            life, self.selectivity, caught, catch, self.R0, steepness, self.deviations.in_time, start
        )
        draft.terms.append(Penalty("catch", fished_stock.shortfall(stock.F) / _SHORTFALL_SD))
        return stock

    def _fished_start(self, caught: Any, first_catch: Array, available: Array, usual_R0: float) -> Any:
        """Fish for each unfished recruit, under an F whose steady catch is about that of the first two years, fleet
        by fleet."""
        fishing = np.flatnonzero(first_catch)
        slots = [
            Slot(
                Estimand("log_initial_F", fleet=self.fishery.gears[g].fleet),
                float(np.log(first_catch[g] / usual_R0)),
                -40,
                1,
                0.5,
            )
            for g in fishing
        ]
        F = np.exp(self.draft.add_nuisance(slots))
        at_age = F @ self.selectivity[fishing]
        N = equations.steady_stock(self.life, at_age, self.draft.parameters.values["steepness"])
        text = "The stock was taken to be fished before the first catch, about as much as in the first two years."
        self.notes.append(
            Note(
                "note", f'{text} If the catches start with the fishery, set `start = "unfished"`.', kind="fished_start"
            )
        )
        steady = self.R0 * F * (caught[fishing] @ equations.mean_numbers(N, self.life.M + at_age))
        misfit = np.log(steady) - np.log((first_catch * available)[fishing])
        self.draft.terms.append(Penalty("initial_catch", misfit / _INITIAL_CATCH_SD))
        return N

    def _add_indices(self) -> None:
        fishery, shared = self.fishery, dict[str, list[Any]]()
        for index in fishery.indices:
            shared.setdefault(fishery.catchability_of(index.fleet), []).append(index)
        for indices in shared.values():
            abundance = []
            for index in indices:
                own, per_fish = (
                    fishery.gears_of(index.fleet),
                    self.gears.weight if index.unit == "weight" else self.gears.selectivity,
                )
                by_gear = sum((self.stock.mean @ per_fish[g]) * fishery.gears[g].when for g in own)
                abundance.append(as_expression(self.stock.S if index.unit == "spawning" else by_gear)[index.step])
            self.draft.terms.append(Indices(indices, abundance, fishery.times))

    def _add_lengths(self) -> None:
        fishery = self.fishery
        for fleet in fishery.fleets:
            if own := [one for one in fishery.samples if fishery.gears[one.gear].fleet == fleet]:
                assert fishery.edges is not None
                middles = (fishery.edges[1:] + fishery.edges[:-1]) / 2
                self.draft.terms.append(Lengths(fleet, own, list(map(self._sampled, own)), middles, fishery.times))

    def _sampled(self, samples: Samples) -> Expression:
        into_own_classes = samples.counted_in[:, None] == np.arange(len(samples.counted_in))
        by_class = self.gears.at_length[samples.gear] @ (self.living.into_samples @ into_own_classes)
        if samples.sexes:
            by_sex = equations.joined_by_sex(by_class, self.life.ages).reshape(self.life.M.size, 2, -1)
            by_class = by_sex[:, list(samples.sexes)].reshape(self.life.M.size, -1)
        return self.stock.mean[samples.step] @ by_class

    def _add_sex_ratios(self) -> None:
        """These have no time, so they are set against the stock on average over all its steps."""
        data, ages = self.batch.design, self.life.ages
        table = data.tables["sex_ratio"]
        if "age" in table:
            N = self.stock.N.sum(axis=0).reshape(2, ages)
            female = self._female_at(np.log(N[0] / N[1]), table["age"], 0 * table["age"].astype(int))
        else:
            if not data.length_bins:
                remedy = 'Add `length_bins = { width = 4, label = "middle" }` or the like to the data.'
                raise SettingError((("type",), f"assessment needs the classes of the sex ratios. {remedy}"))
            self.settings.growth.check_unit(table, "sex ratios")
            N, (lower, upper) = self.stock.mean.sum(axis=0).reshape(2, ages), data.length_bins.edges(table["length"])
            females, males = (N[sex] @ self.living.between(sex, lower, upper) + 1e-12 for sex in (0, 1))
            female = females / (females + males)
        counts = np.array([[table["females"], table["males"]]], dtype=float) * table.get("weight", 1.0)
        axis = "age" if "age" in table else "length"
        self.draft.terms.append(Shares("sex_ratio", counts, [female, 1 - female], "", axis, table[axis]))
        self.notes.append(
            Note(
                "note",
                "The sex ratios have no times, and are fitted to the stock's mean over all.",
                kind="sex_ratios_without_times",
            )
        )

    def _female_at(self, log_odds: Any, age: Array, step: Array) -> Any:
        """The share female at any ages, from the stock's log odds by (step, age), flattened.

        The plus group mixes ages, so from there on the odds go as M alone would take them.
        """
        unfished, whole = self.population.log_odds_female, np.minimum(age, self.life.ages - 2).astype(int)
        return expit(
            between(unfished, np.minimum(age, unfished.shape[0] - 1))
            + log_odds[step * self.life.ages + whole]
            - unfished[whole]
        )

    def _tagged_sexes(self, fish: Situations) -> list[Sex]:
        """Fish are tagged with the stock's sex ratio, and then meet its M and F, so they keep its sex ratio."""
        life, population, step = self.life, self.population, fish.time - self.fishery.times[0]
        if life.M.size == life.ages:
            return [Sex(1, fish.at_age(population.M_female), self._tagged_F(fish, step, 0))]
        F = [self._tagged_F(fish, step, 0)] * 2
        female = fish.at_age(population.proportion_female)
        if self.settings.growth.differs_by_sex:
            F[1] = self._tagged_F(fish, step, life.ages)
            log_odds = np.log(self.stock.N[:, : life.ages] / self.stock.N[:, life.ages :]).reshape(-1)
            female = self._female_at(log_odds, fish.age, step)
        female = fish.female(female)
        return [
            Sex(female, fish.at_age(population.M_female), F[0]),
            Sex(1 - female, fish.at_age(population.M_male), F[1]),
        ]

    def _tagged_F(self, fish: Situations, step: Array, first_class: int) -> dict[str, Any]:
        """By fleet. Under the name "" are the fleets that return no tags."""
        assert self.tagged
        named = {fold(fleet): fleet for fleet in self.tagged.data.fleets}
        F: dict[str, Any] = dict.fromkeys(named.values(), np.zeros(len(step)))
        age, looks = (first_class + np.minimum(x, self.life.ages - 1) for x in (fish.age, fish.looks))
        for g, gear in enumerate(self.fishery.gears[: self.fishery.catch.shape[1]]):
            selected = between(self.selectivity[g], age)
            if self.tagged.groups.key:
                selected = selected + self.by_length * (between(self.selectivity[g], looks) - selected)
            fleet = named.get(fold(gear.fleet), "")
            F[fleet] = F.get(fleet, 0) + self.stock.F[step, g] * selected
        return F
