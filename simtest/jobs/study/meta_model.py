"""A meta-model: a regression of a study's results on its factors, or on its drawn values.

Each factor is added in turn, and then each pair's interaction. A term's sum of squares is what it adds to the fit. In a
grid, and among independent draws, the order makes little or no difference.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from simtest.arrays import Array

_MOST_LEVELS = 12  # A number with more values than this gets a smooth curve, and not an effect for each.
_MOST_IN_AN_INTERACTION = 125  # columns
_ENOUGH_FOR_KNOTS = 200  # points


@dataclass(frozen=True)
class Term:
    keys: tuple[str, ...]
    """One factor, or the two of an interaction."""
    sum_of_squares: float
    freedom: int
    effect: Array
    """What it adds to the fitted value of each row."""


@dataclass(frozen=True)
class Fitted:
    terms: list[Term]
    total_squares: float
    residual_variance: float


def fit(response: Array, predictors: Mapping[str, pd.Series]) -> Fitted:
    from statsmodels.regression.linear_model import OLS

    design = np.ones((len(response), 1))
    with warnings.catch_warnings(action="ignore"):  # A model may fit exactly, or repeat a column.
        first = last = OLS(response, design).fit()
        terms = []
        for keys, columns in _terms(predictors):
            design = np.column_stack([design, columns])
            model = OLS(response, design).fit()
            freedom = round(last.df_resid - model.df_resid)
            if freedom:
                terms.append(
                    Term(keys, max(last.ssr - model.ssr, 0.0), freedom, model.fittedvalues - last.fittedvalues)
                )
            last = model
    return Fitted(terms, first.ssr, last.ssr / last.df_resid if last.df_resid else np.nan)


def _terms(predictors: Mapping[str, pd.Series]) -> Iterator[tuple[tuple[str, ...], Array]]:
    in_pairs = {}
    for key, values in predictors.items():
        if values.dtype.kind in "iuf" and values.nunique() > _MOST_LEVELS:
            x = values.to_numpy(dtype=float)
            yield (key,), spline_basis(x, x)[:, 1:]
            in_pairs[key] = ((x - x.mean()) / x.std())[:, None]
        else:
            in_pairs[key] = pd.get_dummies(values, drop_first=True).to_numpy(dtype=float)
            yield (key,), in_pairs[key]
    for first, second in combinations(predictors, 2):
        if in_pairs[first].shape[1] * in_pairs[second].shape[1] <= _MOST_IN_AN_INTERACTION:
            yield (first, second), products(in_pairs[first], in_pairs[second])


def products(first: Array, second: Array) -> Array:
    """Each column of the one times each of the other."""
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def spline_basis(sample: Array, at: Array, knots: bool = True) -> Array:
    """Cubic B-splines over the range of ``sample``, which sum to 1. A large sample has knots at its thirds."""
    from scipy.interpolate import BSpline

    inner = np.quantile(sample, [1 / 3, 2 / 3]) if knots and len(sample) >= _ENOUGH_FOR_KNOTS else np.empty(0)
    every = np.concatenate([[sample.min()] * 4, inner, [sample.max()] * 4])
    return BSpline.design_matrix(np.clip(at, sample.min(), sample.max()), every, 3).toarray()
