"""The figures of the reports. Each function takes results and an optional ``ax``, and returns Matplotlib axes."""

from simtest.reports.assessment_plots import correlations, kobe, retrospective, stock
from simtest.reports.check_plots import resemblance, tornado
from simtest.reports.design_plots import error_against_cost, predicted_against_simulated
from simtest.reports.fit_plots import fitted, mortality, profile, residuals
from simtest.reports.stock_plots import projection, schedule, yield_curve
from simtest.reports.study_plots import coverage, errors, true_mortality, zip_plot

__all__ = [
    "correlations",
    "coverage",
    "error_against_cost",
    "errors",
    "fitted",
    "kobe",
    "mortality",
    "predicted_against_simulated",
    "profile",
    "projection",
    "resemblance",
    "residuals",
    "retrospective",
    "schedule",
    "stock",
    "tornado",
    "true_mortality",
    "yield_curve",
    "zip_plot",
]
