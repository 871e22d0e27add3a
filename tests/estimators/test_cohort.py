import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import simtest
from operating_models.tagging import Tagging
from tests.support import (
    COHORT,
    GROWTH,
    ROOT,
    SMALL,
    bigeye,
    bigeye_scenario,
    by_name,
    draws,
    estimator,
    kinds,
    measure,
    model,
    refusal,
    run,
)

REFERENCE = {
    "M0": (0.24344, 0.03210),
    "Mc": (0.10152, 0.00313),
    "MA_female": (0.09001, 0.02785),
    "MA_male": (0.04619, 0.02785),
    "female_fraction": (0.49724, 0.00959),
}


def test_reference_fit():
    estimates = simtest.fit(ROOT / "experiments/starters/analysis.toml").estimates
    found = estimates.query("estimator == 'cohort'").set_index("estimand")
    for name, expected in REFERENCE.items():
        assert found.loc[name, ["estimate", "se"]].tolist() == pytest.approx(expected, abs=1e-5)
    # M at age 20 is 6/13 of Mc and 7/13 of adult M, which are negatively correlated.
    assert found.loc["M_female.20", "estimate"] == pytest.approx((6 * 0.10152 + 7 * 0.09001) / 13, abs=1e-5)
    assert found.loc["M_female.30", "se"] == pytest.approx(0.02785, abs=1e-5)


@pytest.mark.slow
def test_reference_study_with_its_bias_and_poor_coverage():
    summary = run(bigeye()).summary
    reference = {
        "baseline": (0.1106, 0.0095, 0.77, 0.062, 0.19, 0.36),
        "favourable": (0.0989, 0.0033, 0.91, 0.120, 0.83, 0.003),
        "short_recovery": (0.1150, 0.0102, 0.61, 0.087, 0.64, 0.15),
        "slow_mixing": (0.1070, 0.0104, 0.87, 0.061, 0.22, 0.42),
    }
    columns = [
        ("Mc", "mean"),
        ("Mc", "empirical_se"),
        ("Mc", "coverage"),
        ("MA_female", "mean"),
        ("MA_female", "coverage"),
        ("Mc", "at_bound"),
    ]
    for scenario, values in reference.items():
        for (estimand, name), expected in zip(columns, values, strict=True):
            found = measure(summary, name, scenario=scenario, estimand=estimand)
            # The reference has as much Monte Carlo error as we do; three errors of the difference, for 24 comparisons.
            assert abs(found.value - expected) < 3 * np.sqrt(2) * found.mcse, (scenario, estimand, name)


def plain_likelihood(data, M_of, terminal=1.0):
    """The paper's recursion, one cohort and one step at a time."""
    squares = []
    for row in data.releases.itertuples():
        caught = data.recaptures[data.recaptures["group"] == row.group].set_index("liberty")["number"]
        half_step = np.exp((M_of(row) + 0.02) / 2)
        last = max(caught.index, default=-1)
        N = 0.0
        for liberty in range(last, -1, -1):
            catch = caught.get(liberty, 0) / 0.7
            if liberty == last:
                catch /= terminal
            N = (N * half_step + catch) * half_step
        squares.append((N - 0.95 * row.number) ** 2 / row.number)
    return len(squares) / 2 * (np.log(np.mean(squares)) + 1) + np.log(data.releases["number"]).sum() / 2


@pytest.mark.parametrize("terminal", [1.0, 0.4])
def test_it_minimises_the_papers_recursion(terminal):
    (data,) = draws(model(tags={"dart": {"releases": {"numbers": [400, 300, 200, 100, 2, 1]}}}), 1)
    data = simtest.observations("year", releases=data.releases, recaptures=data.recaptures.query("group != '6'"))
    fit = estimator(COHORT, terminal_exploitation=terminal).fit(data)
    best = minimize_scalar(lambda M: plain_likelihood(data, lambda row: M, terminal), bracket=(0.1, 0.3))
    assert by_name(fit.estimates)["M"] == pytest.approx(best.x, abs=1e-6)
    assert fit.tables["likelihood"][0]["negative_log_likelihood"] == pytest.approx(best.fun)


def test_sexed_releases_use_their_own_M():
    table = SMALL | {"mortality": {"schedule": "constant", "M_female": 0.4, "M_male": 0.2}}
    (data,) = draws(Tagging.parse(table | {"tags": model(tags={"dart": {"releases": {"sexed": True}}}).tags}), 1)
    fit = estimator(COHORT, mortality={"by_sex": True}, female_fraction=0.5).fit(data)
    M = by_name(fit.estimates)
    assert M["M_female"] > M["M_male"]
    expected = plain_likelihood(data, lambda row: M[f"M_{row.sex}"])
    assert fit.tables["likelihood"][0]["negative_log_likelihood"] == pytest.approx(expected)


def test_data_that_obey_the_method_give_the_truth():
    """A catch in mid-step, and a last step in which every fish is taken."""
    M = np.interp(range(12), [1, 4], [0.6, 0.2])
    releases = []
    recaptures = []
    for age in range(1, 6):
        N = 950.0
        releases.append((age, "dart", age, 1000))
        for liberty, share in enumerate([0.2, 0.3, 0.5, 1.0]):
            half = np.exp(-(M[age + liberty] + 0.02) / 2)
            recaptures.append((age, "trawl", liberty, 0.7 * share * N * half))
            N *= half**2 * (1 - share)
    data = simtest.observations(
        "year",
        releases=pd.DataFrame(releases, columns=["group", "tag_type", "age", "number"]),
        recaptures=pd.DataFrame(recaptures, columns=["group", "fleet", "liberty", "number"]),
    )
    found = by_name(estimator(COHORT | {"mortality": {"schedule": "breakpoints", "ages": [1, 4]}}).fit_batch([data]))
    assert (found["M.1"], found["M.4"]) == pytest.approx((0.6, 0.2), abs=1e-7)


def test_lengths_give_the_same_fit_as_their_ages():
    (data,) = draws(model(), 1)
    lengths = 150 * (1 - np.exp(-0.25 * (data.releases["age"] + 0.9)))
    by_length = simtest.observations(
        "year", releases=data.releases.drop(columns="age").assign(length=lengths), recaptures=data.recaptures
    )
    table = COHORT | {"mortality": {"schedule": "breakpoints", "ages": [1, 5]}}
    from_lengths = by_name(estimator(table, growth=GROWTH).fit_batch([by_length]))
    from_ages = by_name(estimator(table).fit_batch([data]))
    assert from_lengths["M.5"] == pytest.approx(from_ages["M.5"])
    assert "growth: is missing" in refusal(estimator(table).check, by_length)


def likelihoods(fit):
    return {row["component"]: row["negative_log_likelihood"] for row in fit.tables["likelihood"]}


def test_the_patterns_of_the_papers_table_1():
    source, _ = bigeye_scenario("baseline")
    (data,) = draws(source, 1)

    def fit(**rates):
        _, fitter = bigeye_scenario("baseline", tags={"conventional": rates})
        return fitter.fit(data)

    def Mc(fit):
        return by_name(fit.estimates)["Mc"]

    low = fit(reporting={"surface": 0.55})
    high = fit(reporting={"surface": 0.7})
    assert Mc(low) < Mc(high)
    assert likelihoods(low)["sex_ratio"] == pytest.approx(likelihoods(high)["sex_ratio"], abs=0.1)
    assert Mc(fit(tagging_mortality=0.2)) < Mc(fit())


def test_the_likelihood_is_almost_flat_in_the_longline_archival_rate():
    """With the paper's three σ, and the other rates estimated as there. Its own likelihood moved by 0.11."""
    data = bigeye_scenario("baseline")[0].expected()

    def objective(rate):
        tags = {
            "archival": {"sigma": 1.02, "reporting": {"surface": "estimate", "longline": rate}},
            "conventional": {"sigma": 4.29, "reporting": {"surface": "estimate", "longline": "estimate"}},
        }
        _, fitter = bigeye_scenario("baseline", tags=tags, sigma_M=0.14)
        return sum(value for component, value in likelihoods(fitter.fit(data)).items() if component != "total")

    assert 0 < np.ptp([objective(rate) for rate in (0.4, 0.6, 0.8)]) < 0.5


def test_warnings_come_when_they_should_and_not_otherwise():
    def ten_fits(scenario):
        source, fitter = bigeye_scenario(scenario)
        return [fitter.fit(data) for data in draws(source, 10)]

    def warned_of(kind, fits):
        return sum(kind in kinds(fit.notes, "warning") for fit in fits)

    def confounds_the_sexes(fit):
        return any(note.kind == "confounded" and "MA_female and MA_male" in note.text for note in fit.notes)

    assert warned_of("few_carry", ten_fits("baseline")) >= 7
    assert warned_of("still_at_large", ten_fits("short_recovery")) >= 7
    favourable = ten_fits("favourable")
    assert warned_of("still_at_large", favourable) == 0
    assert warned_of("few_carry", favourable) <= 2
    assert sum(map(confounds_the_sexes, favourable)) >= 7


def test_rates_have_no_default():
    losses = {"initial_loss": 0, "chronic_loss": 0}
    assert "tags.dart.reporting: is missing" in refusal(estimator, COHORT | {"tags": {"dart": losses}})
    wrong_fleet = estimator(COHORT | {"tags": {"dart": losses | {"reporting": {"trawler": 0.5}}}})
    assert "no rate for the fleet 'trawl'" in refusal(wrong_fleet.check, model().expected())
