"""Whether intervals hold the truth as often as they claim. A study and a check both go by this one rule.

The question is whether they cover about as often as their level says, or about ten points less. The dividing line is
five points less. `benchmarks/coverage_rule.py` works out how often the rule is wrong.
"""

from dataclasses import dataclass
from enum import StrEnum

SHORTFALL = 0.10
LEAST_USABLE = 0.9

RULED_OUT = 0.006
"""A coverage is ruled out if it would give such a count with no more than this chance.

That is small enough to allow for a look after each round of a check.
"""


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "fails"
    UNCLEAR = "unclear"


@dataclass(frozen=True)
class Coverage:
    """Of so many usable ``fits``, the intervals of ``hits`` held the truth. A fit without an interval is a miss."""

    hits: int
    fits: int
    level: float

    @property
    def share(self) -> float:
        return self.hits / self.fits

    @property
    def reaches_dividing_line(self) -> bool:
        dividing_line = self.level - SHORTFALL / 2
        return self.hits >= round(dividing_line * self.fits, 6)

    def chance_of_so_few_hits(self, true_coverage: float) -> float:
        from scipy.special import bdtr

        return bdtr(self.hits, self.fits, true_coverage)

    def chance_of_so_many_hits(self, true_coverage: float) -> float:
        from scipy.special import bdtrc

        return bdtrc(self.hits - 1, self.fits, true_coverage)


def judge(coverage: Coverage) -> Verdict:
    if coverage.reaches_dividing_line:
        too_short = max(coverage.level - SHORTFALL, 0)
        if coverage.chance_of_so_many_hits(too_short) <= RULED_OUT:
            return Verdict.HOLDS
    elif coverage.chance_of_so_few_hits(coverage.level) <= RULED_OUT:
        return Verdict.FAILS
    return Verdict.UNCLEAR


@dataclass(frozen=True)
class Record:
    """How an estimator did for one estimand, in so many ``replicates`` of which some gave a ``usable`` fit."""

    replicates: int
    usable: int
    coverage: Coverage | None
    """None if there is no interval to judge, or no true value."""

    @property
    def enough_are_usable(self) -> bool:
        return self.usable >= round(LEAST_USABLE * self.replicates, 6)

    @property
    def too_many_fits_fail(self) -> bool:
        """By the same rule, with ``LEAST_USABLE`` as the dividing line."""
        usable = Coverage(self.usable, self.replicates, level=LEAST_USABLE + SHORTFALL / 2)
        return judge(usable) == Verdict.FAILS

    @property
    def verdict(self) -> Verdict:
        """An interval cannot be said to hold if too few replicates gave a fit."""
        if self.too_many_fits_fail:
            return Verdict.FAILS
        if self.coverage is None:
            return Verdict.UNCLEAR
        verdict = judge(self.coverage)
        if verdict == Verdict.HOLDS and not self.enough_are_usable:
            return Verdict.UNCLEAR
        return verdict
