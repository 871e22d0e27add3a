"""Cohort analysis (Maunder et al. 2010): the fish that a cohort's recaptures imply were released.

With h_a = exp((M_a + chronic_loss) / 2), the paper works back from nothing left after the last recapture:

    N_a = (N_{a+1} h_a + Σ_g C_{g,a} / reporting_g) h_a

Unrolled, each recapture is divided by its reporting rate, and raised by all losses from release to the middle of its
step. N at release is their sum. It is normal about the releases that kept their tags, with the standard deviation
σ √releases.
"""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array, Quantity
from simtest.fish.biology.population import before


@dataclass(frozen=True)
class Raising:
    """The factors that undo a rate of loss, from age 0 to the start and to the middle of each age."""

    to_start: Quantity
    to_middle: Quantity

    @classmethod
    def undoing(cls, rate: Quantity) -> "Raising":
        lost = before(rate)
        return cls(np.exp(lost), np.exp(lost + rate / 2))


def at_release(
    recaptures: Quantity, reporting: Quantity, release_age: Array, death: Raising, tag_loss: Raising
) -> Quantity:
    """N at release, for each cohort. ``recaptures`` is (fleets, cohorts, ages), and ``reporting`` is by fleet."""
    reported_at_age_0 = recaptures @ (death.to_middle * tag_loss.to_middle)
    at_age_0 = (1 / reporting) @ reported_at_age_0
    return at_age_0 / (death.to_start[release_age] * tag_loss.to_start[release_age])


def with_survivors(N: Quantity, N_from_last_step: Quantity, terminal_exploitation: Quantity) -> Quantity:
    """A cohort's last catch may have been only a share of what was left of it."""
    return N + N_from_last_step * (1 / terminal_exploitation - 1)


def kept_their_tags(released: Quantity, initial_loss: Quantity, tagging_mortality: Quantity) -> Quantity:
    return released * (1 - initial_loss) * (1 - tagging_mortality)
