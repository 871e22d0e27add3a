"""The stock through time: a given past, and then a future with random recruitment under a scenario of effort."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simtest.arrays import Array, Row
from simtest.files import limits
from simtest.files.errors import SettingError, refuse, suggest
from simtest.files.settings import Level, NonNegative, OneOrMore, Settings
from simtest.fish.stock.equilibrium import Equilibrium
from simtest.fish.stock.history import History, Past
from simtest.fish.stock.settings import Stock


class Projection(Settings):
    """``effort`` multiplies a fleet's F: one number, or one for each step of the year.

    The stock starts in equilibrium, with the F and the recruits of the first step of any ``history``.
    """

    years: Annotated[int, Field(ge=0, le=500)] = 10
    effort: dict[str, OneOrMore[NonNegative]] = {}
    recruitment_sd: Annotated[float, Field(ge=0, le=3)] = 0.0
    start: Literal["fished", "unfished"] = "fished"
    history: History | None = None
    replicates: Annotated[int, Field(ge=1, le=20_000)] = 500
    seed: Annotated[int, Field(ge=0)] = 1
    level: Level = 0.95

    @property
    def paths(self) -> int:
        """Without random recruitment, one replicate serves for all."""
        return self.replicates if self.recruitment_sd else 1

    def future_F(self, model: Equilibrium, steps_a_year: int, first: int) -> Array:
        """From the time ``first``: (steps, fleets, 2, ages)."""
        stock = model.stock
        self._check_effort(stock.fleets, steps_a_year)
        self._check_size(stock, steps_a_year)
        season = (first + np.arange(self.years * steps_a_year)) % steps_a_year
        by_season = [np.resize(self.effort.get(fleet, [1.0]), steps_a_year) for fleet in stock.fleets]
        effort = np.array([multipliers[season] for multipliers in by_season])
        return effort.T[:, :, None, None] * stock.F

    def _check_effort(self, fleets: list[str], steps_a_year: int) -> None:
        unknown = [name for name in self.effort if name not in fleets]
        refuse((("effort", name), f"is no fleet. {suggest(name, fleets)}") for name in unknown)
        miscounted = [name for name, values in self.effort.items() if len(values) not in (1, steps_a_year)]
        problem = f"needs one number, or {steps_a_year}: one for each step of the year."
        refuse((("effort", name), problem) for name in miscounted)

    def _check_size(self, stock: Stock, steps_a_year: int) -> None:
        if not self.years and not self.history:
            raise SettingError((("years",), "is 0 and there is no history, so there is nothing to project. Give more."))
        steps = self.years * steps_a_year
        sizes = {
            "years × steps × replicates × (fleets + 3)": steps * self.paths * (len(stock.fleets) + 3),
            "years × steps × ages × sexes × fleets": steps * stock.F.size,
            "replicates × ages × sexes": self.paths * 2 * len(stock.ages),
        }
        too_large = [product for product, size in sizes.items() if size > limits.SIMULATED_CELLS]
        problem = f"makes {limits.SIMULATED_CELLS.exceeded}. Use fewer years or replicates."
        refuse((("years",), f"{product} {problem}") for product in too_large)


@dataclass(frozen=True)
class _Trajectory:
    """Each is (times, paths). Biomass and spawning potential are at the start of each step, and after the last."""

    biomass: Array
    spawning: Array
    recruits: Array
    catch: Array
    """(times, fleets, paths)"""


def project(
    model: Equilibrium, settings: Projection, past: Past | None, steps_a_year: int, rng: np.random.Generator
) -> list[Row]:
    """A row for each time and quantity. Every scenario meets the same recruitment deviations."""
    stock = model.stock
    start = past.start if past else 0
    past_F = past.F if past else np.zeros((0, *stock.F.shape))
    future_F = settings.future_F(model, steps_a_year, start + len(past_F))
    F = np.concatenate([past_F, future_F]) if past else future_F
    first_F = past_F[0] if past else stock.F
    if settings.start == "unfished":
        first_F = np.zeros_like(first_F)

    sd = settings.recruitment_sd
    noise = rng.standard_normal((len(future_F), settings.paths))
    not_yet_known = np.full((len(past_F), settings.paths), np.nan)
    deviations = np.concatenate([not_yet_known, np.exp(sd * noise - sd**2 / 2)])

    def run(fishing: Array, given_recruits: Array | None = None) -> _Trajectory:
        """``fishing`` is 1 for each fleet that fishes, and 0 for each that never has."""
        kept = fishing[:, None, None]
        N = _first_numbers(model, past, first_F * kept, first_F)
        return _run(model, N, F * kept, deviations, given_recruits)

    # The fished run turns the given recruits into deviations, so that the others respond to their own spawners.
    fleets = len(stock.fleets)
    fished = run(np.ones(fleets), past.recruits if past else None)
    unfished = run(np.zeros(fleets))
    without_each = [run(all_but_one).spawning for all_but_one in 1 - np.eye(fleets)]

    rows = []
    for quantity, values in _series(model, fished, unfished, without_each).items():
        rows += _summary(quantity, values, settings.level, start, steps_a_year)
    return rows


def _first_numbers(model: Equilibrium, past: Past | None, F: Array, actual_F: Array) -> Array:
    """In equilibrium under F. A history gives the recruits, and they are raised as far as less fishing would have."""
    steady = model.with_F(F)
    per_recruit, _ = steady.numbers(1.0)
    share_of_R0 = steady.at(1.0).recruits[0]
    if not past:
        return per_recruit * (model.stock.recruits * share_of_R0)
    actual_share = model.with_F(actual_F).at(1.0).recruits[0]
    raised_by = share_of_R0 / actual_share if actual_share > 0.05 else 1
    return per_recruit * (past.recruits[0] * raised_by)


def _run(
    model: Equilibrium, first_numbers: Array, F: Array, deviations: Array, given_recruits: Array | None
) -> _Trajectory:
    """It fills in the ``deviations`` of the steps that have ``given_recruits``."""
    stock = model.stock
    steps, paths = deviations.shape
    sex_shares = np.array([model.female[0], 1 - model.female[0]])
    S0 = stock.recruits * model.unfished.spawning
    lag = max(stock.ages[0], 1)  # from spawning to recruitment

    N = first_numbers.repeat(paths, axis=0)  # (paths, sexes, ages)
    spawning = [(N * stock.output).sum(axis=(1, 2))] * lag
    biomass = []
    recruits = []
    catch = []
    for t in range(steps + 1):
        expected = stock.recruits * stock.recruitment(spawning[-lag] / S0)
        if given_recruits is not None and t < len(given_recruits):
            deviations[t] = given_recruits[t] / np.maximum(expected, 1e-200)
        born = expected * deviations[t] if t < steps else expected
        N[:, :, 0] = born[:, None] * sex_shares
        spawning.append((N * stock.output).sum(axis=(1, 2)))
        biomass.append((N * stock.counted_weight).sum(axis=(1, 2)))
        if t == steps:
            break

        Z = model.M[0] + F[t].sum(axis=0) + 1e-12
        catch_per_fish = F[t] * -np.expm1(-Z) / Z * stock.catch_weight
        catch.append(np.tensordot(catch_per_fish, N, ([1, 2], [1, 2])))
        recruits.append(born)
        survivors = N * np.exp(-Z)
        N = np.roll(survivors, 1, axis=2)
        if stock.plus_group:
            N[:, :, -1] += survivors[:, :, -1]
    return _Trajectory(np.array(biomass), np.array(spawning[lag:]), np.array(recruits), np.array(catch))


def _series(
    model: Equilibrium, fished: _Trajectory, unfished: _Trajectory, without_each: list[Array]
) -> dict[str, Array]:
    """What is reported: (times, paths). ``without_each`` fleet, the spawning potential would have been so much."""
    stock = model.stock
    series = {"biomass": fished.biomass, "spawning": fished.spawning, "recruits": fished.recruits}
    for index, fleet in enumerate(stock.fleets):
        series[f"catch.{fleet}"] = fished.catch[:, index]
    series["unfished_biomass"] = unfished.biomass
    series["unfished_spawning"] = unfished.spawning
    series["sbr"] = fished.spawning / (stock.recruits * model.unfished.spawning)
    series["depletion"] = 1 - fished.spawning / unfished.spawning

    # A fleet's share is what its removal alone would restore, scaled so that the shares add up to 1.
    gains = (np.array(without_each) - fished.spawning).clip(0)
    total = gains.sum(axis=0)
    shares = np.divide(gains, total, out=np.zeros_like(gains), where=total > 1e-12 * unfished.spawning)
    for fleet, share in zip(stock.fleets, shares, strict=True):
        series[f"depletion_share.{fleet}"] = share
    return series


def _summary(quantity: str, values: Array, level: float, start: int, steps_a_year: int) -> list[Row]:
    """Over the paths, at each time."""
    mean = values.mean(axis=1)
    lower, median, upper = np.quantile(values, [0.5 - level / 2, 0.5, 0.5 + level / 2], axis=1)
    return [
        {
            "quantity": quantity,
            "time": start + t,
            "year": (start + t) / steps_a_year,
            "mean": mean[t],
            "median": median[t],
            "lower": lower[t],
            "upper": upper[t],
        }
        for t in range(len(values))
    ]
