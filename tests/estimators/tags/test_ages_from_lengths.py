"""The key from lengths to ages, against Bayes' rule, the inverse of the growth curve, and fish of known age."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators.tags.ages_from_lengths import LengthKey
from estimators.tags.data import UNSEXED
from estimators.tags.measured_fish import Measured, three_fish
from simtest.fish.biology.growth import SEXES, Growth
from tests.estimators.tags.programmes import KEY
from tests.support import GROWTH, kinds, note_of, numbers_in

BY_SEX = LengthKey(Growth.parse(GROWTH | {"female": {"Linf": 120.0}}), oldest=6)


def mean_length(age, Linf=150):
    return Linf * (1 - np.exp(-0.25 * (age + 0.5)))


def age_of(length):
    return -np.log(1 - length / 150) / 0.25 - 0.5


def normal_density(x, mean, sd):
    return np.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))


def plain_chances(lengths, numbers, width, sexes):
    """Bayes' rule, with the abundance of each age taken again and again from its last answer."""
    density = 0
    for sex in sexes:
        mean = mean_length(BY_SEX.ages, 120 if sex == "female" else 150)
        variance = (0.08 * mean) ** 2 + width**2 / 12 + np.gradient(mean) ** 2 / 12
        density += normal_density(lengths[:, None], mean, np.sqrt(variance))

    def posterior(abundance):
        return density * abundance / (density * abundance).sum(axis=1, keepdims=True)

    abundance = np.ones(len(BY_SEX.ages))
    for _ in range(200):
        abundance = numbers @ posterior(abundance)
    return posterior(abundance)


def measured(lengths, numbers):
    rows = len(lengths)
    return Measured(np.array(lengths), 1.0, np.array(numbers), np.zeros(rows, dtype=int), np.full(rows, UNSEXED))


@settings(max_examples=10)
@given(
    st.dictionaries(st.integers(20, 120), st.integers(1, 500), min_size=1, max_size=8),
    st.sampled_from([0.0, 5.0]),
    st.sampled_from([SEXES, ("female",), ("male",)]),
)
def test_the_chances_of_ages_follow_bayes_rule(by_length, width, sexes):
    lengths, numbers = np.array(list(by_length.items()), dtype=float).T
    found = BY_SEX.chances_of_ages(lengths, numbers, width, sexes)
    np.testing.assert_allclose(found, plain_chances(lengths, numbers, width, sexes), atol=1e-9)


def test_it_recovers_the_ages_released_where_inverting_the_curve_does_not():
    lengths = np.arange(40.0, 149)
    at_age = {3: 800, 6: 200}
    numbers = sum(n * normal_density(lengths, mean_length(age), 0.08 * mean_length(age)) for age, n in at_age.items())
    by_age = numbers @ KEY.chances_of_ages(lengths, numbers, 1.0, SEXES)
    assert by_age[np.abs(KEY.ages - 3) <= 0.5].sum() == pytest.approx(800, rel=0.01)
    assert np.average(KEY.ages, weights=by_age) == pytest.approx(3.6, abs=0.01)
    assert np.average(age_of(lengths), weights=numbers) > 3.65


def test_a_length_that_no_age_can_give_is_marked_and_gets_the_nearest_age():
    lengths = np.array([1.0, 80, 190, 2000])
    assert KEY.is_far_from_the_curve(lengths, 0.0).tolist() == [True, False, False, True]
    chances = KEY.chances_of_ages(lengths, np.ones(4), 0.0, SEXES)
    assert KEY.ages[chances.argmax(axis=1)][[0, 3]].tolist() == [0, KEY.oldest]


def test_a_length_need_suit_only_one_sex():
    assert not BY_SEX.is_far_from_the_curve(np.array([150.0]), 0.0).any()


@given(st.floats(1, 5), st.floats(-2, 2))
def test_size_and_looks_invert_the_growth_curve(age, size):
    age = np.array([age])
    length = mean_length(age) * (1 + 0.08 * size)
    assert KEY.size(length, age) == pytest.approx(size, abs=1e-9)
    assert KEY.looks(age, np.array([size])) == pytest.approx(age_of(length), abs=1e-3)


def test_a_class_is_three_standard_deviations_wide_or_the_growth_of_a_step():
    lengths = np.arange(10, 150, 0.01)
    classes = KEY.classes(lengths)
    assert set(np.diff(classes)) == {0, 1}
    edges = lengths[1:][np.diff(classes) == 1]
    lower = edges[:-1]
    growth_in_a_step = mean_length(age_of(lower) + 1) - lower
    assert np.diff(edges) == pytest.approx(np.maximum(3 * 0.08 * lower, growth_in_a_step), abs=0.02)


def test_three_fish_have_the_means_and_the_covariance_of_their_group():
    rows = measured([70.0, 78, 85, 95], [10.0, 40, 30, 20])
    fish = three_fish(KEY, rows, np.zeros(4, dtype=int), [])
    numbers = rows.number[:, None] * KEY.chances_of_ages(rows.length, rows.number, 1.0, SEXES)
    every = np.array([grid.ravel() for grid in np.meshgrid(KEY.ages, rows.length)])
    three = np.vstack([fish.age, fish.length])
    assert three.mean(axis=1) == pytest.approx(np.average(every, axis=1, weights=numbers.ravel()))
    assert np.cov(three, bias=True) == pytest.approx(np.cov(every, aweights=numbers.ravel(), bias=True))


@pytest.mark.parametrize(("far", "is_warned"), [(1, False), (50, True)])
def test_many_lengths_off_the_curve_give_a_warning(far, is_warned):
    notes = []
    three_fish(KEY, measured([80.0, 800], [900.0 - far, far]), np.arange(2), notes)
    assert kinds(notes, "note") == ["ages_from_lengths"]
    assert bool(kinds(notes, "warning")) == is_warned
    if is_warned:
        assert numbers_in(note_of(notes, "lengths_off_the_curve").text) == [far, 900]
