"""The keys that say where tag data are, and what their file does not say itself."""

from typing import Literal

from simtest.files.settings import Positive
from simtest.fish.data.sheets import TableSource


class TagSource(TableSource):
    format: Literal["mfcl", "ss3", "fish", "matrix"] | None = None
    tag_type: str = "tag"
    """For a file that names none."""
    fleet: str = "all"
    """For a file that names none."""
    sexes: list[Literal["female", "male"]] | None = None
    """What the flags of a two-sex MULTIFAN-CL file stand for."""
    recoveries_by: Literal["time", "liberty"] | None = None
    """What the columns of a matrix are."""
    liberty: Literal["elapsed", "calendar"] = "elapsed"
    length_width: Positive | None = None
    bad_rows: Literal["stop", "leave_out"] = "stop"
