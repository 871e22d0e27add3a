"""The JSON Schema of the input files, generated from the settings, so that an editor can complete and check keys.

It requires no key, because a scenario gives only those that it changes. Only simtest checks how the keys go together.
"""

import inspect
import json
from collections.abc import Iterator
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema
from pydantic_core import core_schema

from simtest.files.entry_points import installed
from simtest.files.settings import Settings
from simtest.fish.data.reader import DataSettings
from simtest.jobs.advice.file import _Tables as StockTables
from simtest.jobs.design.settings import DesignSettings
from simtest.monte_carlo.drawn_values import Distribution
from simtest.monte_carlo.plan import StudySettings

Schema = dict[str, Any]

_SHORTHAND = {"type": ["number", "string", "boolean"]}
_DRAWN = {"type": "object", "required": ["distribution"]}
_NOTHING: Schema = {"not": {}}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _either(*choices: Schema) -> Schema:
    return {"anyOf": list(choices)}


def _table_of(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": item}


_LENGTHS = {"type": ["number", "array"]}
_REPORTING = _either(_SHORTHAND, _ref("Probability"), _ref("ReportingInTime"))
_OF_A_TAG_TYPE = {"reporting": {"type": "number"}, "releases": _ref("TagSource"), "earlier_releases": _ref("TagSource")}

# What a table's ``expand`` accepts for one of its keys, beyond the key's own type.
_FURTHER: dict[str, dict[str, Schema]] = {
    "Breakpoints": {"M": _ref("Rate"), "M_female": _ref("Rate"), "M_male": _ref("Rate"), "values": {}},
    "Releases": {"lengths": _LENGTHS},
    "Mixing": {"initial": {"type": "number"}},
    "DesignSettings": {"choices": {"type": "object"}},
    "TagRates": {"reporting": _REPORTING},
    "CohortTags": {"reporting": _REPORTING},
    "TagType": _OF_A_TAG_TYPE,
    "DatedTagType": _OF_A_TAG_TYPE,
}
_FOR_ANY_TABLE: dict[str, Schema] = {"profiles": {"type": "array"}, "from": {"type": "string"}}


class _AsWritten(GenerateJsonSchema):
    """Describes values as a user writes them in TOML, and not as pydantic holds them."""

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> Schema:
        """A list of one may be written bare."""
        inner = super().function_before_schema(schema)
        return _either(inner, inner["items"]) if inner.get("type") == "array" else inner

    def handle_invalid_for_json_schema(self, schema: object, error_info: str) -> Schema:
        return {}

    def float_schema(self, schema: core_schema.FloatSchema) -> Schema:
        """In a study, a number may be drawn."""
        return _either(super().float_schema(schema), _DRAWN)

    def nullable_schema(self, schema: core_schema.NullableSchema) -> Schema:
        return self.generate_inner(schema["schema"])

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> Schema:
        return _either(*map(self.generate_inner, schema["choices"].values()))

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> Schema:
        inner = self.generate_inner(schema["schema"])
        default = schema.get("default")
        if isinstance(default, int | float | str):
            return inner | {"default": default}
        return inner

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def _descendants(kind: type[Settings]) -> Iterator[type[Settings]]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


def _definitions(roots: list[type[Settings]]) -> dict[str, Schema]:
    """Of each class of settings that the ``roots`` use, by name."""
    _, generated = models_json_schema([(root, "validation") for root in roots], schema_generator=_AsWritten)
    classes = {kind.__name__: kind for kind in _descendants(Settings)}
    definitions = {name: _definition(classes[name], table) for name, table in generated["$defs"].items()}
    definitions["Copy"] = {"type": "string", "pattern": "^@", "description": "A copy of a true value."}
    return definitions


def _definition(kind: type[Settings], generated: Schema) -> Schema:
    table = {key: value for key, value in generated.items() if key not in ("required", "title")}
    table["properties"] = _with_shorthands(table["properties"], _FURTHER.get(kind.__name__, {}))
    if "description" in table:
        table["description"] = " ".join(table["description"].replace("``", "`").split())
    has_a_shorthand = inspect.getattr_static(kind, "expand") is not inspect.getattr_static(Settings, "expand")
    return _either(table, _SHORTHAND, _DRAWN) if has_a_shorthand else table


def _with_shorthands(own: dict[str, Schema], further: dict[str, Schema]) -> dict[str, Schema]:
    """Each key takes its own type, if it has one, or what else the table accepts for it, or a copy made with ``@``."""
    accepted = further | _FOR_ANY_TABLE
    properties = {}
    for key in own | further:
        choices = [own.get(key, _NOTHING)]
        if key in accepted:
            choices.append(accepted[key])
        properties[key] = _either(*choices, _ref("Copy"))
    return properties


def _built_in(kind: str) -> dict[str, type[Settings]]:
    """Our own operating models or estimators, by ``type``."""
    entry_points = sorted(installed(kind).items())
    return {name: point.load() for name, point in entry_points if point.module.startswith(f"{kind}.")}


def _allow_type_and_time_limit(name: str, definition: Schema) -> None:
    table = definition["anyOf"][0] if "anyOf" in definition else definition
    table["properties"] |= {"type": {"const": name}, "time_limit": {"type": "number"}}


def _by_type(classes: dict[str, type[Settings]]) -> Schema:
    """The keys of the built-in ``type`` that a table names. One of a user's own may have any."""
    rules = [
        {"if": {"properties": {"type": {"const": name}}, "required": ["type"]}, "then": _ref(kind.__name__)}
        for name, kind in classes.items()
    ]
    return {"type": "object", "properties": {"type": {"type": "string", "examples": list(classes)}}, "allOf": rules}


def as_text() -> str:
    models = _built_in("operating_models")
    estimators = _built_in("estimators")
    fixed: dict[str, type[Settings]] = {"study": StudySettings, "design": DesignSettings, "data": DataSettings}
    definitions = _definitions([*fixed.values(), StockTables, Distribution, *models.values(), *estimators.values()])
    for name, kind in [*models.items(), *estimators.items()]:
        _allow_type_and_time_limit(name, definitions[kind.__name__])

    changeable = definitions.pop(StockTables.__name__)["properties"]
    changeable["operating_model"] = _by_type(models)
    changeable["estimators"] = _table_of(_by_type(estimators))
    tables = {name: _ref(kind.__name__) for name, kind in fixed.items()} | changeable
    tables["scenarios"] = _table_of({"type": "object", "properties": changeable, "additionalProperties": False})
    tables["grid"] = {"type": "object"}
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A study, analysis, stock or design file of simtest",
        "type": "object",
        "properties": tables,
        "additionalProperties": False,
    }
    # One line for each table keeps the file small, and its changes readable.
    lines = [f"{json.dumps(name)}: {json.dumps(table)}" for name, table in sorted(definitions.items())]
    opening = json.dumps(schema).removesuffix("}")
    return opening + ', "$defs": {\n' + ",\n".join(lines) + "\n}}\n"
