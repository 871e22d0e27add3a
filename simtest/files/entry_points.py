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
    experiments = {}
    for point in installed("experiments").values():
        check_not_hidden(point.module)
        folder = Path(point.load().__file__).parent
        for path in sorted(folder.glob("*.toml")):
            experiments[path.stem] = path
    return experiments


def check_not_hidden(package: str) -> None:
    """Our top-level packages have common names, and Python prefers a user's own module of the same name."""
    if package not in OUR_PACKAGES:
        return
    spec = find_spec(package)
    if spec is None:
        return
    # A folder with no __init__.py has no origin.
    imported = Path(spec.origin or next(iter(spec.submodule_search_locations or [""])))
    ours = Path(__file__).resolve().parents[2] / package / "__init__.py"
    if imported.resolve() == ours:
        return
    if imported.name == "__init__.py":
        imported = imported.parent
    raise InputError(f"{imported}: hides simtest's own package '{package}'. Rename it, to my_{imported.name} say.")
