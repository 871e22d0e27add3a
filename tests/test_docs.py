"""The examples in the docs run, their links lead somewhere, and the reference agrees with the code."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from inspect import get_annotations
from pathlib import Path

import pandas as pd
import pytest

import simtest
from simtest.cli.arguments import app
from simtest.files.entry_points import installed
from simtest.files.settings import Settings
from simtest.fish.data.formats import fish, sexed_fish
from simtest.fish.data.schema import TABLES
from simtest.monte_carlo.measures import MEASURES
from tests.support import ASSESSMENT, ROOT, STOCK, cli, need, run, shared, write

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXT = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
BLOCK = re.compile(r"^```(sh|python|toml|csv|diff|r)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [name for name, text in TEXT.items() if BLOCK.search(text)])
def test_examples(page):
    """A block whose first line names a file is written to it. A diff edits the file that it names. Any other is run."""
    shutil.copy(ROOT / "docs" / "tags.xlsx", ".")
    for name in re.findall(r"<!-- needs (\S+) -->", TEXT[page]):
        shutil.copy(shared(f"outside/{name}"), name)
    for language, code in BLOCK.findall(TEXT[page]):
        if named := re.match(r"# (\S+\.\w+)\n", code):
            write(named[1], code[named.end() :])
        elif language == "diff":
            name, *lines = code.splitlines()
            text = Path(name := name.removeprefix("--- ")).read_text(encoding="utf-8")
            for old, new in zip(lines[::2], lines[1::2], strict=True):
                assert old[1:] in text
                text = text.replace(old[1:], new[1:])
            write(name, text)
        elif language == "r":
            need(has_reticulate(), "R with reticulate")
            environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
            done = subprocess.run(["Rscript", write("page.R", code)], capture_output=True, text=True, env=environment)
            assert done.returncode == 0, done.stderr
        elif language == "python":
            done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        else:
            assert language == "sh"
            for line in code.splitlines():
                program, *arguments = shlex.split(line)
                assert program == "simtest"
                is_slow = arguments[0] in ("check", "design") and "--replicates" not in arguments
                assert "failed" not in cli(*arguments, *["--replicates", "2"] * is_slow)


def has_reticulate():
    return shutil.which("Rscript") and not subprocess.run(["Rscript", "-e", "library(reticulate)"]).returncode


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", TEXT[page]):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def tables(marker, page="reference.md"):
    """For each table after a marker: what else the marker says, and the cells of its rows."""
    for words, body in re.findall(rf"<!-- {marker}:?(.*?) -->\n((?:\|.*\n)+)", TEXT[page]):
        yield words.split(), [[cell.strip() for cell in line.strip("|").split("|")] for line in body.splitlines()[2:]]


def names(*cells):
    return [name for cell in cells for name in re.findall("`([^`]+)`", cell)]


def descendants(kind):
    return {found for child in kind.__subclasses__() for found in {child} | descendants(child)}


def test_every_key_is_in_the_reference_and_nothing_else():
    for point in [*installed("estimators").values(), *installed("operating_models").values()]:
        point.load()
    for module in ("api.designs", "api.advice", "api.analyses"):
        import_module(f"simtest.{module}")
    keys = {}
    for kind in (kind for kind in descendants(Settings) if not kind.__module__.startswith("tests")):
        if own := {field.alias or name for name, field in kind.model_fields.items() if name in get_annotations(kind)}:
            assert kind.__name__ not in keys
            keys[kind.__name__] = own
    for classes, rows in tables("schema"):
        assert set(names(*(row[0] for row in rows))) == set().union(*(keys.pop(name) for name in classes)), classes
    assert not keys


def test_the_columns_of_the_data_tables():
    ((_, rows),) = tables("tables")
    layouts = TABLES | {
        "one row a tagged fish": (*fish.RELEASED, *fish.RECAPTURED, fish.COUNT),
        "one row a sexed fish": sexed_fish.SEXED,
    }
    assert {row[0]: set(names(row[1])) for row in rows} == {
        name: {c.name for c in columns} for name, columns in layouts.items()
    }


def test_the_columns_of_the_output():
    start = {name: simtest.init(name, f"input/{name}")["file"][0] for name in ("study", "analysis", "design")}
    run(start["study"], "run", replicates=2)
    simtest.simulate(start["study"], "simulate")
    simtest.fit(start["analysis"], "tags", report=False)
    simtest.simulate({"operating_model": STOCK, "estimators": {"a": ASSESSMENT | {"retrospective": 1}}}, "stock")
    simtest.fit("stock/analysis.toml", "fit", report=False)
    shutil.copytree("tags", "fit", dirs_exist_ok=True)
    simtest.check("stock/analysis.toml", "check", replicates=1, jobs=1, report=False, progress=False)
    simtest.refpoints("bigeye-2004", "refpoints", report=False)
    simtest.search_designs(start["design"], "design", replicates=2, jobs=1, report=False, progress=False)
    ((_, rows),) = tables("outputs")
    for command, file, listed in rows:
        found = list(pd.read_parquet("run/replicates") if "parquet" in file else pd.read_csv(f"{command}/{file}"))
        assert [name for name in found if name in names(listed) or "then" not in listed] == names(listed), file
    written = {
        (path.parent.name, path.name)
        for command in ("run", "fit", "refpoints", "design")
        for path in Path(command).glob("*.csv")
    }
    assert written <= {(command, file) for command, file, _ in rows}


def test_the_public_api_is_what_the_docs_describe():
    ((_, functions),), ((_, plots),), ((_, measures),) = (
        tables("functions"),
        tables("plots"),
        tables("measures", "methods.md"),
    )
    assert {
        *names(*(row[1] for row in functions)),
        "Observations",
        "InputError",
        "SimtestError",
        "SimtestWarning",
    } == set(simtest.__all__)
    assert all(getattr(simtest, name).__doc__ for name in simtest.__all__)
    assert {row[0] for row in functions} - {""} == {
        command.name or command.callback.__name__ for command in app.registered_commands
    }
    assert set(names(*(row[1] for row in plots))) == set(simtest.plot.__all__)
    assert set(names(*(row[0] for row in measures))) == set(MEASURES)
