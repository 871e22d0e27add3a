"""The examples in the docs run, their links and paths lead somewhere, and the reference agrees with the code."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from inspect import get_annotations
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pandas as pd
import pytest

import simtest
from simtest.cli.arguments import app
from simtest.files.entry_points import installed
from simtest.files.settings import Settings
from simtest.fish.data.formats import fish, sexed_fish
from simtest.fish.data.schema import TABLES
from simtest.monte_carlo.measures import MEASURES
from tests.support import ASSESSMENT, DATA, QUICK, ROOT, STOCK, cli, need, run, shared, slow_unless, small_study, write

PAGES = {path.relative_to(ROOT / "docs").as_posix(): path for path in sorted((ROOT / "docs").rglob("*.md"))}
PAGES["README.md"] = ROOT / "README.md"
TEXT = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
BLOCK = re.compile(r"^```(sh|python|toml|csv|diff|r)\n(.*?)^```", re.DOTALL | re.MULTILINE)

WITH_EXAMPLES = [page for page, text in TEXT.items() if BLOCK.search(text)]


# Examples


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_examples(page):
    """A block whose first line names a file is written to it. A diff edits the file that it names. Any other is run."""
    shutil.copy(ROOT / "docs" / "tags.xlsx", ".")
    for name in re.findall(r"<!-- needs (\S+) -->", TEXT[page]):
        shutil.copy(shared(f"outside/{name}"), name)
    actions = {"diff": apply_diff, "r": run_r, "python": run_python, "sh": run_commands}
    for language, code in BLOCK.findall(TEXT[page]):
        heading = re.match(r"# (\S+\.\w+)\n", code)
        if heading:
            write(heading[1], code[heading.end() :])
        else:
            actions[language](code)


@pytest.mark.slow
def test_the_notebook_runs_and_makes_its_figure():
    cells = json.loads((ROOT / "docs" / "grid-to-figure.ipynb").read_text(encoding="utf-8"))["cells"]
    run_python("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"))
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")


def apply_diff(diff):
    """After the name of the file, each line that goes is followed by the line that takes its place."""
    heading, *lines = diff.splitlines()
    file = heading.removeprefix("--- ")
    text = Path(file).read_text(encoding="utf-8")
    for old, new in zip(lines[::2], lines[1::2], strict=True):
        assert old[1:] in text
        text = text.replace(old[1:], new[1:])
    write(file, text)


def has_reticulate():
    return shutil.which("Rscript") and not subprocess.run(["Rscript", "-e", "library(reticulate)"]).returncode


def run_r(code):
    need(has_reticulate(), "R with reticulate")
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(["Rscript", write("page.R", code)], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr


def run_python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


FEW_REPLICATES = {"check": "1", "design": "2", "run": "20", "solve": "20"}


def run_commands(code):
    for line in code.splitlines():
        program, *arguments = shlex.split(line)
        assert program == "simtest"
        command = arguments[0]
        if command == "solve":
            arguments[arguments.index("--replicates") + 1] = "20"
        if command in FEW_REPLICATES and "--replicates" not in arguments:
            arguments += ["--replicates", FEW_REPLICATES[command]]
        if command in FEW_REPLICATES:
            arguments += ["--jobs", "1"]
        if command in (*FEW_REPLICATES, "fit", "refpoints") and "--no-report" not in arguments:
            arguments.append("--no-report")  # Reports have tests of their own.
        assert "failed" not in cli(*arguments)


# Links and paths


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", TEXT[page]):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists()
        if anchor:
            assert anchor in anchors(target)


TOP_FOLDERS = (
    ".ci",
    ".github",
    "benchmarks",
    "docs",
    "estimators",
    "experiments",
    "operating_models",
    "simtest",
    "tests",
)
SOURCE_SUFFIXES = (".py", ".R", ".cpp", ".h", ".md", ".yml")
USERS_OWN = ("estimators.py", "experiments.py", "operating_models.py")  # The docs warn against these names.


@pytest.fixture(scope="module")
def project_paths():
    """Every file and folder, from the root. What lies inside a fixture is a user's or simtest's, and is left out."""
    files = [path for path in ROOT.iterdir() if path.is_file()]
    for folder in TOP_FOLDERS:
        files += [path for path in (ROOT / folder).rglob("*") if path.is_file() and path.suffix != ".pyc"]
    paths = set()
    for file in files:
        relative = PurePosixPath(file.relative_to(ROOT).as_posix())
        paths.update([relative, *relative.parents[:-1]])
    return {path for path in paths if not path.is_relative_to("tests/fixtures") or len(path.parts) <= 3}


def paths_in_backticks(page):
    prose = re.sub(r"^```.*?^```", "", TEXT[page], flags=re.DOTALL | re.MULTILINE)
    words = " ".join(names(prose)).split()
    return {word for word in words if re.fullmatch(r"[\w.-]+(/[\w.-]+)*/?", word)}


def is_source(word, known_names):
    """As against a key, or a file that the user creates or that simtest writes."""
    path = PurePosixPath(word)
    if path.suffix in SOURCE_SUFFIXES:
        return word not in USERS_OWN
    if "/" not in word or not path.parts:
        return False
    if path.parts[0] in TOP_FOLDERS:
        return True
    return path.parts[0] in known_names and not path.suffix  # a folder, named from within a package


@pytest.mark.parametrize("page", PAGES)
def test_the_source_files_and_folders_that_a_page_names_exist(page, project_paths):
    """A page may give just the tail of a path. Paths in links are left to `test_links`."""
    known_names = {path.name for path in project_paths}
    made_by_examples = re.findall(r"^```\w+\n# (\S+\.\w+)$", TEXT[page], re.MULTILINE)
    named = [word for word in paths_in_backticks(page) if is_source(word, known_names) and word not in made_by_examples]
    missing = [word for word in named if not any(path.match(word) for path in project_paths)]
    assert not missing


# The reference


class Table(NamedTuple):
    about: list[str]
    """What else its marker says."""
    rows: list[list[str]]


def tables(marker):
    """Those that follow a marker such as <!-- schema: Growth -->."""
    for about, body in re.findall(rf"<!-- {marker}:?(.*?) -->\n((?:\|.*\n)+)", "\n".join(TEXT.values())):
        yield Table(about.split(), [cells(line) for line in body.splitlines()[2:]])


def cells(line):
    return [cell.strip() for cell in line.strip("|").split("|")]


def rows_of(marker):
    (table,) = tables(marker)
    return table.rows


def names(text):
    return re.findall("`([^`]+)`", text)


def names_in_column(rows, column):
    return set(names(" ".join(row[column] for row in rows)))


def descendants(parent):
    children = set(parent.__subclasses__())
    return children.union(*map(descendants, children))


def keys_by_settings_class():
    """The keys that each class adds to those that it inherits."""
    for entry_point in [*installed("estimators").values(), *installed("operating_models").values()]:
        entry_point.load()
    for module in ("api.designs", "api.advice", "api.analyses"):
        import_module(f"simtest.{module}")
    keys = {}
    for settings in descendants(Settings):
        added = {
            field.alias or name for name, field in settings.model_fields.items() if name in get_annotations(settings)
        }
        if added and not settings.__module__.startswith("tests"):
            assert settings.__name__ not in keys
            keys[settings.__name__] = added
    return keys


def test_every_key_is_in_the_reference_and_nothing_else():
    undocumented = keys_by_settings_class()
    for table in tables("schema"):
        keys = set()
        for class_name in table.about:
            keys |= undocumented.pop(class_name)
        assert names_in_column(table.rows, 0) == keys, table.about
    assert not undocumented


def test_the_columns_of_the_data_tables():
    layouts = TABLES | {
        "one row a tagged fish": (*fish.RELEASED, *fish.RECAPTURED, fish.COUNT),
        "one row a sexed fish": sexed_fish.SEXED,
    }
    documented = {row[0]: set(names(row[1])) for row in rows_of("tables")}
    assert documented.keys() == layouts.keys()
    for name, columns in layouts.items():
        assert documented[name] == {column.name for column in columns}, name


def starter(name):
    return simtest.init(name, f"input/{name}")["file"][0]


def write_each_kind_of_fit(out):
    """Each has tables that the others lack."""
    simtest.simulate({"operating_model": STOCK, "estimators": {"a": ASSESSMENT | {"retrospective": 1}}}, "stock")
    simtest.fit("stock/analysis.toml", out, report=False)
    simtest.fit(starter("analysis"), "tags", report=False)
    simtest.fit(DATA / "regions" / "by-position.toml", "regions", report=False)
    simtest.fit("albacore", "sexes", report=False)
    for folder in ("sexes", "regions", "tags"):
        shutil.copytree(folder, out, dirs_exist_ok=True)


def write_a_check(out):
    simtest.simulate(small_study(), "data")
    simtest.check("data/analysis.toml", out, replicates=1, **QUICK)


DRAWN = {"distribution": "uniform", "lower": 0.0, "upper": 0.1}
TWO_LEVELS = {"operating_model.recovery_period": [4, 8]}
QUESTION = {"vary": "recovery_period", "between": (3, 5), "estimand": "M", "measure": "relative_bias", "target": 0.1}
WRITERS = {
    "run": lambda out: run(small_study(operating_model={"emigration": DRAWN}, grid=TWO_LEVELS), out, replicates=2),
    "solve": lambda out: simtest.solve(small_study(), out, replicates=20, **QUESTION, **QUICK),
    "simulate": lambda out: simtest.simulate(starter("study"), out),
    "fit": write_each_kind_of_fit,
    "check": write_a_check,
    "refpoints": lambda out: simtest.refpoints("bigeye-2004", out, report=False),
    "design": lambda out: simtest.search_designs(starter("design"), out, replicates=2, **QUICK),
}


@pytest.mark.parametrize(
    "command", [pytest.param(name, marks=slow_unless(name not in ("check", "design"))) for name in WRITERS]
)
def test_the_columns_of_the_output(command):
    rows = rows_of("outputs")
    assert {row[0] for row in rows} == set(WRITERS)
    documented = {file: columns for writer, file, columns in rows if writer == command}
    WRITERS[command]("out")
    for file, listed in documented.items():
        table = pd.read_parquet("out/replicates") if "parquet" in file else pd.read_csv(f"out/{file}")
        columns = list(table)
        if "then" in listed:  # The others depend on the input, and are described in words.
            columns = [name for name in columns if name in names(listed)]
        assert columns == names(listed), file
    if command not in ("simulate", "check", "solve"):  # These also write tables of data, or those of run.
        assert {path.name for path in Path("out").glob("*.csv")} <= set(documented)


def test_the_public_api_is_what_the_docs_describe():
    functions = rows_of("functions")
    classes = {"Observations", "InputError", "SimtestError", "SimtestWarning"}
    assert names_in_column(functions, 1) | classes == set(simtest.__all__)
    assert all(getattr(simtest, name).__doc__ for name in simtest.__all__)
    commands = {command.name or command.callback.__name__ for command in app.registered_commands}
    assert {row[0] for row in functions} - {""} == commands
    assert names_in_column(rows_of("plots"), 1) == set(simtest.plot.__all__)
    assert names_in_column(rows_of("measures"), 0) == set(MEASURES)
