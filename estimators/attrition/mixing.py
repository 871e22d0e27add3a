"""Whether tagged fish had mixed with the rest: M for each number of steps in which their F is left free."""

from dataclasses import replace

import numpy as np

from estimators.attrition.settings import AttritionSettings
from estimators.fitting.comparing import Shift, shifts
from estimators.fitting.diagnostics import continuing_from
from estimators.fitting.optimiser import minimise
from estimators.fitting.solving import Solved, dispersion_by_source, parameters_used
from estimators.tags.recaptures import Recaptures
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch
from simtest.methods.estimates import Estimates, Fit, normal_quantile

_TRIED = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 36])
_LEAST_LEFT = 0.08  # the share of recaptures that must come after a mixing period, for it to be tried
_MIXED = 0.1  # Fish count as mixed once their log F is within this of the others'.


def review(settings: AttritionSettings, batch: Batch, solved: Solved, fit: Fit) -> None:
    """Add M against ``mixing_steps`` to the profiles, and say what it and the fit show."""
    allowed = settings.fixed_mixing_steps
    if allowed is None:
        allowed, notes = _fitted_mixing(solved.estimates, batch.design.step)
        fit.notes += notes
    (found, narrowing), z = _scan(settings, batch, solved), normal_quantile(settings.level)
    fitted = replace(solved.estimates, se=solved.estimates.se * narrowing)
    moved: list[tuple[int, Shift]] = []
    for steps, estimates in found.items():
        for name, value, se in zip(estimates.names, estimates.estimate[0], estimates.se[0], strict=True):
            values = {"estimate": value, "lower": value - z * se, "upper": value + z * se}
            row = {"parameter": "mixing_steps", "at": steps, "name": name}
            fit.tables["profiles"] += [row | {"kind": kind, "value": one} for kind, one in values.items()]
        if steps > allowed:
            moved += [(steps, one) for one in shifts(fitted, estimates, estimates.names) if one.is_beyond_chance]
    if moved:
        steps, shift = max(moved, key=lambda pair: pair[1].size)
        remedy = "Try higher values of `mixing_steps` until M stops moving."
        if settings.mixing_steps is not None and settings.fishing.by != "time":
            remedy += " Without that key, mixing is estimated."
        text = f"Tagged fish seem not to have mixed: with `mixing_steps = {steps}`, {shift}."
        fit.notes.append(Note("warning", f"{text} So it is probably too {shift.direction}. {remedy}"))
    elif settings.mixing_steps is not None and settings.fishing.by != "time":
        fit.notes += _against_estimated_mixing(settings, batch, solved.estimates)


def _against_estimated_mixing(settings: AttritionSettings, batch: Batch, fitted: Estimates) -> list[Note]:
    """Unmixed fish show more clearly in their own F than in M. This warns if they do, and M moves at all far."""
    other = settings.refit(batch, details=True, mixing_steps=None)
    steps, moved = _fitted_mixing(other, batch.design.step)[0], shifts(fitted, other, settings.levels_of_M)
    if steps <= (settings.mixing_steps or 0) or not moved or moved[0].size < 0.5:
        return []
    text = f"Tagged fish seem not to have mixed for {steps} {batch.design.step}(s): if that is estimated, {moved[0]}."
    return [Note("warning", f"{text} So it is probably too {moved[0].direction}. Remove `mixing_steps`.")]


def _fitted_mixing(found: Estimates, step: str) -> tuple[int, list[Note]]:
    """The steps that fish took to mix, in a fit that estimated it."""
    steps, at_first = 0, []
    for name, value, se in zip(found.names, found.estimate[0], found.se[0], strict=True):
        if name.startswith("F_mixing.") and abs(np.log(value)) > max(_MIXED, 2 * se / value):
            fleet, _, cell = name.removeprefix("F_mixing.").rpartition(".")
            steps = max(steps, int(cell) + 1)
            at_first += [f"{value:.2g} times as readily by {fleet}"] if cell == "0" else []
    if not steps:
        return 0, [Note("note", "The fit allowed for incomplete mixing, and found no clear sign of it.")]
    text = f"Tagged fish took about {steps} {step}(s) to mix, and the fit allows for that."
    return steps, [Note("note", f"{text} At first they were caught {' and '.join(at_first)}." if at_first else text)]


def _scan(settings: AttritionSettings, batch: Batch, solved: Solved) -> tuple[dict[int, Estimates], float]:
    """The levels of M for each mixing period, and the factor that puts the fit's standard errors on their footing.

    Unmixed fish inflate the fit's dispersion, which would hide them. So all take that of the longest period.
    """
    (recaptures,) = (term for term in solved.model.terms if isinstance(term, Recaptures))
    by_cell = recaptures.counts[0].sum(axis=(0, 1))
    later = np.cumsum(by_cell[::-1])[::-1] / max(by_cell.sum(), 1)
    tried = _TRIED[np.isin(_TRIED, np.flatnonzero(later >= _LEAST_LEFT))]
    usable = dict(zip(solved.estimates.names, solved.estimates.se[0] > 0, strict=True))
    names = [name for name in settings.levels_of_M if usable.get(name)]
    if len(tried) < 2 or not names:
        return {}, 1.0

    model = settings.model_copy(update={"mixing_steps": int(tried[-1])}).model(batch)
    widest = minimise(model.evaluate, continuing_from(model, solved), model.box(1), tolerance=1e-2, far=model.far)
    inflated = model.dispersion.get("tags", np.ones(1))
    if settings.overdispersion:
        used = parameters_used(model.information_by_source(widest.theta), model.box(1).scale)
        lowest = np.minimum(inflated, dispersion_by_source(model, model.point(widest.theta), used)["tags"])
        model.dispersion = model.dispersion | {"tags": lowest}
    information = model.information(widest.theta)[0]
    slots = [slot.names[0] for slot in model.parameters.slots]
    cell = np.array([int(name.rpartition(".")[2]) if name.startswith("F_mixing.") else -1 for name in slots])
    held, box = cell >= tried[:, None], model.box(len(tried))
    box.lower[held] = box.upper[held] = 0.0

    # Each starts where the quadratic approximation puts it, with its multipliers back at 1.
    start, covariances = np.repeat(widest.theta, len(tried), axis=0), []
    for theta, fixed in zip(start, held, strict=True):
        free = information[~fixed][:, ~fixed]
        covariances.append(np.linalg.inv(free + np.diag(1e-10 * np.diag(free) + 1e-8)))
        theta[~fixed] += covariances[-1] @ information[~fixed][:, fixed] @ theta[fixed]
    best = minimise(
        lambda theta, rows, more: model.evaluate(theta, 0 * rows, more),
        start,
        box,
        np.repeat(information[None], len(tried), axis=0),
        tolerance=1e-3,
        far=model.far,
    )
    found, columns = {}, [model.parameters.index[name] for name in names]
    for row in np.flatnonzero(best.converged):
        found[int(tried[row])] = estimates = Estimates.failed([""], names)
        estimates.estimate[0], estimates.se[0] = best.theta[row, columns], np.sqrt(np.diag(covariances[row])[columns])
    return found, float(np.sqrt(model.dispersion.get("tags", inflated)[0] / inflated[0]))
