"""Relative reporting from catch ratios (Maunder et al. 2010, Table 2).

Once tagged fish have mixed, fleets catch them in proportion to their catches of all fish of that age and time.
So returns are shared among fleets in proportion to catch × reporting. With one catch for each fleet, the estimate
is the ratio of returns over the ratio of catches, as in the paper.

Table 2 of Maunder et al. (2010) divides a ratio of returns by a ratio of catches, weighted in two ways that the paper
does not define. With one catch for each fleet this gives that quotient.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from estimators.fitting.likelihood_estimator import LikelihoodEstimator
from estimators.fitting.likelihoods import Shares, in_proportion
from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Declared, Parameters
from estimators.tags.data import TagData, check_named
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError, refuse
from simtest.files.notes import Note
from simtest.fish.biology.parameters import Probability, Ratio
from simtest.fish.data.observations import Batch, distinct, positions, tally
from simtest.fish.data.tags import unique_rows
from simtest.fish.estimands import Estimand
from simtest.fish.names import fold


@dataclass(frozen=True)
class _Strata:
    """The ages and times of the catches and of the recaptures, numbered together."""

    of_catch: Array
    of_recaptures: Array
    count: int
    axis: str
    x: Array
    """Where each lies on the axis of a plot."""

    @staticmethod
    def of(catch: Table, releases: Table, data: TagData) -> "_Strata":
        axes = [key for key in ("age", "time") if key in catch]
        lacking = [key for key in axes if key not in releases]
        remedy = "Add it to the releases (`growth` in the data gives ages), or sum the catch over it."
        refuse((("type",), f"the catch is by {key}, which the releases lack. {remedy}") for key in lacking)

        rows = len(catch["fleet"])
        keys = [np.concatenate([catch[key], releases[key][data.rows][data.group] + data.liberty]) for key in axes]
        first, stratum = unique_rows(np.zeros(rows + len(data.group)), *keys)
        if not axes:
            return _Strata(stratum[:rows], stratum[rows:], len(first), "all", np.zeros(1))
        return _Strata(stratum[:rows], stratum[rows:], len(first), axes[0], keys[0][first])


class CatchRatio(LikelihoodEstimator):
    """Each fleet's reporting rate relative to the ``reference`` fleet's, and absolute if that one's is given."""

    reference: str
    mixing_steps: Annotated[int, Field(ge=0)]
    reference_reporting: dict[str, Probability] = {}

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        notes: list[Note] = []
        releases = self.table(batch.design, "releases")
        catch = self.table(batch.design, "catch")
        others = self._other_fleets(releases, catch)
        fleets = [*others, self.reference]
        data = TagData.of(batch, list(self.reference_reporting) or distinct(releases["tag_type"]), fleets, notes)
        strata = _Strata.of(catch, releases, data)

        def totals(fleet: Array, stratum: Array, numbers: Array) -> Array:
            """(replicates, fleets, strata)"""
            cells = tally(fleet * strata.count + stratum, numbers, len(fleets) * strata.count)
            return cells.reshape(-1, len(fleets), strata.count)

        caught = totals(positions(catch["fleet"], fleets), strata.of_catch, batch.stack("catch", "number"))
        fleet = positions(np.array(data.fleets, dtype=object), fleets)[data.fleet]
        parameters = Parameters.of(self._declared(data.types, others), batch.design.step, release)
        draft = Draft(len(batch), parameters, notes=notes)
        used = 0.0
        for index, tag in enumerate(data.types):
            own = (data.type[data.group] == index) & (data.liberty >= self.mixing_steps) & (fleet >= 0)
            returns = totals(fleet[own], strata.of_recaptures[own], data.recaptured[:, own]) * (caught > 0)
            used += returns[0].sum()
            ratios = [parameters.values[self._ratio(tag, other).name] for other in others]
            shares = in_proportion([*ratios, 1.0], caught)
            draft.terms.append(Shares("catch_ratio", returns, shares, f"{tag}, {others[0]}", strata.axis, strata.x))
            if tag in self.reference_reporting:
                reference = parameters.values[Estimand("reporting", tag=tag, fleet=self.reference).name]
                for other, ratio in zip(others, ratios, strict=True):
                    rate = Estimand("reporting", tag=tag, fleet=other)
                    draft.derived.append(Derived([rate], ratio * reference, Ratio.POSSIBLE, profiled=True))
        every = data.recaptured[0].sum()
        text = f"Used {used:,.10g} of {every:,.10g} recaptures: those after mixing, with a catch to compare."
        notes.append(Note("note", text, kind="recaptures_used"))
        return draft

    def _other_fleets(self, releases: Table, catch: Table) -> list[str]:
        """Those with a catch, besides the reference."""
        if "number" not in catch or np.isnan(catch["number"]).any():
            raise SettingError((("type",), "catch_ratio needs every catch as a `number` of fish. Add those."))
        check_named("reference", [self.reference], catch["fleet"], "a fleet with a catch")
        check_named("reference_reporting", list(self.reference_reporting), releases["tag_type"], "a tag type")
        others = [fleet for fleet in distinct(catch["fleet"]) if fold(fleet) != fold(self.reference)]
        if not others:
            raise SettingError((("reference",), "is the only fleet with a catch. Add another fleet's catch."))
        return others

    def _declared(self, types: list[str], others: list[str]) -> list[Declared]:
        declared = []
        for tag in types:
            declared += [Declared(self._ratio(tag, other), ("reference",), Ratio.free()) for other in others]
            if tag in self.reference_reporting:
                rate = Estimand("reporting", tag=tag, fleet=self.reference)
                declared.append(Declared(rate, ("reference_reporting", tag), self.reference_reporting[tag]))
        return declared

    def _ratio(self, tag_type: str, fleet: str) -> Estimand:
        return Estimand("relative_reporting", tag=tag_type, fleet=fleet, part=self.reference)
