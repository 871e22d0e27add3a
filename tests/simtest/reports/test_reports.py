import csv
import os
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import simtest
from tests.support import ATTRITION, COHORT, need, run, small_study, write

NAMES = ["<script>document.title='run'</script>", "=1+1", "$\\frac{$ & _x"]


def test_the_report_loads_with_no_request_and_users_text_stays_text():
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or os.environ.get("SIMTEST_CHROMIUM")
    need(browser, "Chromium")
    playwright = pytest.importorskip("playwright.sync_api")
    study = small_study(scenarios={name: {} for name in NAMES}) | {"estimators": {NAMES[0]: COHORT, "_b": ATTRITION}}
    run(study, "out", report=True)

    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser).new_page(viewport={"width": 1280, "height": 800})
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := Path("out/report.html").resolve().as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert page.title() == "Simulation study: unnamed"
        assert page.locator("script").count() == 0
        assert all(name in page.inner_text("body") for name in NAMES)
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5
        assert page.evaluate("document.documentElement.scrollWidth") <= 1280
    for file in Path("out").glob("*.csv"):
        with file.open(encoding="utf-8-sig", newline="") as lines:
            assert not any(cell.startswith("=") for row in csv.reader(lines) for cell in row)
    assert "'=1+1" in Path("out/summary.csv").read_text()


@pytest.mark.parametrize(
    ("command", "name", "options", "parts"),
    [
        (
            "run",
            "study",
            {"replicates": 5, "jobs": 1},
            [
                "For M, ",
                "The median error",
                "can be trusted for what",
                "What it means",
                "Coverage",
                "true M at age",
                "Zip plots",
                "Failures by cause",
            ],
        ),
        (
            "fit",
            "analysis",
            {},
            [
                "M of adult females (MA_female) is",
                "M at age, with",
                "rates that were assumed",
                "Observed against fitted",
                "The profile of M of young adults (Mc)",
                "What was read",
            ],
        ),
        (
            "refpoints",
            "bigeye-effort",
            {},
            ["overfishing: MSY", "held as given", "Projections", "Yield curves", "reproduction at age"],
        ),
        (
            "search_designs",
            "design",
            {"replicates": 5, "jobs": 1},
            ["We recommend", "against cost", "buys for the money", "Power to detect", "against simulated"],
        ),
    ],
)
def test_each_report_has_its_parts_and_can_be_written_again_from_the_folder(command, name, options, parts):
    results = getattr(simtest, command)(simtest.init(name)["file"][0], "out", **options)
    html = Path("out/report.html").read_text(encoding="utf-8")
    places = [html.index(part) for part in parts]
    assert places == sorted(places)
    assert (
        html.count("<img")
        == len(list(Path("out/figures").glob("*.png")))
        == len(list(Path("out/figures").glob("*.pdf")))
    )
    assert "<table" in results._repr_html_()
    Path("out/report.html").unlink()
    simtest.write_report("out")
    assert Path("out/report.html").read_text(encoding="utf-8") == html


def test_plots_draw_on_the_axes_given_or_on_new_ones():
    results, ax = run(small_study()), Figure().subplots()
    assert simtest.plot.true_mortality(results, "baseline", "cohort", ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Age (years)", "M (per year)")
    assert set(ax.lines[1].get_ydata()) == {0.25}
    fit = simtest.fit("albacore")
    drawn = simtest.plot.mortality(fit, "equal_ages")
    assert drawn.lines[0].get_ydata()[-1] == pytest.approx(0.7546, abs=1e-4)
    assert drawn.get_legend()


def test_a_fit_without_ages_draws_none_and_sets_no_unlike_AICs_together():
    write("matrix.csv", "Year,Released,2001,2002,2003\n2001,1000,121,64,38\n2002,900,,115,59\n2003,1100,,,140\n")
    tags = {"tags": {"tag": {"initial_loss": 0, "chronic_loss": 0, "reporting": 0.5}}}
    estimators = {"attrition": ATTRITION | tags, "cohort": COHORT | tags}
    results = simtest.fit({"data": {"step": "year", "tags": "matrix.csv"}, "estimators": estimators}, "out")
    html = Path("out/report.html").read_text(encoding="utf-8")
    assert "AIC above" not in html
    assert "nll." not in html
    assert "Share of tags reported by all" in html
    assert "Age" not in simtest.plot.mortality(results).get_xlabel()


def test_a_projection_marks_the_level_at_MSY():
    results = simtest.refpoints("bigeye-effort")
    (level,) = [line for line in simtest.plot.projection(results).lines if line.get_label() == "level at MSY"]
    at_msy = results.reference_points.query("quantity == 'S_msy_over_S0'")["value"].iloc[0]
    assert level.get_ydata()[0] == pytest.approx(at_msy)
