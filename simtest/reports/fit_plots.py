"""Figures of a fit. Each draws on the axes given, or on new ones, and returns them."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simtest.files.errors import InputError, suggest
from simtest.fish import names
from simtest.jobs.analysis.results import FitResults
from simtest.reports.style import COLOURS, GREY, SEX_COLOURS, also_per_year, axes_for, finish, line, named, text

_Y_LABELS = {
    "releases": "Fish released",
    "recaptures": "Recaptures",
    "sex_ratio": "Proportion female",
    "mortality_estimates": "M (per {step})",
    "double_tags": "Share with both tags",
    "seeded_tags": "Share returned",
    "high_reward": "Standard tags' share",
    "growth": "Growth (cm)",
    "catch_ratio": "Share of returns",
    "indices": "Index",
    "lengths": "Share of fish",
    "mean_length": "Mean length (cm)",
}
_X_LABELS = {"liberty": "Time at liberty ({step}s)", "all": "All fish"}


def only(table: pd.DataFrame, **wanted: str | None) -> pd.DataFrame:
    """The rows with the given values; where one is not given, with the first there is."""
    for column, value in wanted.items():
        known = list(table[column].unique()) if column in table else []
        if not known or (value is not None and value not in known):
            raise InputError(f"This fit has nothing to draw for the {column} '{value}'. {suggest(value or '', known)}")
        table = table[table[column] == (known[0] if value is None else value)]
    return table


def _x_label(axis: str, step: str) -> str:
    unit = " (cm)" if axis.endswith("length") else f" ({step}s)" if axis.endswith(("age", "time")) else ""
    return _X_LABELS.get(axis, axis.capitalize() + unit).format(step=step)


def _x_axis(ax: Axes, rows: pd.DataFrame) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=bool((rows["x"] % 1 == 0).all()), min_n_ticks=1))


def mortality(results: FitResults, estimator: str | None = None, ax: Axes | None = None) -> Axes:
    """M at age by sex, with its intervals. If the data have no ages, it shows each estimate of M instead."""
    ax, alone = axes_for(ax)
    if not results.has_ages and (estimator is None or estimator in set(results.levels_of_M["estimator"])):
        return _levels(results, estimator, ax)
    table, step = only(results.mortality, estimator=estimator), results.about["step"]
    by_sex = dict(list(table.groupby("sex")))
    alike = len(by_sex) == 3 and by_sex["female"]["M"].fillna(0).tolist() == by_sex["male"]["M"].fillna(0).tolist()
    only_combined = table.dropna(subset="M").groupby("age")["sex"].agg(list).map(["combined"].__eq__).any()
    for sex in ["combined"] if alike or only_combined else ["female", "male"]:
        if (own := by_sex.get(sex)) is not None:
            if len(own) == 1:
                own = pd.concat([own, own.assign(age=own["age"] + 1)])
            ax.fill_between(own["age"], own["lower"], own["upper"], color=SEX_COLOURS[sex], alpha=0.18, linewidth=0)
            ax.plot(
                own["age"],
                own["M"],
                color=SEX_COLOURS[sex],
                linestyle="--" if sex == "male" else "-",
                label=sex.replace("combined", "both sexes"),
            )
    ax.update_datalim([(0, 0)])
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    also_per_year(ax, step)
    return finish(ax, alone, title=text(table["estimator"].iloc[0]), xlabel=f"Age ({step}s)", ylabel=f"M (per {step})")


def _levels(results: FitResults, estimator: str | None, ax: Axes) -> Axes:
    """Each estimate of M with its interval, for data that have no ages."""
    rows, step = results.levels_of_M.dropna(subset="estimate"), results.about["step"]
    rows = only(rows, estimator=estimator) if estimator or not len(rows) else rows
    ax.vlines(range(len(rows)), rows["lower"], rows["upper"], color=COLOURS[0])
    ax.plot(range(len(rows)), rows["estimate"], "o", color=COLOURS[0])
    ax.set_xticks(range(len(rows)), [f"{named(r.estimand, 18)}\nby {text(r.estimator, 18)}" for r in rows.itertuples()])
    ax.update_datalim([(-0.5, 0), (len(rows) - 0.5, 0)])
    ax.autoscale_view()
    also_per_year(ax, step)
    return finish(ax, False, ylabel=f"M (per {step})")


def fitted(
    results: FitResults,
    estimator: str | None = None,
    source: str | None = None,
    series: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Observed against fitted values of one data source; ``series`` is its tag type or fleet, if it has several."""
    ax, alone = axes_for(ax)
    rows, step = (
        only(results.fitted, estimator=estimator, source=source, series=series).sort_values("x"),
        results.about["step"],
    )
    first = rows.iloc[0]
    ax.plot(rows["x"], rows["observed"], "o", color="black", markerfacecolor="none", markersize=4, label="observed")
    ax.plot(rows["x"], rows["fitted"], color=COLOURS[0], marker="_" if len(rows) == 1 else "", label="fitted")
    if is_log := first["source"] == "recaptures" and rows["observed"].max() > 100:
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)
        ax.set_ylim(-0.3, 2 * rows[["observed", "fitted"]].max().max())
    _x_axis(ax, rows)
    title = text(
        names.capital(names.source(first["source"]) + " ").strip() + f": {first['series']}" * bool(first["series"])
    )
    return finish(
        ax,
        alone,
        title=title,
        xlabel=_x_label(first["axis"], step),
        ylabel=_Y_LABELS.get(first["source"], "Value").format(step=step) + " (log scale)" * bool(is_log),
    )


def residuals(
    results: FitResults,
    estimator: str | None = None,
    source: str | None = None,
    series: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Observed less fitted, in standard deviations, before any allowance for overdispersion."""
    ax, alone = axes_for(ax)
    rows = only(results.fitted, estimator=estimator, source=source, series=series)
    ax.axhspan(-2, 2, color="#eeeeee", linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(rows["x"], rows["residual"], "o", color=COLOURS[0], markersize=3.5)
    _x_axis(ax, rows)
    return finish(ax, alone, xlabel=_x_label(rows["axis"].iloc[0], results.about["step"]), ylabel="Residual (SD)")


def profile(
    results: FitResults, parameter: str | None = None, estimator: str | None = None, ax: Axes | None = None
) -> Axes:
    """The likelihood profile of a parameter, in total and by data source, each above its own least value."""
    ax, alone = axes_for(ax)
    rows = only(results.profiles, kind="likelihood", parameter=parameter, estimator=estimator)
    parts = rows.pivot(index="at", columns="name", values="value")
    order = list(results.profiles.loc[results.profiles["kind"] == "likelihood", "name"].unique())
    for name in parts if parts.shape[1] > 2 else ["total"]:
        style = {"color": "black", "marker": "."} if name == "total" else line(order.index(name) - 1)
        ax.plot(parts.index, parts[name] - parts[name].min(), **style, label=text(names.source(name)))
    ax.axhline(1.92, color=GREY, linewidth=0.8, linestyle=":", label="95% interval")
    return finish(ax, alone, xlabel=_parameter_label(results, rows), ylabel="Rise in negative log-likelihood")


def profile_estimates(
    results: FitResults,
    parameter: str | None = None,
    estimator: str | None = None,
    of: str = "M",
    ax: Axes | None = None,
) -> Axes:
    """How the other estimates whose names start with ``of`` move along a profile."""
    ax, _ = axes_for(ax)
    rows = only(results.profiles, parameter=parameter, estimator=estimator, kind="estimate")
    for index, (name, own) in enumerate(rows[rows["name"].str.startswith(of)].groupby("name", sort=False)):
        ax.plot(own["at"], own["value"], **line(index), label=named(name))
    label = f"M (per {results.about['step']})" if of == "M" else "Share reported"
    return finish(ax, True, xlabel=_parameter_label(results, rows), ylabel=label)


def mixing(results: FitResults, estimator: str, name: str, ax: Axes) -> Axes:
    """One level of M for each number of mixing steps, against the fit's own interval."""
    rows = only(results.profiles, parameter="mixing_steps", estimator=estimator, name=name)
    found = rows.pivot(index="at", columns="kind", values="value")
    (fit,) = only(results.estimates, estimator=estimator, estimand=name).itertuples()
    ax.axhspan(fit.lower, fit.upper, color="#e4e4e4", linewidth=0, label="the fit's interval")
    ax.axhline(fit.estimate, color=GREY, linewidth=0.9, label="the fit")
    reach = found["upper"] - found["estimate"]
    ax.errorbar(found.index, found["estimate"], reach, fmt="o", color=COLOURS[0], markersize=4, label="refitted")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    step = results.about["step"]
    return finish(
        ax, False, title=named(name), xlabel=f"{step.capitalize()}s allowed for mixing", ylabel=f"M (per {step})"
    )


def _parameter_label(results: FitResults, rows: pd.DataFrame) -> str:
    name, step = rows["parameter"].iloc[0], results.about["step"]
    unit = names.unit(name, step)
    return text(names.capital(names.label(name)) + f", {unit}" * bool(unit), 40)
