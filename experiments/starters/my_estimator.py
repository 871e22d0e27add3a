"""An estimator is a function from the observations to named estimates."""

import numpy as np

from simtest import Observations


def mean_time_at_liberty(data: Observations, reporting: float) -> dict[str, tuple[float, float]]:
    """Z from how long tags are at liberty, and M as the share of Z that fishing does not explain."""
    recaptures, released = data.frame("recaptures"), data.frame("releases")["number"].sum()
    returned = recaptures["number"].sum()
    steps = np.average(recaptures["liberty"], weights=recaptures["number"])
    Z, Z_variance = np.log(1 + 1 / steps), 1 / (returned * steps * (1 + steps))
    fished = returned / released / reporting
    fished_variance = fished**2 * (1 / returned - 1 / released)
    # The name must be one that the operating model knows. Give an estimate alone, or with its standard error.
    return {"M": (Z * (1 - fished), np.sqrt((1 - fished) ** 2 * Z_variance + Z**2 * fished_variance))}
