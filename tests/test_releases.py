"""What worked in a release keeps working: its functions, commands, input files and stored results.

The fixtures were written by those releases, and are never regenerated. The stored results of the first are opened in
``monte_carlo/test_running.py``.
"""

import inspect
import json
import shutil
import tomllib
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
import typer.main

import simtest
from simtest.cli.arguments import app
from simtest.files.document import Document
from simtest.files.merging import merge
from simtest.jobs.design.file import Problem
from simtest.jobs.study.file import read_study
from tests.support import FIXTURES, QUICK, ROOT, keep_only_the_first_scenario, run, slow_unless


@dataclass(frozen=True)
class Release:
    folder: Path
    tolerance: float
    """How far an estimate or its standard error may move, in standard errors."""
    old_defaults: dict = field(default_factory=dict)
    """For each type of estimator, the keys that the manual gives for this release's behaviour."""

    def __str__(self):
        return self.folder.name

    def interface(self):
        return json.loads((self.folder / "interface.json").read_text())

    def first_replicates(self):
        """The estimates from replicate 1, by the file of their study."""
        estimates = pd.read_csv(self.folder / "first_replicate.csv")
        return {f"{study}.toml": rows for study, rows in estimates.groupby("study")}

    def input_files(self):
        inputs = self.folder / "inputs"
        return sorted(path.relative_to(inputs).as_posix() for path in inputs.rglob("*.toml"))

    def read(self, file):
        return tomllib.loads((self.folder / "inputs" / file).read_text(encoding="utf-8"))

    def with_old_defaults(self, table):
        """At any depth, because one estimator may hold another that supplies a rate."""
        if not isinstance(table, dict):
            return table
        stated = {key: self.with_old_defaults(value) for key, value in table.items()}
        return merge(self.old_defaults.get(table.get("type"), {}), stated)

    def copy_inputs(self):
        """The release's files, beside the data and scripts that they name."""
        shutil.copytree(ROOT / "experiments", "inputs")
        shutil.copytree(self.folder / "inputs", "inputs", dirs_exist_ok=True)
        return Path("inputs").resolve()


FIRST = Release(
    FIXTURES / "release-0.1",
    # It left cells that expect under 0.001 fish out of the information, and so out of the dispersion.
    tolerance=0.005,
    old_defaults={
        "attrition": {
            "mixing_steps": 0,
            "fishing": {"by": "age", "old_ages": "flat"},
            "ages_from_lengths": "sliced",
            "age_weights": "sliced",
            "movement": False,
        },
        "double_tagging": {"timing": "middle", "overdispersion": False},
    },
)
SECOND = Release(
    FIXTURES / "release-0.2", tolerance=0.001, old_defaults={"attrition": {"movement": False, "finer_steps": False}}
)
RELEASES = [FIRST, SECOND]
STORED = SECOND.folder / "results"
ANALYSES = SECOND.folder / "analyses"


def assert_same_estimates(then, now, keys, tolerance):
    both = then.merge(now, "left", keys, suffixes=("", "_now"))
    moved = (both["estimate_now"] - both["estimate"]).abs()
    rounding = 5e-7 * both["estimate"].abs()  # The fixtures keep seven figures.
    # Weights and spreads have no standard error. They come from a rough first fit, and are held as closely as one is.
    unit = both["se"].fillna(both["estimate"].abs() * both["estimand"].str.startswith(("dispersion.", "F_sd.")))
    is_near = moved <= tolerance * unit + np.maximum(rounding, 1e-6)
    assert is_near.all(), both.loc[~is_near, [*keys, "estimate", "estimate_now"]]
    assert both["se_now"].to_numpy() == pytest.approx(both["se"].to_numpy(), rel=tolerance, abs=1e-9, nan_ok=True)


# The interface


def released_functions():
    for release in RELEASES:
        for name, arguments in release.interface()["functions"].items():
            yield pytest.param(name, arguments, id=f"{release}-{name}")


def as_recorded(argument):
    text = str(argument.replace(annotation=argument.empty))
    return f"{text} (named)" if argument.kind == argument.KEYWORD_ONLY else text


@pytest.mark.parametrize(("name", "then"), list(released_functions()))
def test_a_function_takes_the_same_arguments(name, then):
    function = attrgetter(name)(simtest)
    now = [as_recorded(argument) for argument in inspect.signature(function).parameters.values()]
    by_position = [argument for argument in then if not argument.endswith("(named)") and not argument.startswith("*")]
    assert now[: len(by_position)] == by_position
    assert set(then) <= set(now)
    for added in set(now) - set(then):
        assert "=" in added, "a new argument needs a default"


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_the_names_commands_and_flags_are_still_there(release):
    interface = release.interface()
    assert set(interface["names"]) <= set(simtest.__all__)
    commands = typer.main.get_command(app).commands
    for name, flags in interface["commands"].items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}


# Input files


def inputs_without_estimates():
    """Each once, although several releases may have the same file."""
    quick = ("starters/study.toml", "albacore.toml", "bigeye-2004.toml")
    seen = []
    for release in RELEASES:
        for file in sorted(set(release.input_files()) - set(release.first_replicates())):
            table = release.read(file)
            if table not in seen:
                seen.append(table)
                yield pytest.param(release, file, id=f"{release}-{file}", marks=slow_unless(file in quick))


@pytest.mark.parametrize(("release", "file"), list(inputs_without_estimates()))
def test_an_input_file_still_works(release, file):
    path = release.copy_inputs() / file
    document = Document.open(path)
    if document.command == "design":
        assert Problem(document).candidates
    elif document.command == "fit":
        assert (simtest.fit(path).estimates["status"] == "ok").any()
    elif document.command == "refpoints":
        assert simtest.refpoints(path).reference_points["value"].notna().any()
    elif path.stem == "ss3":  # To run it would need Stock Synthesis.
        assert read_study(document).scenarios
    elif "Rscript" in document.text and not shutil.which("Rscript"):
        pytest.skip("needs R")
    else:
        if path.stem in ("bigeye-assessment", "bigeye-refitted"):
            keep_only_the_first_scenario(path)
        assert (run(path, replicates=1).replicates()["status"] == "ok").any()


def study_as_released(release, file):
    study = release.read(file)
    return study | {"estimators": release.with_old_defaults(study["estimators"])}


def studies_with_estimates():
    """Each once, with all the releases that ran the very same study."""
    quick = ("bigeye.toml", "sex-ratio-rivals.toml")
    for release in RELEASES:
        for file in release.first_replicates():
            study = study_as_released(release, file)
            recorded = [other for other in RELEASES if file in other.first_replicates()]
            alike = [other for other in recorded if study_as_released(other, file) == study]
            if release is alike[0]:
                yield pytest.param(alike, file, id=f"{release}-{file}", marks=slow_unless(file in quick))


@pytest.mark.parametrize(("releases", "file"), list(studies_with_estimates()))
def test_a_study_gives_the_same_estimates(releases, file, monkeypatch):
    monkeypatch.chdir(releases[0].copy_inputs())
    now = run(study_as_released(releases[0], file), replicates=1).replicates()
    for release in releases:
        then = release.first_replicates()[file]
        assert_same_estimates(then, now, ["scenario", "estimator", "estimand"], release.tolerance)


@pytest.mark.parametrize(("analysis", "folder"), [("tags", "fit"), ("stock", "assessment")])
def test_an_analysis_gives_the_same_estimates(analysis, folder):
    then = pd.read_csv(STORED / folder / "estimates.csv").dropna(subset="estimate")
    now = simtest.fit(ANALYSES / analysis / "analysis.toml", progress=False).estimates
    assert_same_estimates(then, now, ["estimator", "estimand"], SECOND.tolerance)


@pytest.mark.slow
def test_a_check_gives_the_same_replicates_and_shifts():
    """Its study does. A fresh check draws other fish, since that release gave them the wrong lengths."""
    then = simtest.load(shutil.copytree(STORED / "check", "then"))
    now = simtest.check(ANALYSES / "tags" / "analysis.toml", replicates=1, **QUICK)
    keys = ["scenario", "estimator", "estimand"]
    estimated = then.replicates().dropna(subset="estimate")
    study = SECOND.with_old_defaults(tomllib.loads(Path("then/study.toml").read_text(encoding="utf-8")))
    Path("then/study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    assert_same_estimates(estimated, run("then/study.toml").replicates(), [*keys, "replicate"], SECOND.tolerance)
    shifts = then.sensitivity.merge(now.sensitivity, "left", keys, suffixes=("", "_now"))
    assert shifts["shift_now"].tolist() == pytest.approx(shifts["shift"].tolist(), abs=1e-5)


def test_a_stock_gives_the_same_reference_points():
    now = simtest.refpoints(SECOND.copy_inputs() / "bigeye-2004.toml")
    assert_holds(now.reference_points, pd.read_csv(STORED / "refpoints" / "reference_points.csv"))


# Stored results

FOLDERS = sorted(path.name for path in STORED.iterdir())


def assert_holds(opened, stored):
    """Every row and column that was stored, with the same values."""
    assert opened[stored.columns].shape == stored.shape
    for name in stored.dropna(axis=1, how="all"):
        if pd.api.types.is_numeric_dtype(stored[name]):
            assert pd.to_numeric(opened[name]).tolist() == pytest.approx(stored[name].tolist(), nan_ok=True), name
        else:
            assert opened[name].fillna("").tolist() == stored[name].fillna("").tolist(), name


@pytest.mark.parametrize("name", FOLDERS)
def test_every_stored_table_opens_whole(name):
    results = simtest.load(shutil.copytree(STORED / name, "out"))
    tables = sorted((STORED / name).glob("*.csv"))
    assert len(tables) >= 3
    for path in tables:
        if (name, path.stem) != ("check", "releases"):  # That is an input of the check's study.
            stored = pd.read_csv(path)
            if path.stem == "verdicts":  # They are judged afresh, and their reasons may be worded anew.
                stored = stored.drop(columns="reason")
            assert_holds(getattr(results, path.stem), stored)


@pytest.mark.parametrize(
    "name", sorted(path.parent.relative_to(STORED).as_posix() for path in STORED.rglob("replicates"))
)
def test_every_stored_replicate_opens(name):
    opened = simtest.load(shutil.copytree(STORED / name, "out")).replicates()
    stored = pd.read_parquet(STORED / name / "replicates")
    assert len(opened) == len(stored) > 0
    keys = ["scenario", "estimator", "replicate", "estimand"]
    both = stored.merge(opened, on=keys, suffixes=("", "_now"))
    assert len(both) == len(stored)
    for column in ("estimate", "se", "lower", "upper"):
        assert both[f"{column}_now"].equals(both[column]), column


@pytest.mark.parametrize("name", [pytest.param(name, marks=slow_unless(name == "fit")) for name in FOLDERS])
def test_a_stored_folder_gives_a_report(name):
    simtest.write_report(shutil.copytree(STORED / name, "out"))
    assert "</html>" in Path("out/report.html").read_text(encoding="utf-8")
    assert any(Path("out/figures").iterdir())
