"""How wrong an assumed rate has to be to take an estimate out of its interval, or to reverse the advice."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, fields

import numpy as np

from simtest.arrays import Row
from simtest.fish.estimands import Estimand
from simtest.methods.estimates import Estimates, Fit
from simtest.methods.follow_up import FollowUp

_ADVICE = "F_multiplier"  # The advice is reversed as this passes 1.
_GREATEST = 1e3  # stands for an infinite F multiplier


@dataclass(frozen=True)
class TippingPoint:
    """The ``change`` to a kind of rate at which an estimate passes a ``limit``. Both are NaN unless it is reached."""

    estimator: str
    estimand: str
    rate: str
    direction: str
    reached: bool
    change: float
    limit: float
    tried_to: float


COLUMNS = [field.name for field in fields(TippingPoint)]


@dataclass(frozen=True)
class _Way:
    """One direction in which all the assumed rates of one kind may be wrong together."""

    rate: str
    direction: str
    changes: list[float]
    """Ever further from no change, which is the first."""
    apply: Callable[[float, float], float]
    """Takes an assumed rate and a change."""


@dataclass(frozen=True)
class _Watched:
    """An estimate, and the limits whose passing would matter."""

    estimand: str
    estimate: float
    limits: list[float]


@dataclass(frozen=True)
class _Crossing:
    change: float
    limit: float


def tipping_points(name: str, fit: Fit, levels: list[str], steps_a_year: int) -> list[Row]:
    """The real data are fitted again at each change, and the crossing is found by interpolation."""
    watched = _to_watch(fit.estimates, levels)
    if not fit.follow_up or not watched:
        return []
    points = []
    for way in _ways(fit.follow_up.assumed, steps_a_year):
        paths = _follow(way, fit.follow_up, watched)
        for one in watched:
            path = paths[one.estimand]
            crossing = _first_crossing(way, path, one.limits)
            point = TippingPoint(
                estimator=name,
                estimand=one.estimand,
                rate=way.rate,
                direction=way.direction,
                reached=crossing is not None,
                change=crossing.change if crossing else np.nan,
                limit=crossing.limit if crossing else np.nan,
                tried_to=way.changes[len(path) - 1],
            )
            points.append(asdict(point))
    return points


def _to_watch(estimates: Estimates, levels: list[str]) -> list[_Watched]:
    watched = []
    for estimand in dict.fromkeys([*levels, _ADVICE]):
        if estimand not in estimates.names:
            continue
        column = estimates.names.index(estimand)
        estimate = estimates.estimate[0, column]
        limits = [1.0] if estimand == _ADVICE else [estimates.lower[0, column], estimates.upper[0, column]]
        if np.isfinite([estimate, *limits]).all():
            watched.append(_Watched(estimand, estimate, limits))
    return watched


def _of_kind(kind: str, assumed: dict[str, float]) -> dict[str, float]:
    return {name: rate for name, rate in assumed.items() if Estimand.parse(name).kind == kind}


def _ways(assumed: dict[str, float], steps_a_year: int) -> Iterator[_Way]:
    yield from _ways_of_reporting(list(_of_kind("reporting", assumed).values()))
    yield from _ways_of_initial_loss(list(_of_kind("initial_loss", assumed).values()))
    yield from _ways_of_chronic_loss(list(_of_kind("chronic_loss", assumed).values()), steps_a_year)


def _ways_of_reporting(rates: list[float]) -> Iterator[_Way]:
    """A change is a factor."""
    if not any(rates):
        return
    yield _Way("reporting", "lower", [1, 0.9, 0.75, 0.55, 0.35, 0.2], lambda rate, factor: rate * factor)
    lowest = min(rate for rate in rates if rate)
    greatest_factor = min(1 / lowest, 5)
    if greatest_factor > 1:
        between = [factor for factor in (1.1, 1.3, 1.7, 2.5) if factor < 0.97 * greatest_factor]
        yield _Way("reporting", "higher", [1, *between, greatest_factor], lambda rate, factor: min(rate * factor, 1))


def _ways_of_initial_loss(rates: list[float]) -> Iterator[_Way]:
    """A change is an amount to add."""
    if not rates:
        return
    yield _Way("initial_loss", "higher", [0, 0.1, 0.25, 0.45, 0.65, 0.8], lambda rate, more: min(rate + more, 0.95))
    highest = max(rates)
    if highest:
        yield _Way("initial_loss", "lower", [0, -highest / 2, -highest], lambda rate, more: max(rate + more, 0))


def _ways_of_chronic_loss(rates: list[float], steps_a_year: int) -> Iterator[_Way]:
    """A change is a rate per year to add."""
    if not rates:
        return

    def add(rate: float, more_a_year: float) -> float:
        return max(rate + more_a_year / steps_a_year, 0)

    yield _Way("chronic_loss", "higher", [0, 0.03, 0.08, 0.2, 0.5, 1], add)
    highest = max(rates) * steps_a_year
    if highest:
        yield _Way("chronic_loss", "lower", [0, -highest / 2, -highest], add)


def _follow(way: _Way, follow_up: FollowUp, watched: list[_Watched]) -> dict[str, list[float]]:
    """Each estimate at one change after another, until a fit fails or all of them have passed a limit."""
    rates = _of_kind(way.rate, follow_up.assumed)
    paths = {one.estimand: [one.estimate] for one in watched}
    for change in way.changes[1:]:
        changed = {name: way.apply(rate, change) for name, rate in rates.items()}
        (refitted,) = follow_up.assuming([changed])
        if any(np.isnan(refitted[estimand]) for estimand in paths):
            break
        for estimand, path in paths.items():
            path.append(min(refitted[estimand], _GREATEST))
        if all(_first_crossing(way, paths[one.estimand], one.limits) for one in watched):
            break
    return paths


def _first_crossing(way: _Way, path: list[float], limits: list[float]) -> _Crossing | None:
    """Where a smooth curve through the path first passes one of the limits."""
    from scipy.interpolate import PchipInterpolator

    if len(path) < 2:
        return None
    tried = np.array(way.changes[: len(path)])
    ascending = np.argsort(tried)
    curve = PchipInterpolator(tried[ascending], np.array(path)[ascending])
    changes = np.interp(np.linspace(0, len(path) - 1, 2001), np.arange(len(path)), tried)
    estimates = curve(changes)

    first_beyond = {}
    for limit in sorted(limits):
        is_on_the_other_side = (estimates - limit) * (path[0] - limit) < -1e-12
        if is_on_the_other_side.any():
            first_beyond[limit] = is_on_the_other_side.argmax()
    if not first_beyond:
        return None
    limit = min(first_beyond, key=lambda limit: first_beyond[limit])
    return _Crossing(float(changes[first_beyond[limit]]), limit)
