"""Solve a question with a study that grows in rounds. Each value of the key that is tried is one of its scenarios."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from simtest.files.disk import remove
from simtest.files.document import Document
from simtest.files.errors import InputError, KeyPath, dotted, suggest
from simtest.files.folders import Manifest, check_free, clear, contents, read_manifest, update_manifest
from simtest.files.merging import Case, cases, nest, show
from simtest.jobs.solve import refining
from simtest.jobs.solve.question import Question
from simtest.jobs.solve.results import SOLUTION, SolveResults
from simtest.jobs.study.factors import leaves
from simtest.jobs.study.file import TABLES, make_study
from simtest.monte_carlo.plan import Study
from simtest.monte_carlo.resuming import FILES, run_study
from simtest.monte_carlo.workers import Workers

REPLICATES = 1000
_ROUGH = 100  # replicates
_FEWEST = 20


@dataclass(frozen=True)
class Point:
    value: float
    is_precise: bool
    estimators: list[str] | None = None
    """Those that need it, if not all."""


@dataclass(frozen=True)
class Search:
    document: Document
    base: Case
    """The scenario in which the key is varied."""
    path: KeyPath
    question: Question
    replicates: int
    seed: int | None
    without_grid: bool

    @staticmethod
    def read(
        document: Document, asked: Question, scenario: str | None, replicates: int | None, seed: int | None
    ) -> "Search":
        """Every problem that can be found without fitting is found here."""
        asked.check()
        replicates = REPLICATES if replicates is None else replicates
        if replicates < _FEWEST:
            raise InputError(f"--replicates: is {replicates}, too few for a Monte Carlo error. Give {_FEWEST} or more.")
        document.allow_only("study", *TABLES, "scenarios", "grid")
        base = _base_case(document, scenario)
        path = _full_key(asked.key, base)
        without_grid = bool(document.tables.get("grid")) and not base.grid_keys
        search = Search(document, base, path, replace(asked, key=dotted(path)), replicates, seed, without_grid)
        search.study([Point(asked.to_try(0), False), Point(asked.to_try(1), False)])
        return replace(search, question=replace(search.question, is_whole=search._takes_only_whole_numbers()))

    def _takes_only_whole_numbers(self) -> bool:
        question = self.question
        if not (float(question.low).is_integer() and float(question.high).is_integer()):
            return False
        try:
            replace(self, document=replace(self.document, problems=[])).study([Point(question.low + 0.5, False)])
        except InputError:
            return True
        return False

    def study(self, points: list[Point]) -> Study:
        point_of = {f"{self.path[-1]}={show(point.value)}": point for point in points}
        varied = [
            Case(name, self.base.base, [*self.base.changes, (("--vary",), nest(self.path, point.value))])
            for name, point in point_of.items()
        ]
        # The file's own plans for stopping, and for fewer replicates, are about its own scenarios.
        own = self.document.tables.get("study", {})
        kept = {key: own[key] for key in own if key not in ("stop", "at_most")} if isinstance(own, dict) else own
        document = replace(self.document, tables=self.document.tables | {"study": kept})
        study = make_study(document, varied, {"replicates": self.replicates, "seed": self.seed})
        document.stop_if_problems()

        scenarios = []
        for scenario in study.scenarios:
            wanted = point_of[scenario.name].estimators or list(scenario.estimators)
            scenarios.append(replace(scenario, estimators={name: scenario.estimators[name] for name in wanted}))
        rough = {name: min(_ROUGH, self.replicates) for name, point in point_of.items() if not point.is_precise}
        about = {
            "files": [*FILES, SOLUTION],
            "factors": {name: {self.question.key: point.value} for name, point in point_of.items()},
            "solve": {
                "question": asdict(self.question),
                "points": [asdict(point) for point in points],
                "without_grid": self.without_grid,
                "finished": False,
            },
        }
        settings = study.settings.model_copy(update={"at_most": rough})
        return replace(study, settings=settings, scenarios=scenarios, about=study.about | about)

    def run(self, folder: Path, workers: Workers, progress: bool, overwrite: bool) -> None:
        """Carry on from what the folder holds. The caller holds its lock."""
        earlier = self._earlier(folder, overwrite)
        if earlier:
            points = [Point(**point) for point in earlier["points"]]
        else:
            clear(folder)
            points = [Point(value, False) for value in refining.ladder(self.question)]
        is_first = True
        while True:
            study = self.study(points)
            remove(folder / SOLUTION)
            run_study(study, folder, workers, progress, says_what_is_kept=is_first)
            is_first = False
            following = self._with_next(points, SolveResults.open(folder))
            if following == points:
                break
            points = following
        update_manifest(folder, solve=study.about["solve"] | {"finished": True})

    def _earlier(self, folder: Path, overwrite: bool) -> Manifest | None:
        """What is known of a search that is to be carried on."""
        check_free(folder, True, "study")
        if not contents(folder):
            return None
        earlier = read_manifest(folder).get("solve")
        if earlier is None:
            raise InputError(f"{folder}: holds the results of another command. Give another folder with --out.")
        if overwrite:
            return None
        if earlier["question"] != asdict(self.question):
            if SolveResults.open(folder).points.empty:  # It asked for something that no estimator gives.
                return None
            remedy = "Give another folder with --out, or add --overwrite to start again."
            raise InputError(f"{folder}: already holds the answer to another question. {remedy}")
        return earlier

    def _with_next(self, points: list[Point], results: SolveResults) -> list[Point]:
        if results.points.empty:
            raise InputError(_why_no_points(self.question, results))
        by_value = {point.value: point for point in points}
        for estimator in results.estimators:
            for value, is_precise in refining.next_points(self.question, results.points_of(estimator), self.replicates):
                point = by_value.get(value, Point(value, is_precise, []))
                estimators = point.estimators
                if estimators is not None and estimator not in estimators:
                    estimators = [*estimators, estimator]
                by_value[value] = Point(value, point.is_precise or is_precise, estimators)
        return sorted(by_value.values(), key=lambda point: point.value)


def _base_case(document: Document, scenario: str | None) -> Case:
    """The first of ``[scenarios]``, or the one that is named. That may be a point of the grid."""
    without_grid = replace(document, tables={key: table for key, table in document.tables.items() if key != "grid"})
    known = {case.name: case for case in cases(without_grid, TABLES)}
    if scenario is not None and scenario not in known:
        known |= {case.name: case for case in cases(document, TABLES)}
    document.stop_if_problems()
    if scenario is None:
        return next(iter(known.values()))
    if scenario not in known:
        raise InputError(f"--scenario: '{scenario}' is not in this study. {suggest(scenario, known)}")
    return known[scenario]


def _full_key(given: str, case: Case) -> KeyPath:
    """A key in full need not be in the file. An ending must be that of just one key there."""
    parts = tuple(given.split("."))
    if parts[0] in TABLES and len(parts) > 1:
        return parts
    every = list(leaves(case.tables))
    matches = [path for path in every if path[-len(parts) :] == parts]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"--vary: '{given}' ends several keys. Give one of {', '.join(map(dotted, matches))}.")
    endings = {dotted(path[-len(parts) :]) for path in every}
    remedy = "To vary a key that the file leaves out, give it in full, from operating_model or estimators."
    raise InputError(f"--vary: the study sets no key '{given}'. {suggest(given, endings)} {remedy}")


def _why_no_points(question: Question, results: SolveResults) -> str:
    known = results.summary["estimand"].unique().tolist()
    if question.estimand not in known:
        hint = suggest(question.estimand, results.verdicts["estimand"].unique().tolist() or known)
        return f"--estimand: no estimator gives '{question.estimand}'. {hint}"
    return (
        f"--measure: no estimator has a {question.measure} for {question.estimand}. That needs usable fits, and may"
        f" need a true value or intervals. `simtest replay {results.folder}` shows one fit."
    )
