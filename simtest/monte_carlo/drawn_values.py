"""Values that are drawn afresh in each replicate: ``{ distribution = "lognormal", mean = 0.1, cv = 0.2 }``."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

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
        possible = {
            "lognormal": (self.mean > 0, "a mean above 0"),
            "beta": (
                self.sd**2 < self.mean * (1 - self.mean),
                "a mean between 0 and 1, and sd² below mean × (1 − mean)",
            ),
            "uniform": (self.lower < self.upper, "lower below upper"),
        }
        holds, remedy = possible.get(self.distribution, (True, ""))
        if not holds:
            raise ValueError(f"is impossible as a {self.distribution} distribution. Give {remedy}.")
        return self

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
        variance = np.log1p(self.cv**2)
        return self.mean * rng.lognormal(-variance / 2, np.sqrt(variance))


def _is_distribution(value: Any) -> bool:
    return isinstance(value, dict) and "distribution" in value and "type" not in value


def name_streams(value: Any, path: KeyPath = ()) -> Any:
    """Give each distribution its stream, so that a copy made with ``@`` gets the same draw."""
    if _is_distribution(value):
        return {"stream": dotted(path), **value}
    if isinstance(value, dict):
        return {key: name_streams(item, (*path, key)) for key, item in value.items()}
    return [name_streams(item, (*path, i)) for i, item in enumerate(value)] if isinstance(value, list) else value


def has_draws(value: Any) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return _is_distribution(value) or any(has_draws(item) for item in items)


def realise(value: Any, streams: Streams | None) -> Any:
    """A copy with a number in place of each distribution."""
    if _is_distribution(value):
        return Distribution.parse(value).draw(streams)
    if not isinstance(value, dict | list):
        return value
    found, problems = {}, list[tuple[KeyPath, str]]()
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        try:
            with within(key):
                found[key] = realise(item, streams)
        except SettingError as error:
            problems += error.problems
    refuse(problems)
    return found if isinstance(value, dict) else list(found.values())
