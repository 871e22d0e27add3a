"""The JSON Schema of the input files, generated from the settings, so that an editor can complete and check keys.

It requires no key, because a scenario gives only those that it changes. Only simtest checks how the keys go together.
"""

import inspect
import json
from collections.abc import Iterator
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from simtest.files.entry_points import installed
from simtest.files.settings import Settings
from simtest.fish.data.reader import DataSettings
from simtest.jobs.advice.file import _Tables as StockTables
from simtest.jobs.design.settings import DesignSettings
from simtest.monte_carlo.drawn_values import Distribution
from simtest.monte_carlo.plan import StudySettings

Schema = dict[str, Any]

_KINDS = ("operating_models", "estimators")
_SHORTHAND = {"type": ["number", "string", "boolean"]}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _either(*choices: Schema) -> Schema:
    return {"anyOf": list(choices)}


def _table_of(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": item}


# What a table's ``expand`` accepts for one of its keys, beyond the key's own type.
_FURTHER: dict[tuple[str, str], Schema] = {
    **{("Breakpoints", key): _ref("Rate") for key in ("M", "M_female", "M_male")},
    ("Breakpoints", "values"): {},
    ("Releases", "lengths"): {"type": ["number", "array"]},
    ("DatedReleases", "lengths"): {"type": ["number", "array"]},
    ("Mixing", "initial"): {"type": "number"},
    ("DesignSettings", "choices"): {"type": "object"},
    **{
        (tags, "reporting"): _either(_SHORTHAND, _ref("Probability"), _ref("ReportingInTime"))
        for tags in ("TagRates", "CohortTags")
    },
    **{(tags, "reporting"): {"type": "number"} for tags in ("TagType", "DatedTagType")},
    **{
        (tags, key): _ref("TagSource")
        for tags in ("TagType", "DatedTagType")
        for key in ("releases", "earlier_releases")
    },
}
_FOR_ANY_TABLE: dict[str, Schema] = {"profiles": {"type": "array"}, "from": {"type": "string"}}


class _AsWritten(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> Schema:
        """A list of one may be written bare."""
        inner = super().function_before_schema(schema)
        return _either(inner, inner["items"]) if inner.get("type") == "array" else inner

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}

    def float_schema(self, schema: Any) -> Schema:
        """In a study, a number may be drawn."""
        return _either(super().float_schema(schema), {"type": "object", "required": ["distribution"]})

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def tagged_union_schema(self, schema: Any) -> Schema:
        return _either(*map(self.generate_inner, schema["choices"].values()))

    def default_schema(self, schema: Any) -> Schema:
        is_plain = isinstance(default := schema.get("default"), int | float | str)
        return self.generate_inner(schema["schema"]) | ({"default": default} if is_plain else {})

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _descendants(kind: type[Settings]) -> Iterator[type[Settings]]:
    for child in kind.__subclasses__():
        yield from (child, *_descendants(child))


def _with_shorthands(name: str, key: str, own: Schema) -> Schema:
    further = _FOR_ANY_TABLE.get(key, _FURTHER.get((name, key)))
    return _either(own, *([] if further is None else [further]), _ref("Copy"))


def _definitions(roots: list[type[Settings]]) -> dict[str, Schema]:
    found = models_json_schema([(root, "validation") for root in roots], schema_generator=_AsWritten)[1]["$defs"]
    classes = {kind.__name__: kind for kind in _descendants(Settings)}
    for name, table in found.items():
        table.pop("required", None)
        table.pop("title", None)
        keys = table["properties"] | {
            key: {"not": {}} for owner, key in _FURTHER if owner == name and key not in table["properties"]
        }
        table["properties"] = {key: _with_shorthands(name, key, own) for key, own in keys.items()}
        if "description" in table:
            table["description"] = " ".join(table["description"].replace("``", "`").split())
        if inspect.getattr_static(classes[name], "expand") is not inspect.getattr_static(Settings, "expand"):
            found[name] = _either(table, _SHORTHAND, {"type": "object", "required": ["distribution"]})
    return found | {"Copy": {"type": "string", "pattern": "^@", "description": "A copy of a true value."}}


def _by_type(classes: dict[str, type[Settings]], definitions: dict[str, Schema]) -> Schema:
    """The keys of the built-in ``type`` that a table names. One of a user's own may have any."""
    for name, kind in classes.items():
        for table in definitions[kind.__name__].get("anyOf", [definitions[kind.__name__]])[:1]:
            table["properties"] |= {"type": {"const": name}, "time_limit": {"type": "number"}}
    rules = [
        {"if": {"properties": {"type": {"const": name}}, "required": ["type"]}, "then": _ref(kind.__name__)}
        for name, kind in classes.items()
    ]
    return {"type": "object", "properties": {"type": {"type": "string", "examples": list(classes)}}, "allOf": rules}


def as_text() -> str:
    models, estimators = (
        {name: point.load() for name, point in sorted(installed(kind).items()) if point.module.startswith(f"{kind}.")}
        for kind in _KINDS
    )
    tops: dict[str, type[Settings]] = {"study": StudySettings, "design": DesignSettings, "data": DataSettings}
    definitions = _definitions([*tops.values(), StockTables, Distribution, *models.values(), *estimators.values()])
    tables = {name: _ref(kind.__name__) for name, kind in tops.items()} | definitions.pop("_Tables")["properties"]
    tables |= {
        "operating_model": _by_type(models, definitions),
        "estimators": _table_of(_by_type(estimators, definitions)),
    }
    changeable = {name: one for name, one in tables.items() if name not in tops}
    tables["scenarios"] = _table_of({"type": "object", "properties": changeable, "additionalProperties": False})
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A study, analysis, stock or design file of simtest",
        "type": "object",
        "properties": tables | {"grid": {"type": "object"}},
        "additionalProperties": False,
    }
    # One line for each table keeps the file small, and its changes readable.
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(one)}" for name, one in sorted(definitions.items()))
    return f'{json.dumps(schema)[:-1]}, "$defs": {{\n{lines}\n}}}}\n'
