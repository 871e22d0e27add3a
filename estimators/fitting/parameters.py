"""From named parameters, fixed, estimated or shared, to the vector that the optimiser moves."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.fitting.derivatives import Expression, parameter_vector, single_parameters
from simtest.arrays import Array
from simtest.files.errors import KeyPath, refuse, suggest
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.biology.parameters import Parameter

Declared = Mapping[str, tuple[KeyPath, Parameter]]
"""Each parameter by name, with the key under which the user sets it."""


@dataclass(frozen=True)
class Slot:
    """One estimated quantity. It has several names if they share it."""

    names: tuple[str, ...]
    start: Any
    lower: float
    upper: float
    scale: float
    possible: tuple[float, float] = (-np.inf, np.inf)
    prior: tuple[float, float] | None = None
    source: tuple[dict[str, Any], str, KeyPath] | None = None
    """The table of the estimator that supplies the prior, the estimand to take, and the key that asks for it."""


class Parameters:
    """The named slots come first. Nuisance slots, such as the coefficients of F, follow."""

    def __init__(self, declared: Declared, step: Step, release: Collection[str] = ()) -> None:
        """``release`` names parameters that get a slot even if they are fixed, so that other values can be tried."""
        self.fixed: dict[str, float] = {}
        self.slots: list[Slot] = []
        for names in _share(declared):
            members = [declared[name][1] for name in names]
            value = next((member.value for member in members if member.value is not None), None)
            if value is not None and set(release).isdisjoint(names):
                self.fixed |= dict.fromkeys(names, value)
            else:
                self.slots.append(_slot(names, declared, step, value))
        self.named = len(self.slots)
        position = {name: index for index, slot in enumerate(self.slots) for name in slot.names}
        self.index = {name: position[name] for name in declared if name in position}
        estimated = single_parameters(self.named)
        self.values: dict[str, Any] = self.fixed | {name: estimated[index] for name, index in self.index.items()}
        """Each name's value in the equations: a number if it is fixed, and otherwise an expression."""

    def add_nuisance(self, slots: list[Slot]) -> Expression:
        """Returns them as a vector."""
        self.slots += slots
        return parameter_vector(range(len(self.slots) - len(slots), len(self.slots)))

    def column(self, attribute: str, replicates: int) -> Array:
        """An attribute of every slot: (replicates, slots)."""
        table = np.empty((replicates, len(self.slots)))
        for index, slot in enumerate(self.slots):
            table[:, index] = getattr(slot, attribute)
        return table


def _share(declared: Declared) -> list[tuple[str, ...]]:
    """Group the names that are one parameter. ``share`` is a label in common, or another parameter's name."""
    groups: dict[str, list[str]] = {}
    for name in declared:
        trail = [name]
        while trail[-1] in declared and (target := declared[trail[-1]][1].share) and target not in trail:
            trail.append(target)
        end = trail[-1]
        circular = end in declared and declared[end][1].share
        groups.setdefault(min(trail[trail.index(circular) :]) if circular else end, []).append(name)
    labels = {one.share for _, one in declared.values() if one.share}
    refuse(
        (
            (*declared[names[0]][0], "share"),
            f"nothing else shares '{label}'. {suggest(label, {*declared, *labels} - {label, names[0]})}",
        )
        for label, names in groups.items()
        if len(names) == 1 and label not in declared
    )
    return [tuple(names) for names in groups.values()]


def _slot(names: tuple[str, ...], declared: Declared, step: Step, start: float | None) -> Slot:
    members = [declared[name][1] for name in names]
    kind = type(members[0])
    per_step = STEPS_A_YEAR[step] if kind.PER_YEAR else 1
    bounds = [member.bounds for member in members if member.bounds] or [list(member.BOUNDS) for member in members]
    lower, upper = max(low for low, _ in bounds), min(high for _, high in bounds)
    starts = {member.start for member in members if member.start is not None}
    priors = {(member.prior.mean, member.prior.sd) for member in members if member.prior}
    sources = [
        (member.source, member.estimand or name, (*declared[name][0], "from"))
        for name, member in zip(names, members, strict=True)
        if member.source
    ]
    if lower >= upper or len(starts) > 1 or len(priors) + len(sources) > 1:
        conflict = f"is shared by {', '.join(names)}, whose start, bounds or prior disagree. Set them in one place."
        refuse([(declared[names[-1]][0], conflict)])
    prior = next(iter(priors), None)
    if start is None:
        start = next(iter(starts), prior[0] if prior else kind.START / per_step)
    return Slot(
        names,
        float(np.clip(start, lower, upper)),
        lower,
        upper,
        kind.SCALE / per_step,
        kind.POSSIBLE,
        prior,
        next(iter(sources), None),
    )
