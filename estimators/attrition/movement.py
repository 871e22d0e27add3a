"""Movement between regions: its settings, its parameters, and the matrices that move the fish of each cell.

The prior standard deviation of a log share has three parts: 2 that is common to all, 1.5 for each border, and 1 for
each direction. A fish that moves all through a step is caught, on average, half way through it. Moving it so far first
gives M to within 0.5% on exact continuous-time counts, with no matrix exponential.
"""

from collections.abc import Mapping
from itertools import permutations, product
from typing import Annotated

import numpy as np
from pydantic import Field

from estimators.fitting.derivatives import Expression, concatenate, stack
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Declared, Slot
from estimators.tags.data import classify
from estimators.tags.equations import Moves
from estimators.tags.groups import Groups
from estimators.tags.layout import Block
from simtest.arrays import Array, Quantity, TomlValue
from simtest.files.errors import KeyPath, SettingError, suggest
from simtest.files.settings import Age, OneOrMore, Settings
from simtest.fish.biology.parameters import MovingShare
from simtest.fish.data.observations import positions
from simtest.fish.data.sheets import Labels
from simtest.fish.estimands import Estimand

Pair = tuple[int, int]
"""The regions from which and to which fish move."""

TIMING = Estimand("movement_timing")

# The weak prior of the logarithm of each share is the sum of three parts.
_LEAVING_A_YEAR = 0.3
_SD_OF_ALL = 2.0
_SD_OF_A_BORDER = 1.5  # which is the same in both directions
_SD_OF_A_DIRECTION = 1.0
_FEW = 0.05  # of the releases, and of the returns

_SD_OF_A_CLASS = 1.0
_SD_OF_TIMING = 0.5
_LEAST_LOG = -16.0
_STRAYING = 1e-8  # to every region, so that no recapture is impossible


class Movement(Settings):
    """``true`` stands for the defaults. ``rates`` are by the region left, and then by the region reached."""

    neighbours: list[Annotated[Labels, Field(min_length=2, max_length=2)]] | None = None
    rates: dict[str, dict[str, MovingShare]] = {}
    ages: OneOrMore[Age] = []
    seasons: bool = False

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        if value is not True and not isinstance(value, dict):
            raise ValueError(f"is {value!r}. Give true, false, or a table.")
        return {} if value is True else value

    def stated(self, regions: list[str]) -> dict[Pair, Declared]:
        """The shares of which the user has said something."""
        declared = {}
        for start, by_end in self.rates.items():
            for end, share in by_end.items():
                key = ("movement", "rates", start, end)
                pair = _pair(start, end, regions, key)
                declared[pair] = Declared(_estimand(pair, regions), key, share)
            if sum(share.value or 0 for share in by_end.values()) > 1:
                problem = "moves more than all of the fish. Keep the sum at 1 or less."
                raise SettingError((("movement", "rates", start), problem))
        return declared

    def open_borders(self, regions: list[str]) -> list[Pair]:
        every = list(permutations(range(len(regions)), 2))
        if self.neighbours is None:
            return every
        listed = [set(_pair(one, other, regions, ("movement", "neighbours"))) for one, other in self.neighbours]
        return [pair for pair in every if set(pair) in listed]


def _pair(start: str, end: str, regions: list[str], key: KeyPath) -> Pair:
    places = positions(np.array([start, end]), regions).tolist()
    for name, place in zip((start, end), places, strict=True):
        if place < 0:
            raise SettingError((key, f"'{name}' is not a region in the data. {suggest(name, regions)}"))
    if places[0] == places[1]:
        raise SettingError((key, f"names '{start}' twice. Name two regions: the fish that do not move stay."))
    return places[0], places[1]


def _estimand(pair: Pair, regions: list[str]) -> Estimand:
    return Estimand("movement", region=regions[pair[0]], to=regions[pair[1]])


def little_known(groups: Groups) -> Array:
    """For each region. With few releases and few returns, any number of fish could be there, hardly fished."""
    released = groups.released_by_region
    returned = groups.returned_by_region
    return (released < _FEW * released.sum()) & (returned < _FEW * returned.sum())


class FittedMovement:
    """A *class* is a range of ages in a season. Unless the settings ask for more, there is one."""

    def __init__(self, draft: Draft, settings: Movement, groups: Groups, steps_a_year: int) -> None:
        self.regions = regions = groups.fisheries.regions
        self._ages = sorted(set(settings.ages))
        self._seasons = steps_a_year if settings.seasons else 1
        self._classes = list(product(range(len(self._ages) + 1), range(self._seasons)))

        stated = {pair: draft.parameters.values[one.name] for pair, one in settings.stated(regions).items()}
        self._free = [pair for pair in settings.open_borders(regions) if pair not in stated]
        logs = self._free_logs(draft, steps_a_year, little_known(groups))
        if len(self._classes) > 1 and self._free:
            self._by_class = [self._matrix(stated, logs + row) for row in self._deviations(draft)]
        else:
            self._by_class = [self._matrix(stated, logs)]
        self.usual = stack(self._by_class).sum(axis=0) / len(self._by_class)
        """Where the fish of each region (a row) are a step later, on average over the classes."""

        self.timing = draft.add_nuisance([Slot(TIMING, 1.0, lower=0.0, upper=2.0, scale=1.0)])
        """It is 1 if fish move all through a step, and 0 if they move only at its end."""
        draft.terms.append(Penalty("movement", (self.timing - 1) / _SD_OF_TIMING))
        self._report(draft)

    @property
    def has_classes(self) -> bool:
        return len(self._by_class) > 1

    def _free_logs(self, draft: Draft, steps_a_year: int, is_little_known: Array) -> Quantity:
        """Movement into a little-known region has only the last part of the prior, so a fit cannot hide fish there."""
        if not self._free:
            return np.zeros(0)
        usual = np.log(_LEAVING_A_YEAR / steps_a_year / (len(self.regions) - 1))
        slots = [Slot(_estimand(pair, self.regions), usual, _LEAST_LOG, 0.0, scale=1.0) for pair in self._free]
        logs = draft.add_nuisance(slots)
        same_border = np.array([[set(one) == set(other) for one in self._free] for other in self._free])
        is_seen = ~is_little_known[[end for _, end in self._free]]
        in_common = (_SD_OF_ALL**2 + _SD_OF_A_BORDER**2 * same_border) * np.outer(is_seen, is_seen)
        covariance = in_common + _SD_OF_A_DIRECTION**2 * np.eye(len(slots))
        draft.terms.append(Penalty("movement", np.linalg.inv(np.linalg.cholesky(covariance)) @ (logs - usual)))
        return logs

    def _deviations(self, draft: Draft) -> list[Expression]:
        """Of each class's logarithms. They sum to 0."""
        slots = [Slot(estimand, 0.0, -10.0, 10.0, scale=1.0) for estimand in self._estimands_by_class]
        raw = draft.add_nuisance(slots).reshape(len(self._classes), -1)
        draft.terms.append(Penalty("movement", raw / _SD_OF_A_CLASS))
        centred = raw - raw.sum(axis=0) / len(self._classes)
        return [centred[index] for index in range(len(self._classes))]

    def _matrix(self, stated: Mapping[Pair, Quantity], logs: Quantity) -> Expression:
        count = len(self.regions)
        shares = concatenate([0.0, *stated.values(), np.exp(logs)])
        place = np.zeros((count, count), dtype=int)
        for number, pair in enumerate([*stated, *self._free], 1):
            place[pair] = number
        leaving: Quantity = shares[place]
        leaving /= np.maximum(leaving.sum(axis=1), 1)[:, None]  # in case the search tries to move more than all
        return leaving + np.eye(count) * (1 - leaving.sum(axis=1))

    def moves(self, groups: Groups, paths: Block) -> Moves:
        """From where fish were caught in one cell to where they are caught in the next, which is a step's movement.

        Fish that move all through a step are caught, on average, half way through a cell. So they make half of their
        first cell's movement before it, and less than a whole step's before the second. Half of each later move is at
        the rates of the cell that they leave, and half at those of the cell that they enter.
        """
        cell = np.arange(paths.situation.shape[2])
        offset = np.round(groups.events.offset[groups.event], 1)[:, None, None]
        between_steps = 1.0 * (cell > 0)
        within_steps = np.select([cell == 0, cell == 1], [(1 - offset) / 2, -offset / 2], 0.0)

        age = np.tile(groups.age + groups.earlier[:, None], paths.situation.shape[1] // groups.age.shape[1])

        def class_in(cell: Array) -> Array:
            age_class = np.searchsorted(self._ages, age[:, :, None] + cell, "right")
            season = (groups.time[:, None, None] + cell) % self._seasons
            return (age_class * self._seasons + season) % len(self._by_class)

        every = np.broadcast_arrays(class_in(np.maximum(cell - 1, 0)), class_in(cell), between_steps, within_steps)
        traits = [trait.ravel() for trait in every]
        first, which = classify(*traits)
        left, entered, between_steps, within_steps = (trait[first] for trait in traits)
        by_class = stack(self._by_class)
        in_a_step = by_class[left] + (by_class[entered] - by_class[left]) * self.timing / 2
        steps = between_steps + within_steps * self.timing
        staying = np.eye(len(self.regions))
        matrices = staying + steps[:, None, None] * (in_a_step - staying)
        return Moves(matrices * (1 - len(self.regions) * _STRAYING) + _STRAYING, which.reshape(paths.situation.shape))

    @property
    def _estimands_by_class(self) -> list[Estimand]:
        return [
            Estimand("movement_by_class", region=self.regions[start], to=self.regions[end], part=self._name(*each))
            for each in self._classes
            for start, end in self._free
        ]

    def _name(self, age_class: int, season: int) -> str:
        words = []
        if self._ages:
            words.append(f"from_age_{[0, *self._ages][age_class]}")
        if self._seasons > 1:
            words.append(f"season_{season + 1}")
        return "_".join(words)

    def _report(self, draft: Draft) -> None:
        draft.details.append(Derived([TIMING], self.timing, (-9, 9)))
        if not self._free:
            return
        free = tuple(np.transpose(self._free))
        estimands = [_estimand(pair, self.regions) for pair in self._free]
        draft.derived.append(Derived(estimands, self.usual[free], (0, 1), skewed=estimands))
        if self.has_classes:
            by_class = concatenate([matrix[free] for matrix in self._by_class])
            estimands = self._estimands_by_class
            draft.details.append(Derived(estimands, by_class, (0, 1), skewed=estimands))
