"""The results of a search for a target: those of its study, and the answer."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import ClassVar

import numpy as np
import pandas as pd

from simtest.files.disk import writing
from simtest.files.tables import write_csv
from simtest.fish import names
from simtest.jobs.solve.crossings import Crossing, Curve
from simtest.jobs.solve.question import Question
from simtest.jobs.study.coverage import LEAST_USABLE
from simtest.jobs.study.factors import labels
from simtest.jobs.study.measure_words import measure_label, measure_value
from simtest.jobs.study.results import StudyResults
from simtest.methods.estimates import NO_ESTIMAND

SOLUTION = "solution.csv"

_FEW = 100  # Above this, an answer is shown as a whole number anyway.


@dataclass(repr=False)
class SolveResults(StudyResults):
    """``conclusion`` is the answer in words, and ``solution`` has it as numbers."""

    KIND: ClassVar[str] = "solve"

    @cached_property
    def question(self) -> Question:
        return Question(**self.manifest["solve"]["question"])

    @property
    def label(self) -> str:
        """The end of the key that was varied."""
        return labels([self.question.key])[self.question.key]

    @cached_property
    def points(self) -> pd.DataFrame:
        """The measure at each value of the key that each estimator has tried."""
        question = self.question
        estimands = [question.estimand]
        if question.measure == "convergence" and question.estimand in set(self.wide["estimand"]):
            estimands.append(NO_ESTIMAND)  # Where every fit failed, no estimand is named.
        cells = self.wide[self.wide["estimand"].isin(estimands)].dropna(subset=question.measure)
        stored_as = "rmse" if question.measure == "relative_rmse" else question.measure
        rows = self.summary[self.summary["estimand"].isin(estimands) & (self.summary["measure"] == stored_as)]
        cells = cells.merge(rows[["scenario", "estimator", "n_used"]], on=["scenario", "estimator"])
        points = pd.DataFrame(
            {
                "estimator": cells["estimator"],
                "value": cells[question.key],
                "measured": cells[question.measure],
                "mcse": cells[f"{question.measure}_mcse"],
                "n_used": cells["n_used"],
                "n_attempted": cells["n_attempted"],
                "is_precise": cells["n_attempted"] == self.manifest["study"]["replicates"],
            }
        )
        return points.sort_values("value", kind="stable", ignore_index=True)

    def points_of(self, estimator: str) -> pd.DataFrame:
        return self.points[self.points["estimator"] == estimator]

    @cached_property
    def _curves(self) -> dict[str, Curve]:
        """Those of the estimators that give the measure."""
        with_points = [estimator for estimator in self.estimators if len(self.points_of(estimator))]
        return {estimator: Curve.of(self.question, self.points_of(estimator)) for estimator in with_points}

    @cached_property
    def solution(self) -> pd.DataFrame:
        """A row for each value at which an estimator reaches the target, with its 95% Monte Carlo interval.

        An estimator that does not reach it has one row, without numbers.
        """
        rows = []
        for estimator, curve in self._curves.items():
            found = [(estimator, *self._values(crossing)) for crossing in curve.crossings()]
            rows += found or [(estimator, np.nan, np.nan, np.nan)]
        return pd.DataFrame(rows, columns=["estimator", "value", "lower", "upper"])

    def _values(self, crossing: Crossing) -> list[float]:
        return [self.question.value_at(place) for place in (crossing.place, crossing.lower, crossing.upper)]

    @property
    def conclusion(self) -> str:
        question = self.question
        subject = f"the {measure_label(question.measure)} of {names.label(question.estimand)}"
        lines = []
        for estimator, curve in self._curves.items():
            crossings = [self._reached(crossing) for crossing in curve.crossings()]
            answer = ", and ".join(crossings) if crossings else self._not_reached(estimator, curve)
            lines.append(f"With {estimator}, {subject} {answer}.")
        if question.is_whole and (self.solution["value"].abs() < _FEW).any():
            lines.append(f"{self.label} takes only whole numbers, so a value between two of them is interpolated.")
        if self.manifest["solve"]["without_grid"]:
            lines.append("The study's grid was left out, so its keys have the values that stand outside it.")
        return "\n".join(lines)

    def _reached(self, crossing: Crossing) -> str:
        for digits in range(3, 9):  # as many as tell the ends of the interval apart
            value, lower, upper = (names.figure(number, digits) for number in self._values(crossing))
            if lower != upper:
                break
        if crossing.lower <= 0:
            lower += " or less"
        if crossing.upper >= 1:
            upper += " or more"
        change = "rises" if crossing.rises else "falls"
        target = measure_value(self.question.measure, self.question.target)
        return f"{change} to {target} when {self.label} is {value} (95% Monte Carlo interval {lower} to {upper})"

    def _not_reached(self, estimator: str, curve: Curve) -> str:
        question = self.question
        target = measure_value(question.measure, question.target)
        points = self.points_of(estimator)
        low, high = (names.figure(end) for end in points["value"].iloc[[0, -1]])
        within = f"for {self.label} from {low} to {high}" if len(points) > 1 else f"when {self.label} is {low}"
        nearest = int(np.abs(curve.gap).argmin())
        value = question.to_try(curve.place[nearest])
        measured = points["measured"].iloc[int(np.abs(points["value"] - value).argmin())]
        closest = f"{measure_value(question.measure, measured)}, at {names.figure(value)}"
        if (curve.side == 0).any():
            return f"does not clearly cross {target} {within}. It comes within Monte Carlo error of that: {closest}"
        side = "above" if curve.gap[nearest] > 0 else "below"
        if question.is_surpassed(measured):
            return f"is already {side} {target} {within}, so it does not cross that. The nearest is {closest}"
        return f"cannot reach {target} {within}. It stays {side} that, and the nearest is {closest}"

    @property
    def warnings(self) -> list[str]:
        return [*self._if_unfinished(), *self._without_a_measure(), *self._few_usable(), *super().warnings]

    def _if_unfinished(self) -> Iterator[str]:
        if not self.manifest["solve"]["finished"]:
            yield "The search is unfinished, and its answer is rough. Run the same command again to carry on."

    def _without_a_measure(self) -> Iterator[str]:
        for estimator in self._curves:
            tried = set(self.wide.loc[self.wide["estimator"] == estimator, self.question.key])
            if lacking := sorted(tried - set(self.points_of(estimator)["value"])):
                values = names.listed([names.figure(value) for value in lacking])
                measure = measure_label(self.question.measure)
                yield f"{estimator} gave no {measure} where {self.label} is {values}, so the answer leaves that out."

    def _few_usable(self) -> Iterator[str]:
        """The measure leaves out the fits that failed, and those may be the hardest."""
        for row in self.solution.dropna().itertuples():
            points = self.points_of(row.estimator)
            share = np.interp(row.value, points["value"], points["n_used"] / points["n_attempted"])
            if share < LEAST_USABLE:
                yield (
                    f"Where {self.label} is {names.figure(row.value)}, the {measure_label(self.question.measure)} of"
                    f" {row.estimator} rests on only {share:.0%} of the replicates. The others gave no usable result."
                )

    def write_tables(self) -> None:
        super().write_tables()
        with writing(self.folder):
            write_csv(self.solution, self.folder / SOLUTION)

    def __repr__(self) -> str:
        return self.conclusion

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self.conclusion.splitlines())
