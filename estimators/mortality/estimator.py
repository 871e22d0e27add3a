"""The base of the estimators that fit a mortality schedule, with or without sex ratios and other studies' M."""

from typing import Literal, Self

import numpy as np

from estimators.fitting.likelihood_estimator import LikelihoodEstimator
from estimators.fitting.model import Derived, Model, Term
from estimators.fitting.parameters import Declared, Parameters
from estimators.mortality import sex_ratios
from estimators.mortality.other_studies import other_studies
from estimators.mortality.reference_points import reference_points
from simtest.arrays import Array
from simtest.files.errors import KeyPath, SettingError, refuse, suggest, within
from simtest.files.notes import Note
from simtest.files.settings import Age
from simtest.fish.biology.growth import SEXES, oldest_by_length
from simtest.fish.biology.mortality import HarleyMaunder
from simtest.fish.biology.parameters import MAX_M, Fraction, Parameter, Spread
from simtest.fish.biology.population import AT_AGE, Biology, Population
from simtest.fish.data.observations import Batch, Table
from simtest.fish.stock.equilibrium import ADVICE
from simtest.fish.stock.settings import F_IS_HELD, StockBiology


class MortalityEstimator(Biology, LikelihoodEstimator):
    """``max_age`` is the oldest age that a length can be given, and the last at which M is reported."""

    max_age: Age | None = None
    plus_group: bool = False
    age_weights: Literal["abundance", "equal", "sliced"] = "sliced"
    sigma_M: Spread = Spread.free()
    ignore: list[str] = []
    stock: StockBiology | None = None

    def searched(self) -> tuple[str, dict[float, Self]] | None:
        if not isinstance(self.mortality, HarleyMaunder):
            return None
        schedules = {lag: self.mortality.model_copy(update={"lag": [lag]}) for lag in self.mortality.lag}
        return "lag", {lag: self.model_copy(update={"mortality": one}) for lag, one in schedules.items()}

    def ages(self, table: Table, name: str, notes: list[Note]) -> Array | None:
        """The age of each row of a table, from its length if need be."""
        if "age" in table or "length" not in table:
            return table.get("age")
        if not self.growth:
            raise SettingError((("growth",), f"is missing, and the {name} are by length. Add a growth curve."))
        ages, remarks = self.growth.ages_of_rows(table, self._oldest_by_length, name)
        notes += remarks
        return ages

    @property
    def _oldest_by_length(self) -> int:
        return oldest_by_length(self.max_age, self.growth)

    def own_parameters(self) -> dict[str, tuple[KeyPath, Parameter]]:
        """Every setting that is a parameter, under its own name, other than those that ``assemble`` deals with."""
        others = MortalityEstimator.model_fields
        return {name: ((name,), one) for name, one in self if isinstance(one, Parameter) and name not in others}

    def assemble(
        self,
        batch: Batch,
        release: str | None,
        notes: list[Note],
        declared: Declared | None = None,
        sampled_to: int = 0,
        followed_to: int = 0,
        sexed: bool = False,
    ) -> tuple[Model, Population]:
        """A model with the auxiliary terms, to which a subclass adds its own, and the population that they share.

        ``declared`` are the subclass's parameters; its fish are released up to the age ``sampled_to``, and its
        terms need M up to ``followed_to``. ``sexed`` says whether any of them are of known sex.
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

        sexed_ages = self._sexed_ages(tables["sex_ratio"], notes) if "sex_ratio" in tables else np.zeros(1, dtype=int)
        study_ages = np.asarray(self.ages(studies, "mortality estimates", notes) if studies else [0])
        sexed_to = self._oldest_by_length if "sex_ratio" in tables and self.plus_group else sexed_ages.max()
        in_data = int(max(sampled_to, np.ceil(self.mortality.last_change), sexed_to, study_ages.max()))
        reported = in_data if self.max_age is None else self.max_age
        with within("stock"):
            stock = self.stock and self.stock.arrays(growth=self.growth, maturity=self.maturity)
        population = self.population(values, max(reported, followed_to, in_data, stock.ages[-1] if stock else 0))

        if "sex_ratio" in tables:
            model.terms.append(self._sex_ratio(batch, population, sexed_ages))
        if studies:
            M, se = batch.stack("mortality_estimates", "M"), studies.get("se", np.full(len(study_ages), np.nan))
            model.terms += other_studies(population, M, study_ages, se, values.get("sigma_M"))
        if stock:
            model.derived.append(reference_points(stock, population, list(biological)))
            text = f"Reference points take spawning potential as {' × '.join(stock.components)}. {F_IS_HELD}"
            notes.append(Note("note", text))
        if self.sexes_differ:
            model.derived.append(Derived(["M_difference"], self.sex_difference(values), (-MAX_M, MAX_M), True))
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
        choices = ["sex_ratio", "mortality_estimates"]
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

    def _spreads_over_ages(self, sex_ratio: Table) -> bool:
        return "age" not in sex_ratio and self.age_weights != "sliced" and self.growth is not None

    def _sexed_ages(self, table: Table, notes: list[Note]) -> Array:
        """The age of each row of the sex ratios, or else all the ages that their length classes can hold."""
        if self.plus_group and not self._oldest_by_length:
            raise SettingError((("max_age",), "is missing, and `plus_group` needs it. Add it."))
        if self._spreads_over_ages(table):
            return np.arange(self._oldest_by_length + 1)
        ages = np.asarray(self.ages(table, "sex ratios", notes))
        return np.minimum(ages, self._oldest_by_length) if self.plus_group else ages

    def _sex_ratio(self, batch: Batch, population: Population, ages: Array) -> Term:
        table, bins = batch.design.tables["sex_ratio"], batch.design.length_bins
        counts = np.stack([batch.stack("sex_ratio", sex) for sex in ("females", "males")], axis=1)
        counts *= table.get("weight", 1.0)
        if not self._spreads_over_ages(table):
            return sex_ratios.at_age(
                population, counts, ages, table, self._oldest_by_length if self.plus_group else None
            )
        assert self.growth
        if not bins:
            remedy = 'Add one to the data, such as `length_bins = { width = 4, label = "middle" }`.'
            raise SettingError(
                (("age_weights",), f"'{self.age_weights}' needs the width of the length classes. {remedy}")
            )
        if not self.growth.has_spread:
            raise SettingError((("growth", "sd"), 'is missing. Give `sd` or `cv`, or set `age_weights = "sliced"`.'))
        edges = bins.edges(table["length"])
        in_class = np.array([self.growth.of(sex).bin_probabilities(ages, *edges) for sex in SEXES])
        if (beyond := in_class.max(axis=(0, 1)) < 1e-250).any():
            problem = f"gives no fish of length {table['length'][beyond][0]:g}, which the sex ratios have."
            raise SettingError((("growth",), f"{problem} Check that both are in cm, and `max_age`."))
        return sex_ratios.at_length(population, counts, table["length"], in_class, self.age_weights, self.plus_group)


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
