"""From attrition's settings and a batch of data sets to their model."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from estimators.attrition import effort, fishing
from estimators.attrition.fishing import Effect
from estimators.attrition.fitted_F import FittedF
from estimators.attrition.settings import AttritionSettings
from estimators.fitting.derivatives import stack
from estimators.fitting.model import Derived, Model
from estimators.tags import equations
from estimators.tags.data import TagData
from estimators.tags.groups import pool, quantile
from estimators.tags.layout import between, lay_out
from estimators.tags.rates import Rates
from estimators.tags.recaptures import Recaptures, is_poisson
from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import SettingError, refuse
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR
from simtest.fish.biology.parameters import MAX_M, Ratio
from simtest.fish.data.observations import Batch, Observations, fold


def shape_of(settings: AttritionSettings, data: Observations) -> Hashable:
    """All that an ``Assembly`` takes from the counts of a batch's first data set. The others must agree in it."""
    releases = data.tables["releases"]
    by_length = "length" in releases and "age" not in releases
    if by_length or "step_offset" in releases or "undated_recaptures" in data.tables or settings.followed(data):
        return id(data)
    oldest = quantile(releases.get("age", 0 * releases["number"]), releases["number"], 0.99)
    liberty = _mean_liberty(data) if settings.fixed_mixing_steps is None else 0
    return (releases["number"] > 0).tobytes(), oldest, liberty, _most_cells(settings, data)


def _rounded(steps: float, rounding: Any) -> float:
    """To a power of √2, so that like data sets can share a model."""
    return float(2 ** (rounding(2 * np.log2(steps)) / 2))


def _mean_liberty(data: Observations) -> float:
    number, liberty = data.tables["recaptures"]["number"], data.tables["recaptures"]["liberty"]
    return _rounded((1 + number @ (liberty + 0.5)) / (1 + number.sum()), np.rint)


def _most_cells(settings: AttritionSettings, data: Observations) -> int:
    """By default, fish are not followed far beyond the last recapture. None would be expected, and it is slow."""
    releases, recaptures = data.tables["releases"], data.tables["recaptures"]
    last = recaptures["liberty"][recaptures["number"] > 0].max(initial=0)
    enough = int(np.ceil(_rounded(1.5 * last + 4, np.ceil)))
    longest = releases["recovery_period"].max() if "recovery_period" in releases else MAX_AGE
    is_default = settings.fishing.settles and settings.fishing.by != "time"
    return enough if is_default and enough < 0.8 * longest else MAX_AGE + 2


class Assembly:
    """Preparing the data is done on creation, and ``model`` then applies the equations to them."""

    def __init__(self, settings: AttritionSettings, batch: Batch) -> None:
        self.settings, self.batch, self.design, self.notes = settings, batch, batch.design, list[Note]()
        settings.check_design(self.design)
        self.releases, self.steps_a_year = self.design.tables["releases"], STEPS_A_YEAR[self.design.step]
        self.data = settings.tag_data(batch, self.notes, with_undated=True)
        both = [fleet for fleet in settings.fishing.known if fold(fleet) in map(fold, self.data.fleets)]
        refuse((("fishing", "known", fleet), "returned tags, so its F is estimated. Remove it here.") for fleet in both)

        if "recovery_period" not in self.releases:
            text = "The releases have no recovery_period, so recoveries were taken to end with the last recapture."
            remedy = "If they went on longer, give that column, or `end` in the data."
            self.notes.append(Note("warning", f"{text} {remedy}"))

        key = settings.length_key(self.design)
        sliced = None if key else settings.release_ages(batch, self.data, self.notes)
        self.has_ages = key is not None or sliced is not None
        ages = np.zeros(len(self.data.rows), dtype=int) if sliced is None else sliced
        self.groups = pool(self._followed(), self.releases, key or ages, self._most_cells_by_row(), self.notes)
        self.oldest_tagged = self.groups.age_quantile(0.999) if key else int(ages.max())
        first, last = self.groups.time.min(), self.groups.time.max()
        if last - first > limits.SPAN:
            problem = f"were released from time {first} to time {last}, or {limits.SPAN.exceeded}."
            raise SettingError((("tags",), f"{problem} Correct those times, which count steps and are not dates."))
        self.times = np.arange(first, (self.groups.time + self.groups.cells).max())
        settings.check_times(self.times[0], self.times[-1], self.design.step)

    def _most_cells_by_row(self) -> Array:
        most = np.full(len(self.data.rows), _most_cells(self.settings, self.design))
        if "pooled_from" not in self.releases:
            return most
        return np.clip(self.releases["pooled_from"][self.data.rows], 1, most)

    def _followed(self) -> TagData:
        """Fish that were caught at some time or later were, until that time, not seen."""
        if "pooled_from" not in self.releases:
            return self.data
        why = "in the step that pools all later ones. Fish were followed only until then, which does not bias M"
        return self.data.until(self._most_cells_by_row(), why, self.notes)

    def model(self, release: Collection[str]) -> Model:
        settings, data, groups = self.settings, self.data, self.groups
        in_time, (mixing, unmixed), known_effort = self._effects_of_time(), self._mixing(), self._effort()
        double = np.array([bool(settings.tags[name].double) for name in data.types])
        blocks = list(lay_out(groups, double, unmixed, bool(in_time or known_effort or settings.keys_with_times)))
        oldest = int(np.ceil(max(block.fish.age.max() for block in blocks)))

        declared = settings.tag_parameters(data, np.ones((len(data.types), len(data.fleets)), dtype=bool))
        for time in (settings.mortality.times or [])[1:]:
            declared[f"M_multiplier_from_{time}"] = (("mortality", "times"), Ratio.free())
        model, population = settings.assemble(
            self.batch, release, self.notes, declared, self.oldest_tagged, oldest, data.has_sexes
        )
        model.few_cells = settings.fishing.by is None  # With `by`, the dispersion is the plain one of published models.
        rates = Rates(model.parameters.values, {name: settings.tags[name] for name in data.types}, data.fleets)
        effects = [*self._effects_of_age(oldest), *in_time, mixing]
        F = FittedF(model, effects, data.fleets, self._first_guess(model, rates), known_effort, bool(groups.key))

        model.builder, self.F, self.oldest, self.unmixed = self, F, oldest, unmixed

        chances = []
        for block in blocks:
            fish = block.fish
            M_in_period, unseen_F = self._M_in_period(model, fish.time), self.unseen_F(fish.age, fish.time)
            # Both sexes meet the same F, so unsexed fish have the sex ratio of their age.
            female, fishing_now = fish.female(fish.at_age(population.proportion_female)), F.in_situations(fish)
            sexes = [
                equations.Sex(share, fish.at_age(M) * M_in_period, fishing_now)
                for share, M in ((female, population.M_female), (1 - female, population.M_male))
            ]
            step = equations.one_step(fish, sexes, unseen_F, rates)
            chances.append((block.groups, equations.recapture_chances(block, step, rates)))

        def usual_F(ages: Array) -> Any:
            """On average over the years of tagging."""
            years = (groups.time.max() - self.times[0]) // self.steps_a_year + 1
            times = self.times[: years * self.steps_a_year]
            return F.usual(ages, times) + self.unseen_F(ages, times[:, None]).mean(axis=0)

        settings.add_sex_ratios(model, self.batch, population, usual_F)
        model.terms.insert(0, Recaptures(groups, rates, chances, is_poisson(groups, settings.likelihood, self.notes)))
        model.details += F.reported(self.times, unmixed, float(groups.events.offset.mean()))
        self._report_periods(model)
        return model

    def _effects_of_age(self, oldest: int) -> list[Effect]:
        shape = self.settings.fishing
        if shape.by == "time":
            return []
        if not self.has_ages:
            return [fishing.level()]
        tagged = self.groups.age_quantile(0.99 if shape.settles else 1.0)
        adult = int(max(tagged + 3 * self.steps_a_year, 1.2 * self.settings.mortality.last_change))
        return [fishing.by_age(shape, int(self.groups.age.min()), oldest, adult)]

    def _effects_of_time(self) -> list[Effect]:
        shape, first, last = self.settings.fishing, self.times[0], self.times[-1]
        if shape.by == "age" or "time" not in self.releases:
            return []
        if shape.by:
            return fishing.curve_in_time(shape, first, last, self.steps_a_year, len(self.data.fleets))
        has_trend = self.groups.time.max() - first >= self.steps_a_year  # In one year's tags, a trend looks like M.
        return fishing.variation_in_time(first, last, self.steps_a_year, has_trend)

    def _mixing(self) -> tuple[Effect, int]:
        """The effect of time at liberty, and the cells for which it lasts."""
        steps, most = self.settings.fixed_mixing_steps, int(self.groups.cells.max())
        if steps is None:
            liberty = _mean_liberty(self.design)
            return fishing.fading(liberty), min(fishing.fading_cells(liberty), most)
        return fishing.free_while_mixing(min(steps, most)), min(steps, most)

    def _effort(self) -> dict[str, effort.Multiplier]:
        if not (kind := self.settings.followed(self.design)):
            return {}
        return effort.multipliers(self.design.tables[kind], kind, self.data.fleets, self.groups, self.notes)

    def _multipliers_of_M(self, model: Model) -> list[Any]:
        later = (self.settings.mortality.times or [])[1:]
        return [1.0, *(model.parameters.values[f"M_multiplier_from_{start}"] for start in later)]

    def _M_in_period(self, model: Model, time: Array) -> Any:
        if not (starts := self.settings.mortality.times):
            return 1
        return stack(self._multipliers_of_M(model))[np.searchsorted(starts[1:], time, side="right")]

    def _report_periods(self, model: Model) -> None:
        if not (starts := self.settings.mortality.times):
            return
        if "M" in model.parameters.values:
            by_period = stack([model.parameters.values["M"] * one for one in self._multipliers_of_M(model)])
            model.derived.insert(0, Derived([f"M_from_{start}" for start in starts], by_period, (0, MAX_M), True))
        text = f"M and M at age are those from time {starts[0]}. Each later period has a multiplier of them."
        self.notes.append(Note("note", text))

    def unseen_F(self, age: Array, time: Array) -> Array:
        every_age, total = np.arange(age.max() + 2.0), np.zeros(np.broadcast_shapes(age.shape, time.shape))
        for fleet in self.settings.fishing.known.values():
            total += between(fleet.F.at_age(every_age, self.settings.growth), age) * fleet.trend(time)
        return total

    def _first_guess(self, model: Model, rates: Rates) -> Array:
        """F for each fleet, as the share that it caught times the Z that the mean time at liberty implies."""
        groups, start = self.groups, model.point(model.parameters.column("start", 1))
        reporting = [start.value(rates.reporting(fleet, groups.type, groups.time))[0] for fleet in rates.fleets]
        reportable = (groups.released[:, None] * np.array(reporting)).sum(axis=2)
        caught = groups.counts.sum(axis=(2, 3)) + groups.undated.sum(axis=2) + 0.5
        return np.clip(caught / (reportable + 1) / groups.mean_liberty[:, None], 1e-5, 1.0)
