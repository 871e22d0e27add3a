"""Read a stock file, and find every problem in it before any work starts."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simtest.files.document import Document
from simtest.files.errors import SettingError, suggest, within
from simtest.files.merging import Case, cases
from simtest.files.settings import STEPS_A_YEAR, Level, Positive, Settings, Step
from simtest.fish.biology.mortality import AnySchedule
from simtest.fish.biology.population import KnownBiology
from simtest.fish.stock.equilibrium import Equilibrium
from simtest.fish.stock.history import Past
from simtest.fish.stock.projection import Projection
from simtest.fish.stock.settings import StockBiology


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
            population = biology.population(biology.values, stock.ages[-1])
            model = Equilibrium(stock, *stock.mortality(population))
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


class _Tables(Settings):
    stock: StockSettings
    projection: Projection | None = None
    comparison: Comparison | None = None


@dataclass(frozen=True)
class StockScenario:
    case: Case
    settings: StockSettings
    model: Equilibrium
    future: Projection | None
    past: Past | None
    comparison: Comparison | None


def read_scenarios(document: Document) -> list[StockScenario]:
    """Problems are left in ``document``."""
    document.allow_only("stock", "projection", "comparison", "scenarios", "grid")
    all_cases = cases(document, ("stock", "projection", "comparison"))
    names = [case.name for case in all_cases]
    scenarios = []
    for case in all_cases:
        with document.gathering(locate=case.locate):
            scenarios.append(_scenario(case, document.folder, names))
    return scenarios


def _scenario(case: Case, folder: Path, names: list[str]) -> StockScenario:
    tables = _Tables.parse(case.tables)
    comparison = tables.comparison
    if comparison and comparison.relative_to not in names:
        raise SettingError((("comparison", "relative_to"), f"is no scenario. {suggest(comparison.relative_to, names)}"))

    settings = tables.stock
    with within("stock"):
        model = settings.equilibrium(folder)

    future = tables.projection
    past = None
    if future:
        with within("projection"):
            future.future_F(model, STEPS_A_YEAR[settings.step], 0)  # Only to find its problems now.
        if future.history:
            past = future.history.read(folder, model.stock, STEPS_A_YEAR[settings.step])
            model = replace(model, stock=replace(model.stock, recruits=_unfished_recruits(settings, past)))
    return StockScenario(case, settings, model, future, past, comparison)


def _unfished_recruits(settings: StockSettings, past: Past) -> float:
    if settings.recruits is None and settings.steepness < 1:
        raise SettingError(
            (("stock", "recruits"), "is missing. With steepness below 1, a history needs unfished recruitment.")
        )
    return settings.recruits or past.recruits.mean()
