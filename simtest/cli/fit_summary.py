"""What `simtest fit` prints: the answer and the warnings on one screen, or everything."""

import re

import pandas as pd

from simtest.cli.layout import print_table, say, wrapped
from simtest.fish import names
from simtest.fish.estimands import Estimand, Unit
from simtest.jobs.analysis.results import FitResults

_SCREEN = 21  # lines, before those that say where the rest is
_MOST_ROWS = 10
_ALSO_AN_ANSWER = ("M_difference", "depletion", "F_multiplier")


def print_briefly(results: FitResults, warnings: list[str]) -> None:
    """It takes the ``warnings`` out of that list."""
    answers = _answers(results)
    header, rows = _table(answers.head(_MOST_ROWS), results.about["step"])
    print_table(header, rows)
    for text in _fitted_into(_SCREEN - len(rows) - 2, _each_once(warnings, results)):
        say(text)
    warnings.clear()

    notes = (results.notes["level"] == "note").sum()
    others = len(results.overview.index.difference(answers.index[:_MOST_ROWS]))
    rest = [f"{count} {what}" for count, what in ((others, "more estimate(s)"), (notes, "note(s)")) if count]
    if rest:
        say(f"The report, or --verbose, has {' and '.join(rest)}.")


def _answers(results: FitResults) -> pd.DataFrame:
    """What each estimator says of M and of the stock. Of one that says nothing of those, all that it does say."""
    overview = results.overview
    is_given = overview["estimate"].notna()
    chosen = results.levels_of_M.index.union(overview.index[overview["estimand"].isin(_ALSO_AN_ANSWER) & is_given])
    answers = results.estimates.loc[chosen]
    is_silent = ~overview["estimator"].isin(answers["estimator"])
    return pd.concat([answers, overview[is_silent]])


def _table(answers: pd.DataFrame, step: str) -> tuple[list[str], list[list[str]]]:
    steps = names.steps_a_year(step)
    is_rate = [Estimand.parse(name).unit is Unit.RATE for name in answers["estimand"]]
    columns = {
        "estimator": answers["estimator"].tolist(),
        "estimand": answers["estimand"].tolist(),
        f"estimate (rates per {step})": [_with_interval(row, 1) for _, row in answers.iterrows()],
    }
    if steps > 1 and any(is_rate):
        rows = zip(answers.iterrows(), is_rate, strict=True)
        columns["per year"] = [_with_interval(row, steps) if rate else "" for (_, row), rate in rows]
    if (answers["status"] != "ok").any():
        columns["status"] = answers["status"].tolist()
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def _with_interval(row: pd.Series, times: int) -> str:
    estimate, lower, upper = (
        names.figure(times * row[name]).replace("−", "-") for name in ("estimate", "lower", "upper")
    )
    if pd.isna(row["estimate"]):
        return ""
    return f"{estimate} ({lower} to {upper})" if row["lower"] <= row["upper"] else estimate


def _each_once(warnings: list[str], results: FitResults) -> list[str]:
    """One that several estimators give names them all."""
    subjects = set(results.notes["about"])
    given_by: dict[str, list[str]] = {}
    for warning in warnings:
        subject, _, text = warning.partition(": ")
        if subject in subjects:
            given_by.setdefault(text, []).append(subject)
        else:
            given_by[warning] = []
    return [f"Warning: {', '.join(by)}: {text}" if by else f"Warning: {text}" for text, by in given_by.items()]


def _fitted_into(lines: int, warnings: list[str]) -> list[str]:
    """The longest are cut to their first sentences, until all fit. None is left out."""
    shown = list(warnings)
    for place in sorted(range(len(shown)), key=lambda place: -len(shown[place])):
        if sum(len(wrapped(text)) for text in shown) <= lines:
            break
        first, *rest = re.split(r"(?<=\.) (?=[A-Z])", shown[place])
        shown[place] = f"{first} (More in notes.csv.)" if rest else first
    return shown


def print_everything(results: FitResults) -> None:
    notes = results.notes[results.notes["level"] == "note"]
    is_about_data = notes["about"] == "data"
    for text in notes.loc[is_about_data, "text"]:
        say(text)
    print(f"Rates are per {results.about['step']}.\n")

    shown = results.overview.index.union(results.levels_of_M.index)
    table = results.estimates.loc[shown].drop(columns="step")
    print_table(table.columns, table.itertuples(index=False), most_rows=100)
    meanings = [f"{name} = {names.words(name)}" for name in table["estimand"].unique() if names.words(name) != name]
    if meanings:
        say(f"Key: {'; '.join(meanings)}.")
        print()

    for note in notes[~is_about_data].itertuples():
        say(f"Note ({note.about}): {note.text}")
