"""The sex ratio in samples from a steady population, in which each fish meets the F of its own length."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from operating_models.individual.settings import FishedSamples, IndividualSettings
from operating_models.individual.world import State, World
from simtest.arrays import Array
from simtest.files.errors import SettingError

_FINE = 4  # points to a step
_SIZES = np.linspace(-4.5, 4.5, 181)  # standard deviations from the mean length


def share_recorded_female(world: World, samples: FishedSamples) -> Array:
    """In each class of age or of measured length."""
    model = world.model
    oldest = max([model.oldest_age, *(samples.ages or [])])
    ages = (np.arange((oldest + 1) * _FINE) + 0.5) / _FINE
    fish = world.state(*np.meshgrid([0, 1], ages, _SIZES, indexing="ij"))  # (sexes, ages, sizes)
    available = _alive(world, fish, samples.fished) * fish.on_own(model.vulnerability.female, model.vulnerability.male)
    missexed = fish.on_own(samples.missexed.female, samples.missexed.male)
    called_female = np.where(fish.sex == 0, 1 - missexed, missexed)

    shares = []
    for label, in_class in zip(samples.classes, _in_classes(model, samples, fish), strict=True):
        sampled = available * in_class
        if not sampled.sum() > 0:
            raise SettingError((("sex_ratio_samples",), f"no fish can be sampled at {label:g}. Remove that class."))
        shares.append((sampled * called_female).sum() / sampled.sum())
    return np.clip(shares, 0, 1)


def _alive(world: World, fish: State, fished: bool) -> Array:
    """The relative number of fish of each sex, age and size."""
    model = world.model
    Z = world.M[fish.sex, fish.age.astype(int)]
    if fished and model.fleets:
        usual_effort = [np.mean(fleet.season) for fleet in model.fleets.values()]
        Z = Z + np.tensordot(usual_effort, world.selected_F(fish), 1)
    female = world.population.female_fraction
    born = np.where(fish.sex == 0, female, 1 - female) * np.exp(-(_SIZES**2) / 2)
    alive = born * np.exp(-(np.cumsum(Z, axis=1) - Z / 2) / _FINE)
    if model.plus_group:
        alive[:, -1] /= -np.expm1(-Z[:, -1] / _FINE - 1e-12)
    return alive


def _in_classes(model: IndividualSettings, samples: FishedSamples, fish: State) -> Iterator[Array]:
    """For each class of age or length, the chance that each fish is recorded in it."""
    from scipy.special import ndtr

    @lru_cache(maxsize=2)  # A class mostly begins where the last one ended.
    def measured_below(edge: float) -> Array:
        z = (edge - fish.length) / max(model.measurement_sd, 1e-9)
        chance = 1.0 * (z > 0)
        is_near = (z > -39) & (z < 9)  # Beyond these, the chance is 0 or 1 to the last bit.
        chance[is_near] = ndtr(z[is_near])
        return chance

    for label in np.array(samples.classes):
        if samples.lengths and model.length_bins:
            lower, upper = model.length_bins.edges(label)
            below_class = measured_below(float(lower))
            yield measured_below(float(upper)) - below_class
        else:
            yield np.floor(fish.age) == label
