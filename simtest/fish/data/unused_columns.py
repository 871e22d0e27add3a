"""What to say of the columns of a table that were not used. Some of them would have changed the answer."""

import re
from collections.abc import Iterator

from simtest.files.errors import suggest
from simtest.files.notes import Note, some
from simtest.fish.data import spellings
from simtest.fish.data.cells import Cells

_SPECIES = re.compile(r"(species|espece|especie|taxon)(code|id|name)?|spp?(code|id)?")
_SECOND_TAG = re.compile(
    r"(n|no|num|number)(of)?tags|tags(released|applied|attached)|double(tag|tagged)?|secondtag\w*|tag(no|number|id)?2"
)


def notes_on(unused: list[Cells], name: str, absent: list[str]) -> Iterator[Note]:
    """``name`` is that of the file, and ``absent`` are the columns of ours that it lacks."""
    if not unused:
        return
    headers = [cells.header for cells in unused]
    slips = [f"'{one}': {hint}" for one in headers if (hint := suggest(one, absent, cutoff=0.75)).startswith("Did")]
    text = " ".join([f"{name}: did not use the column(s) {', '.join(headers)}.", *slips])
    yield Note("warning" if slips else "note", text)
    for cells in unused:
        letters = re.sub(r"[^a-z0-9]", "", cells.header.casefold())
        if _SPECIES.fullmatch(letters) and len(species := _given(cells)) > 1:
            text = f"{name}: pooled all the species in its column '{cells.header}' ({some(species)})."
            yield Note("warning", f'{text} Keep one with `where = {{ "{cells.header}" = "{species[0]}" }}`.')
        if "tag_type" in absent and _SECOND_TAG.fullmatch(letters) and _given(cells):
            text = f"{name}: its column '{cells.header}' suggests that some fish had two tags. If such fish are taken"
            remedy = "Give them a `tag_type` of their own, and give that type `double = true` in the estimator."
            yield Note("warning", f"{text} to have one, M is too low. {remedy}")


def _given(cells: Cells) -> list[str]:
    known = (cell for cell in cells.values if not (spellings.is_missing(cell) or spellings.is_unknown(cell)))
    return sorted(set(map(spellings.text_of, known)))
