"""What a model is: its parameters, a term for each source of data, and the quantities to report.

An estimator fills in a ``Draft``, and finishes it as a ``Model``, which never changes. What a fit then finds about
the weights of the data is in an ``Objective``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from estimators.fitting.derivatives import Expression, Point, Tape, concatenate, parameter_vector
from estimators.fitting.parameters import Parameters, Slot
from estimators.fitting.term import Term
from simtest.arrays import Array, Quantity
from simtest.files.notes import Note
from simtest.fish.estimands import Estimand

T = TypeVar("T")


@dataclass(frozen=True)
class Problem:
    """Why an estimate is missing or in doubt. A study keeps the ``cause``, and a single fit adds the ``remedy``."""

    kind: str
    cause: str
    remedy: str


@dataclass(frozen=True, eq=False)
class Derived:
    """Quantities that follow from the parameters, and the range that is possible for them."""

    estimands: Sequence[Estimand]
    value: Quantity
    possible: tuple[float, float]
    profiled: bool = False
    """Whether each has a profile of its own, rather than an interval recovered from those of the parameters."""
    skewed: Sequence[Estimand] = ()
    """Those whose Wald intervals are always on the log scale."""
    curved: bool = False
    """Whether they bend too much for a recovered interval to follow their slopes."""
    rests_on: Sequence[Estimand] = ()
    """Parameters without which they are undetermined, even where their slopes happen to be zero."""
    if_not_finite: Problem = Problem("not_finite", "some estimands have no finite value", "Check the fixed rates.")


@dataclass(frozen=True)
class Policy:
    """How a model is to be fitted, where methods differ."""

    expected_information_always: bool = False
    """Standard errors come from the expected information. With many parameters the observed Hessian is too slow."""
    expected_information_at_bound: bool = False
    """They come from it at a bound, where the observed Hessian of sparse counts misleads."""
    dispersion_from_few_cells: bool = False
    """Allow for the error in an overdispersion that rests on few counts, as Student's t does."""
    rough_first_fit: bool = False
    """The first fit only serves to estimate weights, and so can stop early."""
    fresh_information_in_search: bool = False
    """The likelihood bends too much for the search to do without the information, whatever that costs."""
    intervals_within_possible: bool = False
    """Cut intervals to the values that are possible. Other models keep the plain Wald intervals of their papers."""


@dataclass
class Draft:
    """A model while it is being put together. Its fields are explained in ``Model``."""

    replicates: int
    parameters: Parameters
    terms: list[Term] = field(default_factory=list)
    derived: list[Derived] = field(default_factory=list)
    details: list[Derived] = field(default_factory=list)
    withheld: set[Estimand] = field(default_factory=set)
    notes: list[Note] = field(default_factory=list)
    failures: dict[int, str] = field(default_factory=dict)
    stated_dispersion: dict[str, Array] = field(default_factory=dict)
    tuned: dict[str, Expression] = field(default_factory=dict)
    policy: Policy = field(default_factory=Policy)
    maker: object = None
    tape: Tape = field(default_factory=Tape)

    def add_nuisance(self, slots: list[Slot]) -> Expression:
        """Add parameters that users cannot name, such as the coefficients of F. Returns them as a vector."""
        first = len(self.parameters.slots)
        self.parameters = replace(self.parameters, slots=(*self.parameters.slots, *slots))
        return parameter_vector(range(first, first + len(slots)))

    def with_maker(self, maker: object) -> "Draft":
        """A copy. Were the maker's own draft to refer back to it, the model's memory would not be freed at once."""
        return replace(self, maker=maker)

    def start(self) -> Point:
        """Where the search will start, for the first data set."""
        return Point(self.tape, self.parameters.starts(1), np.arange(1))

    def finished(self) -> "Model":
        return Model(
            replicates=self.replicates,
            parameters=self.parameters,
            terms=tuple(self.terms),
            derived=tuple(self.derived),
            details=tuple(self.details),
            withheld=frozenset(self.withheld),
            notes=tuple(self.notes),
            failures=dict(self.failures),
            stated_dispersion=dict(self.stated_dispersion),
            tuned=dict(self.tuned),
            policy=self.policy,
            maker=self.maker,
            tape=self.tape,
        )


@dataclass(frozen=True, eq=False)
class Model:
    """The likelihood of a batch of data sets, which are its ``replicates``."""

    replicates: int
    parameters: Parameters
    terms: Sequence[Term]
    derived: Sequence[Derived]
    details: Sequence[Derived]
    """Quantities that are reported for a single fit, and not in a study."""
    withheld: frozenset[Estimand]
    """Estimands that the model gives a value, but that data of this design cannot determine."""
    notes: Sequence[Note]
    failures: Mapping[int, str]
    """Replicates that cannot be fitted, with the reason."""
    stated_dispersion: Mapping[str, Array]
    """By source: a variance inflation that the user has stated."""
    tuned: Mapping[str, Expression]
    """Data that a fit sets for itself, by name, and that a like model should take over from it."""
    policy: Policy
    maker: object
    """The object that built it, for a review of the fit that needs more than its terms. See ``made_by``."""
    tape: Tape

    def made_by(self, kind: type[T]) -> T:
        assert isinstance(self.maker, kind)
        return self.maker

    def with_details(self) -> "Model":
        return replace(self, derived=(*self.derived, *self.details), details=())

    @cached_property
    def reported(self) -> list[Derived]:
        """The estimated parameters, and then the derived quantities."""
        parameters = self.parameters
        own = []
        for name, index in parameters.index.items():
            possible = parameters.slots[index].possible
            own.append(Derived([parameters.estimands[name]], parameters.values[name], possible, profiled=True))
        return [*own, *self.derived]

    @cached_property
    def _first_places(self) -> dict[Estimand, int]:
        """Where each estimand first occurs in ``reported``. A parameter such as ``M_female.5`` is also M at age."""
        every = [estimand for derived in self.reported for estimand in derived.estimands]
        places: dict[Estimand, int] = {}
        for place, estimand in enumerate(every):
            places.setdefault(estimand, place)
        return places

    @cached_property
    def estimands(self) -> list[Estimand]:
        return list(self._first_places)

    @cached_property
    def names(self) -> list[str]:
        return [estimand.name for estimand in self.estimands]

    @cached_property
    def values(self) -> Expression:
        """Of the estimands."""
        every = concatenate([derived.value for derived in self.reported])
        return every[list(self._first_places.values())]

    @cached_property
    def possible(self) -> Array:
        """The least and the greatest possible value of each estimand: (2, estimands)."""
        ranges = [derived.possible for derived in self.reported for _ in derived.estimands]
        return np.array(ranges).reshape(-1, 2)[list(self._first_places.values())].T

    def among(self, some: Sequence[Estimand] | frozenset[Estimand]) -> Array:
        """For each estimand, whether it is one of these."""
        wanted = set(some)
        return np.array([estimand in wanted for estimand in self.estimands], dtype=bool)

    @cached_property
    def profiled(self) -> Array:
        """The positions of the estimands that have profiles of their own."""
        own = [estimand for derived in self.reported if derived.profiled for estimand in derived.estimands]
        return np.flatnonzero(self.among(own))

    @cached_property
    def profiled_values(self) -> Expression:
        return concatenate([derived.value for derived in self.reported if derived.profiled])

    @property
    def skewed(self) -> Array:
        return self.among([estimand for derived in self.derived for estimand in derived.skewed])

    def with_dependants(self, undetermined: Array) -> Array:
        """``undetermined`` (replicates, estimands), and also whatever rests on an undetermined parameter."""
        for derived in self.derived:
            if derived.rests_on:
                lost = undetermined[:, self.among(derived.rests_on)].any(axis=1, keepdims=True)
                undetermined = undetermined | (lost & self.among(derived.estimands))
        return undetermined
