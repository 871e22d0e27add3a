"""Tag data as their owners keep them. Each test holds the count, or the M, that is right."""

import datetime as dt
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import simtest
from tests.support import ATTRITION, GROWTH, model, refusal, shared, write

COUNTS = [[148, 85, 49, 28], [175, 101, 58], [129, 75], [166]]
RELEASED = [800, 950, 700, 900]
BY_TIME = ATTRITION | {
    "fishing": {"by": "time"},
    "tags": {"tag": {"initial_loss": 0, "chronic_loss": 0, "reporting": 0.8}},
}


def database():
    """60 fish, of which the first 25 came back."""
    released = pd.Series(pd.to_datetime(["2015-03-05", "2016-03-05"] * 30))
    caught = (released + pd.to_timedelta(100 + 17 * np.arange(60), "D")).where(np.arange(60) < 25)
    return pd.DataFrame({"tag": [f"K{n}" for n in range(60)], "release_date": released, "recapture_date": caught})


def read(table, data=None, **keys):
    table.to_csv("fish.csv", index=False)
    return simtest.observations("year", tags={"file": "fish.csv", **keys}, **data or {})


def counted(data):
    """Released, recaptured with a date, and recaptured without."""
    names = ("releases", "recaptures", "undated_recaptures")
    return tuple(data.tables[name]["number"].sum() if name in data.tables else 0 for name in names)


def said(data, level="warning"):
    return " ".join(note.text for note in data.notes if note.level == level)


def first_30(yes, no):
    return [yes] * 30 + [no] * 30


@pytest.mark.parametrize(
    "column",
    [
        {"recovered": first_30(1, 0)},
        {"Recaptured?": first_30("Y", "N")},
        {"is_recaptured": first_30(True, False)},
        {"recaptured": first_30(2, 9)},
        {"recapture_lat": first_30(12.5, None)},
        {"recovery vessel": first_30("Maria", "-")},
        {"status": first_30("Recaptured", "At liberty")},
        {"gear": first_30("LL", "XX")},
        {"recapture_length": first_30(80, 999)},
        {"days_at_liberty": first_30(200, -42000)},
    ],
    ids=lambda column: next(iter(column)),
)
def test_any_sign_of_recapture_counts(column):
    assert counted(read(database().assign(**column))) == (60, 25, 5)


def test_what_only_looks_like_a_sign_does_not_count():
    assert counted(read(database().assign(recovery_condition=["good", "poor", "fair"] * 20))) == (60, 25, 0)
    for column in (
        {"return_reward": [100, 0, 0, 0] * 15},
        {"recaptured": ["ja"] * 25 + ["offen", None] * 17 + ["nein"]},
    ):
        assert counted(read(database().assign(**column))) == (60, 25, 0)
    filled = database().astype({"recapture_date": object})
    filled.loc[25:40, "recapture_date"] = "1900-01-01"
    assert counted(read(filled, bad_rows="leave_out")) == (60, 25, 0)
    release_gear = read(database().assign(gear=["PL", "HL"] * 30))
    assert (counted(release_gear), "did not use gear" in said(release_gear)) == ((60, 25, 0), True)

    coded = database().assign(fate=first_30("R", "L"))
    assert re.search("5 others look like them.*M too high", said(read(coded)))
    assert counted(read(coded, columns={"recaptured": "fate"})) == (60, 25, 5)


def test_a_date_that_is_unknown_or_unreadable_is_an_undated_recapture():
    table = database().astype({"recapture_date": str})
    table.loc[[30, 31], "recapture_date"] = ["unknown", "2017-13"]
    assert "row 33" in refusal(read, table)
    assert counted(read(table, bad_rows="leave_out")) == (60, 25, 2)


@pytest.mark.parametrize("two_tables", [False, True])
@pytest.mark.parametrize(("which", "days"), [("first", 100), ("last", 900)])
def test_a_fish_caught_twice_counts_once(two_tables, which, days):
    table = database()
    again = table[:1].assign(recapture_date=table["release_date"][0] + pd.Timedelta(days=900))
    both, keys = pd.concat([again, table]), {"several_recaptures": which}
    if two_tables:
        recaptures = {"file": both.dropna()[["tag", "recapture_date"]], **keys}
        data = simtest.observations("year", releases=table[["tag", "release_date"]], recaptures=recaptures)
    else:
        data = read(both, **keys)
    table.loc[0, "recapture_date"] = table["release_date"][0] + pd.Timedelta(days=days)
    assert data.recaptures.sort_values(["group", "liberty"]).to_numpy().tolist() == (
        read(table).recaptures.sort_values(["group", "liberty"]).to_numpy().tolist()
    )
    assert "1 fish were recaptured more than once" in said(data, "note")


def test_a_tag_that_goes_out_again_is_a_new_release():
    releases = pd.DataFrame({"tag": ["A", "A", "B"], "date": ["2015-01-01", "2016-06-01", "2015-01-01"]})
    recaptures = pd.DataFrame({"tag": ["A", "A"], "date": ["2019-07-01", "2016-06-01"]})
    data = simtest.observations("year", releases=releases, recaptures=recaptures)
    joined = data.recaptures.merge(data.releases, on="group")
    assert sorted(zip(joined["time"], joined["liberty"], strict=True)) == [(2015, 1), (2016, 3)]
    assert "also in another row" in refusal(simtest.observations, "year", releases=releases, recaptures=recaptures[:1])


@pytest.mark.parametrize(("rows", "direction"), [(slice(0, 4), "higher"), (slice(55, 59), "lower")])
def test_leaving_fish_out_says_how_many_and_which_way_M_moves(rows, direction):
    table = database()
    table.loc[rows, "release_date"] = None
    assert re.search(f"left out 5 fish with no release date.*M is {direction}", said(read(table, bad_rows="leave_out")))


def test_tag_numbers_may_be_absent_or_blank():
    assert counted(read(database().drop(columns="tag"))) == (60, 25, 0)
    untagged, withheld = database(), database()
    untagged.loc[58:, "tag"], withheld.loc[20:30, "tag"] = None, None
    assert (counted(data := read(untagged)), "left out 2 fish with no tag number" in said(data)) == ((58, 25, 0), True)
    assert counted(read(withheld)) == (60, 25, 0)
    batches = database().drop(columns="tag").assign(number=3)
    assert "could be a count of fish" in refusal(read, batches)
    assert counted(read(batches, columns={"count": "number"})) == (180, 75, 0)


def test_dates_in_parts():
    table = database()
    parts = {
        f"{event}_{part}": getattr(table[f"{event}_date"].dt, part)
        for event in ("release", "recapture")
        for part in ("year", "month", "day")
    }
    assert read(pd.DataFrame(parts)).recaptures.equals(read(table).recaptures)
    years = read(pd.DataFrame(parts)[["release_year", "recapture_year"]])
    assert years.recaptures.equals(read(table, liberty="calendar").recaptures)


def test_a_file_of_recaptures_alone_gives_no_M():
    data = read(database()[:25])
    assert "25 of the 25 fish were recaptured" in said(data)
    assert "all 25 fish were recaptured" in refusal(simtest.fit, {"data": data, "estimators": {"a": BY_TIME}})


def test_lengths_in_mm():
    table = database().assign(length=np.linspace(400, 900, 60))
    data = read(table)
    assert "probably in mm" in said(data)
    for growth in (GROWTH, GROWTH | {"cv": 0}):
        analysis = {"data": data, "estimators": {"a": BY_TIME | {"growth": growth}}}
        assert "probably in mm" in refusal(simtest.fit, analysis)
    assert read(table.rename(columns={"length": "Length (mm)"})).releases["length"].min() == 40
    table["length"] = [999] * 3 + [50] * 57
    assert "3 fish have a length of 999 or more (rows 2, 3, 4)" in said(read(table))


def test_a_few_ages_do_not_hide_many_lengths():
    table = database().assign(length=50, age=[2, 3] + [None] * 58)
    assert (list(read(table).releases["length"]), counted(read(table))) == ([50, 50], (60, 25, 0))
    sexed = pd.DataFrame({"sex": [1, 2, 1, 2], "length": [20, 20, 30, 30], "age": [1, None, None, None]})
    source = {"file": sexed.assign(count=[2, 300, 100, 100]), "sex_codes": {"male": 1, "female": 2}}
    found = simtest.observations("year", sex_ratio=source).sex_ratio
    assert found.to_dict("list") == {"length": [20, 30], "females": [300, 100], "males": [2, 100]}


def matrix(header, row, fill="-1", delimiter=","):
    rows = [row(2005 + i, RELEASED[i]) + [fill] * i + counts for i, counts in enumerate(COUNTS)]
    return "".join(delimiter.join(map(str, cells)) + "\n" for cells in [header, *rows])


def cells():
    return [(2005 + i, 2005 + i + j, n) for i, counts in enumerate(COUNTS) for j, n in enumerate(counts)]


def lines(header, rows):
    return "".join(f"{line}\n" for line in [header, *rows])


def history(release, death):
    return "".join(f"{int(t == release)}{int(t == death)}" for t in range(2005, 2009))


YEARS = range(2005, 2009)
BY_YEAR = lines("year,released", (f"{year},{n}" for year, n in zip(YEARS, RELEASED, strict=True)))
LAYOUTS = {
    "-1 before release": {"tags": matrix(["Year", "Released", *YEARS], lambda year, n: [year, n])},
    "write.csv": {"tags": matrix(['""', '"N"', *(f'"X{y}"' for y in YEARS)], lambda year, n: [f'"{year}"', n], "NA")},
    "write.table": {"tags": matrix(['"N"', *(f'"{y}"' for y in YEARS)], lambda y, n: [f'"{y}"', n], delimiter=" ")},
    "a list as a data frame": {"tags": matrix(["", "N", *(f"recapharv.{y}" for y in YEARS)], lambda y, n: [y, n])},
    "no names at all": {"tags": matrix(["", "N", "V1", "V2", "V3", "V4"], lambda year, n: [year - 2004, n], "0")},
    "seasons": {
        "tags": matrix(["Year", "N", *(f"{y}/0{y - 1999}" for y in YEARS)], lambda y, n: [f"{y}-0{y - 1999}", n])
    },
    "releases apart": {
        "releases": lines('"","x"', (f'"{i + 1}",{n}' for i, n in enumerate(RELEASED))),
        "recaptures": matrix(['""', *YEARS], lambda year, n: [year]),
    },
    "tallies by year": {
        "releases": lines("group,year,number", (f"g{y},{y},{n}" for y, n in zip(YEARS, RELEASED, strict=True))),
        "recaptures": lines("group,fleet,year,number", (f"g{a},net,{b},{n}" for a, b, n in cells())),
    },
    "tallies with no group": {
        "releases": BY_YEAR,
        "recaptures": lines("release_year,recapture_year,n", (f"{a},{b},{n}" for a, b, n in cells())),
    },
    "tallies in one table": {
        "tags": lines(
            "release_year,released,recapture_year,recaptured",
            (f"{a},{RELEASED[a - 2005]},{b},{n}" for a, b, n in cells()),
        )
    },
    "MARK matrix": {
        "tags": lines("/* a; b */ recovery matrix group=1;", (" ".join(map(str, r)) + ";" for r in [*COUNTS, RELEASED]))
    },
    "MARK histories": {
        "tags": lines(
            "/* dead recoveries */",
            [f"{history(a, b)} {n};" for a, b, n in cells()]
            + [f"{history(y, 0)} {n - sum(c)};" for y, n, c in zip(YEARS, RELEASED, COUNTS, strict=True)],
        )
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_study_in_many_layouts_and_under_any_name(layout):
    """The M is that of an independent fit with SciPy."""
    data = simtest.observations("year", **{key: write(f"{key}.dat", text) for key, text in LAYOUTS[layout].items()})
    assert counted(data) == (3350, 1014, 0)
    results = simtest.fit({"data": data, "estimators": {"a": BY_TIME | {"intervals": "wald"}}})
    assert results.estimates["estimate"][0] == pytest.approx(0.2518, abs=1e-4)


@pytest.mark.parametrize("layout", [name for name, files in LAYOUTS.items() if "tags" in files or "group" in name])
def test_an_operating_model_takes_its_releases_from_any_of_them(layout):
    file = write("releases.txt", next(iter(LAYOUTS[layout].values())))
    drawn = model(tags={"dart": {"releases": file}}).simulate(None)[0].releases
    assert (drawn["number"].tolist(), np.diff(drawn["time"]).tolist()) == (RELEASED, [1, 1, 1])


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"tags": "Year,Released,2001,2002,Percent 2001,Percent 2002\n2001,500,50,20,10,4\n"}, (500, 70, 0)),
        (
            {"tags": "Year,N,2001,2002,Unknown\n2001,500,50,20,9\n2002,100,–,8,\nGrand Total,600,50,28,9\n"},
            (600, 78, 9),
        ),
        ({"tags": "year,released,recapture_year,recaptured\n2001,500,2002,7\n2001,500,?,2\n2002,90,,0\n"}, (590, 7, 2)),
        ({"tags": "100000 50 45.5;\n110000 5 40.5;\n"}, (55, 5, 0)),
        (
            {
                "releases": "group,number\nA,500\nTotal,500\n",
                "recaptures": "group,fleet,liberty,Freq\nA,a,0,5\nA,Total,0,5\n",
            },
            (500, 5, 0),
        ),
    ],
)
def test_totals_and_other_columns_are_not_fish(files, expected):
    assert (
        counted(simtest.observations("year", **{k: write(f"{k}.txt", text) for k, text in files.items()})) == expected
    )


def test_releases_are_not_confused():
    alike = write("long.csv", "year,area,released,recapture_year,recaptured\n2001,N,500,2001,9\n2001,S,500,2001,7\n")
    assert "row 3: looks like the same release" in refusal(simtest.observations, "year", tags=alike)
    assert counted(simtest.observations("year", tags={"file": alike, "columns": {"region": "area"}})) == (1000, 16, 0)
    short = simtest.observations("year", tags=write("m.csv", "Year,Released,87,88,89\n1988,900,,115,59\n"))
    assert short.recaptures["liberty"].tolist() == [0, 1]


def test_seasons_are_kept():
    releases = pd.DataFrame({"group": [1], "year": 2005, "quarter": 3, "number": 100})
    recaptures = pd.DataFrame({"group": 1, "year": [2005, 2006], "month": ["Dec", "Feb"], "number": [7, 5]})
    by_quarter, by_year = (
        simtest.observations(s, releases=releases, recaptures=recaptures) for s in ("quarter", "year")
    )
    assert (by_quarter.releases["time"][0], by_quarter.recaptures["liberty"].tolist()) == (8022, [1, 2])
    assert (by_year.releases["step_offset"][0], by_year.recaptures["liberty"].tolist()) == (0.5, [0, 1])
    section = write("tags.ss", "1 1 2 0 10\n1 1 2001 1 999 0 2 100\n1 2001 4 1 5\n1 2002 1 1 3\n")
    assert simtest.convert(section, step="year")["recaptures"]["liberty"].tolist() == [0, 1]


def stock_synthesis(rows, longest=10, last_year=2008):
    releases = [f"{i + 1} 1 {2005 + i} 1 999 0 3 {n}" for i, n in enumerate(RELEASED)]
    recaptures = [f"{a - 2004} {b} 1 1 {n}" for a, b, n in rows]
    return lines(f"2000 {last_year} 1 12 2\n1 4 {len(rows)} 0 {longest}", [*releases, *recaptures, "0 0 999"])


def mfcl(rows):
    groups = [[f"40 1 {b} 6 {n}" for a, b, n in rows if a == year] for year in YEARS]
    body = [line for y, n, own in zip(YEARS, RELEASED, groups, strict=True) for line in (f"1 {y} 6", n, *own)]
    return lines(f"4 40 1 10\n{' '.join(str(len(own)) for own in groups)}", body)


@pytest.mark.parametrize("year", [2009, 2013, 2109])
@pytest.mark.parametrize(("kind", "row"), [("ss3", 17), ("mfcl", 21), ("tallies", 12)])
def test_a_stray_recapture_is_named_and_does_not_stretch_the_study(kind, row, year):
    rows = [*cells(), (2008, year, 1)]
    files = {"tags": write("tags.txt", stock_synthesis(rows) if kind == "ss3" else mfcl(rows))}
    if kind == "tallies":
        recaptures = lines("release_year,year,number", (f"{a},{b},{n}" for a, b, n in rows))
        files = {"releases": write("releases.csv", BY_YEAR), "recaptures": write("recaptures.csv", recaptures)}
    data = simtest.observations("year", **files)
    assert (counted(data), f"row {row})" in said(data)) == ((3350, 1014, 0), True)
    assert data.recaptures["liberty"].max() == 3


@pytest.mark.parametrize(
    ("column", "row", "date", "expected"),
    [("recapture_date", 3, "2109-03-01", (60, 24, 0)), ("release_date", 3, "1915-03-01", (59, 24, 0))]
    + [("release_date", 40, f"{year}-03-01", (59, 25, 0)) for year in (2105, dt.date.today().year + 1)],
)
def test_a_stray_date_among_fish(column, row, date, expected):
    table = database()
    table.loc[row, column] = pd.Timestamp(date)
    assert (counted(data := read(table)), f"row {row + 2})" in said(data)) == (expected, True)


def test_a_tail_that_thins_out_by_itself_has_no_strays():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        released = pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 1500, 2000), "D")
        days = rng.exponential(rng.choice([60, 700], 2000))
        table = pd.DataFrame({"release_date": released, "recapture_date": released + pd.to_timedelta(days, "D")})
        table.loc[600:, "recapture_date"] = None
        assert counted(simtest.observations("quarter", tags=table)) == (2000, 600, 0)


def test_recaptures_piled_up_at_the_maximum_period_do_not_bias_M():
    """Noise-free, with M = 0.2 and F = 0.1."""
    expected = [
        (a, b, RELEASED[a - 2005] * 0.8 / 3 * np.exp(-0.3 * (b - a)) * -np.expm1(-0.3))
        for a in YEARS
        for b in range(a, 2021)
    ]
    piled = [(a, min(b, a + 4), n) for a, b, n in expected]
    analysis = {
        "data": {"step": "year", "tags": write("data.ss", stock_synthesis(piled, 4, 2020))},
        "estimators": {"a": BY_TIME | {"fishing": {"by": "age", "ages": [3]}, "mixing_steps": 0}},
    }
    assert simtest.fit(analysis).estimates["estimate"][0] == pytest.approx(0.2, abs=1e-4)


def workbook(sheets, name="fish.xlsx"):
    book = Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]:
            sheet.append(row)
    book.save(name)
    return name


def test_a_sheet_for_each_year():
    table = database()
    file = workbook({"2015": table[::2], "2016": table[1::2].iloc[:, ::-1], "notes": pd.DataFrame({"a": [1]})})
    for source in (file, {"file": file, "sheet": [2015, "2016"]}):
        assert counted(simtest.observations("year", tags=source)) == (60, 25, 0)
    table.loc[3, "release_date"] = None
    assert "row 3 of sheet '2016'" in refusal(
        simtest.observations, "year", tags=workbook({"2015": table[::2], "2016": table[1::2]})
    )


def test_a_workbook_whose_styles_another_program_wrote():
    with zipfile.ZipFile(workbook({"tags": database()})) as ours, zipfile.ZipFile("theirs.xlsx", "w") as theirs:
        for name in ours.namelist():
            theirs.writestr(name, re.sub(rb"<fill>.*?</fill>", b"<fill/>", ours.read(name)))
    assert simtest.observations("year", tags="theirs.xlsx").recaptures.equals(read(database()).recaptures)


def test_a_formula_with_no_value_is_not_taken_for_empty_in_silence():
    table = database().astype(object)
    table.loc[30, "recapture_date"] = "=B32+100"
    assert "1 formula(s) have no stored value" in said(simtest.observations("year", tags=workbook({"tags": table})))


def test_a_guessed_encoding_is_named():
    file = write("fish.csv", database().assign(region="太平洋延绳钓").to_csv(index=False), "gbk")
    assert "its encoding was guessed to be" in said(simtest.observations("year", tags=file))
    assert simtest.observations("year", tags={"file": file, "encoding": "gbk"}).releases["region"][0] == "太平洋延绳钓"


def test_a_file_that_another_program_holds(monkeypatch):
    def deny(path, *_, **__):
        raise PermissionError(13, "Permission denied", str(path))

    file = write("fish.csv", "tag")
    monkeypatch.setattr(Path, "open", deny)
    assert "cannot be read (Permission denied). Close it" in refusal(simtest.convert, file, step="year")


def test_what_is_written_for_multifan_is_whole_and_says_what_was_lost():
    table = database().assign(length=np.linspace(30, 50, 60), recovered=first_30(1, 0))
    with pytest.warns(simtest.SimtestWarning, match="5 undated recaptures.*classes of 1 cm.*30 became 30"):
        simtest.convert(table, "out", step="year", length_width=2.5, formats=["mfcl"])
    values = re.sub("#.*", "", Path("out/tags.tag").read_text()).split()
    assert all(value.isdecimal() for value in values)
    assert counted(simtest.observations("year", tags="out/tags.tag")) == (60, 30, 0)


@pytest.mark.parametrize(
    "name", ["ss3-no-tags.ss", "ss3-two-sex.ss", "iotc-yellowfin-2024.ss", "wcpo-skipjack-2022.ss"]
)
def test_real_stock_synthesis_files_are_followed_from_the_top(name):
    from simtest.fish.data.formats.ss3_layout import lay_out
    from simtest.fish.data.formats.ss3_search import search
    from simtest.fish.data.formats.tokens import Tokens

    tokens = Tokens(shared(f"outside/{name}"), None)
    assert lay_out(tokens).tags == search(tokens)
