"""The base class of every table in an input file, and its validation errors in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from simtest.arrays import TomlValue
from simtest.files import limits
from simtest.files.errors import KeyPath, SettingError, suggest

T = TypeVar("T")

MAX_AGE = int(limits.STEPS)
"""The greatest age, and the longest time at liberty, in steps."""

TO_FILL = "?"
"""Stands for a value that a drafted file leaves to its user."""

Step = Literal["month", "quarter", "half-year", "year"]
STEPS_A_YEAR = {"month": 12, "quarter": 4, "half-year": 2, "year": 1}

Age = Annotated[int, Field(ge=0, le=MAX_AGE)]
Duration = Annotated[int, Field(ge=1, le=MAX_AGE)]
Time = Annotated[int, Field(ge=-(10**9), le=10**9)]
Count = Annotated[int, Field(ge=0, le=10**9)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Proportion = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0, lt=1)]
OneOrMore = Annotated[
    list[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value]), Field(min_length=1)
]
"""A list, of which a single item may be written bare."""


@dataclass(frozen=True)
class _UnknownKey:
    """Stands in for the value of an unknown key, and carries the remedy to the error message."""

    remedy: str


class Settings(BaseModel):
    """A frozen table of settings that refuses unknown keys, values of the wrong type and NaN."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        """Turn a shorthand, such as a bare number, into the table that it stands for."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, value: TomlValue) -> TomlValue:
        table = value if isinstance(value, cls) else cls.expand(value)
        if not isinstance(table, dict):
            return table
        known = {field.alias or name for name, field in cls.model_fields.items()}
        prepared = {}
        for key, item in table.items():
            prepared[key] = _whole(item) if key in known else _UnknownKey(suggest(key, known))
        return prepared

    @classmethod
    def parse(cls, table: TomlValue) -> Self:
        """Validate ``table``, and raise one SettingError that holds every problem in it."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            problems = []
            for detail in error.errors():
                problems += _explain(detail, table)
            raise SettingError(*dict.fromkeys(problems)) from None


def _whole(value: TomlValue) -> TomlValue:
    """A whole number as an integer, however it was written: R writes 10,000 as 1e4."""
    if isinstance(value, list):
        return [_whole(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


_MISSING = "is missing, and has no default. Add it."
_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table, such as { key = value }",
    "finite_number": "a finite number",
    "float_type": "a number, without quotes",
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "{ge:g} or more",
    "int_type": "a whole number, without quotes",
    "less_than": "less than {lt:g}",
    "less_than_equal": "{le:g} or less",
    "list_type": "a list, such as [1, 2]",
    "model_attributes_type": "a table, such as { key = value }",
    "model_type": "a table, such as { key = value }",
    "string_type": "text in quotes",
    "too_long": "a list of at most {max_length}",
    "too_short": "at least {min_length} item(s)",
}


def _explain(detail: ErrorDetails, table: TomlValue) -> list[tuple[KeyPath, str]]:
    """One of pydantic's errors, as problems that each have a place and a remedy."""
    kind = detail["type"]
    given = detail["input"]
    context = detail.get("ctx", {})
    cause = context.get("error")
    path = _as_written(detail["loc"], table)
    if isinstance(given, str) and given == TO_FILL:
        return [(path, "is still to be filled in. Put a number in place of the question mark and its quotes.")]
    if isinstance(cause, SettingError):
        return [((*path, *inner), text) for inner, text in cause.problems]
    if kind == "value_error":
        return [(path, str(cause))]
    if kind == "missing":
        parent = _as_written(detail["loc"][:-1], table)
        return [((*parent, detail["loc"][-1]), _MISSING)]
    if isinstance(given, _UnknownKey):
        return [(path, f"unknown key. {given.remedy}")]

    # A "tag" is the value of a key, such as `schedule`, that says which kind of table this is.
    path_of_tag = (*path, context.get("discriminator", "").strip("'"))
    if kind == "union_tag_invalid":
        choices = context["expected_tags"].replace("'", "").split(", ")
        return [(path_of_tag, f"'{context['tag']}' is not a choice here. {suggest(context['tag'], choices)}")]
    if kind == "union_tag_not_found" and isinstance(given, dict):
        return [(path_of_tag, _MISSING)]
    return [(path, _wrong_value(detail))]


def _wrong_value(detail: ErrorDetails) -> str:
    kind = detail["type"]
    given = _show(detail["input"])
    context = detail.get("ctx", {})
    if kind == "literal_error":
        return f"{given} is not a choice here. Use {context['expected']}."
    if kind not in _EXPECTED:
        return f"is {given}. {detail['msg']}."
    if kind.endswith("_type"):
        return f"is {given}. Give {_EXPECTED[kind]}."
    return f"is {given}. Give {_EXPECTED[kind].format(**context)}."


def _as_written(location: KeyPath, table: TomlValue) -> KeyPath:
    """Keep the parts of pydantic's error location that the user wrote, without those that shorthands add."""
    path = []
    for key in location:
        in_list = isinstance(table, list) and isinstance(key, int) and key < len(table)
        if in_list or (isinstance(table, Mapping) and key in table):
            path.append(key)
            table = table[key]
    return tuple(path)


def _show(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
