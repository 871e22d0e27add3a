"""The normal distribution function, for expressions. It stands apart because SciPy is slow to import."""

import numpy as np
from scipy.special import ndtr as normal_cdf

from estimators.fitting.derivatives.operations import RULES

__all__ = ["normal_cdf"]

RULES[normal_cdf] = (lambda d, a, y: d * np.exp(-a * a / 2) / np.sqrt(2 * np.pi),)
