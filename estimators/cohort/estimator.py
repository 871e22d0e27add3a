"""The settings of ``cohort``, and the model that they make of the data."""

from collections.abc import Collection
from typing import Self

import numpy as np

from estimators.cohort.balance import Balance
from estimators.cohort.cohorts import Cohorts
from estimators.cohort.equations import Raising
from estimators.fitting.model import Draft
from estimators.fitting.solving import Solved
from estimators.mortality.assembly import Needs, assemble
from estimators.mortality.estimator import MortalityEstimator
from estimators.mortality.follow_up import Fitted
from estimators.mortality.release_ages import release_ages
from estimators.mortality.review import review_M
from estimators.mortality.sex_ratios import add_sex_ratios
from estimators.tags import pooling
from estimators.tags.data import TagData
from estimators.tags.matching import of_plain_tallies, tag_parameters, tags_to_fit
from estimators.tags.rates import TagRates
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError, refuse
from simtest.files.notes import Note
from simtest.fish.biology.parameters import Probability, Spread
from simtest.fish.data.observations import Batch, Observations
from simtest.methods.estimates import Fit


class CohortTags(TagRates):
    sigma: Spread = Spread.free()


class Cohort(MortalityEstimator):
    """M from the balance between releases and raised recaptures, with sex ratios and other studies' M."""

    tags: dict[str, CohortTags]
    terminal_exploitation: Probability = Probability.fixed(1.0)

    def build(self, batch: Batch, release: Collection[str]) -> Draft:
        notes: list[Note] = []
        releases = self.table(batch.design, "releases")
        data = tags_to_fit(self.tags, self.ignore, batch, notes)
        ages = release_ages(self, batch.design, data, notes)
        self._refuse_what_the_method_lacks(data)
        notes += _released_late(releases, data)
        notes += of_plain_tallies(data, batch.design)

        draft, population = assemble(self, batch, release, notes, self._needs(data, ages))
        add_sex_ratios(draft, self, batch, population)

        M_by_recorded_sex = (population.M_female, population.M_male, population.M_combined)
        death = {sex: Raising.undoing(M_by_recorded_sex[sex]) for sex in np.unique(data.sex).tolist()}
        oldest = population.M_female.shape[0] - 1
        for index, name in enumerate(data.types):
            cohorts = Cohorts.of(data, index, ages, oldest)
            watched = _still_watched(releases, data, index)
            balance = Balance(name, cohorts, data.fleets, draft.parameters.values, death, ages is not None, watched)
            draft.terms.insert(index, balance)
        return draft

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        review_M(Fitted(self, batch, solved), fit)
        types = [term.tag_type for term in solved.model.terms if isinstance(term, Balance)]
        fit.notes += pooling.cautions(batch.design, types, "Compare with attrition, with `movement = true`.")

    def for_expected(self, data: Observations) -> Self:
        """Noise-free data cannot show σ, so fix it at what the multinomial variance of the raised returns gives."""
        solved = self.quick().solve(Batch([data]))
        tags = dict(self.tags)
        for term in solved.model.terms:
            if isinstance(term, Balance) and term.is_profiled:
                sigma = Spread.fixed(term.expected_sigma(solved.point))
                tags[term.tag_type] = tags[term.tag_type].model_copy(update={"sigma": sigma})
        return self.quick(tags=tags)

    def _refuse_what_the_method_lacks(self, data: TagData) -> None:
        timed = [name for name in data.types if self.tags[name].varies_in_time]
        refuse((("tags", name, "reporting"), "varies with time, which only attrition fits.") for name in timed)
        remedy = 'is not part of this method. Leave them out with `ignore = ["tags.{}"]`, or use attrition.'
        refuse((("tags", name, "double"), remedy.format(name)) for name in data.types if self.tags[name].double)
        if self.terminal_exploitation.value == 0:
            raise SettingError((("terminal_exploitation",), "is 0, and recaptures are divided by it. Give more."))

    def _needs(self, data: TagData, ages: Array | None) -> Needs:
        if ages is None:
            ages = np.zeros(len(data.rows), dtype=int)
        returning = np.zeros((len(data.types), len(data.fleets)), dtype=bool)
        returning[data.type[data.group], data.fleet] = True
        return Needs(
            tag_parameters(self.tags, data, returning),
            sampled_to=int(ages.max()),
            followed_to=int((ages[data.group] + data.liberty).max()),
            knows_sexes=data.has_sexes,
        )


def _released_late(releases: Table, data: TagData) -> list[Note]:
    offset = releases.get("step_offset", np.zeros(1)).mean()
    if data.next_step is not None or offset <= 0.05:
        return []
    text = (
        f"Fish were released {offset:.0%} of the way through their first step, on average, but this method charges a"
        " whole step of M for it. So M is too low. Use attrition."
    )
    return [Note("warning", text, kind="part_of_a_step")]


def _still_watched(releases: Table, data: TagData, tag_type: int) -> Array:
    """The releases that are within their recovery period at each liberty, in the first replicate."""
    own = data.type == tag_type
    periods = data.timing(releases)[1]
    ending = np.bincount(periods[own], data.released[0, own])
    return np.cumsum(ending[::-1])[::-1][1:]
