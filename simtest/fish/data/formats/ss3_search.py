"""The tag section of a Stock Synthesis file whose other sections cannot be followed, or have been left out.

It is found by its own shape: a switch and counts, rows that fit those counts, and then the end of the file.
"""

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.fish.data.formats.ss3_layout import RELEASE_ROW, TagSection
from simtest.fish.data.formats.tokens import Tokens

_WIDTH = len(RELEASE_ROW)
_ENDING_WITHOUT_TAGS = [0, 0, 0, 999]


def search(tokens: Tokens) -> TagSection | None:
    """None if the file ends as one without tags does."""
    # The padding lets us look a few rows beyond any value.
    values = np.concatenate([tokens.values, np.full(3 * _WIDTH, np.nan)])
    whole = []
    begun = []
    for section in _candidates(values):
        if _reaches_the_end(values, section, len(tokens)):
            if _has_sound_rows(values, section):
                whole.append(section)
        elif _begins_soundly(values, section):
            begun.append(section)

    if whole:
        in_order = [section for section in whole if _is_in_order(values, section).all()]
        return (in_order or whole)[0]
    if _last_numbers(tokens, 4) == _ENDING_WITHOUT_TAGS:
        return None
    if begun:
        likeliest = max(begun, key=lambda section: _is_in_order(values, section).sum())
        raise _unfinished(tokens, likeliest)
    if not _ends_with_999(tokens):
        problem = "ends without 999, so it is cut short or is no Stock Synthesis data file. Check the file."
        raise tokens.error(len(tokens), problem)
    raise InputError(
        f"{tokens.place}: has no tag data that can be found. The counts after its tag switch may be wrong: check them."
    )


def _candidates(values: Array) -> list[TagSection]:
    """A section wherever five values in turn could be the start of one."""
    switch, releases, recaptures, mixing_period, maximum_period = np.lib.stride_tricks.sliding_window_view(values, 5).T
    could_start = np.isin(switch, (1, 2))
    could_start &= (releases >= 1) & (releases % 1 == 0)
    could_start &= (recaptures >= 0) & (recaptures % 1 == 0)
    could_start &= (mixing_period >= 0) & (maximum_period >= 0)
    sections = []
    for at in np.flatnonzero(could_start).tolist():
        first_row = at + 4 + int(switch[at])  # A switch of 2 brings one more option.
        sections.append(TagSection.of(at, first_row, int(releases[at]), int(recaptures[at])))
    return sections


def _reaches_the_end(values: Array, section: TagSection, length: int) -> bool:
    if section.end > length:
        return False
    return _is_ending(values, section.end) or (section.is_alone and section.end == length)


def _is_ending(values: Array, at: int) -> bool:
    """Whether morph compositions, the selectivity switch of 3.30, and 999 follow."""
    has_morphs, rows, morphs = values[at : at + 3]
    if has_morphs == 1 and rows >= 0 and morphs >= 1:
        after_morphs = at + 4 + int(rows * (5 + morphs))
    elif has_morphs == 0:
        after_morphs = at + 1
    else:
        return False
    last = values[after_morphs : after_morphs + 2].tolist()
    return last[:1] == [999] or last == [0, 999]


def _is_in_order(values: Array, section: TagSection) -> Array:
    """For each release: whether it bears the number of its row."""
    numbers = values[section.releases : min(section.recaptures, len(values)) : _WIDTH]
    return numbers == np.arange(len(numbers)) + 1


def _has_sound_rows(values: Array, section: TagSection) -> bool:
    """Three releases that are numbered in order are enough. Otherwise the rest of the rows must make sense."""
    releases = section.release_rows()
    in_order = _is_in_order(values, section).all()
    if in_order and len(releases) >= 3:
        return True
    area = values[releases + RELEASE_ROW.index("area")]
    season = values[releases + RELEASE_ROW.index("season")]
    sex = values[releases + RELEASE_ROW.index("sex")]
    group = values[section.recapture_rows()]
    releases_make_sense = np.all((area >= 1) & (season >= 1) & np.isin(sex, (0, 1, 2)))
    recaptures_make_sense = np.isin(group, np.arange(len(releases)) + 1).all()
    return bool(releases_make_sense and recaptures_make_sense and (in_order or len(group)))


def _begins_soundly(values: Array, section: TagSection) -> bool:
    """Whether the first releases are numbered 1, 2 and 3. At the very start of a file, fewer will do."""
    promised = (section.recaptures - section.releases) // _WIDTH
    needed = min(promised, 2) if section.is_alone else 3
    return promised >= needed and all(values[section.releases + _WIDTH * row] == row + 1 for row in range(needed))


def _unfinished(tokens: Tokens, section: TagSection) -> InputError:
    releases, recaptures = tokens.values[section.switch + 1 : section.switch + 3]
    promise = (
        f"the tag section from row {tokens.lines(section.switch)} promises {releases:g} releases and"
        f" {recaptures:g} recapture rows"
    )
    if section.end > len(tokens) and not _ends_with_999(tokens):
        return tokens.error(len(tokens), f"{promise}, but the file ends here. It is cut short: copy it again.")
    remedy = "Correct the counts, or restore what is missing."
    return tokens.error(section.end, f"{promise}, but no ending (0 999) follows them. {remedy}")


def _ends_with_999(tokens: Tokens) -> bool:
    return _last_numbers(tokens, 1) == [999]


def _last_numbers(tokens: Tokens, count: int) -> list[float]:
    numbers = tokens.values[~np.isnan(tokens.values)]
    return numbers[-count:].tolist()
