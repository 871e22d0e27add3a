"""The study that a check writes, and how many replicates it has."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from simtest.files import toml_text
from simtest.files.errors import SimtestError
from simtest.files.notes import Note
from simtest.jobs.from_fit import writing
from simtest.jobs.from_fit.departures import AS_FITTED, Departure, departures
from simtest.jobs.from_fit.truth import Truth
from simtest.methods.arithmetic import one_thread
from simtest.methods.batch_fitting import apply
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe

_SECONDS = 150.0  # of one core
_LADDER = ((400, 100), (200, 50), (200, 20), (100, 10), (100, 0), (60, 0), (40, 0), (30, 0), (20, 0), (10, 0))
"""The replicates of ``as_fitted``, and of each other scenario."""


@dataclass
class StudyFile:
    truth: Truth
    table: dict[str, Any]
    model: Any
    departures: list[Departure]
    estimators: dict[str, dict[str, Any]]
    notes: list[Note]

    @classmethod
    def of(cls, truth: Truth, table: dict[str, Any], folder: Path) -> Self:
        """``table`` is the operating model, whose data are in ``folder``."""
        model, notes, estimators = Recipe.of("operating_models", table, folder).build(), truth.notes, {}
        simulated = model.simulate(Streams(1, 1))[0]
        for name, (recipe, estimator) in truth.analysis.estimators.items():
            try:
                estimator.check(simulated)
                estimators[name] = writing.for_a_study(recipe)
            except SimtestError as error:
                notes.append(Note("warning", f"{name} is not checked, as the simulated data do not suit it: {error}"))
        if given := table.get("given"):
            text = f"Every replicate has your real {' and '.join(given)}, so the error in those is not tested."
            notes.append(Note("note", text.replace("_", " ")))
        return cls(truth, table, model, departures(truth.world, table), estimators, notes)

    def affordable(self) -> tuple[int, int]:
        """The most replicates that would take a couple of minutes of one core here."""
        seconds = self._seconds_for(1)
        if seconds < 1:  # The first fit loads code, and a batch is quicker than its fits one by one.
            seconds = self._seconds_for(8) / 8
        others = len(self.departures) - 1
        return next((pair for pair in _LADDER if seconds * (pair[0] + others * pair[1]) <= _SECONDS), _LADDER[-1])

    def _seconds_for(self, count: int) -> float:
        start = time.perf_counter()
        data = [self.model.simulate(Streams(1, number + 1))[0] for number in range(count)]
        with one_thread():
            for name in self.estimators:
                apply(self.truth.analysis.estimators[name][1], data)
        return time.perf_counter() - start

    def text(self, seed: int, replicates: int, others: int) -> str:
        source, step = self.truth.analysis.document.name, self.table["step"]
        text = toml_text.comment(
            f"Can the estimates of the analysis '{source}' be trusted? `simtest check` wrote this study from its fit."
            f" Rates are per {step}, and ages and times are in {step}s. Edit it as you like, and run it with"
            " `simtest run study.toml --out ANOTHER_FOLDER`."
        )
        text += toml_text.section(("study",), {"name": source, "seed": seed, "replicates": replicates})
        if others < replicates:
            fewer = {one.name: others for one in self.departures if one.name != AS_FITTED}
            about = "To save time, these scenarios have fewer replicates. Remove this table to give all the same."
            text += toml_text.section(("study", "at_most"), fewer, about)
        text += writing.operating_model(self.table, self.truth.name)
        for name, table in self.estimators.items():
            if writing.is_writable(table):
                text += toml_text.section(("estimators", name), table, "As in the analysis.")
            else:
                text += "\n" + toml_text.comment(f"The estimator {name} came from Python, and cannot be written here.")
        return text + "".join(one.as_toml() for one in self.departures)
