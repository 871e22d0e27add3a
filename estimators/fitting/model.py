"""A likelihood: parameters, a term for each source of data, and the quantities to report."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from estimators.fitting.dual import Dual, join, lift
from estimators.fitting.optimiser import Box, Evaluation
from estimators.fitting.parameters import Parameters
from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.fish.biology.population import Population

Row = dict[str, Any]


class Point:
    """Parameter values for some replicates (``rows``), and what several terms derive from them."""

    def __init__(
        self, model: "Model", theta: Array, rows: Array, identifying: bool = False, observed: bool = False
    ) -> None:
        self.model, self.theta, self.rows = model, theta, rows
        self.values = model.parameters.values(theta)
        self._shared: dict[Hashable, Any] = {}
        self.identifying = identifying
        """Whether to leave out information on which no estimate should rest."""
        self.observed = observed
        """Whether the information among the nuisance parameters has to be the exact Hessian."""

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def of(self, data: Array) -> Array:
        """These replicates' part of an array, without a copy if they are in a run."""
        return data[self._selection]

    @cached_property
    def _selection(self) -> Array | slice:
        return slice(self.rows[0], self.rows[-1] + 1) if (np.diff(self.rows) == 1).all() else self.rows

    def shared(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """Work something out once, for all the terms that need it."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]

    def lift(self, x: Any) -> Dual:
        return lift(x, len(self.rows), self.model.parameters.named)

    @cached_property
    def population(self) -> Population:
        assert self.model.population
        return self.model.population(self.values)


class Term:
    """One source's part of the negative log-likelihood. Its data have a leading replicate axis."""

    source: str
    is_data = True
    """False for a prior or a penalty."""
    overstates_information = False
    """Whether ``Point.identifying`` changes the term."""

    @property
    def form(self) -> str:
        """Likelihoods can be compared between two fits only if their terms have the same forms."""
        return self.source

    def evaluate(self, point: Point, information: bool) -> Evaluation:
        """The gradient and information may cover only the leading parameters."""
        raise NotImplementedError

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> "Term":
        """The term for ``copies`` bootstrap samples of the one replicate in ``point``."""
        raise NotImplementedError

    def assumed_information(self, size: int) -> Array | float:
        """The part of its information that only keeps a curve smooth, and on which no estimate should rest."""
        return 0.0

    def pearson(self, point: Point) -> tuple[Array, Array] | None:
        """For counts: Pearson's χ², and the number of independent cells that it sums."""
        return None

    def values_behind_sigma(self, point: Point) -> int:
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


@dataclass(frozen=True)
class Derived:
    """Quantities that follow from the parameters, and the range that is possible for them."""

    names: Sequence[str]
    function: Callable[[Point], Any]
    possible: tuple[float, float]
    profiled: bool = False
    """Whether each has a profile of its own, rather than an interval recovered from those of the parameters."""
    skewed: Sequence[str] = ()
    """Those whose Wald intervals are always on the log scale."""
    curved: Callable[[Point], Array] | None = None
    """Their values alone, if they bend too much for a recovered interval to follow their slopes."""
    rests_on: Sequence[str] = ()
    """Parameters without which they are undetermined, even where their slopes happen to be zero."""


@dataclass
class Model:
    replicates: int
    parameters: Parameters
    terms: list[Term]
    derived: list[Derived] = field(default_factory=list)
    population: Callable[[dict[str, Any]], Population] | None = None
    notes: list[Note] = field(default_factory=list)
    dispersion: dict[str, Array] = field(default_factory=dict)
    """By source: the variance inflation by which its terms are divided."""
    failures: dict[int, str] = field(default_factory=dict)
    """Replicates that cannot be fitted, with the reason."""
    details: list[Derived] = field(default_factory=list)
    """Quantities that are reported for a single fit, and not in a study."""
    withheld: set[str] = field(default_factory=set)
    """Estimands that the model gives a value, but that data of this design cannot determine."""
    expected_at_bound: bool = False
    """Whether to use the expected information at a bound, where the observed Hessian of sparse counts misleads."""
    at_once: int = 500
    """The most replicates to evaluate in one pass, to keep their arrays in the processor's cache."""

    def point(self, theta: Array, rows: Array | None = None) -> Point:
        return Point(self, theta, np.arange(len(theta)) if rows is None else rows)

    def box(self, replicates: int) -> Box:
        lower, upper, scale = (self.parameters.column(name, 1) for name in ("lower", "upper", "scale"))
        return Box(lower.repeat(replicates, axis=0), upper.repeat(replicates, axis=0), scale[0])

    def evaluate(self, theta: Array, rows: Array, information: bool, **purpose: bool) -> Evaluation:
        if len(rows) > self.at_once:
            pieces = np.array_split(np.arange(len(rows)), -(-len(rows) // self.at_once))
            values, gradients, matrices = zip(
                *(self.evaluate(theta[i], rows[i], information, **purpose) for i in pieces), strict=True
            )
            return Evaluation(
                np.concatenate(values), np.concatenate(gradients), np.concatenate(matrices) if information else None
            )
        point = Point(self, theta, rows, **purpose)
        value, gradient = np.zeros(len(theta)), np.zeros(theta.shape)
        matrix = np.zeros((*theta.shape, theta.shape[1])) if information else None
        for term in self.terms:
            part = term.evaluate(point, information)
            size = part.gradient.shape[1]
            weight = 1 / self.dispersion[term.source][rows] if term.source in self.dispersion else np.ones(1)
            value += weight * part.value
            gradient[:, :size] += weight[:, None] * part.gradient
            if matrix is not None and part.information is not None:
                matrix[:, :size, :size] += weight[:, None, None] * part.information
        return Evaluation(value, gradient, matrix)

    def parts(self, point: Point) -> dict[str, Array]:
        """The objective by source, as it is minimised."""
        parts: dict[str, Array] = {}
        for term in self.terms:
            scale = self.dispersion[term.source][point.rows] if term.source in self.dispersion else 1.0
            parts[term.source] = parts.get(term.source, 0.0) + term.evaluate(point, False).value / scale
        return parts

    def resampled(self, point: Point, copies: int, rng: np.random.Generator) -> "Model":
        dispersion = {source: values[point.rows].repeat(copies) for source, values in self.dispersion.items()}
        terms = [term.resampled(point, copies, rng, dispersion.get(term.source, [1.0])[0]) for term in self.terms]
        return replace(self, replicates=copies, terms=terms, dispersion=dispersion, failures={})

    @cached_property
    def _reported(self) -> list[Derived]:
        slots = self.parameters.slots
        own = [Derived([name], itemgetter(name), slots[i].possible, True) for name, i in self.parameters.index.items()]
        return own + self.derived

    @cached_property
    def _distinct(self) -> dict[str, int]:
        """Where each name first occurs. A parameter such as ``M_female.5`` is also M at age."""
        names = [name for derived in self._reported for name in derived.names]
        first = {name: position for position, name in reversed(list(enumerate(names)))}
        return {name: first[name] for name in names}

    @property
    def names(self) -> list[str]:
        """The estimands: the estimated parameters, then the derived quantities."""
        return list(self._distinct)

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

    def pass_on(self, undetermined: Array) -> None:
        """Mark what rests on an undetermined parameter as undetermined too."""
        for derived in self._reported:
            lost = undetermined[:, np.isin(self.names, list(derived.rests_on))].any(axis=1, keepdims=True)
            undetermined |= lost & np.isin(self.names, list(derived.names))

    @property
    def skewed(self) -> Array:
        return np.isin(self.names, [name for derived in self._reported for name in derived.skewed])

    def profiled_estimands(self, point: Point) -> Dual:
        return join([point.lift(derived.function(point)) for derived in self._reported if derived.profiled])

    def estimands(self, point: Point) -> Dual:
        whole = join([point.lift(derived.function(point)) for derived in self._reported])
        return whole if whole.shape[1] == len(self._distinct) else whole[..., list(self._distinct.values())]
