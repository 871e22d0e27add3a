"""Read a long expression as a sum of items that are looked up in a short table.

A rate has an item for each situation, but is made by looking things up in short arrays, such as M at age, and adding
them. That is found here from the recorded arithmetic, so the equations need not say it. Any other step is left as it
is, and its result becomes part of the table. So this is right for every expression, and quick for the usual ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.fitting.derivatives import Expression, concatenate
from estimators.fitting.derivatives.operations import Elementwise, Linear, Select
from simtest.arrays import Array


@dataclass(frozen=True)
class Lookups:
    """Some rates, each a ``constant`` plus its lookups. One that ``is_log`` is the exponential of that.

    A lookup reads ``table`` in one of a few ways, which many share: by age, say, or by time. In each situation a way
    has a place and two ``weights``, for the item at that place and for the next.
    """

    table: Expression
    constant: Array
    """(rates, situations)"""
    is_log: Array
    lookups: Array
    """For each: the rate to which it adds, its way, and the item of the table from which it counts places."""
    places: Array
    """(ways, situations)"""
    weights: Array
    """(ways, 2, situations)"""
    is_plain: Array
    """Whether each way just takes the item at its place."""

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        """As the kernels take them."""
        return self.lookups, self.places, self.weights, self.is_plain

    def read_with_next(self) -> Array:
        """For each item of the table, whether any lookup reads between it and the next."""
        is_read = np.zeros(self.table.size, dtype=bool)
        for way, places in enumerate(self.places):
            between = np.flatnonzero(np.bincount(places, self.weights[way, 1] != 0))
            for _, _, first in self.lookups[self.lookups[:, 1] == way]:
                is_read[first + between] = True
        return is_read


@dataclass(frozen=True, eq=False)
class _Way:
    places: Array
    weight: Array
    weight_of_next: Array

    @property
    def is_plain(self) -> bool:
        return bool((self.weight == 1).all() and not self.weight_of_next.any())

    def number_among(self, ways: list["_Way"]) -> int:
        """It is added to them if none is like it."""
        for number, other in enumerate(ways):
            if all(map(np.array_equal, vars(self).values(), vars(other).values())):
                return number
        ways.append(self)
        return len(ways) - 1


@dataclass(frozen=True)
class _Lookup:
    """``weight`` times the items of ``table`` at ``places``, and times a single number ``factor`` if there is one."""

    table: Expression
    places: Array
    weight: Array
    factor: Expression | None = None


@dataclass(frozen=True)
class _Sum:
    constant: Array
    lookups: tuple[_Lookup, ...] = ()

    def plus(self, other: "_Sum") -> "_Sum":
        return _Sum(self.constant + other.constant, self.lookups + other.lookups)

    def times(self, weight: Array | float) -> "_Sum":
        return _Sum(self.constant * weight, tuple(replace(one, weight=one.weight * weight) for one in self.lookups))


def _as_sum(expression: Expression) -> _Sum:
    size = expression.size
    operation = expression.operation
    if expression.is_constant:
        return _Sum(expression.given[0].ravel())
    if isinstance(operation, Select):
        return _Sum(np.zeros(size), (_Lookup(expression.inputs[0], operation.picked.ravel(), np.ones(size)),))
    if isinstance(operation, Linear):
        (parameters,) = expression.inputs
        slopes = operation.slopes.reshape(parameters.size, size)
        lookups = tuple(_Lookup(parameters, np.full(size, place), slope) for place, slope in enumerate(slopes))
        return _Sum(np.zeros(size) if operation.intercept is None else operation.intercept.ravel(), lookups)
    if isinstance(operation, Elementwise) and (found := _of_arithmetic(operation.function, expression)):
        return found
    return _Sum(np.zeros(size), (_Lookup(expression, np.arange(size), np.ones(size)),))


def _of_arithmetic(function: np.ufunc, result: Expression) -> _Sum | None:
    """None unless it is a sum, a difference, or a product with a constant or with a single number."""
    if function not in (np.add, np.subtract, np.multiply):
        return None
    if any(part.shape != result.shape and part.size != 1 for part in result.inputs):
        return None
    left, right = (_stretched(_as_sum(part), result.size) for part in result.inputs)
    if function is not np.multiply:
        return left.plus(right if function is np.add else right.times(-1.0))
    for number, own, other in zip(result.inputs, (left, right), (right, left), strict=True):
        if not own.lookups:
            return other.times(own.constant)
        if number.size == 1 and all(lookup.factor is None for lookup in other.lookups):
            of_constant = _Lookup(number, np.zeros(result.size, dtype=int), other.constant)
            return _Sum(np.zeros(result.size), (of_constant, *(replace(one, factor=number) for one in other.lookups)))
    return None


def _stretched(single: _Sum, size: int) -> _Sum:
    """A single number stands for each item."""
    if len(single.constant) == size:
        return single
    lookups = [replace(one, places=one.places.repeat(size), weight=one.weight.repeat(size)) for one in single.lookups]
    return _Sum(single.constant.repeat(size), tuple(lookups))


def _is_exponential(expression: Expression) -> bool:
    return isinstance(expression.operation, Elementwise) and expression.operation.function is np.exp


def looked_up(rates: Sequence[Expression], first: Expression) -> Lookups:
    """The table begins with the items of ``first``."""
    sums = [_as_sum(rate.inputs[0] if _is_exponential(rate) else rate) for rate in rates]

    parts = [first.reshape(-1)]
    first_place: dict[tuple[Expression, Expression | None], int] = {}
    ways: list[_Way] = []
    lookups = []
    for row, one in enumerate(sums):
        for lookup, way in _in_pairs([lookup for lookup in one.lookups if lookup.weight.any()]):
            if (lookup.table, lookup.factor) not in first_place:
                first_place[lookup.table, lookup.factor] = sum(part.size for part in parts)
                flat = lookup.table.reshape(-1)
                parts.append(flat if lookup.factor is None else flat * lookup.factor.reshape(1))
            lookups.append((row, way.number_among(ways), first_place[lookup.table, lookup.factor]))

    situations = rates[0].size
    return Lookups(
        table=concatenate([*parts, 0.0]),  # so that every item that is looked up has a next one
        constant=np.array([one.constant for one in sums], dtype=float),
        is_log=np.array([_is_exponential(rate) for rate in rates]),
        lookups=np.array(lookups, dtype=np.uint32).reshape(-1, 3),
        places=np.array([way.places for way in ways], dtype=np.uint32).reshape(-1, situations),
        weights=np.array([(way.weight, way.weight_of_next) for way in ways], dtype=float).reshape(-1, 2, situations),
        is_plain=np.array([way.is_plain for way in ways], dtype=bool),
    )


def _in_pairs(lookups: list[_Lookup]) -> Iterator[tuple[_Lookup, _Way]]:
    """The two lookups that read between items of a table become one."""
    waiting = list(lookups)
    while waiting:
        lookup = waiting.pop(0)
        if waiting and _are_neighbours(lookup, waiting[0]):
            other = waiting.pop(0)
            weight_of_next = other.weight * (other.places > lookup.places)
            yield lookup, _Way(lookup.places, lookup.weight + (other.weight - weight_of_next), weight_of_next)
        else:
            yield lookup, _Way(lookup.places, lookup.weight, np.zeros(len(lookup.places)))


def _are_neighbours(first: _Lookup, second: _Lookup) -> bool:
    """Whether the second always takes the same item as the first, or the next."""
    if first.table is not second.table or first.factor is not second.factor:
        return False
    further = second.places - first.places
    return bool(further.min() >= 0 and further.max() <= 1)
