"""What estimators return: named estimates for a batch of data sets, and the details of a single fit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from simtest.arrays import Array, Row
from simtest.files.notes import Note
from simtest.methods.follow_up import FollowUp

NO_ESTIMAND = "(all)"
"""Stands for the estimands of an estimator that failed before it could name any."""

NUMBERS = ("estimate", "se", "lower", "upper")

_WARNING = "[warning] "


class Status(IntEnum):
    """How a fit went. The first two are usable; the rest carry no estimate."""

    ok = 0
    at_bound = 1
    not_identified = 2
    not_converged = 3
    error = 4


STATUS_NAMES = np.array([status.name for status in Status])


@dataclass
class Estimates:
    """Arrays of shape (data sets, estimands), NaN where there is no value, and one message a data set."""

    names: list[str]
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    status: Array
    message: list[str]

    @classmethod
    def failed(cls, messages: Sequence[str], names: Sequence[str] = (NO_ESTIMAND,)) -> "Estimates":
        shape = (len(messages), len(names))
        estimate, se, lower, upper = (np.full(shape, np.nan) for _ in NUMBERS)
        status = np.full(shape, Status.error, dtype=np.int8)
        return cls(list(names), estimate, se, lower, upper, status, list(messages))

    @classmethod
    def stack(cls, parts: Sequence["Estimates"]) -> "Estimates":
        """Join batches end to end. An estimand that a batch lacks is an error there."""
        if len(parts) == 1 and parts[0].names:
            return parts[0]
        names = list(dict.fromkeys(name for part in parts for name in part.names if name != NO_ESTIMAND))
        whole = cls.failed([message for part in parts for message in part.message], names or [NO_ESTIMAND])
        start = 0
        for part in parts:
            whole.put(np.arange(start, start + len(part)), part)
            start += len(part)
        return whole

    def put(self, rows: Array, part: "Estimates") -> None:
        """Overwrite ``rows`` with the data sets of ``part``, matching estimands by name."""
        position = {name: index for index, name in enumerate(self.names)}
        shared = [index for index, name in enumerate(part.names) if name in position]
        cells = np.ix_(rows, np.array([position[part.names[index]] for index in shared], dtype=int))
        for column in (*NUMBERS, "status"):
            getattr(self, column)[cells] = getattr(part, column)[:, shared]
        for row, message in zip(rows, part.message, strict=True):
            self.message[row] = message

    def take(self, rows: Array) -> "Estimates":
        estimate, se, lower, upper = (getattr(self, column)[rows] for column in NUMBERS)
        messages = [self.message[row] for row in rows]
        return Estimates(self.names, estimate, se, lower, upper, self.status[rows], messages)

    def __len__(self) -> int:
        return len(self.message)


@dataclass
class Fit:
    """One data set's estimates, with the tables (rows by table name) and notes that a report shows."""

    estimates: Estimates
    tables: dict[str, list[Row]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    follow_up: FollowUp | None = None


def with_warning(message: str, warning: str) -> str:
    """A fit's message is its reason for failing, if it has one, and then what the estimator warned of."""
    if not warning:
        return message
    return f"{message} {_WARNING}{warning}".lstrip()


def split_warning(message: str) -> tuple[str, str]:
    reason, _, warning = message.partition(_WARNING)
    return reason.rstrip(), warning


def incomparable(model: object, estimator: object) -> set[str]:
    """The names that an operating model and an estimator both use, but for different things.

    Either may say what its parameters mean, with a method ``meanings``. Otherwise a name is taken at its word.
    """
    if not (hasattr(model, "meanings") and hasattr(estimator, "meanings")):
        return set()
    true = model.meanings()
    fitted = estimator.meanings()
    return {name for name in true.keys() & fitted.keys() if true[name] != fitted[name]}


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval: 1.96 for 0.95."""
    from statistics import NormalDist

    return NormalDist().inv_cdf(0.5 + level / 2)
