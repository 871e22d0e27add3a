"""The sex ratio in samples from a steady population, in which each fish meets the F of its own length."""

import numpy as np

from operating_models.individual.settings import FishedSamples
from operating_models.individual.world import World
from simtest.arrays import Array
from simtest.files.errors import SettingError

_FINE = 4  # points to a step


def share_recorded_female(world: World, samples: FishedSamples) -> Array:
    """In each class of age or of measured length."""
    from scipy.special import ndtr

    model, classes = world.model, np.array(samples.classes)
    oldest = max([model.oldest_age, *(samples.ages or [])])
    sizes = np.linspace(-4.5, 4.5, 181)
    ages = (np.arange((oldest + 1) * _FINE) + 0.5) / _FINE
    fish = world.state(*np.meshgrid([0, 1], ages, sizes, indexing="ij"))  # (sexes, ages, sizes)

    Z = world.M[fish.sex, fish.age.astype(int)]
    if samples.fished and model.fleets:
        usual_effort = [np.mean(fleet.season) for fleet in model.fleets.values()]
        Z = Z + np.tensordot(usual_effort, world.selected_F(fish), 1)
    born = np.where(fish.sex == 0, world.population.female_fraction, 1 - world.population.female_fraction)
    alive = born * np.exp(-(sizes**2) / 2) * np.exp(-(np.cumsum(Z, axis=1) - Z / 2) / _FINE)
    if model.plus_group:
        alive[:, -1] /= -np.expm1(-Z[:, -1] / _FINE - 1e-12)
    available = alive * fish.on_own(model.vulnerability.female, model.vulnerability.male)
    wrong = fish.on_own(samples.missexed.female, samples.missexed.male)
    called_female = np.where(fish.sex == 0, 1 - wrong, wrong)

    shares = []
    for label in classes:
        if samples.lengths and model.length_bins:
            lower, upper = (edge - fish.length for edge in model.length_bins.edges(label))
            error = max(model.measurement_sd, 1e-9)
            sampled = available * (ndtr(upper / error) - ndtr(lower / error))
        else:
            sampled = available * (np.floor(fish.age) == label)
        if not sampled.sum() > 0:
            raise SettingError((("sex_ratio_samples",), f"no fish can be sampled at {label:g}. Remove that class."))
        shares.append((sampled * called_female).sum() / sampled.sum())
    return np.clip(shares, 0, 1)
