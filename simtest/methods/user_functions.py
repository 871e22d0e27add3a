"""A user's plain function, or small class, as an estimator or an operating model."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simtest.files.errors import SettingError, SimtestError, refuse, suggest
from simtest.files.settings import is_number
from simtest.methods.estimates import NUMBERS, Estimates, Fit, Status, normal_quantile
from simtest.methods.random_streams import Streams

_FORMS = "Give each estimand a number, (estimate, se), (estimate, se, lower, upper) or a dict with those keys."


def _check_options(function: Callable[..., Any], options: Mapping[str, Any], leading: int) -> set[str]:
    """Refuse keys that the function does not take, and demand those that it needs. Returns the names it takes."""
    try:
        every = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return set()
    if len(every) < leading:
        raise SettingError((("type",), "names a function with no arguments. It must take the data, or a generator."))
    named = {p.name: p for p in every[leading:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    takes_any = any(p.kind == p.VAR_KEYWORD for p in every)
    refuse(
        [
            ((key,), f"unknown key: the function has no such argument. {suggest(key, named)}")
            for key in options
            if key not in named and not takes_any
        ]
        + [
            ((key,), "is missing, and the function has no default. Add it.")
            for key, p in named.items()
            if key not in options and p.default is p.empty
        ]
    )
    return set(named)


class FunctionEstimator:
    """Calls ``function(data, **options)``. With ``batch = true`` it gets a list, and returns one."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function, self.options = function, dict(options)
        self.batched, self.level = self.options.pop("batch", False), self.options.pop("level", 0.95)
        if not (is_number(self.level) and 0 < self.level < 1):
            raise SettingError((("level",), f"is {self.level!r}. Give a number between 0 and 1, such as 0.95."))
        if "level" in _check_options(function, self.options, 1):
            self.options["level"] = self.level

    def check(self, data: Any) -> None:
        """Nothing is known of a function's needs until it is called."""

    def fit(self, data: Any) -> Fit:
        return Fit(self.fit_batch([data]))

    def fit_batch(self, datasets: Sequence[Any]) -> Estimates:
        if self.batched:
            results = list(self.function(list(datasets), **copy.deepcopy(self.options)))
            if len(results) != len(datasets):
                raise SimtestError(f"the function returned {len(results)} results for {len(datasets)} data sets")
        else:
            results = [self.function(data, **copy.deepcopy(self.options)) for data in datasets]
        return Estimates.stack([as_estimates(result, self.level) for result in results])


def as_estimates(result: Any, level: float) -> Estimates:
    """One data set's estimates, from a mapping by estimand or from a DataFrame with an ``estimand`` column."""
    if hasattr(result, "columns") and {"estimand", "estimate"} <= set(result.columns):
        if result["estimand"].duplicated().any():
            raise SimtestError("the table of estimates names an estimand twice")
        result = {
            row["estimand"]: {key: row[key] for key in (*NUMBERS, "status") if key in row}
            for row in result.to_dict("records")
        }
    if hasattr(result, "columns") or not hasattr(result, "items") or not len(result):
        raise SimtestError(f"the estimator returned {type(result).__name__}, with no named estimates. {_FORMS}")

    found = Estimates.failed([""], [str(name) for name, _ in result.items()])
    for column, (name, given) in enumerate(result.items()):
        if not isinstance(given, Mapping):
            parts = list(given) if isinstance(given, tuple | list) else np.ravel(given).tolist()
            given = dict(zip(NUMBERS, parts, strict=False)) if len(parts) in (1, 2, 4) else {}
        if "estimate" not in given or set(given) - {*NUMBERS, "status"}:
            raise SimtestError(f"the estimator's value for '{name}' cannot be read. {_FORMS}")
        estimate, se, lower, upper = (np.nan if given.get(key) is None else float(given[key]) for key in NUMBERS)
        if se < 0 or lower > upper:
            raise SimtestError(f"the estimator gave '{name}' a negative se, or an interval that is back to front")
        if (status := str(given.get("status", "ok")).lower()) not in Status.__members__:
            raise SimtestError(
                f"the estimator gave '{name}' the status '{status}'. {suggest(status, Status.__members__)}"
            )
        if np.isnan(lower) and np.isnan(upper) and np.isfinite(se):
            lower, upper = estimate - normal_quantile(level) * se, estimate + normal_quantile(level) * se
        found.status[0, column] = Status[status]
        if Status[status] <= Status.at_bound and not np.isfinite(estimate):
            found.status[0, column], found.message[0] = (Status.not_converged, "the estimator returned no finite value")
        elif Status[status] <= Status.at_bound:
            for key, value in zip(NUMBERS, (estimate, se if np.isfinite(se) else np.nan, lower, upper), strict=True):
                getattr(found, key)[0, column] = value
    return found


class FunctionModel:
    """A function of (rng, **options) that returns (data, truth), or a class with ``draw(rng)`` and ``truth()``."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        _check_options(function, options, leading=0 if inspect.isclass(function) else 1)
        self.function, self.options = function, options
        self.instance: Any = function(**options) if inspect.isclass(function) else None

    def simulate(self, streams: Streams | None) -> tuple[Any, Mapping[str, float]]:
        if streams is None and not hasattr(self.instance, "expected"):
            raise SettingError((("type",), "gives no expected data. Make it a class with an `expected()` method."))
        if streams is None:
            result = self.instance.expected(), self.instance.truth()
        else:
            streams.seed_globals("operating model")
            rng = streams("data")
            result = (
                (self.instance.draw(rng), self.instance.truth())
                if self.instance
                else self.function(rng, **self.options)
            )
        if not (isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping)):
            raise SettingError((("type",), "must return (data, truth), where truth maps each estimand to a number."))
        return result[0], {str(name): float(value) for name, value in result[1].items()}
