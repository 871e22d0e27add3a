"""Figures of a fit. Each draws on the axes given, and the public ones on new axes if none are."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simtest.fish import names
from simtest.fish.estimands import Estimand
from simtest.fish.sources import source_named
from simtest.jobs.analysis.results import FitResults
from simtest.reports import style
from simtest.reports.phrases import estimand_title
from simtest.reports.selecting import distinct, only, where
from simtest.reports.style import COLOURS, GREY, SEX_COLOURS, axes_for, finish, named, set_labels, text

_X_LABELS = {"liberty": "Time at liberty ({step}s)", "all": "All fish"}


def x_label(axis: str, step: str) -> str:
    if axis in _X_LABELS:
        return _X_LABELS[axis].format(step=step)
    label = axis.capitalize()
    if axis.endswith("length"):
        return f"{label} (cm)"
    if axis.endswith(("age", "time")):
        return f"{label} ({step}s)"
    return label


def _set_x_ticks(ax: Axes, x: pd.Series) -> None:
    is_whole = bool((x % 1 == 0).all())
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=is_whole, min_n_ticks=1))


def mortality(results: FitResults, estimator: str | None = None, ax: Axes | None = None) -> Axes:
    """M at age by sex, with its intervals. If the data have no ages, it shows each estimate of M instead."""
    ax = axes_for(ax)
    if not results.has_ages and (estimator is None or estimator in set(results.levels_of_M["estimator"])):
        return _levels(results, estimator, ax)
    at_age = only(results.mortality, estimator=estimator)
    for sex in _sexes_to_draw(at_age):
        _draw_M_at_age(ax, where(at_age, sex=sex), sex)
    step = results.about["step"]
    ax.update_datalim([(0, 0)])
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    style.also_per_year(ax, step)
    return finish(ax, title=text(at_age["estimator"].iloc[0]), xlabel=f"Age ({step}s)", ylabel=f"M (per {step})")


def _sexes_to_draw(at_age: pd.DataFrame) -> list[str]:
    """One line serves if the sexes have the same M, or if some age has M only for both together."""
    female = where(at_age, sex="female")["M"].fillna(0).tolist()
    male = where(at_age, sex="male")["M"].fillna(0).tolist()
    if at_age["sex"].nunique() == 3 and female == male:
        return ["combined"]
    for _, sexes in at_age.dropna(subset="M").groupby("age")["sex"]:
        if list(sexes) == ["combined"]:
            return ["combined"]
    return ["female", "male"]


def _draw_M_at_age(ax: Axes, rows: pd.DataFrame, sex: str) -> None:
    if rows.empty:
        return
    if len(rows) == 1:  # A line needs two points.
        rows = pd.concat([rows, rows.assign(age=rows["age"] + 1)])
    dashes = "--" if sex == "male" else "-"
    label = "both sexes" if sex == "combined" else sex
    ax.fill_between(rows["age"], rows["lower"], rows["upper"], color=SEX_COLOURS[sex], alpha=0.18, linewidth=0)
    ax.plot(rows["age"], rows["M"], color=SEX_COLOURS[sex], linestyle=dashes, label=label)


def _levels(results: FitResults, estimator: str | None, ax: Axes) -> Axes:
    """Each estimate of M with its interval, for data that have no ages."""
    levels = results.levels_of_M.dropna(subset="estimate")
    if estimator or levels.empty:  # With nothing to draw, this says so.
        levels = only(levels, estimator=estimator)
    places = range(len(levels))
    ax.vlines(places, levels["lower"], levels["upper"], color=COLOURS[0])
    ax.plot(places, levels["estimate"], "o", color=COLOURS[0])
    ax.set_xticks(places, [f"{named(row.estimand, 18)}\nby {text(row.estimator, 18)}" for row in levels.itertuples()])
    ax.update_datalim([(-0.5, 0), (len(levels) - 0.5, 0)])
    ax.autoscale_view()
    step = results.about["step"]
    style.also_per_year(ax, step)
    set_labels(ax, ylabel=f"M (per {step})")
    return ax


def fitted(
    results: FitResults,
    estimator: str | None = None,
    source: str | None = None,
    series: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Observed against fitted values of one data source; ``series`` is its tag type or fleet, if it has several."""
    ax = axes_for(ax)
    rows = only(results.fitted, estimator=estimator, source=source, series=series).sort_values("x")
    first = rows.iloc[0]
    step = results.about["step"]
    ax.plot(rows["x"], rows["observed"], "o", color="black", markerfacecolor="none", markersize=4, label="observed")
    ax.plot(rows["x"], rows["fitted"], color=COLOURS[0], marker="_" if len(rows) == 1 else "", label="fitted")

    ylabel = source_named(first["source"]).axis_label.format(step=step)
    if first["source"] == "recaptures" and rows["observed"].max() > 100:
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)
        ax.set_ylim(-0.3, 2 * rows[["observed", "fitted"]].max().max())
        ylabel += " (log scale)"
    _set_x_ticks(ax, rows["x"])

    in_words = names.source(first["source"])
    title = (in_words[:1].upper() + in_words[1:]).strip()
    if first["series"]:
        title += f": {first['series']}"
    return finish(ax, title=text(title), xlabel=x_label(first["axis"], step), ylabel=ylabel)


def residuals(
    results: FitResults,
    estimator: str | None = None,
    source: str | None = None,
    series: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Observed less fitted, in standard deviations, before any allowance for overdispersion."""
    ax = axes_for(ax)
    rows = only(results.fitted, estimator=estimator, source=source, series=series)
    ax.axhspan(-2, 2, color="#eeeeee", linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(rows["x"], rows["residual"], "o", color=COLOURS[0], markersize=3.5)
    _set_x_ticks(ax, rows["x"])
    return finish(ax, xlabel=x_label(rows["axis"].iloc[0], results.about["step"]), ylabel="Residual (SD)")


def profile(
    results: FitResults, parameter: str | None = None, estimator: str | None = None, ax: Axes | None = None
) -> Axes:
    """The likelihood profile of a parameter, in total and by data source, each above its own least value."""
    ax = axes_for(ax)
    rows = only(results.profiles, kind="likelihood", parameter=parameter, estimator=estimator)
    parts = rows.pivot(index="at", columns="name", values="value")
    if len(parts.columns) <= 2:  # A single source is the total.
        parts = parts[["total"]]
    all_parts = distinct(where(results.profiles, kind="likelihood")["name"])  # Each keeps its colour in every profile.
    for name, values in parts.items():
        look = {"color": "black", "marker": "."} if name == "total" else style.line(all_parts.index(name) - 1)
        ax.plot(parts.index, values - values.min(), **look, label=text(names.source(name)))
    ax.axhline(1.92, color=GREY, linewidth=0.8, linestyle=":", label="95% interval")
    xlabel = _parameter_label(rows["parameter"].iloc[0], results.about["step"])
    return finish(ax, xlabel=xlabel, ylabel="Rise in negative log-likelihood")


def on_topic(profiles: pd.DataFrame, topic: str) -> pd.DataFrame:
    """The rows about ``reporting``, or about ``M`` in the wide sense that takes in its multipliers and differences."""
    wanted = [name for name in distinct(profiles["name"]) if Estimand.parse(name).kind.startswith(topic)]
    return profiles[profiles["name"].isin(wanted)]


def profile_estimates(results: FitResults, parameter: str, estimator: str, topic: str, ax: Axes) -> None:
    """How the other estimates on a topic move along a profile."""
    estimates = only(results.profiles, parameter=parameter, estimator=estimator, kind="estimate")
    for index, (name, rows) in enumerate(on_topic(estimates, topic).groupby("name", sort=False)):
        ax.plot(rows["at"], rows["value"], **style.line(index), label=named(name))
    step = results.about["step"]
    ylabel = f"M (per {step})" if topic == "M" else "Share reported"
    set_labels(ax, xlabel=_parameter_label(parameter, step), ylabel=ylabel)
    style.legend_below(ax)


def mixing(results: FitResults, estimator: str, estimand: str, ax: Axes) -> None:
    """One level of M for each number of mixing steps, against the fit's own interval."""
    rows = only(results.profiles, parameter="mixing_steps", estimator=estimator, name=estimand)
    refits = rows.pivot(index="at", columns="kind", values="value")
    (fit,) = only(results.estimates, estimator=estimator, estimand=estimand).itertuples()
    ax.axhspan(fit.lower, fit.upper, color="#e4e4e4", linewidth=0, label="the fit's interval")
    ax.axhline(fit.estimate, color=GREY, linewidth=0.9, label="the fit")
    margin = refits["upper"] - refits["estimate"]
    ax.errorbar(refits.index, refits["estimate"], margin, fmt="o", color=COLOURS[0], markersize=4, label="refitted")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    step = results.about["step"]
    set_labels(ax, title=named(estimand), xlabel=f"{step.capitalize()}s allowed for mixing", ylabel=f"M (per {step})")


def _parameter_label(parameter: str, step: str) -> str:
    label = estimand_title(parameter)
    unit = names.unit(parameter, step)
    if unit:
        label += f", {unit}"
    return text(label, 40)
