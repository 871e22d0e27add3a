"""What became of a recaptured fish: it was kept, put back with its tag, or put back with the tag cut off."""

import re

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import some
from simtest.fish.data.columns import Parsed
from simtest.fish.data.observations import distinct, positions
from simtest.fish.data.schema import CUT, KEPT, RELEASED
from simtest.fish.data.spellings import text_of

_PUT_BACK = re.compile(r"releas|put.?back|returned.(alive|to.(the.)?(sea|water))|^(alive|live)$|liberad|rel[aâ]ch")
_NO_TAG = re.compile(
    r"\bcut\b|clipp|untagged|(no|without|w/o).(\w+.)?tag|tags?.(\w+.)?(off|removed|kept|retained|taken)"
)
_KEPT = re.compile(r"kept|keep|harvest|kill|dead|died|retain|landed|sold|eaten")
_NOT_PUT_BACK = re.compile(r"(not?|never|un).?(releas|put.?back)\w*")
_NEGATION = re.compile(r"\b(not|never|n)\b|\bno\b(?!.tag)|without.(remov|cut)")


def fate_of(cell: object) -> str:
    """It is empty for words that do not say, or that might say the opposite."""
    text = text_of(cell).casefold()
    if _NOT_PUT_BACK.fullmatch(text):
        return KEPT
    if _NEGATION.search(text) or _NOT_PUT_BACK.search(text):
        return ""
    if _PUT_BACK.search(text) and not re.search("dead|died", text):
        return CUT if _NO_TAG.search(text) else RELEASED
    if _KEPT.search(text):
        return KEPT
    return CUT if re.search(r"\bcut\b|clipp|tag.?(off|removed)", text) else ""


def settle(table: Parsed, recaptures: Array, is_asked_for: bool) -> None:
    """Put the column ``fate`` of these rows in our words. It goes if it does not say that any fish was put back."""
    if "fate" not in table:
        return
    written = table["fate"]
    words = distinct(written)
    fate = np.array([fate_of(word) for word in words], dtype=object)[positions(written, words)]
    is_unclear = recaptures & (fate == "")
    examples = some([f"'{word}'" if word else "blank" for word in distinct(written[is_unclear])])
    remedy = f"Write {KEPT}, {RELEASED}, or {CUT} for a fish that was released with its tag cut off."

    if not (recaptures & np.isin(fate, [RELEASED, CUT])).any():
        del table.columns["fate"]
        if is_unclear.any():
            text = f"did not use the fates {examples}, and took every recaptured fish to be kept. {remedy}"
            table.say("warning" if is_asked_for else "note", text, kind="fates_not_used")
        return
    if is_unclear.any():
        text = (
            f"took the fish of {is_unclear.sum():,} row(s) to be kept, since their fate is {examples}"
            f" ({table.some_rows(is_unclear)}). If they were put back, M is too low. {remedy}"
        )
        table.say("warning", text, kind="unclear_fates")
    if guessed := [word for word in distinct(written[recaptures]) if fate_of(word) not in ("", word.casefold())]:
        readings = ", ".join(f"'{word}' as {fate_of(word)}" for word in guessed[:20])
        table.say("note", f"read the fate {readings}.", kind="fates_read")
    table.columns["fate"] = np.where(fate == "", KEPT, fate)
