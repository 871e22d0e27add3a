"""When a cohort fit should not be believed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.fish.biology.population import before

_FEW = 5
_TOLERATED_MISSING = 0.02  # the share of the raised returns that may be yet to come


@dataclass(frozen=True)
class Returns:
    """An item for each cell with recaptures."""

    count: Array
    stands_for: Array
    """The released fish that each of them stands for."""
    released: Array
    liberty: Array


def few_carry(tag_type: str, returns: Returns) -> Iterator[str]:
    """Warn if five recaptures, one of them ten times as heavy as usual, give a quarter of the variance."""
    count = returns.count
    stands_for = returns.stands_for
    variance = stands_for**2 / returns.released
    heaviest_first = np.argsort(-variance)
    among_the_few = np.clip(_FEW - before(count[heaviest_first]), 0, count[heaviest_first])
    share = among_the_few @ variance[heaviest_first] / (count @ variance)
    if share > 0.25 and stands_for.max() > 10 * np.average(stands_for, weights=count):
        yield (
            f"A few recaptures carry this fit: {_FEW} of the {count.sum():,.0f} {tag_type} returns give "
            f"{share:.0%} of the noise, and one stands for {stands_for.max():,.0f} released fish. The method "
            "lowers adult M to damp such returns, and its intervals do not show it. Compare with attrition."
        )


def still_at_large(tag_type: str, watched: Array, returns: Returns) -> Iterator[str]:
    """Carry the rate of raised returns to the groups that were watched less long, and beyond the last step.

    ``watched`` is the releases still within their recovery period at each liberty.
    """
    watched = watched[watched > 0]
    raised = np.bincount(returns.liberty, returns.count * returns.stands_for, len(watched))
    rate = raised[: len(watched)] / watched
    unwatched = rate @ (1 - watched / watched[0])
    beyond = _beyond_the_last_step(rate, returns)
    missing = (unwatched + beyond) / (rate.sum() + beyond)
    if missing > _TOLERATED_MISSING:
        yield (
            f"Some tags ({tag_type}) were probably still at large when recoveries ended: roughly {missing:.0%} "
            "of the raised returns may be yet to come. The method counts them as natural deaths, which raises M. "
            "Use older releases only, give `terminal_exploitation`, or use attrition."
        )


def _beyond_the_last_step(rate: Array, returns: Returns) -> float:
    """The sum of all later rates, if they go on falling as they did into the last quarter of the steps."""
    span = max(len(rate) // 4, 1)
    late_returns = returns.count[returns.liberty >= len(rate) - span].sum()
    if late_returns < 3:
        return 0.0
    last = rate[-span:].sum()
    earlier = rate[-2 * span : -span].sum()
    decline = min(last / earlier, 0.8) if earlier else 0.5
    return last * decline / (1 - decline)
