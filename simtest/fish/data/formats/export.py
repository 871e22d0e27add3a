"""A data set's tags in the formats of assessment programs."""

from collections.abc import Iterable
from typing import Any

from simtest.files.errors import InputError, SettingError
from simtest.fish.biology.growth import Growth
from simtest.fish.data.formats import mfcl, ss3
from simtest.fish.data.observations import Observations
from simtest.fish.data.undated import spread_undated


def export(data: Any, formats: Iterable[str], growth: Growth | None) -> dict[str, str]:
    """The text of each file, by name."""
    files: dict[str, str] = {}
    for name in formats:
        if name not in ("mfcl", "ss3"):
            raise InputError(f"--format: is '{name}'. Choose mfcl or ss3.")
        if not isinstance(data, Observations) or "releases" not in data.tables:
            raise InputError(f"--format {name}: these data have no tags to write.")
        try:
            dated = spread_undated(data)
        except SettingError as error:
            raise InputError(f"--format {name}: {error}") from None
        file, text = ("tags.tag", mfcl.write(dated, growth)) if name == "mfcl" else ("tags.ss", ss3.write(dated))
        remark = "# The format has no undated recaptures, so the dated ones were raised to stand for them.\n"
        files[file] = text if dated is data else remark + text
    return files
