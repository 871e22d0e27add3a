"""Each command reads its options, calls one public function, and shows the result."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.models import OptionInfo

import simtest
from simtest.cli import terminal
from simtest.files.errors import InputError
from simtest.files.notes import warn

app = typer.Typer(
    help="Test, by simulation, the methods that estimate natural mortality (M). Start with: simtest list",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(text: str, *names: str, **more: Any) -> OptionInfo:
    return typer.Option(*names, help=text, show_default=False, **more)


def whole(text: str | int) -> int:
    """Also as R writes it: 1e4."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(text) if str(text).isdecimal() else int(float(text))


File = Annotated[str, typer.Argument(help="A TOML file, or the name of a shipped experiment.", show_default=False)]
Folder = Annotated[Path, typer.Argument(help="A result folder.", show_default=False)]
Out = Annotated[Path | None, _option("The folder to write. Default: one under results/.", metavar="DIR")]
Overwrite = Annotated[bool, _option("Replace the results that the folder holds.", "--overwrite")]
NoReport = Annotated[bool, _option("Skip report.html and its figures.", "--no-report")]
Replicates = Annotated[
    int | None, _option("Replicates of each scenario, in place of the file's.", parser=whole, metavar="N")
]
Seed = Annotated[int | None, _option("The seed, in place of the file's.")]
Jobs = Annotated[int | None, _option("Worker processes. Default: one for each core.")]
Scheduler = Annotated[str | None, _option("Use the workers of this Dask scheduler.", metavar="ADDRESS")]
Shard = Annotated[str | None, _option("Run part I of N, for `simtest merge`.", metavar="I/N")]
Scenario = Annotated[str | None, _option("The scenario. Default: the first.", metavar="NAME")]
Formats = Annotated[list[str] | None, _option("Also write the data for mfcl or ss3. May be repeated.", "--format")]
Decimal = Annotated[str | None, _option("The decimal mark, '.' or ',', if the file does not show it.")]


def _column(what: str, *names: str) -> OptionInfo:
    return _option(f"The column of {what}.", *names, metavar="COL")


def _folder(out: Path | None, file: str | Path, suffix: str = "") -> Path:
    """The one that was asked for, or else one that is named after the input file."""
    from simtest.files.document import name_of

    return out or Path("results", name_of(Path(file)) + suffix)


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("\nStopped. What was finished is kept: run the same command to carry on.", file=sys.stderr)
        raise typer.Exit(130) from None


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"simtest {version('simtest')}")
        raise typer.Exit


@app.callback()
def _common(
    context: typer.Context,
    version: Annotated[bool, _option("Show the version.", "--version", callback=_version, is_eager=True)] = False,
) -> None:
    _warn_of_repeated_options(context)


def _warn_of_repeated_options(context: typer.Context) -> None:
    command = context.command.get_command(context, context.invoked_subcommand)  # type: ignore[attr-defined]
    given = [word.partition("=")[0] for word in sys.argv]
    for option in command.params:
        name = option.opts[0]
        if not name.startswith("--") or option.multiple or option.is_flag:
            continue
        if given.count(name) > 1:
            warn(f"{name} takes one value, and was given {given.count(name)} times. Only the last was used.")


@app.command()
def run(
    file: File,
    out: Out = None,
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    target_mcse: Annotated[float | None, _option("Stop once coverage has at most this Monte Carlo error.")] = None,
    shard: Shard = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a Monte Carlo study, or carry one on."""
    with _resumable():
        results = simtest.run(
            file,
            _folder(out, file),
            replicates=replicates,
            seed=seed,
            jobs=jobs,
            report=not no_report,
            overwrite=overwrite,
            scheduler=scheduler,
            shard=shard,
            target_mcse=target_mcse,
        )
        terminal.study(results)


@app.command()
def solve(
    file: File,
    vary: Annotated[str, _option("The key to vary, or enough of its end to tell it from others.", metavar="KEY")],
    between: Annotated[tuple[float, float], _option("The range in which to look.", metavar="LOW HIGH")],
    estimand: Annotated[str, _option("Such as M.", metavar="NAME")],
    measure: Annotated[str, _option("Such as relative_rmse, power or coverage.", metavar="NAME")],
    target: Annotated[float, _option("The value that the measure is to have, such as 0.15.", metavar="X")],
    scenario: Scenario = None,
    out: Out = None,
    replicates: Annotated[
        int | None, _option("Replicates near the answer. Default: 1,000.", parser=whole, metavar="N")
    ] = None,
    seed: Seed = None,
    jobs: Jobs = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
) -> None:
    """Find the value of a key at which a measure reaches a target."""
    with _resumable():
        results = simtest.solve(
            file,
            _folder(out, file, "-solve"),
            vary=vary,
            between=between,
            estimand=estimand,
            measure=measure,
            target=target,
            scenario=scenario,
            replicates=replicates,
            seed=seed,
            jobs=jobs,
            report=not no_report,
            overwrite=overwrite,
            scheduler=scheduler,
        )
        terminal.conclusion(results)


@app.command()
def fit(
    file: File,
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    verbose: Annotated[bool, _option("Print every estimate and note.", "--verbose")] = False,
) -> None:
    """Fit estimators to data."""
    results = simtest.fit(file, _folder(out, file), report=not no_report, overwrite=overwrite)
    terminal.fit(results, verbose)
    if results.estimates["status"].isin(["error", "not_converged"]).all():
        raise typer.Exit(1)
    terminal.after_fit(file)


@app.command()
def check(
    file: File,
    out: Out = None,
    replicates: Annotated[
        int | None,
        _option("Replicates of each scenario. Default: until the verdict is settled.", parser=whole, metavar="N"),
    ] = None,
    seed: Seed = None,
    jobs: Jobs = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    shard: Shard = None,
    scheduler: Scheduler = None,
) -> None:
    """Find out whether the estimates of an analysis can be trusted."""
    with _resumable():
        results = simtest.check(
            file,
            _folder(out, file, "-check"),
            replicates=replicates,
            seed=seed,
            jobs=jobs,
            report=not no_report,
            overwrite=overwrite,
            scheduler=scheduler,
            shard=shard,
        )
        terminal.conclusion(results)


@app.command()
def design(
    file: File,
    out: Out = None,
    replicates: Replicates = None,
    seed: Seed = None,
    jobs: Jobs = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
) -> None:
    """Find the tagging programme that best meets an aim."""
    with _resumable():
        results = simtest.search_designs(
            file,
            _folder(out, file),
            replicates=replicates,
            seed=seed,
            jobs=jobs,
            report=not no_report,
            overwrite=overwrite,
            scheduler=scheduler,
        )
        terminal.design(results)


@app.command()
def refpoints(file: File, out: Out = None, no_report: NoReport = False, overwrite: Overwrite = False) -> None:
    """Work out reference points and projections."""
    results = simtest.refpoints(file, _folder(out, file), report=not no_report, overwrite=overwrite)
    terminal.stock(results)


@app.command()
def simulate(
    file: File,
    scenario: Scenario = None,
    out: Out = None,
    replicate: Annotated[int, _option("Which replicate, from 1.")] = 1,
    seed: Seed = None,
    expected: Annotated[bool, _option("Write noise-free data.", "--expected")] = False,
    formats: Formats = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one simulated data set, and an analysis of it."""
    folder = _folder(out, file, "-data")
    tables = simtest.simulate(
        file,
        folder,
        scenario=scenario,
        replicate=replicate,
        seed=seed,
        expected=expected,
        formats=formats or (),
        overwrite=overwrite,
    )
    terminal.tables(tables, folder)


@app.command()
def convert(
    file: Annotated[
        Path, typer.Argument(help="A .tag or Stock Synthesis file, a table, or an analysis.", show_default=False)
    ],
    out: Out = None,
    step: Annotated[str | None, _option("month, quarter, half-year or year, if the file does not say.")] = None,
    recaptures: Annotated[Path | None, _option("A second table, of recaptures.", metavar="FILE")] = None,
    column: Annotated[
        list[str] | None, _option("Name a column, as in release_date=Tagged. May be repeated.", metavar="OURS=YOURS")
    ] = None,
    layout: Annotated[
        str | None, _option("mfcl, ss3, mark, fish or matrix, if it is not recognised.", "--from")
    ] = None,
    sheet: Annotated[list[str] | None, _option("The sheet of a workbook. Repeat it to stack several.")] = None,
    decimal: Decimal = None,
    date_order: Annotated[str | None, _option("dmy, mdy or ymd, if the dates do not show it.")] = None,
    encoding: Annotated[str | None, _option("Such as cp1252 or gbk, if it is guessed wrongly.")] = None,
    formats: Formats = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn another program's file into data tables."""
    keys: dict[str, Any] = {
        "columns": _column_names(column or []),
        "format": layout,
        "sheet": sheet,
        "decimal": decimal,
        "date_order": date_order,
        "encoding": encoding,
    }
    given = {key: value for key, value in keys.items() if value}
    folder = _folder(out, file, "-data")
    tables = simtest.convert(
        file, folder, step=step, recaptures=recaptures, formats=formats or (), overwrite=overwrite, **given
    )
    terminal.tables(tables, folder)


def _column_names(pairs: list[str]) -> dict[str, str]:
    """The user's name for each of ours."""
    if any("=" not in pair for pair in pairs):
        raise InputError("--column: give our name, '=' and yours, as in --column release_date=Tagged.")
    names = dict(pair.split("=", 1) for pair in pairs)
    if len(names) < len(set(pairs)):
        warn("--column gave one of our names to two of your columns. Only the last was used.")
    return names


@app.command()
def summarize(
    table: Annotated[Path, typer.Argument(help="A table with a row for each fit.", show_default=False)],
    truth: Annotated[str, _option("The true value, or its column.", metavar="X")],
    estimate: Annotated[str, _column("estimates")],
    se: Annotated[str | None, _column("standard errors")] = None,
    lower: Annotated[str | None, _column("lower ends of intervals")] = None,
    upper: Annotated[str | None, _column("upper ends of intervals")] = None,
    method: Annotated[list[str] | None, _column("methods. Repeat it for several columns")] = None,
    replicate: Annotated[str | None, _column("replicate numbers")] = None,
    scenario: Annotated[list[str] | None, _column("scenarios. Repeat it for each factor", "--scenario", "--by")] = None,
    reference: Annotated[str | None, _option("The method to compare with. Default: the first alphabetically.")] = None,
    null: Annotated[float, _option("The null value for power. Default: 0.")] = 0.0,
    level: Annotated[float, _option("The level of Wald intervals. Default: 0.95.")] = 0.95,
    decimal: Decimal = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Summarise simulation results that were made elsewhere."""
    folder = _folder(out, table, "-summary")
    summary = simtest.summarize(
        table,
        folder,
        truth=_number_or_column(truth),
        estimate=estimate,
        se=se,
        lower=lower,
        upper=upper,
        method=method,
        replicate=replicate,
        scenario=scenario,
        reference=reference,
        null=null,
        level=level,
        decimal=decimal,
        overwrite=overwrite,
    )
    terminal.summary(summary, folder)


def _number_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


@app.command()
def report(folder: Folder) -> None:
    """Write a folder's report again, finished or not."""
    terminal.any_results(simtest.write_report(folder))


@app.command()
def replay(
    folder: Folder,
    scenario: Scenario = None,
    replicate: Annotated[int | None, _option("Which replicate. Default: the first that failed.")] = None,
    estimator: Annotated[str | None, _option("Only this estimator.", metavar="NAME")] = None,
    study: Annotated[str | None, _option("The study file, if it has moved.", metavar="FILE")] = None,
    out: Annotated[Path | None, _option("Also write the replicate's data here.", metavar="DIR")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rerun one replicate, with its warnings and traceback."""
    result = simtest.replay(
        folder, out, scenario=scenario, replicate=replicate, estimator=estimator, study=study, overwrite=overwrite
    )
    terminal.replay(result, out)


@app.command()
def merge(
    folders: Annotated[
        list[Path], typer.Argument(help="The shards, or the folder that holds them.", show_default=False)
    ],
    out: Out = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
) -> None:
    """Join the shards of a study."""
    default = folders[0] if len(folders) == 1 else Path("results", "merged")
    results = simtest.merge(folders, out or default, report=not no_report, overwrite=overwrite)
    terminal.any_results(results)


@app.command("list")
def list_experiments() -> None:
    """List the shipped experiments and starting points."""
    terminal.experiments(simtest.list_experiments())


@app.command()
def init(
    name: Annotated[
        str,
        typer.Argument(help="study, analysis, design, estimator, or any name from `simtest list`.", show_default=False),
    ],
    out: Annotated[Path | None, _option("The folder to write. Default: NAME.", metavar="DIR")] = None,
    source: Annotated[
        str | None, _option("For analysis, your data file. For design, your analysis.", "--from", metavar="FILE")
    ] = None,
    step: Annotated[str | None, _option("month, quarter, half-year or year, for an analysis --from a file.")] = None,
) -> None:
    """Write a file to edit: a starting point, an experiment, or one that is made from your own."""
    terminal.copied(simtest.init(name, out, source=source, step=step))


@app.command()
def schema() -> None:
    """Print the JSON Schema of the input files, for an editor."""
    from simtest.api.schema import as_text

    print(as_text(), end="")
