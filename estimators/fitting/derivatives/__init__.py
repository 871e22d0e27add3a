"""Exact derivatives for equations written in ordinary NumPy.

A model is written once, for one data set, with an ``Expression`` in place of each estimated parameter. That records
its arithmetic, as TMB records a tape. A ``Point`` then replays the record for a whole batch of data sets, and gives
values, gradients (by a sweep backwards) and Jacobians (by a sweep forwards).
"""

from estimators.fitting.derivatives.expression import (
    Expression,
    as_expression,
    concatenate,
    data,
    held,
    parameter_vector,
    parameters_at,
    record,
    single_parameters,
    stack,
    total,
)
from estimators.fitting.derivatives.operations import Operation
from estimators.fitting.derivatives.point import Point, Tape, by_replicate
from estimators.fitting.derivatives.sparse import Sparse

__all__ = [
    "Expression",
    "Operation",
    "Point",
    "Sparse",
    "Tape",
    "as_expression",
    "by_replicate",
    "concatenate",
    "data",
    "held",
    "parameter_vector",
    "parameters_at",
    "record",
    "single_parameters",
    "stack",
    "total",
]
