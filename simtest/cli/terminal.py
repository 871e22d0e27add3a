"""What each command prints."""

import textwrap
from collections.abc import Callable, Iterable
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from simtest.cli.layout import percent, print_table, say

if TYPE_CHECKING:  # These are slow to load, and `simtest --help` does not need them.
    import pandas as pd

    from simtest.api.result_folders import Results
    from simtest.jobs.advice.results import StockResults
    from simtest.jobs.analysis.results import FitResults
    from simtest.jobs.check.results import CheckResults
    from simtest.jobs.design.results import DesignResults
    from simtest.jobs.solve.results import SolveResults
    from simtest.jobs.study.replaying import Replay
    from simtest.jobs.study.results import StudyResults

_ROWS_OF_A_SCREEN = 16

pending: list[str] = []
"""Warnings wait here, so that they come after the tables and do not scroll away."""


def warnings() -> None:
    """Show those that have been given and not yet shown."""
    while pending:
        say(f"Warning: {pending.pop(0)}")


def _wrote(folder: Path | None) -> None:
    assert folder is not None, "a command always writes a folder"
    warnings()
    report = folder / "report.html"
    if report.exists():
        print(f"Results are in {folder}; open {report}")
    else:
        print(f"Results are in {folder}")


def _limit_of_advice(estimands: Iterable[str]) -> None:
    named = set(estimands)
    if "F_multiplier" in named and "S0" not in named:  # An assessment estimates F too.
        from simtest.fish.stock.settings import F_IS_HELD

        say(F_IS_HELD)


def study(results: "StudyResults") -> None:
    if len(results.verdicts):
        _verdicts(results)
    _limit_of_advice(results.verdicts["estimand"])
    done, planned = results.progress
    line = f"{done:,} of {planned:,} fits"
    line += ", so the run is unfinished." if done < planned else "."
    if steps := sorted(set(results.steps.values()) - {""}):
        line += f" Rates are per {' or '.join(steps)}."
    print(line)
    _wrote(results.folder)


def _verdicts(results: "StudyResults") -> None:
    """Those of as many estimands as fit on a screen."""
    from simtest.jobs.study.recommending import over_scenarios

    by_estimand = list(over_scenarios(results.verdicts).groupby("estimand", sort=False))
    room = max(_ROWS_OF_A_SCREEN // len(results.estimators), 1)
    rows = []
    for estimand, verdicts in by_estimand[:room]:
        rows += _rows_of_an_estimand(estimand, verdicts)
    print_table(["estimand", "estimator", "bias", "coverage", "worst verdict"], rows)
    if len(results.scenarios) > 1 or len(by_estimand) > room:
        say("That is the range of bias, and the least coverage, over the scenarios. verdicts.csv has the rest.")
    for sentence in [*results.explanation.splitlines()[:1], *results.recommendation.splitlines()[:3]]:
        say(sentence)


def _rows_of_an_estimand(estimand: str, verdicts: "pd.DataFrame") -> list[tuple[str, ...]]:
    """A row for each estimator, with the estimand's label wrapped down the first column."""
    from simtest.fish import names

    label_lines = textwrap.wrap(names.label(estimand), 34, break_long_words=False)
    rows: list[tuple[str, ...]] = []
    for label, row in zip_longest(label_lines, verdicts.itertuples()):
        if row is None:
            rows.append((label, "", "", "", ""))
            continue
        least = percent(row.least_bias, "+")
        most = percent(row.most_bias, "+")
        bias = least if least == most else f"{least} to {most}"
        verdict = row.verdict
        if len(row.where) < row.scenarios:
            verdict += f" in {len(row.where)} of {row.scenarios}"
        rows.append((label or "", row.estimator, bias, percent(row.coverage), verdict))
    return rows


def fit(results: "FitResults", verbose: bool = False) -> None:
    from simtest.cli import fit_summary

    if verbose:
        fit_summary.print_everything(results)
    else:
        fit_summary.print_briefly(results, pending)
    _wrote(results.folder)


def conclusion(results: "CheckResults | SolveResults") -> None:
    for paragraph in results.conclusion.splitlines():
        say(paragraph)
        print()
    _wrote(results.folder)


def stock(results: "StockResults") -> None:
    quantities = ["F_multiplier", "msy", "S_msy_over_S0", "B_msy_over_B0", "sbr"]
    table = results.overview.set_index(" ").loc[quantities].T
    projected = results.projection[results.projection["quantity"] == "sbr"]
    if len(projected):
        table["projected_sbr"] = projected.sort_values("time").groupby("scenario")["median"].last()
    print_table(["scenario", *table.columns], table.itertuples())
    _limit_of_advice(table.columns)
    print(f"Yields are per {results.about['step']}.")
    _wrote(results.folder)


def design(results: "DesignResults") -> None:
    columns = ["design", "status", "cost", "predicted_error", "error", "error_mcse"]
    table = results.ranking.dropna(subset="error")[columns]
    print_table([name.replace("_", " ") for name in columns], table.itertuples(index=False))
    for sentence in results.about["recommendation"]:
        say(sentence)
    _limit_of_advice(results.about["aim"]["estimands"])
    _wrote(results.folder)


def any_results(results: "Results") -> None:
    by_kind: dict[str, Callable[..., None]] = {
        "study": study,
        "fit": fit,
        "check": conclusion,
        "solve": conclusion,
        "refpoints": stock,
        "design": design,
    }
    by_kind[results.KIND](results)


def tables(frames: "dict[str, pd.DataFrame]", folder: Path) -> None:
    if "notes" in frames:
        for note in frames["notes"].itertuples():
            if note.level == "note":
                say(note.text)
    sizes = [(f"{name}.csv", len(frame)) for name, frame in frames.items() if name != "notes"]
    print_table(["table", "rows"], sizes)
    _wrote(folder)


def summary(table: "pd.DataFrame", folder: Path) -> None:
    measures = [name for name in ("bias", "empirical_se", "rmse", "coverage") if name in set(table["measure"])]
    chosen = table[table["measure"].isin(measures)]
    wide = chosen.pivot(index=["scenario", "estimator"], columns="measure", values="value")
    print_table(["scenario", "method", *measures], wide[measures].reset_index().itertuples(index=False))
    _wrote(folder)


def replay(result: "Replay", out: Path | None) -> None:
    from simtest.fish.data.writer import as_frames
    from simtest.jobs.estimate_tables import without_runs

    print(f"Replicate {result.replicate} of the scenario '{result.scenario}'.\n")
    for name, frame in as_frames(result.data).items():
        print(f"{name}:")
        print_table(list(map(str, frame.columns)), frame.astype(str).itertuples(index=False), most_rows=5)
    table = without_runs(result.estimates)
    print_table(table.columns, table.itertuples(index=False), most_rows=100)
    for name, messages in result.messages.items():
        is_about_the_study = name == "study" and name not in set(table["estimator"])
        if not is_about_the_study:  # Those come as warnings.
            for message in messages:
                print(f"[{name}] {message}")
    warnings()
    print(f"Its data are in {out}" if out else "Add --out DIR to write its data.")


def experiments(table: "pd.DataFrame") -> None:
    rows = [(f"simtest {row.command} {row.name}", row.question) for row in table.itertuples()]
    print_table(["command", "what it is for"], rows, most_rows=1000)
    print("`simtest init NAME` copies any of these for you to edit.")


def copied(table: "pd.DataFrame") -> None:
    from simtest.files.document import Document

    first = table["file"].iloc[0]
    print("Wrote", *table["file"], sep="\n  ")
    document = Document.open(first)
    warnings()
    task = 'Replace each "?" in the first' if '"?"' in document.text else "Edit them"
    print(f"{task}, then: simtest {document.command} {_quoted(first)}")


def after_fit(file: str) -> None:
    print(f"To find out whether to trust this:  simtest check {_quoted(file)}")
    print(f"To plan what to tag next:  simtest init design --from {_quoted(file)}")


def _quoted(file: str) -> str:
    return f'"{file}"' if " " in file else file
