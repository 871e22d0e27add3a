"""The settings of ``sex_ratio``, and its model.

Sex ratios inform only the difference in M between the sexes. The level has to be fixed, or come from priors or
from other studies' estimates; otherwise it is reported as not identified.
"""

from collections.abc import Collection, Mapping

import numpy as np
from pydantic import PrivateAttr

from estimators.fitting.model import Draft
from estimators.mortality.assembly import Needs, assemble
from estimators.mortality.estimator import MortalityEstimator
from estimators.mortality.sex_ratios import SexRatios, add_sex_ratios
from estimators.mortality.unlike_sexes import UnlikeSexes
from simtest.arrays import Array, Quantity
from simtest.files.errors import SettingError
from simtest.files.settings import Age
from simtest.fish.biology.mortality import Traits
from simtest.fish.biology.parameters import LostShare, Parameter, Ratio
from simtest.fish.data.observations import Batch


class Shortfall(Parameter):
    """In cm. It is negative for fish that are longer."""

    POSSIBLE = BOUNDS = (-100.0, 100.0)
    START = 0.0
    SCALE = 2.0


class SexRatioModel(MortalityEstimator):
    AGE_WEIGHTS = "abundance"

    female_shorter_by: Shortfall | None = None
    female_vulnerability: Ratio | None = None
    vulnerability_lag: Age = 0
    missexed: LostShare | None = None

    _has_one_M: bool = PrivateAttr(False)

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        self.table(batch.design, "sex_ratio")
        if "sex_ratio" in self.ignore:
            raise SettingError((("ignore",), "leaves this estimator without its sex ratios. Remove 'sex_ratio'."))
        draft, population = assemble(self, batch, release, [], Needs(has_one_M=self._has_one_M))
        unlike = self._unlike(SexRatios(self, batch.design), draft.parameters.values)
        add_sex_ratios(draft, self, batch, population, unlike=unlike)
        return draft

    def _unlike(self, samples: SexRatios, values: Mapping[str, Quantity]) -> UnlikeSexes:
        if self.female_shorter_by and samples.weights == "sliced":
            problem = "needs sex ratios by length, with `length_bins` and the spread of length at age. Remove it."
            raise SettingError((("female_shorter_by",), problem))
        vulnerability = None
        if self.female_vulnerability:
            ages = np.arange(samples.oldest([]) + 1.0)
            vulnerability = 1 + (values["female_vulnerability"] - 1) * self._share_of_the_change(ages)
        return UnlikeSexes(values.get("female_shorter_by"), vulnerability, values.get("missexed"))

    def _share_of_the_change(self, ages: Array) -> Array:
        """Vulnerability follows maturity, with a lag. Without a curve of maturity, it changes in a line with age."""
        if not self.maturity:
            return ages / max(ages[-1], 1)
        return Traits(self.growth, self.maturity).share_of_females_mature(ages - self.vulnerability_lag)
