"""Tagged fish meet the stock's own M and F, in the model that attrition uses too."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimators.assessment.equations import Fishing, Stock
from estimators.assessment.fishery import Fishery
from estimators.assessment.life import Biology
from estimators.assessment.mixing import Mixing
from estimators.assessment.pooled_chances import pooled_chances
from estimators.assessment.tagged_fish import TaggedFish
from estimators.fitting.derivatives import Expression, data
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Draft
from estimators.fitting.parameters import Slot
from estimators.tags.equations import Sex, one_step
from estimators.tags.layout import Block, Situations, between, lay_out
from estimators.tags.rates import Rates
from estimators.tags.recaptures import Recaptures, is_poisson
from simtest.arrays import Array, Quantity
from simtest.files.notes import Note
from simtest.fish.estimands import Estimand
from simtest.fish.names import fold

_BLOCK = 30_000  # paths × cells × fleets
_SHARING = 4  # Aged fish share their situations, so a block may hold so many times as many.
_TRACE = 1e-9  # an F that removes nothing, and so measures how many fish were there to be caught
_LEAST_LEFT = 0.02  # the share of a group that is left at large, however many of it were caught early
_BY_LENGTH_MEAN = 0.5
_BY_LENGTH_SD = 0.5
_WITHOUT_RETURNS = ""  # the name for all the fleets that return no tags


def declare_F_by_length(draft: Draft) -> Expression:
    """How far the F of a fish that was only measured follows its own length, and not its age."""
    share = draft.add_nuisance([Slot(Estimand("F_by_length"), _BY_LENGTH_MEAN, lower=0.0, upper=1.0, scale=0.3)])
    draft.terms.append(Penalty("selectivity", (share - _BY_LENGTH_MEAN) / _BY_LENGTH_SD))
    return share


@dataclass(frozen=True)
class TagLikelihood:
    tagged: TaggedFish
    fishery: Fishery
    biology: Biology
    fishing: Fishing
    stock: Stock
    F_by_length: Expression | None
    """None if the fish were aged."""
    mixing: Mixing | None

    def term(self, values: Mapping[str, Quantity], notes: list[Note]) -> Recaptures:
        settings = self.biology.settings
        groups = self.tagged.groups
        tags = self.tagged.data
        rates = Rates(values, {name: settings.tags[name] for name in tags.types}, tags.fleets)
        double = np.array([bool(settings.tags[name].double) for name in tags.types])
        removed_cells = self.tagged.mixing if settings.early_recaptures == "removed" else 0
        into_fitted = self._into_fitted_cells(groups.counts.shape[3])

        chances = []
        block_size = _BLOCK if groups.key else _SHARING * _BLOCK
        unmixed = self.mixing.cells if self.mixing else removed_cells
        for block in lay_out(groups, double, unmixed, True, block_size // len(tags.fleets)):
            chance = self._recapture_chances(block, rates, removed_cells)
            is_mixed = np.arange(chance.shape[2]) >= self.tagged.mixing
            chances.append((block.groups, chance * is_mixed))
        counted = replace(groups, counts=groups.counts @ into_fitted)
        return Recaptures(counted, rates, chances, is_poisson(counted, settings.likelihood, notes))

    def _into_fitted_cells(self, cells: int) -> Array:
        """A matrix that empties the cells before mixing, and adds the late ones into one."""
        cell = np.arange(cells)
        into = cell if self.tagged.last is None else np.minimum(cell, self.tagged.last)
        goes_into = into[:, None] == np.arange(into.max() + 1)
        is_mixed = cell >= self.tagged.mixing
        return (goes_into & is_mixed[:, None]).astype(float)

    def _recapture_chances(self, block: Block, rates: Rates, removed_cells: int) -> Expression:
        """In the first ``removed_cells``, the fish that were recaptured are taken away in place of the stock's F."""
        fish = block.fish
        sexes = self._sexes(fish)
        is_unmixed = fish.cell < removed_cells
        if not is_unmixed.any():
            return pooled_chances(block, one_step(fish, sexes, 0, rates), rates, self.tagged.last)
        sexes = [_unfished_while(is_unmixed, sex) for sex in sexes]
        chance = pooled_chances(block, one_step(fish, sexes, 0, rates), rates, self.tagged.last)
        return chance * self._left_after_mixing(block.groups, chance)[:, None]

    def _left_after_mixing(self, own: slice, chance: Expression) -> Expression:
        """The share of each group that was not caught early. Each early return stands for 1 / reporting fish."""
        groups = self.tagged.groups
        early = min(self.tagged.mixing, chance.shape[2])
        returned = data(groups.counts[:, :, own, :early] / groups.released[:, None, own, None])
        returned_if_all_were_caught = chance[:, :, :early] / _TRACE + 1e-100
        left = 1 - (returned / returned_if_all_were_caught).sum(axis=(0, 2))
        # A smooth floor, which fades where many are left.
        return (left + np.sqrt(np.square(left) + 4 * _LEAST_LEFT**2 * np.exp(-10 * np.maximum(left, 0)))) / 2

    def _sexes(self, fish: Situations) -> list[Sex]:
        """Fish are tagged with the stock's sex ratio, and then meet its M and F, so they keep its sex ratio."""
        life = self.biology.life
        population = self.biology.population
        step = fish.time - self.fishery.times[0]
        if not life.has_sexes:
            return [Sex(1, fish.at_age(population.M_female), self._F(fish, step, first_class=0))]

        F_female = self._F(fish, step, first_class=0)
        if self.biology.settings.growth.differs_by_sex:
            F_male = self._F(fish, step, first_class=life.ages)
            log_odds = np.log(self.stock.N[:, : life.ages] / self.stock.N[:, life.ages :]).reshape(-1)
            female_in_stock = self.biology.share_female(log_odds, fish.age, step)
        else:
            F_male = F_female
            female_in_stock = fish.at_age(population.proportion_female)
        female = fish.female(female_in_stock)
        return [
            Sex(female, fish.at_age(population.M_female), F_female),
            Sex(1 - female, fish.at_age(population.M_male), F_male),
        ]

    def _F(self, fish: Situations, step: Array, first_class: int) -> dict[str, Quantity]:
        """By fleet, for the sex whose ages start at ``first_class``."""
        oldest = self.biology.life.ages - 1
        gears = self.fishery.fishing_gears
        gear = np.arange(len(gears))[:, None]
        selectivity = self.fishing.selectivity.reshape(-1)
        youngest = gear * self.biology.life.classes + first_class  # its place in that, for each gear
        selected = between(selectivity, youngest + np.minimum(fish.age, oldest))
        if self.F_by_length is not None:
            by_length = between(selectivity, youngest + np.minimum(fish.looks, oldest))
            selected = selected + self.F_by_length * (by_length - selected)
        by_gear = self.stock.F[step, gear] * selected

        names = {fold(fleet): fleet for fleet in self.tagged.data.fleets}
        F: dict[str, Quantity] = dict.fromkeys(names.values(), np.zeros(len(step)))
        fleet_of_gear = np.array([names.get(fold(one.fleet), _WITHOUT_RETURNS) for one in gears])
        fleets = np.unique(fleet_of_gear)
        by_fleet = (fleets[:, None] == fleet_of_gear) @ by_gear
        F |= {fleet: by_fleet[place] for place, fleet in enumerate(fleets.tolist())}
        if self.mixing:
            multipliers = self.mixing.multipliers(fish.cell, fish.offset)
            F |= {fleet: F[fleet] * multipliers[place] for place, fleet in enumerate(self.mixing.fleets)}
        return F


def _unfished_while(is_unmixed: Array, sex: Sex) -> Sex:
    return replace(sex, F={fleet: F * ~is_unmixed + _TRACE * is_unmixed for fleet, F in sex.F.items()})
