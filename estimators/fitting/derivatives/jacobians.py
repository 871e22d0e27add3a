"""Jacobians, by a sweep forwards.

A Jacobian is as many times the size of its array as there are parameters, so as few as possible are formed. A run of
elementwise arithmetic is first reduced to one slope for each array that enters it, and each Jacobian covers only the
run of parameters on which its array depends.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from estimators.fitting.derivatives.expression import Expression
from estimators.fitting.derivatives.operations import Elementwise, padded
from simtest.arrays import Array, Quantity

Change = Array
"""The derivatives of an expression: (its slots, replicates or 1, *its shape)."""

_IN_CACHE = 20_000  # numbers
_FEW = 4  # arrays


def ancestors(outputs: Iterable[Expression], wanted: Callable[[Expression], bool]) -> list[Expression]:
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
        order = _output_by_output(outputs)
        formed = self.outputs | _needing_jacobians(order)
        formed |= _worth_sharing(order, formed)
        self.runs = {one: _run_to(one, formed) for one in order if one in formed}
        """For each Jacobian to form, the expressions since the last ones that have theirs, latest first."""
        self.finished = _finished_with(self.runs)
        """For each Jacobian to form, those that are not needed after it."""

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


def _output_by_output(outputs: tuple[Expression, ...]) -> list[Expression]:
    """Each output is finished before the next is begun, so that the Jacobians on the way to it can be let go."""
    order: list[Expression] = []
    seen: set[Expression] = set()
    for output in outputs:
        new = ancestors([output], lambda one: bool(one.slots) and one not in seen)
        order += new
        seen.update(new)
    return order


def _needing_jacobians(expressions: list[Expression]) -> set[Expression]:
    """Those that a run of elementwise arithmetic cannot pass through: it ends at any other step, or a new shape."""
    needing: set[Expression] = set()
    for one in expressions:
        if _is_elementwise(one):
            needing.update(part for part in one.inputs if part.shape != one.shape)
        else:
            needing.update([one, *one.inputs])
    return needing


def _worth_sharing(expressions: list[Expression], formed: set[Expression]) -> set[Expression]:
    """Those, such as Z, that many arrays enter and many others use. Each user would otherwise add them up afresh."""
    users = Counter(part for one in expressions for part in set(one.inputs))
    entering: dict[Expression, set[Expression]] = {}
    shared = set()
    for one in expressions:
        entering[one] = {one}
        if one not in formed:
            own = {array for part in one.inputs if part.slots for array in entering[part]}
            if len(own) > _FEW and users[one] > 2:
                shared.add(one)
            else:
                entering[one] = own
    return shared


def _run_to(last: Expression, formed: set[Expression]) -> list[Expression]:
    between = ancestors(last.inputs, lambda part: bool(part.slots) and part not in formed)
    return [last, *reversed(between)]


def _finished_with(runs: dict[Expression, list[Expression]]) -> dict[Expression, list[Expression]]:
    last_user: dict[Expression, Expression] = {}
    for one, run in runs.items():
        last_user[one] = one
        for step in run:
            last_user.update(dict.fromkeys(step.inputs, one))
    finished: dict[Expression, list[Expression]] = {one: [] for one in runs}
    for one in runs:
        finished[last_user[one]].append(one)
    return finished


def _slopes(run: list[Expression], values: Mapping[Expression, Array]) -> dict[Expression, Quantity]:
    """The slope of the run's result in each array that enters the run."""
    slopes: dict[Expression, Quantity] = {run[0]: 1.0}
    for one in run:
        assert isinstance(one.operation, Elementwise)
        slope = slopes.pop(one)
        known = [values[part] for part in one.inputs]
        for which, part in enumerate(one.inputs):
            if part.slots:
                more = one.operation.times_slope(which, slope, *known, values[one])
                slopes[part] = slopes[part] + more if part in slopes else more
    return slopes


def _own_rows(part: Expression, whole: Expression) -> slice:
    """Where the parameters of ``part`` lie among those of ``whole``."""
    return slice(part.slots.start - whole.slots.start, part.slots.stop - whole.slots.start)


def _combine(result: Expression, slopes: dict[Expression, Quantity], changes: Mapping[Expression, Change]) -> Change:
    """The sum of each slope times its array's Jacobian."""
    replicates = 1
    for part, slope in slopes.items():
        replicates = max(replicates, changes[part].shape[1], len(np.atleast_1d(slope)))

    def aligned(part: Expression) -> Change:
        return changes[part].reshape(*changes[part].shape[:2], *padded(part.shape, len(result.shape)))

    # The largest product is written straight into the total.
    widest, *others = sorted(slopes, key=lambda part: -len(part.slots))
    rows = _own_rows(widest, result)
    total = np.empty((len(result.slots), replicates, *result.shape))
    total[: rows.start] = 0
    total[rows.stop :] = 0
    np.multiply(aligned(widest), slopes[widest], out=total[rows])
    for part in others:
        _add_product(total[_own_rows(part, result)], aligned(part), slopes[part])
    return total


def _add_product(total: Change, change: Change, slope: Quantity) -> None:
    """A few parameters at a time, so that the product never leaves the processor's cache."""
    at_once = max(_IN_CACHE // max(total[0].size, 1), 1)
    for first in range(0, len(total), at_once):
        some = slice(first, first + at_once)
        total[some] += change[some] * slope


def _apply(result: Expression, values: Mapping[Expression, Array], changes: Mapping[Expression, Change]) -> Change:
    """An operation's own rule, for each input that has derivatives."""
    assert result.operation
    known = [values[part] for part in (*result.inputs, result)]
    effects: dict[int, Change] = {}
    for which, part in enumerate(result.inputs):
        if part.slots:
            effects[which] = result.operation.forward(which, changes[part], *known)

    first, *others = effects.values()
    if not others and first.shape[2:] == result.shape:
        return first
    replicates = max(effect.shape[1] for effect in effects.values())
    shape = (len(result.slots), replicates, *result.shape)
    whole = [which for which, effect in effects.items() if effect.shape == shape]
    if whole and not np.may_share_memory(effects[whole[0]], changes[result.inputs[whole[0]]]):
        total = effects.pop(whole[0])  # It is new, so the others can be added to it.
    else:
        total = np.zeros(shape)
    for which, effect in effects.items():
        rows = _own_rows(result.inputs[which], result)
        total[rows][result.operation.region(which)] += effect
    return total
