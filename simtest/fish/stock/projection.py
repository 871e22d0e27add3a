"""The stock through time: a given past, and then a future with random recruitment under a scenario of effort."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import SettingError, refuse, suggest
from simtest.files.settings import Level, NonNegative, OneOrMore, Settings
from simtest.fish.stock.equilibrium import Equilibrium
from simtest.fish.stock.history import History, Past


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

    def future_F(self, model: Equilibrium, steps_a_year: int, first: int) -> Array:
        fleets = model.stock.fleets
        refuse(
            (("effort", name), f"is no fleet. {suggest(name, fleets)}") for name in self.effort if name not in fleets
        )
        wrong = [name for name, values in self.effort.items() if len(values) not in (1, steps_a_year)]
        refuse(
            (("effort", name), f"needs one number, or {steps_a_year}: one for each step of the year.") for name in wrong
        )
        if not self.years and not self.history:
            raise SettingError((("years",), "is 0 and there is no history, so there is nothing to project. Give more."))
        steps, paths = self.years * steps_a_year, self.replicates if self.recruitment_sd else 1
        sizes = {
            "years × steps × replicates × (fleets + 3)": steps * paths * (len(fleets) + 3),
            "years × steps × ages × sexes × fleets": steps * model.stock.F.size,
            "replicates × ages × sexes": paths * 2 * len(model.stock.ages),
        }
        refuse(
            (("years",), f"{product} makes {limits.SIMULATED_CELLS.exceeded}. Use fewer years or replicates.")
            for product, size in sizes.items()
            if size > limits.SIMULATED_CELLS
        )
        season = (first + np.arange(self.years * steps_a_year)) % steps_a_year
        effort = np.array([np.resize(self.effort.get(name, [1.0]), steps_a_year)[season] for name in fleets])
        return effort.T[:, :, None, None] * model.stock.F


def project(
    model: Equilibrium, settings: Projection, past: Past | None, steps_a_year: int, rng: np.random.Generator
) -> list[dict[str, Any]]:
    """A row for each time and quantity. Every scenario meets the same recruitment deviations."""
    stock, start, known = model.stock, past.start if past else 0, len(past.F) if past else 0
    F = settings.future_F(model, steps_a_year, start + known)
    sd, paths = settings.recruitment_sd, settings.replicates if settings.recruitment_sd else 1
    noise = rng.standard_normal((len(F), paths))
    deviations = np.concatenate([np.full((known, paths), np.nan), np.exp(sd * noise - sd**2 / 2)])
    F = np.concatenate([past.F, F]) if past else F
    first_F = (past.F[0] if past else stock.F) * (settings.start == "fished")

    def first_recruits(F: Array) -> float:
        """In equilibrium under F. A history gives them, and they are raised as far as less fishing would have."""
        ours, fished = (_with_F(model, one).at(1.0).recruits[0] for one in (F, first_F))
        return past.recruits[0] * (ours / fished if fished > 0.05 else 1) if past else stock.recruits * ours

    # The fished run turns the given recruits into deviations, so that the others respond to their own spawners.
    fished = _run(model, first_F, first_recruits(first_F), F, deviations, past.recruits if past else np.zeros(0))

    def without(fleets: Array) -> dict[str, Array]:
        kept = (1 - fleets)[:, None, None]
        return _run(model, first_F * kept, first_recruits(first_F * kept), F * kept, deviations, np.zeros(0))

    unfished = without(np.ones(len(stock.fleets)))
    series = fished | {f"unfished_{name}": unfished[name] for name in ("biomass", "spawning")}
    series["sbr"] = fished["spawning"] / (stock.recruits * model.unfished[0])
    series["depletion"] = 1 - fished["spawning"] / unfished["spawning"]
    # A fleet's share is what its removal alone would restore, scaled so that the shares add up to 1.
    gains = np.array([without(one)["spawning"] - fished["spawning"] for one in np.eye(len(stock.fleets))]).clip(0)
    shares = np.divide(
        gains, gains.sum(axis=0), out=np.zeros_like(gains), where=gains.sum(axis=0) > 1e-12 * unfished["spawning"]
    )
    series |= {f"depletion_share.{fleet}": share for fleet, share in zip(stock.fleets, shares, strict=True)}

    rows = []
    for name, values in series.items():
        lower, median, upper = np.quantile(values, [0.5 - settings.level / 2, 0.5, 0.5 + settings.level / 2], axis=1)
        rows += [
            {"quantity": name, "time": start + t, "year": (start + t) / steps_a_year, "mean": mean}
            | {"median": median[t], "lower": lower[t], "upper": upper[t]}
            for t, mean in enumerate(values.mean(axis=1))
        ]
    return rows


def _with_F(model: Equilibrium, F: Array) -> Equilibrium:
    return replace(model, stock=replace(model.stock, F=F))


def _run(
    model: Equilibrium, first_F: Array, first_recruits: float, F: Array, deviations: Array, given: Array
) -> dict[str, Array]:
    """Series of (times, paths), at the start of each step and after the last.

    It starts in equilibrium with ``first_F`` and ``first_recruits``. It fills in the deviations of ``given`` recruits.
    """
    stock, steps, paths = model.stock, *deviations.shape
    sexes = np.array([model.female[0], 1 - model.female[0]])
    N = (_with_F(model, first_F).numbers(1.0)[0] * first_recruits).repeat(paths, axis=0)
    lag, S0 = max(stock.ages[0], 1), stock.recruits * model.unfished[0]
    spawning = [(N * stock.output).sum(axis=(1, 2))] * lag
    biomass, recruits, catches = [], [], []
    for t in range(steps + 1):
        expected = stock.recruits * stock.recruitment(spawning[-lag] / S0)
        if t < len(given):
            deviations[t] = given[t] / np.maximum(expected, 1e-200)
        recruits.append(expected * (deviations[t] if t < steps else 1))
        N[:, :, 0] = recruits[-1][:, None] * sexes
        spawning.append((N * stock.output).sum(axis=(1, 2)))
        biomass.append((N * stock.weight * (stock.ages >= stock.biomass_from_age)).sum(axis=(1, 2)))
        if t < steps:
            Z = model.M[0] + F[t].sum(axis=0) + 1e-12
            catches.append(np.tensordot(F[t] * -np.expm1(-Z) / Z * stock.catch_weight, N, ([1, 2], [1, 2])))
            alive = N * np.exp(-Z)
            N = np.roll(alive, 1, axis=2)
            N[:, :, -1] += alive[:, :, -1] * stock.plus_group
    series = {"biomass": np.array(biomass), "spawning": np.array(spawning[lag:]), "recruits": np.array(recruits[:-1])}
    return series | {f"catch.{fleet}": np.array(catches)[:, g] for g, fleet in enumerate(stock.fleets)}
