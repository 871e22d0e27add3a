import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simtest
from simtest.jobs.study.verdicts import judge
from tests.support import measure, refusal, shared

PUBLISHED = {
    "bias": (0.0168, 0.0048),
    "relative_bias": (0.0335, 0.0096),
    "empirical_se": (0.1511, 0.0034),
    "mse": (0.0231, 0.0011),
    "model_se": (0.1471, 0.0005),
    "model_se_error": (-2.6594, 2.2055),
    "coverage": (0.9430, 0.0073),
    "bias_eliminated_coverage": (0.9400, 0.0075),
    "power": (0.9460, 0.0071),
}


def summarize(truth=1.0, options=None, **columns):
    named = {"se": "se"} if "se" in columns else {}
    return simtest.summarize(pd.DataFrame(columns), truth=truth, estimate="b", **named, **options or {})


def test_the_published_figures_of_rsimsum():
    summary = simtest.summarize(
        shared("outside/misim.csv"), truth=0.5, estimate="b", se="se", method="method", replicate="dataset"
    )
    for name, expected in PUBLISHED.items():
        found = measure(summary, name, estimator="CC")
        assert (found.value, found.mcse) == pytest.approx(expected, abs=5e-5)
    found = measure(summary, "relative_precision", estimator="MI_T")
    assert (found.value, found.mcse) == pytest.approx((26.3682, 3.8424), abs=5e-5)


def test_by_hand_with_gaps():
    """A missing standard error does not remove an estimate from the bias."""
    summary = summarize(b=[0.5, 1.5, 2.0, 4.0, np.nan], se=[0.1, 1.0, 0.6, np.nan, np.nan])
    expected = {
        "bias": (1.0, 4),
        "rmse": (np.sqrt(10.5 / 4), 4),
        "coverage": (2 / 3, 3),
        "power": (2 / 3, 3),
        "interval_width": (2 * 1.959964 * 1.7 / 3, 3),
        "median_relative_error": (0.75, 4),
        "median_absolute_relative_error": (0.75, 4),
        "convergence": (0.8, 5),
    }
    for name, (value, used) in expected.items():
        found = measure(summary, name)
        assert (found.value, found.n_used, found.n_attempted) == pytest.approx((value, used, 5))


@given(st.integers(0, 1000))
def test_a_varying_truth_leaves_the_measures_of_error_as_they_were(seed):
    rng = np.random.default_rng(seed)
    errors = rng.normal(0.2, 1, 30)
    se = rng.uniform(0.5, 1.5, 30)
    truth = rng.uniform(1, 9, 30)
    fixed = summarize(b=1 + errors, se=se)
    varying = summarize("t", b=truth + errors, se=se, t=truth)
    for name in ("bias", "empirical_se", "mse", "model_se_error", "coverage", "bias_eliminated_coverage"):
        assert measure(varying, name).value == pytest.approx(measure(fixed, name).value)
        assert measure(varying, name).mcse == pytest.approx(measure(fixed, name).mcse)


def test_each_monte_carlo_error_is_the_spread_of_its_measure_over_repeated_studies():
    rng = np.random.default_rng(1)
    studies = 300
    size = 200
    first = rng.normal(1.1, 0.5, studies * size)
    se = rng.uniform(0.4, 0.6, len(first))
    second = 0.5 + first / 2 + rng.normal(0, 0.3, len(first))
    runs = pd.DataFrame({"study": np.arange(studies).repeat(size), "run": np.tile(range(size), studies), "se": se})
    table = pd.concat([runs.assign(method="a", b=first), runs.assign(method="b", b=second)])
    summary = simtest.summarize(
        table, truth=1, estimate="b", se="se", method="method", replicate="run", scenario="study"
    )
    left_out = summary["measure"].isin(["truth", "convergence", "bias_eliminated_coverage"])
    by_measure = summary[(summary["estimator"] == "b") & ~left_out].groupby("measure")
    assert len(by_measure) == 14
    assert (by_measure["mcse"].mean() / by_measure["value"].std()).to_numpy() == pytest.approx(1, abs=0.15)


def test_the_reference_is_first_in_the_alphabet_and_fits_are_paired_by_replicate():
    b = np.array([1.0, 2, 4, 8])
    run = [1, 2, 3, 4]
    columns = {"b": [*2 * b[::-1], *b], "method": ["Zed"] * 4 + ["alpha"] * 4, "run": run[::-1] + run}
    options = {"method": "method", "replicate": "run"}
    found = measure(summarize(options=options, **columns), "relative_precision", estimator="Zed")
    assert (found.value, found.mcse) == pytest.approx((-75, 0), abs=1e-5)
    against_zed = summarize(options=options | {"reference": "Zed"}, **columns)
    assert measure(against_zed, "relative_precision", estimator="alpha").value == 300
    assert "occurs twice" in refusal(summarize, options={"replicate": "run"}, **columns)


@pytest.mark.parametrize(
    ("bias", "se", "size", "verdict"),
    [
        (0, 0.1, 2000, "trusted"),
        (0, 0.06, 2000, "not trusted"),
        (0.1, 0.2, 2000, "caution"),
        (0.3, 0.1, 2000, "not trusted"),
        (0, 0.1, 10, "undecided"),
    ],
)
def test_verdicts_allow_for_monte_carlo_error(bias, se, size, verdict):
    estimates = np.random.default_rng(0).normal(1 + bias, 0.1, size)
    assert judge(summarize(b=estimates, se=se), {})["verdict"].tolist() == [verdict]
