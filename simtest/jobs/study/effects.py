"""Which factors, and which drawn values, decide an estimator's bias, precision, error and coverage.

Keys that change only together count as one factor, since nothing tells their effects apart. For drawn values, the
responses are the error, the absolute residual from that regression, and whether the interval held the truth. A share is
then of what the draws explain beyond chance, and a span is over the middle 95% of replicates.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simtest.arrays import Array
from simtest.jobs.study import meta_model
from simtest.jobs.study.draws import DrawnFits
from simtest.jobs.study.factors import Factor
from simtest.jobs.study.wide import is_relative

_ON_A_LOG_SCALE = ("empirical_se", "relative_rmse", "rmse")
_MEAN_TO_SD = np.sqrt(np.pi / 2)  # from the mean absolute deviation of a normal


class Effect(NamedTuple):
    estimator: str
    estimand: str
    measure: str
    keys: tuple[str, ...]
    """Of one factor or drawn value, or of the two that interact."""
    share: float
    span: float
    p_value: float
    scenario: str = ""
    """That of a drawn value."""


def effects_table(effects: Sequence[Effect]) -> pd.DataFrame:
    return pd.DataFrame(effects, columns=list(Effect._fields))


def as_written(effects: pd.DataFrame) -> pd.DataFrame:
    """For effects.csv. The keys of an interaction are joined by a colon, as in R."""
    return effects.assign(keys=effects["keys"].map(":".join)).rename(columns={"keys": "term"})


def of_factors(wide: pd.DataFrame, factors: Sequence[Factor]) -> Iterator[Effect]:
    """For each estimator and estimand of a wide table. Each scenario is one point."""
    if not factors:
        return
    for _, cells in wide.groupby(["estimator", "estimand"], sort=False):
        bias, error = ("relative_bias", "relative_rmse") if is_relative(cells) else ("bias", "rmse")
        for measure in (bias, "empirical_se", error, "coverage"):
            yield from _ranked(_on_one_measure(cells, measure, factors))


def _on_one_measure(cells: pd.DataFrame, measure: str, factors: Sequence[Factor]) -> Iterator[Effect]:
    is_logged = measure in _ON_A_LOG_SCALE
    cells = cells[np.isfinite(cells[measure]) & ((cells[measure] > 0) | (not is_logged))]
    values = cells[measure].to_numpy()
    mcse = cells[f"{measure}_mcse"].to_numpy()
    if len(cells) < 2 or np.ptp(values) < 1e-12:
        return
    response = np.log(values) if is_logged else values
    noise = np.mean((mcse / values if is_logged else mcse) ** 2)
    fitted = meta_model.fit(response, {factor.key: factor.level_of[cells["scenario"]] for factor in factors})
    for term in fitted.terms:
        with_term = response.mean() + term.effect
        yield Effect(
            cells["estimator"].iloc[0],
            cells["estimand"].iloc[0],
            measure,
            term.keys,
            share=term.sum_of_squares / fitted.total_squares,
            span=np.ptp(np.exp(with_term) if is_logged else with_term),
            p_value=_p_value(term, noise),
        )


def of_draws(fits: DrawnFits) -> Iterator[Effect]:
    """Each replicate is one point. Most of their scatter is chance, so shares are of what the draws explain."""
    error = fits.error
    bias = meta_model.fit(error.to_numpy(), fits.drawn_in(error))
    yield from _ranked(_among_draws(fits, fits.bias_measure, bias))

    residual = error - error.mean() - sum(term.effect for term in bias.terms)
    in_own_unit = residual * fits.truth[error.index] if fits.is_relative else residual
    spread = meta_model.fit(_MEAN_TO_SD * in_own_unit.abs().to_numpy(), fits.drawn_in(error))
    yield from _ranked(_among_draws(fits, "empirical_se", spread))

    covered = fits.covered
    if covered.nunique() > 1:
        yield from _ranked(_among_draws(fits, "coverage", meta_model.fit(covered.to_numpy(), fits.drawn_in(covered))))


def _among_draws(fits: DrawnFits, measure: str, fitted: meta_model.Fitted) -> Iterator[Effect]:
    noise = fitted.residual_variance
    beyond_chance = [max(term.sum_of_squares - term.freedom * noise, 0.0) for term in fitted.terms]
    for term, squares in zip(fitted.terms, beyond_chance, strict=True):
        yield Effect(
            fits.estimator,
            fits.estimand,
            measure,
            term.keys,
            share=squares / sum(beyond_chance) if squares else 0.0,
            span=_span_of_most(term.effect),
            p_value=_p_value(term, noise),
            scenario=fits.scenario,
        )


def _span_of_most(effect: Array) -> float:
    """A curve is least sure at the rarest draws, so those are left out."""
    low, high = np.quantile(effect, [0.025, 0.975])
    return high - low


def _p_value(term: meta_model.Term, noise: float) -> float:
    """Could chance alone, with this variance at each point, have given the term its sum of squares?"""
    from scipy.special import chdtrc

    if noise == 0:
        return 0.0 if term.sum_of_squares > 0 else 1.0
    return float(chdtrc(term.freedom, term.sum_of_squares / noise))


def _ranked(effects: Iterator[Effect]) -> list[Effect]:
    return sorted(effects, key=lambda effect: -effect.share)
