"""Relative reporting from catch ratios (Maunder et al. 2010, Table 2).

Once tagged fish have mixed, fleets catch them in proportion to their catches of all fish of that age and time.
So returns are shared among fleets in proportion to catch × reporting. With one catch for each fleet, the estimate
is the ratio of returns over the ratio of catches, as in the paper.
"""

from collections.abc import Collection
from typing import Annotated

import numpy as np
from pydantic import Field

from estimators.fitting.likelihood_estimator import LikelihoodEstimator
from estimators.fitting.likelihoods import Shares, in_proportion
from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Declared, Parameters
from estimators.tags.data import TagData, check_named
from simtest.arrays import Array
from simtest.files.errors import SettingError, refuse
from simtest.files.notes import Note
from simtest.fish.biology.parameters import Probability, Ratio
from simtest.fish.data.observations import Batch, distinct, fold, positions, tally
from simtest.fish.data.tags import unique_rows
from simtest.fish.estimands import Estimand


class CatchRatio(LikelihoodEstimator):
    """Each fleet's reporting rate relative to the ``reference`` fleet's, and absolute if that one's is given."""

    reference: str
    mixing_steps: Annotated[int, Field(ge=0)]
    reference_reporting: dict[str, Probability] = {}

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        releases, catch, notes = (self.table(batch.design, "releases"), self.table(batch.design, "catch"), list[Note]())
        if "number" not in catch or np.isnan(catch["number"]).any():
            raise SettingError((("type",), "catch_ratio needs every catch as a `number` of fish. Add those."))
        check_named("reference", [self.reference], catch["fleet"], "a fleet with a catch")
        check_named("reference_reporting", list(self.reference_reporting), releases["tag_type"], "a tag type")
        others = [fleet for fleet in distinct(catch["fleet"]) if fold(fleet) != fold(self.reference)]
        if not others:
            raise SettingError((("reference",), "is the only fleet with a catch. Add another fleet's catch."))
        fleets = [*others, self.reference]
        data = TagData.of(batch, list(self.reference_reporting) or distinct(releases["tag_type"]), fleets, notes)
        axes = [key for key in ("age", "time") if key in catch]
        remedy = "Add it to the releases (`growth` in the data gives ages), or sum the catch over it."
        refuse(
            (("type",), f"the catch is by {key}, which the releases lack. {remedy}")
            for key in axes
            if key not in releases
        )

        # Number the ages and times of the catches and of the recaptures together.
        rows = len(catch["fleet"])
        keys = [np.concatenate([catch[key], releases[key][data.rows][data.group] + data.liberty]) for key in axes]
        first, stratum = unique_rows(np.zeros(rows + len(data.group)), *keys)
        shape, x = (len(fleets), len(first)), keys[0][first] if axes else np.zeros(1)

        def by_cell(fleet: Array, strata: Array, numbers: Array) -> Array:
            return tally(fleet * shape[1] + strata, numbers, shape[0] * shape[1]).reshape(-1, *shape)

        exposure = by_cell(positions(catch["fleet"], fleets), stratum[:rows], batch.stack("catch", "number"))
        fleet = positions(np.array(data.fleets, dtype=object), fleets)[data.fleet]
        declared: list[Declared] = []
        for name in data.types:
            declared += [Declared(self._ratio(name, other), ("reference",), Ratio.free()) for other in others]
            if name in self.reference_reporting:
                given = self.reference_reporting[name]
                declared.append(
                    Declared(
                        Estimand("reporting", tag=name, fleet=self.reference), ("reference_reporting", name), given
                    )
                )
        draft = Draft(len(batch), Parameters.of(declared, batch.design.step, release), notes=notes)
        values, used = draft.parameters.values, 0.0
        for index, name in enumerate(data.types):
            own = (data.type[data.group] == index) & (data.liberty >= self.mixing_steps) & (fleet >= 0)
            returns = by_cell(fleet[own], stratum[rows:][own], data.recaptured[:, own]) * (exposure > 0)
            used += returns[0].sum()
            ratios = [values[self._ratio(name, other).name] for other in others]
            shares, axis = in_proportion([*ratios, 1.0], exposure), axes[0] if axes else "all"
            draft.terms.append(Shares("catch_ratio", returns, shares, f"{name}, {others[0]}", axis, x))
            if name in self.reference_reporting:
                base = values[Estimand("reporting", tag=name, fleet=self.reference).name]
                draft.derived += [
                    Derived([Estimand("reporting", tag=name, fleet=other)], ratio * base, Ratio.POSSIBLE, profiled=True)
                    for other, ratio in zip(others, ratios, strict=True)
                ]
        text = f"Used {used:,.10g} of {data.recaptured[0].sum():,.10g} recaptures"
        notes.append(Note("note", f"{text}: those after mixing, with a catch to compare."))
        return draft

    def _ratio(self, tag_type: str, fleet: str) -> Estimand:
        return Estimand("relative_reporting", tag=tag_type, fleet=fleet, part=self.reference)
