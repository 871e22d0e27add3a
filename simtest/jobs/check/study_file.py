"""The study that a check writes."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from simtest.arrays import TomlTable
from simtest.files import toml_text
from simtest.files.document import Document
from simtest.files.errors import SimtestError
from simtest.files.notes import Note
from simtest.jobs.check.rounds import Replicates
from simtest.jobs.from_fit import writing
from simtest.jobs.from_fit.departures import AS_FITTED, Departure, departures
from simtest.jobs.from_fit.truth import Truth
from simtest.jobs.from_fit.writing import OperatingModel
from simtest.jobs.study.file import read_study
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe
from simtest.monte_carlo.plan import Study

STUDY = "study.toml"


@dataclass(frozen=True)
class StudyFile:
    truth: Truth
    model: OperatingModel
    departures: list[Departure]
    estimators: dict[str, TomlTable]
    """Those of the analysis that can be checked."""
    notes: list[Note]

    @classmethod
    def of(cls, truth: Truth, model: OperatingModel, folder: Path) -> Self:
        """``folder`` holds the model's files."""
        simulated, _ = Recipe.of("operating_models", model.table, folder).build().simulate(Streams(1, 1))
        notes = truth.notes
        estimators = {}
        for name, (recipe, estimator) in truth.analysis.estimators.items():
            try:
                estimator.check(simulated)
                estimators[name] = writing.for_a_study(recipe)
            except SimtestError as error:
                text = f"{name} is not checked, as the simulated data do not suit it: {error}"
                notes.append(Note("warning", text, kind="not_checked"))
        if model.real:
            tables = " and ".join(model.real).replace("_", " ")
            text = f"Every replicate has your real {tables}, so the error in those is not tested."
            notes.append(Note("note", text, kind="real_tables"))
        return cls(truth, model, departures(truth.world), estimators, notes)

    @property
    def estimator_types(self) -> list[object]:
        return [table["type"] for table in self.estimators.values()]

    def at_most(self, replicates: Replicates) -> dict[str, int]:
        return replicates.fewer(one.name for one in self.departures if one.name != AS_FITTED)

    def text(self, seed: int, replicates: Replicates) -> str:
        source = self.truth.analysis.document.name
        step = self.truth.world.step
        text = toml_text.comment(
            f"Can the estimates of the analysis '{source}' be trusted? `simtest check` wrote this study from its fit."
            f" Rates are per {step}, and ages and times are in {step}s. Edit it as you like, and run it with"
            " `simtest run study.toml --out ANOTHER_FOLDER`."
        )
        text += toml_text.section(("study",), {"name": source, "seed": seed, "replicates": replicates.as_fitted})
        if fewer := self.at_most(replicates):
            about = "To save time, these scenarios have fewer replicates. Remove this table to give all the same."
            text += toml_text.section(("study", "at_most"), fewer, about)
        text += self.model.as_toml(self.truth.name)
        for name, table in self.estimators.items():
            if writing.is_writable(table):
                text += toml_text.section(("estimators", name), table, "As in the analysis.")
            else:
                text += "\n" + toml_text.comment(f"The estimator {name} came from Python, and cannot be written here.")
        return text + "".join(one.as_toml(self.truth.world) for one in self.departures)

    def read(self, text: str, folder: Path) -> Study:
        """As `simtest run` would read it in ``folder``, but with any estimators that came from Python."""
        tables = tomllib.loads(text)
        written = tables.get("estimators", {})
        tables["estimators"] = {name: written.get(name, table) for name, table in self.estimators.items()}
        return read_study(Document(tables, folder / STUDY, text))
