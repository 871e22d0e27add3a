"""Priors: those that the user states, and those that a supporting estimator supplies from the same data."""

from collections.abc import Iterable

import numpy as np

from estimators.fitting.derivatives import Expression, stack
from estimators.fitting.estimator import Covariance, Estimator
from estimators.fitting.likelihoods import Prior
from estimators.fitting.model import Draft
from estimators.fitting.parameters import Request
from simtest.files.errors import SettingError, suggest, within
from simtest.files.notes import Note
from simtest.fish.data.observations import Batch
from simtest.fish.names import fold
from simtest.methods import plugins
from simtest.methods.estimates import Estimates


def add_priors(draft: Draft, batch: Batch) -> None:
    slots = draft.parameters.slots
    stated = {slot.name: slot.prior for slot in slots if slot.prior}
    if stated:
        mean = np.array([prior.mean for prior in stated.values()])
        sd = np.array([prior.sd for prior in stated.values()])
        draft.terms.append(Prior(_vector(draft, stated), mean[None], np.diag(sd**2)[None]))

    # Rates that come from one estimator are asked for together, so that they keep their correlation.
    waiting = {slot.name: slot.request for slot in slots if slot.request}
    while waiting:
        table = next(iter(waiting.values())).table
        _add_supplied(draft, batch, {name: one for name, one in waiting.items() if one.table == table})
        waiting = {name: one for name, one in waiting.items() if one.table != table}


def _vector(draft: Draft, names: Iterable[str]) -> Expression:
    return stack([draft.parameters.values[name] for name in names])


def _add_supplied(draft: Draft, batch: Batch, asked: dict[str, Request]) -> None:
    """``asked`` is by the name of the parameter, and all ask the same estimator."""
    first = next(iter(asked.values()))
    supplier = first.table.get("type")
    found, covariance_of = _supply(first, batch)
    columns = _columns(asked.values(), found.names)

    mean = found.estimate[:, columns]
    covariance = covariance_of(columns)
    usable = np.isfinite(mean + found.se[:, columns]).all(axis=1)
    usable[usable] = np.linalg.eigvalsh(covariance[usable]).min(axis=1) > 1e-14
    for row in np.flatnonzero(~usable).tolist():
        reason = found.message[row] or "it has fewer parameters than the rates taken from it"
        draft.failures[row] = f"the {supplier} estimator supplied no rate with a standard error: {reason}"
    # Any prior will do for a replicate that has failed.
    mean[~usable] = 0.5
    covariance[~usable] = np.eye(len(columns))
    draft.terms.append(Prior(_vector(draft, asked), mean, covariance))

    for name, value, se in zip(asked, mean[0], found.se[0, columns], strict=True):
        text = f"The prior of {name} is {value:.4g} (SE {se:.2g}), from {supplier}."
        draft.notes.append(Note("note", text, kind="supplied_prior"))


def _supply(request: Request, batch: Batch) -> tuple[Estimates, Covariance]:
    with within(*request.key):
        supplier = plugins.find("estimators", request.table)
        if not (isinstance(supplier, type) and issubclass(supplier, Estimator)):
            raise SettingError(((), "must name a built-in estimator. Give other results as a `prior`."))
        return supplier.parse(request.table).with_covariance(batch)


def _columns(requests: Iterable[Request], supplied: list[str]) -> list[int]:
    """Where each estimand that is asked for lies among those ``supplied``."""
    column_of = {fold(name): column for column, name in enumerate(supplied)}
    columns: list[int] = []
    for request in requests:
        column = column_of.get(fold(request.name))
        if column is None:
            hint = suggest(request.name, supplied)
            raise SettingError((request.key, f"gives no '{request.name}'. Name what to take with `estimand`. {hint}"))
        if column in columns:
            remedy = "Use `share` to make the two one parameter."
            raise SettingError((request.key, f"takes '{request.name}' a second time. {remedy}"))
        columns.append(column)
    return columns
