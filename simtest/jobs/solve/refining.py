"""Which values of the key to try next: a rough ladder over the range, and then precise points about each crossing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from simtest.jobs.solve.crossings import Crossing, Curve
from simtest.jobs.solve.question import Question

RUNGS = 9
_MOST_PRECISE = 6  # points for each crossing
_MOST_ROUGH = RUNGS + 5
_CLOSE = 1.6  # Two points bracket a crossing closely if they differ by under this many widths of their band.
_REACH = 0.6  # New points lie this many widths of a precise band from the target.
_LEAST_STEP = 0.004  # of the range


class Wanted(NamedTuple):
    value: float
    is_precise: bool


def ladder(question: Question) -> list[float]:
    return list(dict.fromkeys(question.to_try(place) for place in np.linspace(0, 1, RUNGS)))


def next_points(question: Question, points: pd.DataFrame, replicates: int) -> list[Wanted]:
    """For one estimator, from its ``points`` so far. A precise one has so many ``replicates``."""
    if len(points) < 2:
        return []
    curve = Curve.of(question, points)
    crossings = curve.crossings()
    if points["is_precise"].sum() >= _MOST_PRECISE * max(len(crossings), 1):
        return []
    if crossings:
        narrowing = np.sqrt(points["n_attempted"].min() / replicates)
        places = [place for crossing in crossings for place in _about(crossing, curve, narrowing)]
        wanted = [Wanted(question.to_try(place), True) for place in places]
    else:
        wanted = _where_nearest(question, curve, rough_so_far=len(points))
    tried = dict(zip(points["value"], points["is_precise"], strict=True))
    return [one for one in dict.fromkeys(wanted) if one.value not in tried or one.is_precise > tried[one.value]]


def _about(crossing: Crossing, curve: Curve, narrowing: float) -> Iterator[float]:
    """The places that a crossing still needs. ``narrowing`` is a precise point's band over a rough one's."""
    after = int(np.clip(np.searchsorted(curve.place, crossing.place), 1, len(curve.place) - 1))
    pair = [after - 1, after]
    widths = (curve.most - curve.least)[pair]
    width = np.where(curve.is_precise[pair], widths, widths * narrowing).mean()
    change = abs(curve.gap[after] - curve.gap[after - 1])
    spacing = curve.place[after] - curve.place[after - 1]
    # Where the curve is flat, the slope of one pair is mostly chance. The interval then says more.
    step = min(_REACH * width * spacing / max(change, 1e-12), (crossing.upper - crossing.lower) / 2)
    step = float(np.clip(step, _LEAST_STEP, 1 / (RUNGS - 1)))

    is_bracketed = curve.is_precise[pair].all() and change <= _CLOSE * width
    for point, direction in zip(pair, (-1, 1), strict=True):
        is_close = curve.is_precise[point] and abs(curve.place[point] - crossing.place) <= 1.4 * step
        if is_bracketed:
            yield from _beyond_the_unsure(curve, point, direction, step)
        elif not is_close:
            yield crossing.place + direction * step


def _beyond_the_unsure(curve: Curve, point: int, direction: int, step: float) -> Iterator[float]:
    """An interval should end at a precise point that is clearly on one side, and not rest on a rough one."""
    while curve.side[point] == 0 and 0 <= point + direction < len(curve.place):
        if not curve.is_precise[point + direction]:
            yield curve.place[point] + direction * step
            return
        point += direction


def _where_nearest(question: Question, curve: Curve, rough_so_far: int) -> list[Wanted]:
    """With no crossing in sight, look for a peak between two points, and then be sure of the nearest point."""
    nearest = int(np.abs(curve.gap).argmin())
    is_a_peak = 0 < nearest < len(curve.place) - 1
    if is_a_peak and rough_so_far + 2 <= _MOST_ROUGH and not curve.is_precise.any():
        beside = (curve.place[[nearest - 1, nearest + 1]] + curve.place[nearest]) / 2
        tried = {question.to_try(place) for place in curve.place}
        if new := [Wanted(value, False) for value in map(question.to_try, beside) if value not in tried]:
            return new
    unsure = np.flatnonzero((curve.side == 0) & ~curve.is_precise)
    if not len(unsure):
        return []
    nearest = unsure[np.abs(curve.gap[unsure]).argmin()]
    return [Wanted(question.to_try(curve.place[nearest]), True)]
