"""The figures that a user can draw alone."""

import pytest
from matplotlib.figure import Figure

import simtest
from tests.support import run, small_study


def test_a_plot_draws_on_the_axes_given():
    results = run(small_study())
    ax = Figure().subplots()
    assert simtest.plot.true_mortality(results, "baseline", "cohort", ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Age (years)", "M (per year)")
    assert set(ax.lines[1].get_ydata()) == {0.25}


def test_a_plot_on_new_axes_has_its_own_legend():
    ax = simtest.plot.mortality(simtest.fit("albacore"), "equal_ages")
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(0.7546, abs=1e-4)
    assert ax.get_legend()


def test_a_projection_marks_the_level_at_MSY():
    results = simtest.refpoints("bigeye-effort")
    (level,) = [line for line in simtest.plot.projection(results).lines if line.get_label() == "level at MSY"]
    at_msy = results.reference_points.query("quantity == 'S_msy_over_S0'")["value"].iloc[0]
    assert level.get_ydata()[0] == pytest.approx(at_msy)
