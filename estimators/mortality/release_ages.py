"""One age for each group of tagged fish, where the method does not spread a length over ages."""

from estimators.mortality.estimator import MortalityEstimator
from estimators.tags.data import TagData
from simtest.arrays import Array
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.data.observations import Observations


def release_ages(settings: MortalityEstimator, data: Observations, tags: TagData, notes: list[Note]) -> Array | None:
    """None if the data give no ages, and the model needs none."""
    releases = data.tables["releases"]
    lacks_growth = "age" not in releases and "length" in releases and not settings.growth
    ages = None if lacks_growth else settings.ages(releases, "releases", notes)
    if ages is not None:
        return ages[tags.rows]
    if settings.is_age_free(data):
        return None
    if lacks_growth:
        remedy = 'Add a growth curve, or fit one M for all sizes with `mortality = { schedule = "constant" }`.'
        raise SettingError((("growth",), f"is missing, and the releases are by length. {remedy}"))
    remedy = 'Use `mortality = { schedule = "constant" }` without data at age, or add an age or length column.'
    raise SettingError((("mortality",), f"needs ages, and the releases have neither age nor length. {remedy}"))
