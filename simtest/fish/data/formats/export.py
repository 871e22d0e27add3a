"""A data set in the formats of assessment programs, with an account of what each could not carry."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from textwrap import wrap

from simtest.files.errors import InputError, SettingError
from simtest.files.notes import Note
from simtest.fish.biology.growth import Growth
from simtest.fish.data.formats import mfcl_writer, ss3_writer
from simtest.fish.data.formats.labels import one_word
from simtest.fish.data.observations import Observations, distinct
from simtest.fish.data.schema import TAG_TABLES
from simtest.fish.data.undated import spread_undated


@dataclass(frozen=True)
class _File:
    name: str
    write: Callable[[Observations, list[str]], list[str]]
    """Gives the lines, and adds to the list whatever they could not carry."""
    carries: tuple[str, ...] = TAG_TABLES


def export(data: object, formats: Iterable[str], growth: Growth | None, notes: list[Note]) -> dict[str, str]:
    """The text of each file, by name. What it could not carry is in its comments, and is added to ``notes``."""
    texts = {}
    for program in dict.fromkeys(formats):
        if program not in ("mfcl", "ss3"):
            raise InputError(f"--format: is '{program}'. Choose mfcl or ss3.")
        no_tags = InputError(f"--format {program}: these data have no tags to write.")
        if not isinstance(data, Observations):
            raise no_tags
        file = _file_for(program, data, growth)
        if file is None:
            raise no_tags
        try:
            texts[file.name] = _text_of(file, data, notes)
        except SettingError as error:
            raise InputError(f"--format {program}: {error}") from None
    return texts


def _file_for(program: str, data: Observations, growth: Growth | None) -> _File | None:
    tables = data.tables
    is_of_a_stock = "time" in tables.get("catch", {}) and ("indices" in tables or "lengths" in tables)
    if program == "ss3" and is_of_a_stock:
        return _File("data.ss", ss3_writer.data_file, carries=(*TAG_TABLES, "catch", "indices", "lengths"))
    if "releases" not in tables:
        return None
    if program == "ss3":
        return _File("tags.ss", ss3_writer.tag_section)
    return _File("tags.tag", partial(mfcl_writer.tag_file, growth=growth))


def _text_of(file: _File, data: Observations, notes: list[Note]) -> str:
    lost = _lost_of_tags(data) if "releases" in data.tables else []
    if others := [table for table in data.tables if table not in file.carries]:
        lost.append(f"the table(s) {', '.join(others)}")
    title, *body = file.write(spread_undated(data), lost)
    comments = []
    if lost:
        said = f"The format could not carry: {'; '.join(lost)}."
        notes.append(Note("warning", f"{file.name}: {said}", kind="lost_in_export"))
        comments = [f"# {line}" for line in wrap(said, 110)]
    return "\n".join([title, *comments, *body]) + "\n"


def _lost_of_tags(data: Observations) -> list[str]:
    """What neither program's format can carry."""
    releases = data.tables["releases"]
    lost = []
    if undated := data.tables.get("undated_recaptures"):
        lost.append(f"{undated['number'].sum():,.10g} undated recaptures, for which the dated ones were raised")
    if "fate" in data.tables["recaptures"]:
        lost.append("which fish were put back")
    tag_types = distinct(releases["tag_type"])
    if len(tag_types) > 1:
        lost.append(f"the tag types ({', '.join(map(one_word, tag_types))}), which are only in comments")
    if "recovery_period" in releases:
        lost.append("the end of each group's recovery period, which your model must not run beyond")
    is_within_step = releases.get("step_offset", 0) * releases["number"] > 0
    if is_within_step.any():
        fish = releases["number"][is_within_step].sum()
        lost.append(f"the day within its step on which each of {fish:,.10g} fish was released")
    return lost
