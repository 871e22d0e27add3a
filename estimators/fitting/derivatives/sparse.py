"""Tables of data that are mostly zeros, such as recaptures by cohort and age, and their product with a vector."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from estimators.fitting.derivatives.operations import Operation, Shape
from simtest.arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import coo_array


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
        """The first entry of each replicate, and then the end of the last."""
        return np.searchsorted(self.replicate, np.arange(self.replicates + 1))

    def __getitem__(self, wanted: slice | Array) -> "Sparse":
        if isinstance(wanted, slice) and wanted == slice(0, self.replicates):
            return self
        chosen = np.arange(self.replicates)[wanted]
        old_start = self._starts[chosen]
        count = self._starts[chosen + 1] - old_start
        new_start = np.cumsum(count) - count
        entries = np.arange(count.sum()) + np.repeat(old_start - new_start, count)
        replicate = np.repeat(np.arange(len(chosen)), count)
        return Sparse(len(chosen), self.shape, replicate, self.row[entries], self.column[entries], self.number[entries])

    @cached_property
    def matrix(self) -> "coo_array":
        """The tables along the diagonal of one matrix. Its products add up the entries in their order."""
        from scipy.sparse import coo_array

        rows = prod(self.shape[:-1])
        columns = self.shape[-1]
        places = (self.row + rows * self.replicate, self.column + columns * self.replicate)
        return coo_array((self.number, places), (rows * self.replicates, columns * self.replicates))

    @cached_property
    def transposed(self) -> "coo_array":
        return self.matrix.T

    def for_each_of(self, replicates: int) -> "Sparse":
        """A table that is the same in all replicates is repeated for each."""
        if replicates <= self.replicates:
            return self
        return self[np.zeros(replicates, dtype=int)]


class SparseProduct(Operation):
    """``table @ vector``. Its first input is a ``Sparse``, where other operations have an array."""

    def value(self, *inputs: Any) -> Array:
        table, vector = inputs
        table = table.for_each_of(len(vector))
        if len(vector) < len(table):
            vector = vector.repeat(len(table), axis=0)
        return (table.matrix @ vector.ravel()).reshape(len(table), *table.shape[:-1])

    def forward(self, which: int, change: Array, *values: Any) -> Array:
        parameters, replicates, items = change.shape
        table = values[0].for_each_of(replicates)
        for_each_table = np.broadcast_to(change, (parameters, len(table), items))
        product = table.matrix @ for_each_table.reshape(parameters, -1).T
        return product.T.reshape(parameters, len(table), *table.shape[:-1])

    def backward(self, which: int, weight: Array, *values: Any) -> Array:
        table = values[0].for_each_of(len(weight))
        return (table.transposed @ weight.ravel()).reshape(len(table), -1)
