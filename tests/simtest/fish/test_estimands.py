"""An estimand's record against its released name."""

from typing import get_args

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simtest.fish.biology.mortality import AnySchedule
from simtest.fish.biology.parameters import Rate
from simtest.fish.estimands import Estimand, Unit
from tests.support import FIXTURES

RELEASED = {
    "M": Estimand("M"),
    "MA_female": Estimand("MA", sex="female"),
    "M_combined.20": Estimand("M", sex="combined", age=20),
    "M_from_2007": Estimand("M_from", time=2007),
    "reporting.dart.LL.ALL.1": Estimand("reporting", tag="dart", fleet="LL.ALL.1"),
    "chronic_loss.dart": Estimand("chronic_loss", tag="dart"),
    "dispersion.lengths.trawl": Estimand("dispersion", part="lengths.trawl"),
    "selectivity.trawl.half": Estimand("selectivity", fleet="trawl", part="half"),
    "S.1990": Estimand("S", time=1990),
}


@pytest.mark.parametrize(("name", "record"), RELEASED.items())
def test_a_record_gives_its_released_name_and_is_read_back_from_it(name, record):
    assert record.name == name
    assert Estimand.parse(name) == record


@given(st.lists(st.sampled_from(["M", "MA", "_female", "_from_", ".", "0", "07", "-3", "F", "sigma", "{x}", " "])))
def test_any_name_survives_being_parsed(pieces):
    name = "".join(pieces)
    assert Estimand.parse(name).name == name


def test_every_name_in_the_results_of_a_release_survives_being_parsed():
    names = {name for file in FIXTURES.rglob("estimates.csv") for name in pd.read_csv(file)["estimand"]}
    assert len(names) > 100
    assert {Estimand.parse(name).name for name in names} == names


def test_only_levels_of_M_count_as_M():
    levels = ["M", "M0", "M_ref_male", "M_female.3", "M_from_5"]
    others = ["M_difference", "M_multiplier_from_5", "sigma_M", "msy", "Mystery"]
    assert [name for name in levels + others if Estimand.parse(name).is_M] == levels


@pytest.mark.parametrize("schedule", get_args(get_args(AnySchedule)[0]))
def test_every_level_of_every_schedule_has_words_and_a_unit(schedule):
    """Without them a new schedule would fit, but its M would get no verdict. Add it to ``estimands.py``."""
    for key, field in schedule.model_fields.items():
        if field.annotation is Rate:
            assert Estimand.parse(key).is_M, key
            assert Estimand.parse(key).unit is Unit.RATE
