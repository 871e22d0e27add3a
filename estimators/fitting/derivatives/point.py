"""Replay recorded expressions at given parameter values: their values, and a gradient by a sweep backwards."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from estimators.fitting.derivatives.expression import Expression, as_expression
from estimators.fitting.derivatives.jacobians import Change, Schedule, ancestors
from estimators.fitting.derivatives.operations import Operation, as_run
from simtest.arrays import Array, Quantity


class _Step(NamedTuple):
    """An expression, with all that a replay would otherwise have to find out about it each time."""

    result: Expression
    operation: Operation | None
    fetch_inputs: Callable[[Mapping[Expression, Array]], tuple[Array, ...]]
    with_derivatives: list[tuple[int, Expression]]
    """Those of its inputs that have any, and their places."""

    @staticmethod
    def to(result: Expression) -> "_Step":
        inputs = result.inputs
        fetch = itemgetter(*inputs) if len(inputs) > 1 else lambda values: (values[inputs[0]],)
        with_derivatives = [(which, part) for which, part in enumerate(inputs) if part.slots and result.slots]
        return _Step(result, result.operation, fetch, with_derivatives)


class _Steps(dict[Expression, _Step]):
    def __missing__(self, result: Expression) -> _Step:
        self[result] = _Step.to(result)
        return self[result]


class Tape:
    """The data behind some expressions, and all that can be worked out once for every set of parameter values.

    ``replaced`` gives other values for some of the data. With a ``row``, the rest are those of that one data set.
    """

    def __init__(self, replaced: Mapping[Expression, Array] | None = None, row: int | None = None) -> None:
        self._replaced = dict(replaced or {})
        self._row = row
        self._constants = dict(self._replaced)
        self.shared: dict[Expression, Array] = {}
        """The constants that a replay has needed, and that are the same in every data set."""
        self._orders: dict[tuple[Expression, ...], list[_Step]] = {}
        self._steps = _Steps()
        self._schedules: dict[tuple[Expression, ...], Schedule] = {}

    def replacing(self, replaced: Mapping[Expression, Array], row: int | None = None) -> "Tape":
        kept = {leaf: _of_row(values, row) for leaf, values in self._replaced.items()}
        tape = Tape(kept | dict(replaced), row if self._row is None else self._row)
        tape._orders = self._orders
        tape._steps = self._steps
        tape._schedules = self._schedules
        return tape

    def constant(self, expression: Expression) -> Array:
        """The value, in every data set, of something that does not change with the parameters."""
        if expression not in self._constants:
            known = ChainMap({}, self._constants)  # The steps on the way can be large, and are not kept.
            for one in ancestors([expression], lambda one: one not in known):
                if one.operation:
                    known[one] = one.operation.value(*(known[part] for part in one.inputs))
                else:
                    assert one.given is not None
                    known[one] = _of_row(one.given, self._row)
            self._constants[expression] = known[expression]
        return self._constants[expression]

    def order(self, outputs: tuple[Expression, ...]) -> list[Expression]:
        """All that has to be worked out afresh for ``outputs``, each after its inputs."""
        return ancestors(outputs, lambda one: one.varies)

    def steps(self, outputs: tuple[Expression, ...]) -> list[_Step]:
        if outputs not in self._orders:
            self._orders[outputs] = [self._steps[one] for one in self.order(outputs)]
        return self._orders[outputs]

    def schedule(self, outputs: tuple[Expression, ...]) -> Schedule:
        if outputs not in self._schedules:
            self._schedules[outputs] = Schedule(outputs)
        return self._schedules[outputs]


def _of_row(values: Array, row: int | None) -> Array:
    if row is None or len(values) == 1:
        return values
    return values[row : row + 1]


class _Values(dict[Expression, Array]):
    """Values that have been worked out. Data are fetched when first asked for, for these ``rows`` alone."""

    def __init__(self, tape: Tape, rows: Array) -> None:
        super().__init__(tape.shared)
        self.tape = tape
        self.rows = as_run(rows) or rows

    def __missing__(self, expression: Expression) -> Array:
        whole = self.tape.constant(expression)
        if len(whole) == 1:
            self.tape.shared[expression] = whole
        self[expression] = whole if len(whole) == 1 else whole[self.rows]
        return self[expression]


class Point:
    """Parameter values ``theta`` (replicates, parameters), each row for the data set that ``rows`` names."""

    def __init__(self, tape: Tape, theta: Array, rows: Array) -> None:
        self.tape = tape
        self.theta = theta
        self.rows = rows
        self._values = _Values(tape, rows)
        # Where all start from the same values, what does not involve their data is worked out once.
        all_alike = len(theta) == 1 or (theta == theta[:1]).all()
        self._distinct = theta[:1] if all_alike else theta

    def _work_out(self, outputs: tuple[Expression, ...]) -> list[_Step]:
        """Find the values of ``outputs``, and give the steps that lead to them."""
        values = self._values
        steps = self.tape.steps(outputs)
        for one, operation, fetch_inputs, _ in steps:
            if one in values:
                continue
            if operation:
                values[one] = operation.value(*fetch_inputs(values))
            else:
                own = self._distinct[:, one.slots.start : one.slots.stop]
                values[one] = np.ascontiguousarray(own).reshape(len(own), *one.shape)
        return steps

    def value(self, quantity: Quantity) -> Array:
        """Of an expression or a plain number, with a leading replicate axis."""
        expression = as_expression(quantity)
        if expression.varies and expression not in self._values:
            self._work_out((expression,))
        value = self._values[expression]
        if len(value) == len(self.rows):
            return value
        return np.broadcast_to(value, (len(self.rows), *expression.shape))

    def gradient(self, weighted: Mapping[Expression, Array]) -> Array:
        """Of a sum of single numbers, each times its weight (replicates,): (replicates, parameters)."""
        values = self._values
        weights = dict(weighted)
        gradient = np.zeros(self.theta.shape)
        for one, operation, fetch_inputs, with_derivatives in reversed(self._work_out(tuple(weighted))):
            weight = weights.pop(one, None)
            if weight is None:
                continue
            if not operation:
                gradient[:, one.slots.start : one.slots.stop] += weight.reshape(len(weight), -1)
                continue
            known = (*fetch_inputs(values), values[one])
            for which, part in with_derivatives:
                more = operation.backward(which, weight, *known)
                weights[part] = weights[part] + more if part in weights else more
        return gradient

    def changes(self, outputs: Sequence[Expression]) -> Iterator[tuple[Expression, Change]]:
        """The Jacobian of each output that has one, as soon as it is ready, so that few are held at once."""
        self._work_out(tuple(outputs))
        return self.tape.schedule(tuple(outputs)).sweep(self._values)

    def jacobian(self, quantity: Quantity, parameters: int) -> Array:
        """In at least so many of the leading parameters: (replicates, parameters, items of the quantity)."""
        expression = as_expression(quantity)
        jacobian = np.zeros((len(self.rows), max(parameters, expression.slots.stop), expression.size))
        for _, change in self.changes([expression]):
            jacobian[:, expression.slots.start : expression.slots.stop] = by_replicate(change)
        return jacobian


def by_replicate(change: Change) -> Array:
    """A matrix (parameters, items) for each replicate."""
    return np.ascontiguousarray(change).reshape(*change.shape[:2], -1).transpose(1, 0, 2)
