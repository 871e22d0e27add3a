"""M from the greatest age seen: c / a_max. A rule of thumb, with no standard error; in a fished stock it measures Z."""

from typing import Literal

import numpy as np
from pydantic import field_validator

from estimators.fitting.estimator import Estimator
from simtest.files.errors import SettingError
from simtest.files.settings import MAX_AGE, Positive, is_number
from simtest.fish.biology.population import AT_AGE
from simtest.fish.data.observations import Batch, Observations, positions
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
            raise SettingError(
                (("oldest",), "is missing, and there are no releases of known age. Give the greatest age.")
            )

    def estimate(self, batch: Batch) -> Estimates:
        self.check(batch.design)
        tables = batch.design.tables
        oldest = {sex: np.full(len(batch), age) for sex, age in self.oldest.items()}
        if not oldest:
            releases, recaptures = tables["releases"], tables["recaptures"]
            age = releases["age"][positions(recaptures["group"], releases["group"])] + recaptures["liberty"] + 0.5
            oldest["all"] = np.where(batch.stack("recaptures", "number") > 0, age, 0).max(axis=1, initial=0)
        M = {
            "M" if sex == "all" else f"M_{sex}": self.c / np.where(age > 0, age, np.nan) for sex, age in oldest.items()
        }

        last = max(
            (table["age"].max() for table in tables.values() if "age" in table),
            default=max(self.oldest.values(), default=0),
        )
        for quantity in AT_AGE:
            if (value := M.get(quantity, M.get("M"))) is not None:
                M |= {f"{quantity}.{age}": value for age in range(min(int(last), MAX_AGE) + 1)}
        estimate = np.column_stack(list(M.values()))
        result = Estimates.failed(["there were no recaptures" * bool(np.isnan(row[0])) for row in estimate], list(M))
        result.estimate[:], result.status[:] = (
            estimate,
            np.where(np.isnan(estimate), Status.not_identified, Status.ok),
        )
        return result
