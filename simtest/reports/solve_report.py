"""The report of a search for a target, and its figure."""

from matplotlib.axes import Axes

from simtest.fish import names
from simtest.jobs.solve.crossings import band
from simtest.jobs.solve.results import SolveResults
from simtest.reports import study_tables, style
from simtest.reports.factor_plots import measure_axis, number_axis
from simtest.reports.page import report_page


def write(results: SolveResults) -> None:
    study = results.manifest["study"]
    subtitle = (
        f"{len(results.scenarios)} values of {results.question.key} were tried, with up to {study['replicates']:,}"
        f" simulated data sets (replicates) each, from the seed {study['seed']}."
    )
    with report_page(results.folder, f"Solution: {study['name']}", subtitle) as page:
        for line in results.conclusion.splitlines():
            page.say(line, "lead")
        for warning in results.warnings:
            page.say(names.explained(warning), "warning")
        if len(results.points):
            figure, ax = style.one_panel(3.4)
            solution(results, ax)
            caption = (
                "Each point has its 95% Monte Carlo interval. The dashed line is the target, and a shaded band is where"
                " an estimator may reach it. More replicates would narrow that band."
            )
            page.figure("solution", figure, caption)
        study_tables.failures(page, results)


def solution(results: SolveResults, ax: Axes | None = None) -> Axes:
    """The measure against the key that was varied, with the target and where each estimator reaches it."""
    ax = style.axes_for(ax)
    question = results.question
    for index, estimator in enumerate(results.estimators):
        points = results.points_of(estimator)
        if points.empty:
            continue
        lower, upper = band(question, points)
        ax.vlines(points["value"], lower, upper, color=style.colour(index), linewidth=0.8)
        ax.plot(
            points["value"], points["measured"], **style.point(index, "-"), linewidth=1, label=style.text(estimator)
        )
    for row in results.solution.dropna().itertuples():
        colour = style.colour(results.estimators.index(row.estimator))
        ax.axvspan(row.lower, row.upper, color=colour, alpha=0.15, linewidth=0)
        ax.axvline(row.value, color=colour, linewidth=0.8)
    ax.axhline(question.target, color=style.GREY, linewidth=0.8, linestyle="--")
    if question.is_positive:
        ax.set_ylim(bottom=0)
    number_axis(ax, [question.low, question.high])
    ylabel = measure_axis(ax.yaxis, question.measure)
    return style.finish(ax, title=style.named(question.estimand), xlabel=style.text(results.label), ylabel=ylabel)
