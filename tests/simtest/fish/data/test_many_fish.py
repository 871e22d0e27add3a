"""The quick ways of tallying many fish, against doing it fish by fish."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simtest.fish.data import dates
from simtest.fish.data.tags import unique_rows


@given(st.dates(dt.date(1900, 1, 1), dt.date(2100, 1, 1)), st.sampled_from([1, 3, 6, 12]), st.integers(0, 99))
def test_many_dates_have_the_steps_that_a_few_have(first, months, seed):
    rng = np.random.default_rng(seed)
    released = np.datetime64(first) + rng.integers(0, 900, 1500)
    caught = released + rng.integers(0, 900, 1500)
    few = slice(200)

    assert dates.step_of(released, months).tolist() == [
        (12 * d.year + d.month - 1) // months for d in released.tolist()
    ]
    assert np.array_equal(dates.offset_in_step(released, months)[few], dates.offset_in_step(released[few], months))
    whole = dates.whole_steps(released, caught, months)
    assert np.array_equal(whole[few], dates.whole_steps(released[few], caught[few], months))


@pytest.mark.parametrize("columns", [1, 2, 45])  # The last has more combinations than a whole number can count.
@given(st.integers(0, 99))
def test_rows_are_numbered_in_order_of_appearance(columns, seed):
    rng = np.random.default_rng(seed)
    table = rng.choice([np.nan, 0.0, 1.5, 7.0], (20, columns))[rng.integers(0, 20, 60)]
    first, combination = unique_rows(*table.T)

    rows = [str(row) for row in table.tolist()]
    distinct = list(dict.fromkeys(rows))
    assert first.tolist() == [rows.index(row) for row in distinct]
    assert combination.tolist() == [distinct.index(row) for row in rows]


@pytest.mark.parametrize(("tags", "numbered"), [([3, 8, 9], [0, 1, 2]), ([3, 8, 8, 9], [0, 1, 1, 2]), ([], [])])
def test_tag_numbers_in_order_may_still_repeat(tags, numbered):
    first, combination = unique_rows(np.array(tags, dtype=int))
    assert combination.tolist() == numbered
    assert first.tolist() == [numbered.index(number) for number in sorted(set(numbered))]
