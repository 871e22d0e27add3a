"""The published schema is that of the settings, takes every good file, and finds slips."""

import json
import tomllib

import pydantic
import pytest
from jsonschema import Draft7Validator

from simtest.files.merging import merge
from tests.support import FIXTURES, ROOT, cli, small_study

PUBLISHED = (ROOT / "experiments" / "starters" / "simtest.schema.json").read_text(encoding="utf-8")
VALIDATOR = Draft7Validator(json.loads(PUBLISHED))


def test_the_published_schema_is_current():
    """If not: simtest schema > experiments/starters/simtest.schema.json"""
    current = json.loads(cli("schema"))
    Draft7Validator.check_schema(current)
    if tuple(map(int, pydantic.VERSION.split(".")[:2])) < (2, 12):
        pytest.skip("an older pydantic words the same schema differently")
    assert current == json.loads(PUBLISHED)


@pytest.mark.parametrize(
    "path", [*(ROOT / "experiments").rglob("*.toml"), *FIXTURES.rglob("*.toml")], ids=lambda p: p.name
)
def test_good_files_pass(path):
    assert [error.json_path for error in VALIDATOR.iter_errors(tomllib.loads(path.read_text(encoding="utf-8")))] == []


@pytest.mark.parametrize(
    "slip",
    [
        {"studdy": {}},
        {"study": {"replicates": 2.5}},
        {"operating_model": {"step": "week"}},
        {"operating_model": {"tags": {"dart": {"initial_loss": 5}}}},
        {"estimators": {"cohort": {"tags": {"dart": {"chronic": 0.1}}}}},
        {"estimators": {"cohort": {"mortality": {"schedule": "level"}}}},
    ],
)
def test_slips_are_found(slip):
    assert VALIDATOR.is_valid(small_study())
    assert not VALIDATOR.is_valid(merge(small_study(), slip))
