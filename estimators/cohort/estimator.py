"""The settings of ``cohort``, and the model that they make of the data."""

from collections.abc import Collection
from typing import Self

import numpy as np

from estimators.cohort.balance import Balance
from estimators.cohort.cohorts import Cohorts
from estimators.cohort.equations import Raising
from estimators.fitting.model import Model
from estimators.mortality.tag_estimator import TagEstimator
from estimators.tags.rates import TagRates
from simtest.files.errors import SettingError, refuse
from simtest.files.notes import Note
from simtest.fish.biology.parameters import Probability, Spread
from simtest.fish.biology.population import AT_AGE
from simtest.fish.data.observations import Batch, Observations


class CohortTags(TagRates):
    sigma: Spread = Spread.free()


class Cohort(TagEstimator):
    """M from the balance between releases and raised recaptures, with sex ratios and other studies' M."""

    tags: dict[str, CohortTags]
    terminal_exploitation: Probability = Probability.fixed(1.0)

    def for_expected(self, data: Observations) -> Self:
        """Noise-free data cannot show σ, so fix it at what the multinomial variance of the raised returns gives."""
        quick = super().for_expected(data)
        solved = quick.solve(Batch([data]))
        point, tags = solved.model.point(solved.best.theta), dict(self.tags)
        for term in solved.model.terms:
            if isinstance(term, Balance) and term.spreads(point):
                sigma = Spread.fixed(term.expected_sigma(point))
                tags[term.tag_type] = tags[term.tag_type].model_copy(update={"sigma": sigma})
        return quick.model_copy(update={"tags": tags})

    def build(self, batch: Batch, release: Collection[str]) -> Model:
        notes: list[Note] = []
        data = self.tag_data(batch, notes)
        ages = self.release_ages(batch, data, notes)
        timed = [name for name in data.types if self.tags[name].varies_in_time]
        refuse((("tags", name, "reporting"), "varies with time, which only attrition fits.") for name in timed)
        offset = batch.design.tables["releases"].get("step_offset", np.zeros(1)).mean()
        if data.next_step is None and offset > 0.05:
            text = f"Fish were released {offset:.0%} of the way through their first step, on average, but this method"
            notes.append(Note("warning", f"{text} charges a whole step of M for it. So M is too low. Use attrition."))
        remedy = 'is not part of this method. Leave them out with `ignore = ["tags.{}"]`, or use attrition.'
        refuse((("tags", name, "double"), remedy.format(name)) for name in data.types if self.tags[name].double)
        if self.terminal_exploitation.value == 0:
            raise SettingError((("terminal_exploitation",), "is 0, and recaptures are divided by it. Give more."))

        returning = np.zeros((len(data.types), len(data.fleets)), dtype=bool)
        returning[data.type[data.group], data.fleet] = True
        declared = self.tag_parameters(data, returning)
        caught_to = int((data.liberty + (0 if ages is None else ages[data.group])).max())
        sampled_to = 0 if ages is None else int(ages.max())
        model, population = self.assemble(batch, release, notes, declared, sampled_to, caught_to, data.has_sexes)

        self.add_sex_ratios(model, batch, population)
        oldest = population.M_female.shape[0] - 1
        death = {sex: Raising.undoing(getattr(population, AT_AGE[sex])) for sex in np.unique(data.sex).tolist()}
        periods, values = data.timing(batch.design.tables["releases"])[1], model.parameters.values
        for index, name in enumerate(data.types):
            ended = np.bincount(periods[data.type == index], data.released[0, data.type == index])
            watched = np.cumsum(ended[::-1])[::-1][1:]
            cohorts = Cohorts.of(data, index, ages, oldest)
            model.terms.insert(index, Balance(name, cohorts, data.fleets, values, death, ages is not None, watched))
        return model
