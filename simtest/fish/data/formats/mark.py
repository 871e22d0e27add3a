"""Dead recoveries in an input file of Program MARK: recovery matrices, or encounter histories of the form LDLD.

A statement ends with a semicolon. Each of MARK's groups is a programme here, and its occasions are times from 1.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.text import read_text
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.plausibility import nearly_all_recaptured
from simtest.fish.data.tags import Tags, check_groups, unique_rows

_MATRIX = re.compile(r"recovery\s+matrix(?:\s+group\s*=\s*(\d{1,6}))?", re.IGNORECASE)
_COUNT = re.compile(r"\d{1,12}(\.\d*)?", re.ASCII)


@dataclass(frozen=True)
class _Statement:
    line: int
    text: str


@dataclass(frozen=True)
class _Fish:
    """So many fish of a group and a time of release. They were recovered at ``liberty``, or else only released."""

    line: int
    group: int
    time: int
    watched: int
    number: float
    liberty: int | None = None


def without_comments(text: str) -> str:
    return re.sub(r"/\*.*?(\*/|\Z)", lambda found: " " + "\n" * found[0].count("\n"), text, flags=re.DOTALL)


def is_mark(start: str) -> bool:
    """From the start of a file."""
    text = without_comments(start)
    return bool(_MATRIX.search(text) and ";" in text) or bool(re.match(r"\s*[01.]{4,}[ \t]+-?\d[^;,]*;", text))


def read(path: Path, source: TagSource) -> Tags:
    notes: list[Note] = []
    text = read_text(path, source.encoding, notes)
    statements = _statements(without_comments(text), path)
    if any(_MATRIX.match(one.text) for one in statements):
        fish = _from_matrices(statements, path)
    else:
        stated = re.search(r"\bgroups\s*=\s*(\d{1,6})", text, re.IGNORECASE)
        fish = _from_histories(statements, int(stated[1]) if stated else None, path, notes)
    if not any(one.number for one in fish):
        raise InputError(f"{path}: holds no fish. Check that it is an input file of MARK.")

    line, group, time, watched, number = (
        np.array([getattr(one, name) for one in fish]) for name in ("line", "group", "time", "watched", "number")
    )
    liberty = np.array([-1 if one.liberty is None else one.liberty for one in fish])
    first, release = unique_rows(group, time)
    check_groups(len(first), str(path))
    named = {int(n): name.strip() for n, name in re.findall(r"glabel\((\d{1,6})\)\s*=([^;*\n]+)", text, re.IGNORECASE)}
    releases = {
        "group": np.array([f"{g}_{t}" for g, t in zip(group[first], time[first], strict=True)], dtype=object),
        "tag_type": np.full(len(first), source.tag_type, dtype=object),
        "time": time[first],
        "recovery_period": watched[first],
        "number": np.bincount(release, number * (liberty < 0)),
        "row": line[first],
    }
    if len(set(group)) > 1:
        releases["programme"] = np.array([named.get(g, str(g)) for g in group[first]], dtype=object)
        said = f"{path.name}: its groups ({', '.join(dict.fromkeys(releases['programme']))}) are read as programmes,"
        notes.append(
            Note(
                "warning",
                f"{said} which share one M and one F. To fit one alone, use `select`.",
                kind="groups_as_programmes",
            )
        )
    caught = {"group": release, "liberty": liberty, "number": number, "row": line}
    caught = {name: column[liberty >= 0] for name, column in caught.items()}
    fleet = np.full(len(caught["row"]), source.fleet, dtype=object)
    tags = Tags(releases, caught | {"fleet": fleet}, (path.name, path.name), notes)
    tags.add_up_recaptures()
    tags.place_in_step(0, 1, source.step_offset)
    notes.append(
        Note(
            "note",
            f"{path.name}: read {tags.totals()}. Each occasion is one step, and the first is time 1.",
            kind="tags_read",
        )
    )
    notes += nearly_all_recaptured(releases["number"].sum(), tags.recaptures["number"].sum())
    return tags


def _statements(text: str, path: Path) -> list[_Statement]:
    found, line = [], 1
    *ended, rest = text.split(";")
    for part in ended:
        if part.strip() and not re.match(r"\s*(glabel|title|proc)\b", part, re.IGNORECASE):
            found.append(_Statement(line + part[: len(part) - len(part.lstrip())].count("\n"), part.strip()))
        line += part.count("\n")
    if rest.strip():
        raise InputError(f"{path}, row {line + rest.rstrip().count(chr(10))}: does not end with a semicolon. Add it.")
    return found


def _counts(words: list[str], line: int, path: Path) -> list[float]:
    if odd := [word for word in words if not _COUNT.fullmatch(word)]:
        raise InputError(f"{path}, row {line}: '{odd[0][:30]}' is no count of fish. Correct it, or add a semicolon.")
    return [float(word) for word in words]


def _from_matrices(statements: list[_Statement], path: Path) -> list[_Fish]:
    """Each row of a matrix starts at its own release, and its last statement holds the numbers released."""
    blocks: list[tuple[_Statement, list[_Statement]]] = []
    for statement in statements:
        if _MATRIX.fullmatch(statement.text):
            blocks.append((statement, []))
        elif not blocks:
            raise InputError(
                f"{path}, row {statement.line}: is not, and does not follow,"
                " 'recovery matrix group=1;'. Check its semicolon."
            )
        else:
            blocks[-1][1].append(statement)
    fish = []
    for place, (head, body) in enumerate(blocks, 1):
        group = int(re.sub(r"\D", "", head.text) or place)
        *rows, released = [_counts(one.text.split(), one.line, path) for one in body] or [[]]
        if not rows or not len(released) >= len(rows) or any(released[len(rows) :]):
            problem = f"this matrix has {len(rows)} rows of recoveries, and then {len(released)} numbers released."
            raise InputError(f"{path}, row {head.line}: {problem} Give one for each row.")
        occasions = len(rows[0])
        if occasions > limits.STEPS:
            raise InputError(f"{path}, row {head.line}: has {limits.STEPS.exceeded}. Look for a lost semicolon.")
        for index, (row, statement) in enumerate(zip(rows, body, strict=False)):
            watched = occasions - index
            is_padded = len(row) == occasions and not any(row[:index])
            if watched < 1 or (len(row) != watched and not is_padded):
                problem = f"has {len(row)} recoveries, where {max(watched, 0)} are needed to reach the last occasion."
                raise InputError(f"{path}, row {statement.line}: {problem} Correct it, or look for a lost semicolon.")
            fish.append(_Fish(body[-1].line, group, index + 1, watched, released[index]))
            fish += [
                _Fish(statement.line, group, index + 1, watched, n, at) for at, n in enumerate(row[-watched:]) if n
            ]
    return fish


def _from_histories(statements: list[_Statement], groups: int | None, path: Path, notes: list[Note]) -> list[_Fish]:
    """A history has two digits for each occasion: whether the fish was released, and whether it was found dead."""
    rows = [statement.text.split() for statement in statements]
    is_guess, groups = not groups, groups or _number_of_groups([row[1:] for row in rows])
    if is_guess and rows and len(rows[0]) > 2:
        text = f"{path.name}: took the first {groups} number(s) after each history as counts of fish, and any others"
        notes.append(
            Note(
                "warning",
                f"{text} as covariates. To say otherwise, add a comment such as /* groups=2 */.",
                kind="groups_guessed",
            )
        )
    fish, seen_alive = [], 0.0
    for statement, (history, *rest) in zip(statements, rows, strict=True):
        alive, dead = history[::2], history[1::2]
        release, death = alive.find("1"), dead.find("1")
        is_sound = re.fullmatch(r"([01][01])+", history) and len(history) == len(rows[0][0]) <= 2 * limits.STEPS
        is_possible = release >= 0 and (death < 0 or (dead.count("1") == 1 and death >= alive.rfind("1")))
        if not (is_sound and is_possible and len(rest) == len(rows[0]) - 1 >= groups):
            problem = f"'{statement.text[:40]}' is not a history of dead recoveries (LDLD) with its counts."
            raise InputError(f"{path}, row {statement.line}: {problem} Histories of live recaptures cannot be used.")
        for group, number in enumerate(_counts(rest[:groups], statement.line, path), 1):
            if number:
                own = (statement.line, group, release + 1, len(alive) - release, number)
                fish += [_Fish(*own), _Fish(*own, death - release)] if death >= 0 else [_Fish(*own)]
                seen_alive += number * (alive.count("1") > 1)
    if seen_alive:
        text = f"{path.name}: {seen_alive:,.10g} fish were seen again alive. Only their release and death are used."
        notes.append(Note("note", text, kind="seen_alive"))
    return fish


def _number_of_groups(rows: list[list[str]]) -> int:
    """Covariates may follow the counts. They show as fractions, or as more numbers after the one fish of a history."""
    width = min(map(len, rows), default=1)
    if all("1" in row for row in rows):
        groups = max((row.index("1") + 1 for row in rows), default=1)
        if groups <= width and all(row[:groups].count("0") == groups - 1 for row in rows):
            return groups
    whole = [all(row[column].isdecimal() for row in rows) for column in range(width)]
    return max([*whole, False].index(False), 1)
