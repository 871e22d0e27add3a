"""When a cohort fit should not be believed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.fish.biology.population import before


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
    count, stands_for = returns.count, returns.stands_for
    variance = stands_for**2 / returns.released
    order = np.argsort(-variance)
    among_five = np.clip(5 - before(count[order]), 0, count[order])
    share = among_five @ variance[order] / (count @ variance)
    if share > 0.25 and stands_for.max() > 10 * np.average(stands_for, weights=count):
        yield (
            f"A few recaptures carry this fit: 5 of the {count.sum():,.0f} {tag_type} returns give "
            f"{share:.0%} of the noise, and one stands for {stands_for.max():,.0f} released fish. The method "
            "lowers adult M to damp such returns, and its intervals do not show it. Compare with attrition."
        )


def still_at_large(tag_type: str, watched: Array, returns: Returns) -> Iterator[str]:
    """Carry the rate of raised returns to the groups that were watched less long, and beyond the last step.

    ``watched`` is the releases still within their recovery period at each liberty.
    """
    count, liberty, watched = returns.count, returns.liberty, watched[watched > 0]
    rate = np.bincount(liberty, count * returns.stands_for, len(watched))[: len(watched)] / watched
    span = max(len(rate) // 4, 1)
    last, earlier = rate[-span:].sum(), rate[-2 * span : -span].sum()
    decline = min(last / earlier, 0.8) if earlier else 0.5
    still_returning = count[liberty >= len(rate) - span].sum() >= 3
    beyond = last * decline / (1 - decline) if still_returning else 0.0
    missing = (rate @ (1 - watched / watched[0]) + beyond) / (rate.sum() + beyond)
    if missing > 0.02:
        yield (
            f"Some tags ({tag_type}) were probably still at large when recoveries ended: roughly {missing:.0%} "
            "of the raised returns may be yet to come. The method counts them as natural deaths, which raises M. "
            "Use older releases only, give `terminal_exploitation`, or use attrition."
        )
