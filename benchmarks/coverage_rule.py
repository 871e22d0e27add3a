"""How often the rule for coverage is wrong, or leaves the question open. The figures are exact, from the binomial."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.stats import binom

from simtest.arrays import Array
from simtest.jobs.check.rounds import MOST, ROUND
from simtest.jobs.study.coverage import Coverage, Verdict, judge


@dataclass(frozen=True)
class Chances:
    holds: float
    fails: float
    unclear: float
    mean_replicates: float


@cache
def verdicts(fits: int, level: float) -> Array:
    """For each number of hits, from 0."""
    return np.array([judge(Coverage(hits, fits, level)) for hits in range(fits + 1)])


def in_a_study(true_coverage: float, fits: int, level: float = 0.95) -> Chances:
    chance_of_hits = binom.pmf(np.arange(fits + 1), fits, true_coverage)
    chance = {verdict: chance_of_hits[verdicts(fits, level) == verdict].sum() for verdict in Verdict}
    return Chances(chance[Verdict.HOLDS], chance[Verdict.FAILS], chance[Verdict.UNCLEAR], fits)


def in_rounds(
    true_coverage: float, level: float = 0.95, stops_at: tuple[Verdict, ...] = (Verdict.HOLDS, Verdict.FAILS)
) -> Chances:
    """Of a check of one estimate, which ends at the first round whose verdict is one of ``stops_at``."""
    in_one_round = binom.pmf(np.arange(ROUND + 1), ROUND, true_coverage)
    going_on = np.ones(1)  # the chance of each number of hits, in a check that has not stopped
    stopped = dict.fromkeys(Verdict, 0.0)
    mean_replicates = 0.0
    for fits in range(ROUND, MOST + 1, ROUND):
        mean_replicates += ROUND * going_on.sum()
        going_on = np.convolve(going_on, in_one_round)
        for verdict in stops_at:
            is_given = verdicts(fits, level) == verdict
            stopped[verdict] += going_on[is_given].sum()
            going_on[is_given] = 0
    return Chances(stopped[Verdict.HOLDS], stopped[Verdict.FAILS], going_on.sum(), mean_replicates)


def at_worst(level: float = 0.95) -> Chances:
    """Other estimates may keep a check going for any number of rounds, so a wrong verdict in any round counts here."""
    return Chances(
        holds=in_rounds(level - 0.1, level, stops_at=(Verdict.HOLDS,)).holds,
        fails=in_rounds(level, level, stops_at=(Verdict.FAILS,)).fails,
        unclear=in_a_study(level, MOST, level).unclear,
        mean_replicates=MOST,
    )


def _show(name: str, chances: Chances) -> None:
    shares = f"holds {chances.holds:6.1%}   fails {chances.fails:6.1%}   unclear {chances.unclear:6.2%}"
    print(f"  {name:16}{shares}   replicates {chances.mean_replicates:4.0f}")


if __name__ == "__main__":
    for coverage in (0.95, 0.93, 0.90, 0.85):
        print(f"A 95% interval that covers {coverage:.0%}")
        for replicates in (50, 100, 150, 200, 400, 1000):
            _show("a study", in_a_study(coverage, replicates))
        _show("a check", in_rounds(coverage))
    print("At worst, in a check: holds if ten points short; fails or is unclear if nominal")
    for nominal in (0.99, 0.95, 0.9, 0.8, 0.5):
        _show(f"level {nominal:.0%}", at_worst(nominal))
    print("The hits with which a 95% interval holds, and with which it fails")
    for replicates in (10, 20, 40, 80, 100, 200, 400):
        found = verdicts(replicates, 0.95)
        fewest = replicates + 1 - (found == Verdict.HOLDS).sum()
        print(f"  of {replicates}: {fewest} or more, and {(found == Verdict.FAILS).sum() - 1} or fewer")
