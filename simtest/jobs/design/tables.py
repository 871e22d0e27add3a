"""The outcome of a search, as tables."""

from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd

from simtest.arrays import Row
from simtest.jobs.design.evidence import SEX_DIFFERENCE, SimulatedValue
from simtest.jobs.design.file import Candidate
from simtest.jobs.design.search import Search

AGREEMENT = 0.2
"""How far a predicted standard error may be from the simulated one before it is flagged."""


@dataclass(frozen=True)
class _Performance:
    """The columns of ``designs`` that come before the choices."""

    design: str
    cost: float
    estimand: str
    predicted_se: float
    empirical_se: float
    bias: float
    rmse: float
    coverage: float
    empirical_se_mcse: float
    bias_mcse: float
    rmse_mcse: float
    coverage_mcse: float


@dataclass(frozen=True)
class _Circumstances:
    """The columns of ``designs`` that come after the choices."""

    scenario: str
    truth: float
    predicted_bias: float
    prediction_flagged: bool
    step: str


@dataclass(frozen=True, kw_only=True)
class _Standing:
    """The columns of ``ranking``, which the choices follow. ``efficient`` is set once every design has its row."""

    design: str
    rank: int | None
    status: str
    meets_aim: bool
    efficient: bool = False
    cost: float
    predicted_error: float
    error: float
    error_mcse: float
    behind: float
    behind_mcse: float
    reason: str
    tied: bool
    corrected_error: float


_MEASURES = ("empirical_se", "bias", "rmse", "coverage")
_RESERVED = {column.name for columns in (_Performance, _Circumstances, _Standing) for column in fields(columns)}


def column_of(choice: str) -> str:
    """A choice that has the name of another column, such as ``cost``, goes in ``choice.cost``."""
    return f"choice.{choice}" if choice in _RESERVED else choice


def money(amount: float, currency: str) -> str:
    return f"{amount:,.0f} {currency}".strip()


def _options_taken(candidate: Candidate) -> Row:
    return {column_of(choice): option for choice, option in candidate.choices.items()}


def designs(search: Search) -> pd.DataFrame:
    """A row for each design, estimand and scenario. The winner's figures are those of its fresh replicates."""
    rows = []
    for candidate in search.candidates:
        for estimand in range(len(search.problem.settings.aim.estimands)):
            for scenario in range(len(search.problem.cases)):
                rows.append(_design_row(search, candidate, scenario, estimand))
    return pd.DataFrame(rows)


def _design_row(search: Search, candidate: Candidate, scenario: int, estimand: int) -> Row:
    predicted = search.predicted[candidate.name]
    predicted_se = predicted.columns["se"][0, scenario, estimand]
    simulated = search.best_simulation(candidate)
    measures = {
        name: simulated.measure(name, scenario, estimand) if simulated else SimulatedValue() for name in _MEASURES
    }
    empirical_se = measures["empirical_se"].value
    performance = _Performance(
        design=candidate.name,
        cost=candidate.cost,
        estimand=search.problem.settings.aim.estimands[estimand],
        predicted_se=predicted_se,
        **{name: measured.value for name, measured in measures.items()},
        **{f"{name}_mcse": measured.mcse for name, measured in measures.items()},
    )
    circumstances = _Circumstances(
        scenario=search.problem.cases[scenario].name,
        truth=predicted.truth[0, scenario, estimand],
        predicted_bias=predicted.errors[0, scenario, estimand],
        prediction_flagged=bool(abs(predicted_se - empirical_se) > AGREEMENT * empirical_se),
        step=candidate.scenarios[scenario].operating_model.table.get("step", ""),
    )
    return asdict(performance) | _options_taken(candidate) | asdict(circumstances)


def ranking(search: Search) -> pd.DataFrame:
    """A row for each design, best first. ``error`` is from the replicates that all confirmed designs shared."""
    ranks = {candidate.name: rank for rank, candidate in enumerate(search.ranking(), start=1)}
    scale = search.correction().median.value
    rows = [_ranking_row(search, candidate, ranks.get(candidate.name), scale) for candidate in search.candidates]
    table = pd.DataFrame(rows).astype({"rank": "Int64"})
    table["efficient"] = _are_efficient(table)
    return table.sort_values("rank", ignore_index=True)


def _ranking_row(search: Search, candidate: Candidate, rank: int | None, scale: float) -> Row:
    predicted = search.predicted[candidate.name]
    confirmed = search.confirmed.get(candidate.name)
    error = confirmed.simulated_error if confirmed else SimulatedValue()
    behind = SimulatedValue()
    is_tied = False
    if confirmed and search.winner:
        best = search.confirmed[search.winner.name]
        behind = confirmed.behind(best)
        is_tied = candidate is not search.winner and confirmed.is_tied_with(best)
    meets_aim = search.meets_aim(candidate, error.value if confirmed else scale * predicted.predicted_error)
    reason = ""
    if rank is None:
        status = "undetermined"
        reason = (confirmed or predicted).reason or "the estimator gives no standard error"
    elif candidate is search.winner:
        status = "recommended" if meets_aim else "nearest"
    else:
        status = "confirmed" if confirmed else "screened"
    standing = _Standing(
        design=candidate.name,
        rank=rank,
        status=status,
        meets_aim=meets_aim,
        cost=candidate.cost,
        predicted_error=predicted.predicted_error,
        error=error.value,
        error_mcse=error.mcse,
        behind=behind.value,
        behind_mcse=behind.mcse,
        reason=reason,
        tied=is_tied,
        corrected_error=scale * predicted.predicted_error,
    )
    return asdict(standing) | _options_taken(candidate)


def _are_efficient(ranking: pd.DataFrame) -> pd.Series:
    """A design is efficient if its predicted error is below that of every cheaper one."""
    determined = ranking[ranking["status"] != "undetermined"]
    errors = determined.sort_values(["cost", "predicted_error"])["predicted_error"]
    lowest_of_the_cheaper = errors.cummin().shift(fill_value=np.inf)
    return (errors < lowest_of_the_cheaper).reindex(ranking.index, fill_value=False)


def value_of_choices(search: Search) -> pd.DataFrame:
    """Each option against its choice's first, as the median over all combinations of the other choices."""
    rows = []
    for choice, options in search.problem.settings.choices.items():
        first, *others = options
        rows += [_value_of_option(search, choice, option, instead_of=first) for option in others]
    columns = ["choice", "option", "instead_of", "extra_cost", "error_change", "lower", "upper", "made_determined"]
    return pd.DataFrame(rows, columns=columns)


def _value_of_option(search: Search, choice: str, option: str, instead_of: str) -> Row:
    # The designs are every combination in order, so the two lists pair designs that differ in this choice alone.
    before = [candidate for candidate in search.problem.candidates if candidate.choices[choice] == instead_of]
    after = [candidate for candidate in search.problem.candidates if candidate.choices[choice] == option]
    extra_costs = [new.cost - old.cost for old, new in zip(before, after, strict=True)]
    error_before = np.array([search.predicted[candidate.name].predicted_error for candidate in before])
    error_after = np.array([search.predicted[candidate.name].predicted_error for candidate in after])

    both_determined = np.isfinite(error_before) & np.isfinite(error_after)
    changes = (error_after / error_before - 1)[both_determined]
    lower, median, upper = np.quantile(changes, [0.1, 0.5, 0.9]) if len(changes) else np.full(3, np.nan)
    return {
        "choice": choice,
        "option": option,
        "instead_of": instead_of,
        "extra_cost": np.median(extra_costs),
        "error_change": median,
        "lower": lower,
        "upper": upper,
        "made_determined": int((np.isnan(error_before) & np.isfinite(error_after)).sum()),
    }


def power(search: Search) -> pd.DataFrame:
    """The chance that the interval of the difference in M between the sexes excludes zero."""
    sex_difference = -1  # the last estimand of the evidence
    by_name = {candidate.name: candidate for candidate in search.candidates}
    rows = []
    for name in search.confirmed:
        simulated = search.best_simulation(by_name[name])
        assert simulated is not None
        for scenario, case in enumerate(search.problem.cases):
            chance = simulated.measure("power", scenario, sex_difference)
            if np.isfinite(chance.value):
                true_difference = search.predicted[name].truth[0, scenario, sex_difference]
                rows.append((name, case.name, true_difference, chance.value, chance.mcse))
    return pd.DataFrame(rows, columns=["design", "scenario", SEX_DIFFERENCE, "power", "mcse"])


def costs(search: Search) -> pd.DataFrame:
    """The winner's bill."""
    bill = search.winner.costs if search.winner else {}
    return pd.DataFrame([(item, cost) for item, cost in bill.items() if cost], columns=["item", "cost"])


def releases(search: Search) -> pd.DataFrame:
    """Those of the winner that are still to be made."""
    groups = None
    if search.winner:
        data, _ = search.winner.expected()[0]
        groups = getattr(data, "releases", None)
    if groups is None:
        return pd.DataFrame(columns=["tag_type", "number"])
    return groups[search.problem.settings.costs.are_new(groups)].drop(columns="group")
