"""The parts of a likelihood and the data that are plotted: what each is called, and how estimators treat it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    words: str
    axis_label: str = "Value"
    """For a plot of its observed and fitted values. It may use ``{step}``."""
    shared: bool = False
    """Every estimator of M fits it. So ``ignore`` can name it, and so can an assessment's ``weights``."""
    informs_M: bool = False
    """It tells the level of M. An assessment that estimates M with no such source, and no prior, gives a warning."""


SOURCES = {
    "tags": Source("tag recaptures", informs_M=True),
    "releases": Source("releases", "Fish released"),
    "recaptures": Source("recaptures", "Recaptures"),
    "sex_ratio": Source("sex ratios", "Proportion female", shared=True),
    "mortality_estimates": Source("other studies' M", "M (per {step})", shared=True, informs_M=True),
    "double_tags": Source("double tags", "Share with both tags"),
    "seeded_tags": Source("seeded tags", "Share returned"),
    "high_reward": Source("high reward", "Standard tags' share"),
    "growth": Source("growth", "Growth (cm)"),
    "catch_ratio": Source("catch ratio", "Share of returns"),
    "indices": Source("index", "Index"),
    "lengths": Source("lengths", "Share of fish"),
    "mean_length": Source("mean length", "Mean length (cm)"),
    "catch": Source("catch that could not be taken"),
    "smoothing": Source("smoothing of F"),
    "variation_in_F": Source("random variation in F"),
}

SHARED_SOURCES = tuple(name for name, source in SOURCES.items() if source.shared)


def source_named(name: str) -> Source:
    """One that is not listed, such as one of a user's own estimator, goes by its name."""
    return SOURCES.get(name) or Source(name.replace("_", " "))
