"""Test, by simulation, the methods that estimate natural mortality from tagging and sex-ratio data.

Everything public is listed in ``__all__``, here and in ``simtest.plot``. Each name is imported when first used,
so that the command line and the workers start fast.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simtest import plot
    from simtest.api.advice import refpoints
    from simtest.api.analyses import convert, fit, observations
    from simtest.api.checks import check
    from simtest.api.designs import search_designs
    from simtest.api.experiments import init, list_experiments
    from simtest.api.outside_results import summarize
    from simtest.api.replicates import replay, simulate
    from simtest.api.result_folders import load, write_report
    from simtest.api.solutions import solve
    from simtest.api.studies import merge, run
    from simtest.files.errors import InputError, SimtestError
    from simtest.files.notes import SimtestWarning
    from simtest.fish.data.observations import Observations

__all__ = [
    "InputError",
    "Observations",
    "SimtestError",
    "SimtestWarning",
    "check",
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
    "solve",
    "summarize",
    "write_report",
]
_HOMES = {
    "api.advice": ("refpoints",),
    "api.analyses": ("convert", "fit", "observations"),
    "api.checks": ("check",),
    "api.designs": ("search_designs",),
    "api.experiments": ("init", "list_experiments"),
    "api.outside_results": ("summarize",),
    "api.replicates": ("replay", "simulate"),
    "api.result_folders": ("load", "write_report"),
    "api.solutions": ("solve",),
    "api.studies": ("merge", "run"),
    "files.errors": ("InputError", "SimtestError"),
    "files.notes": ("SimtestWarning",),
    "fish.data.observations": ("Observations",),
}

if "rpytools" in sys.modules:  # Python has been started from R, by reticulate.
    import_module("simtest.api.from_r").make_tables_convert()


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("simtest.plot")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"simtest.{home}"), name)
    raise AttributeError(f"module 'simtest' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
