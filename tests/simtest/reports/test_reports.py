"""Whole reports: what they hold, in what order, and how a browser takes them."""

import csv
import os
import shutil
from pathlib import Path

import pytest

import simtest
from tests.support import ATTRITION, COHORT, FIXTURES, need, run, small_study, write

NAMES = ["<script>document.title='run'</script>", "=1+1", "$\\frac{$ & _x"]

PARTS = {
    "study": [
        "For M, ",
        "The median error",
        "can be trusted for what",
        "What it means",
        "Coverage",
        "true M at age",
        "Zip plots",
        "Failures by cause",
    ],
    "analysis": [
        "M of adult females (MA_female) is",
        "M at age, with",
        "rates that were assumed",
        "Observed against fitted",
        "The profile of M of young adults (Mc)",
        "What was read",
    ],
    "bigeye-effort": ["overfishing: MSY", "held as given", "Projections", "Yield curves", "reproduction at age"],
    "design": ["We recommend", "against cost", "buys for the money", "Power to detect", "against simulated"],
}
COMMANDS = {
    "study": lambda file: simtest.run(file, "out", replicates=5, jobs=1),
    "analysis": lambda file: simtest.fit(file, "out"),
    "bigeye-effort": lambda file: simtest.refpoints(file, "out"),
    "design": lambda file: simtest.search_designs(file, "out", replicates=5, jobs=1),
}
STORED_PARTS = {
    "assessment": ["state of the stock", "The stock through time", "The Kobe plot", "move together", "Details of"],
    "check": ["If in truth", "assumed rates have to be", "look like the simulated", "The simulation study"],
    "design": ["against cost", "What the money buys", "The confirmed designs", "against simulated"],
    "fit": ["This is what the estimator", "Details of", "Observed against fitted"],
    "refpoints": ["overfishing: MSY", "held as given", "Is there overfishing?", "All reference points"],
}


def report():
    return Path("out/report.html").read_text(encoding="utf-8")


def assert_in_order(parts, html):
    places = [html.index(part) for part in parts]
    assert places == sorted(places)


def assert_each_figure_has_its_files(html):
    pngs = list(Path("out/figures").glob("*.png"))
    pdfs = list(Path("out/figures").glob("*.pdf"))
    assert html.count("<img") == len(pngs) == len(pdfs) > 0


def report_a_study_with_awkward_names():
    study = small_study(scenarios={name: {} for name in NAMES})
    study["estimators"] = {NAMES[0]: COHORT, "_b": ATTRITION}
    run(study, "out", report=True)


def test_users_text_stays_text_in_the_page_the_figures_and_the_tables():
    report_a_study_with_awkward_names()
    assert "<script" not in report()
    assert "&lt;script&gt;" in report()
    for file in Path("out").glob("*.csv"):
        with file.open(encoding="utf-8-sig", newline="") as lines:
            assert not any(cell.startswith("=") for row in csv.reader(lines) for cell in row)
    assert "'=1+1" in Path("out/summary.csv").read_text()


@pytest.mark.slow
def test_a_browser_loads_the_report_with_no_request_and_runs_no_script():
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or os.environ.get("SIMTEST_CHROMIUM")
    need(browser, "Chromium")
    playwright = pytest.importorskip("playwright.sync_api")
    report_a_study_with_awkward_names()
    address = Path("out/report.html").resolve().as_uri()

    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser).new_page(viewport={"width": 1280, "height": 800})
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert page.title() == "Simulation study: unnamed"
        assert page.locator("script").count() == 0
        assert all(name in page.inner_text("body") for name in NAMES)
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5
        assert page.evaluate("document.documentElement.scrollWidth") <= 1280


def check_the_report_of(name):
    results = COMMANDS[name](simtest.init(name)["file"][0])
    html = report()
    assert_in_order(PARTS[name], html)
    assert_each_figure_has_its_files(html)
    assert "<table" in results._repr_html_()
    Path("out/report.html").unlink()
    simtest.write_report("out")
    assert report() == html


def test_a_study_has_its_parts_and_its_text_can_be_written_again_from_the_folder(blank_images):
    check_the_report_of("study")


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_each_report_has_its_parts_and_can_be_written_again_to_the_last_pixel(name):
    check_the_report_of(name)


@pytest.mark.parametrize("kind", STORED_PARTS)
def test_the_report_of_stored_results_has_its_parts(kind, blank_images):
    shutil.copytree(FIXTURES / "release-0.2" / "results" / kind, "out")
    simtest.write_report("out")
    assert_in_order(STORED_PARTS[kind], report())
    assert_each_figure_has_its_files(report())


def test_a_fit_without_ages_draws_none_and_sets_no_unlike_AICs_together(blank_images):
    write("matrix.csv", "Year,Released,2001,2002,2003\n2001,1000,121,64,38\n2002,900,,115,59\n2003,1100,,,140\n")
    tags = {"tags": {"tag": {"initial_loss": 0, "chronic_loss": 0, "reporting": 0.5}}}
    estimators = {"attrition": ATTRITION | tags, "cohort": COHORT | tags}
    results = simtest.fit({"data": {"step": "year", "tags": "matrix.csv"}, "estimators": estimators}, "out")
    assert "AIC above" not in report()
    assert "nll." not in report()
    assert "Share of tags reported by all" in report()
    assert "Age" not in simtest.plot.mortality(results).get_xlabel()
