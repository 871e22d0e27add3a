"""The files of MULTIFAN-CL and Stock Synthesis, read and written."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.fish.data.formats.ss3_layout import lay_out
from simtest.fish.data.formats.ss3_search import search
from simtest.fish.data.formats.tokens import Tokens
from tests.simtest.fish.data.samples import counted, database, first_30
from tests.support import COHORT, GROWTH, RATES, draws, model, refusal, shared, small_study, write

TAG = """\
# groups, first length, bins, width
2 40 3 10
2 1
# 1 - RELEASE REGION YEAR MONTH Tag_program PTTP
1 2008 5
10.5 20
0
40 3 2008 5 2
55 4 2009 2 1
# 2 - RELEASE REGION YEAR MONTH Tag_program RTTP
2 2009 11
0 0 7
60 3 2010 2 3
"""
SECTION = """\
1
2 3 1 8
1 1 2001 2 999 1 2 100
2 2 2002 1 999 0 3.5 50.5
1 2001 2 1 4
1 2002 1 2 2.5
2 2003 4 1 1
"""
HEADER = "2000 2003 4 3 3 3 3 2 1 2 20 2 2\n1 -1 1 1 0 TRAWL\n1 1 2 1 0 7 1 2 3 4\n-9999 0 0 0 0\n"
WHOLE_FILE = f"""\
2000 2003 4 3 3 3 3 2 1 1 20 1 2
1 -1 1 1 0 trawl
3 1 1 2 0 survey
2001 1 1 1.5e-005 0.01
-9999 0 0 0 0
1 1 0 0
2 0 0 0
2001 7 2 3.5 0.2
-9999 1 1 1 1
0 0 1 # discards, mean weights, population bins
1
-1 0.001 0 0 0 0 1
-1 0.001 0 0 0 0 1
2 20 30
2001 7 1 0 0 25 1 5
-9999 0 0 0 0 0 0 0
0 0 0 0 # ages, mean sizes, environment, size frequencies
{SECTION}0 0 999
"""


def totals(tables):
    return tables["releases"]["number"].sum(), tables["recaptures"]["number"].sum()


def rows(table, *columns):
    return table[list(columns)].to_numpy().tolist()


def number_by(table, *columns):
    return table.groupby(list(columns))["number"].sum()


def with_their_releases(recaptures, releases):
    recaptures = recaptures.rename(columns={"region": "recapture_region"})
    return recaptures.merge(releases.drop(columns="number"), on="group")


def without_comments(text):
    return re.sub("#.*", "", text)


def test_a_tag_file_is_read_by_its_counts():
    tables = simtest.convert(write("a.tag", TAG))
    assert rows(tables["releases"], "group", "length", "time", "region", "programme", "number") == [
        ["1_40", 40, 8033, "1", "PTTP", 10.5],
        ["1_50", 50, 8033, "1", "PTTP", 20],
        ["2_60", 60, 8039, "2", "RTTP", 7],
    ]
    assert tables["recaptures"].to_numpy().tolist() == [["1_40", "3", 0, 2], ["1_50", "4", 3, 1], ["2_60", "3", 1, 3]]
    on_one_line = " ".join(without_comments(TAG).split())
    assert simtest.convert(write("b.tag", on_one_line))["recaptures"].equals(tables["recaptures"])
    assert simtest.convert("a.tag", step="month")["recaptures"]["liberty"].tolist() == [0, 9, 3]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("60 3 2010 2 3\n", "60 3", "row 13: ends in group 2 of 2"),
        ("55 4 2009 2 1", "55 4 2008 2 1", "row 9: this recapture is before the release of group 1"),
        ("55 4 2009 2 1", "55 4 2009 2 -1", "row 9: the number is '-1'"),
        ("55 4 2009 2 1", "95 4 2009 2 1", "row 9: the length is outside"),
        ("10.5 20\n", "10.5 20 1\n", "the counts put the start of group 2 here"),
        ("55 4 2009 2 1", "55 4 2009 3 1", "Give it with --step"),
        ("2 40 3 10", "2000000000 40 3 10", "which is the limit"),
    ],
)
def test_a_bad_tag_file(old, new, said):
    assert said in refusal(simtest.convert, write("a.tag", TAG.replace(old, new)))


@pytest.mark.parametrize(
    "text",
    [
        WHOLE_FILE + "2000 2003 # a second data set, as in a file that the program wrote",
        HEADER + SECTION + "0 0 999\nENDDATA\n",
        HEADER + SECTION + "0 999\n",
        HEADER + SECTION.replace("1\n2 3 1 8", "2\n2 3 1 8 0") + "1 1 2 0.001\n2001 1 1 0 30 0.4 0.6\n0 999\n",
    ],
    ids=["whole", "3.30", "3.24", "minimum recaptures and morphs"],
)
def test_stock_synthesis_in_true_years(text):
    tables = simtest.convert(write("data.ss", text))
    assert rows(tables["releases"], "age", "time", "recovery_period", "sex", "region", "number") == [
        [9, 8005, 11, "female", "1", 100],
        [12, 8008, 8, "", "2", 50.5],
    ]
    caught = rows(tables["recaptures"], "group", "fleet", "liberty", "number")
    assert caught == [["1", "1", 0, 4], ["1", "2", 3, 2.5], ["2", "1", 7, 1]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEADER + "0 0 0 999\n", "has no tag data"),
        (WHOLE_FILE.replace(SECTION, "0 "), "its tag switch is 0"),
        (HEADER + SECTION[:-12], "cut short"),
        (
            HEADER + SECTION.replace("2 2003 4", "2 2001 4") + "0 0 999",
            "row 11: this recapture is before the release of group 2",
        ),
        (HEADER.replace("4 3 3 3 3", "1 12") + SECTION + "0 0 999", "cannot tell the step"),
        (HEADER.replace("3 3 3 3", "2 4 3 3") + SECTION + "0 0 999", "seasons of different lengths"),
    ],
)
def test_a_bad_or_unclear_stock_synthesis_file(text, said):
    assert said in refusal(simtest.convert, write("data.ss", text))


@pytest.mark.parametrize("file", ["tags.tag", "tags.ss"])
def test_simulated_tags_come_back_as_they_were_written(file):
    releases = {"times": [0, 3], "regions": ["west", "east"], "sexed": True}
    changes = {
        "step": "quarter",
        "growth": GROWTH,
        "regions": {"west": {}, "east": {}},
        "tags": {"dart": {"releases": releases}},
    }
    written = simtest.simulate(small_study(operating_model=changes), "out", formats=["mfcl", "ss3"])
    read = simtest.observations("quarter", tags=f"out/{file}", growth=GROWTH).frames()

    def tallies(tables):
        """A file numbers its regions, and may shift its times."""
        releases = tables["releases"].copy()
        releases["time"] -= releases["time"].min()
        releases["region"] = pd.factorize(releases["region"])[0]
        recaptures = with_their_releases(tables["recaptures"], releases)
        keys = ["age", "time", "region", "sex"]
        return number_by(releases, *keys).to_dict(), number_by(recaptures, *keys, "liberty").to_dict()

    assert tallies(read) == tallies(written)


def test_M_at_age_for_a_control_file_states_each_unit():
    (data,) = draws(model(step="quarter"), 1)
    results = simtest.fit({"data": data, "estimators": {"cohort": COHORT | {"max_age": 7}}}, "out", report=False)
    M = results.estimates["estimate"][0]
    expected = {
        "M per quarter, ages in quarters": np.full(16, M),
        "M per year, ages in quarters": np.full(16, 4 * M),
        "M per year, ages in years": np.full(4, 4 * M),
    }
    _preface, *blocks = Path("out/mortality_ss3.txt").read_text().split("\n\n")
    for block, (unit, M_at_age) in zip(blocks, expected.items(), strict=True):
        assert unit in block
        natM_type, *values = map(float, without_comments(block).split())
        assert natM_type == 3
        assert values == pytest.approx(M_at_age, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "step", "groups", "released", "recaptured"),
    [
        ("wcpo-bigeye-2026.tag", None, 98, 30267.9492, 8259),
        ("wcpo-skipjack-2022.tag", None, 328, 383386.9976, 63305),
        ("wcpo-skipjack-2022.ss", "quarter", 2041, 383387.0317, 63305),
        ("iotc-yellowfin-2024.ss", None, 131, 39433.3, 10551.8),
        ("ss3-two-sex.ss", "year", 38, 4442, 898),
    ],
)
def test_real_files_give_their_totals_and_survive_being_written(name, step, groups, released, recaptured):
    suffix = Path(name).suffix
    program = "mfcl" if suffix == ".tag" else "ss3"
    tables = simtest.convert(shared(f"outside/{name}"), "out", step=step, formats=[program])
    releases = tables["releases"]
    assert releases.get("event", releases["group"]).nunique() == groups
    assert totals(tables) == pytest.approx((released, recaptured), abs=1e-4)

    again = simtest.convert(f"out/tags{suffix}", step=step or "quarter")
    pd.testing.assert_frame_equal(again["releases"], releases.drop(columns="recovery_period", errors="ignore"))
    keys = ["group", "fleet", "liberty"]
    assert number_by(again["recaptures"], *keys).to_dict() == number_by(tables["recaptures"], *keys).to_dict()
    assert totals(simtest.convert("out/analysis.toml")) == pytest.approx((released, recaptured), abs=1e-4)


def test_the_two_skipjack_files_agree():
    """In everything but time at liberty: the Stock Synthesis file itself dates every recapture at its release."""
    mfcl = simtest.convert(shared("outside/wcpo-skipjack-2022.tag"), step="quarter")
    ss3 = simtest.convert(shared("outside/wcpo-skipjack-2022.ss"), step="quarter")
    assert ss3["notes"]["text"].str.contains("step of its release").any()

    def by_release(tables, first_quarter):
        releases = tables["releases"].copy()
        releases["time"] -= first_quarter
        recaptures = with_their_releases(tables["recaptures"], releases)
        return number_by(releases, "time", "region"), number_by(recaptures, "time", "region", "fleet")

    for of_mfcl, of_ss3 in zip(by_release(mfcl, 1972 * 4), by_release(ss3, 1), strict=True):
        pd.testing.assert_series_equal(of_mfcl, of_ss3, atol=0.01)


def test_real_files_without_tags_or_a_step():
    assert "has no tag data" in refusal(simtest.convert, shared("outside/ss3-no-tags.ss"), step="year")
    assert "--step" in refusal(simtest.convert, shared("outside/wcpo-skipjack-2022.ss"))


@pytest.mark.parametrize(
    ("programme", "domestic", "seine", "M"), [("PTTP", 0.461, 0.75, 0.15), ("RTTP", 0.637, 0.57, 0.035)]
)
def test_the_rough_cohort_fits_of_western_pacific_bigeye(programme, domestic, seine, M):
    growth = {
        "curve": "von_bertalanffy",
        "age1": 1,
        "length1": 25.6823,
        "age2": 40,
        "length2": 156.4336,
        "k": 0.09561684,
    }
    fleets = {"longline": "1-11", "domestic": ["14-18", "21-23"], "seine": [12, 13, 19, 20, "24-28"]}
    data = {
        "step": "quarter",
        "tags": shared("outside/wcpo-bigeye-2026.tag"),
        "growth": growth,
        "fleets": fleets,
        "select": {"programme": programme},
    }
    rates = dict.fromkeys(RATES, 0) | {"reporting": {"longline": 0.258, "domestic": domestic, "seine": seine}}
    results = simtest.fit({"data": data, "estimators": {"cohort": COHORT | {"tags": {"tag": rates}}}})
    assert results.estimates["estimate"][0] == pytest.approx(M, abs=0.015)


def test_convert_spares_the_users_files():
    simtest.convert(write("a.tag", TAG), "out")
    edited = Path("out/analysis.toml").read_text() + "# mine\n"
    write("out/analysis.toml", edited)
    simtest.convert("a.tag", "out", overwrite=True)
    assert Path("out/analysis.toml").read_text() == edited
    assert "holds the file to convert" in refusal(simtest.convert, "out/analysis.toml", "out", overwrite=True)
    write("out/tags.tag", "mine")
    assert "was not written by simtest" in refusal(simtest.convert, "a.tag", "out", overwrite=True, formats=["mfcl"])
    assert "Choose releases with `select`" in refusal(simtest.convert, "a.tag", where={"programme": "PTTP"})


def test_what_is_written_for_multifan_is_whole_and_says_what_was_lost():
    table = database().assign(length=np.linspace(30, 50, 60), recovered=first_30(1, 0))
    with pytest.warns(simtest.SimtestWarning, match="5 undated recaptures.*classes of 1 cm.*30 became 30"):
        simtest.convert(table, "out", step="year", length_width=2.5, formats=["mfcl"])
    values = without_comments(Path("out/tags.tag").read_text()).split()
    assert all(value.isdecimal() for value in values)
    assert counted(simtest.observations("year", tags="out/tags.tag")) == (60, 30, 0)


@pytest.mark.parametrize(
    "name", ["ss3-no-tags.ss", "ss3-two-sex.ss", "iotc-yellowfin-2024.ss", "wcpo-skipjack-2022.ss"]
)
def test_real_stock_synthesis_files_are_followed_from_the_top(name):
    tokens = Tokens(shared(f"outside/{name}"), None)
    assert lay_out(tokens).tags == search(tokens)
