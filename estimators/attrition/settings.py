"""The settings of ``attrition``, and what they imply for data of a given design."""

from typing import Annotated, Any, Literal

from pydantic import Field

from estimators.attrition.fishing import Fishing
from estimators.fitting.likelihood_estimator import Intervals
from estimators.mortality.tag_estimator import TagEstimator
from estimators.tags.ages_from_lengths import LengthKey
from estimators.tags.rates import ReportingInTime, TagRates
from simtest.files.errors import KeyPath, SettingError, refuse
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.data.observations import Batch, Observations


class AttritionSettings(TagEstimator):
    AGE_WEIGHTS = "fished"
    M_BY_PERIOD = True

    tags: dict[str, TagRates]
    fishing: Fishing = Fishing()
    mixing_steps: Annotated[int, Field(ge=0, le=100)] | None = None
    ages_from_lengths: Literal["distribution", "sliced"] = "distribution"
    likelihood: Literal["multinomial", "poisson"] | None = None
    overdispersion: bool = True
    intervals: Intervals = "profile"

    @property
    def known_fleets(self) -> list[str]:
        return list(self.fishing.known)

    @property
    def fixed_mixing_steps(self) -> int | None:
        """None where the fit itself finds how the fish mix. F by time alone is the published model, which has none."""
        return 0 if self.mixing_steps is None and self.fishing.by == "time" else self.mixing_steps

    @property
    def _curves_in_time(self) -> list[tuple[KeyPath, list[int]]]:
        """Each setting that is a curve in time, with the times of its points."""
        curves: list[tuple[KeyPath, Any]] = [
            (("tags", name, "reporting"), rate.times)
            for name, tag in self.tags.items()
            for rate in tag.reporting.values()
            if isinstance(rate, ReportingInTime)
        ]
        curves += [(("fishing", "known", name, "trend"), one.trend.times) for name, one in self.fishing.known.items()]
        return [(path, times) for path, times in curves if times]

    @property
    def keys_with_times(self) -> list[KeyPath]:
        paths = list(dict.fromkeys(path for path, _ in self._curves_in_time))
        return [*paths, ("mortality", "times")] if self.mortality.times else paths

    def check_times(self, first: int, last: int, step: Step) -> None:
        """Refuse times that miss the study, which ran from ``first`` to ``last``. Often they are in another unit."""
        study = f"and tags were at large from time {first} to {last}. Times count {step}s"
        study += f": from dates, the year × {STEPS_A_YEAR[step]} + the {step}, from 0." if step != "year" else "."
        refuse(
            (path, f"runs from time {times[0]} to {times[-1]}, {study} Give times within the study.")
            for path, times in self._curves_in_time
            if times[-1] < first or times[0] > last
        )
        starts = self.mortality.times or [first]
        if starts[0] > first or not all(first < start <= last for start in starts[1:]):
            remedy = f"List the start of every period: {first}, and then later times within the study."
            raise SettingError((("mortality", "times"), f"is {starts}, {study} {remedy}"))

    def is_age_free(self, batch: Batch) -> bool:
        known_by_size = any(fleet.F.axis != "constant" for fleet in self.fishing.known.values())
        needs_ages = self.fishing.by in ("age", "both") or (self.fishing.ages and not self.fishing.by) or known_by_size
        return not needs_ages and super().is_age_free(batch)

    def followed(self, data: Observations) -> str | None:
        """The name of the table that F follows, if any."""
        by_default = "effort" in data.tables and "effort" not in self.ignore and self.fishing.by in (None, "both")
        return self.fishing.follows or ("effort" if by_default and "time" in data.tables["releases"] else None)

    def length_key(self, data: Observations) -> LengthKey | None:
        """What gives a distribution of ages for each length, if the releases need it and the growth curve allows."""
        releases = data.tables["releases"]
        if "age" in releases or "length" not in releases or self.ages_from_lengths == "sliced":
            return None
        if not (self.growth and self.growth.has_spread):
            return None
        return LengthKey(self.growth, max(self.oldest_by_length, 1))

    def check_design(self, data: Observations) -> None:
        releases, paths = self.table(data, "releases"), self.keys_with_times
        if self.fishing.by in ("age", "both") and "age" not in releases and "length" not in releases:
            problem = "needs ages, and the releases have neither age nor length. Remove it."
            raise SettingError((("fishing", "by"), problem))
        if self.fishing.by in ("time", "both"):
            paths.append(("fishing", "by"))
        if self.fishing.follows:
            paths.append(("fishing", "follows"))
        if "time" not in releases:
            refuse((path, "needs the `time` of each release. Add it to the data, or remove this.") for path in paths)
        if (kind := self.fishing.follows) and "time" not in data.tables.get(kind, {}):
            problem = f"needs a table `{kind}` with a column time. Add it to the data."
            raise SettingError((("fishing", "follows"), problem))
