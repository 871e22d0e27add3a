import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import simtest
from simtest.methods.estimates import Status
from tests.support import (
    ATTRITION,
    RATES,
    by_name,
    coverage,
    draws,
    estimator,
    measure,
    model,
    refusal,
    run,
    small_study,
)


def test_seeding_without_covariates_is_a_binomial_share():
    data = simtest.observations(
        "year",
        seeded_tags=pd.DataFrame({"fleet": "seine", "tag_type": "dart", "seeded": [60, 40], "returned": [45, 25]}),
    )
    found = estimator({"type": "seeding"}).fit_batch([data])
    assert (found.estimate[0, 0], found.se[0, 0]) == pytest.approx((0.7, np.sqrt(0.21 / 100)))
    assert found.lower[0, 0] == pytest.approx(special.expit(special.logit(0.7) - 1.959964 / np.sqrt(21)))
    resampled = estimator({"type": "seeding", "intervals": "bootstrap", "bootstrap_samples": 199}).fit_batch([data])
    assert (resampled.lower[0, 0], resampled.upper[0, 0]) == pytest.approx((0.61, 0.79), abs=0.03)


def test_seeding_recovers_effects_of_length_tag_type_and_species():
    table = pd.MultiIndex.from_product(
        [["single", "double"], ["BET", "YFT"], [50, 80, 110]], names=["tag_type", "species", "length"]
    ).to_frame(index=False)
    logit = 2 - 0.02 * table["length"] + 0.6 * (table["tag_type"] == "double") - 0.4 * (table["species"] == "YFT")
    data = simtest.observations(
        "year", seeded_tags=table.assign(fleet="seine", seeded=100, returned=100 * special.expit(logit))
    )
    fit = estimator({"type": "seeding", "species": "yft", "length": 60.0}).fit(data)
    found = by_name(fit.estimates)
    assert [found["reporting.single.seine"], found["reporting.double.seine"]] == pytest.approx(
        special.expit([0.4, 1.0])
    )
    assert found["logit.length"] == pytest.approx(-0.02)
    assert max(abs(row["residual"]) for row in fit.tables["fitted"]) < 1e-6
    assert "species: is missing" in refusal(estimator({"type": "seeding"}).check, data)


def test_when_every_seeded_tag_returns_there_is_no_false_precision():
    data = simtest.observations(
        "year", seeded_tags=pd.DataFrame({"fleet": ["seine"], "tag_type": "dart", "seeded": 20, "returned": 20})
    )
    found = estimator({"type": "seeding"}).fit_batch([data])
    assert found.status[0, 0] == Status.at_bound
    assert found.lower[0, 0] == pytest.approx(20 / (20 + 1.959964**2))


def test_double_tagging_is_the_maximum_likelihood_of_its_binomial():
    source = model(tags={"dart": {"double": True, "initial_loss": 0.1, "chronic_loss": 0.15}})
    (data,) = draws(source, 1)
    table = data.double_tags

    def negative_log_likelihood(losses):
        initial, chronic = losses
        kept = (1 - initial) * np.exp(-chronic * (table["liberty"] + 0.5))
        both = kept**2 / (1 - (1 - kept) ** 2)
        return -(table["both"] @ np.log(both) + table["one"] @ np.log(1 - both))

    fitter = estimator({"type": "double_tagging", "timing": "middle", "overdispersion": False})
    best = optimize.minimize(negative_log_likelihood, [0.1, 0.1], method="Nelder-Mead", tol=1e-9)
    assert fitter.fit_batch([data]).estimate[0] == pytest.approx(best.x, abs=1e-5)


def test_double_tags_are_caught_early_in_a_step_when_returns_fall_fast():
    tag = {"double": True, "initial_loss": 0.05, "chronic_loss": 0.2}
    data = [model(mortality={"M": 1.5}, fleets={"trawl": {"F": 1.5}}, tags={"dart": tag}).expected()]
    declining = by_name(estimator({"type": "double_tagging", "timing": "declining"}).fit_batch(data))
    at_the_middle = by_name(estimator({"type": "double_tagging", "timing": "middle"}).fit_batch(data))
    assert (declining["initial_loss.dart"], declining["chronic_loss.dart"]) == pytest.approx((0.05, 0.2), abs=0.001)
    assert at_the_middle["initial_loss.dart"] < 0.01


def test_double_tags_in_schools_get_wider_intervals():
    tag = {"double": True, "initial_loss": 0.1, "chronic_loss": 0.1, "releases": {"numbers": 1000}}
    data = draws(model(schools={"recaptures": 4}, tags={"dart": tag}), 300)
    allowed = estimator({"type": "double_tagging", "overdispersion": True}).fit_batch(data)
    ignored = estimator({"type": "double_tagging", "overdispersion": False}).fit_batch(data)
    assert coverage(allowed, "initial_loss.dart", 0.1) > 0.9
    assert coverage(ignored, "initial_loss.dart", 0.1) < 0.75


def test_high_reward_is_the_ratio_of_return_rates():
    gold = RATES | {"reporting": 1, "share": {"of": "dart", "fraction": 0.2}}
    source = model(tags={"gold": gold})
    fitter = estimator({"type": "high_reward", "standard": "dart", "high_reward": "gold"})
    assert by_name(fitter.fit_batch([source.expected()]))["reporting.dart.trawl"] == pytest.approx(0.7)
    (data,) = draws(source, 1)
    is_gold = data.recaptures["group"].astype(int) > 6
    standard, rewarded = data.recaptures.groupby(is_gold)["number"].sum()
    ratio = standard / 4 / rewarded
    found = fitter.fit_batch([data])
    assert found.estimate[0, 0] == pytest.approx(ratio)
    assert found.se[0, 0] == pytest.approx(ratio * np.sqrt(1 / standard + 1 / rewarded), rel=1e-4)


@pytest.mark.parametrize(
    ("catch_ratio", "tag_ratio", "published"),
    [(1.28, 0.35, 0.27), (1.99, 0.89, 0.45), (1.91, 1.17, 0.61), (2.43, 1.75, 0.72), (4.06, 1.67, 0.41)],
)
def test_catch_ratios_give_table_2_of_maunder_et_al(catch_ratio, tag_ratio, published):
    data = simtest.observations(
        "quarter",
        releases=pd.DataFrame({"group": [1], "tag_type": "archival", "number": 1000}),
        recaptures=pd.DataFrame(
            {
                "group": 1,
                "fleet": ["seine", "seine", "longline"],
                "liberty": [0, 2, 3],
                "number": [500, 100, 100 * tag_ratio],
            }
        ),
        catch=pd.DataFrame({"fleet": ["seine", "longline"], "number": [1, catch_ratio]}),
    )
    found = estimator({"type": "catch_ratio", "reference": "seine", "mixing_steps": 1}).fit_batch([data])
    assert by_name(found)["relative_reporting.archival.longline.seine"] == pytest.approx(published, abs=0.005)


def test_catch_ratios_by_age_and_time_give_the_truth_after_mixing():
    line = {"F": {"ages": [1, 8], "values": [0.01, 0.3]}, "trend": {"times": [0, 8], "values": [1, 2]}}
    mixing = {"type": "decay", "timescale": 0.1, "initial": {"trawl": 3}}
    data = model(
        fleets={"line": line},
        tags={"dart": {"reporting": {"line": 0.2}, "releases": {"times": [0, 2]}}},
        catch={},
        mixing=mixing,
    ).expected()
    table = {"type": "catch_ratio", "reference": "trawl", "reference_reporting": {"dart": 0.7}}
    mixed = by_name(estimator(table, mixing_steps=2).fit_batch([data]))["reporting.dart.line"]
    unmixed = by_name(estimator(table, mixing_steps=0).fit_batch([data]))["reporting.dart.line"]
    assert mixed == pytest.approx(0.2, abs=1e-6)
    assert unmixed < 0.15


def test_maximum_age():
    table = {"type": "max_age", "oldest": {"all": 15, "female": 12.5, "male": 9}}
    results = simtest.fit({"data": {"step": "year"}, "estimators": {"rule": table}})
    found = results.estimates.set_index("estimand")["estimate"]
    assert found[["M", "M_female", "M_male"]].round(2).tolist() == [0.20, 0.24, 0.33]
    (data,) = draws(model(), 1)
    oldest = (data.recaptures["group"].astype(int) + data.recaptures["liberty"]).max()
    from_tags = by_name(estimator({"type": "max_age", "c": 5.4}).fit_batch([data]))
    assert from_tags["M"] == pytest.approx(5.4 / (oldest + 0.5))


def test_a_supplied_rate_is_its_estimate_and_se_as_a_prior():
    (data,) = draws(model(seeded_tags={"tag_type": "dart", "fleet": "trawl", "number": 80}), 1)
    p = data.seeded_tags["returned"][0] / 80

    def fit_with(rate):
        return estimator(ATTRITION, tags={"dart": {"reporting": {"trawl": rate}}}).fit_batch([data])

    supplied = fit_with({"from": {"type": "seeding"}})
    stated = fit_with({"prior": {"mean": p, "sd": np.sqrt(p * (1 - p) / 80)}})
    assert supplied.estimate[0, :2] == pytest.approx(stated.estimate[0, :2], rel=1e-5)
    assert supplied.se[0, :2] == pytest.approx(stated.se[0, :2], rel=1e-4)


@pytest.mark.slow
def test_supplied_rates_bring_their_uncertainty_into_the_interval():
    rates = {
        "double": True,
        "initial_loss": {"from": "loss"},
        "chronic_loss": {"from": "loss"},
        "reporting": {"trawl": {"from": "seeding"}},
    }
    study = small_study(
        study={"replicates": 200},
        operating_model={
            "tags": {"dart": {"double": True, "chronic_loss": 0.1}},
            "seeded_tags": {"tag_type": "dart", "fleet": "trawl", "number": 100},
        },
    )
    study["estimators"] = {
        "seeding": {"type": "seeding"},
        "loss": {"type": "double_tagging"},
        "attrition": ATTRITION | {"tags": {"dart": rates}},
    }
    summary = run(study).summary
    assert measure(summary, "coverage", estimator="attrition", estimand="M").value > 0.9
    assert abs(measure(summary, "model_se_error", estimator="attrition", estimand="M").value) < 15


def test_a_supplier_that_lacks_the_rate_says_what_it_has():
    data = model(seeded_tags={"tag_type": "dart", "fleet": "trawl", "number": 80}).expected()
    fitter = estimator(ATTRITION, tags={"dart": {"chronic_loss": {"from": {"type": "seeding"}}}})
    assert "chronic_loss.from: gives no 'chronic_loss.dart'" in refusal(fitter.check, data)


def test_double_tags_with_no_loss_seen_still_allow_some():
    table = pd.DataFrame({"tag_type": "dart", "liberty": [0, 1, 2], "both": [100, 50, 22], "one": 0})
    found = estimator({"type": "double_tagging", "intervals": "profile"}).fit_batch(
        [simtest.observations("year", double_tags=table)]
    )
    # With no chronic loss, each of the 172 fish has both tags with probability (1 − x) / (1 + x).
    assert by_name(found, "upper")["initial_loss.dart"] == pytest.approx(np.tanh(1.9207 / 172 / 2), rel=0.01)
    assert 0.001 < by_name(found, "se")["initial_loss.dart"] < 0.02
