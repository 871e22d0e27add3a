import tomllib

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import simtest
from operating_models.tagging import Tagging
from simtest.methods.estimates import Status
from tests.support import GROWTH, PUBLISHED, ROOT, by_name, draws, estimator, refusal, shared

ALBACORE = tomllib.loads((ROOT / "experiments/albacore.toml").read_text())["estimators"]["as_written"]
BINS = {"width": 4, "label": "middle"}
BY_SEX = {"type": "sex_ratio", "mortality": {"schedule": "constant", "M_male": 0.3}}


@pytest.fixture
def albacore():
    return simtest.observations("year", sex_ratio=PUBLISHED / "albacore-sex-at-length.csv", length_bins=BINS)


def test_the_albacore_analysis():
    found = simtest.fit("albacore").estimates.set_index(["estimator", "estimand"])["estimate"]
    assert found["as_written", "lag"] == pytest.approx(1, abs=1e-4)
    assert found["as_written", "M2"] == pytest.approx(0.8732, abs=1e-4)
    assert found["equal_ages", "M2"] == pytest.approx(0.7546, abs=1e-4)


@pytest.mark.parametrize(
    ("weights", "best", "at_lag_3", "chi_square"),
    [("abundance", (1, 0.8732), 1.7251, 1952), ("equal", (4, 0.8505), 0.7546, 163)],
)
def test_reference_values_under_both_weightings(albacore, weights, best, at_lag_3, chi_square):
    def fit(**mortality):
        return estimator(ALBACORE, age_weights=weights, mortality=mortality).fit(albacore)

    searched = by_name(fit().estimates)
    assert (searched["lag"], searched["M2"]) == pytest.approx(best, abs=1e-4)
    assert by_name(fit(lag=3).estimates)["M2"] == pytest.approx(at_lag_3, abs=1e-4)
    assert fit(lag=3, M2=0.7272).tables["likelihood"][0]["chi_square"] == pytest.approx(chi_square, abs=1)


@pytest.mark.parametrize("overdispersion", [False, True])
def test_constant_M_at_age_is_a_logistic_regression(overdispersion):
    table = pd.DataFrame(
        {
            "age": [1, 2, 4, 7, 9],
            "females": [60, 35, 52, 20, 17],
            "males": [50, 58, 49, 61, 40],
            "weight": [1, 1, 0.5, 2, 1],
        }
    )
    counts = table[["females", "males"]].mul(table["weight"], axis=0)
    glm = sm.GLM(counts, sm.add_constant(table["age"]), family=sm.families.Binomial()).fit()
    inflation = glm.pearson_chi2 / 3 if overdispersion else 1
    found = estimator(BY_SEX, overdispersion=overdispersion).fit_batch([simtest.observations("year", sex_ratio=table)])
    assert by_name(found)["M_female"] == pytest.approx(0.3 - glm.params["age"], abs=1e-6)
    assert by_name(found, "se")["M_female"] == pytest.approx(glm.bse["age"] * np.sqrt(inflation), rel=1e-4)


@pytest.mark.parametrize("weights", ["abundance", "equal"])
def test_the_level_of_M_is_not_identified(albacore, weights):
    found = estimator(ALBACORE, age_weights=weights, mortality={"M1": "estimate", "lag": 2}).fit_batch([albacore])
    status = by_name(found, "status")
    assert status["M1"] == status["M2"] == status["M_male.5"] == Status.not_identified
    assert "cannot determine M1, M2" in found.message[0]
    assert status["M_difference"] == (Status.ok if weights == "equal" else Status.not_identified)


@pytest.mark.parametrize("plus_group", [False, True])
def test_noise_free_lengths_give_the_truth_and_its_lag(plus_group):
    biology = {
        "growth": GROWTH | {"female": {"Linf": 140.0}},
        "maturity": {"length50": 100.0, "length95": 115.0},
        "max_age": 14,
        "plus_group": plus_group,
    }
    schedule = {"schedule": "harley_maunder", "M1": 0.3, "juvenile_end": 0}
    samples = {"length_bins": BINS, "sex_ratio_samples": {"lengths": list(range(80, 160, 8)), "size": 500}}
    source = Tagging.parse(
        {"step": "year", "female_fraction": 0.45, "mortality": schedule | {"M2": 0.6, "lag": 2}, **biology, **samples}
    )
    fitter = estimator({"type": "sex_ratio", "mortality": schedule | {"lag": [0, 1, 2, 3]}, **biology})
    found = by_name(fitter.fit_batch([source.expected()]))
    assert [found[name] for name in ("lag", "M2", "female_fraction")] == pytest.approx([2, 0.6, 0.45], abs=1e-6)

    data = draws(source, 12)
    together = fitter.fit_batch(data)
    assert len(set(by_name(together)["lag"])) > 1
    assert by_name(together)["M2"].tolist() == [by_name(fitter.fit(sample).estimates)["M2"] for sample in data]


def test_other_studies_give_the_level_as_their_weighted_mean():
    sexes = pd.DataFrame({"age": [1, 5], "females": [50, 50], "males": [50, 50]})
    studies = pd.DataFrame({"age": [2, 3, 8], "M": [0.2, 0.4, 0.3], "se": [0.1, 0.05, 0.2]})
    data = simtest.observations("year", sex_ratio=sexes, mortality_estimates=studies)
    found = estimator({"type": "sex_ratio", "mortality": {"schedule": "constant"}}).fit_batch([data])
    weights = studies["se"] ** -2
    assert by_name(found)["M"] == pytest.approx(np.average(studies["M"], weights=weights), rel=1e-5)
    assert by_name(found, "se")["M"] == pytest.approx(weights.sum() ** -0.5, rel=1e-5)


def test_it_says_what_lengths_need(albacore):
    no_bins = simtest.observations("year", sex_ratio=albacore.sex_ratio)
    assert "length_bins" in refusal(estimator(ALBACORE).check, no_bins)
    no_spread = estimator(ALBACORE, growth={"sd": 0.0, "sd_slope": 0.0})
    assert "growth.sd: is missing" in refusal(no_spread.check, albacore)


def test_the_indian_ocean_albacore_table():
    data = simtest.observations(
        "year", sex_ratio=shared("outside/iotc-albacore-sex-at-length.csv"), length_bins={"width": 1, "label": "lower"}
    )
    found = estimator(ALBACORE, overdispersion=True).fit_batch([data])
    assert data.sex_ratio[["females", "males"]].sum().tolist() == [4826, 5290]
    assert by_name(found, "status")["M2"] == Status.ok
    assert by_name(found, "lower")["M_difference"] > 0
