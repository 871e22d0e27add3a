"""M from the greatest age seen: c / a_max. A rule of thumb, with no standard error; in a fished stock it measures Z."""

from typing import Literal

import numpy as np
from pydantic import field_validator

from estimators.fitting.estimator import Estimator
from simtest.arrays import Array
from simtest.files.errors import SettingError
from simtest.files.settings import MAX_AGE, Positive, is_number
from simtest.fish.data.observations import Batch, Observations, positions
from simtest.fish.estimands import Estimand
from simtest.methods.estimates import Estimates, Status


class MaxAge(Estimator):
    """``oldest`` is a_max in steps, for ``all`` fish or by sex. Without it, the oldest recapture gives a_max."""

    c: Positive = 3.0
    oldest: dict[Literal["all", "female", "male"], Positive] = {}

    @field_validator("oldest", mode="before")
    @classmethod
    def _one_number(cls, value: object) -> object:
        return {"all": value} if is_number(value) else value

    def check(self, data: Observations) -> None:
        if not self.oldest and "age" not in getattr(data, "tables", {}).get("releases", {}):
            problem = "is missing, and there are no releases of known age. Give the greatest age."
            raise SettingError((("oldest",), problem))

    def estimate(self, batch: Batch) -> Estimates:
        self.check(batch.design)
        M = {}
        for sex, age in self._greatest_ages(batch).items():
            M[Estimand("M", sex=sex)] = self.c / np.where(age > 0, age, np.nan)
        for sex in ("female", "male", "combined"):
            level = M.get(Estimand("M", sex=sex), M.get(Estimand("M")))
            if level is not None:
                M |= {Estimand("M", sex=sex, age=age): level for age in range(self._last_reported(batch.design) + 1)}

        estimate = np.column_stack(list(M.values()))
        messages = ["there were no recaptures" if np.isnan(row[0]) else "" for row in estimate]
        result = Estimates.failed(messages, [estimand.name for estimand in M])
        result.estimate[:] = estimate
        result.status[:] = np.where(np.isnan(estimate), Status.not_identified, Status.ok)
        return result

    def _greatest_ages(self, batch: Batch) -> dict[str | None, Array]:
        """For each replicate. It is by sex, or under None for all fish."""
        if self.oldest:
            return {None if sex == "all" else sex: np.full(len(batch), age) for sex, age in self.oldest.items()}
        releases = batch.design.tables["releases"]
        recaptures = batch.design.tables["recaptures"]
        age = releases["age"][positions(recaptures["group"], releases["group"])] + recaptures["liberty"] + 0.5
        return {None: np.where(batch.stack("recaptures", "number") > 0, age, 0).max(axis=1, initial=0)}

    def _last_reported(self, data: Observations) -> int:
        in_data = [table["age"].max() for table in data.tables.values() if "age" in table]
        return min(int(max(in_data or self.oldest.values(), default=0)), MAX_AGE)
