"""The chances of recapture, against closed forms and against following each fish one cell at a time."""

import numpy as np
import pytest
from hypothesis import given

from estimators.fitting.derivatives import Point, Tape, single_parameters
from estimators.tags.equations import Sex, one_step, recapture_chances
from estimators.tags.layout import lay_out
from estimators.tags.rates import Rates, TagRates
from tests.estimators.tags.programmes import BLOCK_SIZES, DOUBLE, PROGRAMMES, Release, groups_of

FLEETS = ["seine", "line"]
TAGS = {
    "dart": {"initial_loss": 0.1, "chronic_loss": 0.05, "tagging_mortality": 0.0, "reporting": [0.7, 0.4]},
    "gold": {"initial_loss": 0.2, "chronic_loss": 0.15, "tagging_mortality": 0.1, "reporting": [1.0, 0.9]},
}
SINGLE = np.array([False, False])
UNSEEN_F = 0.03
FEMALE = 0.4
AT = Point(Tape(), np.array([[0.3]]), np.zeros(1, dtype=int))


def rates():
    values = {}
    for name, tag in TAGS.items():
        values |= {f"{rate}.{name}": tag[rate] for rate in ("initial_loss", "chronic_loss", "tagging_mortality")}
        values |= {f"reporting.{name}.{fleet}": rate for fleet, rate in zip(FLEETS, tag["reporting"], strict=True)}
    steady = TagRates.parse({"initial_loss": 0, "chronic_loss": 0, "reporting": 1})
    return Rates(values, dict.fromkeys(TAGS, steady), FLEETS)


def chances_of(block, sexes):
    return recapture_chances(block, one_step(block.fish, sexes, UNSEEN_F, rates()), rates())


def steady_chances(release, M=0.3, F=0.2):
    """Of a recapture by the seine in each cell, where it is the only fleet that fishes."""
    (block,) = lay_out(groups_of([release]), SINGLE, 0, False)
    return chances_of(block, [Sex(1, M, {"seine": F, "line": 0})])[0, 0]


def value(expression):
    return AT.value(expression)[0]


def baranov(F, Z, edges):
    """The share of the fish that is caught between each two times since release."""
    return F / Z * -np.diff(np.exp(-Z * np.asarray(edges)))


def varying_sexes(female, age, time):
    F = {"seine": 0.5 / (1 + age) + 0.05 * time, "line": 0.02 * (1 + age)}
    return [Sex(female, 0.2 + 0.03 * age, F), Sex(1 - female, 0.15, F)]


def plain_chances(release, age, tags, cells):
    """Keep account of the fish by how many tags they still have: (fleets, cells)."""
    tag = list(TAGS.values())[release.type]
    keeps = 1 - tag["initial_loss"]
    with_two = keeps**2 if tags == 2 else 0
    with_one = 2 * keeps * (1 - keeps) if tags == 2 else keeps
    alive = 1 - tag["tagging_mortality"]
    nodes, weights = np.polynomial.legendre.leggauss(8)

    def still_tagged(elapsed):
        kept = np.exp(-tag["chronic_loss"] * elapsed)
        return with_one * kept + with_two * (1 - (1 - kept) ** 2)

    chances = np.zeros((len(FLEETS), cells))
    elapsed = 0
    for cell in range(release.cells):
        begins, ends = release.span(cell)
        duration = ends - begins
        moments = duration * (nodes + 1) / 2
        survival = 0
        for sex in varying_sexes([1, 0, FEMALE][release.sex], age + cell, release.time + cell):
            F = np.array([sex.F[fleet] for fleet in FLEETS])
            Z = sex.M + F.sum() + UNSEEN_F
            at_risk = alive * sex.share * np.exp(-Z * moments) * still_tagged(elapsed + moments)
            chances[:, cell] += F * tag["reporting"] * (at_risk @ weights) * duration / 2
            survival += sex.share * np.exp(-Z * duration)
        alive *= survival
        elapsed += duration
    return chances


@given(PROGRAMMES, DOUBLE, BLOCK_SIZES)
def test_the_chances_are_the_integral_of_the_rate_of_recapture(releases, double, block_size):
    older = (0, 2)
    for block in lay_out(groups_of(releases, older=older), double, 0, True, block_size):
        fish = block.fish
        found = value(chances_of(block, varying_sexes(fish.female(FEMALE), fish.age, fish.time)))
        for group, release in enumerate(releases[block.groups]):
            tags = 2 if double[release.type] else 1
            each = [plain_chances(release, release.age + years, tags, found.shape[2]) for years in older]
            assert found[:, group] == pytest.approx(np.mean(each, axis=0), rel=1e-10)


def test_steady_rates_give_the_baranov_equation():
    found = value(steady_chances(Release(cells=4, offset=0.25, last=0.5)))
    Z = 0.3 + 0.2 + 0.05 + UNSEEN_F
    assert found == pytest.approx(0.9 * 0.7 * baranov(0.2, Z, [0, 0.75, 1.75, 2.75, 3.25]), rel=1e-12)


def test_the_share_that_ever_returns_and_its_slope_in_M():
    (M,) = single_parameters(1)
    ever = steady_chances(Release(cells=80), M).sum()
    Z = 0.3 + 0.2 + 0.05 + UNSEEN_F
    assert value(ever) == pytest.approx(0.9 * 0.7 * 0.2 / Z, rel=1e-12)
    assert AT.jacobian(ever, 1).item() == pytest.approx(-0.9 * 0.7 * 0.2 / Z**2, rel=1e-12)


def test_unevenness_makes_up_for_releases_on_different_days():
    days = np.array([0.1, 0.3, 0.5, 0.7])
    exact = np.mean([value(steady_chances(Release(offset=day))) for day in days], axis=0)
    on_the_mean_day = value(steady_chances(Release(offset=days.mean())))
    uneven = value(steady_chances(Release(offset=days.mean(), offset_variance=days.var())))
    assert (np.abs(uneven - exact) < np.abs(on_the_mean_day - exact) / 20).all()


def test_an_enormous_F_catches_every_fish_at_once():
    found = value(steady_chances(Release(), F=1e6))
    assert found == pytest.approx([0.9 * 0.7, 0, 0, 0], abs=1e-6)
