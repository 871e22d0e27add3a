"""A data set in the formats of assessment programs, with an account of what each could not carry."""

from collections.abc import Callable, Iterable, Mapping
from textwrap import wrap
from typing import Any

from simtest.arrays import Table
from simtest.files.errors import InputError, SettingError
from simtest.files.notes import Note
from simtest.fish.biology.growth import Growth
from simtest.fish.data.formats import mfcl_writer, ss3_writer
from simtest.fish.data.formats.tokens import one_line
from simtest.fish.data.observations import Observations, distinct
from simtest.fish.data.schema import TAG_TABLES
from simtest.fish.data.undated import spread_undated

_Writer = Callable[[Observations, list[str]], list[str]]


def export(data: Any, formats: Iterable[str], growth: Growth | None, notes: list[Note]) -> dict[str, str]:
    """The text of each file, by name. What it could not carry is in its comments, and is added to ``notes``."""
    files: dict[str, str] = {}
    for name in dict.fromkeys(formats):
        if name not in ("mfcl", "ss3"):
            raise InputError(f"--format: is '{name}'. Choose mfcl or ss3.")
        writers = _writers(name, data.tables if isinstance(data, Observations) else {}, growth)
        if not writers:
            raise InputError(f"--format {name}: these data have no tags to write.")
        for file, (writer, carried) in writers.items():
            lost = _lost_of_tags(data) if "releases" in data.tables else []
            if others := [table for table in data.tables if table not in (*TAG_TABLES, *carried)]:
                lost.append(f"the table(s) {', '.join(others)}")
            try:
                lines = writer(spread_undated(data), lost)
            except SettingError as error:
                raise InputError(f"--format {name}: {error}") from None
            if lost:
                said = f"The format could not carry: {'; '.join(lost)}."
                notes.append(Note("warning", f"{file}: {said}", kind="lost_in_export"))
                lines[1:1] = [f"# {line}" for line in wrap(said, 110)]
            files[file] = "\n".join(lines) + "\n"
    return files


def _writers(
    name: str, tables: Mapping[str, Table], growth: Growth | None
) -> dict[str, tuple[_Writer, tuple[str, ...]]]:
    """For each file: what writes it, and the tables that it carries besides the tags."""
    is_of_a_stock = "time" in tables.get("catch", {}) and ("indices" in tables or "lengths" in tables)
    if name == "ss3" and is_of_a_stock:
        return {"data.ss": (ss3_writer.data_file, ("catch", "indices", "lengths"))}
    if "releases" not in tables:
        return {}
    if name == "ss3":
        return {"tags.ss": (ss3_writer.tag_section, ())}
    return {"tags.tag": (lambda data, lost: mfcl_writer.tag_file(data, growth, lost), ())}


def _lost_of_tags(data: Observations) -> list[str]:
    releases, lost = data.tables["releases"], []
    if undated := data.tables.get("undated_recaptures"):
        lost.append(f"{undated['number'].sum():,.10g} undated recaptures, for which the dated ones were raised")
    if len(types := distinct(releases["tag_type"])) > 1:
        lost.append(f"the tag types ({', '.join(map(one_line, types))}), which are only in comments")
    if "recovery_period" in releases:
        lost.append("the end of each group's recovery period, which your model must not run beyond")
    if (late := releases.get("step_offset", 0) * releases["number"] > 0).any():
        lost.append(
            f"the day within its step on which each of {releases['number'][late].sum():,.10g} fish was released"
        )
    return lost
