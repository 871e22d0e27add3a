"""The figures of the reports. Each function takes results and an optional ``ax``, and returns Matplotlib axes."""

from simtest.report.design_report import error_against_cost, predicted_against_simulated
from simtest.report.fit_plots import fitted, mortality, profile, residuals
from simtest.report.stock_plots import projection, schedule, yield_curve
from simtest.report.study_plots import coverage, errors, true_mortality, zip_plot

__all__ = [
    "coverage",
    "error_against_cost",
    "errors",
    "fitted",
    "mortality",
    "predicted_against_simulated",
    "profile",
    "projection",
    "residuals",
    "schedule",
    "true_mortality",
    "yield_curve",
    "zip_plot",
]
