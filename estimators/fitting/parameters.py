"""From named parameters, fixed, estimated or shared, to the vector that the optimiser moves."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.fitting.derivatives import single_parameters
from estimators.fitting.optimiser import Box
from simtest.arrays import Array, Quantity, TomlTable
from simtest.files.errors import KeyPath, SettingError, refuse, suggest
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.biology.parameters import Parameter, Prior
from simtest.fish.estimands import Estimand


@dataclass(frozen=True)
class Declared:
    """A parameter of a model: what it is, the key under which the user sets it, and what they set."""

    estimand: Estimand
    key: KeyPath
    parameter: Parameter

    @property
    def name(self) -> str:
        return self.estimand.name


@dataclass(frozen=True)
class Request:
    """For a prior from another estimator: its ``table``, the estimand to take, and the key that asks for it."""

    table: TomlTable
    name: str
    key: KeyPath


@dataclass(frozen=True)
class Slot:
    """One estimated quantity."""

    estimand: Estimand
    start: float | Array
    """An array has an item for each replicate."""
    lower: float
    upper: float
    scale: float
    """The size of a large change."""
    possible: tuple[float, float] = (-np.inf, np.inf)
    prior: Prior | None = None
    request: Request | None = None
    shared_by: tuple[Estimand, ...] = ()
    """Any other estimands that are this same quantity."""
    often_on_bound: bool = False

    @property
    def name(self) -> str:
        return self.estimand.name

    @property
    def estimands(self) -> tuple[Estimand, ...]:
        return (self.estimand, *self.shared_by)


@dataclass(frozen=True)
class Parameters:
    """Each mapping is by name, as users and equations know the parameters."""

    estimands: Mapping[str, Estimand]
    values: Mapping[str, Quantity]
    """For the equations: a number if the parameter is fixed, and otherwise an expression."""
    fixed: Mapping[str, float]
    index: Mapping[str, int]
    """The slot of each that is estimated."""
    slots: tuple[Slot, ...]
    named: int
    """So many slots come first, and have names in ``index``. Nuisance slots, such as the coefficients of F, follow."""

    @staticmethod
    def of(declarations: Iterable[Declared], step: Step, release: Collection[str] = ()) -> "Parameters":
        """``release`` names parameters that get a slot even if they are fixed, so that other values can be tried."""
        declared = {one.name: one for one in declarations}
        fixed: dict[str, float] = {}
        slots: list[Slot] = []
        for group in _sharing_groups(declared):
            names = [one.name for one in group]
            given = [one.parameter.value for one in group if one.parameter.value is not None]
            if given and set(release).isdisjoint(names):
                fixed |= dict.fromkeys(names, given[0])
            else:
                slots.append(_slot(group, step, given[0] if given else None))

        place = {estimand.name: index for index, slot in enumerate(slots) for estimand in slot.estimands}
        index = {name: place[name] for name in declared if name in place}
        estimated = single_parameters(len(slots))
        return Parameters(
            estimands={name: one.estimand for name, one in declared.items()},
            values=fixed | {name: estimated[slot] for name, slot in index.items()},
            fixed=fixed,
            index=index,
            slots=tuple(slots),
            named=len(slots),
        )

    def starts(self, replicates: int) -> Array:
        """(replicates, slots)"""
        table = np.empty((replicates, len(self.slots)))
        for index, slot in enumerate(self.slots):
            table[:, index] = slot.start
        return table

    def box(self, replicates: int) -> Box:
        lower = np.array([[slot.lower for slot in self.slots]], dtype=float)
        upper = np.array([[slot.upper for slot in self.slots]], dtype=float)
        scale = np.array([slot.scale for slot in self.slots], dtype=float)
        return Box(lower.repeat(replicates, axis=0), upper.repeat(replicates, axis=0), scale)


def _sharing_groups(declared: Mapping[str, Declared]) -> list[list[Declared]]:
    """Group those that are one parameter. ``share`` is a label in common, or another parameter's name."""
    groups: dict[str, list[Declared]] = {}
    for name, one in declared.items():
        groups.setdefault(_label(name, declared), []).append(one)

    known = {*declared, *(one.parameter.share for one in declared.values() if one.parameter.share)}
    problems = []
    for label, (first, *others) in groups.items():
        if not others and label not in declared:
            hint = suggest(label, known - {label, first.name})
            problems.append(((*first.key, "share"), f"nothing else shares '{label}'. {hint}"))
    refuse(problems)
    return list(groups.values())


def _label(name: str, declared: Mapping[str, Declared]) -> str:
    """Where the trail of ``share`` from this parameter ends. A circle is known by its first name."""
    trail = [name]
    while trail[-1] in declared:
        target = declared[trail[-1]].parameter.share
        if not target:
            break
        if target in trail:
            return min(trail[trail.index(target) :])
        trail.append(target)
    return trail[-1]


def _slot(group: list[Declared], step: Step, given: float | None) -> Slot:
    """``given`` is the value of a fixed parameter that has been released."""
    members = [one.parameter for one in group]
    kind = type(members[0])
    per_step = STEPS_A_YEAR[step] if kind.PER_YEAR else 1

    lower, upper = _common_bounds(members)
    starts = {member.start for member in members if member.start is not None}
    priors = {member.prior for member in members if member.prior}
    requests = _requests(group)
    if lower >= upper or len(starts) > 1 or len(priors) + len(requests) > 1:
        names = ", ".join(one.name for one in group)
        conflict = f"is shared by {names}, whose start, bounds or prior disagree. Set them in one place."
        raise SettingError((group[-1].key, conflict))

    prior = priors.pop() if priors else None
    if given is not None:
        start = given
    elif starts:
        start = starts.pop()
    elif prior:
        start = prior.mean
    else:
        start = kind.START / per_step
    return Slot(
        group[0].estimand,
        start=float(np.clip(start, lower, upper)),
        lower=lower,
        upper=upper,
        scale=kind.SCALE / per_step,
        possible=kind.POSSIBLE,
        prior=prior,
        request=requests[0] if requests else None,
        shared_by=tuple(one.estimand for one in group[1:]),
        often_on_bound=kind.OFTEN_ON_BOUND,
    )


def _common_bounds(members: list[Parameter]) -> tuple[float, float]:
    """Within all that the user has given, or else within those of each kind of parameter."""
    given: list[Sequence[float]] = [member.bounds for member in members if member.bounds]
    lows, highs = zip(*(given or [member.BOUNDS for member in members]), strict=True)
    return max(lows), min(highs)


def _requests(group: list[Declared]) -> list[Request]:
    return [
        Request(one.parameter.source, one.parameter.estimand or one.name, (*one.key, "from"))
        for one in group
        if one.parameter.source
    ]
