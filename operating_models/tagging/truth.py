"""What is true in a model: its population, and the values that estimates are compared with."""

import numpy as np

from operating_models.tagging.settings import TaggingSettings
from simtest.files.errors import within
from simtest.fish.biology.mortality import HarleyMaunder
from simtest.fish.biology.population import AT_AGE, Population
from simtest.fish.stock.equilibrium import ADVICE, Equilibrium


def true_population(model: TaggingSettings) -> Population:
    """The population up to the oldest age that any data can reach."""
    plans = [plan for tag in model.tags.values() for plan in tag.plans]
    ages = [model.oldest_age, int(np.ceil(model.mortality.last_change))]
    ages += [max(p.ages) + model.period(tag, min(p.times or [0]), p) for p in plans for tag in model.tags.values()]
    ages += [age for data in (model.sex_ratio_samples, model.mortality_estimates) if data for age in data.ages or []]
    return model.population(model.values, max(ages))


def true_values(model: TaggingSettings, population: Population) -> dict[str, float]:
    """True values, under the names that estimators give them."""
    truth = dict(model.values)
    if isinstance(model.mortality, HarleyMaunder):
        truth["lag"] = model.mortality.lag[0]
    truth["M_difference"] = float(model.sex_difference(model.values)[0])
    for name, tag in model.tags.items():
        for rate in ("initial_loss", "chronic_loss", "tagging_mortality"):
            truth[f"{rate}.{name}"] = getattr(tag, rate)
        curves = {fleet: tag.reporting_by(fleet) for fleet in model.fleets}
        rates = {fleet: float(curve(np.array(0))) for fleet, curve in curves.items() if curve.axis == "constant"}
        for fleet, value in rates.items():
            truth[f"reporting.{name}.{fleet}"] = value
            for other, base in rates.items():
                if other != fleet and base > 0:
                    truth[f"relative_reporting.{name}.{fleet}.{other}"] = value / base
    if model.stock:
        with within("stock"):
            stock = model.stock.arrays(growth=model.growth, maturity=model.maturity)
        fished = Equilibrium(stock, *stock.mortality(model.population(model.values, stock.ages[-1])))
        truth |= dict(zip(ADVICE, fished.advice(fished.best())[0].tolist(), strict=True))
    for quantity in AT_AGE:
        truth |= {f"{quantity}.{age}": M for age, M in enumerate(getattr(population, quantity).tolist())}
    return truth
