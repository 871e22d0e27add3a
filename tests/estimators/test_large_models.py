"""What is done differently for speed in a model with many parameters, against the plain way."""

import gc
import sys
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators.fitting import matrices, profile_intervals
from estimators.fitting.optimiser import Box, Evaluation, minimise
from estimators.fitting.profile_shortcut import Shortcut
from estimators.fitting.variation import _Posterior
from simtest.fish.data.observations import Batch
from tests.support import ATTRITION, RATES, by_name, draws, estimator, model

SIZES = st.sampled_from([3, 60])
SEEDS = st.integers(0, 99)


def positive_definite(rng, size):
    roots = rng.normal(size=(3, size, 2 * size))
    return roots @ roots.mT


@given(SIZES, SEEDS)
def test_equations_are_solved_without_what_is_held(size, seed):
    rng = np.random.default_rng(seed)
    stack = positive_definite(rng, size)
    before = stack.copy()
    rows = np.array([2, 0])
    ridge, vectors = rng.random((2, 2, size))
    is_held = rng.random((2, size)) < 0.3
    found = matrices.solve(stack, rows, ridge, is_held, vectors)

    assert np.array_equal(stack, before)
    assert not found[is_held].any()
    for place, row in enumerate(rows):
        free = ~is_held[place]
        matrix = (stack[row] + np.diag(ridge[place]))[np.ix_(free, free)]
        assert found[place, free] == pytest.approx(np.linalg.solve(matrix, vectors[place, free]))


@given(SIZES, SEEDS)
def test_steepness_is_that_of_the_least_eigenvalue(size, seed):
    stack = positive_definite(np.random.default_rng(seed), size)
    least = np.linalg.eigvalsh(stack)[:, 0]
    limit = np.sort(least)[:2].mean()
    assert matrices.is_steeper_than(stack, limit).tolist() == (least > limit).tolist()


@given(SIZES, SEEDS)
def test_a_singular_matrix_spoils_only_its_own_inverse(size, seed):
    stack = positive_definite(np.random.default_rng(seed), size)
    stack[1] = 0
    found = matrices.inverse(stack)
    assert np.isnan(found[1]).all()
    assert found[::2] == pytest.approx(np.linalg.inv(stack[::2]))


@pytest.mark.parametrize("size", [3, 60])
def test_a_search_that_cannot_start_just_fails(size):
    def not_finite(theta, rows, information):
        return Evaluation(np.full(len(rows), np.nan), theta, np.tile(np.eye(size), (len(rows), 1, 1)))

    box = Box(-np.ones((2, size)), np.ones((2, size)), np.ones(size))
    assert not minimise(not_finite, np.zeros((2, size)), box).converged.any()


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), SEEDS)
def test_rotated_random_effects_keep_their_sums(sizes, seed):
    rng = np.random.default_rng(seed)
    sizes = np.array(sizes)
    from_data = positive_definite(rng, sizes.sum())
    pull = rng.normal(size=(3, sizes.sum()))
    own = np.repeat(rng.random((3, len(sizes))), sizes, axis=1)
    means, variances = _Posterior(from_data, pull, sizes).given(own)

    covariance = np.linalg.inv(from_data + own[:, None] * np.eye(sizes.sum()))
    by_effect = np.repeat(np.eye(len(sizes)), sizes, axis=0)
    assert means**2 @ by_effect == pytest.approx((covariance @ pull[:, :, None])[:, :, 0] ** 2 @ by_effect)
    assert variances @ by_effect == pytest.approx(np.diagonal(covariance, axis1=1, axis2=2) @ by_effect)


def long_programme(M, dart=(), **other_tags):
    releases = {"times": list(range(12)), "numbers": 60}
    return model(mortality={"M": M}, tags={"dart": {"releases": releases, **dict(dart)}, **other_tags}, end=24)


@pytest.mark.parametrize("M", [0.3, 0.01])
def test_the_shortcut_finds_the_same_ends_as_the_search(M, monkeypatch):
    data = draws(long_programme(M), 3)
    by_shortcut = []
    distances = Shortcut.distances

    def recording(shortcut):
        found = distances(shortcut)
        by_shortcut.extend(found)
        return found

    monkeypatch.setattr(Shortcut, "distances", recording)
    quick = estimator(ATTRITION).fit_batch(data)
    assert np.isfinite(by_shortcut).sum() >= 4
    assert (by_name(quick, "lower")["M"] == 0).any() == (M < 0.1)

    monkeypatch.setattr(profile_intervals, "_MANY_PARAMETERS", sys.maxsize)
    slow = estimator(ATTRITION).fit_batch(data)
    se = by_name(slow, "se")["M"]
    for end in ("lower", "upper"):
        assert by_name(quick, end)["M"] / se == pytest.approx(by_name(slow, end)["M"] / se, abs=0.005)


def test_an_interval_is_not_cut_short_where_two_rates_are_confounded():
    """Once one of the two has reached its bound, the other has to go on alone."""
    gold = RATES | {"reporting": 1, "share": {"of": "dart", "fraction": 0.1}}
    source = long_programme(0.3, dart={"reporting": 0.95}, gold=gold)
    tags = {"dart": {"reporting": "estimate", "initial_loss": "estimate"}, "gold": RATES | {"reporting": 1}}
    for data in draws(source, 4):
        solved = estimator(ATTRITION, tags=tags).solve(Batch([data]))
        box = solved.objective.box(1)
        slot = solved.model.parameters.index["M"]
        box.lower[0, slot] = box.upper[0, slot] = by_name(solved.estimates, "upper")["M"]
        rise = minimise(solved.objective.evaluate, solved.best.theta, box).value[0] - solved.best.value[0]
        assert rise == pytest.approx(1.96**2 / 2, abs=0.02)


def test_the_ends_do_not_depend_on_the_batch():
    data = draws(long_programme(0.3), 3)
    together = estimator(ATTRITION).fit_batch(data)
    alone = estimator(ATTRITION).fit_batch(data[1:2])
    np.testing.assert_array_equal(alone.lower[0], together.lower[1])
    np.testing.assert_array_equal(alone.upper[0], together.upper[1])


def test_a_model_is_freed_without_waiting_for_the_garbage_collector():
    gc.disable()
    try:
        solved = estimator(ATTRITION).solve(Batch(draws(long_programme(0.3), 1)))
        maker = weakref.ref(solved.model.maker)
        del solved
        assert maker() is None
    finally:
        gc.enable()


@given(st.integers(0, 200), SEEDS)
def test_a_product_may_skip_the_parameters_that_come_too_late(earliest, seed):
    rng = np.random.default_rng(seed)
    jacobians = rng.normal(size=(2, 170, 2500))
    jacobians *= np.arange(170)[:, None] < earliest + np.arange(2500) // 20
    jacobians[1, 169, rng.integers(2500)] = 1
    assert np.allclose(matrices.gram(jacobians), jacobians @ jacobians.mT, rtol=0, atol=1e-10)


@given(SIZES, SEEDS, st.sampled_from("CF"))
def test_products_are_added_to_the_chosen_matrices(size, seed, layout):
    rng = np.random.default_rng(seed)
    stack = np.array(rng.normal(size=(3, size, size)), order=layout)
    left, right = rng.normal(size=(2, 2, 2, size))
    expected = stack.copy()
    expected[[2, 0]] += left.mT @ right
    matrices.add_products(stack, np.array([2, 0]), left, right)
    assert np.allclose(stack, expected, rtol=0, atol=1e-12)
