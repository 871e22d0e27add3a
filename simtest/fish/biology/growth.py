"""Length at age: its mean, its spread, and the way back from a length to an age."""

from collections.abc import Callable
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from simtest.arrays import Array, Quantity, Table, TomlTable
from simtest.files.errors import SettingError, refuse, within
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, NonNegative, Positive, Settings, Step, is_number

Sex = Literal["female", "male"]
SEXES: tuple[Sex, Sex] = ("female", "male")

_SMALLEST = 1e-3  # cm; curves that cross zero near age 0 stop here
_TWO_POINTS = ("age1", "length1", "age2", "length2")
_FOR_ANY_FORM = {"curve", "sd", "sd_slope", "cv", "cv_old", "female", "male"}


class Growth(Settings):
    """A growth curve in cm, with ages in steps.

    ``von_bertalanffy`` and ``richards`` take ``k`` with either ``Linf`` and ``t0`` or two points on the curve.
    Richards growth is von Bertalanffy growth in ``length ** shape``. ``female`` and ``male`` hold the keys
    that differ for one sex. ``mean`` and ``spread`` are plain arithmetic, so they serve an estimator's expressions too.
    """

    curve: Literal["von_bertalanffy", "richards", "tabulated"]
    k: Positive | None = None
    Linf: Positive | None = None
    t0: float | None = None
    age1: NonNegative | None = None
    length1: Positive | None = None
    age2: Positive | None = None
    length2: Positive | None = None
    shape: float | None = None
    ages: list[NonNegative] | None = None
    lengths: list[Positive] | None = None
    sd: NonNegative = 0.0
    sd_slope: float = 0.0
    cv: NonNegative = 0.0
    cv_old: Positive | None = None
    female: TomlTable | None = None
    male: TomlTable | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_keys()
        self._check_spread()
        self._check_shape()
        for sex in SEXES:
            with within(sex):
                self.of(sex)
        return self

    def _keys_of_its_form(self) -> set[str]:
        if self.curve == "tabulated":
            return {"ages", "lengths"}
        keys = {"k", "Linf", "t0"} if self.Linf or self.t0 is not None else {"k", *_TWO_POINTS}
        if self.curve == "richards":
            keys.add("shape")
        return keys

    def _check_keys(self) -> None:
        needed = self._keys_of_its_form()
        given = self.model_fields_set - _FOR_ANY_FORM
        form = f"This form of {self.curve} growth takes {', '.join(sorted(needed))}."
        missing = [((key,), f"is missing. {form}") for key in sorted(needed - given)]
        extra = [((key,), f"does not belong here. {form}") for key in sorted(given - needed)]
        refuse(missing + extra)

    def _check_spread(self) -> None:
        if self.sd and self.cv:
            raise SettingError((("cv",), "and `sd` both give the spread of length at age. Keep one."))
        if self.cv_old and not self.cv:
            raise SettingError((("cv_old",), "needs `cv`, that of the youngest fish. Add it."))
        if self.sd_slope and not self.sd:
            raise SettingError((("sd_slope",), "needs `sd`. Add it."))

    def _check_shape(self) -> None:
        if self.shape == 0 or (self.Linf and (self.shape or 1) < 0):
            raise SettingError((("shape",), "cannot be 0, or negative with Linf and t0. Give another value."))
        ages, lengths = self._points()
        if len(ages) != len(lengths) or len(ages) < 2:
            raise SettingError((("lengths",), "must hold one length for each of two or more `ages`."))
        ages_rise = all(earlier < later for earlier, later in pairwise(ages))
        lengths_fall = np.any(np.diff(lengths) < 0) or lengths[-1] <= lengths[0]
        if not ages_rise or lengths_fall:
            raise ValueError("must grow. Give ages that rise, with lengths that rise too.")
        if not np.all(self.mean(np.array([MAX_AGE])) < 1e30):
            raise SettingError((("shape",), "gives a curve with no asymptote. Give a greater value."))

    def of(self, sex: Sex) -> "Growth":
        """The curve of one sex."""
        changes = getattr(self, sex)
        if not changes:
            return self
        return Growth.parse(self.model_dump(exclude_unset=True, exclude={"female", "male"}) | changes)

    @property
    def differs_by_sex(self) -> bool:
        return bool(self.female or self.male)

    @property
    def has_spread(self) -> bool:
        return all(self.of(sex).sd or self.of(sex).cv for sex in SEXES)

    @property
    def asymptote(self) -> float:
        """The mean length of the oldest fish."""
        return float(self.mean(np.array([1e9]))[0])

    def in_years(self, step: Step) -> Note:
        """The curve restated, so that one given in the wrong unit of time shows."""
        ages = np.arange(0, MAX_AGE, 0.05)
        grown = ages[np.argmax(self.mean(ages) >= 0.95 * self.asymptote)] / STEPS_A_YEAR[step]
        first, second, fifth = self.mean(np.array([1, 2, 5]) * STEPS_A_YEAR[step])
        text = (
            f"By the growth curve, fish are {first:.0f}, {second:.0f} and {fifth:.0f} cm long at 1, 2 and 5 years old,"
            f" and reach 95% of {self.asymptote:.0f} cm at {grown:.1f} years."
        )
        return Note("note", text, kind="growth_in_years")

    @property
    def oldest_age(self) -> int:
        """The last age that the curve describes: its last point, or where it reaches 99% of ``Linf``."""
        ages, _ = self._points()
        return min(int(np.ceil(ages[-1])), MAX_AGE)

    def _points(self) -> tuple[list[Quantity], list[Quantity]]:
        """The ages and the lengths that define the curve. With ``Linf``, those of the youngest and the oldest fish."""
        if self.curve == "tabulated":
            return self.ages or [], self.lengths or []
        if self.Linf is not None and self.k and self.t0 is not None:
            old = self.t0 - np.log1p(-(0.99 ** (self.shape or 1))) / self.k
            return [0, max(old, 1)], [self._length_at_age_0(), self.Linf]
        return [self.age1, self.age2], [self.length1, self.length2]

    def mean(self, ages: Array) -> Array:
        """Mean length at each age, without any difference between the sexes."""
        if self.k is None:
            return np.interp(ages, *self._points())
        if self.Linf is not None and self.t0 is not None:
            powered = self._powered(self.Linf) * -np.expm1(-self.k * (ages - self.t0))
        else:
            (age1, age2), (length1, length2) = self._points()
            progress = np.expm1(-self.k * (ages - age1)) / np.expm1(-self.k * (age2 - age1))
            powered = self._powered(length1) + (self._powered(length2) - self._powered(length1)) * progress
        if self.shape is None:
            return np.maximum(powered, _SMALLEST)
        with np.errstate(over="ignore"):
            return np.maximum(np.exp(np.log(np.maximum(powered, 1e-320)) / self.shape), _SMALLEST)

    def _length_at_age_0(self) -> Quantity:
        return self.mean(np.zeros(1))[0]

    def _powered(self, length: Quantity) -> Quantity:
        return length if self.shape is None else np.exp(self.shape * np.log(length))

    def spread(self, ages: Array) -> Array:
        """The standard deviation of length at each age."""
        length = self.mean(ages)
        if self.cv_old is None and not _is_zero(self.cv):
            return self.cv * length
        lengths = self._points()[1] if self.Linf is None else [self._length_at_age_0(), self.Linf]
        grown = (length - lengths[0]) / (lengths[-1] - lengths[0])
        if self.cv_old is not None:
            return (self.cv + (self.cv_old - self.cv) * np.minimum(np.maximum(grown, 0), 1)) * length
        return self.sd * np.exp(-self.sd_slope * (1 - 2 * grown))

    def bin_probabilities(self, ages: Array, lower: Array, upper: Array) -> Array:
        """The chance that a fish of each age lies in each length bin: (ages, bins)."""
        from scipy.special import ndtr

        mean = self.mean(ages)[:, None]
        sd = self.spread(ages)[:, None]
        if not np.all(sd > 0):
            return ((lower <= mean) & (mean < upper)).astype(float)
        low = (lower - mean) / sd
        high = (upper - mean) / sd
        # Far above the mean, the difference of upper tails keeps its digits and that of lower tails does not.
        return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))

    def average(self, function: Callable[[Array], Array], ages: Array) -> Array:
        """A function of length, averaged over the lengths of the fish of each age."""
        if not (self.sd or self.cv):
            return function(self.mean(ages))
        z = np.linspace(-5, 5, 201)
        weights = np.exp(-0.5 * z**2)
        lengths = np.maximum(self.mean(ages)[:, None] + self.spread(ages)[:, None] * z, _SMALLEST)
        return function(lengths) @ (weights / weights.sum())

    def age_of(self, lengths: Array, max_age: int, sex: Sex | None = None) -> Array:
        """The greatest age, from 0 to ``max_age``, whose mean length does not exceed each length."""
        ages = np.arange(max_age + 1)
        curves = [self.of(sex)] if sex else [self.of("female"), self.of("male")]
        means = np.mean([curve.mean(ages) for curve in curves], axis=0)
        return np.maximum(np.searchsorted(means * (1 - 1e-12), lengths, side="right") - 1, 0)

    def check_unit(self, table: Table, what: str) -> None:
        """Refuse a table by length in which most fish are far beyond the longest that the curve gives."""
        longest = max(self.of(sex).asymptote for sex in SEXES)
        fish = _fish_in(table)
        beyond = table["length"] > 1.75 * longest
        if fish[beyond].sum() > fish.sum() / 2:
            shortest_beyond = table["length"][beyond].min()
            problem = f"reaches {longest:.4g} cm, but most of the {what} are {shortest_beyond:g} or longer."
            remedy = "They are probably in mm. Give them in cm, or head their column length_mm."
            raise SettingError((("growth",), f"{problem} {remedy}"))

    def ages_of_rows(self, table: Table, max_age: int, what: str) -> tuple[Array, list[Note]]:
        """Ages for a table by length, and a note on it. A row that is a length class takes its middle."""
        lengths = table["length"] + table.get("length_width", 0.0) / 2
        ages = self.age_of(lengths, max_age)
        if "sex" in table:
            for sex in SEXES:
                ages = np.where(table["sex"] == sex, self.age_of(lengths, max_age, sex), ages)
        text = f"Gave the {what} ages {ages.min()} to {ages.max()} from their lengths."
        notes = [Note("note", text, kind="ages_from_lengths")]
        self.check_unit(table, what)

        smallest, largest = self.mean(np.array([0, max_age + 1]))
        fish = _fish_in(table)
        outside = fish[(lengths < smallest) | (lengths > largest)]
        if outside.any():
            unit = "fish" if "number" in table or "females" in table else "rows"
            text = (
                f"{outside.sum():,.10g} of the {fish.sum():,.10g} {unit} in the {what} lie outside the growth curve's"
                f" {smallest:.4g} to {largest:.4g} cm, and were given age 0 or {max_age}."
                " Check the curve and `max_age`."
            )
            notes.append(Note("warning", text, kind="outside_growth_curve"))
        return ages, notes


def _is_zero(value: Quantity) -> bool:
    return is_number(value) and value == 0


def _fish_in(table: Table) -> Array:
    """The number in each row, or 1 if its rows are not of fish."""
    if "females" in table:
        return table["females"] + table["males"]
    return table.get("number", np.ones(len(table["length"])))


def oldest_by_length(max_age: int | None, growth: Growth | None) -> int:
    """The oldest age that counts where fish are known by length: ``max_age``, or else the growth curve's own."""
    if max_age is not None:
        return max_age
    return growth.oldest_age if growth else 0
