"""Intervals, profiles, restarts and the table of likelihoods."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import simtest
from estimators.fitting.optimiser import minimise
from simtest.fish.data.observations import Batch
from tests.support import ATTRITION, COHORT, bigeye_scenario, by_name, draws, estimator, kinds, model, refusal

HALF_CHI_SQUARE = stats.chi2.ppf(0.95, 1) / 2
ONE_AGE = {"type": "sex_ratio", "female_fraction": 0.5, "mortality": {"schedule": "constant", "M_male": 0.3}}


def one_sample(females, males):
    return simtest.observations("year", sex_ratio=pd.DataFrame({"age": [4], "females": [females], "males": [males]}))


def ends(estimates, name):
    return by_name(estimates, "lower")[name], by_name(estimates, "upper")[name]


def test_every_kind_on_one_binomial():
    data = one_sample(6, 34)
    M = 0.3 + np.log(34 / 6) / 4
    se = np.sqrt(1 / 6 + 1 / 34) / 4

    def found(kind, **keys):
        return ends(estimator(ONE_AGE, intervals=kind, **keys).fit_batch([data]), "M_female")

    def negative_log_likelihood(M_female):
        return -stats.binom.logpmf(6, 40, special.expit(-4 * (M_female - 0.3)))

    def rise(M_female):
        return negative_log_likelihood(M_female) - negative_log_likelihood(M) - HALF_CHI_SQUARE

    z = np.array([-1.959964, 1.959964])
    assert found("wald") == pytest.approx(M + z * se, rel=1e-5)
    assert found("wald", level=0.5) == pytest.approx(M + z / 1.959964 * 0.67449 * se, rel=1e-5)
    assert found("wald_log") == pytest.approx(M * np.exp(z * se / M), rel=1e-5)
    assert found("profile") == pytest.approx([optimize.brentq(rise, 0, M), optimize.brentq(rise, M, 3)], rel=1e-5)
    females = stats.binom.ppf([0.975, 0.025], 40, 0.15)
    assert found("bootstrap", bootstrap_samples=9999) == pytest.approx(0.3 + np.log(40 / females - 1) / 4, rel=1e-3)


def test_a_profile_interval_stops_at_a_bound():
    assert ends(estimator(ONE_AGE, intervals="profile").fit_batch([one_sample(7, 3)]), "M_female")[0] == 0


@pytest.mark.parametrize("kind", ["cohort", "attrition"])
def test_profile_ends_are_where_a_refit_has_risen_enough(kind):
    source, fitter = bigeye_scenario("favourable", type=kind, intervals="profile")
    solved = fitter.solve(Batch(draws(source, 1)))
    for name, index in solved.model.parameters.index.items():
        for end in ends(solved.estimates, name):
            box = solved.objective.box(1)
            box.lower[0, index] = box.upper[0, index] = end
            rise = minimise(solved.objective.evaluate, solved.best.theta, box).value[0] - solved.best.value[0]
            assert rise == pytest.approx(HALF_CHI_SQUARE, abs=0.02) or (end == 0 and rise < HALF_CHI_SQUARE)
    assert ends(solved.estimates, "M_female.30") == pytest.approx(ends(solved.estimates, "MA_female"))


@pytest.mark.slow
def test_recovered_intervals_at_age_are_near_true_profiles():
    """M at age 3 is the mean of the two parameters, so holding it ties one to the other."""
    (data,) = draws(model(tags={"dart": {"releases": {"numbers": 100}}}), 1)
    line = estimator(ATTRITION | {"mortality": {"schedule": "breakpoints", "ages": [1, 5]}})
    solved = line.solve(Batch([data]))
    built = solved.objective
    best = solved.best
    se = by_name(solved.estimates, "se")["M_male.3"]

    def rise(middle):
        def held(free):
            theta = np.concatenate([[free[0], 2 * middle - free[0]], free[1:]])[None]
            return np.nan_to_num(built.evaluate(theta, np.zeros(1, int), False).value[0], nan=1e6)

        with np.errstate(all="ignore"):
            refit = optimize.minimize(held, np.delete(best.theta[0], 1), method="SLSQP", tol=1e-9)
        return refit.fun - best.value[0] - HALF_CHI_SQUARE

    centre = by_name(solved.estimates)["M_male.3"]
    exact = [optimize.brentq(rise, centre, centre + side * 3 * se, xtol=1e-4) for side in (-1, 1)]
    assert ends(solved.estimates, "M_male.3") == pytest.approx(exact, abs=0.15 * se)


@pytest.mark.parametrize(
    ("table", "tolerance"), [(COHORT, 0.2), (ATTRITION, 0.2), (ATTRITION | {"likelihood": "poisson"}, 0.6)]
)
def test_the_bootstrap_has_the_spread_of_repeated_sampling(table, tolerance):
    source = model(mortality_estimates={"ages": [2, 3, 4], "sd": 0.1, "report_se": True}, recovery_period=5)
    spread = by_name(estimator(table, intervals="wald").fit_batch(draws(source, 400)))["M"].std()
    lower, upper = ends(estimator(table, intervals="bootstrap").fit_batch(draws(source, 6)), "M")
    assert (upper - lower).mean() / 3.92 == pytest.approx(spread, rel=tolerance)


def test_the_bootstrap_carries_a_priors_uncertainty():
    rates = {"dart": {"chronic_loss": {"prior": {"mean": 0.1, "sd": 0.03}}}}
    lower, upper = ends(estimator(ATTRITION, tags=rates, intervals="bootstrap").fit_batch(draws(model(), 1)), "M")
    assert upper - lower > 3.5 * 0.03


def test_a_profile_over_a_fixed_rate_is_a_series_of_fits():
    source, fitter = bigeye_scenario("favourable", profiles={"reporting": {"conventional": {"surface": [0.7, 0.9]}}})
    (data,) = draws(source, 1)
    table = pd.DataFrame(fitter.fit(data).tables["profiles"]).set_index(["at", "name"])["value"]
    refit = bigeye_scenario("favourable", tags={"conventional": {"reporting": {"surface": 0.9}}})[1].fit(data)
    for row in refit.tables["likelihood"]:
        assert table[0.9, row["component"]] == pytest.approx(row["negative_log_likelihood"], abs=1e-3)
    assert table[0.9, "Mc"] == pytest.approx(by_name(refit.estimates)["Mc"], abs=1e-5)
    assert "Did you mean 'Mc'" in refusal(bigeye_scenario("favourable", profiles=["MC"])[1].check, data)


def test_restarts_escape_a_bad_start():
    """A tight cluster of other studies' values makes a second, worse optimum."""
    (data,) = draws(model(), 1)
    studies = pd.DataFrame({"age": [1, 2, 3], "M": [0.899, 0.9, 0.901]})
    data = simtest.observations("year", releases=data.releases, recaptures=data.recaptures, mortality_estimates=studies)
    bad_start = {"M": {"start": 0.9}}
    stuck = estimator(COHORT, mortality=bad_start, restarts=0).fit(data)
    freed = estimator(COHORT, mortality=bad_start, restarts=10).fit(data)
    assert by_name(stuck.estimates)["M"] == pytest.approx(0.9, abs=0.01)
    assert by_name(freed.estimates)["M"] == pytest.approx(0.25, abs=0.05)
    assert len(freed.tables["restarts"]) == 11
    assert "other_optima" in kinds(freed.notes, "warning")


def test_aic_is_compared_only_within_one_likelihood():
    estimators = {
        "one": COHORT,
        "two": COHORT | {"mortality": {"schedule": "breakpoints", "ages": [1, 6]}},
        "other": ATTRITION,
    }
    table = simtest.fit({"data": draws(model(), 1)[0], "estimators": estimators}).comparison.set_index("quantity")
    assert table.loc["parameters", ["one", "two"]].tolist() == [2, 3]
    assert table.loc["AIC", "two"] == pytest.approx(2 * table.loc["nll.total", "two"] + 6)
    assert table.loc["delta_AIC", ["one", "two"]].min() == 0
    assert np.isnan(table.loc["delta_AIC", "other"])
