"""The options of a Stock Synthesis 3.30 data file that bear on what its data mean."""

from collections.abc import Iterator

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import some
from simtest.fish.data.formats.ss3_layout import FISHING_FLEET, Layout
from simtest.fish.data.formats.tokens import Tokens

_EXACT_ENOUGH = 0.05  # the standard error of log catch
_PARTITIONS_IN_USE = (0, 2)  # the whole catch, and what was retained


def length_option(tokens: Tokens, layout: Layout, name: str) -> Array:
    """For each fleet: the first bins that are ``unsexed``, or the last that are ``pooled``."""
    options = ("", "", "unsexed", "pooled")
    fleets = len(layout.fleet_names)
    if len(rows := layout.rows_of("options for length compositions")):
        return tokens.rows(rows, *options)[name].astype(int)

    listed = tokens.rows(layout.rows_of("listed options for length compositions"), "fleet", "partition", *options)
    values = np.zeros((fleets, 3), dtype=int)
    for fleet, partition, value in zip(listed["fleet"], listed["partition"], listed[name], strict=True):
        if fleet < 0:  # It stands for this fleet and all later ones.
            values[int(-fleet) - 1 :] = value
        elif 1 <= fleet <= fleets and partition in (0, 1, 2):
            values[int(fleet) - 1, int(partition)] = value
    return values[:, _PARTITIONS_IN_USE].max(axis=1)


def not_followed(tokens: Tokens, layout: Layout) -> Iterator[tuple[str, str]]:
    """The kind and the text of a warning, for each option that the file sets and an assessment does not follow."""
    names = np.array(layout.fleet_names, dtype=object)
    fleets = tokens.rows(layout.rows_of("fleets"), "type", "", "", "", "multiplier")
    if multiplied := names[fleets["multiplier"] > 0].tolist():
        text = f"the catch of {some(multiplied)} has a multiplier in the control file, which is not applied."
        yield "catch_multiplier", f"{text} Multiply those catches yourself."

    catch = tokens.rows(layout.rows_of("catch"), "year", "", "fleet", "catch", "se")
    is_loose = (catch["year"] >= tokens.values[0]) & (catch["catch"] > 0) & (catch["se"] > _EXACT_ENOUGH)
    loose = _among(names, catch["fleet"][is_loose]) & (fleets["type"] == FISHING_FLEET)
    if loose.any():
        text = f"the catch of {some(names[loose])} has a standard error of up to {catch['se'][is_loose].max():g}"
        yield "catch_error", f"{text}, but is taken as exact. The intervals are too narrow by that."

    units = tokens.rows(layout.rows_of("units of indices"), "", "", "error")
    indexed = _among(names, tokens.rows(layout.rows_of("indices"), "", "", "fleet")["fleet"])
    if others := names[indexed & (units["error"] > 0)].tolist():
        yield "index_error", f"the index of {some(others)} has an error type above 0, and is fitted as plain lognormal."

    measured = _among(names, tokens.rows(layout.rows_of("length compositions"), "", "", "fleet")["fleet"])
    if pooled := names[measured & (length_option(tokens, layout, "pooled") > 0)].tolist():
        text = f"does not pool the last length bins of {some(pooled)}, as its CompressBins asks."
        yield "bins_not_compressed", f"{text} If their fish were put in a lower bin, M is too high."


def _among(names: Array, numbers: Array) -> Array:
    """For each fleet, whether its number is one of these."""
    return np.isin(np.arange(len(names)) + 1, numbers)
