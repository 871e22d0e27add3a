"""Priors: those that the user states, and those that a supporting estimator supplies from the same data."""

from collections.abc import Iterable

import numpy as np

from estimators.fitting.derivatives import Expression, stack
from estimators.fitting.estimator import Estimator
from estimators.fitting.likelihoods import Prior
from estimators.fitting.model import Model
from simtest.files.errors import SettingError, suggest, within
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch, fold
from simtest.methods import plugins


def add_priors(model: Model, batch: Batch) -> None:
    slots = model.parameters.slots

    def vector(positions: Iterable[int]) -> Expression:
        return stack([model.parameters.values[slots[index].names[0]] for index in positions])

    if stated := {index: slot.prior for index, slot in enumerate(slots) if slot.prior}:
        mean, sd = np.array(list(stated.values())).T
        model.terms.append(Prior(vector(stated), mean[None], np.diag(sd**2)[None]))

    # Rates that come from one estimator keep their correlation.
    sources = {index: slot.source for index, slot in enumerate(slots) if slot.source}
    while sources:
        table, _, path = next(iter(sources.values()))
        asked = {index: sources.pop(index) for index in list(sources) if sources[index][0] == table}
        with within(*path):
            supplier = plugins.find("estimators", table)
            if not (isinstance(supplier, type) and issubclass(supplier, Estimator)):
                raise SettingError(((), "must name a built-in estimator. Give other results as a `prior`."))
            found, covariance_of = supplier.parse(table).with_covariance(batch)
        known, columns = {fold(name): column for column, name in enumerate(found.names)}, []
        for _, name, path in asked.values():
            if fold(name) not in known:
                raise SettingError(
                    (path, f"gives no '{name}'. Name what to take with `estimand`. {suggest(name, found.names)}")
                )
            if known[fold(name)] in columns:
                raise SettingError((path, f"takes '{name}' a second time. Use `share` to make the two one parameter."))
            columns.append(known[fold(name)])

        mean, covariance = found.estimate[:, columns], covariance_of(columns)
        usable = np.isfinite(mean + found.se[:, columns]).all(axis=1)
        usable[usable] = np.linalg.eigvalsh(covariance[usable]).min(axis=1) > 1e-14
        for row in np.flatnonzero(~usable):
            reason = found.message[row] or "it has fewer parameters than the rates taken from it"
            model.failures[int(row)] = f"the {table['type']} estimator supplied no rate with a standard error: {reason}"
        mean[~usable], covariance[~usable] = 0.5, np.eye(len(columns))
        model.terms.append(Prior(vector(asked), mean, covariance))
        for position, (index, column) in enumerate(zip(asked, columns, strict=True)):
            value = f"{mean[0, position]:.4g} (SE {found.se[0, column]:.2g})"
            model.notes.append(Note("note", f"The prior of {slots[index].names[0]} is {value}, from {table['type']}."))
