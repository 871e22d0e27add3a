"""A user's plain function, or small class, as an estimator or an operating model."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simtest.arrays import TomlTable
from simtest.files.errors import KeyPath, SettingError, SimtestError, refuse, suggest
from simtest.files.settings import is_number
from simtest.methods.estimates import NUMBERS, Estimates, Fit, Status, normal_quantile
from simtest.methods.plugins import bad_type
from simtest.methods.protocols import DataSet, Truth
from simtest.methods.random_streams import Streams

_FIELDS = (*NUMBERS, "status")
_FORMS = "Give each estimand a number, (estimate, se), (estimate, se, lower, upper) or a dict with those keys."


def _check_options(function: Callable[..., object], options: TomlTable, leading: int) -> set[str]:
    """Refuse keys that the function does not take, and demand those that it needs. Returns the names it takes.

    Its first ``leading`` arguments are not options: they get the data, or a generator.
    """
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return set()
    if len(arguments) < leading:
        raise bad_type("names a function with no arguments. It must take the data, or a generator.")
    open_ended = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)  # *args and **kwargs
    named = {argument.name: argument for argument in arguments[leading:] if argument.kind not in open_ended}
    takes_any_key = any(argument.kind == argument.VAR_KEYWORD for argument in arguments)

    problems: list[tuple[KeyPath, str]] = []
    for key in options:
        if key not in named and not takes_any_key:
            problems.append(((key,), f"unknown key: the function has no such argument. {suggest(key, named)}"))
    for key, argument in named.items():
        if key not in options and argument.default is argument.empty:
            problems.append(((key,), "is missing, and the function has no default. Add it."))
    refuse(problems)
    return set(named)


class FunctionEstimator:
    """Calls ``function(data, **options)``. With ``batch = true`` it gets a list, and returns one."""

    def __init__(self, function: Callable[..., Any], options: TomlTable) -> None:
        self.function = function
        self.options = dict(options)
        self.batched = self.options.pop("batch", False)
        self.level = self.options.pop("level", 0.95)
        if not (is_number(self.level) and 0 < self.level < 1):
            raise SettingError((("level",), f"is {self.level!r}. Give a number between 0 and 1, such as 0.95."))
        accepted = _check_options(function, self.options, leading=1)
        if "level" in accepted:
            self.options["level"] = self.level

    def check(self, data: DataSet) -> None:
        """Nothing is known of a function's needs until it is called."""

    def fit(self, data: DataSet) -> Fit:
        return Fit(self.fit_batch([data]))

    def fit_batch(self, datasets: Sequence[DataSet]) -> Estimates:
        if self.batched:
            results = list(self.function(list(datasets), **copy.deepcopy(self.options)))
            if len(results) != len(datasets):
                raise SimtestError(f"the function returned {len(results)} results for {len(datasets)} data sets")
        else:
            results = [self.function(data, **copy.deepcopy(self.options)) for data in datasets]
        return Estimates.stack([as_estimates(result, self.level) for result in results])


def as_estimates(result: Any, level: float) -> Estimates:
    """One data set's estimates, from a mapping by estimand or from a DataFrame with an ``estimand`` column."""
    returned = _by_estimand(result)
    estimates = Estimates.failed([""], [str(name) for name, _ in returned])
    for column, (name, given) in enumerate(returned):
        fields = _as_fields(name, given)
        numbers = _read_numbers(name, fields, level)
        status = _read_status(name, fields)
        if status <= Status.at_bound and not np.isfinite(numbers.estimate):
            status = Status.not_converged
            estimates.message[0] = "the estimator returned no finite value"
        estimates.status[0, column] = status
        if status <= Status.at_bound:
            for key in NUMBERS:
                getattr(estimates, key)[0, column] = getattr(numbers, key)
    return estimates


def _by_estimand(result: Any) -> list[tuple[object, Any]]:
    """The name of each estimand, with what was returned for it."""
    if hasattr(result, "columns") and {"estimand", "estimate"} <= set(result.columns):
        if result["estimand"].duplicated().any():
            raise SimtestError("the table of estimates names an estimand twice")
        rows = result.to_dict("records")
        result = {row["estimand"]: {key: row[key] for key in _FIELDS if key in row} for row in rows}
    if hasattr(result, "columns") or not hasattr(result, "items") or not len(result):
        raise SimtestError(f"the estimator returned {type(result).__name__}, with no named estimates. {_FORMS}")
    return list(result.items())


def _as_fields(name: object, given: Any) -> Mapping[str, Any]:
    """Any of the forms that an estimand's value may take, as a dictionary."""
    if not isinstance(given, Mapping):
        parts = list(given) if isinstance(given, tuple | list) else np.ravel(given).tolist()
        given = dict(zip(NUMBERS, parts, strict=False)) if len(parts) in (1, 2, 4) else {}
    if "estimate" not in given or not set(given) <= set(_FIELDS):
        raise SimtestError(f"the estimator's value for '{name}' cannot be read. {_FORMS}")
    return given


class _Numbers(NamedTuple):
    estimate: float
    se: float
    lower: float
    upper: float


def _read_numbers(name: object, fields: Mapping[str, Any], level: float) -> _Numbers:
    """NaN where none is given. A standard error without an interval gets a Wald interval."""
    estimate, se, lower, upper = (np.nan if fields.get(key) is None else float(fields[key]) for key in NUMBERS)
    if se < 0 or lower > upper:
        raise SimtestError(f"the estimator gave '{name}' a negative se, or an interval that is back to front")
    if not np.isfinite(se):
        se = np.nan
    elif np.isnan(lower) and np.isnan(upper):
        margin = normal_quantile(level) * se
        lower = estimate - margin
        upper = estimate + margin
    return _Numbers(estimate, se, lower, upper)


def _read_status(name: object, fields: Mapping[str, Any]) -> Status:
    status = str(fields.get("status", "ok")).lower()
    if status not in Status.__members__:
        raise SimtestError(f"the estimator gave '{name}' the status '{status}'. {suggest(status, Status.__members__)}")
    return Status[status]


class FunctionModel:
    """A function of (rng, **options) that returns (data, truth), or a class with ``draw(rng)`` and ``truth()``."""

    def __init__(self, function: Callable[..., Any], options: TomlTable) -> None:
        is_class = inspect.isclass(function)
        _check_options(function, options, leading=0 if is_class else 1)
        self.function = function
        self.options = options
        self.instance: Any = function(**options) if is_class else None

    def simulate(self, streams: Streams | None) -> tuple[DataSet, Truth]:
        result = self._expected() if streams is None else self._draw(streams)
        if not (isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping)):
            raise bad_type("must return (data, truth), where truth maps each estimand to a number.")
        data, truth = result
        return data, {str(name): float(value) for name, value in truth.items()}

    def _expected(self) -> object:
        if not hasattr(self.instance, "expected"):
            raise bad_type("gives no expected data. Make it a class with an `expected()` method.")
        return self.instance.expected(), self.instance.truth()

    def _draw(self, streams: Streams) -> object:
        streams.seed_globals("operating model")
        rng = streams("data")
        if self.instance:
            return self.instance.draw(rng), self.instance.truth()
        return self.function(rng, **self.options)
