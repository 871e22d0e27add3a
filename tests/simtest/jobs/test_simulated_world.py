"""What a check takes from a fit as the truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.files.document import Document
from simtest.files.merging import merge
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.from_fit.truth import Truth
from simtest.jobs.from_fit.writing import OperatingModel
from simtest.methods.recipe import Recipe
from tests.support import ATTRITION, DATA, SMALL, by_name, draws, estimator

WALD = ATTRITION | {"intervals": "wald"}


def truth_of(analysis):
    return Truth.of(Analysis.read(Document.open(analysis)), progress=False)


def simulated(world, times_as_many):
    releases = world.tagging.releases
    more = {**releases, "number": releases["number"] * times_as_many}
    model = OperatingModel(replace(world, tagging=replace(world.tagging, releases=more)), {})
    model.write_files(Path.cwd())
    (data,) = draws(Recipe.of("operating_models", model.table, Path.cwd()).build(), 1)
    return data


def divided(data, by):
    """With its counts divided, a large data set is like a small one without noise."""
    tables = {name: dict(table) for name, table in data.tables.items()}
    for name, column in (("releases", "number"), ("recaptures", "number"), ("recaptures", "next_step")):
        tables[name][column] = tables[name][column] / by
    return replace(data, tables=tables)


@pytest.mark.slow
def test_mixing_that_a_fit_found_by_chance_is_not_simulated():
    """These fish mixed at once. With the mixing of their fit, M is 9% low here; in their own study it is 2.5% low."""
    fish = pd.read_csv(DATA / "chance_mixing.csv.gz")
    fish.to_csv("fish.csv", index_label="tag")
    growth = {"curve": "von_bertalanffy", "Linf": 100, "k": 0.0625, "t0": -2, "cv": 0.08}
    rates = {"initial_loss": 0.05, "chronic_loss": 0.01, "reporting": 0.7}
    attrition = WALD | {"growth": growth, "tags": {"tag": rates}}
    described = {"step": "quarter", "tags": "fish.csv", "end": 4 * 2017 - 1}
    truth = truth_of({"data": described, "estimators": {"attrition": attrition}})
    fitted = by_name(truth.fit.estimates)
    assert fitted["F_mixing.line.0"] < 0.8
    assert not truth.world.tagging.early_F
    assert list(truth.world.mortality.values.values()) == pytest.approx([fitted["M"]], rel=1e-5)

    data = divided(simulated(truth.world, 50), 50)
    by_length = data.releases.groupby("length")["number"].sum()
    assert by_length.to_dict() == pytest.approx(fish["length"].value_counts().to_dict())
    assert data.recaptures["number"].sum() == pytest.approx(truth.data.recaptures["number"].sum(), rel=0.02)
    assert by_name(estimator(attrition).fit_batch([data]))["M"] == pytest.approx(fitted["M"], rel=0.05)


def unmixed_fish(attrition):
    """Tagged in the middle of the year, and at first caught three times as readily as the rest."""
    releases = {"numbers": 1000, "times": [0, 1, 2], "offset": 0.4, "spread": 0.2}
    mixing = {"type": "decay", "timescale": 0.3, "initial": 3.0}
    model = merge(SMALL, {"type": "individual", "mixing": mixing, "tags": {"dart": {"releases": releases}}})
    simtest.simulate({"operating_model": model, "estimators": {"attrition": attrition}}, "data")
    return truth_of("data/analysis.toml")


def test_fish_with_dates_are_simulated_by_quarter_and_tallies_stay_tallies():
    assert simulated(unmixed_fish(WALD).world, 1).detail is None
    dated = {"data": {"step": "year", "tags": "data/fish.csv", "end": 2014}, "estimators": {"attrition": WALD}}
    truth = truth_of(dated)
    in_first_weeks = truth.world.tagging.early_F_by_quarter["trawl"][0]
    assert in_first_weeks > truth.world.tagging.early_F["trawl"][0] > 1.5
    assert by_name(estimator(WALD).fit_batch([simulated(truth.world, 10)]))["dispersion.tags"] < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"mixing_steps": 1}], ids=str)
def test_real_mixing_is_simulated_for_as_long_as_it_was_fitted(keys):
    truth = unmixed_fish(WALD | keys)
    in_first_half_year = 1 + 2 * 0.3 / 0.5 * -np.expm1(-0.5 / 0.3)
    assert truth.world.tagging.early_F["trawl"][0] == pytest.approx(in_first_half_year, rel=0.15)

    found = by_name(estimator(WALD | keys).fit_batch([simulated(truth.world, 10)]))
    assert found["dispersion.tags"] < 1.5
    assert found["M"] == pytest.approx(by_name(truth.fit.estimates)["M"], rel=0.04)
