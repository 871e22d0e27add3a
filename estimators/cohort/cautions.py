"""When a cohort fit should not be believed. Arrays have an item for each cell with recaptures."""

from collections.abc import Iterator

import numpy as np

from simtest.arrays import Array
from simtest.fish.biology.population import before


def few_carry(tag_type: str, count: Array, stands_for: Array, released: Array) -> Iterator[str]:
    """Warn if five recaptures, one of them ten times as heavy as usual, give a quarter of the variance."""
    variance = stands_for**2 / released
    order = np.argsort(-variance)
    among_five = np.clip(5 - before(count[order]), 0, count[order])
    share = among_five @ variance[order] / (count @ variance)
    if share > 0.25 and stands_for.max() > 10 * np.average(stands_for, weights=count):
        yield (
            f"A few recaptures carry this fit: 5 of the {count.sum():,.0f} {tag_type} returns give "
            f"{share:.0%} of the noise, and one stands for {stands_for.max():,.0f} released fish. The method "
            "lowers adult M to damp such returns, and its intervals do not show it. Compare with attrition."
        )


def still_at_large(tag_type: str, watched: Array, count: Array, raised: Array, liberty: Array) -> Iterator[str]:
    """Carry the rate of raised returns to the groups that were watched less long, and beyond the last step.

    ``watched`` is the releases still within their recovery period at each liberty.
    """
    watched = watched[watched > 0]
    rate = np.bincount(liberty, raised, len(watched))[: len(watched)] / watched
    span = max(len(rate) // 4, 1)
    last, earlier = rate[-span:].sum(), rate[-2 * span : -span].sum()
    decline = min(last / earlier, 0.8) if earlier else 0.5
    beyond = last * decline / (1 - decline) * (count[liberty >= len(rate) - span].sum() >= 3)
    missing = (rate @ (1 - watched / watched[0]) + beyond) / (rate.sum() + beyond)
    if missing > 0.02:
        yield (
            f"Some tags ({tag_type}) were probably still at large when recoveries ended: roughly {missing:.0%} "
            "of the raised returns may be yet to come. The method counts them as natural deaths, which raises M. "
            "Use older releases only, give `terminal_exploitation`, or use attrition."
        )
