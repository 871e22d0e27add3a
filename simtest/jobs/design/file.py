"""A design file: a study, with choices, costs and an aim. Each design in each scenario is one scenario of a study."""

from dataclasses import dataclass, field, replace
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simtest.arrays import Array
from simtest.files import limits
from simtest.files.document import Document
from simtest.files.errors import KeyPath, SettingError, refuse, suggest
from simtest.files.merging import Case, axes, cases, nest, show
from simtest.files.settings import NonNegative, OneOrMore, Positive, Settings
from simtest.jobs.design.costs import Costs
from simtest.jobs.study.file import TABLES, make_study
from simtest.monte_carlo.plan import Scenario, Study, for_replicate


class Aim(Settings):
    """The least error within a ``budget``, or the least cost at which every estimand reaches ``precision``."""

    estimands: OneOrMore[str]
    budget: Positive | None = None
    precision: Positive | None = None
    over: Literal["mean", "worst"] = "mean"
    relative: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.budget is None) == (self.precision is None):
            raise ValueError("needs either a `budget` or a `precision`. Give one.")
        return self

    def error(self, rmse: Array, truth: Array) -> Array:
        """One figure for a design, from root mean squared errors (..., scenarios, estimands)."""
        scaled = rmse / np.abs(truth) if self.relative else rmse
        each = np.sqrt((scaled**2).mean(axis=-1)) if self.budget else scaled.max(axis=-1)
        return each.mean(axis=-1) if self.over == "mean" else each.max(axis=-1)


class Allocation(Settings):
    """The releases of ``tag_types`` (by default all) are shared anew among regions and classes of age or length."""

    enabled: bool = True
    tag_types: OneOrMore[str] | None = None
    age_classes: Annotated[int, Field(ge=1, le=50)] = 4
    iterations: Annotated[int, Field(ge=1, le=200)] = 15

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"enabled": value} if isinstance(value, bool) else value


class Option(Settings):
    """Changes to the study, and what they cost beyond the tags, rewards, samples and years."""

    operating_model: dict[str, Any] = {}
    estimators: dict[str, Any] = {}
    cost: NonNegative = 0.0


class DesignSettings(Settings):
    """Each of ``choices`` is a table of named options, or one key of the study with a list of its values."""

    aim: Aim
    costs: Costs
    choices: dict[str, dict[str, Option]] = {}
    estimator: str | None = None
    confirm: Annotated[int, Field(ge=1, le=200)] = 5
    allocate: Allocation = Allocation()

    @classmethod
    def expand(cls, value: Any) -> Any:
        if not isinstance(value, dict) or not isinstance(value.get("choices"), dict):
            return value
        return value | {"choices": {name: _options(name, choice) for name, choice in value["choices"].items()}}

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse(
            (("choices", name), "has no options. Add some, or remove it.")
            for name, options in self.choices.items()
            if not options
        )
        return self


def _options(name: str, choice: Any) -> Any:
    if not isinstance(choice, dict) or not any(key.partition(".")[0] in TABLES for key in choice):
        return choice
    try:
        (path, values), *others = axes(choice)
    except SettingError as error:
        raise SettingError(*((("choices", name, *path), text) for path, text in error.problems)) from None
    if others or len(set(map(show, values))) < len(values):
        raise SettingError(
            (("choices", name), "must be one key with a list of different values. For more, name each option.")
        )
    return {show(value): nest(path, value) for value in values}


@dataclass
class Candidate:
    """One design. Its lists have an item for each scenario."""

    name: str
    choices: dict[str, str]
    changes: list[tuple[KeyPath, dict[str, Any]]]
    extra_costs: dict[str, float]
    scenarios: list[Scenario] = field(default_factory=list)
    costs: dict[str, float] = field(default_factory=dict)
    """By item, in the scenario where the total is greatest."""

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    def expected(self) -> list[tuple[Any, dict[str, float]]]:
        return [for_replicate(scenario.operating_model, None).build().simulate(None) for scenario in self.scenarios]


class Problem:
    """A design file, read and checked."""

    def __init__(self, document: Document, **options: Any) -> None:
        document.allow_only("study", "design", *TABLES, "scenarios", "grid")
        self.document, self.options, self.cases = document, options, cases(document, TABLES)
        with document.gathering("design"):
            self.settings = settings = DesignSettings.parse(document.tables.get("design", {}))
            self.estimator = self._estimator()
            if prod(map(len, settings.choices.values())) * len(self.cases) > limits.SCENARIOS:
                raise SettingError((("choices",), f"make {limits.SCENARIOS.exceeded}. Offer fewer options."))
        self.study = make_study(document, self.cases, options)
        document.stop_if_problems()

        self.candidates = []
        self._tag_types, self._regions = set[str](), set[str]()
        for number, picked in enumerate(product(*(options.items() for options in settings.choices.values())), 1):
            chosen = dict(zip(settings.choices, picked, strict=True))
            changes: list[Any] = [
                (("design", "choices", key, label), one.model_dump(include=set(TABLES)))
                for key, (label, one) in chosen.items()
            ]
            extra = {f"{key}: {label}": one.cost for key, (label, one) in chosen.items() if one.cost}
            self.candidates.append(
                self.complete(Candidate(f"D{number}", {k: label for k, (label, _) in chosen.items()}, changes, extra))
            )
        document.stop_if_problems()
        with document.gathering("design", "costs"):
            settings.costs.check_names(self._tag_types, self._regions)
        for name in set(settings.allocate.tag_types or ()) - self._tag_types:
            document.report(
                ("design", "allocate", "tag_types"), f"'{name}' is in no design. {suggest(name, self._tag_types)}"
            )
        document.stop_if_problems()

    def _estimator(self) -> str:
        names, wanted = list(self.document.tables.get("estimators") or ()), self.settings.estimator
        if wanted in names or (wanted is None and len(names) < 2):
            return wanted or next(iter(names), "")
        raise SettingError(
            (("estimator",), f"must name the estimator that will analyse the data. {suggest(wanted or '', names)}")
        )

    def complete(self, candidate: Candidate) -> Candidate:
        """Give a design its scenarios and its cost. Problems are left in the document."""
        own = [
            Case(f"{candidate.name}, {case.name}", case.base, [*case.changes, *candidate.changes])
            for case in self.cases
        ]
        totals, aim = [], self.settings.aim

        def examine(model: Any) -> Any:
            data, truth = model.simulate(None)
            with self.document.gathering("design", "costs"):
                totals.append(self.settings.costs.items(data) | candidate.extra_costs)
            releases = getattr(data, "tables", {}).get("releases", {})
            self._tag_types.update(releases.get("tag_type", ()))
            self._regions.update(releases.get("region", ()))
            for name in aim.estimands:
                if not np.isfinite(truth.get(name, np.nan)):
                    self.document.report(
                        ("design", "aim", "estimands"),
                        f"'{name}' has no true value. {suggest(name, set(truth) - {name})}",
                    )
                elif aim.relative and truth[name] == 0:
                    self.document.report(("design", "aim", "relative"), f"the true {name} is 0. Set this to false.")
            return data

        scenarios = make_study(self.document, own, self.options, examine, only=self.estimator).scenarios
        return replace(
            candidate, scenarios=scenarios, costs=max(totals, key=lambda items: sum(items.values()), default={})
        )

    def study_of(self, name: str, candidates: list[Candidate], first: int, replicates: int | None = None) -> Study:
        settings = self.study.settings.model_copy(
            update={"stop": None, "reference": None} | ({"replicates": replicates} if replicates else {})
        )
        return replace(
            self.study,
            name=name,
            settings=settings,
            scenarios=[s for c in candidates for s in c.scenarios],
            first=first,
        )
