"""How wrong an assumed rate has to be to take an estimate out of its interval, or to reverse the advice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from simtest.arrays import Array
from simtest.methods.estimates import Fit

COLUMNS = ["estimator", "estimand", "rate", "direction", "reached", "change", "limit", "tried_to"]


@dataclass(frozen=True)
class Way:
    """One direction in which all the assumed rates of one kind may be wrong together."""

    rate: str
    direction: str
    changes: list[float]
    """Ever further from no change, which is the first."""
    apply: Callable[[float, float], float]
    """Takes an assumed rate and a change."""


def _ways(assumed: dict[str, float], steps_a_year: int) -> Iterator[Way]:
    """Reporting changes by a factor. An amount is added to initial loss, and a rate per year to chronic loss."""

    def of(kind: str) -> list[float]:
        return [value for name, value in assumed.items() if name.partition(".")[0] == kind]

    if rates := [rate for rate in of("reporting") if rate]:
        yield Way("reporting", "lower", [1, 0.9, 0.75, 0.55, 0.35, 0.2], lambda rate, by: rate * by)
        if (room := min(1 / min(rates), 5)) > 1:
            changes = [by for by in (1, 1.1, 1.3, 1.7, 2.5) if by < 0.97 * room or by == 1]
            yield Way("reporting", "higher", [*changes, room], lambda rate, by: min(rate * by, 1))
    if rates := of("initial_loss"):
        yield Way("initial_loss", "higher", [0, 0.1, 0.25, 0.45, 0.65, 0.8], lambda rate, by: min(rate + by, 0.95))
        if any(rates):
            yield Way("initial_loss", "lower", [0, -max(rates) / 2, -max(rates)], lambda rate, by: max(rate + by, 0))
    if rates := of("chronic_loss"):

        def a_year(rate: float, by: float) -> float:
            return max(rate + by / steps_a_year, 0)

        yield Way("chronic_loss", "higher", [0, 0.03, 0.08, 0.2, 0.5, 1], a_year)
        if most := max(rates) * steps_a_year:
            yield Way("chronic_loss", "lower", [0, -most / 2, -most], a_year)


def tipping_points(name: str, fit: Fit, levels: list[str], steps_a_year: int) -> list[dict[str, Any]]:
    """The real data are fitted again at each change, and the crossing is found by interpolation."""
    if not fit.follow_up:
        return []
    found, assumed, rows = fit.estimates, fit.follow_up.assumed, []
    place = {estimand: found.names.index(estimand) for estimand in [*levels, "F_multiplier"] if estimand in found.names}
    limits = {estimand: [found.lower[0, at], found.upper[0, at]] for estimand, at in place.items()}
    limits |= {"F_multiplier": [1.0]} if "F_multiplier" in place else {}
    limits = {key: ends for key, ends in limits.items() if np.isfinite([*ends, found.estimate[0, place[key]]]).all()}
    for way in _ways(assumed, steps_a_year) if limits else ():
        own = {key: value for key, value in assumed.items() if key.partition(".")[0] == way.rate}
        paths = {estimand: [found.estimate[0, place[estimand]]] for estimand in limits}
        for change in way.changes[1:]:
            (refitted,) = fit.follow_up.assuming([{key: way.apply(value, change) for key, value in own.items()}])
            if any(np.isnan(refitted[estimand]) for estimand in limits):
                break
            for estimand, path in paths.items():
                path.append(min(refitted[estimand], 1e3))  # An F multiplier may be infinite.
            if all(_crossing(way, np.array(paths[estimand]), ends) for estimand, ends in limits.items()):
                break
        for estimand, path in paths.items():
            change, limit = (crossing := _crossing(way, np.array(path), limits[estimand])) or (np.nan, np.nan)
            row = [name, estimand, way.rate, way.direction, bool(crossing), change, limit, way.changes[len(path) - 1]]
            rows.append(dict(zip(COLUMNS, row, strict=True)))
    return rows


def _crossing(way: Way, path: Array, limits: list[float]) -> tuple[float, float] | None:
    """The first change at which the estimate passes one of the limits, and that limit."""
    from scipy.interpolate import PchipInterpolator

    if len(path) < 2:
        return None
    fine = np.linspace(0, len(path) - 1, 2001)
    changes = np.interp(fine, np.arange(len(path)), way.changes[: len(path)])
    order = np.argsort(way.changes[: len(path)])
    values = PchipInterpolator(np.array(way.changes)[order], path[order])(changes)
    passed = [(np.flatnonzero((values - limit) * (path[0] - limit) < -1e-12), limit) for limit in limits]
    return min(
        ((where[0], (float(changes[where[0]]), limit)) for where, limit in passed if len(where)), default=(0, None)
    )[1]
