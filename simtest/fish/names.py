"""Results in plain words, for everything that a person reads. Estimands are given by their stored names."""

import re
from functools import lru_cache

from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.estimands import Estimand, Unit
from simtest.fish.sources import source_named


def words(estimand: str) -> str:
    """A name that we do not know, such as one of a user's own estimator, stays as it is."""
    return Estimand.parse(estimand).words


def label(estimand: str) -> str:
    """As in "M of adult females (MA_female)"."""
    return Estimand.parse(estimand).label


def unit(estimand: str, step: str) -> str:
    return Estimand.parse(estimand).unit.format(step=step or "step")


def is_M(estimand: str) -> bool:
    """Whether it is a level of natural mortality."""
    return Estimand.parse(estimand).is_M


def capital(text: str) -> str:
    """For the start of a sentence. A key, such as ``mu``, keeps its case."""
    if " " not in text:
        return text
    return text[0].upper() + text[1:]


def steps_a_year(step: str) -> int:
    """1 for a step that we do not know, such as that of a user's own operating model."""
    return next((count for name, count in STEPS_A_YEAR.items() if name == step), 1)


def source(name: str) -> str:
    """A part of a likelihood, such as ``lengths.longline``."""
    kind, _, fleet = name.partition(".")
    in_words = source_named(kind).words
    return f"{in_words} of {fleet}" if fleet else in_words


def listed(items: list[str]) -> str:
    """As in "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def figure(value: float, digits: int = 3) -> str:
    is_large = 10**digits <= abs(value) < 1e15
    text = f"{value:,.0f}" if is_large else f"{value:z.{digits}g}"
    return text.replace("-", "−")


def stated(estimand: str, step: str, estimate: float, lower: float, upper: float, level: float) -> str:
    """As in "0.1 per quarter (95% interval 0.08 to 0.12), or 0.4 per year (0.32 to 0.48)"."""
    has_interval = lower <= upper
    text = f"{figure(estimate)} {unit(estimand, step)}".strip()
    if has_interval:
        text += f" ({100 * level:g}% interval {figure(lower)} to {figure(upper)})"
    steps = steps_a_year(step)
    if steps > 1 and Estimand.parse(estimand).unit is Unit.RATE:
        text += f", or {figure(estimate * steps)} per year"
        if has_interval:
            text += f" ({figure(lower * steps)} to {figure(upper * steps)})"
    return text


def option(name: str) -> str:
    """The name of an option or a scenario. A list such as [0 1 2] becomes "0, 1 and 2"."""
    in_words = re.sub(r"\[([-\d. ]+)\]", lambda found: listed(found[1].split()), str(name))
    return re.sub(r"(?<=[^\W_])_(?=[^\W_])", " ", in_words)


def explained(text: str) -> str:
    """A note, with words before the first use of each estimand's key. Settings in quotes are left alone."""
    seen = set[str]()

    def explain(found: re.Match[str]) -> str:
        key = found[0]
        is_key = bool(re.search(r"[_.\d]|^Mc$", key)) and key not in seen
        seen.add(key)
        return label(key) if is_key else key

    return re.sub(r'`[^`]*`|"[^"]*"|[A-Za-z]\w*(\.\w+)*', explain, text)


@lru_cache(maxsize=2**14)
def fold(label: str) -> str:
    """The form in which labels are compared: without case, stray spaces, or a spreadsheet's ``.0``."""
    if label.isalnum():
        return label.casefold()
    text = " ".join(label.split()).casefold()
    if text.endswith("0") and re.fullmatch(r"\d+\.0+", text):
        return text.partition(".")[0]
    return text
