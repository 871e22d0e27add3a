"""What each command prints. It is plain text, so that a user's names are shown as they are and nothing is cut off."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

_MOST_ROWS, _ONE_SCREEN = 40, 16

pending: list[str] = []
"""Warnings wait here, so that they come after the tables and do not scroll away."""


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]], most: int = _MOST_ROWS) -> None:
    body = [list(row) for row in rows]
    cells = [list(header), *([_cell(value) for value in row] for row in body[:most])]
    columns = []
    for index, column in enumerate(zip(*cells, strict=True)):
        numeric = any(not isinstance(row[index], str) or row[index].endswith("%") for row in body)
        width = max(map(len, column))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in column])
    for parts in zip(*columns, strict=True):
        print("  ".join(parts).rstrip())
    if len(body) > most:
        print(f"... and {len(body) - most} more rows.")
    print()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if value != value else f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"


def _percent(value: float, sign: str = "") -> str:
    return "" if value != value else f"{value:{sign}z.0%}"


def _say(text: str) -> None:
    print(
        textwrap.fill(
            text,
            min(shutil.get_terminal_size().columns, 120),
            subsequent_indent="  ",
            break_long_words=False,
            break_on_hyphens=False,
        )
    )


def warnings() -> None:
    """Show those that have been given and not yet shown."""
    while pending:
        _say(f"Warning: {pending.pop(0)}")


def _wrote(folder: Path) -> None:
    warnings()
    print(f"Results are in {folder}" + f"; open {folder / 'report.html'}" * (folder / "report.html").exists())


def _limit_of_advice(estimands: Iterable[str]) -> None:
    if "F_multiplier" in set(estimands) and "S0" not in set(estimands):  # An assessment estimates F too.
        from simtest.fish.stock.settings import F_IS_HELD

        _say(F_IS_HELD)


def study(results: Any) -> None:
    from simtest.fish import names
    from simtest.jobs.study.recommending import over_scenarios

    verdicts, (done, planned) = results.verdicts, results.progress
    if len(verdicts):
        groups = list(over_scenarios(verdicts).groupby("estimand", sort=False))
        shown, rows = groups[: max(_ONE_SCREEN // len(results.estimators), 1)], []
        for estimand, own in shown:
            label = textwrap.wrap(names.label(estimand), 34, break_long_words=False)
            for place, r in enumerate(own.itertuples()):
                bias = " to ".join(dict.fromkeys(_percent(one, "+") for one in (r.least_bias, r.most_bias)))
                where = f" in {len(r.where)} of {r.scenarios}" * (len(r.where) < r.scenarios)
                rows.append(
                    ("".join(label[place : place + 1]), r.estimator, bias, _percent(r.coverage), r.verdict + where)
                )
            rows += [(rest, "", "", "", "") for rest in label[len(own) :]]
        _table(["estimand", "estimator", "bias", "coverage", "worst verdict"], rows)
        if len(results.scenarios) > 1 or len(shown) < len(groups):
            _say("That is the range of bias, and the least coverage, over the scenarios. verdicts.csv has the rest.")
        for sentence in results.recommendation.splitlines()[:3]:
            _say(sentence)
    _limit_of_advice(verdicts["estimand"])
    steps = " or ".join(sorted(set(results.steps.values()) - {""}))
    print(
        f"{done:,} of {planned:,}"
        f" fits{', so the run is unfinished' * (done < planned)}.{f' Rates are per {steps}.' * bool(steps)}"
    )
    _wrote(results.folder)


def fit(results: Any) -> None:
    from simtest.fish import names

    notes = results.notes
    for text in notes.loc[(notes["about"] == "data") & (notes["level"] == "note"), "text"]:
        _say(text)
    print(f"Rates are per {results.about['step']}.\n")
    table = results.estimates.loc[results.overview.index.union(results.levels_of_M.index)].drop(columns="step")
    _table(table.columns, table.itertuples(index=False), 100)
    if meanings := [f"{key} = {names.words(key)}" for key in table["estimand"].unique() if names.words(key) != key]:
        _say(f"Key: {'; '.join(meanings)}.")
        print()
    for row in notes[(notes["about"] != "data") & (notes["level"] == "note")].itertuples():
        _say(f"Note ({row.about}): {row.text}")
    _wrote(results.folder)


def check(results: Any) -> None:
    for paragraph in results.conclusion.splitlines():
        _say(paragraph)
        print()
    _wrote(results.folder)


def stock(results: Any) -> None:
    table = results.overview.set_index(" ").loc[["F_multiplier", "msy", "S_msy_over_S0", "B_msy_over_B0", "sbr"]].T
    if len(path := results.projection[results.projection["quantity"] == "sbr"]):
        table["projected_sbr"] = path.sort_values("time").groupby("scenario")["median"].last()
    _table(["scenario", *table.columns], table.itertuples())
    _limit_of_advice(table.columns)
    print(f"Yields are per {results.about['step']}.")
    _wrote(results.folder)


def design(results: Any) -> None:
    table = results.ranking.dropna(subset="error")[
        ["design", "status", "cost", "predicted_error", "error", "error_mcse"]
    ]
    _table([name.replace("_", " ") for name in table.columns], table.itertuples(index=False))
    for sentence in results.about["recommendation"]:
        _say(sentence)
    _limit_of_advice(results.about["aim"]["estimands"])
    _wrote(results.folder)


def any_results(results: Any) -> None:
    {"study": study, "fit": fit, "check": check, "refpoints": stock, "design": design}[results.KIND](results)


def tables(frames: dict[str, Any], folder: Path) -> None:
    for row in frames.pop("notes").itertuples() if "notes" in frames else ():
        if row.level == "note":
            _say(row.text)
    _table(["table", "rows"], [(f"{name}.csv", len(frame)) for name, frame in frames.items()])
    _wrote(folder)


def summary(table: Any, folder: Path) -> None:
    measures = [name for name in ("bias", "empirical_se", "rmse", "coverage") if name in set(table["measure"])]
    wide = table[table["measure"].isin(measures)].pivot(
        index=["scenario", "estimator"], columns="measure", values="value"
    )[measures]
    _table(["scenario", "method", *measures], [(*row[0], *row[1:]) for row in wide.itertuples()])
    _wrote(folder)


def replay(result: Any, out: Path | None) -> None:
    from simtest.fish.data.writer import as_frames
    from simtest.jobs.estimate_tables import without_runs

    print(f"Replicate {result.replicate} of the scenario '{result.scenario}'.\n")
    for name, frame in as_frames(result.data).items():
        print(f"{name}:")
        _table(list(map(str, frame.columns)), frame.astype(str).itertuples(index=False), 5)
    table = without_runs(result.estimates)
    _table(table.columns, table.itertuples(index=False), 100)
    for name, messages in result.messages.items():
        for message in messages if name != "study" or name in set(table["estimator"]) else ():
            print(f"[{name}] {message}")
    warnings()
    print(f"Its data are in {out}" if out else "Add --out DIR to write its data.")


def experiments(table: Any) -> None:
    _table(
        ["command", "what it is for"],
        [(f"simtest {row.command} {row.name}", row.question) for row in table.itertuples()],
        1000,
    )
    print("`simtest init NAME` copies any of these for you to edit.")


def copied(table: Any) -> None:
    from simtest.files.document import Document

    first = table["file"].iloc[0]
    print("Wrote", *table["file"], sep="\n  ")
    document = Document.open(first)
    warnings()
    task = 'Replace each "?" in the first' if '"?"' in document.text else "Edit them"
    print(f"{task}, then: simtest {document.command} {_quoted(first)}")


def _quoted(file: str) -> str:
    return f'"{file}"' if " " in file else file


def after_fit(file: str) -> None:
    print(f"\nTo find out whether these estimates can be trusted:  simtest check {_quoted(file)}")
    print(f"To plan what to tag next:  simtest init design --from {_quoted(file)}")
