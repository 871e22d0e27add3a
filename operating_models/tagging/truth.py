"""What is true in a model: its population, and the values that estimates are compared with."""

from itertools import permutations

import numpy as np

from operating_models.tagging.settings import TaggingSettings
from operating_models.tagging.settings.samples import samples_by_class
from simtest.arrays import Array
from simtest.files.errors import within
from simtest.fish.biology.mortality import HarleyMaunder
from simtest.fish.biology.population import Population
from simtest.fish.estimands import Estimand
from simtest.fish.stock.equilibrium import Equilibrium
from simtest.fish.stock.settings import StockBiology


def true_population(model: TaggingSettings) -> Population:
    """The population up to the oldest age that any data can reach."""
    ages = [model.oldest_age, int(np.ceil(model.mortality.last_change))]
    for plan in model.release_tables:
        longest_period = max(model.period(tag, min(plan.release_times), plan) for tag in model.tags.values())
        ages.append(max(plan.ages) + longest_period)
    for samples in samples_by_class(model):
        ages += samples.ages or []
    return model.population(model.values, max(ages))


def true_values(model: TaggingSettings, population: Population) -> dict[str, float]:
    """True values, under the names that estimators give them."""
    truth = dict(model.values)
    if isinstance(model.mortality, HarleyMaunder):
        truth["lag"] = model.mortality.lag[0]
    truth["M_difference"] = float(model.sex_difference(model.values)[0])
    for name in model.tags:
        truth |= _tag_rates(model, name)
    truth |= true_movement(model.region_names, model.movement)
    if model.stock:
        truth |= _reference_points(model, model.stock)
    return truth | _M_at_age(population)


def true_movement(regions: list[str], shares: Array) -> dict[str, float]:
    return {
        Estimand("movement", region=regions[start], to=regions[end]).name: float(shares[start, end])
        for start, end in permutations(range(len(regions)), 2)
    }


def _tag_rates(model: TaggingSettings, name: str) -> dict[str, float]:
    """A reporting rate has a true value only if it is constant."""
    tag = model.tags[name]
    rates = {}
    for kind in ("initial_loss", "chronic_loss", "tagging_mortality"):
        rates[Estimand(kind, tag=name).name] = getattr(tag, kind)

    curves = {fleet: tag.reporting_by(fleet) for fleet in model.fleets}
    reporting = {fleet: float(curve(np.array(0))) for fleet, curve in curves.items() if curve.axis == "constant"}
    for fleet, rate in reporting.items():
        rates[Estimand("reporting", tag=name, fleet=fleet).name] = rate
        for other, other_rate in reporting.items():
            if other != fleet and other_rate > 0:
                rates[Estimand("relative_reporting", tag=name, fleet=fleet, part=other).name] = rate / other_rate
    return rates


def _reference_points(model: TaggingSettings, biology: StockBiology) -> dict[str, float]:
    with within("stock"):
        stock = biology.arrays(growth=model.growth, maturity=model.maturity)
    M, female = stock.mortality(model.population(model.values, stock.ages[-1]))
    return Equilibrium(stock, M, female).advice_by_name()


def _M_at_age(population: Population) -> dict[str, float]:
    schedules = {"female": population.M_female, "male": population.M_male, "combined": population.M_combined}
    values = {}
    for sex, schedule in schedules.items():
        for age, M in enumerate(schedule.tolist()):
            values[Estimand("M", sex=sex, age=age).name] = M
    return values
