"""The base of the estimators that fit a mortality schedule, with or without sex ratios and other studies' M."""

from collections.abc import Callable
from typing import Literal, Self

import numpy as np

from estimators.common.advice import advice
from estimators.common.auxiliary import OtherStudies, sex_ratio_at_age, sex_ratio_at_length
from estimators.fitting.likelihood import LikelihoodEstimator
from estimators.fitting.model import Derived, Model, Point, Term
from estimators.fitting.parameters import Declared, Parameters
from simtest.arrays import Array
from simtest.files.errors import KeyPath, SettingError, refuse, suggest, within
from simtest.files.notes import Note
from simtest.files.settings import Age
from simtest.fish.biology.growth import SEXES, oldest_by_length
from simtest.fish.biology.mortality import HarleyMaunder
from simtest.fish.biology.parameters import MAX_M, Fraction, Parameter, Spread
from simtest.fish.biology.population import AT_AGE, Biology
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

    def assemble(
        self,
        batch: Batch,
        release: str | None,
        notes: list[Note],
        declared: Declared | None = None,
        sampled_to: int = 0,
        followed_to: int = 0,
        sexed: bool = False,
    ) -> Model:
        """A model with the schedule and the auxiliary terms, to which a subclass adds its own.

        ``declared`` are the subclass's parameters; its fish are released up to the age ``sampled_to``, and its
        terms need M up to ``followed_to``. ``sexed`` says whether any of them are of known sex.
        """
        tables = self._auxiliary_tables(batch, notes)
        parameters: dict[str, tuple[KeyPath, Parameter]] = {
            name: (("mortality", name.partition(".")[0]), one) for name, one in self.mortality.parameters().items()
        }
        matters = self.sexes_differ or "sex_ratio" in tables
        parameters["female_fraction"] = (("female_fraction",), self.female_fraction if matters else Fraction.fixed(0.5))
        tied = [] if sexed or "sex_ratio" in tables else _tie_the_sexes(parameters)
        terms: list[Term] = []
        oldest = [sampled_to, int(np.ceil(self.mortality.last_change))]
        if "sex_ratio" in tables:
            term, last = self._sex_ratio(batch, notes)
            terms.append(term)
            oldest.append(last)
        if table := tables.get("mortality_estimates"):
            ages = np.asarray(self.ages(table, "mortality estimates", notes))
            se = table.get("se", np.full(len(ages), np.nan))
            terms += OtherStudies.split(batch.stack("mortality_estimates", "M"), ages, se)
            oldest.append(ages.max())
            if np.isnan(se).any() and self.sigma_M.model_fields_set:
                parameters["sigma_M"] = (("sigma_M",), self.sigma_M)

        reported = int(max(oldest)) if self.max_age is None else self.max_age
        derived = self._derived(reported)
        if self.stock:
            with within("stock"):
                stock = self.stock.arrays(growth=self.growth, maturity=self.maturity)
            derived.insert(0, advice(stock, [name for name in parameters if name != "sigma_M"]))
            oldest.append(stock.ages[-1])
            notes.append(
                Note("note", f"Reference points take spawning potential as {' × '.join(stock.components)}. {F_IS_HELD}")
            )
        modelled = int(max(reported, followed_to, *oldest))
        everything = Parameters({**parameters, **(declared or {})}, batch.design.step, release)
        model = Model(len(batch), everything, terms, derived, lambda values: self.population(values, modelled), notes)
        if tied:
            model.withheld = _sex_specific(model, tied)
            text = "Nothing in the data tells the sexes apart, so they were given one M. It is reported as M_combined."
            notes.append(Note("note", text))
        return model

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

    def _derived(self, oldest: int) -> list[Derived]:
        def at_age(quantity: str) -> Callable[[Point], object]:
            return lambda point: getattr(point.population, quantity)[..., : oldest + 1]

        derived = [Derived([f"{q}.{age}" for age in range(oldest + 1)], at_age(q), (0, MAX_M)) for q in AT_AGE]
        difference = Derived(["M_difference"], lambda point: self.sex_difference(point.values), (-MAX_M, MAX_M), True)
        return [difference, *derived] if self.sexes_differ else derived

    def _sex_ratio(self, batch: Batch, notes: list[Note]) -> tuple[Term, int]:
        """The term, and the oldest age that it uses."""
        table, bins = batch.design.tables["sex_ratio"], batch.design.length_bins
        counts = np.stack([batch.stack("sex_ratio", sex) for sex in ("females", "males")], axis=1) * table.get(
            "weight", 1.0
        )
        if self.plus_group and not self._oldest_by_length:
            raise SettingError((("max_age",), "is missing, and `plus_group` needs it. Add it."))
        if "age" in table or self.age_weights == "sliced" or not self.growth:
            ages = np.asarray(self.ages(table, "sex ratios", notes))
            ages = np.minimum(ages, self._oldest_by_length) if self.plus_group else ages
            last = self._oldest_by_length if self.plus_group else int(ages.max())
            return sex_ratio_at_age(counts, ages, table, last if self.plus_group else None), last
        if not bins:
            remedy = 'Add one to the data, such as `length_bins = { width = 4, label = "middle" }`.'
            raise SettingError(
                (("age_weights",), f"'{self.age_weights}' needs the width of the length classes. {remedy}")
            )
        if not self.growth.has_spread:
            raise SettingError((("growth", "sd"), 'is missing. Give `sd` or `cv`, or set `age_weights = "sliced"`.'))
        ages = np.arange(self._oldest_by_length + 1)
        in_class = np.array(
            [self.growth.of(sex).bin_probabilities(ages, *bins.edges(table["length"])) for sex in SEXES]
        )
        if (beyond := in_class.max(axis=(0, 1)) < 1e-250).any():
            problem = f"gives no fish of length {table['length'][beyond][0]:g}, which the sex ratios have."
            raise SettingError((("growth",), f"{problem} Check that both are in cm, and `max_age`."))
        return sex_ratio_at_length(counts, table["length"], in_class, self.age_weights, self.plus_group), int(ages[-1])


def _tie_the_sexes(parameters: dict[str, tuple[KeyPath, Parameter]]) -> list[str]:
    """Make one parameter of each pair that only a sex could tell apart. Returns their names.

    Left free, unsexed data would fit a mixture of two rates, and which of them was called female would be chance.
    """
    tied = []
    for female in [name for name in parameters if "_female" in name]:
        male = female.replace("_female", "_male")
        if not any(
            (p := parameters[name][1]).value is not None or p.prior or p.share or p.source for name in (female, male)
        ):
            parameters[male] = parameters[male][0], parameters[male][1].parse({"share": female})
            tied += [female, male]
    return tied


def _sex_specific(model: Model, tied: list[str]) -> set[str]:
    """The estimands that depend on the ``tied`` parameters, other than combined M."""
    point, slots = model.point(model.parameters.column("start", 1)), [model.parameters.index[name] for name in tied]
    withheld = {*tied, "M_difference", *ADVICE}
    for quantity in ("M_female", "M_male"):
        slopes = point.lift(getattr(point.population, quantity)).rows()[0, slots]
        withheld |= {f"{quantity}.{age}" for age in np.flatnonzero(slopes.any(axis=0))}
    return withheld
