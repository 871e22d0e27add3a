"""Tag data as cohorts: every fish of one tag type, recorded sex and age at release."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimators.fitting.derivatives import Expression, Sparse, data
from estimators.fitting.likelihoods import TINY, redraw
from estimators.tags.data import TagData
from simtest.arrays import Array


@dataclass
class Cohorts:
    """The cohorts of one tag type and sex, and their recaptures."""

    sex: int
    shape: tuple[int, int, int]
    """The numbers of fleets, cohorts and ages."""
    ages: Array
    released: Array
    """(replicates, cohorts)"""
    # An item for each cell with recaptures, in order of replicate:
    replicate: Array
    cohort: Array
    fleet: Array
    liberty: Array
    number: Array

    @classmethod
    def of(cls, tags: TagData, tag_type: int, ages: Array | None, oldest: int) -> list["Cohorts"]:
        """Those of each sex. Without ages, each release group is a cohort."""
        first, pool, released = tags.pool(tags.type, tags.sex, tags.rows if ages is None else ages)
        age = np.zeros(len(first), dtype=int) if ages is None else ages[first]
        replicate, row, number = tags.cells
        pool_of_row = pool[tags.group]
        by_sex = []
        for sex in np.unique(tags.sex[tags.type == tag_type]).tolist():
            inside = (tags.type[first] == tag_type) & (tags.sex[first] == sex)
            cohort_of_pool = np.cumsum(inside) - 1
            own = np.flatnonzero(inside[pool_of_row].take(row))
            own_row = row.take(own)
            cohorts = cls(
                sex,
                shape=(len(tags.fleets), int(inside.sum()), oldest + 1),
                ages=age[inside],
                released=released.compress(inside, axis=1),
                replicate=replicate.take(own),
                cohort=cohort_of_pool[pool_of_row].take(own_row),
                fleet=tags.fleet.take(own_row),
                liberty=tags.liberty.take(own_row),
                number=number.take(own),
            )
            by_sex.append(cohorts)
        return by_sex

    @property
    def caught_at(self) -> Array:
        """The age at recapture, for each cell."""
        return self.ages[self.cohort] + self.liberty

    @cached_property
    def recaptures(self) -> Expression:
        """By fleet, cohort and age."""
        return data(self._table(self.number))

    @cached_property
    def last_recaptures(self) -> Expression:
        """The same, in the last step in which each cohort had any."""
        return data(self._table(self._in_last_step()))

    def _in_last_step(self) -> Array:
        last = np.zeros(self.released.shape, dtype=int)
        np.maximum.at(last, (self.replicate, self.cohort), np.where(self.number > 0, self.liberty, 0))
        is_last = self.liberty == last[self.replicate, self.cohort]
        return np.where(is_last, self.number, 0.0)

    def _table(self, number: Array) -> Sparse:
        row = self.fleet * len(self.ages) + self.cohort
        return Sparse(len(self.released), self.shape, self.replicate, row, self.caught_at, number)

    def resampled(self, row: int, copies: int, rng: np.random.Generator) -> dict[Expression, Sparse]:
        """The method has no model of recapture, so resample the tagged fish of each cohort."""
        seen = np.flatnonzero(self.replicate == row)
        cohort = self.cohort[seen]
        drawn = np.zeros((copies, len(seen)))
        for index in np.unique(cohort):
            own = cohort == index
            drawn[:, own] = _redraw_cohort(self.released[row, index], self.number[seen[own]], copies, rng)
        copy, cell = np.nonzero(drawn)
        samples = replace(
            self,
            released=np.tile(self.released[row], (copies, 1)),
            replicate=copy,
            cohort=cohort[cell],
            fleet=self.fleet[seen[cell]],
            liberty=self.liberty[seen[cell]],
            number=drawn[copy, cell],
        )
        return {
            self.recaptures: samples._table(samples.number),
            self.last_recaptures: samples._table(samples._in_last_step()),
        }


def _redraw_cohort(released: float, recaptures: Array, copies: int, rng: np.random.Generator) -> Array:
    """Share the fish afresh among the cells in which some were recaptured, and never being seen: (copies, cells)."""
    fish = max(released, recaptures.sum())
    never_seen = fish - recaptures.sum()
    shares = np.append(recaptures, never_seen) / max(fish, TINY)
    drawn = redraw(np.array([fish]), shares[None], copies, rng, dispersion=1.0)
    return drawn[:, 0, :-1]
