"""The layout of situations, against following each fish one cell at a time."""

from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators.tags.layout import between, lay_out
from tests.estimators.tags.programmes import BLOCK_SIZES, DOUBLE, KEY, PROGRAMMES, Release, groups_of

SINGLE = np.array([False, False])


def traits(situations, index):
    return {field.name: getattr(situations, field.name)[index] for field in fields(situations)}


def only_path(release, **fish):
    """The traits of each cell, for a programme of one group."""
    (block,) = lay_out(groups_of([release], **fish), SINGLE, unmixed=0, timed=False)
    return traits(block.fish, block.situation[0, 0])


def plain_situation(release, tags, cell, unmixed, timed):
    begins, ends = release.span(cell)
    return {
        "type": release.type,
        "sex": release.sex,
        "tags": tags,
        "age": release.age + cell,
        "looks": release.age + cell,
        "time": release.time + cell if timed else 0,
        "cell": min(cell, unmixed),
        "offset": round(release.offset, 1) if cell < unmixed else 0,
        "duration": ends - begins,
        "unevenness": 0,
        "home": release.region if cell < unmixed else -1,
        "region": 0,
        "moment": release.time + cell if timed else 0,
        "kind": 0,
    }


@given(PROGRAMMES, DOUBLE, st.integers(0, 3), st.booleans(), BLOCK_SIZES)
def test_each_path_passes_through_the_situations_of_its_fish(releases, double, unmixed, timed, block_size):
    for block in lay_out(groups_of(releases), double, unmixed, timed, block_size):
        for (group, path, cell), index in np.ndenumerate(block.situation):
            release = releases[block.groups][group]
            found = traits(block.fish, index)
            if cell < release.cells:
                assert found == plain_situation(release, block.tags[group, path], cell, unmixed, timed)
            else:
                assert found["duration"] == 0


@given(PROGRAMMES, DOUBLE, BLOCK_SIZES)
def test_the_blocks_hold_every_group_once_and_keep_to_their_size(releases, double, block_size):
    blocks = list(lay_out(groups_of(releases), double, 1, True, block_size))
    assert [release for block in blocks for release in releases[block.groups]] == releases
    for block in blocks:
        assert block.situation.size <= block_size or len(block.situation) == 1


@given(PROGRAMMES, DOUBLE, st.floats(0, 1))
def test_the_blend_of_paths_is_the_chance_of_keeping_any_tag(releases, double, keeps):
    (block,) = lay_out(groups_of(releases, older=(0, 1, 2)), double, 0, False)
    tags = np.array([2 if double[release.type] else 1 for release in releases])
    assert (block.weight * keeps**block.tags).sum(axis=1) == pytest.approx(1 - (1 - keeps) ** tags)


@pytest.mark.parametrize(("unmixed", "timed", "distinct"), [(0, False, 5), (1, False, 6), (4, False, 8), (0, True, 8)])
def test_fish_share_the_situations_in_which_nothing_tells_them_apart(unmixed, timed, distinct):
    """One group is aged 1 to 4 and the other 2 to 5, in the same four steps."""
    (block,) = lay_out(groups_of([Release(age=1), Release(age=2)]), SINGLE, unmixed, timed)
    assert len(np.unique(block.situation)) == distinct


def test_a_last_cell_that_is_cut_short_makes_up_for_an_uneven_first():
    path = only_path(Release(cells=3, offset=0.4, offset_variance=0.03, last=0.4))
    assert path["duration"] == pytest.approx([0.6, 1, 0.4])
    assert 2 * path["duration"] * path["unevenness"] == pytest.approx([0.03, 0, -0.03])


def test_a_measured_fish_has_the_age_of_the_middle_of_its_part_of_the_step():
    path = only_path(Release(age=2.0, cells=3, offset=0.4, last=0.4), key=KEY)
    assert path["age"] + 0.5 == pytest.approx([2.7, 3.5, 4.2])
    assert path["looks"] == pytest.approx(path["age"], abs=1e-6)


def test_a_long_fish_looks_older_than_it_is():
    path = only_path(Release(age=2.0), key=KEY, size=1.0)
    length = KEY.growth.mean(path["age"] + 0.5) * (1 + KEY.growth.cv)
    assert KEY.growth.mean(path["looks"] + 0.5) == pytest.approx(length, rel=1e-4)


def test_only_unsexed_fish_take_the_sex_ratio():
    (block,) = lay_out(groups_of([Release(sex=sex) for sex in range(3)]), SINGLE, 0, False)
    assert block.fish.female(0.3)[block.situation[:, 0, 0]].tolist() == [1, 0, 0.3]


@given(st.lists(st.integers(0, 4) | st.floats(0, 4), min_size=1))
def test_between_is_linear_interpolation(places):
    values = np.array([3.0, 1, 4, 1, 5])
    assert between(values, np.array(places)) == pytest.approx(np.interp(places, range(5), values))
