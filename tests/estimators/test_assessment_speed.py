"""The assessment's quicker paths, against the plain ones for which they stand."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators.assessment import searching
from estimators.assessment.compiled import following
from estimators.assessment.pooled_chances import pooled_chances
from estimators.fitting.derivatives import Point, Tape, concatenate, fished_stock, parameter_vector
from estimators.fitting.objective import Objective
from estimators.fitting.optimum import first_fit
from estimators.mortality.follow_up import Fitted
from estimators.tags.equations import one_step, recapture_chances
from estimators.tags.layout import lay_out
from simtest.fish.data.observations import Batch
from tests.estimators.tags.programmes import DOUBLE, PROGRAMMES, groups_of
from tests.estimators.tags.test_compiled import PARAMETERS, ingredients
from tests.estimators.test_assessment import TAG_RATES, TAGGED, changed, world
from tests.support import ASSESSMENT, estimator

STEPS = 5


def everything(result, theta):
    point = Point(Tape(), theta, np.zeros(len(theta), dtype=int))
    weighted = result.reshape(-1) @ np.cos(np.arange(result.size))
    gradient = point.gradient({weighted: np.ones(len(theta))})
    return point.value(result), gradient, point.jacobian(result, theta.shape[1])


def assert_agree(quick, plain, theta):
    """In value, gradient and Jacobian. The last row of ``theta`` must also give the same bits without the others."""
    found = everything(quick, theta)
    for part, expected, alone in zip(found, everything(plain, theta), everything(quick, theta[-1:]), strict=True):
        np.testing.assert_allclose(part, expected, rtol=1e-8, atol=1e-10)
        np.testing.assert_array_equal(part[-1:], alone)


def stock(follow, sexes, ages, catch):
    """N and F, and the number of parameters: one for each number that goes in."""
    classes = sexes * ages
    gears = catch.shape[1]
    size = (4 + 2 * gears) * classes + 2 + STEPS
    x = parameter_vector(range(size))
    by_class = x[: -2 - STEPS].reshape(-1, classes)
    is_youngest = np.arange(classes) % ages == 0
    inputs = fished_stock.Inputs(
        start=by_class[0] * ~is_youngest,
        M=by_class[1],
        output=by_class[2] * ~is_youngest,
        entry=by_class[3] * is_youngest,
        selectivity=by_class[4 : 4 + gears],
        caught=by_class[4 + gears :],
        alpha=x[-2 - STEPS],
        beta=x[-1 - STEPS],
        strength=x[-STEPS:],
    )
    return concatenate([part.reshape(-1) for part in follow(inputs, catch, ages)]), size


@pytest.mark.slow
@given(st.integers(1, 2), st.integers(3, 6), st.integers(1, 4), st.sampled_from([0.01, 0.2, 2.0]), st.integers(0, 99))
def test_the_compiled_stock_is_the_plain_one(sexes, ages, gears, greatest_catch, seed):
    """Some gears are idle in some steps, and the greatest catches are more than the stock can give."""
    rng = np.random.default_rng(seed)
    catch = rng.uniform(-0.2, 1, (STEPS, gears)).clip(0) * greatest_catch
    quick, size = stock(following.follow, sexes, ages, catch)
    plain, _ = stock(fished_stock.follow, sexes, ages, catch)
    assert_agree(quick, plain, rng.uniform(0.3, 1, (2, size)))


@pytest.mark.slow
def test_a_compiled_stock_without_fish_has_no_value():
    quick, size = stock(following.follow, 1, 3, np.ones((STEPS, 2)))
    with np.errstate(all="ignore"):
        assert np.isnan(everything(quick, np.zeros((1, size)))[0]).all()


@given(PROGRAMMES, DOUBLE, st.none() | st.integers(0, 8), st.integers(0, 99))
def test_pooled_chances_are_sums_of_the_plain_ones(releases, double, last, seed):
    (paths,) = lay_out(groups_of(releases), double, 0, True, block=sys.maxsize)
    sexes, rates = ingredients(paths.fish)
    step = one_step(paths.fish, sexes, 0.03, rates)
    plain = recapture_chances(paths, step, rates)
    if last is not None:
        into = np.minimum(np.arange(plain.shape[2]), last)
        plain = plain @ np.eye(into.max() + 1)[into]
    theta = np.random.default_rng(seed).uniform(0.01, 0.8, (2, PARAMETERS))
    assert_agree(pooled_chances(paths, step, rates, last), plain, theta)


@pytest.fixture(scope="module")
def tagged():
    data, _ = world(TAGGED, replicate=1)
    return estimator(changed(ASSESSMENT, TAG_RATES)), data


def test_sparing_the_information_does_not_change_a_search(tagged):
    assessment, data = tagged
    model = assessment.for_data(data)[0].model(Batch([data]))
    np.testing.assert_array_equal(searching.rough_fit(model).best.theta, first_fit(model, 0, 1).best.theta)


@pytest.mark.parametrize("is_near", [True, False])
def test_a_search_that_gains_nothing_is_ended_only_near_the_optimum(tagged, is_near):
    assessment, data = tagged
    model = assessment.for_data(data)[0].model(Batch([data]))
    theta = searching.rough_fit(model).best.theta if is_near else model.parameters.starts(1)
    evaluate = searching._Impatient(Objective.of(model))
    is_ended = False
    try:
        for count in range(25):
            evaluate(theta, np.arange(1), information=count == 0)
    except searching._Stalled:
        is_ended = True
    assert is_ended == is_near


@pytest.mark.slow
def test_refits_from_a_predicted_start_end_where_those_from_the_fit_do(tagged):
    assessment, data = tagged
    quick = assessment.fit(data).follow_up
    changes = [{name: factor * value} for name, value in quick.assumed.items() if value for factor in (0.7, 1.1)]
    plain = Fitted(quick.settings, quick.batch, quick.solved)
    for found, expected in zip(quick.assuming(changes), plain.assuming(changes), strict=True):
        for name in ("M", "S0"):
            assert found[name] == pytest.approx(expected[name], abs=0.02 * quick.solved.results.se(name))
