"""What the stock leads one to expect of its indices, its length samples and its sex ratios."""

from dataclasses import dataclass

import numpy as np

from estimators.assessment.equations import Stock
from estimators.assessment.fishery import Fishery, Samples
from estimators.assessment.gears import Gears
from estimators.assessment.indices import Index, moments
from estimators.assessment.life import Biology
from estimators.assessment.terms import Indices, Lengths
from estimators.fitting.derivatives import Expression, as_expression
from estimators.fitting.likelihoods import Shares
from simtest.arrays import Array, Quantity
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.data.observations import Observations

_NOTHING = 1e-12  # keeps a share defined at lengths that no fish reach


@dataclass(frozen=True)
class SampledStock:
    """Each public method gives the likelihood of one kind of sample."""

    fishery: Fishery
    biology: Biology
    gears: Gears
    stock: Stock

    def indices(self) -> list[Indices]:
        """A term for each catchability."""
        by_catchability: dict[str, list[Index]] = {}
        for index in self.fishery.indices:
            by_catchability.setdefault(self.fishery.catchability_of(index.fleet), []).append(index)
        terms = []
        for indices in by_catchability.values():
            abundance = [self._abundance(index) for index in indices]
            terms.append(Indices(indices, abundance, self.fishery.times))
        return terms

    def _abundance(self, index: Index) -> Expression:
        """What each value of an index follows."""
        if index.unit == "spawning":
            return self.stock.S[index.step]
        abundance: Quantity = 0
        for moment, is_then in moments(index.step_offset):
            for gear in self.fishery.gears_of(index.fleet):
                selected = self.stock.numbers_at(moment) @ self._per_fish(gear, index.unit, moment)
                abundance = abundance + selected[index.step] * (is_then & self.fishery.gears[gear].when[index.step])
        return as_expression(abundance)

    def _per_fish(self, gear: int, unit: str, moment: float | None) -> Quantity:
        """What a fish of each class adds to the gear's index."""
        if moment is None:
            return (self.gears.weight if unit == "weight" else self.gears.selectivity)[gear]
        selected = self.gears.selections[gear].at_length_when(self.biology, moment)
        return self.biology.mean_weight(selected) if unit == "weight" else selected.sum(axis=1)

    def lengths(self) -> list[Lengths]:
        """A term for each fleet that has samples."""
        fishery = self.fishery
        if fishery.edges is None:
            return []
        middles = (fishery.edges[1:] + fishery.edges[:-1]) / 2
        terms = []
        for fleet in fishery.fleets:
            samples = [one for one in fishery.samples if fishery.gears[one.gear].fleet == fleet]
            if samples:
                numbers = [self._numbers_at_length(one) for one in samples]
                terms.append(Lengths(fleet, samples, numbers, middles, fishery.times))
        return terms

    def _numbers_at_length(self, samples: Samples) -> Expression:
        """The fish that the gear selects at the time of each sample, in the shape of its counts."""
        into_own_classes = samples.counted_in[:, None] == np.arange(len(samples.counted_in))
        at_length = self.gears.selections[samples.gear].at_length_when(self.biology, samples.step_offset)
        selected = at_length @ (self.biology.grid.into_samples @ into_own_classes)
        if samples.sexes:
            selected = self._by_sex(selected, samples)
        return self.stock.numbers_at(samples.step_offset)[samples.step] @ selected

    def _by_sex(self, selected: Expression, samples: Samples) -> Expression:
        """From (classes, lengths) to (classes, sexes × lengths). Fish too small to sex stand with the females."""
        life = self.biology.life
        sex_of_class = np.arange(life.classes) // life.ages
        is_sexed = np.arange(selected.shape[1]) >= samples.unsexed_classes
        counted_as = np.where(is_sexed, sex_of_class[:, None], 0)
        both = selected[:, None, :] * (counted_as[:, None, :] == np.arange(2)[:, None])
        return both[:, list(samples.sexes)].reshape(life.classes, -1)

    def sex_ratios(self, data: Observations, notes: list[Note]) -> Shares:
        """These have no time, so they are set against the stock on average over all its steps."""
        table = data.tables["sex_ratio"]
        axis = "age" if "age" in table else "length"
        female = self._female_at_age(table["age"]) if axis == "age" else self._female_at_length(data)
        counts = np.array([[table["females"], table["males"]]], dtype=float) * table.get("weight", 1.0)
        text = "The sex ratios have no times, and are fitted to the stock's mean over all."
        notes.append(Note("note", text, kind="sex_ratios_without_times"))
        return Shares("sex_ratio", counts, [female, 1 - female], "", axis, table[axis])

    def _female_at_age(self, age: Array) -> Quantity:
        N = self.stock.N.sum(axis=0).reshape(2, -1)
        return self.biology.share_female(np.log(N[0] / N[1]), age, step=np.zeros(len(age), dtype=int))

    def _female_at_length(self, data: Observations) -> Quantity:
        if not data.length_bins:
            remedy = 'Add `length_bins = { width = 4, label = "middle" }` or the like to the data.'
            raise SettingError((("type",), f"assessment needs the classes of the sex ratios. {remedy}"))
        table = data.tables["sex_ratio"]
        self.biology.settings.growth.check_unit(table, "sex ratios")
        N = self.stock.mean.sum(axis=0).reshape(2, -1)
        lower, upper = data.length_bins.edges(table["length"])
        females = N[0] @ self.biology.chance_between(0, lower, upper) + _NOTHING
        males = N[1] @ self.biology.chance_between(1, lower, upper) + _NOTHING
        return females / (females + males)
