"""A likelihood: parameters, a term for each source of data, and the quantities to report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from estimators.fitting.derivatives import Expression, Point, Tape, by_replicate, concatenate, data, held
from estimators.fitting.derivatives.jacobians import ancestors
from estimators.fitting.optimiser import Box, Evaluation
from estimators.fitting.parameters import Parameters
from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.methods import progress

Row = dict[str, Any]
Resampled = dict[Expression, Any]
"""New values for some of the data, with a leading axis of bootstrap samples."""

_IN_CACHE = 250_000  # numbers in the largest array of one pass, for the work to stay in the processor's cache
_MANY_EFFECTS = 200
_TRUST = data(np.ones(1))


def untrusted(quantity: Any) -> Expression:
    """A quantity that counts in the fit, but not in deciding what the data can determine."""
    return held(quantity) + _TRUST * (quantity - held(quantity))


class Term:
    """One source's part of the negative log-likelihood."""

    source: str
    value: Expression
    scores: list[Expression]
    """The expected information is the sum of the cross-products of their Jacobians."""
    is_data = True
    """False for a prior or a penalty."""
    is_knowledge = True
    """False for a penalty that only keeps a curve smooth, and on which no estimate should rest."""

    @property
    def form(self) -> str:
        """Likelihoods can be compared between two fits only if their terms have the same forms."""
        return self.source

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

    def spreads(self, point: Point) -> dict[str, Array]:
        """Standard deviations that were profiled out, by name. One of zero means an exact fit."""
        return {}

    def fitted(self, point: Point) -> list[Row]:
        """Observed against fitted, for the one replicate in ``point``."""
        return []

    def warnings(self, point: Point) -> list[str]:
        return []


@dataclass(frozen=True, eq=False)
class Derived:
    """Quantities that follow from the parameters, and the range that is possible for them."""

    names: Sequence[str]
    value: Any
    possible: tuple[float, float]
    profiled: bool = False
    """Whether each has a profile of its own, rather than an interval recovered from those of the parameters."""
    skewed: Sequence[str] = ()
    """Those whose Wald intervals are always on the log scale."""
    curved: bool = False
    """Whether they bend too much for a recovered interval to follow their slopes."""
    rests_on: Sequence[str] = ()
    """Parameters without which they are undetermined, even where their slopes happen to be zero."""


@dataclass
class Model:
    replicates: int
    parameters: Parameters
    terms: list[Term]
    derived: list[Derived] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    dispersion: dict[str, Array] = field(default_factory=dict)
    """By source: the variance inflation by which its terms are divided."""
    variation: dict[str, Array] = field(default_factory=dict)
    """By name: the standard deviation of each random effect, once it has been estimated."""
    failures: dict[int, str] = field(default_factory=dict)
    """Replicates that cannot be fitted, with the reason."""
    details: list[Derived] = field(default_factory=list)
    """Quantities that are reported for a single fit, and not in a study."""
    withheld: set[str] = field(default_factory=set)
    """Estimands that the model gives a value, but that data of this design cannot determine."""
    expected_at_bound: bool = False
    """Whether to use the expected information at a bound, where the observed Hessian of sparse counts misleads."""
    few_cells: bool = False
    """Whether to allow for the error in an overdispersion that rests on few counts, as Student's t does."""
    is_large: bool = False
    """Whether it has so many parameters that standard errors come from the expected information."""
    tuned: dict[str, Expression] = field(default_factory=dict)
    """Data that a fit sets for itself, by name, and that a like model should take over from it."""
    builder: Any = None
    """Whatever built it, if a fit needs more of that than its terms and estimands."""
    tape: Tape = field(default_factory=Tape)

    def point(self, theta: Array, rows: Array | None = None) -> Point:
        return Point(self.tape, theta, np.arange(len(theta)) if rows is None else rows)

    def box(self, replicates: int) -> Box:
        lower, upper, scale = (self.parameters.column(name, 1) for name in ("lower", "upper", "scale"))
        return Box(lower.repeat(replicates, axis=0), upper.repeat(replicates, axis=0), scale[0])

    @cached_property
    def _sizes(self) -> tuple[int, int]:
        """The numbers in the largest array and in the largest Jacobian, for one replicate."""
        every = self.tape.order(tuple(term.value for term in self.terms))
        largest = max((one.size for one in every), default=1)
        return largest, max((one.size * len(one.slots) for one in every), default=1)

    @property
    def far(self) -> float | None:
        """For the optimiser. With hundreds of effects on F, the information costs as much as dozens of gradients.

        An assessment bends too much to do without it.
        """
        size = len(self.parameters.slots)
        return 10.0 * size if size > _MANY_EFFECTS and not self.is_large else None

    def at_once(self, information: bool = False) -> int:
        """The most replicates to evaluate in one pass."""
        array, jacobian = self._sizes
        return max(1, min(_IN_CACHE // array, 4 * _IN_CACHE // max(jacobian, 1) if information else _IN_CACHE))

    def _passes(self, theta: Array, rows: Array, information: bool) -> Iterable[tuple[slice, Point]]:
        count = -(-len(rows) // self.at_once(information))
        for number in range(count):
            part = slice(len(rows) * number // count, len(rows) * (number + 1) // count)
            yield part, self.point(theta[part], rows[part])

    def _weight(self, term: Term, point: Point) -> Array:
        dispersion = self.dispersion.get(term.source)
        return np.ones(len(point.rows)) if dispersion is None else 1 / dispersion[point.rows]

    def evaluate(self, theta: Array, rows: Array, information: bool) -> Evaluation:
        run = np.arange(rows[0], rows[-1] + 1)
        if 0.75 * len(run) < len(rows) < len(run) and (rows[1:] > rows[:-1]).all():
            # It is quicker to carry a few finished replicates along than to copy the data of all the others.
            whole = self.evaluate(theta[np.searchsorted(rows, run)], run, information)
            return whole.take(rows - rows[0])
        value, gradient = np.zeros(len(theta)), np.empty(theta.shape)
        matrix = np.zeros((*theta.shape, theta.shape[1])) if information else None
        for part, point in self._passes(theta, rows, information):
            weights = {term.value: self._weight(term, point) for term in self.terms}
            gradient[part] = point.gradient(weights)
            for term_value, weight in weights.items():
                value[part] += weight * point.value(term_value)
            if matrix is not None:
                self._add_information(point, self.terms, matrix[part])
        progress.step(value[0])
        return Evaluation(value, gradient, matrix)

    def information(self, theta: Array, terms: Sequence[Term] | None = None) -> Array:
        """The expected information in some of the terms, or in all, for every replicate."""
        matrix = np.zeros((*theta.shape, theta.shape[1]))
        for part, point in self._passes(theta, np.arange(len(theta)), True):
            self._add_information(point, self.terms if terms is None else terms, matrix[part])
        return matrix

    def information_by_source(self, theta: Array) -> dict[str, Array]:
        matrices = {term.source: np.zeros((*theta.shape, theta.shape[1])) for term in self.terms}
        for part, point in self._passes(theta, np.arange(len(theta)), True):
            for term, own, block in self._information_blocks(point, self.terms):
                matrices[term.source][part, own, own] += block
        return {source: np.nan_to_num(matrix, posinf=0, neginf=0) for source, matrix in matrices.items()}

    def _add_information(self, point: Point, terms: Sequence[Term], matrix: Array) -> None:
        for _, own, block in self._information_blocks(point, terms):
            matrix[:, own, own] += block

    def _information_blocks(self, point: Point, terms: Sequence[Term]) -> Iterable[tuple[Term, slice, Array]]:
        owner = {score: term for term in terms for score in term.scores}
        for score, change in point.changes(list(owner)):
            jacobian, own = by_replicate(change), slice(score.slots.start, score.slots.stop)
            yield owner[score], own, self._weight(owner[score], point)[:, None, None] * (jacobian @ jacobian.mT)

    def trusting_less(self) -> "Model | None":
        """The model without the information that ``untrusted`` marks, if it has any."""
        every = ancestors([term.value for term in self.terms], lambda one: True)
        if not any(one is _TRUST for one in every):
            return None
        return replace(self, tape=self.tape.replacing({_TRUST: np.zeros(1)}))

    def parts(self, point: Point) -> dict[str, Array]:
        """The objective by source, as it is minimised."""
        parts: dict[str, Array] = {}
        for term in self.terms:
            parts[term.source] = parts.get(term.source, 0.0) + self._weight(term, point) * point.value(term.value)
        return parts

    def resampled(self, point: Point, copies: int, rng: np.random.Generator) -> "Model":
        """The model for ``copies`` bootstrap samples of the one replicate in ``point``."""
        (row,) = point.rows
        dispersion = {source: np.full(copies, values[row]) for source, values in self.dispersion.items()}
        drawn: Resampled = {}
        for term in self.terms:
            drawn |= term.resampled(point, copies, rng, dispersion.get(term.source, [1.0])[0])
        tape = self.tape.replacing({leaf: data(values).given for leaf, values in drawn.items()}, row)
        return replace(self, replicates=copies, tape=tape, dispersion=dispersion, variation={}, failures={})

    @cached_property
    def _reported(self) -> list[Derived]:
        parameters = self.parameters
        own = [
            Derived([name], parameters.values[name], parameters.slots[index].possible, profiled=True)
            for name, index in parameters.index.items()
        ]
        return own + self.derived

    @cached_property
    def _distinct(self) -> dict[str, int]:
        """Where each name first occurs. A parameter such as ``M_female.5`` is also M at age."""
        first: dict[str, int] = {}
        for position, name in enumerate(name for derived in self._reported for name in derived.names):
            first.setdefault(name, position)
        return first

    @property
    def names(self) -> list[str]:
        """The estimands: the estimated parameters, then the derived quantities."""
        return list(self._distinct)

    @cached_property
    def estimands(self) -> Expression:
        return concatenate([derived.value for derived in self._reported])[list(self._distinct.values())]

    @cached_property
    def profiled_estimands(self) -> Expression:
        return concatenate([derived.value for derived in self._reported if derived.profiled])

    @property
    def possible(self) -> Array:
        """The least and the greatest possible value of each estimand: (2, estimands)."""
        ranges = [derived.possible for derived in self._reported for _ in derived.names]
        return np.array(ranges).reshape(-1, 2)[list(self._distinct.values())].T

    @property
    def profiled(self) -> Array:
        """The positions of the estimands that have profiles of their own."""
        own = {name for derived in self._reported if derived.profiled for name in derived.names}
        return np.flatnonzero([name in own for name in self.names])

    @property
    def skewed(self) -> Array:
        return np.isin(self.names, [name for derived in self._reported for name in derived.skewed])

    def pass_on(self, undetermined: Array) -> None:
        """Mark what rests on an undetermined parameter as undetermined too."""
        for derived in self._reported:
            if derived.rests_on:
                lost = undetermined[:, np.isin(self.names, list(derived.rests_on))].any(axis=1, keepdims=True)
                undetermined |= lost & np.isin(self.names, list(derived.names))
