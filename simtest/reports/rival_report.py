"""The part of a fit's report that sets other explanations of the sex ratios against a difference in M."""

from matplotlib.axes import Axes

from simtest.fish import names
from simtest.jobs.analysis.results import FitResults
from simtest.reports import style
from simtest.reports.cells import Column, interval, number, numeric
from simtest.reports.fit_plots import x_label
from simtest.reports.page import Page
from simtest.reports.selecting import distinct, where

_WHAT_WOULD_TELL = {
    "growth": "Growth would show in the lengths of aged fish of each sex, and not in sex ratios by age.",
    "vulnerability": "Vulnerability would show in sex ratios at one length that differ by gear, area or season.",
    "missexing": "Mis-sexing would show if some of the same fish were sexed again, by histology or genetics.",
}
_OF_MORTALITY = "Mortality itself would show in fish that were sexed when they were tagged."


def add(page: Page, results: FitResults, estimator: str) -> None:
    rivals = where(results.rivals, estimator=estimator)
    page.heading(f"What else could explain the sex ratios? ({estimator})")
    alone = [name for name in rivals["explanation"] if "+" not in name]
    figure, (left, right) = style.grid(2, height=2.8, sharey=True)
    _curves(results, estimator, {name: name for name in alone}, left)
    _curves(results, estimator, {"mortality": "mortality"} | {name: f"mortality+{name}" for name in alone[1:]}, right)
    style.set_labels(left, "Each alone")
    style.set_labels(right, "Each with a difference in M")
    page.figure(f"rivals_{estimator}", figure, "The share of females, and the fit of each explanation.")

    own = [
        numeric(number(row.value, 3), [names.words(row.parameter)]) if isinstance(row.parameter, str) else numeric("")
        for row in rivals.itertuples()
    ]
    difference = [interval(row.M_difference, row.lower, row.upper) for row in rivals.itertuples()]
    columns = [
        Column("Explanation", rivals["explanation"].str.replace("+", " and ")),
        Column("Deviance", rivals["deviance"].round(1)),
        Column(f"Female less male M, per {results.about['step']}", difference),
        Column("Its own estimate", own),
    ]
    page.table(columns, "A lower deviance is a better fit. Chance alone gives about 1 for each class of fish.")
    page.say("Further data could tell them apart.")
    page.items([*(_WHAT_WOULD_TELL[name] for name in alone if name in _WHAT_WOULD_TELL), _OF_MORTALITY])


def _curves(results: FitResults, estimator: str, by_label: dict[str, str], ax: Axes) -> None:
    fits = where(results.rival_fits, estimator=estimator)
    for index, (label, explanation) in enumerate(by_label.items()):
        rows = where(fits, explanation=explanation)
        ax.plot(rows["x"], rows["fitted"], **style.line(index), label=label)
    rows = where(fits, explanation=distinct(fits["explanation"])[0])
    ax.plot(rows["x"], rows["observed"], "o", color="black", markerfacecolor="none", markersize=4, label="observed")
    style.set_labels(ax, xlabel=x_label(rows["axis"].iloc[0], results.about["step"]), ylabel="Proportion female")
