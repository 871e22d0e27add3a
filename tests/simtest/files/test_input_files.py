"""What an input file may hold, and the limits on its size."""

import pytest

import simtest
from simtest.files import limits
from simtest.files.text import read_text
from tests.support import ATTRITION, COHORT, ROOT, SMALL, note_of, refusal, run, small_study, write


def test_whole_numbers_as_r_writes_them():
    study = small_study(operating_model={"tags": {"dart": {"releases": {"ages": [1.0, 2.0], "numbers": 1e4}}}})
    assert simtest.simulate(study, replicate=2.0)["releases"]["number"].tolist() == [10_000, 10_000]
    assert run(study, replicates=2.0, jobs=1.0).progress == (2, 2)


def test_a_guessed_encoding_is_noted(tmp_path):
    notes = []
    write("study.toml", "# données\n", encoding="cp1252")
    assert read_text(tmp_path / "study.toml", notes=notes) == "# données\n"
    assert "cp1252" in note_of(notes, "guessed_encoding").text


def test_a_grid_of_computed_values_has_plain_names_and_one_legend_entry_each():
    grid = {"operating_model.mortality.M": [0.1 + 0.2, 0.5]}
    results = run(small_study(grid=grid, estimators={"twin": COHORT}), replicates=5)
    assert list(results.scenarios["scenario"]) == ["M=0.3", "M=0.5"]
    ax = simtest.plot.errors(results, "M")
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["cohort", "twin"]
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 3000 + "]" * 3000, "a." * 3000 + "b = 1", "a = " + "{b=" * 99 + "1" + "}" * 99],
    ids=["lists", "dots", "tables"],
)
def test_deep_nesting(text):
    assert limits.NESTING.exceeded in refusal(simtest.run, write("study.toml", text))


def test_copies_that_multiply(monkeypatch):
    monkeypatch.setattr(limits, "VALUES", limits.Limit(20_000, "values"))
    nine_of_the_next = {f"a{n}": [f"@a{n + 1}"] * 9 for n in range(9)} | {"a9": 1}
    said = refusal(run, small_study() | {"operating_model": SMALL | nine_of_the_next})
    assert "with its copies" in said
    assert limits.VALUES.exceeded in said


@pytest.mark.parametrize("times", [[2001, 20002], [0, 10**9], [20190101, 20200101], [0, 5000]])
def test_times_far_apart_are_refused_before_memory_is_asked_for(times):
    changes = {"tags": {"dart": {"releases": {"times": times}}}}
    study = small_study(operating_model=changes) | {"estimators": {"a": ATTRITION | {"fishing": {"by": "time"}}}}
    assert "which is the limit" in refusal(run, study)


def test_a_projection_whose_sizes_are_each_allowed():
    stock = {"step": "month", "max_age": 240, "steepness": 0.8, "weight": 1, "maturity": 1, "fleets": {"a": {"F": 0.2}}}
    tables = {
        "stock": stock | {"mortality": {"schedule": "constant", "M": 0.3}},
        "projection": {"years": 500, "replicates": 20000, "recruitment_sd": 0.6},
    }
    assert "years × steps × replicates" in refusal(simtest.refpoints, tables)


def test_every_limit_is_in_the_reference():
    listed = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8").partition("\n## Limits")[2]
    every = [limit for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    assert [limit.what for limit in every if f"{limit:,} {limit.what}" not in listed] == []
