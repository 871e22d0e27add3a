"""What each command prints. It is plain text, so that a user's names are shown as they are and nothing is cut off."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

_MOST_ROWS = 40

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
    return "" if value != value else f"{value:{sign}z.1%}"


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
    verdicts, (done, planned) = results.verdicts, results.progress
    # Keep the table short: the estimands that did worst for each estimator.
    room = max(_MOST_ROWS // max(len(results.levels), 1), 1)
    score = verdicts["verdict"].map({"not trusted": 2, "caution": 1}).fillna(0) + verdicts[
        "relative_bias"
    ].abs().fillna(0).clip(upper=0.9)
    worst = (
        score.groupby([verdicts["estimator"], verdicts["estimand"]], sort=False)
        .mean()
        .groupby(level=0, group_keys=False)
        .nlargest(room)
    )
    shown = [row for row in verdicts.itertuples() if (row.estimator, row.estimand) in worst.index]
    _table(
        ["estimator", "scenario", "estimand", "bias", "coverage", "usable", "verdict"],
        [
            (
                r.estimator,
                r.scenario,
                r.estimand,
                _percent(r.relative_bias, "+"),
                _percent(r.coverage),
                _percent(r.usable),
                r.verdict,
            )
            for r in sorted(shown, key=lambda row: results.estimators.index(row.estimator))
        ],
    )
    if len(shown) < len(verdicts):
        print("Only each estimator's worst estimands are shown. The rest are in verdicts.csv.")
    _limit_of_advice(verdicts["estimand"])
    steps = " or ".join(sorted(set(results.steps.values()) - {""}))
    print(
        f"{done:,} of {planned:,}"
        f" fits{', so the run is unfinished' * (done < planned)}.{f' Rates are per {steps}.' * bool(steps)}"
    )
    _wrote(results.folder)


def fit(results: Any) -> None:
    notes = results.notes
    for text in notes.loc[(notes["about"] == "data") & (notes["level"] == "note"), "text"]:
        _say(text)
    print(f"Rates are per {results.about['step']}.\n")
    table = results.overview.drop(columns="step")
    _table(table.columns, table.itertuples(index=False), 100)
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
    _table(table.columns, table.itertuples(index=False))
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
