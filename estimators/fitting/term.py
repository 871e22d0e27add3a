"""A term is one source of data's part of a likelihood."""

import numpy as np

from estimators.fitting.derivatives import Expression, Operation, Point, Sparse, as_expression, data, record
from estimators.fitting.matrices import gram
from simtest.arrays import Array, Quantity, Row
from simtest.files.notes import Note
from simtest.fish.estimands import Estimand

Resampled = dict[Expression, Array | Sparse]
"""New values for some of the data, with a leading axis of bootstrap samples."""

TRUST = data(np.ones(1))
"""It is 1 in a fit, and 0 while deciding what the data can determine."""


class AsFarAsTrusted(Operation):
    """Its first input, with derivatives that are multiplied by the second. That is one number for all replicates."""

    def value(self, *inputs: Array) -> Array:
        return inputs[0]

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        return change * values[1].item()

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        return weight * values[1].item()


def untrusted(quantity: Quantity) -> Expression:
    """A quantity that counts in the fit, but not in deciding what the data can determine."""
    expression = as_expression(quantity)
    return record(AsFarAsTrusted(), expression.shape, expression, TRUST)


class Term:
    """One source's part of the negative log-likelihood."""

    source: str
    value: Expression
    scores: list[Expression]
    """The expected information is the sum of what ``from_scores`` makes of their Jacobians."""
    is_data = True
    """False for a prior or a penalty."""
    is_knowledge = True
    """False for a penalty that only keeps a curve smooth, and on which no estimate should rest."""

    @property
    def form(self) -> str:
        """Likelihoods can be compared between two fits only if their terms have the same forms."""
        return self.source

    def from_scores(self, point: Point, jacobian: Array) -> Array:
        """The information in one of its scores, from that one's Jacobian (replicates, its slots, its items)."""
        return gram(jacobian)

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        """New values of its data: ``copies`` bootstrap samples of the one replicate in ``point``."""
        return {}

    def pearson(self, point: Point) -> tuple[Array, Array] | None:
        """For counts: Pearson's χ², and the number of independent cells that it sums."""
        return None

    def own_dispersion(self, point: Point) -> Array | None:
        """How many times too precise the term takes its data to be, if χ² is not the way to tell."""
        return None

    def values_behind_sigma(self) -> int:
        """If the term's weight comes from a σ that was fitted to its own few values: how many they are."""
        return 0

    def spreads(self, point: Point) -> dict[Estimand, Array]:
        """Standard deviations that were profiled out. One of zero means an exact fit."""
        return {}

    def fitted(self, point: Point) -> list[Row]:
        """Observed against fitted, for the one replicate in ``point``."""
        return []

    def warnings(self, point: Point) -> list[Note]:
        return []
