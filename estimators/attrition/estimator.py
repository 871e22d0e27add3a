"""The settings of ``attrition``, and the model that they make of the data."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from estimators.attrition import equations
from estimators.attrition.fishing import Fishing, add_F, effects_of
from estimators.attrition.layout import Groups, lay_out
from estimators.attrition.recaptures import Recaptures
from estimators.fitting.likelihood_estimator import Intervals
from estimators.fitting.model import Model
from estimators.fitting.parameters import Parameters
from estimators.tags.estimator import TagEstimator, TagRates
from estimators.tags.rates import Rates
from simtest.arrays import Array
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.data.observations import Batch, tally

_MAX_CELLS = 20_000_000
_MAX_COEFFICIENTS = 1_500


class Attrition(TagEstimator):
    """M and F from the decline in recaptures with time at liberty, with sex ratios and other studies' M."""

    BATCH = 50

    tags: dict[str, TagRates]
    fishing: Fishing = Fishing()
    mixing_steps: Annotated[int, Field(ge=0, le=100)] = 0
    likelihood: Literal["multinomial", "poisson"] | None = None
    overdispersion: bool = True
    intervals: Intervals = "profile"

    def is_age_free(self, batch: Batch) -> bool:
        return self.fishing.by == "time" and super().is_age_free(batch)

    def build(self, batch: Batch, release: str | None) -> Model:
        notes: list[Note] = []
        releases, timed = self.table(batch.design, "releases"), self.fishing.by != "age"
        if self.fishing.by != "time" and "age" not in releases and "length" not in releases:
            raise SettingError(
                (("fishing", "by"), 'needs ages, and the releases have neither age nor length. Use "time".')
            )
        if timed and "time" not in releases:
            raise SettingError(
                (("fishing", "by"), 'needs the `time` of each release. Add it to the data, or use "age".')
            )
        data, ages = self.tag_data(batch, notes)
        declared = self.tag_parameters(data, np.ones((len(data.types), len(data.fleets)), dtype=bool))

        age = np.zeros(len(data.rows), dtype=int) if ages is None else ages
        time, period = data.timing(releases)
        if "recovery_period" not in releases:
            text = "The releases have no recovery_period, so recoveries were taken to end with the last recapture."
            notes.append(Note("warning", f"{text} If they went on longer, give that column, or `end` in the data."))
        first, pool, released = data.pool(-period, data.type, data.sex, age, time)
        shape = (len(data.fleets), len(first), int(period.max()))
        if np.prod(shape) > _MAX_CELLS:
            raise SettingError(
                (("tags",), f"these data make over {_MAX_CELLS:,} cells. Pool fleets, or select fewer groups.")
            )
        cell = np.ravel_multi_index((data.fleet, pool[data.group], np.minimum(data.liberty, shape[2] - 1)), shape)
        counts = tally(cell, data.recaptured, int(np.prod(shape))).reshape(-1, *shape)

        double = np.array([bool(self.tags[name].double) for name in data.types])[data.type]
        groups = Groups(*(trait[first] for trait in (data.type, data.sex, age, time, period, double)))
        fish, blocks = lay_out(groups, self.mixing_steps, timed)
        step = batch.design.step
        adult = int(max(age.max() + 3 * STEPS_A_YEAR[step], 1.2 * self.mortality.last_change))
        effects = effects_of(self.fishing, fish, self.mixing_steps, step, adult)
        if sum(len(effect.knots) for effect in effects) * len(data.fleets) > _MAX_COEFFICIENTS:
            problem = f"gives F over {_MAX_COEFFICIENTS:,} parameters. Pool fleets, or raise `time_spacing`."
            raise SettingError((("fishing",), problem))
        poisson = self._is_poisson(counts.sum(axis=(1, 3)) > released * (1 + 1e-9), notes)
        if self.fishing.by != "time":
            notes += _flat_tail(effects[0].knots[-1], age[data.group] + data.liberty, data.recaptured[0])

        model, population = self.assemble(
            batch, release, notes, declared, int(age.max()), int(fish.age.max()), data.has_sexes
        )
        rates = Rates(model.parameters.values, data.types, data.fleets)
        F = add_F(model, effects, data.fleets, _first_guess(model.parameters, rates, groups, released, counts))
        each_step = equations.one_step(fish, population, F, rates)
        chances = [(paths.groups, equations.recapture_chances(paths, each_step, rates)) for paths in blocks]
        model.terms.insert(0, Recaptures(groups, rates, released, counts, chances, poisson))
        return model

    def _is_poisson(self, overfull: Array, notes: list[Note]) -> bool:
        problem = f"{overfull[0].sum()} group(s) have more recaptures than releases, which a multinomial cannot give."
        if overfull.any() and self.likelihood == "multinomial":
            raise SettingError((("likelihood",), f'{problem} Use "poisson".'))
        if overfull.any() and self.likelihood is None:
            notes.append(Note("note", f"Used the Poisson likelihood: {problem}"))
        return self.likelihood == "poisson" or bool(overfull.any())


def _first_guess(parameters: Parameters, rates: Rates, groups: Groups, released: Array, counts: Array) -> Array:
    """F for each fleet, as the share that it caught times the Z that the mean time at liberty implies."""
    reporting = [[parameters.start_of(f"reporting.{name}.{fleet}") for name in rates.types] for fleet in rates.fleets]
    reportable = (released[:, None] * np.array(reporting)[:, groups.type]).sum(axis=2)
    by_liberty = counts.sum(axis=2)
    caught = by_liberty.sum(axis=2) + 0.5
    time_at_liberty = (by_liberty * (np.arange(by_liberty.shape[2]) + 0.5)).sum(axis=2).sum(axis=1)
    Z = caught.sum(axis=1) / (1 + time_at_liberty)
    return np.clip(caught / (reportable + 1) * Z[:, None], 1e-5, 1.0)


def _flat_tail(last: int, caught_at: Array, recaptured: Array) -> list[Note]:
    share = recaptured[caught_at > last].sum() / max(recaptured.sum(), 1)
    text = (
        f"F is taken to be the same at every age from {last}. If it really falls with age, adult M comes out too high."
    )
    if share > 0.05:
        return [Note("warning", f"{text} {share:.0%} of recaptures are older than that: extend `fishing.ages`.")]
    return [Note("note", text)]
