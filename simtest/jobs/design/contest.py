"""How many replicates the confirmed designs get. That follows from their results, and never from a clock."""

from collections.abc import Sequence

from simtest.jobs.design.evidence import Evidence

FIRST_ROUND = 40


def next_round(replicates: int) -> int:
    """Half as many again, so that a long contest is looked at only a few times."""
    return replicates + max(FIRST_ROUND, replicates // 2)


def most_to_gain(leader: Evidence, rivals: Sequence[Evidence]) -> float:
    """By what share of the leader's error a rival's might truly be smaller. It is 0 if all are clearly behind."""
    gain = 0.0
    for rival in rivals:
        behind = rival.behind(leader)
        gain = max(gain, leader.margin * behind.mcse - behind.value)
    return gain / leader.simulated_error.value if gain else 0.0


def may_be_above(design: Evidence, error: float) -> bool:
    simulated = design.simulated_error
    return simulated.value + design.margin * simulated.mcse > error


def may_be_below(design: Evidence, error: float) -> bool:
    simulated = design.simulated_error
    return simulated.value - design.margin * simulated.mcse < error
