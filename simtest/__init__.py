"""Test, by simulation, the methods that estimate natural mortality from tagging and sex-ratio data.

Everything public is listed in ``__all__``, here and in ``simtest.plot``. Each name is imported when first used,
so that the command line and the workers start fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simtest import plot
    from simtest.analysis.converting import convert
    from simtest.analysis.fitting import fit, observations
    from simtest.data.observations import Observations
    from simtest.design.command import search_designs
    from simtest.errors import InputError, SimtestError
    from simtest.management.command import refpoints
    from simtest.performance.external import summarize
    from simtest.reopening import load, write_report
    from simtest.shipped import init, list_experiments
    from simtest.study.commands import merge, run
    from simtest.study.single import replay, simulate

__all__ = [
    "InputError",
    "Observations",
    "SimtestError",
    "convert",
    "fit",
    "init",
    "list_experiments",
    "load",
    "merge",
    "observations",
    "plot",
    "refpoints",
    "replay",
    "run",
    "search_designs",
    "simulate",
    "summarize",
    "write_report",
]

_HOMES = {
    "analysis.converting": ("convert",),
    "analysis.fitting": ("fit", "observations"),
    "data.observations": ("Observations",),
    "design.command": ("search_designs",),
    "errors": ("InputError", "SimtestError"),
    "management.command": ("refpoints",),
    "performance.external": ("summarize",),
    "reopening": ("load", "write_report"),
    "shipped": ("init", "list_experiments"),
    "study.commands": ("merge", "run"),
    "study.single": ("replay", "simulate"),
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("simtest.plot")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"simtest.{home}"), name)
    raise AttributeError(f"module 'simtest' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
