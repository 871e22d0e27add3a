"""Arithmetic that is replayed as one compiled step, against NumPy's replay of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators.fitting.compiled.replay import Replay, in_one_step
from estimators.fitting.derivatives import Point, Tape, held, parameter_vector
from estimators.fitting.term import TRUST, untrusted
from simtest.fish.biology.population import before
from simtest.fish.data.observations import Batch
from tests.estimators.test_derivatives import CUBE, FORMULAS, assert_close, recorded
from tests.support import ATTRITION, draws, estimator, model

MORE = {
    "constant matrices": lambda a, b, v, d: (np.exp(v[:3] * a) @ CUBE[0]) @ CUBE.mT * (CUBE[1] @ (v[4:8] / b)),
    "no early parameter": lambda a, b, v, d: np.log(v[5:9] + d),
    "untrusted": lambda a, b, v, d: untrusted(v * a) * before(v),
    "only parameters": lambda a, b, v, d: v[::-2],
    "held": lambda a, b, v, d: v * held(v * a),
}
LEFT_TO_NUMPY = {
    *("products", "stacks of products", "held"),
    *("maximum", "positive", "square", "sqrt", "expm1", "log1p", "ndtr"),
}


@pytest.mark.parametrize("name", FORMULAS | MORE)
@given(seed=st.integers(0, 10_000), trust=st.sampled_from([0.0, 1.0]), start_alike=st.booleans())
def test_values_and_derivatives_agree(name, seed, trust, start_alike):
    rng = np.random.default_rng(seed)
    plain = recorded((FORMULAS | MORE)[name], rng.uniform(0.3, 1, (4, 3, 4)))
    replayed = in_one_step(plain)
    assert isinstance(replayed.operation, Replay) == (name not in LEFT_TO_NUMPY)

    theta = rng.uniform(0.3, 1, (3, 14))
    point = Point(Tape({TRUST: np.array([trust])}), theta[[0, 0, 0]] if start_alike else theta, np.array([3, 0, 3]))
    weights = rng.normal(size=plain.shape)
    gradients = [point.gradient({(one * weights).sum(): np.arange(1.0, 4.0)}) for one in (replayed, plain)]
    assert_close(point.value(replayed), point.value(plain), 1e-12, 1e-12)
    assert_close(point.jacobian(replayed, 14), point.jacobian(plain, 14), 1e-12, 1e-12)
    assert_close(*gradients, 1e-11, 1e-11)


@pytest.mark.parametrize("name", [name for name in FORMULAS | MORE if name not in LEFT_TO_NUMPY])
def test_a_replicate_gives_the_same_bits_alone_and_in_a_large_batch(name):
    replicates = 70  # The kernels take them 32 at a time.
    rng = np.random.default_rng(1)
    replayed = in_one_step(recorded((FORMULAS | MORE)[name], rng.uniform(0.3, 1, (replicates, 3, 4))))
    objective = (replayed * rng.normal(size=replayed.shape)).sum()
    theta = rng.uniform(0.3, 1, (replicates, 14))

    def results(rows):
        point = Point(Tape({TRUST: np.array([1.0])}), theta[rows], rows)
        gradient = point.gradient({objective: np.ones(len(rows))})
        return point.value(replayed), gradient, point.jacobian(replayed, 14)

    together = results(np.arange(replicates))
    for row in range(replicates):
        for alone, batch in zip(results(np.array([row])), together, strict=True):
            np.testing.assert_array_equal(alone[0], batch[row])


def test_a_division_by_zero_gives_infinity_and_does_not_stop_the_batch():
    replayed = in_one_step(1 / parameter_vector(range(1)))
    point = Point(Tape({}), np.array([[0.0], [2.0]]), np.arange(2))
    assert isinstance(replayed.operation, Replay)
    assert point.value(replayed).tolist() == [[np.inf], [0.5]]
    assert point.gradient({replayed.sum(): np.ones(2)}).tolist() == [[-np.inf], [-0.25]]


@pytest.mark.parametrize("large", [np.exp(parameter_vector(range(5000))), parameter_vector(range(1000)).sum()])
def test_large_steps_are_left_to_numpy(large):
    assert in_one_step(large) is large


def test_attrition_replays_its_rates_and_its_sex_ratios(monkeypatch):
    monkeypatch.setattr("estimators.attrition.assembly.WORTH_COMPILING", 0)
    data = draws(model(sex_ratio_samples={"ages": [1, 3, 5], "size": 200}), 1)
    built = estimator(ATTRITION, mortality={"by_sex": True}).model(Batch(data))
    tags, sex_ratios, *_ = built.terms
    assert isinstance(tags.model.table.operation, Replay)
    assert isinstance(sex_ratios.probabilities[0].operation, Replay)
