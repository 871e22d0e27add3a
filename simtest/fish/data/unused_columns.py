"""What to say of the columns of a table that were not used. Some of them would have changed the answer."""

import re

from simtest.files.errors import suggest
from simtest.files.notes import Note, some
from simtest.fish.data import spellings
from simtest.fish.data.cells import Cells, header_key

_SPECIES = re.compile(r"(species|espece|especie|taxon)(code|id|name)?|spp?(code|id)?")
_SECOND_TAG = re.compile(
    r"(n|no|num|number)(of)?tags|tags(released|applied|attached)|double(tag|tagged)?|secondtag\w*|tag(no|number|id)?2"
)


def notes_on(unused: list[Cells], file: str, absent: list[str], in_where: list[str]) -> list[Note]:
    """``absent`` are the columns of ours that the file lacks. Those ``in_where`` served to choose rows."""
    idle = [cells.header for cells in unused if header_key(cells.header) not in map(header_key, in_where)]
    notes = [_not_used(idle, file, absent)] if idle else []
    for cells in unused:
        letters = re.sub(r"[^a-z0-9]", "", cells.header.casefold())
        if _SPECIES.fullmatch(letters):
            notes += _pooled_species(cells, file)
        if _SECOND_TAG.fullmatch(letters) and "tag_type" in absent:
            notes += about_second_tags(cells, file)
    return notes


def _not_used(headers: list[str], file: str, absent: list[str]) -> Note:
    text = f"{file}: did not use the column(s) {', '.join(headers)}."
    slips = []
    for header in headers:
        hint = suggest(header, absent, cutoff=0.75)
        if hint.startswith("Did you mean"):
            slips.append(f"'{header}': {hint}")
    if slips:
        return Note("warning", " ".join([text, *slips]), kind="misspelt_columns")
    return Note("note", text, kind="unused_columns")


def _pooled_species(cells: Cells, file: str) -> list[Note]:
    species = _given_values(cells)
    if len(species) < 2:
        return []
    text = (
        f"{file}: pooled all the species in its column '{cells.header}' ({some(species)}). "
        f'Keep one with `where = {{ "{cells.header}" = "{species[0]}" }}`.'
    )
    return [Note("warning", text, kind="species_pooled")]


def about_second_tags(cells: Cells, file: str) -> list[Note]:
    if not _given_values(cells):
        return []
    text = (
        f"{file}: its column '{cells.header}' suggests that some fish had two tags. "
        "If such fish are taken to have one, M is too low. "
        "Give them a `tag_type` of their own, and give that type `double = true` in the estimator."
    )
    return [Note("warning", text, kind="second_tags_ignored")]


def _given_values(cells: Cells) -> list[str]:
    return sorted({spellings.text_of(cell) for cell in cells.values if not spellings.says_nothing(cell)})
