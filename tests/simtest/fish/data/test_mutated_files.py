"""However a file is damaged, reading it gives a result or an InputError, and no fish goes missing in silence."""

import re
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simtest
from tests.simtest.fish.data.samples import LAYOUTS, cells, counted, database, stock_synthesis, workbook
from tests.simtest.fish.data.test_assessment_files import SECTION, TAG, WHOLE_FILE
from tests.support import FIXTURES, write

SAMPLES = LAYOUTS | {
    "fish": {"tags": database()[20:30].assign(length=50.5, gear="", recovered=0).to_csv(index=False)},
    "fish in two tables": {
        "releases": database()[20:30].iloc[:, :2].to_csv(index=False),
        "recaptures": database()[20:25].iloc[:, ::2].to_csv(index=False),
    },
    "dates in parts": {"tags": "tag,year,month,day,recapture_year,recapture_month\n1,2001,3,4,2002,May\n2,2001,5,,,\n"},
    "mfcl": {"tags": TAG},
    "ss3": {"tags": WHOLE_FILE},
    "ss3 section": {"tags": SECTION},
    "ss3 in part": {"tags": stock_synthesis(cells())},
    "sexed fish": {"sex_ratio": "sex,length,age,count\nF,20,1,4\nM,22.5,,5\nU,30,2,1\n"},
    "sex ratios": {"sex_ratio": "age,females,males\n1,20,21\n2.5,18,25\n"},
    "effort": {"effort": "fleet,year,quarter,effort\nnet,2001,1,5\nnet,2001,2,7.5\n"},
}
ODD = ["", "0", "1", "2", "-1", "0.5", "1e9", "1e400", "9" * 25, "NA", "x", "é", '"', ",", ";", "\n", "#", "2109", "²"]
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from(["replace", "insert", "repeat", "cut"]), st.sampled_from(ODD)),
    min_size=1,
    max_size=3,
)


def mutated(text, edits):
    parts = re.split(r"([\s,;]+)", text)
    for place, how, odd in edits:
        at = place % len(parts)
        if how == "cut":
            parts = parts[: at + 1]
        elif how == "replace":
            parts[at] = odd
        elif how == "insert":
            parts[at] += odd
        else:
            parts[at] = "".join(parts[at : at + 8])
    return "".join(parts)


DAMAGE = {"edits": EDITS, "which": st.integers(0, 1), "step": st.sampled_from(["year", "quarter"])}


@settings(max_examples=100)
@given(sample=st.sampled_from(list(SAMPLES)), **DAMAGE)
def test_a_mutated_file_gives_a_result_or_an_input_error(sample, edits, which, step):
    read_mutated(sample, edits, which, step)


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES)
@settings(max_examples=60)
@given(**DAMAGE)
def test_so_does_every_layout_under_many_mutations(sample, edits, which, step):
    read_mutated(sample, edits, which, step)


def read_mutated(sample, edits, which, step):
    files = SAMPLES[sample]
    changed = list(files)[which % len(files)]
    paths = {key: write(f"{key}.txt", mutated(text, edits) if key == changed else text) for key, text in files.items()}
    with suppress(simtest.InputError):
        data = simtest.observations(step, **paths)
        assert all(table["number"].min(initial=0) >= 0 for table in data.tables.values() if "number" in table)


@pytest.mark.slow
@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_damaged_workbook(changes):
    content = bytearray(Path(workbook({"tags": database()[20:30]})).read_bytes())
    for place, byte in changes:
        content[place % len(content)] = byte
    Path("fish.xlsx").write_bytes(content)
    with suppress(simtest.InputError):
        assert counted(simtest.observations("year", tags="fish.xlsx")) == (10, 5, 0)


@pytest.mark.slow
@settings(max_examples=60)
@given(EDITS)
def test_a_mutated_study_file(edits):
    with suppress(simtest.InputError):
        assert "truth" in simtest.simulate(write("study.toml", mutated((FIXTURES / "study.toml").read_text(), edits)))


DATES = st.sampled_from(["", "2001-02-03", "2002-07-01", "2003-12-30", "2009-01-01", "2109-01-01", "1901-01-01", "?"])
FISH = st.fixed_dictionaries(
    {
        "has_tag": st.sampled_from([True, True, True, False]),
        "release_date": DATES,
        "length": st.sampled_from(["50", "61.5", "", "999", "-1"]),
        "recapture_date": DATES,
        "gear": st.sampled_from(["", "", "LL"]),
    }
)


@pytest.fixture(scope="module")
def usual():
    """The usual fish as text, ten years earlier."""
    table = database().astype(str).assign(length="50", gear="").replace("NaT", "")
    dates = ["release_date", "recapture_date"]
    table[dates] = table[dates].replace("^201", "200", regex=True)
    return table


@settings(max_examples=150)
@given(odd_fish=st.lists(FISH, max_size=12), end=st.sampled_from([None, "2003-12-31", "2020-06-30"]))
def test_fish_in_equal_fish_used_and_fish_reported_as_left_out(usual, odd_fish, end):
    odd = [fish | {"tag": f"X{n}" if fish["has_tag"] else ""} for n, fish in enumerate(odd_fish)]
    table = pd.concat([usual, pd.DataFrame(odd, columns=usual.columns)], ignore_index=True)
    with suppress(simtest.InputError):
        data = simtest.observations("year", tags={"file": table, "bad_rows": "leave_out"}, end=end)
        assert counted(data)[0] + left_out(data) == len(table)


def left_out(data):
    """The fish that the notes own up to."""
    text = " ".join(note.text for note in data.notes)
    fish = re.findall(r"[Ll]eft out ([\d,.]+) fish", text)
    in_groups = re.findall(r"[Ll]eft out [\d,]+ groups \(([\d,.]+) released", text)
    return sum(float(number.replace(",", "")) for number in fish + in_groups)


@pytest.mark.parametrize(
    "sample", [name for name in LAYOUTS if "MARK" not in name and name != "no names at all"] + ["ss3 in part"]
)
@given(end=st.integers(2005, 2010), first=st.integers(2004, 2007))
def test_so_do_tallied_fish(sample, end, first):
    paths = {key: write(f"{key}.txt", text) for key, text in SAMPLES[sample].items()}
    data = simtest.observations("year", **paths, end=max(end, first), select={"year": {"min": first}})
    assert counted(data)[0] + left_out(data) == 3350


@given(st.lists(st.tuples(st.sampled_from(["F", "M", "U", ""]), st.sampled_from([20, 31.5, None]), st.integers(0, 9))))
def test_so_do_sexed_fish(rows):
    table = pd.DataFrame([("F", 20, 1), *rows], columns=["sex", "length", "count"])
    data = simtest.observations("year", sex_ratio=table)
    assert data.sex_ratio[["females", "males"]].to_numpy().sum() + left_out(data) == table["count"].sum()
