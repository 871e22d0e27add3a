"""Small pieces of wording that pages and figures share."""

from simtest.fish import names


def estimand_title(name: str) -> str:
    return names.capital(names.label(name))


def with_unit(label: str, unit: str) -> str:
    """As in "Error (per year)". The unit may be empty."""
    return f"{label} ({unit})" if unit else label


def counted(count: int, noun: str) -> str:
    """As in "1 year" and "2 years"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def overfishing_or_not(is_overfishing: bool) -> str:
    return "overfishing" if is_overfishing else "no overfishing"
