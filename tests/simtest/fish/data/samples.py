"""Small sets of tag data in many forms, and ways to count what a reader made of them."""

import numpy as np
import pandas as pd
from openpyxl import Workbook

import simtest
from tests.support import ATTRITION, note_of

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
    """A table of fish, by way of a file. ``keys`` are those of the file, and ``data`` those of the data."""
    table.to_csv("fish.csv", index=False)
    return simtest.observations("year", tags={"file": "fish.csv", **keys}, **data or {})


def counted(data):
    """Released, recaptured with a date, and recaptured without."""
    names = ("releases", "recaptures", "undated_recaptures")
    return tuple(data.tables[name]["number"].sum() if name in data.tables else 0 for name in names)


def warning_of(data, kind):
    """The text of the only note of this kind, which must be a warning."""
    note = note_of(data.notes, kind)
    assert note.level == "warning"
    return note.text


def first_30(yes, no):
    return [yes] * 30 + [no] * 30


def matrix(header, row, fill="-1", delimiter=","):
    """``row`` gives the cells before the counts, from a year and its releases."""
    rows = [row(2005 + i, RELEASED[i]) + [fill] * i + counts for i, counts in enumerate(COUNTS)]
    return "".join(delimiter.join(map(str, cells)) + "\n" for cells in [header, *rows])


def cells():
    """The year of release, the year of recapture and the number, for each of the counts."""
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


def stock_synthesis(rows, longest=10, last_year=2008):
    releases = [f"{i + 1} 1 {2005 + i} 1 999 0 3 {n}" for i, n in enumerate(RELEASED)]
    recaptures = [f"{a - 2004} {b} 1 1 {n}" for a, b, n in rows]
    return lines(f"2000 {last_year} 1 12 2\n1 4 {len(rows)} 0 {longest}", [*releases, *recaptures, "0 0 999"])


def workbook(sheets, name="fish.xlsx"):
    book = Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.append(list(table))
        with_empty_cells = table.astype(object).where(table.notna(), None)
        for row in with_empty_cells.to_numpy().tolist():
            sheet.append(row)
    book.save(name)
    return name
