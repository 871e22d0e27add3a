"""Retrospective analysis: would earlier assessments, with fewer years of data, have said the same?"""

import numpy as np

from estimators.assessment.assembly import Assembly
from estimators.assessment.settings import AssessmentSettings
from estimators.fitting.holding import continuing_from
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import minimise
from estimators.fitting.solving import Solved
from simtest.arrays import Array, Row
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch
from simtest.methods import progress
from simtest.methods.estimates import Fit

_USUAL_RHO = (-0.15, 0.20)  # for the biomass of long-lived fish (Hurtado-Ferro et al. 2015)


def review(settings: AssessmentSettings, batch: Batch, solved: Solved, fit: Fit) -> None:
    """Each *peel* drops one more year. It keeps the weights of the full fit, and starts from that."""
    built = solved.model.made_by(Assembly)
    whole, rows = _series(solved.objective, solved.best.theta, settings), list[Row]()
    lasts = built.fishery.times[-1] - built.steps_a_year * np.arange(1, settings.retrospective + 1)
    for peel, last in enumerate(lasts[lasts > built.fishery.times.mean()].tolist(), 1):
        progress.begin(f"retrospective {peel} of {settings.retrospective}")
        if (found := _refit(settings, batch, solved, last)) is None:
            fit.notes.append(
                Note(
                    "warning",
                    f"The retrospective fit up to time {last} failed, and is left out.",
                    kind="retrospective_failed",
                )
            )
            continue
        for quantity, values in found.items():
            times = built.fishery.times[: len(values)] if len(values) > 1 else [last]
            rows += [
                {"peel": peel, "quantity": quantity, "time": t, "value": v} for t, v in zip(times, values, strict=True)
            ]
            rows[-1]["rho"] = values[-1] / whole[quantity][len(values) - 1] - 1
    fit.tables["retrospective"] = rows
    if not rows:
        return
    rho = {q: np.mean([row["rho"] for row in rows if row["quantity"] == q and "rho" in row]) for q in whole}
    listed = ", ".join(f"{value:+.2f} for {quantity}" for quantity, value in rho.items())
    text = (
        f"Mohn's rho, the mean relative error of {len({row['peel'] for row in rows})}"
        f" fits with fewer years, is {listed}."
    )
    if _USUAL_RHO[0] <= rho["S"] <= _USUAL_RHO[1]:
        fit.notes.append(Note("note", text, kind="mohns_rho"))
    else:
        fit.notes.append(
            Note(
                "warning",
                f"{text} That of S is large: something that the model holds steady may change.",
                kind="large_mohns_rho",
            )
        )


def _series(objective: Objective, theta: Array, settings: AssessmentSettings) -> dict[str, Array]:
    """The stock at each time, and each estimated level of M."""
    model = objective.model
    built = model.made_by(Assembly)
    point, stock = objective.point(theta), built.stock
    found = {"S": point.value(stock.S)[0], "recruits": point.value(stock.N)[0, :, :: built.life.ages].sum(axis=1)}
    return found | {name: theta[0, [at]] for name, at in model.parameters.index.items() if name in settings.levels_of_M}


def _refit(settings: AssessmentSettings, batch: Batch, solved: Solved, last: int) -> dict[str, Array] | None:
    releases = batch.design.tables.get("releases", {})
    has_tags = "time" in releases and releases["time"].min() <= last
    changes = {"last_time": last, "weights": {}, "ignore": settings.ignore if has_tags else [*settings.ignore, "tags"]}
    try:
        model = settings.model_copy(update=changes).model(batch)
    except SettingError:
        return None
    objective, start = continuing_from(solved, model)
    best = minimise(objective.evaluate, start, objective.box(1), tolerance=1e-3)
    return _series(objective, best.theta, settings) if best.converged[0] else None
