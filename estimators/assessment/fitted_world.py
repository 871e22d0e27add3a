"""An assessment as a ``World``."""

from dataclasses import replace

import numpy as np

from estimators.assessment.assembly import Assembly
from estimators.assessment.recruitment import STEEPNESS
from estimators.mortality import fitted_world
from estimators.mortality.follow_up import Fitted
from estimators.tags.clear_mixing import with_only_clear_mixing
from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.fish.names import fold
from simtest.fish.world import Fleet, Index, LengthClasses, LengthSamples, Points, WholeStock, World

_MOST_CV = 3.0


def world(fit: Fitted) -> World:
    """The stock has the fitted recruits and F in every replicate, so that it is the stock that was assessed."""
    built = fit.solved.model.made_by(Assembly)
    found = fitted_world.of_biology(fit)
    notes = list(found.notes)
    found = replace(
        found,
        growth=built.settings.fitted_growth(fit.values),
        max_age=built.life.ages - 1,
        end=int(built.fishery.times[-1]),
        whole_stock=_whole_stock(fit, built),
        fleets={fleet: _fleet(fit, built, fleet, notes) for fleet in built.fishery.fleets},
        notes=notes,
    )
    if not built.tagged:
        return found
    found = fitted_world.with_tags(found, fit, built.settings.tags, built.tagged.data)
    assert found.tagging
    return replace(
        found, tagging=replace(found.tagging, first_liberty=built.tagged.mixing, early_F=_early_F(fit, built))
    )


def _early_F(fit: Fitted, built: Assembly) -> dict[str, list[float]]:
    if not built.mixing:
        return {}
    cells = np.arange(built.mixing.cells)
    clear = replace(fit, solved=with_only_clear_mixing(fit.solved))
    by_fleet = clear.value_of(built.mixing.multipliers(cells, 0 * cells))
    spelling = {fold(fleet): fleet for fleet in built.fishery.fleets}
    named = zip(built.mixing.fleets, by_fleet, strict=True)
    return {spelling[fold(fleet)]: values.tolist() for fleet, values in named if (values != 1).any()}


def _whole_stock(fit: Fitted, built: Assembly) -> WholeStock:
    times = built.fishery.times.tolist()
    by_season = built.deviations.by_season
    length_classes = None
    if built.fishery.edges is not None:
        lower = built.fishery.edges[:-1].tolist()
        length_classes = LengthClasses(lower[0], lower[-1], float(np.median(np.diff(lower))))
    return WholeStock(
        first_time=times[0],
        start=built.settings.start,
        R0=float(fit.value_of(built.stock.R0)),
        steepness=fit.values[STEEPNESS.name],
        recruitment=Points("times", times, np.exp(fit.value_of(built.deviations.in_time)).tolist()),
        curves=built.settings.spawning_curves,
        spawning=built.settings.spawning,
        length_classes=length_classes,
        seasons=None if by_season.all() else (np.flatnonzero(by_season) + 1).tolist(),
    )


def _fleet(fit: Fitted, built: Assembly, name: str, notes: list[Note]) -> Fleet:
    fishery = built.fishery
    selectivity = _selectivity(fit, built, name, notes)
    fleet = Fleet(0.0, selectivity, index=_index(fit, built, name, notes), lengths=_lengths(fit, built, name))
    gears = fishery.fishing_gears_of(name)
    if not gears:
        return fleet
    F = fit.value_of(built.stock.F)[:, gears].sum(axis=1)
    in_weight = fishery.in_weight[fishery.gears[gears[0]].fleet]
    trend = Points("times", fishery.times.tolist(), F.tolist())
    return replace(fleet, F=1.0, trend=trend, catch_in="weight" if in_weight else "number")


def _selectivity(fit: Fitted, built: Assembly, fleet: str, notes: list[Note]) -> Points:
    places = built.fishery.gears_of(fleet)
    gears = [built.fishery.gears[place] for place in places]
    selections = [built.gears.selections[place] for place in places]
    fitted = [fit.value_of(selection.curve) for selection in selections]
    mean = np.average(fitted, axis=0, weights=[gear.when.sum() for gear in gears])
    if len(gears) > 1:
        text = f"The simulated selectivity of {fleet} is the mean of its blocks of time."
        notes.append(Note("warning", text, kind="simulated_selectivity_is_steady"))
    values = np.minimum(mean, 1).tolist()
    if selections[0].is_by_age:
        return Points("ages", list(range(built.life.ages)), values)
    return Points("lengths", built.grid.middles.tolist(), values)


def _index(fit: Fitted, built: Assembly, fleet: str, notes: list[Note]) -> Index | None:
    found = None
    for index in built.fishery.indices:
        if fold(index.fleet) != fold(fleet):
            continue
        unit = index.unit
        if unit == "spawning":
            unit = "weight"
            text = f"The simulated index of {fleet} is of the weight it selects, not of spawners."
            notes.append(Note("warning", text, kind="simulated_index_is_of_weight"))
        variance = fit.scatter.get(f"indices.{index.fleet}", 1.0) / np.mean(index.se**-2.0)
        cv = min(float(np.sqrt(np.expm1(variance))), _MOST_CV)
        found = Index(cv, built.fishery.times[index.step].tolist(), unit, step_offset=_usual(index.step_offset))
    return found


def _lengths(fit: Fitted, built: Assembly, fleet: str) -> LengthSamples | None:
    samples = [sample for sample in built.fishery.samples if sample.gear in built.fishery.gears_of(fleet)]
    if not samples:
        return None
    steps = np.unique(np.concatenate([sample.step for sample in samples]))
    fish = sum(sample.size.sum() for sample in samples)
    sexed = sum(sample.size.sum() for sample in samples if len(sample.sexes) == 2)
    return LengthSamples(
        size=max(round(fish / len(steps)), 1),
        sexed=bool(sexed > fish / 2),
        cluster=max(round(fit.scatter.get(f"lengths.{fleet}", 1.0)), 1),
        times=built.fishery.times[steps].tolist(),
        step_offset=_usual(np.concatenate([np.full(len(one.step), one.step_offset, float) for one in samples])),
    )


def _usual(step_offset: Array) -> float | None:
    """The simulated samples of a fleet are all taken at one moment of the step."""
    if np.isnan(step_offset).all():
        return None
    return min(float(np.nan_to_num(step_offset, nan=0.5).mean()), 0.99)
