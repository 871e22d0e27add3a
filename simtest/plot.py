"""The figures of the reports. Each function takes results and an optional ``ax``, and returns Matplotlib axes."""

from simtest.reports.assessment_plots import correlations, kobe, retrospective, stock
from simtest.reports.check_plots import resemblance, tornado
from simtest.reports.design_plots import error_against_cost, predicted_against_simulated
from simtest.reports.factor_plots import against, heat_map, nested_loop
from simtest.reports.fit_plots import fitted, mortality, profile, residuals
from simtest.reports.region_report import movement
from simtest.reports.solve_report import solution
from simtest.reports.stock_plots import projection, schedule, yield_curve
from simtest.reports.study_plots import coverage, errors, true_mortality, zip_plot

__all__ = [
    "against",
    "correlations",
    "coverage",
    "error_against_cost",
    "errors",
    "fitted",
    "heat_map",
    "kobe",
    "mortality",
    "movement",
    "nested_loop",
    "predicted_against_simulated",
    "profile",
    "projection",
    "resemblance",
    "residuals",
    "retrospective",
    "schedule",
    "solution",
    "stock",
    "tornado",
    "true_mortality",
    "yield_curve",
    "zip_plot",
]
