"""The outcome of a search, in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simtest.fish import names
from simtest.jobs.design import tables
from simtest.jobs.design.evidence import SimulatedValue
from simtest.jobs.design.file import Candidate
from simtest.jobs.design.search import Search
from simtest.jobs.design.settings import Aim


def in_words(search: Search, ranking: pd.DataFrame) -> list[str]:
    """Short paragraphs, of which the first is the recommendation itself."""
    if search.winner is None or search.retrial is None:
        return [_why_there_is_no_winner(search, ranking)]
    winner = search.winner
    as_ranked = ranking[ranking["design"] == winner.name].iloc[0]
    fresh_error = search.retrial.simulated_error

    if as_ranked["meets_aim"]:
        has_equal = (ranking["tied"] & ranking["meets_aim"]).any()
        opening = [_recommended(search, winner, has_equal)]
    else:
        opening = list(_only_the_nearest(search, winner, ranking))
    error = list(_error_to_expect(search, fresh_error, as_ranked["error"]))
    if as_ranked["meets_aim"] and not search.meets_aim(winner, fresh_error.value):
        error.append(
            "On fresh replicates it fell short of the aim, so it is borderline: allow a margin, or run more replicates."
        )
    error += _how_far_off_the_prediction_was(search)
    paragraphs = [opening, list(_what_it_is(search, winner)), list(_how_sure(search, winner, ranking)), error]
    if search.problem.settings.costs.illustrative:
        paragraphs.append(["The costs are illustrative: put in your own before deciding."])
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _why_there_is_no_winner(search: Search, ranking: pd.DataFrame) -> str:
    if search.confirmed:
        what = f"in each of the {len(search.confirmed)} simulated, too many fits failed"
        reasons = ranking.loc[ranking["design"].isin(search.confirmed), "reason"]
    else:
        what = f"none determines {_estimands(search.problem.settings.aim)}"
        reasons = ranking["reason"]
    return f"No design meets the aim: {what}. The usual cause: {reasons.mode()[0]}."


def _recommended(search: Search, winner: Candidate, has_equal: bool) -> str:
    if search.problem.settings.aim.budget and has_equal:
        why = f"It gave the least error within {_goal(search)}, but the leaders cannot be told apart."
    elif search.problem.settings.aim.budget:
        why = f"It gave the least error within {_goal(search)}."
    else:
        why = f"It is the cheapest confirmed to reach {_goal(search)}."
    return f"We recommend design {winner.name}, which costs {_money(search, winner.cost)}. {why}"


def _only_the_nearest(search: Search, winner: Candidate, ranking: pd.DataFrame) -> Iterator[str]:
    cost = _money(search, winner.cost)
    yield f"No design meets the aim of {_goal(search)}. The nearest is {winner.name}, which costs {cost}."
    hopeful = ranking.loc[ranking["meets_aim"], "design"].tolist()
    if hopeful:
        yield f"Only simulated designs count. {', '.join(hopeful[:5])} may yet meet it: raise `confirm` to try more."


def _what_it_is(search: Search, winner: Candidate) -> Iterator[str]:
    choices = [f"{choice.replace('_', ' ')}: {names.option(label)}" for choice, label in winner.choices.items()]
    if choices:
        yield f"Its choices are {'; '.join(choices)}."
    if winner.is_optimised:
        fish = tables.releases(search)["number"].sum()
        yield f"Starting from those, the numbers at each size and place were optimised, to {fish:,.0f} fish in all."


def _error_to_expect(search: Search, fresh: SimulatedValue, as_ranked: float) -> Iterator[str]:
    if not np.isfinite(fresh.value):
        return
    aim = search.problem.settings.aim
    figure = _error(aim, fresh.value)
    if aim.relative:
        figure += " of the true value"
    figure += f" (Monte Carlo error {_error(aim, fresh.mcse)})"
    scenarios = len(search.problem.cases)
    if scenarios > 1:
        over = "on average over" if aim.over == "mean" else "in the worst of"
        figure += f", {over} the {scenarios} scenarios"
    yield f"Expect a root mean squared error in {_estimands(aim)} of {figure}."
    if _error(aim, fresh.value) != _error(aim, as_ranked):
        yield (
            f"That is from fresh replicates. The ranking shows {_error(aim, as_ranked)}, from those on which it was"
            " chosen, which tend to flatter a winner."
        )


def _how_sure(search: Search, winner: Candidate, ranking: pd.DataFrame) -> Iterator[str]:
    if ranking["tied"].any():
        yield from _ties(search, winner, ranking[ranking["tied"]])
    if search.problem.settings.tolerance and not search.is_settled():
        yield f"The choice was still open at the limit of {search.replicates:,} replicates. Raise it to go on."


def _ties(search: Search, winner: Candidate, tied: pd.DataFrame) -> Iterator[str]:
    rivals = ", ".join(tied["design"])
    yield f"With {search.replicates:,} replicates, its error cannot be told from that of {rivals}."
    gain = search.most_to_gain()
    if search.problem.settings.aim.budget and 0.005 <= gain < 1:
        yield f"The best rival's error may truly be smaller, by up to {gain:.0%} of {winner.name}'s."
    cheapest = tied.loc[tied["cost"].idxmin()]
    if cheapest["cost"] < winner.cost:
        yield f"{cheapest['design']} is cheaper, at {_money(search, cheapest['cost'])}."


def _how_far_off_the_prediction_was(search: Search) -> Iterator[str]:
    correction = search.correction()
    median = correction.median
    if not median.mcse > 0:
        return
    text = f"Simulated errors were {median.value:.2f} times the predicted ones (Monte Carlo error {median.mcse:.2f})"
    if len(correction.by_design) > 1:
        text += f", and from {min(correction.by_design):.2f} to {max(correction.by_design):.2f} by design"
    yield f"{text}."


def _goal(search: Search) -> str:
    aim = search.problem.settings.aim
    if aim.budget:
        return f"the budget of {_money(search, aim.budget)}"
    assert aim.precision is not None
    return f"an error of {_error(aim, aim.precision)}"


def _estimands(aim: Aim) -> str:
    return names.listed([names.label(name) for name in aim.estimands])


def _error(aim: Aim, error: float) -> str:
    return f"{error:.1%}" if aim.relative else f"{error:.3g}"


def _money(search: Search, amount: float) -> str:
    return tables.money(amount, search.problem.settings.costs.currency)
