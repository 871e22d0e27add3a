"""The keys that say where tag data are, and what their file does not say itself."""

from typing import Annotated, Literal

from pydantic import Field

from simtest.files.settings import Positive
from simtest.fish.data.sheets import TableSource


class TagSource(TableSource):
    format: Literal["mfcl", "ss3", "mark", "fish", "matrix"] | None = None
    tag_type: str = "tag"
    """For a file that names none."""
    fleet: str = "all"
    """For a file that names none."""
    sexes: list[Literal["female", "male"]] | None = None
    """What the flags of a two-sex MULTIFAN-CL file stand for."""
    frq: str | None = None
    """The MULTIFAN-CL file that gives each fishery's region."""
    recoveries_by: Literal["time", "liberty"] | None = None
    """What the columns of a matrix are."""
    liberty: Literal["elapsed", "calendar"] = "elapsed"
    step_offset: Annotated[float, Field(ge=0, lt=1)] | None = None
    """How far through the file's own period of release the fish were tagged, where it has no dates."""
    length_width: Positive | None = None
    several_recaptures: Literal["first", "last"] = "first"
    """Which one counts, for a fish that was caught more than once."""
    bad_rows: Literal["stop", "leave_out"] = "stop"
