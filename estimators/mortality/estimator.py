"""The base of the estimators that fit a mortality schedule, with or without sex ratios and other studies' M."""

from collections.abc import Callable, Collection
from typing import Any, ClassVar, Literal, Self

import numpy as np

from estimators.fitting.comparing import shifts
from estimators.fitting.likelihood_estimator import LikelihoodEstimator
from estimators.fitting.model import Derived, Model
from estimators.fitting.parameters import Declared, Parameters
from estimators.fitting.solving import Solved
from estimators.mortality import restating, sex_ratios
from estimators.mortality.fitted_growth import AnyGrowth, FittedGrowth
from estimators.mortality.follow_up import Fitted
from estimators.mortality.other_studies import other_studies
from estimators.mortality.reference_points import reference_points
from simtest.arrays import Array, Table
from simtest.files.errors import KeyPath, SettingError, refuse, suggest, within
from simtest.files.notes import Note
from simtest.files.settings import Age
from simtest.fish.biology.curves import Curve
from simtest.fish.biology.growth import SEXES, oldest_by_length
from simtest.fish.biology.mortality import HarleyMaunder, Values
from simtest.fish.biology.parameters import MAX_M, Fraction, Parameter, Rate, Spread
from simtest.fish.biology.population import AT_AGE, Biology, Population
from simtest.fish.data.observations import Batch, Observations
from simtest.fish.stock.equilibrium import ADVICE
from simtest.fish.stock.settings import F_IS_HELD, StockBiology
from simtest.methods.estimates import Estimates, Fit
from simtest.methods.follow_up import World

AgeWeights = Literal["fished", "abundance", "equal", "sliced"]


class MortalityEstimator(Biology, LikelihoodEstimator):
    """``max_age`` is the oldest age that a length can be given, and the last at which M is reported."""

    AGE_WEIGHTS: ClassVar[AgeWeights] = "sliced"
    """The method's own, for sex ratios by length."""
    IGNORABLE: ClassVar[tuple[str, ...]] = ("sex_ratio", "mortality_estimates", "effort")

    growth: AnyGrowth | None = None
    max_age: Age | None = None
    plus_group: bool = False
    age_weights: AgeWeights | None = None
    F: Curve | None = None
    sigma_M: Spread = Spread.free()
    ignore: list[str] = []
    stock: StockBiology | None = None

    def for_data(self, data: Observations) -> tuple[Self, list[Note]]:
        """The estimator with its growth curve, if that has to be fitted to the data first."""
        if not isinstance(self.growth, FittedGrowth):
            return self, []
        with within("growth", "from"):
            curve, note = self.growth.fitted_to(data)
        return self.model_copy(update={"growth": curve}), [note]

    def check(self, data: Observations) -> None:
        LikelihoodEstimator.check(self.for_data(data)[0], data)

    def estimate(self, batch: Batch) -> Estimates:
        return LikelihoodEstimator.estimate(self.for_data(batch.design)[0], batch)

    def fit(self, data: Observations) -> Fit:
        settled, notes = self.for_data(data)
        fit = LikelihoodEstimator.fit(settled, data)
        if settled.growth:
            notes.append(settled.growth.in_years(data.step))
        fit.notes[:0] = notes
        return fit

    def searched(self) -> tuple[str, dict[float, Self]] | None:
        if not isinstance(self.mortality, HarleyMaunder):
            return None
        schedules = {lag: self.mortality.model_copy(update={"lag": [lag]}) for lag in self.mortality.lag}
        return "lag", {lag: self.model_copy(update={"mortality": one}) for lag, one in schedules.items()}

    @property
    def levels_of_M(self) -> list[str]:
        """The names of the schedule's parameters that are rates."""
        return [name for name, one in self.mortality.parameters().items() if isinstance(one, Rate)]

    def world(self, fit: Fitted) -> World | None:
        """The fit as an operating model, if the method estimates all that one needs."""
        return None

    def follow_up(self, batch: Batch, solved: Solved, fit: Fit) -> Fitted:
        fit.follow_up = fitted = Fitted(self, batch, solved)
        fit.tables["assumed"] = fitted.assumed_rows()
        return fitted

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        data, found = batch.design, solved.estimates
        self.follow_up(batch, solved, fit)
        fit.notes += restating.M_in_years(found, self.levels_of_M, data.step)
        if self.growth:
            fit.notes += restating.growth_against_recaptures(self.growth, data)
        if self.uses_sex_ratios(data) and self.sexes_differ and not self.F:
            fit.notes += self._review_mix_of_ages(batch, found)

    def _review_mix_of_ages(self, batch: Batch, found: Estimates) -> list[Note]:
        """Would the difference between the sexes change if the fish that were sexed came from a fished stock?"""
        data, weights = batch.design, self.weights_of_ages(batch.design)
        if weights == "fished" or ("age" in data.tables["sex_ratio"] and not self.plus_group):
            return []
        if "age" not in data.tables["sex_ratio"] and not (self.growth and self.growth.has_spread and data.length_bins):
            text = "Each length class of the sex ratios was given one age, which can halve the difference between the"
            return [Note("warning", f"{text} sexes. Give the growth curve's `cv` or `sd`, and `length_bins`.")]
        changes: dict[str, Any] = {"age_weights": "fished"}
        condition, remedy = "With the mix of ages that the fitted F leaves", "Remove `age_weights`."
        if self.AGE_WEIGHTS != "fished":
            M = found.estimate[0, [name.startswith("M_combined.") for name in found.names]]
            if not np.isfinite(M).any():
                return []
            changes["F"] = Curve.constant(float(np.nanmin(M)))
            condition = f"If the fish that were sexed had met an F of {np.nanmin(M):.2g}, as high as M"
            remedy = "Give the stock's `F`, even if it is 0."
        moved = shifts(found, self.refit(batch, **changes), ["M_difference"])
        if not moved or moved[0].size < 1:
            return []
        size = "small" if abs(moved[0].estimate) < abs(moved[0].other) else "large"
        return [Note("warning", f"{condition}, {moved[0]}. So the difference is probably too {size}. {remedy}")]

    def ages(self, table: Table, name: str, notes: list[Note]) -> Array | None:
        """The age of each row of a table, from its length if need be."""
        if "age" in table or "length" not in table:
            return table.get("age")
        if not self.growth:
            raise SettingError((("growth",), f"is missing, and the {name} are by length. Add a growth curve."))
        ages, remarks = self.growth.ages_of_rows(table, self.oldest_by_length, name)
        notes += remarks
        return ages

    @property
    def oldest_by_length(self) -> int:
        return oldest_by_length(self.max_age, self.growth)

    def own_parameters(self) -> dict[str, tuple[KeyPath, Parameter]]:
        """Every setting that is a parameter, under its own name, other than those that ``assemble`` deals with."""
        others = MortalityEstimator.model_fields
        return {name: ((name,), one) for name, one in self if isinstance(one, Parameter) and name not in others}

    def assemble(
        self,
        batch: Batch,
        release: Collection[str],
        notes: list[Note],
        declared: Declared | None = None,
        sampled_to: int = 0,
        followed_to: int = 0,
        sexed: bool = False,
        growth_at: Callable[[Values], Any] | None = None,
    ) -> tuple[Model, Population]:
        """A model of other studies' M, to which a subclass adds its terms and the sex ratios; and its population.

        ``declared`` are the subclass's parameters; its fish are released up to the age ``sampled_to``, and its
        terms need M up to ``followed_to``. ``sexed`` says whether any of them are of known sex. ``growth_at`` gives the
        growth curve from the parameters' values, if it is estimated.
        """
        tables = self._auxiliary_tables(batch, notes)
        biological = self._biological_parameters("sex_ratio" in tables)
        tied = [] if sexed or "sex_ratio" in tables else _tie_the_sexes(biological)
        studies = tables.get("mortality_estimates")
        sigma_M: Declared = {}
        if studies and np.isnan(studies.get("se", np.nan)).any() and self.sigma_M.model_fields_set:
            sigma_M = {"sigma_M": (("sigma_M",), self.sigma_M)}
        everything = {**biological, **sigma_M, **(declared or {}), **self.own_parameters()}
        model = Model(len(batch), Parameters(everything, batch.design.step, release), [], notes=notes)
        values = model.parameters.values

        sexed_to = int(self._sexed_ages(batch.design, notes).max()) if "sex_ratio" in tables else 0
        sexed_to = self.oldest_by_length if "sex_ratio" in tables and self.plus_group else sexed_to
        study_ages = np.asarray(self.ages(studies, "mortality estimates", notes) if studies else [0])
        in_data = int(max(sampled_to, np.ceil(self.mortality.last_change), sexed_to, study_ages.max()))
        reported = in_data if self.max_age is None else self.max_age
        with within("stock"):
            stock = self.stock and self.stock.arrays(growth=self.growth, maturity=self.maturity)
        biology = self.model_copy(update={"growth": growth_at(values)}) if growth_at else self
        population = biology.population(values, max(reported, followed_to, in_data, stock.ages[-1] if stock else 0))

        if studies:
            M, se = batch.stack("mortality_estimates", "M"), studies.get("se", np.full(len(study_ages), np.nan))
            model.terms += other_studies(population, M, study_ages, se, values.get("sigma_M"))
        if stock:
            model.derived.append(reference_points(stock, population, list(biological)))
            text = f"Reference points take spawning potential as {' × '.join(stock.components)}. {F_IS_HELD}"
            notes.append(Note("note", text))
        if self.sexes_differ:
            model.derived.append(Derived(["M_difference"], biology.sex_difference(values), (-MAX_M, MAX_M), True))
        for quantity in AT_AGE:
            names = [f"{quantity}.{age}" for age in range(reported + 1)]
            model.derived.append(Derived(names, getattr(population, quantity)[: reported + 1], (0, MAX_M)))
        if tied:
            model.withheld = _sex_specific(model, population, tied)
            text = "Nothing in the data tells the sexes apart, so they were given one M. It is reported as M_combined."
            notes.append(Note("note", text))
        return model, population

    def _biological_parameters(self, has_sex_ratios: bool) -> dict[str, tuple[KeyPath, Parameter]]:
        parameters: dict[str, tuple[KeyPath, Parameter]] = {
            name: (("mortality", name.partition(".")[0]), one) for name, one in self.mortality.parameters().items()
        }
        matters = self.sexes_differ or has_sex_ratios
        parameters["female_fraction"] = (("female_fraction",), self.female_fraction if matters else Fraction.fixed(0.5))
        return parameters

    def _auxiliary_tables(self, batch: Batch, notes: list[Note]) -> dict[str, Table]:
        choices = self.IGNORABLE
        unknown = [name for name in self.ignore if name not in choices and not name.startswith("tags.")]
        refuse(
            (("ignore",), f"'{name}' is no source of data. {suggest(name, [*choices, 'tags.NAME'])}")
            for name in unknown
        )
        notes += [Note("note", f"Left out {name}, as `ignore` asks.") for name in self.ignore]
        return {
            name: batch.design.tables[name]
            for name in choices
            if name in batch.design.tables and name not in self.ignore
        }

    def uses_sex_ratios(self, data: Observations) -> bool:
        return "sex_ratio" in data.tables and "sex_ratio" not in self.ignore

    def weights_of_ages(self, data: Observations) -> AgeWeights:
        """How the ages in a length class are weighted. Data by age are as good as sliced."""
        if "age" in data.tables["sex_ratio"] or not self.growth:
            return "sliced"
        if self.age_weights or self.F:
            return self.age_weights or "fished"
        # Without a spread of length at age or a width of class, slicing is all that can be done.
        can_spread = self.growth.has_spread and data.length_bins is not None
        return "sliced" if self.AGE_WEIGHTS == "fished" and not can_spread else self.AGE_WEIGHTS

    def _sexed_ages(self, data: Observations, notes: list[Note]) -> Array:
        """The age of each row of the sex ratios, or else all the ages that their length classes can hold."""
        if self.plus_group and not self.oldest_by_length:
            raise SettingError((("max_age",), "is missing, and `plus_group` needs it. Add it."))
        if self.weights_of_ages(data) != "sliced":
            return np.arange(self.oldest_by_length + 1)
        ages = np.asarray(self.ages(data.tables["sex_ratio"], "sex ratios", notes))
        return np.minimum(ages, self.oldest_by_length) if self.plus_group else ages

    def add_sex_ratios(
        self, model: Model, batch: Batch, population: Population, fitted_F: Callable[[Array], Any] | None = None
    ) -> None:
        """``fitted_F`` gives the F at some ages, if the model has one. The setting ``F`` takes its place."""
        if not self.uses_sex_ratios(batch.design):
            return
        table, weights = batch.design.tables["sex_ratio"], self.weights_of_ages(batch.design)
        counts = np.stack([batch.stack("sex_ratio", sex) for sex in ("females", "males")], axis=1)
        counts *= table.get("weight", 1.0)
        ages = self._sexed_ages(batch.design, [])
        every_age, F = np.arange(self.oldest_by_length + 1), np.zeros(self.oldest_by_length + 1)
        if weights == "fished" and not (self.F or fitted_F):
            raise SettingError((("F",), 'is missing, and `age_weights = "fished"` needs it. Give F at age.'))
        if self.F and self.age_weights in (None, "fished"):
            F = self.F.at_age(every_age, self.growth)
        elif fitted_F and weights == "fished":
            F = fitted_F(every_age)
        elif self.F:
            raise SettingError((("F",), f"plays no part in `age_weights = '{weights}'`. Remove one of the two."))
        stock = sex_ratios.Sampled(population, F, self.plus_group)
        if weights == "sliced":
            model.terms.insert(0, stock.at_age(counts, ages, table))
        else:
            in_class = self._chances_of_classes(batch.design, weights)
            model.terms.insert(0, stock.at_length(counts, table["length"], in_class, weights == "equal"))

    def _chances_of_classes(self, data: Observations, weights: str) -> Array:
        """(sexes, ages, rows of the sex ratios)"""
        assert self.growth
        if not data.length_bins:
            remedy = 'Add one to the data, such as `length_bins = { width = 4, label = "middle" }`.'
            raise SettingError((("age_weights",), f"'{weights}' needs the width of the length classes. {remedy}"))
        if not self.growth.has_spread:
            raise SettingError((("growth", "sd"), 'is missing. Give `sd` or `cv`, or set `age_weights = "sliced"`.'))
        lengths, ages = data.tables["sex_ratio"]["length"], np.arange(self.oldest_by_length + 1)
        self.growth.check_unit(data.tables["sex_ratio"], "sex ratios")
        edges = data.length_bins.edges(lengths)
        in_class = np.array([self.growth.of(sex).bin_probabilities(ages, *edges) for sex in SEXES])
        if (beyond := in_class.max(axis=(0, 1)) < 1e-250).any():
            problem = f"gives no fish of length {lengths[beyond][0]:g}, which the sex ratios have."
            raise SettingError((("growth",), f"{problem} Check that both are in cm, and `max_age`."))
        return in_class


def _tie_the_sexes(parameters: dict[str, tuple[KeyPath, Parameter]]) -> list[str]:
    """Make one parameter of each pair that only a sex could tell apart. Returns their names.

    Left free, unsexed data would fit a mixture of two rates, and which of them was called female would be chance.
    """
    tied = []
    for female in [name for name in parameters if "_female" in name]:
        male = female.replace("_female", "_male")
        pair = [parameters[name][1] for name in (female, male)]
        if not any(one.value is not None or one.prior or one.share or one.source for one in pair):
            parameters[male] = parameters[male][0], parameters[male][1].parse({"share": female})
            tied += [female, male]
    return tied


def _sex_specific(model: Model, population: Population, tied: list[str]) -> set[str]:
    """The estimands that depend on the ``tied`` parameters, other than combined M."""
    point, slots = model.point(model.parameters.column("start", 1)), [model.parameters.index[name] for name in tied]
    withheld = {*tied, "M_difference", *ADVICE}
    for quantity in ("M_female", "M_male"):
        slopes = point.jacobian(getattr(population, quantity), model.parameters.named)[0, slots]
        withheld |= {f"{quantity}.{age}" for age in np.flatnonzero(slopes.any(axis=0))}
    return withheld
