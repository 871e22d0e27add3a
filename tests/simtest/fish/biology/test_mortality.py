import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simtest.fish.biology.population import KnownBiology
from tests.support import GROWTH, PUBLISHED, bigeye, refusal, shared


def population(mortality, oldest=19, **keys):
    biology = KnownBiology.parse({"mortality": mortality, **keys})
    return biology.population(biology.values, oldest)


def test_hoyle_table_4():
    table = pd.read_csv(PUBLISHED / "albacore-M-at-age.csv")
    schedule = {"schedule": "harley_maunder", "M0": 0.4516, "M1": 0.4516, "M2": 0.7272, "juvenile_end": 0, "lag": 3}
    found = population(schedule, maturity={"ages": [4, 5, 6, 7, 8], "values": [0, 0.2, 0.5, 0.8, 1]})
    for column in ("M_male", "M_female", "M_combined"):
        assert getattr(found, column) == pytest.approx(table[column], abs=2e-4)


def test_broken_stick_is_the_assessments_schedule():
    table = pd.read_csv(shared("outside/epo-bigeye-assessment-M.csv"))
    found = population(bigeye()["operating_model"]["mortality"], 40)
    assert found.M_female[5:] == pytest.approx(table["row1"][5:], abs=1e-4)
    assert found.M_male[5:] == pytest.approx(table["row2"][5:], abs=1e-4)


def test_broken_stick_passes_through_its_points():
    found = population(bigeye()["operating_model"]["mortality"], 40)
    assert found.M_female == pytest.approx(np.interp(range(41), [0, 5, 13, 26], [0.25, 0.1, 0.1, 0.143]))


def test_harley_maunder_juveniles_fall_in_a_line():
    schedule = {"schedule": "harley_maunder", "M0": 0.8, "M1": 0.2, "M2": 0.5, "juvenile_end": 3}
    found = population(schedule, 5, maturity=1.0)
    assert found.M_male == pytest.approx([0.8, 0.6, 0.4, 0.2, 0.2, 0.2])
    assert found.M_female == pytest.approx([0.8, 0.6, 0.4, 0.2, 0.5, 0.5])


@pytest.mark.parametrize(
    ("schedule", "expected"), [("breakpoints", [0.6, 0.6, 0.4, 0.2, 0.2]), ("at_age", [0.6, 0.6, 0.6, 0.2, 0.2])]
)
def test_values_at_ages(schedule, expected):
    assert population({"schedule": schedule, "ages": [1, 3], "values": [0.6, 0.2]}, 4).M_male == pytest.approx(expected)
    by_sex = population({"schedule": schedule, "ages": [1, 3], "M_female": [0.6, 0.2], "M_male": 0.1}, 4)
    assert by_sex.M_female == pytest.approx(expected)
    assert by_sex.M_male == pytest.approx([0.1] * 5)


def test_schedules_by_length():
    length = 150 * (1 - np.exp(-0.25 * (np.arange(20) + 0.5)))
    lorenzen = population({"schedule": "lorenzen", "M_ref": 0.2, "L_ref": 100.0}, growth=GROWTH)
    assert lorenzen.M_female == pytest.approx(0.2 * 100 / length)

    schedule = {"schedule": "maunder", "M_juvenile": 0.3, "M_mature": 0.5, "L_mature": 90.0, "L50": 110.0, "slope": 0.2}
    juvenile = 0.3 * (length / 90) ** -1.5
    expected = juvenile + (0.5 - juvenile) / (1 + np.exp(-0.2 * (length - 110)))
    assert population(schedule | {"power": -1.5}, growth=GROWTH).M_male == pytest.approx(expected)


@given(st.floats(0, 2), st.floats(0, 2), st.floats(0.05, 0.95))
def test_sex_ratio_and_combined_M_follow_the_survivors(female, male, share):
    found = population({"schedule": "constant", "M_female": female, "M_male": male}, 8, female_fraction=share)
    females, males = share * np.exp(-female * np.arange(9)), (1 - share) * np.exp(-male * np.arange(9))
    assert found.proportion_female == pytest.approx(females / (females + males), abs=1e-12)
    assert found.M_combined == pytest.approx((females * female + males * male) / (females + males), abs=1e-12)


def test_a_plus_group_holds_all_older_fish():
    schedule = {"schedule": "constant", "M_female": 0.5, "M_male": 0.3}
    gathered, spelt_out = population(schedule, 4).numbers(plus_group=True), population(schedule, 300).numbers()
    for short, long in zip(gathered, spelt_out, strict=True):
        assert short == pytest.approx([*long[:4], long[4:].sum()])


def test_a_schedule_says_what_it_lacks():
    assert "growth: is missing" in refusal(population, {"schedule": "lorenzen", "M_ref": 0.2, "L_ref": 100.0})
    assert "mortality.M: must be a number" in refusal(population, {"schedule": "constant"})
    assert "Did you mean 'broken_stick'" in refusal(population, {"schedule": "brokenstick"})
