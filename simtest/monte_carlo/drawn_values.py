"""Values that are drawn afresh in each replicate: ``{ distribution = "lognormal", mean = 0.1, cv = 0.2 }``."""

from collections.abc import Iterable, Iterator
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from simtest.arrays import TomlValue
from simtest.files.errors import KeyPath, SettingError, dotted, refuse, within
from simtest.files.settings import Positive, Settings
from simtest.methods.random_streams import Streams

_KEYS = {"normal": ("mean", "sd"), "lognormal": ("mean", "cv"), "beta": ("mean", "sd"), "uniform": ("lower", "upper")}


class Distribution(Settings):
    """Two values with the same ``stream`` get the same draw. By default it is the key's own place in the file."""

    distribution: Literal["normal", "lognormal", "beta", "uniform"]
    mean: float = 0.0
    sd: Positive = 1.0
    cv: Positive = 1.0
    lower: float = 0.0
    upper: float = 1.0
    stream: str

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = _KEYS[self.distribution]
        if self.model_fields_set != {"distribution", "stream", *keys}:
            raise ValueError(f"a {self.distribution} distribution takes {keys[0]} and {keys[1]}. Give just those.")
        if need := self._unmet_need():
            raise ValueError(f"is impossible as a {self.distribution} distribution. Give {need}.")
        return self

    def _unmet_need(self) -> str | None:
        if self.distribution == "lognormal" and self.mean <= 0:
            return "a mean above 0"
        if self.distribution == "beta" and self.sd**2 >= self.mean * (1 - self.mean):
            return "a mean between 0 and 1, and sd² below mean × (1 − mean)"
        if self.distribution == "uniform" and self.lower >= self.upper:
            return "lower below upper"
        return None

    def draw(self, streams: Streams | None) -> float:
        """A draw, or the mean if there are no streams."""
        if streams is None:
            return (self.lower + self.upper) / 2 if self.distribution == "uniform" else self.mean
        rng = streams(f"value.{self.stream}")
        if self.distribution == "uniform":
            return rng.uniform(self.lower, self.upper)
        if self.distribution == "normal":
            return rng.normal(self.mean, self.sd)
        if self.distribution == "beta":
            size = self.mean * (1 - self.mean) / self.sd**2 - 1
            return rng.beta(self.mean * size, (1 - self.mean) * size)
        log_variance = np.log1p(self.cv**2)
        return self.mean * rng.lognormal(-log_variance / 2, np.sqrt(log_variance))


def _is_distribution(value: TomlValue) -> bool:
    return isinstance(value, dict) and "distribution" in value and "type" not in value


def name_streams(value: TomlValue, path: KeyPath = ()) -> TomlValue:
    """Give each distribution its stream, so that a copy made with ``@`` gets the same draw."""
    if _is_distribution(value):
        return {"stream": dotted(path), **value}
    if isinstance(value, dict):
        return {key: name_streams(item, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [name_streams(item, (*path, index)) for index, item in enumerate(value)]
    return value


def has_draws(value: TomlValue) -> bool:
    if isinstance(value, dict):
        return _is_distribution(value) or any(map(has_draws, value.values()))
    if isinstance(value, list):
        return any(map(has_draws, value))
    return False


def distributions(value: TomlValue) -> dict[KeyPath, Distribution]:
    """Each drawn value in some tables, by its key. A copy that was made with ``@`` is left out."""
    first_key: dict[Distribution, KeyPath] = {}
    for path, distribution in _each_distribution(value, ()):
        first_key.setdefault(distribution, path)
    return {path: distribution for distribution, path in first_key.items()}


def _each_distribution(value: TomlValue, path: KeyPath) -> Iterator[tuple[KeyPath, Distribution]]:
    if _is_distribution(value):
        yield path, Distribution.parse(value)
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _each_distribution(item, (*path, key))


def realise(value: TomlValue, streams: Streams | None) -> TomlValue:
    """A copy with a number in place of each distribution."""
    if _is_distribution(value):
        return Distribution.parse(value).draw(streams)
    if isinstance(value, dict):
        return dict(zip(value, _realise_each(value.items(), streams), strict=True))
    if isinstance(value, list):
        return _realise_each(enumerate(value), streams)
    return value


def _realise_each(items: Iterable[tuple[str | int, TomlValue]], streams: Streams | None) -> list[TomlValue]:
    """The problems of all the items are raised together, each under its key."""
    realised = []
    problems: list[tuple[KeyPath, str]] = []
    for key, item in items:
        try:
            with within(key):
                realised.append(realise(item, streams))
        except SettingError as error:
            problems += error.problems
    refuse(problems)
    return realised
