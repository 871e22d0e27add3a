"""A data set's tags in the formats of assessment programs."""

from collections.abc import Iterable
from typing import Any

from simtest.files.errors import InputError
from simtest.fish.biology.growth import Growth
from simtest.fish.data.formats import mfcl, ss3
from simtest.fish.data.observations import Observations


def export(data: Any, formats: Iterable[str], growth: Growth | None) -> dict[str, str]:
    """The text of each file, by name."""
    files: dict[str, str] = {}
    for name in formats:
        if name not in ("mfcl", "ss3"):
            raise InputError(f"--format: is '{name}'. Choose mfcl or ss3.")
        if not isinstance(data, Observations) or "releases" not in data.tables:
            raise InputError(f"--format {name}: these data have no tags to write.")
        files |= {"tags.tag": mfcl.write(data, growth)} if name == "mfcl" else {"tags.ss": ss3.write(data)}
    return files
