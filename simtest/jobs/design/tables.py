"""The outcome of a search, as tables and in plain words."""

from typing import Any

import numpy as np
import pandas as pd

from simtest.fish import names
from simtest.jobs.design.evidence import SEX_DIFFERENCE
from simtest.jobs.design.search import Search

AGREEMENT = 0.2
"""How far a predicted standard error may be from the simulated one before it is flagged."""

_MEASURES = ("empirical_se", "bias", "rmse", "coverage")
_RESERVED = {"design", "cost", "estimand", "scenario", "status", "rank", "step", "reason", "error", "truth", *_MEASURES}


def column_of(choice: str) -> str:
    return f"choice.{choice}" if choice in _RESERVED else choice


def designs(search: Search) -> pd.DataFrame:
    """A row for each design, estimand and scenario. The winner's figures are those of its fresh replicates."""
    problem, rows = search.problem, []
    for candidate in search.candidates:
        predicted = search.predicted[candidate.name]
        simulated = search.retrial if candidate is search.winner else search.confirmed.get(candidate.name)
        for e, estimand in enumerate(problem.settings.aim.estimands):
            for s, case in enumerate(problem.cases):
                found = {name: simulated.measure(name, s, e) if simulated else (np.nan, np.nan) for name in _MEASURES}
                se = predicted.columns["se"][0, s, e]
                row = {"design": candidate.name, "cost": candidate.cost, "estimand": estimand, "predicted_se": se}
                row |= {name: value for name, (value, _) in found.items()} | {
                    f"{name}_mcse": error for name, (_, error) in found.items()
                }
                row |= {column_of(name): label for name, label in candidate.choices.items()}
                row |= {
                    "scenario": case.name,
                    "truth": predicted.truth[0, s, e],
                    "predicted_bias": predicted.errors[0, s, e],
                }
                row["prediction_flagged"] = bool(abs(se - row["empirical_se"]) > AGREEMENT * row["empirical_se"])
                rows.append(row | {"step": candidate.scenarios[s].operating_model.table.get("step", "")})
    return pd.DataFrame(rows)


def ranking(search: Search) -> pd.DataFrame:
    """A row for each design, best first. ``error`` is from the replicates that all confirmed designs shared."""
    ranks = {candidate.name: rank for rank, candidate in enumerate(search.ranking(), 1)}
    best = search.confirmed[search.winner.name].simulated_errors if search.winner else np.full(1, np.nan)
    rows, predictions = [], search.predictions()
    for candidate in search.candidates:
        predicted, confirmed = search.predicted[candidate.name], search.confirmed.get(candidate.name)
        errors = confirmed.simulated_errors if confirmed else np.full(2, np.nan)
        behind = errors - best if confirmed else errors
        meets = search.meets_aim(candidate, errors[0] if confirmed else predictions[candidate.name])
        status = "confirmed" if confirmed else "screened"
        status = (
            "undetermined"
            if candidate.name not in ranks
            else ("recommended" if meets else "nearest")
            if candidate is search.winner
            else status
        )
        reason = (
            (confirmed or predicted).reason or "the estimator gives no standard error"
            if status == "undetermined"
            else ""
        )
        row = {
            "design": candidate.name,
            "rank": ranks.get(candidate.name),
            "status": status,
            "meets_aim": meets,
            "cost": candidate.cost,
        }
        row |= {"predicted_error": predicted.predicted_error, "error": errors[0], "error_mcse": errors[1:].std()}
        row |= {"behind": behind[0], "behind_mcse": behind[1:].std(), "reason": reason}
        row["tied"] = bool(candidate is not search.winner and abs(behind[0]) <= 2 * behind[1:].std())
        rows.append(row | {column_of(name): label for name, label in candidate.choices.items()})
    table = pd.DataFrame(rows).astype({"rank": "Int64"})
    by_cost = table[table["status"] != "undetermined"].sort_values(["cost", "predicted_error"])
    lowest_so_far = by_cost["predicted_error"].cummin().shift(fill_value=np.inf)
    table.insert(4, "efficient", (by_cost["predicted_error"] < lowest_so_far).reindex(table.index, fill_value=False))
    return table.sort_values("rank", ignore_index=True)


def value_of_choices(search: Search) -> pd.DataFrame:
    """Each option against its choice's first, as the median over all combinations of the other choices."""
    found = {
        tuple(c.choices.values()): (c.cost, search.predicted[c.name].predicted_error) for c in search.problem.candidates
    }
    rows = []
    for position, (choice, options) in enumerate(search.problem.settings.choices.items()):
        first, *others = options
        for option in others:
            pairs = [
                (found[(*key[:position], first, *key[position + 1 :])], value)
                for key, value in found.items()
                if key[position] == option
            ]
            (cost_before, before), (cost, after) = np.transpose(pairs, (1, 2, 0))
            change = (after / before - 1)[np.isfinite(after + before)]
            low, middle, high = np.quantile(change, [0.1, 0.5, 0.9]) if len(change) else [np.nan] * 3
            rescued = int((np.isnan(before) & np.isfinite(after)).sum())
            rows.append((choice, option, first, np.median(cost - cost_before), middle, low, high, rescued))
    return pd.DataFrame(
        rows,
        columns=["choice", "option", "instead_of", "extra_cost", "error_change", "lower", "upper", "made_determined"],
    )


def power(search: Search) -> pd.DataFrame:
    """The chance that the interval of the difference in M between the sexes excludes zero."""
    rows = []
    for name, confirmed in search.confirmed.items():
        simulated = search.retrial if search.winner and name == search.winner.name and search.retrial else confirmed
        for s, case in enumerate(search.problem.cases):
            if np.isfinite((found := simulated.measure("power", s, -1))[0]):
                rows.append((name, case.name, search.predicted[name].truth[0, s, -1], *found))
    return pd.DataFrame(rows, columns=["design", "scenario", SEX_DIFFERENCE, "power", "mcse"])


def recommended(search: Search) -> dict[str, pd.DataFrame]:
    """The winner's bill, and its releases."""
    winner = search.winner
    costs = pd.DataFrame(
        [item for item in (winner.costs if winner else {}).items() if item[1]], columns=["item", "cost"]
    )
    releases = getattr(winner.expected()[0][0], "releases", None) if winner else None
    if releases is None:
        return {"costs": costs, "releases": pd.DataFrame(columns=["tag_type", "number"])}
    return {"costs": costs, "releases": releases[search.problem.settings.costs.are_new(releases)].drop(columns="group")}


def money(amount: float, currency: str) -> str:
    return f"{amount:,.0f} {currency}".strip()


def in_words(search: Search, table: pd.DataFrame) -> list[str]:
    settings, winner = search.problem.settings, search.winner
    aim, currency = settings.aim, settings.costs.currency
    estimands = names.listed([names.label(name) for name in aim.estimands])

    def error(value: Any) -> str:
        return f"{value:.1%}" if aim.relative else f"{value:.3g}"

    if search.confirmed and winner is None:
        cause = table.loc[table["design"].isin(search.confirmed), "reason"].mode()[0]
        return [
            f"No design meets the aim: in each of the {len(search.confirmed)} simulated, too many fits failed. The"
            f" usual cause: {cause}."
        ]
    if winner is None or search.retrial is None:
        return [f"No design meets the aim: none determines {estimands}. The usual cause: {table['reason'].mode()[0]}."]
    row, fresh = table[table["design"] == winner.name].iloc[0], search.retrial.simulated_errors
    what = "; ".join(f"{choice.replace('_', ' ')}: {names.option(label)}" for choice, label in winner.choices.items())

    goal = f"the budget of {money(aim.budget, currency)}" if aim.budget else f"an error of {error(aim.precision)}"
    if row["meets_aim"]:
        how = (
            f"It gave the least error within {goal}."
            if aim.budget
            else f"It is the cheapest confirmed to reach {goal}."
        )
        said = [f"We recommend design {winner.name}, which costs {money(winner.cost, currency)}. {how}"]
    else:
        said = [
            f"No design meets the aim of {goal}. The nearest is {winner.name}, which costs"
            f" {money(winner.cost, currency)}."
        ]
    if not row["meets_aim"] and (hopeful := table[table["meets_aim"]]["design"].tolist()):
        said.append(
            f"Only simulated designs count. {', '.join(hopeful[:5])} may yet meet it: raise `confirm` to try more."
        )
    said += [f"Its choices are {what}."] * bool(what)
    if winner.name.endswith("-optimised"):
        released = recommended(search)["releases"]["number"].sum()
        said.append(
            f"Starting from those, the numbers at each size and place were optimised, to {released:,.0f} fish in all."
        )
    over = {"mean": "on average over the", "worst": "in the worst of the"}[aim.over]
    scenarios = f", {over} {len(search.problem.cases)} scenarios" * (len(search.problem.cases) > 1)
    if np.isfinite(fresh[0]):
        figure = f"{error(fresh[0])}{' of the true value' * aim.relative} (Monte Carlo error {error(fresh[1:].std())})"
        said.append(f"Expect a root mean squared error in {estimands} of {figure}{scenarios}.")
        if error(fresh[0]) != error(row["error"]):
            said.append(
                f"That is from fresh replicates. The ranking shows {error(row['error'])}, from those on which it was"
                " chosen, which tend to flatter a winner."
            )
    if row["meets_aim"] and not search.meets_aim(winner, fresh[0]):
        said.append(
            "On fresh replicates it fell short of the aim, so it is borderline: allow a margin, or run more replicates."
        )
    if len(tied := table[table["tied"]]):
        cheapest = tied.loc[tied["cost"].idxmin()]
        saving = f" The cheapest of them, {cheapest['design']}, costs {money(cheapest['cost'], currency)}." * bool(
            cheapest["cost"] < winner.cost
        )
        said.append(f"Within Monte Carlo error it cannot be told from {', '.join(tied['design'])}.{saving}")
    return said + ["The costs are illustrative: put in your own before deciding."] * settings.costs.illustrative
