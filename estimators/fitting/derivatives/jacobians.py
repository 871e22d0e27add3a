"""Jacobians, by a sweep forwards.

A Jacobian is as many times the size of its array as there are parameters, so as few as possible are formed. A run of
elementwise arithmetic is first reduced to one slope for each array that enters it, and each Jacobian covers only the
run of parameters on which its array depends.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from estimators.fitting.derivatives.expression import Expression
from estimators.fitting.derivatives.operations import Elementwise
from simtest.arrays import Array

Change = Array
"""The derivatives of an expression: (its slots, replicates or 1, *its shape)."""


def ancestors(outputs: Iterable[Expression], wanted: Callable[[Expression], Any]) -> list[Expression]:
    """``outputs`` and all behind them that can be reached through ``wanted`` expressions, in order of recording."""
    found = {one for one in outputs if wanted(one)}
    waiting = list(found)
    while waiting:
        for part in waiting.pop().inputs:
            if part not in found and wanted(part):
                found.add(part)
                waiting.append(part)
    return sorted(found, key=lambda one: one.serial)


def _is_elementwise(expression: Expression) -> bool:
    return isinstance(expression.operation, Elementwise)


class Schedule:
    """Which Jacobians have to be formed on the way to those of ``outputs``, and when each can be let go."""

    def __init__(self, outputs: tuple[Expression, ...]) -> None:
        self.outputs = set(outputs)
        # Each output is finished before the next is begun, so that the Jacobians on the way to it can be let go.
        order: dict[Expression, None] = {}

        def is_new(one: Expression) -> bool:
            return bool(one.slots) and one not in order

        for output in outputs:
            order.update(dict.fromkeys(ancestors([output], is_new)))
        formed = self.outputs | {one for one in order if not _is_elementwise(one)}
        for one in order:
            formed.update(part for part in one.inputs if not _is_elementwise(one) or part.shape != one.shape)

        self.runs: dict[Expression, list[Expression]] = {}
        """For each Jacobian to form, the expressions since the last ones that have theirs, latest first."""
        last_user: dict[Expression, Expression] = {}
        for one in (one for one in order if one in formed):
            between = ancestors(one.inputs, lambda part: part.slots and part not in formed)
            self.runs[one] = [one, *reversed(between)]
            last_user |= {part: one for step in self.runs[one] for part in (one, *step.inputs)}
        self.finished: dict[Expression, list[Expression]] = {one: [] for one in self.runs}
        for part in self.runs:
            self.finished[last_user[part]].append(part)

    def sweep(self, values: Mapping[Expression, Array]) -> Iterator[tuple[Expression, Change]]:
        changes: dict[Expression, Change] = {}
        for one, run in self.runs.items():
            if not one.operation:
                changes[one] = np.eye(one.size).reshape(one.size, 1, *one.shape)
            elif _is_elementwise(one):
                changes[one] = _combine(one, _slopes(run, values), changes)
            else:
                changes[one] = _apply(one, values, changes)
            if one in self.outputs:
                yield one, changes[one]
            for part in self.finished[one]:
                del changes[part]


def _slopes(run: list[Expression], values: Mapping[Expression, Array]) -> dict[Expression, Any]:
    """The slope of the run's result in each array that enters the run."""
    slopes: dict[Expression, Any] = {run[0]: 1.0}
    for one in run:
        assert isinstance(one.operation, Elementwise)
        slope, known = slopes.pop(one), [values[part] for part in one.inputs]
        for which, part in enumerate(one.inputs):
            if part.slots:
                more = one.operation.times_slope(which, slope, *known, values[one])
                slopes[part] = slopes[part] + more if part in slopes else more
    return slopes


def _own_rows(part: Expression, whole: Expression) -> slice:
    return slice(part.slots.start - whole.slots.start, part.slots.stop - whole.slots.start)


def _combine(result: Expression, slopes: dict[Expression, Any], changes: Mapping[Expression, Change]) -> Change:
    """The sum of each slope times its array's Jacobian."""
    replicates = max(max(changes[part].shape[1], len(np.atleast_1d(slope))) for part, slope in slopes.items())
    total = np.empty((len(result.slots), replicates, *result.shape))
    widest_first = sorted(slopes, key=lambda part: -len(part.slots))
    for place, part in enumerate(widest_first):
        change, slope, rows = changes[part], slopes[part], _own_rows(part, result)
        change = change.reshape(*change.shape[:2], *(1,) * (len(result.shape) - len(part.shape)), *part.shape)
        if place == 0:
            total[: rows.start], total[rows.stop :] = 0, 0
            np.multiply(change, slope, out=total[rows])
        elif isinstance(slope, float) and slope == 1:
            total[rows] += change
        else:
            total[rows] += change * slope
    return total


def _apply(result: Expression, values: Mapping[Expression, Array], changes: Mapping[Expression, Change]) -> Change:
    """An operation's own rule, for each input that has derivatives."""
    assert result.operation
    known = [values[part] for part in (*result.inputs, result)]
    effects = {
        which: result.operation.forward(which, changes[part], *known)
        for which, part in enumerate(result.inputs)
        if part.slots
    }
    first = next(iter(effects.values()))
    if len(effects) == 1 and first.shape[2:] == result.shape:
        return first
    total = np.zeros((len(result.slots), max(effect.shape[1] for effect in effects.values()), *result.shape))
    for which, effect in effects.items():
        total[_own_rows(result.inputs[which], result)][result.operation.region(which)] += effect
    return total
