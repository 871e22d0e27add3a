"""The report takes the components of spawning potential from ``about``. Older folders have them only in a note."""

import json
import shutil
from pathlib import Path

import pytest

import simtest
from simtest.jobs.advice.results import StockResults
from tests.support import FIXTURES

pytestmark = pytest.mark.usefixtures("blank_images")


def report_again():
    simtest.write_report("out")
    return Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("release", ["format-1", "release-0.2/results"])
def test_a_folder_of_an_earlier_release_still_reports_them(release):
    shutil.copytree(FIXTURES / release / "refpoints", "out")
    scenarios = ["base", "steepness_75", "F_of_2000_2001", "F_of_2002_2003"]
    assert StockResults.open(Path("out")).about["spawning"] == {name: ["female", "fecundity"] for name in scenarios}
    assert report_again().count(">female × fecundity</td>") == len(scenarios)


def test_the_note_of_an_older_folder_gives_what_a_new_one_stores_for_each_scenario():
    stored = simtest.refpoints("albacore-spawning", "out", report=False).about["spawning"]
    assert len({tuple(components) for components in stored.values()}) > 1

    manifest = json.loads(Path("out/manifest.json").read_text(encoding="utf-8"))
    assert manifest["about"].pop("spawning") == stored
    Path("out/manifest.json").write_text(json.dumps(manifest), encoding="utf-8")
    assert StockResults.open(Path("out")).about["spawning"] == stored


def test_a_new_folder_does_not_depend_on_the_words_of_the_note():
    simtest.refpoints("albacore-spawning", "out")
    html = Path("out/report.html").read_text(encoding="utf-8")
    notes = Path("out/notes.csv")
    notes.write_bytes(notes.read_bytes().replace(b"Spawning potential is", b"Spawning is counted as"))
    assert report_again() == html
