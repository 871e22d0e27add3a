"""Guess how to read a data file that comes with no settings. The user is shown the guesses."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from simtest.arrays import TomlTable
from simtest.files.errors import InputError
from simtest.fish.data.formats.recognising import tag_format
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.observations import Observations
from simtest.fish.data.reader import DataSettings, read_observations
from simtest.fish.data.sheets import is_workbook
from simtest.jobs.analysis.column_guesses import guess_columns
from simtest.jobs.analysis.data_tables import data_table, step_of_file

CALENDAR_YEARS = range(1800, 2201)
"""A time that falls in these years is taken to be a calendar one, and not a count of steps from the first release."""


@dataclass(frozen=True)
class Guess:
    table: TomlTable
    """The ``[data]`` table."""
    data: Observations | None
    """None if no guess could read the file."""
    problems: list[str]
    """Those of the best guess, if it is not this one or could not read the file."""


def read_by_guessing(file: Path, step: str | None) -> Guess:
    """The first ``[data]`` table that can read the file. It is an error only if the file holds no table."""
    source: TomlTable = {"file": str(file)}
    layout = tag_format(TagSource.parse(source), Path())
    if layout == "ss3":
        with suppress(InputError):
            return _with_best_step({"ss3": source}, step, layout)
    if layout:
        return _with_best_step(source, step, layout)

    problems: list[str] = []
    try:
        guessed = guess_columns(file)
    except InputError:
        if not is_workbook(file):
            raise
        guessed = {}  # It may have a sheet of releases, and another of recaptures.
    for keys in _ways_to_read(source, guessed):
        try:
            found = _with_best_step(keys, step, layout)
        except InputError as error:
            problems = problems or list(error.problems)
        else:
            is_hampered = "bad_rows" in keys or keys.get("columns", {}) != guessed
            return Guess(found.table, found.data, problems if is_hampered and "file" in keys else [])
    return Guess({"step": step or "quarter", "tags": source | {"columns": guessed}}, None, problems)


def _ways_to_read(source: TomlTable, guessed: dict[str, str]) -> Iterator[TomlTable]:
    """From the best to the worst. A guess that fails is given up alone, and the others stand."""
    with_guesses = source | {"columns": guessed} if guessed else source
    yield with_guesses
    if is_workbook(Path(source["file"])):
        yield {"releases": source, "recaptures": source}
    yield with_guesses | {"bad_rows": "leave_out"}
    if guessed:
        for given_up in guessed:
            yield source | {"columns": {name: header for name, header in guessed.items() if name != given_up}}
        yield source


def _with_best_step(keys: TomlTable, step: str | None, layout: str | None) -> Guess:
    """``keys`` are those of one file, or a whole ``[data]`` table. Another program's file may give its own step."""
    errors = []
    steps = [step] if step else [None, "quarter", "year"] if layout else ["quarter", "year"]
    for trial_step in steps:
        try:
            if "file" in keys:
                table = data_table(keys, trial_step, None)
            else:
                table = {"step": trial_step or step_of_file(TagSource.parse(keys["ss3"])), **keys}
            data = read_observations(DataSettings.parse(table), Path())
        except InputError as error:
            errors.append(error)
            continue
        if step or trial_step != "quarter" or _suits_quarters(data):
            return Guess(table, data, [])
    raise min(errors, key=lambda error: any("step" in problem for problem in error.problems))


def _suits_quarters(data: Observations) -> bool:
    """A quarter suits dated fish, and calendar times unless every fish was at liberty for whole years."""
    if "next_step" in data.tables.get("recaptures", {}):
        return True
    releases = data.tables.get("releases", {})
    has_calendar_times = "time" in releases and releases["time"].min() >= CALENDAR_YEARS.start * 4
    return has_calendar_times and bool((data.tables["recaptures"]["liberty"] % 4).any())
