"""The base class of every table in an input file, and its validation errors in plain words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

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
    def expand(cls, value: Any) -> Any:
        """Turn a shorthand, such as a bare number, into the table that it stands for."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, value: Any) -> Any:
        table = value if isinstance(value, cls) else cls.expand(value)
        if not isinstance(table, dict):
            return table
        known = {field.alias or name for name, field in cls.model_fields.items()}
        return {key: _whole(item) if key in known else _UnknownKey(suggest(key, known)) for key, item in table.items()}

    @classmethod
    def parse(cls, table: Any) -> Self:
        """Validate ``table``, and raise one SettingError that holds every problem in it."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            found = [problem for detail in error.errors() for problem in _explain(detail, table)]
            raise SettingError(*dict.fromkeys(found)) from None


def _whole(value: Any) -> Any:
    """A whole number as an integer, however it was written: R writes 10,000 as 1e4."""
    if isinstance(value, list):
        return [_whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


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


def _explain(detail: ErrorDetails, table: Any) -> Iterator[tuple[KeyPath, str]]:
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    path = _as_written(detail["loc"], table)
    if isinstance(given, str) and given == TO_FILL:
        yield path, "is still to be filled in. Put a number in place of the question mark and its quotes."
    elif isinstance(cause := context.get("error"), SettingError):
        yield from (((*path, *inner), text) for inner, text in cause.problems)
    elif kind == "value_error":
        yield path, str(cause)
    elif kind == "missing":
        yield ((*_as_written(detail["loc"][:-1], table), detail["loc"][-1]), "is missing, and has no default. Add it.")
    elif isinstance(given, _UnknownKey):
        yield path, f"unknown key. {given.remedy}"
    elif kind == "literal_error":
        yield path, f"{_show(given)} is not a choice here. Use {context['expected']}."
    elif kind == "union_tag_invalid":
        key, choices = (context["discriminator"].strip("'"), context["expected_tags"].replace("'", "").split(", "))
        yield (*path, key), f"'{context['tag']}' is not a choice here. {suggest(context['tag'], choices)}"
    elif kind == "union_tag_not_found" and isinstance(given, dict):
        yield (*path, context["discriminator"].strip("'")), "is missing, and has no default. Add it."
    elif kind in _EXPECTED:
        expected = _EXPECTED[kind] if kind.endswith("_type") else _EXPECTED[kind].format(**context)
        yield path, f"is {_show(given)}. Give {expected}."
    else:
        yield path, f"is {_show(given)}. {detail['msg']}."


def _as_written(location: KeyPath, table: Any) -> KeyPath:
    """Keep the parts of pydantic's error location that the user wrote, without those that shorthands add."""
    path = []
    for key in location:
        in_list = isinstance(table, list) and isinstance(key, int) and key < len(table)
        if in_list or (isinstance(table, Mapping) and key in table):
            path.append(key)
            table = table[key]
    return tuple(path)


def _show(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
