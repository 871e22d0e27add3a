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
        by_sex = []
        for sex in np.unique(tags.sex[tags.type == tag_type]).tolist():
            inside = (tags.type[first] == tag_type) & (tags.sex[first] == sex)
            own = np.flatnonzero(inside[pool[tags.group]][row])
            rows = row[own]
            cohorts = cls(
                sex,
                shape=(len(tags.fleets), int(inside.sum()), oldest + 1),
                ages=age[inside],
                released=released.compress(inside, axis=1),
                replicate=replicate[own],
                cohort=(np.cumsum(inside) - 1)[pool[tags.group]][rows],
                fleet=tags.fleet[rows],
                liberty=tags.liberty[rows],
                number=number[own],
            )
            by_sex.append(cohorts)
        return by_sex

    @property
    def caught_at(self) -> Array:
        return self.ages[self.cohort] + self.liberty

    def _table(self, last_only: bool) -> Sparse:
        number = self.number
        if last_only:
            last = np.zeros(self.released.shape, dtype=int)
            np.maximum.at(last, (self.replicate, self.cohort), self.liberty * (number > 0))
            number = number * (self.liberty == last[self.replicate, self.cohort])
        row = self.fleet * len(self.ages) + self.cohort
        return Sparse(len(self.released), self.shape, self.replicate, row, self.caught_at, number)

    @cached_property
    def recaptures(self) -> Expression:
        """By fleet, cohort and age."""
        return data(self._table(last_only=False))

    @cached_property
    def last_recaptures(self) -> Expression:
        """The same, in the last step in which each cohort had any."""
        return data(self._table(last_only=True))

    def resampled(self, row: int, copies: int, rng: np.random.Generator) -> dict[Expression, Sparse]:
        """The method has no model of recapture, so resample the tagged fish of each cohort."""
        seen = np.flatnonzero(self.replicate == row)
        cohort, drawn = self.cohort[seen], np.zeros((copies, len(seen)))
        for index in np.unique(cohort):
            counts = self.number[seen[cohort == index]]
            total = max(self.released[row, index], counts.sum())
            shares = np.append(counts, total - counts.sum())[None] / max(total, TINY)
            drawn[:, cohort == index] = redraw(np.array([total]), shares, copies, rng, 1.0)[:, 0, :-1]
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
        return {self.recaptures: samples._table(last_only=False), self.last_recaptures: samples._table(last_only=True)}
