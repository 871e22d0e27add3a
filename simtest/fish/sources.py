"""The parts of a likelihood and the data that are plotted: what each is called, and how estimators treat it.

To add one, follow ``mortality_estimates``:

1. Name it in ``SOURCES``. Its words, its plot's axis, ``ignore`` and the assessment's weights follow from that.
2. To read it, list its columns in ``TABLES``, in ``data/schema.py``. Mark as ``measured`` those that vary between
   replicates. Give it a key in ``DataSettings``, and any checks of its rows in ``data/other_tables.py``.
3. To simulate it, write its settings in ``operating_models/tagging/settings/samples.py``, give them a key in
   ``keys.py``, and add a function to ``side_studies``. All three operating models then have it.
4. To fit it, make a term as ``estimators/mortality/other_studies.py`` does, and add it in ``assembly.py`` there, where
   ``oldest_in_data`` must cover its ages. The term is plotted only if it has ``fitted()``.
5. For a check or a design, describe it in ``World``, fill that in ``estimators/mortality/fitted_world.py``, and write
   it in ``jobs/from_fit/world_table.py``. Data that do not depend on M may instead be listed in ``GivenTable``.
6. If a check should compare the real data with their simulations, count them in ``jobs/check/resemblance.py``.
"""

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
