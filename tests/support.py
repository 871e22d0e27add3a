"""What many tests need: small models, other people's data, and the command line."""

import os
import re
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest

import simtest
from operating_models.tagging import Tagging
from simtest.files.document import Document
from simtest.files.merging import merge
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.study.file import read_study
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe

ROOT = Path(__file__).resolve().parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
DATA = ROOT / "tests" / "data"
PUBLISHED = ROOT / "experiments" / "data"
SIMTEST = [sys.executable, "-m", "simtest"]
QUICK = {"jobs": 1, "progress": False, "report": False}

STICK = {"schedule": "broken_stick", "juvenile_end": 5, "maturing_start": 13, "maturing_end": 26}
GROWTH = {"curve": "von_bertalanffy", "Linf": 150.0, "k": 0.25, "t0": -0.5, "cv": 0.08}
RATES = {"initial_loss": 0.05, "chronic_loss": 0.02, "reporting": {"trawl": 0.7}}
SMALL = {
    "type": "tagging",
    "step": "year",
    "recovery_period": 12,
    "mortality": {"schedule": "constant", "M": 0.25},
    "fleets": {"trawl": {"F": 0.4}},
    "tags": {"dart": {**RATES, "releases": {"ages": [1, 2, 3, 4, 5, 6], "numbers": 400}}},
}
COHORT = {"type": "cohort", "mortality": {"schedule": "constant"}, "tags": {"dart": RATES}}
ATTRITION = COHORT | {"type": "attrition"}

_LIFE = {
    "growth": {
        "curve": "von_bertalanffy",
        "age1": 0,
        "length1": 22.0,
        "age2": 15,
        "length2": 98.0,
        "k": 0.25,
        "cv": 0.1,
    },
    "weight": {"coefficient": 1e-5, "exponent": 3.0},
    "maturity": {"length50": 60, "length95": 75},
    "max_age": 15,
    "start": "unfished",
}
STOCK = _LIFE | {
    "type": "population",
    "step": "year",
    "end": 30,
    "mortality": {"schedule": "constant", "M": 0.3},
    "recruitment": {"R0": 5000, "steepness": 0.8, "sd": 0.4},
    "length_classes": {"first": 16, "last": 124, "width": 4},
    "fleets": {
        "trawl": {
            "F": 1.0,
            "trend": {"times": [1, 3, 18, 30], "values": [0.03, 0.03, 0.45, 0.2]},
            "selectivity": {"length50": 50, "length95": 65},
            "index": {"cv": 0.15},
            "lengths": {"size": 200},
        }
    },
}
ASSESSMENT = _LIFE | {
    "type": "assessment",
    "mortality": {"schedule": "constant"},
    "recruitment": {"steepness": 0.8, "sd": 0.4},
    "fleets": {"trawl": {"selectivity": "logistic"}},
    "retrospective": 0,
}


def shared(name):
    """A file that is not ours to ship. Tests of it skip where it is absent."""
    path = Path(os.environ.get("SIMTEST_SHARED", ROOT.parent / "shared")) / name
    if not path.exists():
        pytest.skip(f"{name} is not available")
    return path


def need(present, what):
    """Skip without an optional tool, except in CI, which installs them all."""
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(f"needs {what}")
    pytest.skip(f"needs {what}")


def slow_unless(is_quick):
    """The marks for one case of a parametrised test."""
    return [] if is_quick else [pytest.mark.slow]


def bigeye():
    return tomllib.loads((FIXTURES / "study.toml").read_text())


def bigeye_scenario(name, **estimator_keys):
    """The operating model of a scenario, and an estimator that knows its reporting rates."""
    study = bigeye()
    table = merge(study["operating_model"], study["scenarios"][name].get("operating_model", {}))
    rates = {}
    for tag_type, settings in table["tags"].items():
        rates[tag_type] = {key: settings[key] for key in RATES}
    return Tagging.parse(table), estimator({"type": "cohort", "mortality": STICK, "tags": rates}, **estimator_keys)


def model(**changes):
    return Tagging.parse(merge(SMALL, changes))


def estimator(table, **changes):
    return Recipe.of("estimators", merge(table, changes), Path.cwd()).build()


def small_study(**changes):
    return merge({"study": {"replicates": 20}, "operating_model": SMALL, "estimators": {"cohort": COHORT}}, changes)


def run(study, out=None, **options):
    return simtest.run(study, out, **QUICK | options)


def keep_only_the_first_scenario(file):
    """For a study that is long even with one replicate. Its other scenarios are checked before they are cut."""
    read_study(Document.open(file))
    header = "\n[scenarios."
    common, first, *_ = Path(file).read_text(encoding="utf-8").split(header)
    write(file, common + header + first)


def draws(operating_model, count, seed=1):
    return [operating_model.draw(Streams(seed, replicate)) for replicate in range(1, count + 1)]


def by_name(estimates, column="estimate"):
    """One data set's values; or for several data sets, an array for each estimand."""
    values = getattr(estimates, column)
    return dict(zip(estimates.names, values[0] if len(values) == 1 else values.T, strict=True))


def coverage(estimates, name, truth):
    """The share of data sets whose interval holds the truth."""
    holds = (by_name(estimates, "lower")[name] <= truth) & (truth <= by_name(estimates, "upper")[name])
    return holds.mean()


def measure(summary, name, **where):
    rows = summary[summary["measure"] == name]
    for column, value in where.items():
        rows = rows[rows[column] == value]
    (row,) = rows.itertuples()
    return row


def notes_of(analysis):
    """The notes on an analysis's data, and then those of its fits."""
    document = Document.open(analysis)
    job = Analysis.read(document)
    document.stop_if_problems()
    notes = list(job.data.notes)
    for fit in job.fits().values():
        notes.extend(fit.notes)
    return notes


def kinds(notes, level=None):
    return [note.kind for note in notes if level in (None, note.level)]


def note_of(notes, kind):
    """The only note of this kind."""
    matching = [note for note in notes if note.kind == kind]
    assert len(matching) == 1, f"wanted one {kind}, among {kinds(notes)}"
    return matching[0]


def warning_of(notes, kind):
    """The text of the only note of this kind, which must be a warning."""
    note = note_of(notes, kind)
    assert note.level == "warning"
    return note.text


def numbers_in(text):
    """Those that stand on their own, and not the digits of a name such as M_female.20."""
    found = re.findall(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?", text.replace("−", "-"))
    return [float(number.replace(",", "")) for number in found]


def refusal(function, *arguments, **keywords):
    with pytest.raises(simtest.SimtestError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


def write(name, text, encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))
    return name


def cli(*arguments, expect=0):
    done = subprocess.run(
        [*SIMTEST, *map(str, arguments)], capture_output=True, encoding="utf-8", env=os.environ | {"PYTHONUTF8": "1"}
    )
    assert done.returncode == expect, done.stdout + done.stderr
    return done.stdout + done.stderr


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
