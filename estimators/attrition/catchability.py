"""Fish that differ, all their lives, in how easily they are caught. The easy ones go first, so returns fall faster.

Each fish's multiplier of F has a gamma distribution with a mean of 1. Three kinds of fish stand for that: the
Gauss-Hermite points of its cube root, which is close to normal (Wilson and Hilferty 1931).
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Slot
from simtest.arrays import Quantity
from simtest.fish.estimands import Estimand

VARIANCE = Estimand("catchability_variance")
SHARES = (1 / 6, 2 / 3, 1 / 6)
_POINTS = np.sqrt(3) * np.array([-1, 0, 1])
_MOST_CV = 1.0  # Beyond this, three kinds are too few, and M comes out too high.

CatchabilityCV = Annotated[float, Field(ge=0, le=_MOST_CV)] | Literal["estimate"]


def log_multipliers(draft: Draft, cv: CatchabilityCV) -> Quantity:
    """Of each kind of fish. The search moves the variance, since near 0 the CV itself has no effect."""
    variance: Quantity
    if cv == "estimate":
        variance = draft.add_nuisance([Slot(VARIANCE, 0.1, lower=1e-4, upper=_MOST_CV**2, scale=0.3)])
        draft.derived.append(Derived([VARIANCE], variance, (0, np.inf)))
    else:
        variance = cv**2
    return 3 * np.log(1 - variance / 9 + _POINTS * np.sqrt(variance) / 3)
