"""Reference points for each scenario of a stock file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simtest.biology.mortality import AnySchedule
from simtest.biology.population import KnownBiology
from simtest.errors import SettingError, refuse, suggest, within
from simtest.estimates import Note
from simtest.files.document import Document, Source
from simtest.files.folders import Folder, check_free
from simtest.files.merging import Case, cases
from simtest.files.results import TableResults
from simtest.files.settings import STEPS_A_YEAR, Level, Positive, Settings, Step
from simtest.management.equilibrium import Equilibrium
from simtest.management.projection import Projection, project
from simtest.management.reference_points import lifetime_potential, reference_points, yield_curve
from simtest.management.stock import F_IS_HELD, StockBiology

_SAME = 0.015  # ratios this close agree even across 1, as tables print two decimals


class StockSettings(StockBiology):
    """The ``[stock]`` table. A ``mortality`` schedule takes the place of any M in the table ``at_age``."""

    step: Step
    mortality: AnySchedule | None = None
    female_fraction: Level = 0.5
    biomass_unit: str = ""

    def equilibrium(self, folder: Path) -> Equilibrium:
        stock = self.arrays(folder)
        if self.mortality:
            keys = ("mortality", "female_fraction", "growth", "maturity")
            biology = KnownBiology.parse({key: getattr(self, key) for key in keys})
            model = Equilibrium(stock, *stock.mortality(biology.population(biology.values, stock.ages[-1])))
        elif stock.given_M is not None:
            model = Equilibrium(stock, stock.given_M[None], np.array([self.female_fraction]))
        else:
            raise SettingError((("mortality",), "is missing. Give a schedule, or name a column of M in `columns`."))
        if stock.plus_group and not np.all(model.M[0, :, -1] > 0):
            raise SettingError(
                (("plus_group",), "needs M above 0 at the oldest age, or it holds fish for ever. Raise M.")
            )
        return model


class Comparison(Settings):
    """Ratios to the scenario ``relative_to``, beside any that were ``published``."""

    relative_to: str
    published: dict[str, Positive] = {}


@dataclass(repr=False)
class StockResults(TableResults):
    """Each table is also a CSV file of the same name. Yields are per step, and ages in steps."""

    KIND = "refpoints"
    TEXT = ("scenario", "quantity", "relative_to", "agrees", "text")

    reference_points: pd.DataFrame
    comparison: pd.DataFrame
    yield_curves: pd.DataFrame
    at_age: pd.DataFrame
    projection: pd.DataFrame
    notes: pd.DataFrame

    def _report(self) -> None:
        from simtest.report.stock_report import write_stock_report

        write_stock_report(self)

    @property
    def _shown(self) -> pd.DataFrame:
        wide = self.reference_points.pivot(index="quantity", columns="scenario", values="value")
        order = self.reference_points
        return (
            wide.loc[order["quantity"].unique(), order["scenario"].unique()]
            .rename_axis(columns=None)
            .reset_index(names=" ")
        )

    @property
    def _footnote(self) -> str:
        return F_IS_HELD


def refpoints(
    stock: Source, out: Folder | None = None, *, report: bool = True, overwrite: bool = False
) -> StockResults:
    """Reference points and projections for a TOML file, a shipped one, or the same tables as a dictionary."""
    document = Document.open(stock, ("refpoints",))
    document.allow_only("stock", "projection", "comparison", "scenarios", "grid")
    found, prepared = cases(document, ("stock", "projection", "comparison")), {}
    for case in found:
        with document.gathering(locate=case.locate):
            prepared[case.name] = _prepare(case, document.folder, [one.name for one in found])
    with document.gathering():
        if out is not None:
            check_free(Path(out), overwrite, StockResults.KIND)
    document.stop_if_problems()

    points, curves, at_age, projection, notes = {}, [], [], [], [("", "note", F_IS_HELD)]
    for name, (settings, model, future, past, _) in prepared.items():
        points[name], warnings = reference_points(model)
        said = [Note("note", f"Spawning potential is {' × '.join(model.stock.components)}."), *warnings]
        if future and not past and future.start == "fished" and points[name]["sbr"] == 0:
            said.append(
                Note("warning", 'The projection starts from that collapse, with no fish. Set `start = "unfished"`.')
            )
        notes += [(name, note.level, note.text) for note in said]
        curves.append(pd.DataFrame({"scenario": name, **yield_curve(model, points[name]), "step": settings.step}))
        at_age.append(pd.DataFrame({"scenario": name, **_schedules(model), "step": settings.step}))
        rows = project(model, future, past, STEPS_A_YEAR[settings.step]) if future else []
        projection += [{"scenario": name, **row, "step": settings.step} for row in rows]
    compared: list[tuple[Any, ...]] = []
    for case in found:
        with document.gathering("comparison", "published", locate=case.locate):
            compared += _compare(case.name, prepared[case.name][4], points)
    document.stop_if_problems()

    first = next(iter(prepared.values()))[0]
    long = [(q, value, name, prepared[name][0].step) for name, values in points.items() for q, value in values.items()]
    results = StockResults(
        about={"name": document.name, "step": first.step, "biomass_unit": first.biomass_unit, "input": document.tables},
        reference_points=pd.DataFrame(long, columns=["quantity", "value", "scenario", "step"]),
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
    if out is not None:
        results._write(out, overwrite)
        if report:
            results._report()
    return results


class _Tables(Settings):
    stock: StockSettings
    projection: Projection | None = None
    comparison: Comparison | None = None


def _prepare(case: Case, folder: Path, scenarios: list[str]) -> tuple[Any, ...]:
    tables = _Tables.parse(case.tables)
    settings, future, comparison, past = tables.stock, tables.projection, tables.comparison, None
    if comparison and comparison.relative_to not in scenarios:
        raise SettingError(
            (("comparison", "relative_to"), f"is no scenario. {suggest(comparison.relative_to, scenarios)}")
        )
    with within("stock"):
        model = settings.equilibrium(folder)
    if future:
        with within("projection"):
            future.future_F(model, STEPS_A_YEAR[settings.step], 0)
    if future and future.history:
        past = future.history.read(folder, model.stock, STEPS_A_YEAR[settings.step])
        if settings.recruits is None and settings.steepness < 1:
            raise SettingError(
                (("stock", "recruits"), "is missing. With steepness below 1, a history needs unfished recruitment.")
            )
        model = replace(model, stock=replace(model.stock, recruits=settings.recruits or past.recruits.mean()))
    return settings, model, future, past, comparison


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
