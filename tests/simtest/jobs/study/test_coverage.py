"""The rule for coverage is wrong no more often than the manual says."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest

from simtest.jobs.study.coverage import Coverage, judge
from tests.support import ROOT


@pytest.fixture(scope="module")
def exact():
    return SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "coverage_rule.py")))


def test_a_study_of_any_size_is_seldom_wrong(exact):
    for fits in [*range(1, 101), 150, 200, 400, 1000]:
        assert exact.in_a_study(0.85, fits).holds <= 0.006
        assert exact.in_a_study(0.95, fits).fails <= 0.006


def test_a_study_of_200_usually_decides(exact):
    assert exact.in_a_study(0.95, 200).holds > 0.98
    assert exact.in_a_study(0.85, 200).fails > 0.97


def test_a_check_is_seldom_wrong_in_whichever_round_it_ends(exact):
    worst = exact.at_worst()
    assert worst.holds <= 0.02
    assert worst.fails <= 0.01
    assert worst.unclear <= 0.001
    assert exact.in_rounds(0.95).mean_replicates < 100


def test_the_exact_rates_are_those_of_simulated_checks(exact):
    hits = np.random.default_rng(0).binomial(40, 0.9, (4000, 10)).cumsum(axis=1)
    verdicts = np.array([exact.verdicts(40 * (column + 1), 0.95)[hits[:, column]] for column in range(10)]).T
    last_round = (verdicts != "unclear").argmax(axis=1)
    expected = exact.in_rounds(0.9)
    assert (verdicts[np.arange(4000), last_round] == "holds").mean() == pytest.approx(expected.holds, abs=0.03)
    assert 40 * (last_round + 1).mean() == pytest.approx(expected.mean_replicates, abs=5)


@pytest.mark.parametrize(
    ("hits", "fits", "level", "verdict"),
    [(0, 0, 0.95, "unclear"), (750, 1000, 0.8, "holds"), (749, 1000, 0.8, "fails"), (0, 10, 0.01, "unclear")],
)
def test_the_dividing_line_is_five_points_below_the_level(hits, fits, level, verdict):
    assert judge(Coverage(hits, fits, level)) == verdict
