"""A design file: a study, with choices, costs and an aim. Each design in each scenario is one scenario of a study."""

from dataclasses import dataclass, field, replace
from itertools import product
from math import prod

import numpy as np

from simtest.arrays import TomlTable
from simtest.files import limits
from simtest.files.document import Document
from simtest.files.errors import KeyPath, SettingError, suggest
from simtest.files.merging import Case, cases
from simtest.jobs.design.settings import DesignSettings
from simtest.jobs.study.file import TABLES, make_study
from simtest.methods.protocols import DataSet, OperatingModel, Truth
from simtest.monte_carlo.plan import Scenario, Study, for_replicate


@dataclass
class Candidate:
    """One design."""

    name: str
    choices: dict[str, str]
    """The option that it takes in each choice."""
    changes: list[tuple[KeyPath, TomlTable]]
    """What those options change in the study, each with its place in the file."""
    extra_costs: dict[str, float]
    scenarios: list[Scenario] = field(default_factory=list)
    costs: dict[str, float] = field(default_factory=dict)
    """By item, in the scenario where the total is greatest."""
    is_optimised: bool = False
    """Whether its releases have been shared out anew."""
    is_checked: bool = False
    """Whether the estimator was checked against its data when it was made."""

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    def expected(self) -> list[tuple[DataSet, Truth]]:
        """The expected data and the true values in each scenario."""
        return [for_replicate(scenario.operating_model, None).build().simulate(None) for scenario in self.scenarios]


class Problem:
    """A design file, read and checked. ``options`` from the command line replace keys of ``[study]``."""

    def __init__(self, document: Document, **options: int | None) -> None:
        document.allow_only("study", "design", *TABLES, "scenarios", "grid")
        self.document = document
        self.options = options
        self.cases = cases(document, TABLES)
        with document.gathering("design"):
            self.settings = DesignSettings.parse(document.tables.get("design", {}))
            self.estimator = self._name_of_estimator()
            self._check_number_of_designs()
        self.study = make_study(document, self.cases, options)
        document.stop_if_problems()

        self._tag_types_released: set[str] = set()
        self._regions_of_release: set[str] = set()
        self.candidates = []
        options_tried: set[tuple[str, str]] = set()
        for number, labels in enumerate(product(*self.settings.choices.values()), start=1):
            choices = dict(zip(self.settings.choices, labels, strict=True))
            # Checking the estimator against the data takes half as long as screening, so it is done once for each
            # option here. The search does it for any other design that it fails to fit, or is about to simulate.
            is_new = number == 1 or not options_tried.issuperset(choices.items())
            options_tried.update(choices.items())
            self.candidates.append(self.complete(self._candidate(f"D{number}", choices), checked=is_new))
        document.stop_if_problems()
        self._check_names()
        document.stop_if_problems()

    def _name_of_estimator(self) -> str:
        """The one that the design names, or else the file's only one."""
        names = list(self.document.tables.get("estimators") or ())
        wanted = self.settings.estimator
        if wanted is not None and wanted in names:
            return wanted
        if wanted is None and len(names) < 2:
            return names[0] if names else ""  # The study reports that there is none.
        raise SettingError(
            (("estimator",), f"must name the estimator that will analyse the data. {suggest(wanted or '', names)}")
        )

    def _check_number_of_designs(self) -> None:
        designs = prod(len(options) for options in self.settings.choices.values())
        if designs * len(self.cases) > limits.SCENARIOS:
            raise SettingError((("choices",), f"make {limits.SCENARIOS.exceeded}. Offer fewer options."))

    def _check_names(self) -> None:
        """Each tag type and region that the design names must be in the releases of some candidate."""
        tag_types = self._tag_types_released
        with self.document.gathering("design", "costs"):
            self.settings.costs.check_names(tag_types, self._regions_of_release)
        for name in set(self.settings.allocate.tag_types or ()) - tag_types:
            problem = f"'{name}' is in no design. {suggest(name, tag_types)}"
            self.document.report(("design", "allocate", "tag_types"), problem)

    def _candidate(self, name: str, choices: dict[str, str]) -> Candidate:
        changes: list[tuple[KeyPath, TomlTable]] = []
        extra_costs = {}
        for choice, label in choices.items():
            option = self.settings.choices[choice][label]
            place = ("design", "choices", choice, label)
            changes.append((place, option.model_dump(include=set(TABLES))))
            if option.cost:
                extra_costs[f"{choice}: {label}"] = option.cost
        return Candidate(name, choices, changes, extra_costs)

    def check(self, candidates: list[Candidate]) -> None:
        """Stop unless the estimator's settings suit the data of each of these designs."""
        for candidate in candidates:
            if not candidate.is_checked:
                self.complete(candidate)
        self.document.stop_if_problems()

    def complete(self, candidate: Candidate, checked: bool = True) -> Candidate:
        """Give a design its scenarios and its cost. Problems are left in the document."""
        bills = []

        def examine(model: OperatingModel) -> DataSet:
            data, truth = model.simulate(None)
            with self.document.gathering("design", "costs"):
                bills.append(self.settings.costs.items(data) | candidate.extra_costs)
            releases = getattr(data, "tables", {}).get("releases", {})
            self._tag_types_released.update(releases.get("tag_type", ()))
            self._regions_of_release.update(releases.get("region", ()))
            self._check_aim_against(truth)
            return data

        own_cases = [
            Case(f"{candidate.name}, {case.name}", case.base, [*case.changes, *candidate.changes])
            for case in self.cases
        ]
        study = make_study(self.document, own_cases, self.options, examine, only=self.estimator, checked=checked)
        dearest = max(bills, key=lambda bill: sum(bill.values()), default={})
        return replace(candidate, scenarios=study.scenarios, costs=dearest, is_checked=checked)

    def _check_aim_against(self, truth: Truth) -> None:
        aim = self.settings.aim
        for name in aim.estimands:
            if not np.isfinite(truth.get(name, np.nan)):
                problem = f"'{name}' has no true value. {suggest(name, set(truth) - {name})}"
                self.document.report(("design", "aim", "estimands"), problem)
            elif aim.relative and truth[name] == 0:
                self.document.report(("design", "aim", "relative"), f"the true {name} is 0. Set this to false.")

    def study_of(self, name: str, candidates: list[Candidate], first: int, replicates: int) -> Study:
        """A study of these designs in every scenario, from the replicate ``first``."""
        changes = {"stop": None, "reference": None, "replicates": replicates}
        settings = self.study.settings.model_copy(update=changes)
        scenarios = [scenario for candidate in candidates for scenario in candidate.scenarios]
        return replace(self.study, name=name, settings=settings, scenarios=scenarios, first=first)
