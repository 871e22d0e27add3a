"""Three fish that stand for a release group whose fish were measured, and not aged."""

from dataclasses import dataclass

import numpy as np

from estimators.tags.ages_from_lengths import LengthKey
from estimators.tags.data import UNSEXED, classify
from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.fish.biology.growth import SEXES

_TOLERATED_FAR = 0.002  # the share of the fish that may be far from the growth curve without a warning

# The corners of a triangle with a variance of 1 in every direction. One points to the long tail of old ages.
_ANGLES = np.array([0, 2, 4]) * np.pi / 3
_ALONG_AGE = np.sqrt(2) * np.cos(_ANGLES)
_ACROSS_AGE = np.sqrt(2) * np.sin(_ANGLES)


@dataclass(frozen=True)
class Measured:
    """An item for each row of releases. A ``length`` is the middle of a class of this ``width``."""

    length: Array
    width: float
    number: Array
    type: Array
    sex: Array


@dataclass(frozen=True)
class ThreeFish:
    """On the day of release: each (groups, 3)."""

    age: Array
    length: Array


def three_fish(key: LengthKey, measured: Measured, group: Array, notes: list[Note]) -> ThreeFish:
    """They have the means, the variances and the covariance of age and length of the rows in each ``group``."""

    def mean(values: Array) -> Array:
        by_group = np.bincount(group, measured.number * values) / np.bincount(group, measured.number)
        return by_group[:, None]

    age, age_variance = _ages(key, measured, notes)
    mean_age = mean(age)
    mean_length = mean(measured.length)
    older = age - mean_age[group, 0]
    longer = measured.length - mean_length[group, 0]

    age_sd = np.sqrt(mean(older**2 + age_variance)) + 1e-9
    # The standard deviation of length has a part that goes with age, and a part that does not.
    with_age = mean(older * longer) / age_sd
    apart_from_age = np.sqrt(np.maximum(mean(longer**2) - with_age**2, 0))
    return ThreeFish(
        age=np.maximum(mean_age + age_sd * _ALONG_AGE, 0),
        length=mean_length + with_age * _ALONG_AGE + apart_from_age * _ACROSS_AGE,
    )


def _ages(key: LengthKey, measured: Measured, notes: list[Note]) -> tuple[Array, Array]:
    """The mean and the variance of the age of each row's fish. Each tag type and sex has its own mix of ages."""
    mean = np.empty(len(measured.length))
    mean_square = np.empty(len(measured.length))
    by_age = np.zeros(len(key.ages))
    far = 0.0
    first_rows, mix = classify(measured.type, measured.sex)
    for index, sex in enumerate(measured.sex[first_rows]):
        own = mix == index
        lengths, which = np.unique(np.round(measured.length[own], 1), return_inverse=True)
        numbers = np.bincount(which, measured.number[own])
        sexes = SEXES if sex == UNSEXED else (SEXES[sex],)
        chances = key.chances_of_ages(lengths, numbers, measured.width, sexes)
        mean[own] = (chances @ key.ages)[which]
        mean_square[own] = (chances @ key.ages**2)[which]
        by_age += numbers @ chances
        far += float(numbers @ key.is_far_from_the_curve(lengths, measured.width))

    notes.append(_range_of_ages(key.ages, by_age))
    released = measured.number.sum()
    if far > _TOLERATED_FAR * released:
        text = (
            f"{far:,.0f} of the {released:,.0f} fish released are far longer or shorter than the growth curve "
            "gives at any age. Check the curve, the unit of length and `max_age`."
        )
        notes.append(Note("warning", text, kind="lengths_off_the_curve"))
    return mean, np.maximum(mean_square - mean**2, 0)


def _range_of_ages(ages: Array, numbers: Array) -> Note:
    share_so_far = np.cumsum(numbers) / numbers.sum()
    low, high = ages[np.searchsorted(share_so_far, [0.025, 0.975])]
    text = (
        "Gave each length released a distribution of ages, from the growth curve's spread and the lengths released. "
        f"Of all the fish, 95% were aged from {low:.3g} to {high:.3g}."
    )
    return Note("note", text, kind="ages_from_lengths")
