"""Fish that are caught and put back (Jiang et al. 2007), in terms that the tag model already has.

A fleet's catches of each fate count as a fleet of their own, with their own F. The tag model follows a fish until it is
reported. So of the catches that are put back with the tag, those that end that wait are the reported ones and the fatal
ones, and a reported fish is then released again, as a tag type of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimators.fitting.derivatives import Expression, stack
from estimators.tags.data import TagData
from estimators.tags.rates import Rates, Tagged
from simtest.arrays import Array, Quantity, Table
from simtest.fish.biology.parameters import LostShare, Prior
from simtest.fish.data.schema import FATES, KEPT, RELEASED
from simtest.fish.estimands import Estimand

RELEASE_MORTALITY = Estimand("release_mortality")
_USUAL_MORTALITY = 0.1


class ReleaseMortality(LostShare):
    """The share of the fish that die of being caught and put back."""

    OFTEN_ON_BOUND = True

    @classmethod
    def usual(cls) -> "ReleaseMortality":
        return cls.model_construct(prior=Prior(mean=_USUAL_MORTALITY, sd=0.1))


@dataclass(frozen=True)
class Catch:
    fleet: str
    fate: str

    @property
    def name(self) -> str:
        return self.fleet if self.fate == KEPT else f"{self.fleet} ({self.fate})"


@dataclass(frozen=True)
class Split:
    """``data`` has a fleet for each of the ``catches``, and a further tag type for each that was put back."""

    data: TagData
    catches: Mapping[str, Catch]
    tag_of_type: list[str]
    is_put_back: list[bool]

    @staticmethod
    def of(data: TagData, releases: Table) -> "Split":
        has_fate = np.zeros((len(data.fleets), len(FATES)), dtype=bool)
        np.logical_or.at(has_fate, (data.fleet, data.fate), data.recaptured.any(axis=0))
        has_fate[:, 0] |= ~has_fate.any(axis=1)
        catches = [Catch(data.fleets[fleet], FATES[fate]) for fleet, fate in np.argwhere(has_fate)]
        number = (np.cumsum(has_fate).reshape(has_fate.shape) - 1).clip(0)  # A row with no fish may count anywhere.

        after = releases.get("put_back_after", np.full(len(releases["number"]), np.nan))[data.rows]
        is_again = ~np.isnan(after) & data.released.any(axis=0)
        again = np.unique(data.type[is_again])
        tags = [*data.types, *(data.types[tag] for tag in again)]
        split = replace(
            data,
            fleets=[catch.name for catch in catches],
            fleet=number[data.fleet, data.fate],
            types=[*data.types, *(f"{data.types[tag]} (put back)" for tag in again)],
            type=np.where(is_again, len(data.types) + np.searchsorted(again, data.type), data.type),
        )
        is_put_back = [place >= len(data.types) for place in range(len(tags))]
        return Split(split, {catch.name: catch for catch in catches}, tags, is_put_back)

    @property
    def has_tags_put_back(self) -> bool:
        return any(catch.fate == RELEASED for catch in self.catches.values())

    def names_of(self, fleet: str) -> list[str]:
        return [name for name, catch in self.catches.items() if catch.fleet == fleet]


@dataclass(frozen=True)
class SplitRates(Rates):
    """For the tag types and fleets of the ``split``, from the ``stated`` rates of the real ones."""

    stated: Rates
    split: Split

    @staticmethod
    def from_stated(stated: Rates, split: Split) -> "SplitRates":
        settings = {name: stated.settings[tag] for name, tag in zip(split.data.types, split.tag_of_type, strict=True)}
        return SplitRates(stated.values, settings, split.data.fleets, stated, split)

    @property
    def mortality(self) -> Quantity:
        return self.values.get(RELEASE_MORTALITY.name, _USUAL_MORTALITY)

    def of(self, rate: str, fish: Tagged) -> Expression:
        if not any(self.split.is_put_back):
            return self.stated.of(rate, fish)
        once_put_back = {"initial_loss": 0.0, "tagging_mortality": self.mortality}
        by_type = []
        for tag, is_put_back in zip(self.split.tag_of_type, self.split.is_put_back, strict=True):
            by_type.append(
                once_put_back[rate] if is_put_back and rate in once_put_back else self.stated.value(rate, tag)
            )
        return stack(by_type)[fish.type]

    def reporting_table(self, fleet: str, times: Array) -> Expression:
        """The share that is reported, of the catches that end the wait."""
        reported = self._of_all_catches(fleet, times)
        return reported / self._ending(reported) if self.split.catches[fleet].fate == RELEASED else reported

    def log_ending(self, fleet: str, tag_type: Array, time: Array) -> Quantity:
        """Of the share of a fleet's catches that end the wait. It is a plain 0 if all do."""
        if self.split.catches[fleet].fate != RELEASED:
            return 0
        times, at = np.unique(time, return_inverse=True)
        return np.log(self._ending(self._of_all_catches(fleet, times)))[tag_type, at]

    def lethal(self, fleet: str) -> Quantity:
        """The share of a fleet's catches that kill the fish."""
        return 1 if self.split.catches[fleet].fate == KEPT else self.mortality

    def _ending(self, reported: Expression) -> Expression:
        return reported + (1 - reported) * self.mortality + 1e-12

    def _of_all_catches(self, fleet: str, times: Array) -> Expression:
        by_tag = self.stated.reporting_table(self.split.catches[fleet].fleet, times)
        if not any(self.split.is_put_back):
            return by_tag
        return by_tag[[self.stated.types.index(tag) for tag in self.split.tag_of_type]]
