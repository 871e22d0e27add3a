"""What the optimiser minimises: a model, under the weights that a fit has so far found for its data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimators.fitting.derivatives import Expression, Point, Tape, by_replicate, data
from estimators.fitting.derivatives.jacobians import ancestors
from estimators.fitting.model import Model
from estimators.fitting.optimiser import Box, Evaluation
from estimators.fitting.term import TRUST, Resampled, Term
from simtest.arrays import Array
from simtest.fish.estimands import Estimand
from simtest.methods import progress

_IN_CACHE = 250_000  # numbers in the largest array of one pass, for the work to stay in the processor's cache
_MANY_PARAMETERS = 200


@dataclass(frozen=True, eq=False)
class Objective:
    """The negative log-likelihood. ``theta`` is always (replicates, parameters), and ``rows`` are their data sets."""

    model: Model
    dispersion: Mapping[str, Array]
    """By source: the variance inflation by which its terms are divided."""
    variation: Mapping[Estimand, Array]
    """The standard deviation of each random effect, once it has been estimated."""
    tape: Tape
    """The data, with any values that the fit has set for itself."""

    @staticmethod
    def of(model: Model) -> "Objective":
        """Before anything has been fitted."""
        return Objective(model, model.stated_dispersion, {}, model.tape)

    def with_dispersion(self, by_source: Mapping[str, Array]) -> "Objective":
        return replace(self, dispersion={**self.dispersion, **by_source})

    def with_data(self, values: Mapping[Expression, Array]) -> "Objective":
        return replace(self, tape=self.tape.replacing(values))

    def dispersion_of(self, source: str) -> Array:
        return self.dispersion.get(source, np.ones(1))

    def point(self, theta: Array, rows: Array | None = None) -> Point:
        if rows is None:
            rows = np.arange(len(theta))
        return Point(self.tape, theta, rows)

    def box(self, replicates: int) -> Box:
        return self.model.parameters.box(replicates)

    @property
    def far(self) -> float | None:
        """For ``minimise``. With hundreds of effects on F, the information costs as much as dozens of gradients."""
        size = len(self.model.parameters.slots)
        if size <= _MANY_PARAMETERS or self.model.policy.fresh_information_in_search:
            return None
        return 10.0 * size

    def evaluate(self, theta: Array, rows: Array, information: bool) -> Evaluation:
        run = np.arange(rows[0], rows[-1] + 1)
        is_nearly_a_run = 0.75 * len(run) < len(rows) < len(run) and (rows[1:] > rows[:-1]).all()
        if is_nearly_a_run:
            # It is quicker to carry a few finished replicates along than to copy the data of all the others.
            whole = self.evaluate(theta[np.searchsorted(rows, run)], run, information)
            return whole.take(rows - rows[0])

        value = np.zeros(len(theta))
        gradient = np.empty(theta.shape)
        matrix = _zero_matrices(theta) if information else None
        for part, point in self._passes(theta, rows, information):
            weights = {term.value: self._weight(term, point) for term in self.model.terms}
            gradient[part] = point.gradient(weights)
            for term_value, weight in weights.items():
                value[part] += weight * point.value(term_value)
            if matrix is not None:
                self._add_information(point, self.model.terms, matrix[part])
        progress.step(value[0])
        return Evaluation(value, gradient, matrix)

    def evaluate_first(self, theta: Array, rows: Array, information: bool) -> Evaluation:
        """With every row of ``theta`` set against the first data set, as for the points of a profile."""
        return self.evaluate(theta, np.zeros_like(rows), information)

    def by_source(self, point: Point) -> dict[str, Array]:
        """The objective's parts, as they are minimised."""
        parts: dict[str, Array] = {}
        for term in self.model.terms:
            weighted = self._weight(term, point) * point.value(term.value)
            parts[term.source] = parts.get(term.source, 0.0) + weighted
        return parts

    def information(self, theta: Array, terms: Sequence[Term] | None = None) -> Array:
        """The expected information in some of the terms, or in all, for every replicate."""
        if terms is None:
            terms = self.model.terms
        matrix = _zero_matrices(theta)
        for part, point in self._passes(theta, np.arange(len(theta)), information=True):
            self._add_information(point, terms, matrix[part])
        return matrix

    def information_by_source(self, theta: Array) -> dict[str, Array]:
        matrices = {term.source: _zero_matrices(theta) for term in self.model.terms}
        for part, point in self._passes(theta, np.arange(len(theta)), information=True):
            for term, slots, block in self._information_blocks(point, self.model.terms):
                matrices[term.source][part, slots, slots] += block
        return {source: np.nan_to_num(matrix, posinf=0, neginf=0) for source, matrix in matrices.items()}

    @cached_property
    def untrusted_terms(self) -> list[Term]:
        """Those with some information that ``untrusted`` marks."""
        return [term for term in self.model.terms if TRUST in set(ancestors([term.value], lambda one: True))]

    def information_and_trusted(self, theta: Array) -> tuple[Array, Array]:
        """All the information, and all but that which ``untrusted`` marks."""
        doubtful = self.untrusted_terms
        of_the_rest = self.information(theta, [term for term in self.model.terms if term not in doubtful])
        wary = self.with_data({TRUST: np.zeros(1)})
        return of_the_rest + self.information(theta, doubtful), of_the_rest + wary.information(theta, doubtful)

    def resampled(self, point: Point, copies: int, rng: np.random.Generator) -> "Objective":
        """For ``copies`` bootstrap samples of the one replicate in ``point``."""
        (row,) = point.rows
        dispersion = {source: np.full(copies, values[row]) for source, values in self.dispersion.items()}
        drawn: Resampled = {}
        for term in self.model.terms:
            inflation = dispersion.get(term.source, [1.0])[0]
            drawn |= term.resampled(point, copies, rng, inflation)
        tape = self.tape.replacing({leaf: data(values).given for leaf, values in drawn.items()}, row)
        return Objective(self.model, dispersion, {}, tape)

    def at_once(self, information: bool = False) -> int:
        """The most replicates to evaluate in one pass."""
        most = _IN_CACHE // self._largest_array
        if information:
            most = min(most, 4 * _IN_CACHE // self._largest_jacobian)
        return max(most, 1)

    @cached_property
    def _steps(self) -> list[Expression]:
        return self.tape.order(tuple(term.value for term in self.model.terms))

    @cached_property
    def _largest_array(self) -> int:
        return max([1, *(step.size for step in self._steps)])

    @cached_property
    def _largest_jacobian(self) -> int:
        steps = self.tape.order(tuple(score for term in self.model.terms for score in term.scores))
        return max([1, *(step.size * len(step.slots) for step in steps)])

    def _passes(self, theta: Array, rows: Array, information: bool) -> Iterator[tuple[slice, Point]]:
        count = math.ceil(len(rows) / self.at_once(information))
        for number in range(count):
            part = slice(len(rows) * number // count, len(rows) * (number + 1) // count)
            yield part, self.point(theta[part], rows[part])

    def _weight(self, term: Term, point: Point) -> Array:
        if term.source not in self.dispersion:
            return np.ones(len(point.rows))
        return 1 / self.dispersion[term.source][point.rows]

    def _add_information(self, point: Point, terms: Sequence[Term], matrix: Array) -> None:
        for _, slots, block in self._information_blocks(point, terms):
            matrix[:, slots, slots] += block

    def _information_blocks(self, point: Point, terms: Sequence[Term]) -> Iterator[tuple[Term, slice, Array]]:
        """For each score: its term, the parameters on which it depends, and its information about them."""
        term_of = {score: term for term in terms for score in term.scores}
        for score, change in point.changes(list(term_of)):
            term = term_of[score]
            jacobian = by_replicate(change)
            weight = self._weight(term, point)[:, None, None]
            yield term, slice(score.slots.start, score.slots.stop), weight * term.from_scores(point, jacobian)


def _zero_matrices(theta: Array) -> Array:
    replicates, size = theta.shape
    return np.zeros((replicates, size, size))
