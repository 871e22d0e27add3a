"""The settings of ``attrition``, and what they imply for data of a given design."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from estimators.attrition.catchability import CatchabilityCV
from estimators.attrition.fishing import Fishing
from estimators.attrition.movement import Movement
from estimators.attrition.put_back import ReleaseMortality
from estimators.fitting.solving import Intervals
from estimators.mortality.estimator import MortalityEstimator
from estimators.tags.ages_from_lengths import LengthKey
from estimators.tags.rates import ReportingInTime, TagRates
from simtest.files.errors import KeyPath, SettingError, refuse
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.data.observations import Observations

MovementOrFalse = Annotated[
    Annotated[Literal[False], Tag("(pooled)")] | Annotated[Movement, Tag("(by region)")],
    Discriminator(lambda value: "(pooled)" if value is False else "(by region)"),
]


class AttritionSettings(MortalityEstimator):
    AGE_WEIGHTS = "fished"
    M_BY_PERIOD = True

    tags: dict[str, TagRates]
    fishing: Fishing = Fishing()
    movement: MovementOrFalse | None = None
    mixing_steps: Annotated[int, Field(ge=0, le=100)] | None = None
    release_mortality: ReleaseMortality | None = None
    catchability_cv: CatchabilityCV = 0.0
    finer_steps: bool = True
    ages_from_lengths: Literal["distribution", "sliced"] = "distribution"
    likelihood: Literal["multinomial", "poisson"] | None = None
    overdispersion: bool = True
    intervals: Intervals = "profile"

    @property
    def fixed_mixing_steps(self) -> int | None:
        """None where the fit itself finds how the fish mix. F by time alone is the published model, which has none."""
        if self.mixing_steps is None and self.fishing.by == "time":
            return 0
        return self.mixing_steps

    @property
    def _curves_in_time(self) -> list[tuple[KeyPath, Sequence[float]]]:
        """Each setting that is a curve in time, with the times of its points."""
        curves: list[tuple[KeyPath, Sequence[float]]] = []
        for name, tag in self.tags.items():
            for rate in tag.reporting.values():
                if isinstance(rate, ReportingInTime):
                    curves.append((("tags", name, "reporting"), rate.times))
        for name, fleet in self.fishing.known.items():
            if fleet.trend.times:
                curves.append((("fishing", "known", name, "trend"), fleet.trend.times))
        return curves

    @property
    def keys_with_times(self) -> list[KeyPath]:
        paths = list(dict.fromkeys(path for path, _ in self._curves_in_time))
        if self.mortality.times:
            paths.append(("mortality", "times"))
        return paths

    def check_times(self, first: int, last: int, step: Step) -> None:
        """Refuse times that miss the study, which ran from ``first`` to ``last``. Often they are in another unit."""
        from_dates = "" if step == "year" else f": from dates, the year × {STEPS_A_YEAR[step]} + the {step}, from 0"
        study = f"and tags were at large from time {first} to {last}. Times count {step}s{from_dates}."
        refuse(
            (path, f"runs from time {times[0]} to {times[-1]}, {study} Give times within the study.")
            for path, times in self._curves_in_time
            if times[-1] < first or times[0] > last
        )
        starts = self.mortality.times or [first]
        if starts[0] > first or not all(first < start <= last for start in starts[1:]):
            remedy = f"List the start of every period: {first}, and then later times within the study."
            raise SettingError((("mortality", "times"), f"is {starts}, {study} {remedy}"))

    def is_age_free(self, data: Observations) -> bool:
        known_by_size = any(fleet.F.axis != "constant" for fleet in self.fishing.known.values())
        needs_ages = self.fishing.by in ("age", "both") or (self.fishing.ages and not self.fishing.by) or known_by_size
        moves_by_age = self.movement and self.movement.ages
        return not (needs_ages or moves_by_age) and super().is_age_free(data)

    def followed(self, data: Observations) -> str | None:
        """The name of the table that F follows, if any."""
        if self.fishing.follows:
            return self.fishing.follows
        can_vary_in_time = self.fishing.by in (None, "both") and "time" in data.tables["releases"]
        return "effort" if can_vary_in_time and self.table_in_use(data, "effort") is not None else None

    def length_key(self, data: Observations) -> LengthKey | None:
        """What gives a distribution of ages for each length, if the releases need it and the growth curve allows."""
        releases = data.tables["releases"]
        if "age" in releases or "length" not in releases or self.ages_from_lengths == "sliced":
            return None
        if not (self.growth and self.growth.has_spread):
            return None
        return LengthKey(self.growth, max(self.oldest_by_length, 1))

    def check_design(self, data: Observations) -> None:
        releases = self.table(data, "releases")
        if "age" not in releases and "length" not in releases:
            problem = "needs ages, and the releases have neither age nor length. Remove it."
            if self.fishing.by in ("age", "both"):
                raise SettingError((("fishing", "by"), problem))
            if self.movement and self.movement.ages:
                raise SettingError((("movement", "ages"), problem))
        paths = self.keys_with_times
        if self.fishing.by in ("time", "both"):
            paths.append(("fishing", "by"))
        if self.movement and self.movement.seasons:
            paths.append(("movement", "seasons"))
        if self.fishing.follows:
            paths.append(("fishing", "follows"))
        if "time" not in releases:
            refuse((path, "needs the `time` of each release. Add it to the data, or remove this.") for path in paths)
        kind = self.fishing.follows
        if kind and "time" not in data.tables.get(kind, {}):
            problem = f"needs a table `{kind}` with a column time. Add it to the data."
            raise SettingError((("fishing", "follows"), problem))
