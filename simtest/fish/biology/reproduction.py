"""Spawning potential at age: the product of whichever components are switched on."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import SettingError, refuse

Component = Literal["female", "maturity", "weight", "fecundity", "spawning_fraction", "viability"]


def components(chosen: list[Component] | None, given: Mapping[str, Array]) -> list[Component]:
    """By default: the proportion female and all that is given, with weight standing in for an absent fecundity."""
    if chosen is not None:
        _check_choice(chosen, given)
        return list(dict.fromkeys(chosen))
    if "maturity" not in given and "fecundity" not in given:
        problem = "is missing, so fish of every age would spawn. Give it, or a fecundity that includes it."
        raise SettingError((("maturity",), problem))
    size: Component = "fecundity" if "fecundity" in given else "weight"
    optional: list[Component] = ["maturity", size, "spawning_fraction", "viability"]
    return ["female", *(name for name in optional if name in given)]


def _check_choice(chosen: list[Component], given: Mapping[str, Array]) -> None:
    absent = [name for name in chosen if name not in given and name != "female"]
    refuse((("spawning",), f"lists {name}, which is not given. Add it, or remove it here.") for name in absent)
    if "weight" in chosen and "fecundity" in chosen:
        raise SettingError((("spawning",), "lists weight and fecundity, which would count size twice. Keep one."))


def output(used: list[Component], given: Mapping[str, Array]) -> Array:
    """What a female and a male each add to spawning potential: (2, ages). ``given`` values may be by sex.

    Where the proportion female is not given, it follows from M: females count, and males do not.
    """
    only_females = np.array([[1.0], [0.0]])
    per_fish = np.ones((2, given["weight"].shape[-1]))
    for name in used:
        per_fish = per_fish * given.get(name, only_females)
    if not per_fish.any():
        problem = "is zero at every age. Check maturity and the other components, and `max_age`."
        raise SettingError((("spawning",), problem))
    return per_fish
