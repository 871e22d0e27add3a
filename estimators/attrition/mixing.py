"""Whether tagged fish had mixed with the rest, by their fitted F and by how M moves with the time allowed for it."""

import numpy as np

from estimators.attrition.mixing_scan import Scan, scan
from estimators.attrition.settings import AttritionSettings
from estimators.fitting.comparing import Shift, shifts
from estimators.fitting.results import Result, Results
from estimators.fitting.solving import Solved
from simtest.arrays import Row
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch
from simtest.methods.estimates import Fit, normal_quantile

_MIXED = 0.1  # Fish count as mixed once their log F is within this of the others'.


def review(settings: AttritionSettings, batch: Batch, solved: Solved, fit: Fit) -> None:
    """Add M against ``mixing_steps`` to the profiles, and say what it and the fit show."""
    allowed = settings.fixed_mixing_steps
    if allowed is None:
        allowed = _steps_to_mix(solved.results)
        fit.notes.append(_fitted_mixing(solved.results, batch.design.step))
    scanned = scan(settings, batch, solved)
    fit.tables["profiles"] += _profile_rows(scanned, normal_quantile(settings.level))

    could_be_estimated = settings.mixing_steps is not None and settings.fishing.by != "time"
    moved = _shifts_beyond(allowed, scanned)
    if moved:
        steps, shift = max(moved, key=lambda pair: pair[1].size)
        text = (
            f"Tagged fish seem not to have mixed: with `mixing_steps = {steps}`, {shift}. So it is probably too"
            f" {shift.direction}. Try higher values of `mixing_steps` until M stops moving."
        )
        if could_be_estimated:
            text += " Without that key, mixing is estimated."
        fit.notes.append(Note("warning", text, kind="slow_mixing"))
    elif could_be_estimated:
        fit.notes += _against_estimated_mixing(settings, batch, solved.results)


def _profile_rows(scanned: Scan, z: float) -> list[Row]:
    rows = []
    for steps, results in scanned.by_steps.items():
        for result in results:
            margin = z * result.se
            values = {"estimate": result.estimate, "lower": result.estimate - margin, "upper": result.estimate + margin}
            for kind, value in values.items():
                rows.append(
                    {"parameter": "mixing_steps", "at": steps, "name": result.name, "kind": kind, "value": value}
                )
    return rows


def _shifts_beyond(allowed: int, scanned: Scan) -> list[tuple[int, Shift]]:
    """Each longer mixing period, with any level of M that it moves by more than chance."""
    moved = []
    for steps, results in scanned.by_steps.items():
        if steps > allowed:
            every = shifts(scanned.fitted, results, [result.name for result in results])
            moved += [(steps, shift) for shift in every if shift.is_beyond_chance]
    return moved


def _against_estimated_mixing(settings: AttritionSettings, batch: Batch, fitted: Results) -> list[Note]:
    """Unmixed fish show more clearly in their own F than in M. This warns if they do, and M moves at all far."""
    other = settings.refit(batch, details=True, mixing_steps=None)
    steps = _steps_to_mix(other)
    moved = shifts(fitted, other, settings.levels_of_M)
    if steps <= (settings.mixing_steps or 0) or not moved or moved[0].size < 0.5:
        return []
    text = (
        f"Tagged fish seem not to have mixed for {steps} {batch.design.step}(s): if that is estimated, {moved[0]}."
        f" So it is probably too {moved[0].direction}. Remove `mixing_steps`."
    )
    return [Note("warning", text, kind="slow_mixing")]


def _unmixed(results: Results) -> list[Result]:
    """The multipliers of F on newly tagged fish that are clearly not 1."""
    return [
        multiplier
        for multiplier in results.of_kind("F_mixing")
        if abs(np.log(multiplier.estimate)) > max(_MIXED, 2 * multiplier.se / multiplier.estimate)
    ]


def _steps_to_mix(results: Results) -> int:
    """In a fit that estimated it."""
    return max([1 + (multiplier.estimand.liberty or 0) for multiplier in _unmixed(results)], default=0)


def _fitted_mixing(results: Results, step: str) -> Note:
    steps = _steps_to_mix(results)
    if not steps:
        return Note(
            "note", "The fit allowed for incomplete mixing, and found no clear sign of it.", kind="mixed_at_once"
        )
    text = f"Tagged fish took about {steps} {step}(s) to mix, and the fit allows for that."
    at_first = [
        f"{multiplier.estimate:.2g} times as readily by {multiplier.estimand.fleet}"
        for multiplier in _unmixed(results)
        if multiplier.estimand.liberty == 0
    ]
    if at_first:
        text += f" At first they were caught {' and '.join(at_first)}."
    return Note("note", text, kind="fitted_mixing")
