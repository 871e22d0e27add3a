"""Reference points for each scenario of a stock file."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simtest.arrays import Array, Row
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
_COMPARED_BY_DEFAULT = ("F_multiplier", "msy", "S_msy_over_S0")
_PROJECTION_COLUMNS = ["scenario", "quantity", "time", "year", "mean", "median", "lower", "upper", "step"]

_Points = dict[str, float]
"""The reference points of one scenario, by name."""


class _Ratio(NamedTuple):
    """A row of comparison.csv."""

    scenario: str
    relative_to: str
    quantity: str
    ratio: float
    published: float
    agrees: str


def advise(document: Document, scenarios: list[StockScenario]) -> StockResults:
    points: dict[str, _Points] = {}
    values: list[Row] = []
    curves = []
    at_age = []
    projection: list[Row] = []
    notes = [{"scenario": "", "level": "note", "text": F_IS_HELD}]
    for scenario in scenarios:
        name = scenario.case.name
        step = scenario.settings.step
        points[name], warnings = reference_points(scenario.model)
        for note in _notes(scenario, points[name], warnings):
            notes.append({"scenario": name, "level": note.level, "text": note.text})
        for quantity, value in points[name].items():
            values.append({"quantity": quantity, "value": value, "scenario": name, "step": step})
        curves.append(pd.DataFrame({"scenario": name, **yield_curve(scenario.model, points[name]), "step": step}))
        at_age.append(pd.DataFrame({"scenario": name, **_schedules(scenario.model), "step": step}))
        projection += [{"scenario": name, **row, "step": step} for row in _projected(scenario)]

    comparison = _comparison(document, scenarios, points)
    return StockResults(
        about=_about(document, scenarios),
        reference_points=pd.DataFrame(values),
        comparison=comparison,
        yield_curves=pd.concat(curves, ignore_index=True),
        at_age=pd.concat(at_age, ignore_index=True),
        projection=pd.DataFrame(projection, columns=_PROJECTION_COLUMNS),
        notes=pd.DataFrame(notes),
    )


def _about(document: Document, scenarios: list[StockScenario]) -> dict[str, object]:
    first = scenarios[0].settings
    return {
        "name": document.name,
        "step": first.step,
        "biomass_unit": first.biomass_unit,
        "spawning": {scenario.case.name: list(scenario.model.stock.components) for scenario in scenarios},
        "input": document.tables,
    }


def _notes(scenario: StockScenario, points: _Points, warnings: list[Note]) -> list[Note]:
    product = " × ".join(scenario.model.stock.components)
    notes = [Note("note", f"Spawning potential is {product}.", kind="spawning_components"), *warnings]
    starts_fished = scenario.future and not scenario.past and scenario.future.start == "fished"
    if starts_fished and points["sbr"] == 0:
        text = 'The projection starts from that collapse, with no fish. Set `start = "unfished"`.'
        notes.append(Note("warning", text, kind="projection_from_collapse"))
    return notes


def _projected(scenario: StockScenario) -> list[Row]:
    future = scenario.future
    if not future:
        return []
    rng = Streams(future.seed, 0)("recruitment")
    return list(project(scenario.model, future, scenario.past, STEPS_A_YEAR[scenario.settings.step], rng))


def _schedules(model: Equilibrium) -> dict[str, Array]:
    """The columns of at_age.csv. Weight and spawning output are means over the sexes of an unfished stock."""
    stock = model.stock
    unfished, _ = model.numbers(0.0)
    N = unfished[0] + 1e-300  # by sex and age, and never 0
    both_sexes = N.sum(axis=0)
    female = N[0] / both_sexes if stock.given_female is None else np.atleast_2d(stock.given_female)[0]
    columns = {
        "age": stock.ages,
        "M_female": model.M[0, 0],
        "M_male": model.M[0, 1],
        "proportion_female": female,
        "weight": (N * stock.weight).sum(axis=0) / both_sexes,
        "output": (N * stock.output).sum(axis=0) / both_sexes,
    }
    for name, potential in lifetime_potential(model).items():
        columns[f"potential_{name}"] = potential
    for fleet, F in zip(stock.fleets, stock.F, strict=True):
        columns[f"F.{fleet}"] = F.mean(axis=0)
    return columns


def _comparison(document: Document, scenarios: list[StockScenario], points: dict[str, _Points]) -> pd.DataFrame:
    ratios = []
    for scenario in scenarios:
        with document.gathering("comparison", "published", locate=scenario.case.locate):
            ratios += _ratios(scenario.case.name, scenario.comparison, points)
    document.stop_if_problems()
    return pd.DataFrame(ratios, columns=list(_Ratio._fields))


def _ratios(name: str, comparison: Comparison | None, points: dict[str, _Points]) -> list[_Ratio]:
    if comparison is None or comparison.relative_to == name:
        return []
    ours = points[name]
    base = points[comparison.relative_to]
    unknown = [quantity for quantity in comparison.published if quantity not in ours or quantity not in base]
    refuse(((quantity,), f"is no reference point. {suggest(quantity, ours)}") for quantity in unknown)

    ratios = []
    for quantity in comparison.published or _COMPARED_BY_DEFAULT:
        ratio = ours[quantity] / base[quantity] if base[quantity] != 0 else np.nan
        published = comparison.published.get(quantity, np.nan)
        ratios.append(_Ratio(name, comparison.relative_to, quantity, ratio, published, _agrees(ratio, published)))
    return ratios


def _agrees(ratio: float, published: float) -> str:
    if np.isnan(ratio + published):
        return ""
    same_direction = (ratio - 1) * (published - 1) > 0
    if same_direction or abs(ratio - published) <= _SAME:
        return "yes"
    return "no"
