"""The data tables and their columns."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["label", "sex", "date", "month", "count", "positive", "steps", "time", "number", "end", "part"]
"""An ``end`` of an interval is a number that may be infinite. A ``part`` of a step is from 0 to under 1."""


@dataclass(frozen=True)
class Column:
    """``gaps``: cells may be empty. ``measured``: it varies between replicates of one design.

    ``incidental``: most analyses do without it, so a cell that cannot be read counts as empty, with a note.
    ``aliases`` are other headers for it, and ``fallbacks`` are tried in turn only if it has none of those.
    """

    name: str
    kind: Kind
    required: bool = True
    gaps: bool = False
    measured: bool = False
    aliases: tuple[str, ...] = ()
    incidental: bool = False
    fallbacks: tuple[str, ...] = ()


def _optional(
    name: str, kind: Kind, gaps: bool = False, measured: bool = False, fallbacks: tuple[str, ...] = ()
) -> Column:
    return Column(name, kind, required=False, gaps=gaps, measured=measured, fallbacks=fallbacks)


def _measured(name: str, kind: Kind = "count") -> Column:
    return Column(name, kind, measured=True)


OTHER_LENGTHS = ("fork_length", "fork_length_cm", "length_mm", "fork_length_mm")
AGE = _optional("age", "count", gaps=True)
LENGTH = Column("length", "positive", required=False, gaps=True, aliases=("length_cm",), fallbacks=OTHER_LENGTHS)

_FLEET = ("fishery", "gear")
_CAUGHT_IN = Column("region", "label", required=False, gaps=True, fallbacks=("recapture_region", "recovery_region"))
FATE = Column("fate", "label", required=False, gaps=True, fallbacks=("recapture_fate", "disposition"))

KEPT = "kept"
RELEASED = "released"
CUT = "cut"
FATES = (KEPT, RELEASED, CUT)
"""Of a recaptured fish. The last two are put back: with the tag, and with the tag cut off."""

TABLES: dict[str, tuple[Column, ...]] = {
    "releases": (
        Column("group", "label"),
        Column("tag_type", "label"),
        AGE,
        LENGTH,
        _optional("length_width", "positive"),
        _optional("time", "time"),
        _optional("recovery_period", "steps"),
        _optional("sex", "sex", gaps=True),
        _optional("region", "label", gaps=True),
        _optional("programme", "label", gaps=True),
        _optional("event", "label", gaps=True),
        _measured("number"),
        _optional("step_offset", "part"),
        _optional("step_offset_sd", "part"),
        _optional("pooled_from", "steps"),
    ),
    "recaptures": (
        Column("group", "label"),
        Column("fleet", "label"),
        Column("liberty", "steps"),
        _measured("number"),
        _optional("next_step", "count", measured=True),
        _CAUGHT_IN,
        FATE,
    ),
    "undated_recaptures": (Column("group", "label"), Column("fleet", "label"), _measured("number"), _CAUGHT_IN, FATE),
    "recapture_lengths": (
        Column("length", "positive"),
        Column("recapture_length", "positive"),
        Column("elapsed", "count"),
    ),
    "sex_ratio": (AGE, LENGTH, _measured("females"), _measured("males"), _optional("weight", "count")),
    "mortality_estimates": (AGE, LENGTH, _measured("M", "number"), _optional("se", "positive", gaps=True)),
    "double_tags": (Column("tag_type", "label"), Column("liberty", "steps"), _measured("both"), _measured("one")),
    "seeded_tags": (
        Column("fleet", "label"),
        Column("tag_type", "label"),
        LENGTH,
        _optional("species", "label"),
        Column("seeded", "count"),
        _measured("returned"),
    ),
    "catch": (
        Column("fleet", "label", fallbacks=_FLEET),
        AGE,
        _optional("time", "time"),
        _optional("number", "count", gaps=True, measured=True, fallbacks=("numbers", "catch_number")),
        _optional("weight", "count", gaps=True, measured=True, fallbacks=("tonnes", "catch_t", "catch_weight")),
    ),
    "indices": (
        Column("fleet", "label", fallbacks=(*_FLEET, "survey")),
        Column("time", "time"),
        Column("index", "positive", gaps=True, measured=True, fallbacks=("cpue", "obs", "value")),
        _optional("se", "positive", gaps=True, fallbacks=("se_log", "cv")),
        _optional("unit", "label"),
        _optional("step_offset", "part", gaps=True),
    ),
    "lengths": (
        Column("fleet", "label", fallbacks=(*_FLEET, "survey")),
        Column("time", "time"),
        Column("length", "count", aliases=("length_cm",), fallbacks=OTHER_LENGTHS),
        _optional("number", "count", measured=True, fallbacks=("count", "frequency", "n")),
        _optional("sex", "sex", gaps=True),
        _optional("sample_size", "count", measured=True, fallbacks=("nsamp",)),
        _optional("sample", "label"),
        _optional("one_sex", "steps"),
        _optional("step_offset", "part", gaps=True),
    ),
    "covariate": (Column("time", "time"), Column("value", "number", gaps=True, measured=True)),
    "effort": (Column("fleet", "label"), Column("time", "time"), Column("effort", "count")),
}

TAG_TABLES = ("releases", "recaptures", "undated_recaptures")
NEED_AGE_OR_LENGTH = ("sex_ratio", "mortality_estimates")

GivenTable = Literal["catch", "effort", "covariate", "double_tags", "recapture_lengths", "seeded_tags"]
"""The real tables that every replicate may be given unchanged. They stay as they are when the true M changes."""
