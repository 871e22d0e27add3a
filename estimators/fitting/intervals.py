"""Profile-likelihood and bootstrap intervals, for all estimands and replicates of a batch at once."""

from collections.abc import Iterator

import numpy as np

from estimators.fitting.model import Model
from estimators.fitting.optimiser import Evaluation, Solution, minimise, outer
from estimators.fitting.uncertainty import Uncertainty
from simtest.arrays import Array

_LEASH = 0.2  # in standard errors; see _search
_ROUNDS = 25


def wald(estimate: Array, se: Array, z: float, log: Array | bool = False) -> tuple[Array, Array]:
    """Symmetric on the natural scale, or on the log scale where ``log``. There, an estimate of 0 has none."""
    with np.errstate(all="ignore"):
        factor = np.where(se == 0, 1.0, np.where(estimate > 0, np.exp(z * se / estimate), np.nan))
        return np.where(log, estimate / factor, estimate - z * se), np.where(log, estimate * factor, estimate + z * se)


def profile(
    model: Model, best: Solution, found: Uncertainty, wanted: Array, z: float, batch: int
) -> tuple[Array, Array]:
    """Where the profile of each ``wanted`` parameter has risen by z²/2, or the bound that comes first."""
    ends = np.full((2, *wanted.shape), np.nan)
    rows, which = np.nonzero((wanted & (found.se > 0))[:, model.profiled])
    row, item, side = rows.repeat(2), which.repeat(2), np.tile([-1.0, 1.0], len(rows))
    for part in (slice(start, start + batch) for start in range(0, len(row), batch)):
        reached = _search(model, best, found, row[part], item[part], side[part], z)
        ends[(side[part] > 0).astype(int), row[part], model.profiled[item[part]]] = reached
    recovered = _recover(model, best.theta, found, ends, wanted, z)
    own = np.isin(np.arange(wanted.shape[1]), model.profiled) & (found.se > 0)
    lower, upper = np.where(own, ends, recovered)
    return lower, upper


def _recover(model: Model, theta: Array, found: Uncertainty, ends: Array, wanted: Array, z: float) -> Array:
    """Intervals for M at age and the like, from those of the parameters.

    It is the delta method, with each parameter's standard error replaced by the reach of its own interval on
    the side that matters. So it is exact where the quantity is a parameter, and for a quadratic likelihood.
    A curved quantity is worked out afresh, at the parameter values where the delta method puts that end.
    """
    leading = found.slope.shape[1]
    covariance = found.covariance[:, :leading, :leading]
    se = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    stretch = np.ones((2, *se.shape))
    for name, slot in model.parameters.index.items():
        column = model.names.index(name)
        reach = np.abs(ends[:, :, column] - found.estimate[:, column]) / (z * se[:, slot])
        stretch[:, :, slot] = np.where(wanted[:, column], reach, 1.0)
    result = []
    for sign, (rising, falling) in ((-1, stretch), (1, stretch[::-1])):
        stretched = np.where(found.slope > 0, rising[:, :, None], falling[:, :, None])
        slope = np.where(found.slope == 0, 0, found.slope * stretched)
        pull = covariance @ slope
        reach = np.sqrt(np.maximum((slope * pull).sum(axis=1), 0))
        end = found.estimate + sign * z * reach
        shift = sign * z * np.nan_to_num(stretched, nan=1.0) * pull / reach[:, None, :]
        for column, rows, value in _curved(model, theta, shift, reach > 0):
            # Past a turning point the value says nothing of this end, and the straight line has to serve.
            onward = sign * (value - found.estimate[rows, column]) >= 0
            end[rows[onward], column] = value[onward]
        result.append(end)
    return np.clip(result, *model.possible)


def _curved(model: Model, theta: Array, shift: Array, varies: Array) -> Iterator[tuple[int, Array, Array]]:
    """For each curved estimand: its column, the replicates in which it varies, and its value after its own shift."""
    for derived in model.derived:
        for place, column in enumerate(map(model.names.index, derived.names)):
            if derived.curved and len(rows := np.flatnonzero(varies[:, column])):
                there, box = theta[rows], model.box(len(rows))
                there[:, : shift.shape[1]] += shift[rows, :, column]
                yield column, rows, model.point(there.clip(box.lower, box.upper), rows).value(derived.value)[:, place]


def _search(model: Model, best: Solution, found: Uncertainty, row: Array, item: Array, side: Array, z: float) -> Array:
    """One end of one interval for each item.

    The estimand is tied to a target by a spring, and all parameters are optimised. Wherever it settles is a
    point on its profile, and the spring's tension is the profile's slope there. Newton's method on the root of
    the deviance then moves the target. Distances are in standard errors, outward from the estimate.
    """
    column, box = model.profiled[item], model.box(len(row))
    centre, unit = found.estimate[row, column], side * found.se[row, column]
    limit = (model.possible[(side > 0).astype(int), column] - centre) / unit
    target = np.zeros(len(row))
    loose = 0.03 if len(box.scale) > 12 else 0.002  # An end is far more exact than this: errors enter squared.

    def distance(theta: Array, items: Array) -> tuple[Array, Array]:
        point, each = model.point(theta, row[items]), np.arange(len(items))
        value = point.value(model.profiled_estimands)[each, item[items]]
        slope = point.jacobian(model.profiled_estimands, theta.shape[1])[each, :, item[items]]
        return (value - centre[items]) / unit[items], slope / unit[items, None]

    def tied(theta: Array, which: Array, information: bool) -> Evaluation:
        items = todo[which]
        value, gradient, matrix = model.evaluate(theta, row[items], information)
        reached, slope = distance(theta, items)
        stretch = (reached - target[items]) / _LEASH
        matrix = None if matrix is None else matrix + outer(slope) / _LEASH**2
        return Evaluation(value + 0.5 * stretch**2, gradient + slope * (stretch / _LEASH)[:, None], matrix)

    todo = np.arange(len(row))
    slope = distance(best.theta[row], todo)[1]
    direction = (found.covariance[row] @ slope[:, :, None])[:, :, 0]
    curvature = found.hessian[row] + outer(slope) / _LEASH**2
    theta, at, inside, outside = (best.theta[row], np.zeros(len(row)), np.zeros(len(row)), np.full(len(row), np.inf))
    aim = np.minimum(z, limit)
    tension = np.full(len(row), z)
    end = np.full(len(row), np.nan)
    for _ in range(_ROUNDS):
        target[todo] = aim[todo] + _LEASH**2 * tension[todo]
        start = theta[todo] + direction[todo] * (aim - at)[todo, None]
        solved = minimise(tied, start, box.take(todo), curvature[todo], tolerance=loose**2)
        with np.errstate(all="ignore"):
            here = distance(solved.theta, todo)[0]
            rise = (target[todo] - here) / _LEASH**2
            root = np.sqrt(np.maximum(2 * (solved.value - 0.5 * (_LEASH * rise) ** 2 - best.value[row[todo]]), 0))
            newton = np.where((rise > 0) & (root > 0), here + (z - root) * root / rise, np.inf)
            good = solved.converged
            close = good & (np.abs(root - z) < loose) & (np.abs(newton - here) < 0.05 * (1 + here))
            stuck = (
                good
                & (root < z)
                & ((here >= limit[todo] - 1e-9) | ((np.abs(here - at[todo]) < 1e-6) & (aim[todo] > here + 1e-3)))
            )
            end[todo] = np.where(stuck, here, np.where(close, np.minimum(newton, limit[todo]), np.nan))

            moved = good & (np.abs(here - at[todo]) > 0.05)
            direction[todo[moved]] = ((solved.theta - theta[todo]) / (here - at[todo])[:, None])[moved]
            theta[todo[good]], at[todo[good]], curvature[todo[good]] = (
                solved.theta[good],
                here[good],
                solved.curvature[good],
            )
            inside[todo] = np.where(good & (root < z), here, inside[todo])
            outside[todo] = np.where(good, np.where(root < z, outside[todo], here), aim[todo])
            further = np.minimum(newton, 3 * here + 1)
            # The profile can jump where another optimum takes over, and then it never equals its target.
            jumps = np.isnan(end[todo]) & good & (np.abs(outside - inside)[todo] < 0.02)
            end[todo[jumps]] = outside[todo[jumps]]
            bracketed = good & (further > inside[todo]) & (further < outside[todo])
            aim[todo] = np.minimum(np.where(bracketed, further, (inside + outside)[todo] / 2), limit[todo])
            tension[todo] = np.where(good, np.clip(rise * np.minimum(z / root, 3), 0, 50), 0)
        if not len(todo := todo[np.isnan(end[todo])]):
            break
    reached = centre + unit * end
    return np.where(np.abs(reached) < 1e-12 * np.abs(centre), 0.0, reached)  # a bound of zero, but for rounding


def bootstrap(
    model: Model, best: Solution, row: int, copies: int, level: float, seed: int, size: int
) -> tuple[Array, Array]:
    """Percentile intervals from refitting resampled data. There are none if over a tenth of the refits fail.

    The random stream is keyed by the fit itself: a data set gets the same interval alone as in a study, and
    different data sets get independent draws.
    """
    rng = np.random.default_rng([seed, int(abs(best.value[row]) * 1e4) % 2**62])
    rows, results = np.array([row]), []
    for done in range(0, copies, size):
        count = min(size, copies - done)
        copy = model.resampled(model.point(best.theta[rows], rows), count, rng)
        solved = minimise(copy.evaluate, best.theta[rows].repeat(count, axis=0), copy.box(count), tolerance=1e-6)
        results.append(copy.point(solved.theta).value(model.estimands)[solved.converged])
    estimates = np.concatenate(results)
    if len(estimates) < 0.9 * copies:
        return np.array(np.nan), np.array(np.nan)
    return percentiles(estimates, level)


def percentiles(refits: Array, level: float) -> tuple[Array, Array]:
    """The ends of a bootstrap interval, from (samples, estimands)."""
    lower, upper = np.quantile(refits, [0.5 - level / 2, 0.5 + level / 2], axis=0, method="weibull")
    return lower, upper
