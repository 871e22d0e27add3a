"""The mechanism for derivatives, against plain NumPy and against differences."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators.fitting.derivatives import (
    Point,
    Sparse,
    Tape,
    concatenate,
    data,
    fished_stock,
    held,
    parameter_vector,
    single_parameters,
    stack,
)
from estimators.fitting.derivatives.operations import RULES
from estimators.fitting.derivatives.special import normal_cdf
from simtest.fish.biology.population import before

CUBE = np.linspace(0.5, 2, 24).reshape(2, 3, 4)


def joined(parts):
    return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else concatenate(parts)


def stacked(parts):
    return np.stack(parts) if isinstance(parts[0], np.ndarray | float) else stack(parts)


def used_twice(x):
    return x * x + x[::-1] * np.log(x)


def much_shared(Z):
    return stacked([np.exp(-Z), np.log(Z), Z * Z, Z / (1 + Z)])


def applying(function):
    if function.nin == 1:
        return lambda a, b, v, d: function(v.reshape(3, 4) * a)
    return lambda a, b, v, d: function(v.reshape(3, 4) * a, d * b)


# Each takes two single parameters, a vector of 12 more, and data of shape (3, 4). It serves numbers as well.
FORMULAS = {
    "much shared": lambda a, b, v, d: much_shared(a * v + b * v[::-1] + before(v) + v[[0] * 12] + v.sum()),
    "linear": lambda a, b, v, d: before(2 * a * CUBE - b / 3 + 1)[1, ::-1].sum(axis=0),
    "broadcasting": lambda a, b, v, d: v.reshape(3, 1, 4) * v[:3].reshape(3, 1) / (a + d) - b,
    "sums": lambda a, b, v, d: (np.exp(v.reshape(3, 4) * CUBE) * a).sum(axis=(0, 2)) + (d * b).sum(),
    "indexing": lambda a, b, v, d: (v.reshape(3, 4) * d)[[2, 0, 2], 1:][:, None, [True, False, True]] * a,
    "running totals": lambda a, b, v, d: before(v[:9, None] * v * b) + before(v * a) + before(v[:1]),
    "products": lambda a, b, v, d: (CUBE * a) @ v.reshape(4, 3) @ (d @ v[:4]) + v[:3] @ (d * b) @ v[4:8],
    "stacks of products": lambda a, b, v, d: v.reshape(4, 3) @ (CUBE * d * b),
    "joining": lambda a, b, v, d: joined([v.reshape(3, 4), d, stacked([v[:4] * a, d[0] * b])]) * stacked([a, b, a, b]),
    "one used twice": lambda a, b, v, d: used_twice(np.tanh(v * a)),
    **{function.__name__: applying(function) for function in [*RULES, normal_cdf]},
}


def recorded(formula, values):
    return formula(*single_parameters(2), parameter_vector(range(2, 14)), data(values))


def plain(formula, x, values):
    return np.ravel(formula(x[0], x[1], x[2:], values))


def differences(function, x):
    return np.array([(function(x + step) - function(x - step)) / 2e-7 for step in 1e-7 * np.eye(len(x))])


def assert_close(found, expected, relative, absolute):
    """As ``pytest.approx``, which is slow for arrays."""
    assert found.shape == expected.shape
    assert (np.abs(found - expected) <= np.maximum(relative * np.abs(expected), absolute)).all()


@pytest.mark.parametrize("name", FORMULAS)
@given(seed=st.integers(0, 10_000))
def test_values_and_derivatives(name, seed):
    rng = np.random.default_rng(seed)
    formula = FORMULAS[name]
    theta = rng.uniform(0.3, 1, (3, 14))
    values = rng.uniform(0.3, 1, (4, 3, 4))
    rows = np.array([3, 0, 3])
    result = recorded(formula, values)
    weights = rng.normal(size=result.shape)

    point = Point(Tape(), theta, rows)
    gradient = point.gradient({(result * weights).sum(): np.ones(3)})
    jacobian = point.jacobian(result, 14)
    for place, row in enumerate(rows):
        function = partial(plain, formula, values=values[row])
        assert_close(point.value(result)[place].ravel(), function(theta[place]), 1e-12, 1e-12)
        assert_close(jacobian[place], differences(function, theta[place]), 1e-5, 1e-6)
        assert_close(gradient[place], jacobian[place] @ weights.ravel(), 1e-10, 1e-10)


def test_a_fished_stock_takes_its_catch_and_has_exact_derivatives():
    """Two sexes of three ages, two gears and four steps. Every input is a parameter, apart from its zeros."""
    rng = np.random.default_rng(3)
    is_youngest = np.arange(6) % 3 == 0
    x = parameter_vector(range(54))
    inputs = fished_stock.Inputs(
        start=x[:6] * ~is_youngest,
        M=x[6:12],
        output=x[12:18] * ~is_youngest,
        entry=x[18:24] * is_youngest,
        selectivity=x[24:36].reshape(2, 6),
        caught=x[36:48].reshape(2, 6),
        alpha=x[48],
        beta=x[49],
        strength=x[50:],
    )
    catch = rng.uniform(0.05, 0.15, (4, 2))
    N, F = fished_stock.follow(inputs, catch, ages=3)
    Z = inputs.M + F @ inputs.selectivity
    taken = F * ((N * -np.expm1(-Z) / Z)[:, None] * inputs.caught).sum(axis=2)
    result = concatenate([N.reshape(-1), F.reshape(-1)])
    weights = rng.normal(size=result.shape)

    def at(theta):
        return Point(Tape(), theta[None], np.zeros(1, dtype=int))

    theta = rng.uniform(0.3, 1, 54)
    jacobian = at(theta).jacobian(result, 54)[0]
    assert_close(at(theta).value(taken)[0], catch, 1e-7, 0)
    assert_close(jacobian, differences(lambda moved: at(moved).value(result)[0], theta), 1e-5, 1e-6)
    assert_close(at(theta).gradient({result @ weights: np.ones(1)})[0], jacobian @ weights, 1e-10, 1e-10)


@pytest.mark.parametrize("name", FORMULAS)
def test_no_bit_depends_on_the_batch(name):
    rng = np.random.default_rng(1)
    theta = rng.uniform(0.3, 1, (9, 14))
    values = rng.uniform(0.3, 1, (9, 3, 4))

    def everything(rows):
        result = recorded(FORMULAS[name], values[rows])
        point = Point(Tape(), theta[rows], np.arange(len(rows)))
        return point.value(result), point.jacobian(result, 14), point.gradient({result.sum(): np.ones(len(rows))})

    whole = everything(np.arange(9))
    for rows in ([4], [8, 2]):
        for part, expected in zip(everything(np.array(rows)), whole, strict=True):
            np.testing.assert_array_equal(part, expected[rows])


@pytest.mark.parametrize("rows", [[0, 1, 2], [2, 2, 0, 1], [1]])
def test_a_sparse_table_is_the_dense_one(rows):
    rng = np.random.default_rng(2)
    dense = rng.poisson(0.5, (3, 2, 3, 12)) * np.array([1.0, 0, 1])[:, None, None, None]
    replicate, row, column = np.nonzero(dense.reshape(3, 6, 12))
    sparse = Sparse(3, (2, 3, 12), replicate, row, column, dense[dense > 0])
    point = Point(Tape(), rng.normal(size=(len(rows), 12)), np.array(rows))
    found = []
    for table in (dense, sparse):
        result = data(table) @ np.exp(parameter_vector(range(12)))
        gradient = point.gradient({np.square(result).sum(): np.ones(len(rows))})
        found.append([point.value(result), point.jacobian(result, 12), gradient])
    for one, other in zip(*found, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-12)


def test_a_held_value_has_no_slope_and_an_expression_cannot_be_branched_on():
    (x,) = single_parameters(1)
    point = Point(Tape(), np.array([[3.0]]), np.zeros(1, dtype=int))
    assert (point.value(x * held(x)).item(), point.jacobian(x * held(x), 1).item()) == (9, 3)
    with pytest.raises(TypeError, match="branch"):
        bool(x)


def test_a_long_recursion_needs_no_deep_stack():
    (rate,) = single_parameters(1)
    number = data(np.ones(1))
    for _ in range(3000):
        number = (number * np.exp(-rate)).reshape(1)[0]
    point = Point(Tape(), np.array([[1e-3]]), np.zeros(1, dtype=int))
    assert point.jacobian(number, 1).item() == pytest.approx(-3000 * np.exp(-3))
    assert point.gradient({number: np.ones(1)}).item() == pytest.approx(-3000 * np.exp(-3))
