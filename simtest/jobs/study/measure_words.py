"""The performance measures in words."""

from simtest.fish import names
from simtest.monte_carlo.measures import SHARES

_LABELS = {
    "relative_bias": "relative bias",
    "relative_rmse": "relative RMSE",
    "rmse": "RMSE",
    "mse": "mean squared error",
    "empirical_se": "empirical SE",
    "model_se": "model SE",
    "model_se_error": "error of the model SE",
    "convergence": "share of usable fits",
    "at_bound": "share of fits at a bound",
    "wrong_side": "share on the wrong side",
}
_OF_THE_TRUTH = ("relative_bias", "relative_rmse", "median_relative_error", "median_absolute_relative_error")


def measure_label(measure: str) -> str:
    return _LABELS.get(measure, measure.replace("_", " "))


def is_percentage(measure: str) -> bool:
    """Whether it is a share, which is shown as a percentage."""
    return measure in SHARES or measure in _OF_THE_TRUTH


def measure_value(measure: str, value: float) -> str:
    return f"{names.figure(100 * value)}%" if is_percentage(measure) else names.figure(value)
