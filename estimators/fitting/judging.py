"""Give each estimate its status, say why any is in doubt, and blank those that should not be used."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from estimators.fitting.model import Problem
from estimators.fitting.optimum import Optimum
from estimators.fitting.uncertainty import Uncertainty
from simtest.arrays import Array
from simtest.fish.estimands import Estimand
from simtest.methods.estimates import NUMBERS, Estimates, Status

_NO_MINIMUM = "the optimiser found no minimum"
_NOT_FINITE = "the likelihood is not finite at the starting values; check fixed rates of zero, or give `start`"


def _undetermined(names: Iterable[str]) -> Problem:
    remedy = "Fix one, share it, give it a prior, or add data that inform it."
    cause = f"the data cannot determine {', '.join(names)}"
    return Problem("not_identified", cause, f"No value is given for these or for what depends on them. {remedy}")


def _at_bound(names: Iterable[str]) -> Problem:
    remedy = (
        "Standard errors and Wald intervals are unreliable at a bound, and the assumptions may be at odds with the"
        " data. Check the fixed rates, and look at a profile."
    )
    return Problem("at_bound", f"at a bound: {', '.join(names)}", remedy)


def _exact_fit(names: Iterable[str]) -> Problem:
    cause = f"an exact fit leaves no standard errors, with zero for {', '.join(names)}"
    remedy = "There are too few values, or they have no noise. Give their `se`, or fix their sigma."
    return Problem("exact_fit", cause, remedy)


class Judgement:
    """The ``estimates`` of a batch, still without intervals, and the ``problems`` of each replicate that has any.

    The model's estimands come first. The spreads and weights that the fit found follow, without standard errors.
    """

    def __init__(self, optimum: Optimum, found: Uncertainty) -> None:
        objective = optimum.objective
        self._model = model = objective.model
        self._best = optimum.best
        self._found = found
        self._own = slice(len(model.names))

        point = objective.point(optimum.best.theta)
        self._spreads = {estimand: sd for term in model.terms for estimand, sd in term.spreads(point).items()}
        dispersion = {Estimand("dispersion", part=source): value for source, value in objective.dispersion.items()}
        extras = {**self._spreads, **dispersion, **objective.variation}
        self.estimands = [*model.estimands, *extras]

        self.problems: defaultdict[int, list[Problem]] = defaultdict(list)
        self.estimates = Estimates.failed([""] * model.replicates, [estimand.name for estimand in self.estimands])
        self.estimates.estimate[:] = np.column_stack([found.estimate, *extras.values()])
        self.estimates.se[:, self._own] = found.se
        self.estimates.status[:] = Status.ok

        box = model.parameters.box(model.replicates)
        bounded = (self._best.theta <= box.lower + 1e-9) | (self._best.theta >= box.upper - 1e-9)
        self._judge_nuisances(bounded)
        is_excused = self._judge_doubtful(bounded)
        self._judge_not_finite()
        self._judge_failures(is_excused, {**model.failures, **optimum.failures})
        for column in NUMBERS:
            getattr(self.estimates, column)[self.estimates.status > Status.at_bound] = np.nan

    def add_problem(self, row: int, problem: Problem) -> None:
        if problem not in self.problems[row]:
            self.problems[row].append(problem)
        self.estimates.message[row] = "; ".join(one.cause for one in self.problems[row])

    def _judge_nuisances(self, bounded: Array) -> None:
        """One that is on a bound casts doubt only on itself."""
        parameters = self._model.parameters
        column_of = {estimand: column for column, estimand in enumerate(self._model.estimands)}
        for place in np.flatnonzero(bounded.any(axis=0)).tolist():
            column = column_of.get(parameters.slots[place].estimand)
            if place >= parameters.named and column is not None:
                self.estimates.status[bounded[:, place], column] = Status.at_bound

    def _judge_doubtful(self, bounded: Array) -> Array:
        """Returns the replicates with a parameter at a bound, an exact fit or a flat direction: none has a minimum."""
        parameters = self._model.parameters
        is_doubtful = np.asarray(bounded[:, : parameters.named].any(axis=1) | self._found.undetermined.any(axis=1))
        for sd in self._spreads.values():
            is_doubtful |= sd == 0
        for row in np.flatnonzero(is_doubtful).tolist():
            self._judge_one(row, bounded[row])
        return is_doubtful | bounded.any(axis=1)

    def _judge_one(self, row: int, bounded: Array) -> None:
        index = self._model.parameters.index
        undetermined = self._found.undetermined[row]
        unknown = [name for name, is_flat in zip(self._model.names, undetermined, strict=True) if is_flat]
        at_bound = [name for name, slot in index.items() if bounded[slot] and name not in unknown]
        usual = [name for name in at_bound if self._model.parameters.slots[index[name]].often_on_bound]
        at_bound = [name for name in at_bound if name not in usual]
        self.estimates.status[row, [self._model.names.index(name) for name in usual]] = Status.at_bound
        exact = [estimand.name for estimand, sd in self._spreads.items() if sd[row] == 0]
        if unknown:
            unknown_parameters = [name for name in unknown if name in index]
            self.add_problem(row, _undetermined(unknown_parameters or unknown[:1]))
        if at_bound:
            self.add_problem(row, _at_bound(at_bound))
            self.estimates.status[row] = Status.at_bound
        if exact:
            self.add_problem(row, _exact_fit(exact))
            self.estimates.status[row] = Status.at_bound
            self.estimates.se[row] = np.nan
        self.estimates.status[row, self._own][undetermined] = Status.not_identified

    def _judge_not_finite(self) -> None:
        """An infinite estimate, such as the F multiplier of a yield without a maximum, still says which way to go."""
        found = self._found
        absent = ~np.isfinite(found.estimate)
        if not absent.any():
            return
        is_informative = np.isinf(found.estimate) & ~found.undetermined
        status = np.where(is_informative, Status.at_bound, Status.not_identified)
        self.estimates.status[:, self._own][absent] = status[absent]
        self.estimates.se[:, self._own][absent] = np.nan
        for derived in self._model.reported:
            lacks_one = absent[:, self._model.among(derived.estimands)].any(axis=1)
            for row in np.flatnonzero(lacks_one).tolist():
                self.add_problem(row, derived.if_not_finite)

    def _judge_failures(self, is_excused: Array, failures: dict[int, str]) -> None:
        succeeded = self._best.converged & (self._found.is_minimum | is_excused)
        for row in np.flatnonzero(~succeeded):
            self.estimates.status[row] = Status.not_converged
            self.estimates.message[row] = _NO_MINIMUM if np.isfinite(self._best.value[row]) else _NOT_FINITE
        for failure, reason in failures.items():
            self.estimates.status[failure] = Status.error
            self.estimates.message[failure] = reason
