"""Tables of data that are mostly zeros, such as recaptures by cohort and age, and their product with a vector."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from estimators.fitting.derivatives.operations import Operation, Shape
from simtest.arrays import Array


@dataclass
class Sparse:
    """A table of this ``shape`` for each replicate, as a list of entries in order of replicate.

    An entry's ``column`` is its place on the last axis, and its ``row`` that on all the others, flattened.
    Entries for the same place add up.
    """

    replicates: int
    shape: Shape
    replicate: Array
    row: Array
    column: Array
    number: Array

    def __len__(self) -> int:
        return self.replicates

    @cached_property
    def _starts(self) -> Array:
        return np.searchsorted(self.replicate, np.arange(self.replicates + 1))

    def __getitem__(self, wanted: slice | Array) -> "Sparse":
        if isinstance(wanted, slice) and wanted == slice(0, self.replicates):
            return self
        chosen = np.arange(self.replicates)[wanted]
        first, count = self._starts[chosen], self._starts[chosen + 1] - self._starts[chosen]
        entries = np.arange(count.sum()) + np.repeat(first - (np.cumsum(count) - count), count)
        replicate = np.repeat(np.arange(len(chosen)), count)
        return Sparse(len(chosen), self.shape, replicate, self.row[entries], self.column[entries], self.number[entries])

    @cached_property
    def matrix(self) -> Any:
        """The tables along the diagonal of one matrix. Its products add up the entries in their order."""
        from scipy.sparse import coo_array

        rows, columns = prod(self.shape[:-1]), self.shape[-1]
        places = (self.row + rows * self.replicate, self.column + columns * self.replicate)
        return coo_array((self.number, places), (rows * self.replicates, columns * self.replicates))

    @cached_property
    def transposed(self) -> Any:
        return self.matrix.T

    def for_each_of(self, replicates: int) -> "Sparse":
        return self if replicates <= self.replicates else self[np.zeros(replicates, dtype=int)]


class SparseProduct(Operation):
    """``table @ vector``."""

    def value(self, *inputs: Any) -> Array:
        table, vector = inputs[0].for_each_of(len(inputs[1])), inputs[1]
        flat = vector.repeat(len(table), axis=0).ravel() if len(vector) < len(table) else vector.ravel()
        return (table.matrix @ flat).reshape(len(table), *table.shape[:-1])

    def forward(self, which: int, change: Array, *values: Any) -> Array:
        table = values[0].for_each_of(change.shape[1])
        by_item = np.broadcast_to(change, (len(change), len(table), change.shape[2])).reshape(len(change), -1).T
        return (table.matrix @ by_item).T.reshape(len(change), len(table), *table.shape[:-1])

    def backward(self, which: int, weight: Array, *values: Any) -> Array:
        table = values[0].for_each_of(len(weight))
        return (table.transposed @ weight.ravel()).reshape(len(table), -1)
