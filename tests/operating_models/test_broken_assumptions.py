"""Each way of breaking an assumption, against a calculation of its own, and then all of them at once."""

import numpy as np
import pytest
from scipy import stats

from operating_models.tagging import Tagging
from tests.support import GROWTH, SMALL, draws, model

ONE = {"ages": [2], "numbers": 1000}


def returns(dart=None, **changes):
    """The expected returns by liberty of one release."""
    data = model(tags={"dart": {"releases": ONE} | (dart or {})}, **changes).expected()
    return data.recaptures.groupby("liberty")["number"].sum().to_numpy()


def by_hand(F, other=0.27, reporting=0.7):
    """The same from the catch equation, for the 950 fish that keep their tags at first."""
    F = np.broadcast_to(F, 12)
    total = F + other
    return 950 * reporting * np.exp(total - np.cumsum(total)) * F / total * (1 - np.exp(-total))


def test_regions_move_fish_at_the_end_of_each_step():
    regions = {"west": {"movement": {"east": 0.3}}, "east": {"movement": {"west": 0.1}, "emigration": 0.2}}
    found = returns(
        {"releases": ONE | {"regions": "west"}},
        regions=regions,
        fleets={"trawl": {"regions": {"west": 2, "east": 0.5}}},
    )
    F = np.array([0.8, 0.2])
    total = F + 0.27 + [0, 0.2]
    alive = np.array([950.0, 0])
    expected = []
    for _ in range(12):
        expected.append(0.7 * (alive * F / total * (1 - np.exp(-total))).sum())
        west, east = alive * np.exp(-total)
        alive = np.array([0.7 * west + 0.1 * east, 0.3 * west + 0.9 * east])
    assert found == pytest.approx(expected)


def test_emigration_adds_to_the_losses():
    assert returns(emigration=0.1) == pytest.approx(by_hand(0.4, 0.37))


def test_decay_mixing():
    mixing = {"type": "decay", "timescale": 2, "initial": {"trawl": 3}}
    assert returns(mixing=mixing) == pytest.approx(by_hand(0.4 * (1 + 2 * np.exp(-np.arange(12) / 2))))


def test_F_by_year_follows_the_calendar():
    fleets = {"trawl": {"trend": {"times": [2000, 2010], "values": [1, 2]}}}
    found = returns({"releases": ONE | {"times": 2004}}, fleets=fleets)
    assert found == pytest.approx(by_hand(0.4 * np.minimum(1.4 + 0.1 * np.arange(12), 2)))


def test_a_study_that_ends_cuts_later_releases_short():
    data = model(tags={"dart": {"releases": ONE | {"times": [2000, 2010, 2013]}}}, end=2013).expected()
    assert data.releases["recovery_period"].tolist() == [12, 4, 1]
    assert data.recaptures.groupby("group")["number"].sum().tolist() == pytest.approx(
        np.cumsum(by_hand(0.4))[[11, 3, 0]]
    )


def test_schools_multiply_the_variance_and_keep_the_mean():
    source = model(schools={"recaptures": 4, "sex_ratio": 2.5}, sex_ratio_samples={"ages": 3, "size": 300})
    samples = draws(source, 3000)
    first = np.array([data.tables["recaptures"]["number"][0] for data in samples])
    females = np.array([data.tables["sex_ratio"]["females"][0] for data in samples])
    p = by_hand(0.4)[0] / 1000
    assert first.mean() == pytest.approx(400 * p, rel=0.02)
    assert first.var() == pytest.approx(4 * 400 * p * (1 - p), rel=0.1)
    assert females.var() == pytest.approx(2.5 * 75, rel=0.1)


def test_releases_recorded_by_length_spread_each_age_over_classes():
    source = model(growth=GROWTH, tags={"dart": {"releases": ONE | {"recorded_by": "length", "length_width": 4}}})
    data = source.expected()
    mean = 150 * (1 - np.exp(-0.625))
    length = stats.norm(mean, 0.08 * mean)
    middle = data.releases["length"]
    assert "age" not in data.releases
    assert data.releases["number"].to_numpy() == pytest.approx(
        1000 * (length.cdf(middle + 2) - length.cdf(middle - 2)), abs=1e-5
    )
    assert data.recaptures["number"].sum() == pytest.approx(by_hand(0.4).sum())
    assert [sample.releases["number"].sum() for sample in draws(source, 3)] == [1000] * 3


def test_sexed_releases_die_at_their_own_rate():
    table = SMALL | {"mortality": {"schedule": "constant", "M_female": 0.5, "M_male": 0.2}}
    data = Tagging.parse(table | {"tags": model(tags={"dart": {"releases": ONE | {"sexed": True}}}).tags}).expected()
    female = 1 / (1 + np.exp(0.6))
    assert data.releases["sex"].tolist() == ["female", "male"]
    assert data.recaptures["number"].tolist() == pytest.approx(
        [*female * by_hand(0.4, 0.52), *(1 - female) * by_hand(0.4, 0.22)]
    )


def test_reporting_changes_with_time():
    by_time = {"trawl": {"times": [0, 10], "values": [0.8, 0.3]}}
    rate = np.maximum(0.8 - 0.05 * np.arange(12), 0.3)
    assert returns({"reporting": by_time}) == pytest.approx(by_hand(0.4, reporting=rate))


def test_reporting_changes_with_length():
    by_length = {"trawl": {"lengths": [0, 300], "values": [0.9, 0]}}
    length = 150 * (1 - np.exp(-0.25 * (np.arange(12) + 2.5)))
    rate = 0.9 - 0.003 * length
    assert returns({"reporting": by_length}, growth=GROWTH) == pytest.approx(by_hand(0.4, reporting=rate))


def test_double_tags_are_lost_independently():
    data = model(tags={"dart": {"releases": ONE, "double": True}}).expected()
    both = 0.95 * by_hand(0.4, 0.29)
    one_given_tag = by_hand(0.4)
    assert data.double_tags["both"].to_numpy() == pytest.approx(both)
    assert data.double_tags["one"].to_numpy() == pytest.approx(2 * (one_given_tag - both))
    assert data.recaptures["number"].to_numpy() == pytest.approx(2 * one_given_tag - both)


def test_high_reward_tags_take_their_share_of_the_releases():
    gold = {"initial_loss": 0.05, "chronic_loss": 0.02, "reporting": 1, "share": {"of": "dart", "fraction": 0.1}}
    data = model(tags={"dart": {"releases": ONE}, "gold": gold}).expected()
    assert data.releases["number"].tolist() == [900, 100]
    assert data.recaptures.groupby("group")["number"].sum().tolist() == pytest.approx(
        by_hand(0.4).sum() * np.array([0.9, 0.1 / 0.7])
    )


def test_a_total_is_shared_among_ages_and_times():
    releases = {"ages": [1, 2, 3], "numbers": [1, 2, 1], "times": [0, 1], "total": 800}
    assert model(tags={"dart": {"releases": releases}}).expected().releases["number"].tolist() == [100, 200, 100] * 2


def test_seeded_tags_come_back_at_the_reporting_rate():
    reporting = {"trawl": {"lengths": [50, 150], "values": [0.9, 0.5]}}
    seeding = {"tag_type": "dart", "fleet": "trawl", "number": 100, "lengths": [50, 100], "shed": 0.1}
    data = model(growth=GROWTH, tags={"dart": {"reporting": reporting}}, seeded_tags=seeding).expected()
    assert data.seeded_tags["returned"].tolist() == pytest.approx([81, 63])


def test_catch_by_fleet_is_the_catch_equation():
    catch = model(catch={"recruits": 1000}).expected().catch
    assert catch["number"].to_numpy() == pytest.approx(
        1000 * np.exp(-0.65 * catch["age"]) * 0.4 / 0.65 * (1 - np.exp(-0.65))
    )


def test_catch_is_by_time_if_F_has_a_trend():
    fleets = {"trawl": {"trend": {"times": [0, 1], "values": [1, 2]}}}
    rising = model(catch={"recruits": 1000}, fleets=fleets).expected().catch
    found = rising.set_index(["age", "time"])["number"][1, 1]
    assert found == pytest.approx(1000 * np.exp(-0.65) * 0.8 / 1.05 * (1 - np.exp(-1.05)))


def proportion_female(samples, **changes):
    table = model(sex_ratio_samples=samples | {"size": 1}, **changes).expected().sex_ratio
    return table["females"].to_numpy()


def test_sex_specific_growth_skews_the_ratio_at_length():
    bins = {"width": 10, "label": "lower"}
    found = proportion_female(
        {"lengths": [130]}, growth=GROWTH | {"female": {"Linf": 130.0}}, length_bins=bins, max_age=25
    )
    ages = np.arange(26)
    means = np.outer([130, 150], 1 - np.exp(-0.25 * (ages + 0.5)))
    length = stats.norm(means, 0.08 * means)
    females, males = (length.cdf(140) - length.cdf(130)) @ np.exp(-0.25 * ages)
    assert found == pytest.approx([females / (females + males)])


def test_sex_specific_vulnerability_acts_on_samples_and_on_F():
    vulnerability = {"female": 0.5}
    assert proportion_female({"ages": [4]}, vulnerability=vulnerability) == pytest.approx([1 / 3])
    odds = 0.5 * np.exp(0.2 * 4)
    assert proportion_female({"ages": [4], "fished": True}, vulnerability=vulnerability) == pytest.approx(
        [odds / (1 + odds)]
    )
    assert returns(vulnerability=vulnerability) == pytest.approx((by_hand(0.2) + by_hand(0.4)) / 2)


def test_fish_sexed_wrongly():
    assert proportion_female({"ages": [4], "missexed": {"female": 0.3, "male": 0.1}}) == pytest.approx(
        [0.5 * 0.7 + 0.5 * 0.1]
    )


def test_everything_at_once_still_draws_about_its_expectation():
    releases = {
        "ages": [1, 3],
        "numbers": 300,
        "times": [0, 2],
        "regions": ["west", "east"],
        "sexed": True,
        "recorded_by": "length",
    }
    source = model(
        growth=GROWTH | {"female": {"Linf": 135.0}},
        end=8,
        emigration=0.05,
        regions={"west": {"movement": {"east": 0.2}}, "east": {}},
        fleets={"trawl": {"regions": {"west": 1.5, "east": 0.5}, "trend": {"times": [0, 8], "values": [1, 2]}}},
        mixing={"type": "decay", "timescale": 1, "initial": {"trawl": 2}},
        schools={"recaptures": 2, "sex_ratio": 2},
        vulnerability={"female": 0.7},
        length_bins={"width": 10, "label": "middle"},
        tags={
            "dart": {
                "double": True,
                "releases": releases,
                "reporting": {"trawl": {"lengths": [40, 140], "values": [0.8, 0.4]}},
            }
        },
        sex_ratio_samples={"lengths": [80, 120], "size": 200, "fished": True, "missexed": {"female": 0.1}},
        seeded_tags={"tag_type": "dart", "fleet": "trawl", "number": 50, "lengths": [60, 120]},
        catch={"cv": 0.2},
    )
    samples = draws(source, 300)
    expected = source.expected().tables
    for table, column in [
        ("recaptures", "number"),
        ("double_tags", "one"),
        ("sex_ratio", "females"),
        ("seeded_tags", "returned"),
        ("catch", "number"),
    ]:
        totals = np.array([data.tables[table][column].sum() for data in samples])
        assert abs(totals.mean() - expected[table][column].sum()) < 4 * totals.std() / np.sqrt(300)
