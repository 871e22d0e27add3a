"""The compiled chances of recapture, against the NumPy equations for which they stand."""

import os
import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simtest
from estimators.attrition import assembly
from estimators.fitting.derivatives import Point, Tape, single_parameters
from estimators.fitting.objective import Objective
from estimators.tags.compiled import information
from estimators.tags.compiled.chances import CompiledChances, Sweep
from estimators.tags.equations import Moves, Sex, one_step, recapture_chances, recapture_chances_by_region
from estimators.tags.layout import lay_out
from estimators.tags.places import UNKNOWN, Fisheries
from estimators.tags.rates import Rates, TagRates
from simtest.fish.data.observations import Batch
from simtest.methods import isolation
from tests.estimators.tags.programmes import DOUBLE, PROGRAMMES, groups_of
from tests.support import ATTRITION, RATES, by_name, draws, estimator, model, run, small_study, write

PARAMETERS = 7


def ingredients(fish):
    """Rates that are sums, products, exponentials and worse of the parameters, and differ between situations."""
    M, F, slope, female, initial, chronic, reporting = single_parameters(PARAMETERS)
    values = {}
    for name, more in {"dart": 0.0, "gold": 0.05}.items():
        values[f"initial_loss.{name}"] = initial + more
        values[f"chronic_loss.{name}"] = chronic * (1 + more)
        values[f"tagging_mortality.{name}"] = more
        values[f"reporting.{name}.seine"] = reporting
        values[f"reporting.{name}.line"] = 0.4 + more
    steady = TagRates.parse({"initial_loss": 0, "chronic_loss": 0, "reporting": 1})
    rates = Rates(values, {"dart": steady, "gold": steady}, ["seine", "line"])
    fishing = {"seine": np.exp(-F - slope * fish.age - fish.is_away), "line": F / (1 + fish.time + M * fish.region)}
    share = fish.female(female)
    return [Sex(share, M * (1 + 0.1 * fish.age), fishing), Sex(1 - share, M, fishing)], rates


THREE_REGIONS = Fisheries(
    ["west", "centre", "east"],
    fleet=np.array([0, 0, 0, 1]),
    region=np.array([0, 2, UNKNOWN, 1]),
    share=np.array([[0.7, 0, 0], [0, 0, 0.7], [0.3, 0.3, 0.3], [0, 1, 0]]),
)


def moves_of(paths, seed):
    """Two matrices that depend on the parameters, each in a part of the cells."""
    rng = np.random.default_rng(seed)
    first, second, *_ = single_parameters(PARAMETERS)
    matrices = rng.random((2, 3, 3)) * first * second + rng.random((2, 3, 3)) * second + np.eye(3) / 2
    return Moves(matrices, rng.integers(0, 2, paths.situation.shape))


@given(PROGRAMMES, DOUBLE, st.integers(0, 2), st.sampled_from([0.0, 0.01]), st.booleans(), st.integers(0, 99))
def test_values_gradients_and_jacobians_agree(releases, double, unmixed, offset_variance, by_region, seed):
    for number, release in enumerate(releases):
        release.offset_variance = offset_variance if release.offset else 0.0
        release.region = (number + seed) % 4 - 1 if by_region else 0
    groups = groups_of(releases, fisheries=THREE_REGIONS if by_region else None)
    (paths,) = lay_out(groups, double, unmixed, True, block=sys.maxsize)
    sexes, rates = ingredients(paths.fish)
    step = one_step(paths.fish, sexes, 0.03, rates)
    moves = moves_of(paths, seed) if by_region else None
    plain = recapture_chances_by_region(paths, step, rates, moves) if moves else recapture_chances(paths, step, rates)
    compiled = CompiledChances(paths, sexes, 0.03, rates, moves)
    chances = compiled.recorded()

    rng = np.random.default_rng(seed)
    point = Point(Tape(), rng.uniform(0.01, 0.8, (2, PARAMETERS)), np.zeros(2, dtype=int))
    assert point.value(chances) == pytest.approx(point.value(plain), rel=1e-10, abs=1e-15)

    jacobian = point.jacobian(plain, PARAMETERS)
    weight = rng.normal(size=plain.shape)
    gradient = point.gradient({(chances * weight).reshape(-1).sum(): np.ones(2)})
    assert gradient == pytest.approx(jacobian @ weight.ravel(), abs=1e-10)

    sweep = Sweep(compiled, point.value(compiled.table)[1])
    of_table = point.jacobian(compiled.table, PARAMETERS)[1].T
    sizes = {"ROWS_AT_ONCE": 1 + seed, "PARAMETERS_A_STRETCH": 1 + seed % PARAMETERS, "ROWS_A_STATE": 0.01}
    with mock.patch.multiple(information, **sizes):
        products, totals = information.Information(compiled, groups.time).of(sweep, of_table, scale=weight)
    scaled = jacobian[1] * weight.ravel()
    assert products == pytest.approx(scaled @ scaled.T, abs=1e-10)
    assert pytest.approx(jacobian[1].reshape(PARAMETERS, *plain.shape).sum(axis=3), abs=1e-10) == totals.T


@given(st.floats(-700, 700))
def test_the_exponential_of_the_kernels_is_right_to_two_bits(x):
    from estimators.fitting.compiled.exponential import exp

    assert exp(x) == pytest.approx(np.exp(x), rel=5e-16, abs=0)
    assert np.isnan(exp(np.nan))


YEARS = {"tags": {"dart": {"releases": {"times": [0, 1, 2, 3]}}}, "end": 8}
DOUBLE_TAGS = {"dart": {"double": True, "initial_loss": "estimate", "chronic_loss": "estimate"}}
SEXED = YEARS | {"sex_ratio_samples": {"ages": [1, 3, 5], "size": 200}}
MODELS = {
    "default": (YEARS, {}),
    "poisson": (YEARS, {"likelihood": "poisson"}),
    "a billion fish": (
        {"tags": {"dart": {"releases": {"times": [0, 1], "numbers": 10**9}}}, "end": 8},
        {"likelihood": "poisson"},
    ),
    "periods": (YEARS, {"mortality": {"times": [0, 3]}}),
    "F by both": (YEARS, {"fishing": {"by": "both"}, "mixing_steps": 1}),
    "sex ratios": (SEXED, {"mortality": {"by_sex": True}}),
    "sex ratios with a plus group": (SEXED, {"mortality": {"by_sex": True}, "plus_group": True, "max_age": 5}),
    "double tags": ({"tags": {"dart": {"double": True}}}, {"tags": DOUBLE_TAGS}),
    "high reward": (
        {"tags": {"gold": RATES | {"reporting": 1, "share": {"of": "dart", "fraction": 0.2}}}},
        {"tags": {"dart": {"reporting": "estimate"}, "gold": RATES | {"reporting": 1}}},
    ),
}


def evaluated(fitter, data, monkeypatch, worth_compiling):
    monkeypatch.setattr(assembly, "WORTH_COMPILING", worth_compiling)
    built = fitter.model(Batch(data))
    theta = built.parameters.starts(len(data))
    theta += 0.05 * np.random.default_rng(1).random(theta.shape)
    return type(built.terms[0]), Objective.of(built).evaluate(theta, np.arange(len(data)), True)


def assert_both_paths_agree(keys, data, monkeypatch):
    plain_kind, plain = evaluated(estimator(ATTRITION, **keys), data, monkeypatch, sys.maxsize)
    compiled_kind, compiled = evaluated(estimator(ATTRITION, **keys), data, monkeypatch, 0)
    assert compiled_kind is not plain_kind
    for found, expected in zip(compiled, plain, strict=True):
        assert found == pytest.approx(expected, abs=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize("name", MODELS)
def test_a_whole_likelihood_and_its_information_agree(name, monkeypatch):
    truth, keys = MODELS[name]
    assert_both_paths_agree(keys, draws(model(**truth), 2), monkeypatch)


@pytest.mark.parametrize("likelihood", ["multinomial", "poisson"])
def test_they_agree_where_one_fleet_has_undated_recaptures(likelihood, monkeypatch):
    releases = pd.DataFrame({"group": [1, 2], "tag_type": "dart", "number": [900, 400], "recovery_period": [4, 3]})
    cells = [(group, fleet, liberty) for group in (1, 2) for fleet in ("line", "trawl") for liberty in range(3)]
    recaptures = pd.DataFrame(cells, columns=["group", "fleet", "liberty"])
    recaptures["number"] = [40, 22, 9, 95, 41, 20, 17, 8, 5, 38, 21, 7]
    undated = pd.DataFrame({"group": [1, 2], "fleet": "trawl", "number": [50, 30]})
    data = simtest.observations("year", releases=releases, recaptures=recaptures, undated_recaptures=undated)
    keys = {"likelihood": likelihood, "tags": {"dart": {"reporting": 0.7}}}
    assert_both_paths_agree(keys, [data], monkeypatch)


def test_bootstrap_intervals_agree(monkeypatch):
    fitter = estimator(ATTRITION, intervals="bootstrap", bootstrap_samples=39)
    data = draws(model(), 2)
    monkeypatch.setattr(assembly, "WORTH_COMPILING", sys.maxsize)
    plain = fitter.fit_batch(data)
    monkeypatch.setattr(assembly, "WORTH_COMPILING", 0)
    compiled = fitter.fit_batch(data)
    assert np.isfinite(by_name(compiled, "lower")["M"]).all()
    assert compiled.lower == pytest.approx(plain.lower, rel=1e-3, nan_ok=True)
    assert compiled.upper == pytest.approx(plain.upper, rel=1e-3, nan_ok=True)


def test_a_compiled_fit_does_not_depend_on_its_batch(monkeypatch):
    monkeypatch.setattr(assembly, "WORTH_COMPILING", 0)
    data = draws(model(**YEARS), 3)
    together = estimator(ATTRITION).fit_batch(data)
    alone = estimator(ATTRITION).fit_batch(data[1:2])
    np.testing.assert_array_equal(alone.estimate[0], together.estimate[1])
    np.testing.assert_array_equal(alone.lower[0], together.lower[1])


KERNEL = """
from estimators.fitting.compiled.compiling import compiled

@compiled("f8[::1]")
def fill(vector):
    vector[0] = 1
"""


def start_loading(folder):
    """A process that loads one small kernel from ``folder``."""
    command = [sys.executable, "-c", "from estimators.fitting.compiled.loading import load; load('kernel')"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    return subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True)


def said_by(process):
    _, said = process.communicate()
    assert process.returncode == 0, said
    return said


@pytest.mark.slow
def test_of_processes_that_start_together_one_compiles_and_says_so(tmp_path):
    write(tmp_path / "kernel.py", KERNEL)
    started = [start_loading(tmp_path) for _ in range(3)]
    assert sum("Compiling" in said_by(process) for process in started) == 1


@pytest.mark.slow
def test_a_damaged_cache_is_made_again(tmp_path):
    write(tmp_path / "kernel.py", KERNEL)
    said_by(start_loading(tmp_path))
    (index,) = (tmp_path / "cache").rglob("*.nbi")
    index.write_bytes(b"")
    assert "Compiling" in said_by(start_loading(tmp_path))
    assert "Compiling" not in said_by(start_loading(tmp_path))


@pytest.mark.slow
def test_compiling_does_not_count_against_a_time_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(isolation, "_local", threading.local())  # so that a new process does the fitting
    attrition = ATTRITION | {"time_limit": 3, "intervals": "wald", "fishing": {"by": "age"}}
    large = {"recovery_period": 45, "tags": {"dart": {"releases": {"times": [0, 1, 2, 3]}}}}
    study = small_study(operating_model=large) | {"estimators": {"attrition": attrition}}
    results = run(study, replicates=1)
    assert results.failures.empty
    assert list(tmp_path.rglob("*.nbi"))
