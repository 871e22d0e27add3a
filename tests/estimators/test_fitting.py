"""The optimiser, derivatives and identification, which every likelihood estimator shares."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from estimators.fitting import optimiser
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import Box, Evaluation, minimise
from estimators.fitting.uncertainty import assess
from operating_models.tagging import Tagging
from simtest.fish.data.observations import Batch
from simtest.methods.estimates import NUMBERS, Status
from tests.support import (
    ATTRITION,
    COHORT,
    GROWTH,
    RATES,
    SMALL,
    bigeye_scenario,
    by_name,
    draws,
    estimator,
    model,
    refusal,
    warning_of,
)

SCHEDULES = {
    "constant": ({"M_female": 0.4, "M_male": 0.25}, {"by_sex": True}),
    "broken_stick": (
        {"M0": 0.7, "Mc": 0.25, "MA_female": 0.45, "MA_male": 0.3},
        {"juvenile_end": 3, "maturing_start": 4, "maturing_end": 6},
    ),
    "harley_maunder": ({"M0": 0.7, "M1": 0.25, "M2": 0.5}, {"juvenile_end": 3, "lag": 1}),
    "breakpoints": ({"M": [0.6, 0.2, 0.35]}, {"ages": [1, 3, 6]}),
    "at_age": ({"M": [0.6, 0.2, 0.35]}, {"ages": [1, 3, 5]}),
    "lorenzen": ({"M_ref": 0.3, "power": -1.3}, {"L_ref": 100.0}),
    "maunder": ({"M_juvenile": 0.25, "M_mature": 0.45}, {"L_mature": 100.0, "L50": 105.0, "slope": 0.15}),
}
BIOLOGY = {"growth": GROWTH, "maturity": {"age50": 4.0, "age95": 6.0}}
AUXILIARY = {
    "sex_ratio_samples": {"ages": [1, 3, 5, 7, 9], "size": 300},
    "mortality_estimates": {"ages": [1, 2, 3, 4, 6, 8], "sd": 0.05},
}


def with_schedule(name, table):
    rates, shape = SCHEDULES[name]
    source = Tagging.parse(SMALL | BIOLOGY | AUXILIARY | {"mortality": {"schedule": name, **rates, **shape}})
    free = {"power": "estimate"} if name == "lorenzen" else {}
    return source, estimator(table | BIOLOGY | {"mortality": {"schedule": name, **shape, **free}})


@pytest.mark.parametrize("name", SCHEDULES)
@pytest.mark.parametrize("table", [ATTRITION, {"type": "sex_ratio"}], ids=["attrition", "sex_ratio"])
def test_noise_free_data_give_the_truth_under_every_schedule(name, table):
    source, fitter = with_schedule(name, table)
    found = by_name(fitter.fit_batch([source.expected()]))
    truth = source.truth()
    known = set(found) & set(truth)
    assert len(known) > 20
    assert {key: found[key] for key in known} == pytest.approx({key: truth[key] for key in known}, abs=1e-5)


def check_derivatives(fitter, data):
    """The gradient, the Hessian behind the standard errors, and the estimands' slopes, against differences."""
    built = fitter.model(Batch([data]))
    rng = np.random.default_rng(0)
    rows = np.zeros(1, dtype=int)
    objective = Objective.of(built)
    theta = built.parameters.starts(1) * rng.uniform(0.8, 0.98, (1, len(built.parameters.slots)))

    def differences(function, sizes=1e-6):
        steps = sizes * np.eye(theta.shape[1])
        return np.array([(function(theta + step) - function(theta - step))[0] / (2 * step.sum()) for step in steps])

    gradient = objective.evaluate(theta, rows, False).gradient[0]
    assert gradient == pytest.approx(
        differences(lambda x: objective.evaluate(x, rows, False).value), rel=1e-5, abs=1e-4
    )
    slopes = objective.point(theta).jacobian(built.values, built.parameters.named)[0]
    assert slopes == pytest.approx(
        differences(lambda x: objective.point(x).value(built.values))[: len(slopes)], abs=1e-6
    )

    theta = minimise(objective.evaluate, theta, objective.box(1)).theta
    found = assess(objective, theta)
    assert found.is_minimum[0]
    # Along a nearly flat direction, a short step would measure only rounding.
    sizes = np.where(np.diag(found.information[0]) < 1e-3, 1e-3, 1e-6)
    hessian = differences(lambda x: objective.evaluate(x, rows, False).gradient, sizes)
    scale = np.sqrt(np.outer(np.diag(hessian), np.diag(hessian)))
    assert found.hessian[0] / scale == pytest.approx(hessian / scale, abs=1e-4)


@pytest.mark.parametrize("name", SCHEDULES)
@pytest.mark.parametrize("table", [COHORT, ATTRITION], ids=["cohort", "attrition"])
def test_derivatives_under_every_schedule(name, table):
    source, fitter = with_schedule(name, table)
    check_derivatives(fitter, draws(source, 1)[0])


def uncertain(mean):
    return {"prior": {"mean": mean, "sd": mean / 5}}


@pytest.mark.parametrize(
    "keys",
    [
        {"type": "cohort", "terminal_exploitation": uncertain(0.8), "sigma_M": "estimate"},
        {"type": "attrition", "mixing_steps": 2, "fishing": {"by": "both"}},
        {"type": "attrition", "likelihood": "poisson", "fishing": {"by": "time"}},
    ],
)
def test_derivatives_with_every_tag_rate_estimated(keys):
    releases = {"times": [0, 1, 2], "sexed": True}
    double = keys["type"] == "attrition"
    tag = {"releases": releases, "double": double, "reporting": {"line": 0.4, "net": 0.5}}
    source = model(fleets={"line": {"F": 0.1}, "net": {"F": 0.2}}, tags={"dart": tag}, recovery_period=6, **AUXILIARY)
    rates = {name: uncertain(0.05) for name in ("initial_loss", "chronic_loss", "tagging_mortality")}
    rates |= {"reporting": {"trawl": uncertain(0.7), "line": uncertain(0.4), "net": 0.5}, "double": double}
    if keys["type"] == "cohort":
        rates["sigma"] = uncertain(1.0)
    check_derivatives(estimator(COHORT | keys, tags={"dart": rates}, mortality={"by_sex": True}), draws(source, 1)[0])


def test_the_information_is_the_hessian_on_noise_free_data():
    source = model(
        fleets={"line": {"F": 0.1}, "net": {"F": 0.2}},
        tags={"dart": {"reporting": {"line": 0.4, "net": 0.5}}},
        recovery_period=6,
    )
    reporting = {"trawl": uncertain(0.7), "line": uncertain(0.4), "net": 0.5}
    solved = estimator(ATTRITION, tags={"dart": {"reporting": reporting}}, mixing_steps=1).solve(
        Batch([source.expected()])
    )
    assert solved.found.information[0] == pytest.approx(solved.found.hessian[0], rel=1e-4, abs=1e-3)


@given(st.integers(0, 10_000))
def test_bounded_least_squares_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(5, 9, 4)) + rng.normal(size=(5, 9, 1)) * 3
    b = rng.normal(size=(5, 9)) * 4

    def objective(theta, rows, information):
        residual = np.einsum("rij,rj->ri", A[rows], theta) - b[rows]
        return Evaluation(
            (residual**2).sum(axis=1) / 2,
            np.einsum("rij,ri->rj", A[rows], residual),
            A[rows].transpose(0, 2, 1) @ A[rows],
        )

    found = minimise(objective, np.zeros((5, 4)), Box(np.full((5, 4), -0.5), np.ones((5, 4)), np.ones(4)))
    assert found.converged.all()
    for row in range(5):
        assert found.theta[row] == pytest.approx(lsq_linear(A[row], b[row], (-0.5, 1), "bvls").x, abs=1e-5)


def test_stragglers_go_to_scipy(monkeypatch):
    source, fitter = bigeye_scenario("baseline")
    data = draws(source, 3)
    usual = fitter.fit_batch(data)
    monkeypatch.setattr(optimiser, "_ITERATIONS", 1)
    assert fitter.fit_batch(data).estimate == pytest.approx(usual.estimate, abs=1e-4)
    monkeypatch.setattr(optimiser, "_rescue", lambda *arguments: None)
    stopped = fitter.fit_batch(data)
    assert (stopped.status == Status.not_converged).all()
    assert np.isnan(stopped.estimate).all()


@pytest.mark.parametrize(
    "keys", [{}, {"type": "attrition", "mixing_steps": 2}, {"intervals": "profile", "restarts": 1}]
)
def test_a_result_does_not_depend_on_the_rest_of_its_batch(keys):
    source, fitter = bigeye_scenario("baseline", **keys)
    data = draws(source, 7)
    whole = fitter.fit_batch(data)
    for rows in ([3], [6, 0], [1, 2, 4, 5]):
        part = fitter.fit_batch([data[row] for row in rows])
        for column in NUMBERS:
            np.testing.assert_array_equal(getattr(part, column), getattr(whole, column)[rows])


def statuses(fit):
    return {name: Status(status).name for name, status in by_name(fit.estimates, "status").items()}


def test_confounded_parameters_are_named_and_left_blank():
    fit = estimator(ATTRITION, tags={"dart": {"chronic_loss": "estimate"}}).fit(draws(model(), 1)[0])
    for name in ("M", "chronic_loss.dart", "M_male.3"):
        assert statuses(fit)[name] == "not_identified"
    assert statuses(fit)["F.trawl.3"] == "ok"
    assert np.isnan(by_name(fit.estimates)["M"])
    assert "M, chronic_loss.dart" in warning_of(fit.notes, "not_identified")


@pytest.mark.parametrize("table", [COHORT, ATTRITION], ids=["cohort", "attrition"])
def test_unsexed_tags_alone_cannot_tell_the_sexes_apart(table):
    source = Tagging.parse(SMALL | {"mortality": {"schedule": "constant", "M_female": 0.5, "M_male": 0.2}})
    found = estimator(table, mortality={"by_sex": True}, female_fraction=0.5).fit_batch(draws(source, 30))
    for name in ("M_female", "M_male", "M_difference"):
        assert (by_name(found, "status")[name] == Status.not_identified).all()
    assert (by_name(found, "status")["M_combined.3"] == Status.ok).all()


def test_a_prior_alone_gives_back_itself():
    rates = RATES | {"reporting": {"trawl": 0.7}, "chronic_loss": {"prior": {"mean": 0.03, "sd": 0.004}}}
    found = estimator(COHORT, tags={"dart": rates}).fit_batch(draws(model(), 1))
    assert by_name(found)["chronic_loss.dart"] == pytest.approx(0.03, rel=1e-4)
    assert by_name(found, "se")["chronic_loss.dart"] == pytest.approx(0.004, rel=1e-4)
    known = by_name(estimator(COHORT).fit_batch(draws(model(), 1)), "se")["M"]
    assert by_name(found, "se")["M"] == pytest.approx(np.hypot(known, 0.004), rel=1e-4)


def test_shared_parameters_are_one():
    source, labelled = bigeye_scenario("favourable", mortality={"Mc": {"share": "base"}, "MA_male": {"share": "base"}})
    named = bigeye_scenario("favourable", mortality={"MA_male": {"share": "Mc"}})[1]
    data = draws(source, 1)
    by_label = by_name(labelled.fit_batch(data))
    assert by_label["Mc"] == by_label["MA_male"] == by_name(named.fit_batch(data))["MA_male"]
    lonely = bigeye_scenario("favourable", mortality={"MA_male": {"share": "MC"}})[1]
    assert "Did you mean 'Mc'" in refusal(lonely.check, source.expected())


def test_an_estimate_at_a_bound_is_kept_and_marked():
    fit = estimator(COHORT, mortality={"M": {"bounds": [0.4, 1.0]}}).fit(draws(model(), 1)[0])
    assert by_name(fit.estimates)["M"] == 0.4
    assert statuses(fit)["M"] == "at_bound"


def test_one_estimate_of_M_without_an_se_does_not_pass_for_certainty():
    source = model(mortality_estimates={"ages": [3], "sd": 0.02})
    found = estimator(COHORT).fit_batch(draws(source, 1))
    assert np.isnan(by_name(found, "se")["M"])
    assert "exact fit" in found.message[0]
