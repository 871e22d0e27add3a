"""Dead recoveries in an input file of Program MARK: recovery matrices, or encounter histories of the form LDLD.

A statement ends with a semicolon. Each of MARK's groups is a programme here, and its occasions are times from 1.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from simtest.arrays import repeated
from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.text import read_text
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.plausibility import nearly_all_recaptured
from simtest.fish.data.tags import Tags, check_groups, unique_rows

_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)
_MATRIX = re.compile(r"recovery\s+matrix(?:\s+group\s*=\s*(\d{1,6}))?", re.IGNORECASE)
_HISTORY_AND_COUNT = re.compile(r"\s*[01.]{4,}[ \t]+-?\d[^;,]*;")
_NUMBER_OF_GROUPS = re.compile(r"\bgroups\s*=\s*(\d{1,6})", re.IGNORECASE)
_GROUP_LABEL = re.compile(r"glabel\((\d{1,6})\)\s*=([^;*\n]+)", re.IGNORECASE)
_NOT_DATA = re.compile(r"\s*(glabel|title|proc)\b", re.IGNORECASE)
_COUNT = re.compile(r"\d{1,12}(\.\d*)?", re.ASCII)

_AT_RELEASE = -1


@dataclass(frozen=True)
class _Statement:
    path: Path
    line: int
    text: str

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, row {self.line}: {message}")

    def counts(self, words: list[str]) -> list[float]:
        for word in words:
            if not _COUNT.fullmatch(word):
                raise self.error(f"'{word[:30]}' is no count of fish. Correct it, or add a semicolon.")
        return [float(word) for word in words]


@dataclass(frozen=True)
class _Fish:
    """So many fish of a group and a time of release, counted at their release or else at their recovery."""

    line: int
    group: int
    time: int
    recovery_period: int
    number: float
    liberty: int = _AT_RELEASE


def is_mark(start: str) -> bool:
    """From the start of a file."""
    text = _without_comments(start)
    if _MATRIX.search(text) and ";" in text:
        return True
    return bool(_HISTORY_AND_COUNT.match(text))


def read(path: Path, source: TagSource) -> Tags:
    notes: list[Note] = []
    text = read_text(path, source.encoding, notes)
    statements = _statements(_without_comments(text), path)
    if any(_MATRIX.match(statement.text) for statement in statements):
        fish = _from_matrices(statements)
    else:
        groups = _stated_groups(text) or _guess_groups(statements, path, notes)
        fish = _from_histories(statements, groups, path, notes)
    if not any(some.number for some in fish):
        raise InputError(f"{path}: holds no fish. Check that it is an input file of MARK.")

    group_names = {int(group): name.strip() for group, name in _GROUP_LABEL.findall(text)}
    tags = _tally(fish, group_names, path, source, notes)
    tags.add_up_recaptures()
    tags.place_in_step(0, 1, source.step_offset)
    what_was_read = f"{path.name}: read {tags.totals()}. Each occasion is one step, and the first is time 1."
    notes.append(Note("note", what_was_read, kind="tags_read"))
    notes += nearly_all_recaptured(tags.releases["number"].sum(), tags.recaptures["number"].sum())
    return tags


def _tally(fish: list[_Fish], group_names: dict[int, str], path: Path, source: TagSource, notes: list[Note]) -> Tags:
    """A release for each of MARK's groups at each time."""
    line = np.array([some.line for some in fish])
    group = np.array([some.group for some in fish])
    time = np.array([some.time for some in fish])
    number = np.array([some.number for some in fish])
    liberty = np.array([some.liberty for some in fish])
    is_recovery = liberty != _AT_RELEASE

    first, release = unique_rows(group, time)
    check_groups(len(first), str(path))
    releases = {
        "group": np.array([f"{group[row]}_{time[row]}" for row in first], dtype=object),
        "tag_type": repeated(source.tag_type, len(first)),
        "time": time[first],
        "recovery_period": np.array([fish[row].recovery_period for row in first]),
        "number": np.bincount(release, number * ~is_recovery),
        "row": line[first],
    }
    if len(set(group)) > 1:
        programmes = [group_names.get(one, str(one)) for one in group[first]]
        releases["programme"] = np.array(programmes, dtype=object)
        text = (
            f"{path.name}: its groups ({', '.join(dict.fromkeys(programmes))}) are read as programmes,"
            " which share one M and one F. To fit one alone, use `select`."
        )
        notes.append(Note("warning", text, kind="groups_as_programmes"))
    recaptures = {
        "group": release[is_recovery],
        "liberty": liberty[is_recovery],
        "number": number[is_recovery],
        "row": line[is_recovery],
        "fleet": repeated(source.fleet, is_recovery.sum()),
    }
    return Tags(releases, recaptures, (path.name, path.name), notes)


def _without_comments(text: str) -> str:
    """Each line keeps its number."""
    return _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)


def _statements(text: str, path: Path) -> list[_Statement]:
    """Those that hold data."""
    statements = []
    line = 1
    *ended, rest = text.split(";")
    for part in ended:
        if part.strip() and not _NOT_DATA.match(part):
            blank_lines = part.count("\n") - part.lstrip().count("\n")
            statements.append(_Statement(path, line + blank_lines, part.strip()))
        line += part.count("\n")
    if rest.strip():
        last_line = line + rest.rstrip().count("\n")
        raise InputError(f"{path}, row {last_line}: does not end with a semicolon. Add it.")
    return statements


def _from_matrices(statements: list[_Statement]) -> list[_Fish]:
    matrices: list[list[_Statement]] = []
    for statement in statements:
        if _MATRIX.fullmatch(statement.text):
            matrices.append([statement])
        elif matrices:
            matrices[-1].append(statement)
        else:
            raise statement.error("is not, and does not follow, 'recovery matrix group=1;'. Check its semicolon.")
    fish = []
    for place, (head, *body) in enumerate(matrices, 1):
        stated_group = re.sub(r"\D", "", head.text)
        fish += _from_matrix(head, body, group=int(stated_group or place))
    return fish


def _from_matrix(head: _Statement, body: list[_Statement], group: int) -> list[_Fish]:
    """Each row starts at its own release, or is padded with zeros. The last statement holds the numbers released."""
    rows = [statement.counts(statement.text.split()) for statement in body]
    released = rows.pop() if rows else []
    if not rows or len(released) < len(rows) or any(released[len(rows) :]):
        problem = f"this matrix has {len(rows)} rows of recoveries, and then {len(released)} numbers released."
        raise head.error(f"{problem} Give one for each row.")
    occasions = len(rows[0])
    if occasions > limits.STEPS:
        raise head.error(f"has {limits.STEPS.exceeded}. Look for a lost semicolon.")

    fish = []
    for index, row in enumerate(rows):
        statement = body[index]
        period = occasions - index
        is_padded = len(row) == occasions and not any(row[:index])
        if period < 1 or (len(row) != period and not is_padded):
            problem = f"has {len(row)} recoveries, where {max(period, 0)} are needed to reach the last occasion."
            raise statement.error(f"{problem} Correct it, or look for a lost semicolon.")
        release = _Fish(body[-1].line, group, index + 1, period, released[index])
        fish.append(release)
        for liberty, number in enumerate(row[-period:]):
            if number:
                fish.append(replace(release, line=statement.line, number=number, liberty=liberty))
    return fish


@dataclass(frozen=True)
class _History:
    """It has two digits for each occasion: whether the fish was seen alive, and whether it was found dead."""

    digits: str

    @property
    def alive(self) -> str:
        return self.digits[::2]

    @property
    def dead(self) -> str:
        return self.digits[1::2]

    def is_possible(self) -> bool:
        """The fish was released, died at most once, and was not seen alive after that."""
        if not re.fullmatch(r"([01][01])+", self.digits) or len(self.alive) > limits.STEPS:
            return False
        if "1" not in self.alive:
            return False
        if "1" not in self.dead:
            return True
        return self.dead.count("1") == 1 and self.dead.index("1") >= self.alive.rindex("1")

    def fish(self, line: int, group: int, number: float) -> list[_Fish]:
        occasion = self.alive.index("1")
        release = _Fish(line, group, occasion + 1, len(self.alive) - occasion, number)
        if "1" not in self.dead:
            return [release]
        return [release, replace(release, liberty=self.dead.index("1") - occasion)]


def _from_histories(statements: list[_Statement], groups: int, path: Path, notes: list[Note]) -> list[_Fish]:
    """Each statement holds a history, its count of fish in each group, and any covariates."""
    if not statements:
        return []
    first_history, *first_numbers = statements[0].text.split()
    fish = []
    seen_alive = 0.0
    for statement in statements:
        digits, *numbers = statement.text.split()
        history = _History(digits)
        is_like_the_first = len(digits) == len(first_history) and len(numbers) == len(first_numbers)
        if not (history.is_possible() and is_like_the_first and len(numbers) >= groups):
            problem = f"'{statement.text[:40]}' is not a history of dead recoveries (LDLD) with its counts."
            raise statement.error(f"{problem} Histories of live recaptures cannot be used.")
        for group, number in enumerate(statement.counts(numbers[:groups]), 1):
            if number:
                fish += history.fish(statement.line, group, number)
            if history.alive.count("1") > 1:
                seen_alive += number
    if seen_alive:
        text = f"{path.name}: {seen_alive:,.10g} fish were seen again alive. Only their release and death are used."
        notes.append(Note("note", text, kind="seen_alive"))
    return fish


def _stated_groups(text: str) -> int | None:
    stated = _NUMBER_OF_GROUPS.search(text)
    return int(stated[1]) if stated else None


def _guess_groups(statements: list[_Statement], path: Path, notes: list[Note]) -> int:
    """How many of the numbers after each history are counts of fish. The rest are covariates."""
    rows = [statement.text.split()[1:] for statement in statements]
    groups = _groups_of_single_fish(rows) or _leading_whole_columns(rows) or 1
    if rows and len(rows[0]) > 1:
        text = (
            f"{path.name}: took the first {groups} number(s) after each history as counts of fish, and any others"
            " as covariates. To say otherwise, add a comment such as /* groups=2 */."
        )
        notes.append(Note("warning", text, kind="groups_guessed"))
    return groups


def _groups_of_single_fish(rows: list[list[str]]) -> int | None:
    """Where each history is of one fish, its counts are a single 1 among zeros."""
    if not rows or not all("1" in row for row in rows):
        return None
    groups = max(row.index("1") + 1 for row in rows)
    if all(len(row) >= groups and row[:groups].count("0") == groups - 1 for row in rows):
        return groups
    return None


def _leading_whole_columns(rows: list[list[str]]) -> int:
    """A covariate gives itself away by a fraction or a sign."""
    count = 0
    for column in zip(*rows, strict=False):
        if not all(word.isdecimal() for word in column):
            break
        count += 1
    return count
