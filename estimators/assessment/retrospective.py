"""Retrospective analysis: would earlier assessments, with fewer years of data, have said the same?"""

from dataclasses import dataclass

import numpy as np

from estimators.assessment.assembly import Assembly
from estimators.assessment.searching import refit
from estimators.assessment.settings import AssessmentSettings
from estimators.fitting.holding import continuing_from
from estimators.fitting.objective import Objective
from estimators.fitting.solving import Solved
from simtest.arrays import Array, Row
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch
from simtest.methods import progress
from simtest.methods.estimates import Fit

# The usual range of Mohn's rho, for the biomass of long-lived fish (Hurtado-Ferro et al. 2015).
_LOWEST_RHO = -0.15
_HIGHEST_RHO = 0.20

Series = dict[str, Array]
"""By quantity: the stock at each time, and the one value of each estimated level of M."""


@dataclass(frozen=True)
class _Peel:
    """A fit without the last ``number`` years."""

    number: int
    last_time: int
    series: Series

    def rho(self, quantity: str, whole: Series) -> float:
        """The relative error of its last value, against the fit to all the years."""
        values = self.series[quantity]
        return values[-1] / whole[quantity][len(values) - 1] - 1

    def rows(self, whole: Series, every_time: Array) -> list[Row]:
        rows: list[Row] = []
        for quantity, values in self.series.items():
            times = every_time[: len(values)] if len(values) > 1 else [self.last_time]
            for time, value in zip(times, values, strict=True):
                rows.append({"peel": self.number, "quantity": quantity, "time": time, "value": value})
            rows[-1]["rho"] = self.rho(quantity, whole)
        return rows


def review(settings: AssessmentSettings, batch: Batch, solved: Solved, fit: Fit) -> None:
    """Each peel drops one more year, as long as over half of the times are left."""
    fishery = solved.model.made_by(Assembly).fishery
    whole = _series(solved.objective, solved.best.theta, settings)
    peels = []
    for number in range(1, settings.retrospective + 1):
        last_time = int(fishery.times[-1]) - number * fishery.steps_a_year
        if last_time <= fishery.times.mean():
            break
        progress.begin(f"retrospective {number} of {settings.retrospective}")
        series = _refit(settings, batch, solved, last_time)
        if series is None:
            text = f"The retrospective fit up to time {last_time} failed, and is left out."
            fit.notes.append(Note("warning", text, kind="retrospective_failed"))
        else:
            peels.append(_Peel(number, last_time, series))
    fit.tables["retrospective"] = [row for peel in peels for row in peel.rows(whole, fishery.times)]
    if peels:
        fit.notes.append(_mohns_rho(peels, whole))


def _mohns_rho(peels: list[_Peel], whole: Series) -> Note:
    rho = {}
    for quantity in whole:
        rho[quantity] = np.mean([peel.rho(quantity, whole) for peel in peels if quantity in peel.series])
    listed = ", ".join(f"{value:+.2f} for {quantity}" for quantity, value in rho.items())
    text = f"Mohn's rho, the mean relative error of {len(peels)} fits with fewer years, is {listed}."
    if _LOWEST_RHO <= rho["S"] <= _HIGHEST_RHO:
        return Note("note", text, kind="mohns_rho")
    text += " That of S is large: something that the model holds steady may change."
    return Note("warning", text, kind="large_mohns_rho")


def _series(objective: Objective, theta: Array, settings: AssessmentSettings) -> Series:
    built = objective.model.made_by(Assembly)
    point = objective.point(theta)
    N = point.value(built.stock.N)[0]
    series = {"S": point.value(built.stock.S)[0], "recruits": N[:, :: built.life.ages].sum(axis=1)}
    for name, slot in objective.model.parameters.index.items():
        if name in settings.levels_of_M:
            series[name] = theta[0, [slot]]
    return series


def _refit(settings: AssessmentSettings, batch: Batch, solved: Solved, last_time: int) -> Series | None:
    """It keeps the weights of the full fit, and starts from that. None if it fails."""
    releases = batch.design.tables.get("releases", {})
    has_tags = "time" in releases and releases["time"].min() <= last_time
    ignore = settings.ignore if has_tags else [*settings.ignore, "tags"]
    shorter = settings.model_copy(update={"last_time": last_time, "weights": {}, "ignore": ignore})
    try:
        model = shorter.model(batch)
    except SettingError:
        return None
    objective, start = continuing_from(solved, model)
    best = refit(objective, start, tolerance=1e-3)
    if not best.converged[0]:
        return None
    return _series(objective, best.theta, settings)
