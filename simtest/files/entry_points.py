"""What installed packages offer, ours and a third party's alike: operating models, estimators and experiments."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path

from simtest.files.errors import InputError

OUR_PACKAGES = {"simtest", "estimators", "operating_models", "experiments"}


@cache
def installed(kind: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=f"simtest.{kind}")}


def shipped_experiments() -> dict[str, Path]:
    """Every ``NAME.toml`` in the packages that are registered as holding experiments."""
    folders = []
    for point in installed("experiments").values():
        check_not_hidden(point.module)
        folders.append(Path(point.load().__file__).parent)
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"))}


def check_not_hidden(package: str) -> None:
    """Our top-level packages have common names, and Python prefers a user's own module of the same name."""
    if package in OUR_PACKAGES and (spec := find_spec(package)):
        found = Path(spec.origin or next(iter(spec.submodule_search_locations or [""])))
        if found.resolve() != Path(__file__).resolve().parents[2] / package / "__init__.py":
            found = found.parent if found.name == "__init__.py" else found
            raise InputError(f"{found}: hides simtest's own package '{package}'. Rename it, to my_{found.name} say.")
