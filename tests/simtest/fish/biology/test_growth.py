import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from simtest.fish.biology.curves import Curve, Ogive
from simtest.fish.biology.growth import Growth
from tests.support import GROWTH, kinds, note_of, numbers_in, refusal

AGES = np.arange(30.0)


@given(st.floats(50, 300), st.floats(0.05, 0.6), st.floats(0.3, 3))
def test_both_forms_give_the_richards_curve(Linf, k, shape):
    expected = Linf * (1 - np.exp(-k * (AGES + 1))) ** (1 / shape)
    common = {"curve": "richards", "k": k, "shape": shape}
    two_points = {"age1": 2, "length1": expected[2], "age2": 12, "length2": expected[12]}
    for form in ({"Linf": Linf, "t0": -1}, two_points):
        assert Growth.parse(common | form).mean(AGES) == pytest.approx(expected)


def test_von_bertalanffy_and_hoyles_spread():
    points = {"age1": 1, "length1": 44.056, "age2": 20, "length2": 104.48}
    growth = Growth.parse({"curve": "von_bertalanffy", "k": 0.2144, "sd": 3.55, "sd_slope": 0.22, **points})
    assert growth.mean(np.array([1, 20])) == pytest.approx([44.056, 104.48])
    increments = np.diff(growth.mean(AGES))
    assert increments[1:] / increments[:-1] == pytest.approx(np.exp(-0.2144))
    assert growth.spread(np.array([1, 20])) == pytest.approx([3.55 * np.exp(-0.22), 3.55 * np.exp(0.22)])


def test_a_length_takes_the_greatest_age_that_does_not_exceed_it():
    growth = Growth.parse({"curve": "tabulated", "ages": [0, 1, 2, 3], "lengths": [10, 30, 45, 50]})
    assert growth.age_of(np.array([5, 29.9, 30, 44.9, 45, 500]), 3).tolist() == [0, 0, 1, 1, 2, 3]


def test_fish_outside_the_growth_curve_are_counted():
    growth = Growth.parse({"curve": "tabulated", "ages": [0, 1, 2, 3], "lengths": [10, 30, 45, 50]})
    table = {"length": np.array([5.0, 35, 60]), "number": np.array([2, 90, 8])}
    ages, notes = growth.ages_of_rows(table, 3, "releases")
    assert ages.tolist() == [0, 1, 3]
    assert kinds(notes) == ["ages_from_lengths", "outside_growth_curve"]
    assert numbers_in(note_of(notes, "outside_growth_curve").text) == [10, 100, 10, 50, 0, 3]


def test_length_classes_keep_their_digits_far_in_the_tail():
    found = Growth.parse(GROWTH).bin_probabilities(np.array([1]), np.array([46.0, 90]), np.array([48.0, 92]))[0]
    mean = 150 * (1 - np.exp(-0.375))
    length = stats.norm(mean, 0.08 * mean)
    assert found == pytest.approx([length.sf(46) - length.sf(48), length.sf(90) - length.sf(92)], rel=1e-9, abs=0)


def test_maturity_by_length_is_averaged_over_the_lengths_at_age():
    growth = Growth.parse(GROWTH)
    ogive = Ogive.parse({"length50": 100.0, "length95": 110.0})
    assert ogive(np.array([100, 110])) == pytest.approx([0.5, 0.95])
    length = stats.norm(growth.mean(np.array(4)), growth.spread(np.array(4)))
    expected = integrate.quad(lambda x: length.pdf(x) / (1 + 19 ** ((100 - x) / 10)), 30, 200)[0]
    assert ogive.at_age(np.array([4]), growth)[0] == pytest.approx(expected, abs=1e-5)


def test_one_sex_can_grow_differently():
    growth = Growth.parse(GROWTH | {"female": {"Linf": 120.0}})
    assert growth.of("female").mean(AGES) == pytest.approx(0.8 * growth.of("male").mean(AGES))


def test_points_are_joined_by_lines_and_flat_beyond():
    assert Curve.parse({"ages": [2, 4], "values": [1, 3]})(np.arange(6)).tolist() == [1, 1, 1, 2, 3, 3]


@pytest.mark.parametrize(
    ("kind", "table", "said"),
    [
        (Growth, GROWTH | {"length1": 30.0}, "length1: does not belong"),
        (Growth, {"curve": "tabulated", "ages": [1, 2], "lengths": [50, 40]}, "must grow"),
        (Curve, {"ages": [4, 2], "values": [1, 3]}, "ages: must rise"),
        (Curve, {"ages": [2, 4], "values": [1]}, "Match them"),
        (Ogive, 1.5, "impossible"),
    ],
)
def test_impossible_curves_are_refused(kind, table, said):
    assert said in refusal(kind.parse, table)
