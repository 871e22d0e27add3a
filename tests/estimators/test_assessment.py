"""The assessment, against Stock Synthesis and against `population`, which shares no dynamics with it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models.population import WholePopulation
from simtest.files.merging import merge
from simtest.fish.data.observations import Batch
from simtest.methods.random_streams import Streams
from tests.support import ASSESSMENT, DATA, STOCK, by_name, estimator, notes_of, numbers_in, refusal, run, warning_of

TAGGED = {
    "tags": {
        "dart": {
            "initial_loss": 0.05,
            "chronic_loss": 0.03,
            "reporting": 0.7,
            "releases": {"ages": [2, 4, 6], "numbers": 2000, "times": [10, 14]},
        }
    }
}
TAG_RATES = {"tags": {"dart": {"initial_loss": 0.05, "chronic_loss": 0.03, "reporting": 0.7}}, "mixing_steps": 0}
BY_SEX = {"schedule": "constant", "M": None, "M_female": 0.35, "M_male": 0.25}
DOME = {"peak": 55.0, "plateau": 8.0, "sd_below": 10.0, "sd_above": 18.0}
ESTIMATED = {"k": "estimate", "length2": "estimate", "cv": "estimate"}


def without_none(table):
    if not isinstance(table, dict):
        return table
    return {key: without_none(value) for key, value in table.items() if value is not None}


def changed(table, changes):
    """None removes a key."""
    return without_none(merge(table, changes))


def world(changes=None, replicate=0):
    """The data and the truth. Without a replicate, the data are free of noise."""
    streams = Streams(1, replicate) if replicate else None
    return WholePopulation.parse(changed(STOCK, changes or {})).simulate(streams)


def analysis(data, **changes):
    return {"data": data, "estimators": {"a": changed(ASSESSMENT, changes)}}


def fit(data, **changes):
    return simtest.fit(analysis(data, **changes), progress=False)


def values(results, column="estimate"):
    return results.estimates.set_index("estimand")[column]


def trawl(**keys):
    return {"fleets": {"trawl": keys}}


def test_the_reference_case_agrees_with_stock_synthesis():
    case = DATA / "assessment"
    found = simtest.fit(case / "analysis.toml").estimates.set_index("estimand")
    theirs = {"M0": (0.2776, 0.048), "Mc": (0.1027, 0.0107), "MA_female": (0.1454, 0.0065), "k": (0.0857, 0.0014)}
    theirs |= {"S0": (657_176, 30_326), "msy": (47_068, 2_281)}
    for row in pd.read_csv(case / "ss3" / "time_series.csv").itertuples():
        theirs[f"S.{row.step}"] = row.spawning_biomass, row.spawning_biomass_se
    for name, (value, se) in theirs.items():
        assert found.estimate[name] == pytest.approx(value, abs=se / 2), name
        assert found.se[name] == pytest.approx(se, rel=0.25), name


class Match(NamedTuple):
    """Changes to the stock, and the changes to the assessment that match them."""

    truth: dict
    assumed: dict
    further_estimands: tuple[str, ...] = ()


MATCHED = {
    "plain": Match({}, {}),
    "fished at the start": Match({"start": "fished"}, {"start": "fished"}),
    "fished at the start, low steepness": Match(
        {"start": "fished", "recruitment": {"steepness": 0.5}} | trawl(trend={"values": [0.15, 0.15, 0.45, 0.1]}),
        {"start": "fished", "recruitment": {"steepness": 0.5}},
    ),
    "other units": Match(trawl(catch_in="number", index={"unit": "weight"}), {}),
    "effort for an index": Match(trawl(index=None, effort_cv=0.0), {}),
    "tags for an index": Match(TAGGED | trawl(index=None), TAG_RATES),
    "tags by length": Match(merge(TAGGED, {"tags": {"dart": {"releases": {"recorded_by": "length"}}}}), TAG_RATES),
    "growth estimated": Match({}, {"growth": ESTIMATED}, ("k", "length2", "cv")),
    "dome selectivity": Match(
        TAGGED | trawl(selectivity={"length50": None, "length95": None, **DOME}), TAG_RATES | trawl(selectivity="dome")
    ),
    "smooth selectivity": Match(TAGGED, TAG_RATES | trawl(selectivity={"type": "smooth", "falls": False})),
    "selectivity in blocks": Match(TAGGED, TAG_RATES | trawl(selectivity={"type": "logistic", "blocks": [15]})),
    "a survey": Match(
        {"fleets": {"survey": {"F": 0, "selectivity": {"age50": 2, "age95": 4}, "index": {"cv": 0.1}}}},
        {"fleets": {"survey": {"selectivity": {"curve": {"age50": 2, "age95": 4}}}}},
    ),
    "shared selectivity": Match(
        {"fleets": {"line": {"F": 0.05, "selectivity": {"length50": 50, "length95": 65}}}},
        {"fleets": {"line": {"selectivity": {"same_as": "trawl"}}}},
    ),
    "M by sex": Match(
        {"mortality": BY_SEX, "sex_ratio_samples": {"ages": [1, 4, 8, 11], "size": 2000}},
        {"mortality": {"by_sex": True}},
        ("M_female", "M_male"),
    ),
    "growth by sex": Match(
        {"growth": {"female": {"length2": 90.0}}} | trawl(lengths={"sexed": True}),
        {"growth": {"female": {"length2": "estimate"}}},
        ("length2_female",),
    ),
    "a covariate of recruitment": Match({"recruitment": {"covariate_effect": 0.3}}, {}, ("covariate_effect",)),
    "M by length": Match(
        {"mortality": {"schedule": "lorenzen", "M_ref": 0.3, "L_ref": 70.0}},
        {"mortality": {"schedule": "lorenzen", "L_ref": 70.0}},
        ("M_ref",),
    ),
}


@pytest.mark.parametrize(("truth", "assumed", "further"), MATCHED.values(), ids=MATCHED)
def test_noise_free_data_give_the_truth(truth, assumed, further):
    """These recruits have no deviations, so the fit is told that theirs are small."""
    data, true = world(truth)
    found = by_name(estimator(changed(ASSESSMENT, assumed), recruitment={"sd": 0.02}).fit_batch([data]))
    for name in ["M_female.5", "S0", "depletion", "msy", "F_multiplier", "S.12", "F.20", "recruits.9", *further]:
        assert found[name] == pytest.approx(true[name], rel=0.03), name


@pytest.mark.parametrize(
    ("early", "at_start"),
    [
        ("removed", False),
        pytest.param("left_out", False, marks=pytest.mark.slow),
        pytest.param("removed", True, marks=pytest.mark.slow),
    ],
)
def test_the_gradient_is_that_of_the_objective(early, at_start):
    """Near the optimum, and at a start whose stock cannot give the catch, so that the objective is huge."""
    data, _ = world(merge(TAGGED, {"start": "fished", "fleets": {"line": {"F": 0.05, "catch_in": "number"}}}), 1)
    keys = TAG_RATES | {"mixing_steps": 1, "early_recaptures": early, "start": "fished", "growth": ESTIMATED}
    fitter = estimator(ASSESSMENT, **keys)
    model = fitter.model(Batch([data]))
    optimum = fitter.optimum(model)
    objective = optimum.objective
    scale = objective.box(1).scale.ravel()
    rows = np.zeros(1, dtype=int)
    theta = model.parameters.starts(1) if at_start else optimum.best.theta
    theta = theta + 0.003 * scale * np.random.default_rng(1).normal(size=len(scale))

    def differences(function):
        return np.array([(function(theta + step) - function(theta - step))[0] / 2e-5 for step in 1e-5 * np.diag(scale)])

    value, gradient, _ = objective.evaluate(theta, rows, False)
    slopes = differences(lambda moved: objective.evaluate(moved, rows, False).value)
    rounding = 100 * np.spacing(value[0]) / 2e-5
    assert gradient[0] * scale == pytest.approx(slopes, rel=1e-4, abs=1e-4 + rounding)

    S = model.maker.stock.S  # The sweep forwards has rules of its own.
    jacobian = objective.point(theta).jacobian(S, len(scale))[0]
    slopes = differences(lambda moved: objective.point(moved).value(S))
    assert jacobian * scale[:, None] == pytest.approx(slopes, rel=1e-4, abs=0.01)


def test_removing_early_recaptures_allows_for_fish_that_were_tagged_where_fishing_is_heavy():
    data, _ = world(TAGGED | {"mixing": {"type": "decay", "timescale": 0.1, "initial": 4.0}})
    keys = TAG_RATES | {"mixing_steps": 1, "recruitment": {"sd": 0.02}}
    assert values(fit(data, **keys, early_recaptures="removed"))["M"] == pytest.approx(0.3, rel=0.02)
    assert values(fit(data, **keys, early_recaptures="left_out"))["M"] > 0.33


def test_estimated_weights_find_the_size_of_a_school():
    data, _ = world(trawl(lengths={"size": 1000, "cluster": 20}), 1)
    assert 8 < values(fit(data))["dispersion.lengths.trawl"] < 35

    def se_of_M(weight):
        weights = {"lengths": weight, "indices": weight}
        return values(fit(data, weights=weights, recruitment={"sd": 0.4 / weight**0.5}), "se")["M"]

    assert se_of_M(0.25) / se_of_M(1.0) == pytest.approx(2, rel=0.15)


def test_the_retrospective_analysis_is_fits_with_fewer_years():
    data, _ = world(replicate=1)
    whole = fit(data, retrospective=2, overdispersion=False)
    short = values(fit(data, last_time=28, overdispersion=False))
    (row,) = whole.retrospective.query("peel == 2 and quantity == 'S' and time == 28").itertuples()
    assert row.value == pytest.approx(short["S.28"], rel=0.005)
    assert row.rho == pytest.approx(short["S.28"] / values(whole)["S.28"] - 1, abs=0.005)


def test_a_projection_carries_the_uncertainty_of_the_fit_and_ends_unfished_without_effort():
    data, _ = world(replicate=1)
    results = fit(data, projection={"years": 60, "effort": {"trawl": 0.0}, "replicates": 4000})
    path = results.projection.query("quantity == 'depletion'").set_index("time")
    assert path["mean"].iloc[-1] == pytest.approx(1, abs=0.03)
    fitted = values(results, "upper") / values(results, "lower")
    assert (path["upper"] / path["lower"])[31] == pytest.approx(fitted["depletion"], rel=0.15)
    assert results.status["F_over_F_msy"].iloc[-1] == pytest.approx(1 / values(results)["F_multiplier"], rel=1e-3)


def test_priors_and_profiles_work_as_in_other_estimators():
    data, _ = world(replicate=1)
    free = fit(data, profiles=["M"])
    M = values(free)["M"]
    se = values(free, "se")["M"]
    both = fit(data, mortality={"M": {"prior": {"mean": M + 2 * se, "sd": se}}})
    assert values(both)["M"] == pytest.approx(M + se, abs=0.2 * se)
    assert {"indices.trawl", "lengths.trawl", "total"} <= set(free.profiles["name"])


def edited(table, edit, changes=None):
    frames = world(changes)[0].frames()
    return simtest.observations("year", **frames | {table: edit(frames[table])})


@pytest.mark.parametrize("classes", [[16, *range(40, 80, 4), 80, 100], [*range(16, 60, 4), *range(60, 125, 8)]])
def test_uneven_length_classes_are_kept_as_they_are(classes):
    def pooled(rows):
        lower = np.array(classes)[np.searchsorted(classes, rows["length"], side="right") - 1]
        return rows.assign(length=lower).groupby(["fleet", "time", "length"], as_index=False)["number"].sum()

    assert values(fit(edited("lengths", pooled), recruitment={"sd": 0.02}))["M"] == pytest.approx(0.3, rel=0.02)


@pytest.mark.slow
def test_growth_is_found_although_the_last_class_holds_many_longer_fish():
    data, _ = world({"length_classes": {"last": 80}})
    found = values(fit(data, growth=ESTIMATED, recruitment={"sd": 0.02}))
    assert [found["length2"], found["M"]] == pytest.approx([98, 0.3], rel=0.02)


def test_a_catch_in_numbers_may_have_zeros_for_its_weight():
    data = edited("catch", lambda rows: rows.assign(weight=0.0), trawl(catch_in="number"))
    assert values(fit(data, recruitment={"sd": 0.02}))["R0"] == pytest.approx(5000, rel=0.02)


def test_indices_are_not_pooled_and_repeated_catches_are_reported():
    frames = world({"fleets": {"line": {"F": 0.05, "index": {"cv": 0.2}}}})[0].frames()
    assert "each have an index" in refusal(simtest.observations, "year", **frames, fleets={"all": ["trawl", "line"]})
    twice = edited("catch", lambda rows: pd.concat([rows, rows]))
    assert numbers_in(warning_of(twice.notes, "repeated_catches")) == [30]


def test_a_projection_from_sparse_data_starts_where_the_fit_ends():
    data, _ = world(trawl(trend={"values": [0.2] * 4}, lengths={"size": 2}))
    results = fit(data, mortality={"M": 0.3}, recruitment={"sd": 0.7, "bias_adjustment": "estimate"})
    first = results.projection.query("quantity == 'S'")["median"].iloc[0]
    assert first == pytest.approx(values(results)["S.30"], rel=0.04)


def test_catch_alone_does_not_identify_M():
    data, _ = world(trawl(index=None, lengths=None))
    assert values(fit(data), "status")["M"] != "ok"


def test_a_catch_that_no_stock_could_give_is_named():
    frames = world(TAGGED)[0].frames()
    frames["catch"].loc[frames["catch"]["time"] == 21, "weight"] *= 1000
    notes = notes_of(analysis(simtest.observations("year", **frames), **TAG_RATES))
    warning = warning_of(notes, "catch_spike")
    assert "trawl" in warning
    assert numbers_in(warning)[0] == 21


def test_mistakes_in_the_settings_are_named():
    data, _ = world()
    assert "Did you mean 'trawl'" in refusal(fit, data, fleets={"trawls": {"selectivity": "dome"}})
    assert "weights.length:" in refusal(fit, data, weights={"length": 0.5})


def test_simulated_files_give_the_same_fit():
    study = {"operating_model": merge(STOCK, TAGGED), "estimators": {"a": ASSESSMENT | TAG_RATES}}
    direct = run(study, replicates=1).replicates().set_index("estimand")["estimate"]
    simtest.simulate(study, "data", formats=["ss3"])
    from_tables = values(simtest.fit("data/analysis.toml"))
    rates = TAG_RATES | {"tags": {"tag": TAG_RATES["tags"]["dart"]}}
    from_ss3 = values(fit({"step": "year", "ss3": "data/data.ss"}, **rates))
    for name in ("M", "S0", "depletion"):
        assert from_tables[name] == pytest.approx(direct[name], rel=2e-3)
        assert from_ss3[name] == pytest.approx(direct[name], rel=2e-3)
