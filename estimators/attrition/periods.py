"""M by period: each period after the first has a multiplier of M."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimators.fitting.derivatives import stack
from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Declared
from simtest.arrays import Array, Quantity
from simtest.files.notes import Note
from simtest.fish.biology.parameters import MAX_M, Ratio
from simtest.fish.estimands import Estimand


@dataclass(frozen=True)
class Periods:
    starts: list[int]
    """There are none if M is steady."""

    @property
    def parameters(self) -> list[Declared]:
        multipliers = [Estimand("M_multiplier_from", time=start) for start in self.starts[1:]]
        return [Declared(multiplier, ("mortality", "times"), Ratio.free()) for multiplier in multipliers]

    def _multipliers(self, values: Mapping[str, Quantity]) -> list[Quantity]:
        return [1.0, *(values[parameter.name] for parameter in self.parameters)]

    def multiplier_at(self, time: Array, values: Mapping[str, Quantity]) -> Quantity:
        if not self.starts:
            return 1
        period = np.searchsorted(self.starts[1:], time, side="right")
        return stack(self._multipliers(values))[period]

    def report(self, draft: Draft) -> None:
        if not self.starts:
            return
        values = draft.parameters.values
        if "M" in values:
            estimands = [Estimand("M_from", time=start) for start in self.starts]
            by_period = stack([values["M"] * multiplier for multiplier in self._multipliers(values)])
            draft.derived.insert(0, Derived(estimands, by_period, (0, MAX_M), profiled=True))
        text = f"M and M at age are those from time {self.starts[0]}. Each later period has a multiplier of them."
        draft.notes.append(Note("note", text, kind="M_by_period"))
