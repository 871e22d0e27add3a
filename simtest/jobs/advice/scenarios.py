"""Reference points for each scenario of a stock file."""

from typing import Any

import numpy as np
import pandas as pd

from simtest.files.document import Document
from simtest.files.errors import refuse, suggest
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.stock.equilibrium import Equilibrium
from simtest.fish.stock.projection import project
from simtest.fish.stock.reference_points import lifetime_potential, reference_points, yield_curve
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.advice.file import Comparison, StockScenario
from simtest.jobs.advice.results import StockResults
from simtest.methods.random_streams import Streams

_SAME = 0.015  # ratios this close agree even across 1, as tables print two decimals


def advise(document: Document, scenarios: list[StockScenario]) -> StockResults:
    points: dict[str, dict[str, float]] = {}
    values, curves, at_age, projection, notes = [], [], [], [], [("", "note", F_IS_HELD)]
    for scenario in scenarios:
        name, step, model = scenario.case.name, scenario.settings.step, scenario.model
        points[name], warnings = reference_points(model)
        notes += [(name, note.level, note.text) for note in _notes(scenario, points[name], warnings)]
        values += [(quantity, value, name, step) for quantity, value in points[name].items()]
        curves.append(pd.DataFrame({"scenario": name, **yield_curve(model, points[name]), "step": step}))
        at_age.append(pd.DataFrame({"scenario": name, **_schedules(model), "step": step}))
        if scenario.future:
            rng = Streams(scenario.future.seed, 0)("recruitment")
            rows = project(model, scenario.future, scenario.past, STEPS_A_YEAR[step], rng)
            projection += [{"scenario": name, **row, "step": step} for row in rows]

    compared: list[tuple[Any, ...]] = []
    for scenario in scenarios:
        with document.gathering("comparison", "published", locate=scenario.case.locate):
            compared += _compare(scenario.case.name, scenario.comparison, points)
    document.stop_if_problems()

    first = scenarios[0].settings
    return StockResults(
        about={"name": document.name, "step": first.step, "biomass_unit": first.biomass_unit, "input": document.tables},
        reference_points=pd.DataFrame(values, columns=["quantity", "value", "scenario", "step"]),
        comparison=pd.DataFrame(
            compared, columns=["scenario", "relative_to", "quantity", "ratio", "published", "agrees"]
        ),
        yield_curves=pd.concat(curves, ignore_index=True),
        at_age=pd.concat(at_age, ignore_index=True),
        projection=pd.DataFrame(
            projection, columns=["scenario", "quantity", "time", "year", "mean", "median", "lower", "upper", "step"]
        ),
        notes=pd.DataFrame(notes, columns=["scenario", "level", "text"]),
    )


def _notes(scenario: StockScenario, points: dict[str, float], warnings: list[Note]) -> list[Note]:
    notes = [Note("note", f"Spawning potential is {' × '.join(scenario.model.stock.components)}."), *warnings]
    starts_fished = scenario.future and not scenario.past and scenario.future.start == "fished"
    if starts_fished and points["sbr"] == 0:
        text = 'The projection starts from that collapse, with no fish. Set `start = "unfished"`.'
        notes.append(Note("warning", text))
    return notes


def _schedules(model: Equilibrium) -> dict[str, Any]:
    stock, N = model.stock, model.numbers(0.0)[0][0] + 1e-300
    female = N[0] / N.sum(axis=0) if stock.given_female is None else np.atleast_2d(stock.given_female)[0]
    columns = {"age": stock.ages, "M_female": model.M[0, 0], "M_male": model.M[0, 1], "proportion_female": female}
    columns |= {
        name: (N * values).sum(axis=0) / N.sum(axis=0)
        for name, values in (("weight", stock.weight), ("output", stock.output))
    }
    columns |= {f"potential_{name}": values for name, values in lifetime_potential(model).items()}
    return columns | {f"F.{fleet}": F.mean(axis=0) for fleet, F in zip(stock.fleets, stock.F, strict=True)}


def _compare(name: str, comparison: Comparison | None, points: dict[str, dict[str, float]]) -> list[tuple[Any, ...]]:
    if comparison is None or comparison.relative_to == name:
        return []
    ours, base = points[name], points[comparison.relative_to]
    refuse(
        ((q,), f"is no reference point. {suggest(q, ours)}")
        for q in comparison.published
        if q not in ours or q not in base
    )

    rows = []
    for quantity in comparison.published or ("F_multiplier", "msy", "S_msy_over_S0"):
        ratio, published = (ours[quantity] / (base[quantity] or np.nan), comparison.published.get(quantity, np.nan))
        alike = (ratio - 1) * (published - 1) > 0 or abs(ratio - published) <= _SAME
        agrees = "" if np.isnan(ratio + published) else "yes" if alike else "no"
        rows.append((name, comparison.relative_to, quantity, ratio, published, agrees))
    return rows
