"""A first analysis of a user's data file. What only they can know is left as "?", which no fit accepts."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simtest.files import toml_text
from simtest.files.errors import InputError
from simtest.files.settings import STEPS_A_YEAR, TO_FILL
from simtest.fish.data.formats.recognising import tag_format
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.observations import Observations, distinct, positions
from simtest.fish.data.reader import DataSettings, read_observations
from simtest.jobs.analysis.converting import data_table
from simtest.jobs.analysis.guessing import guess_columns

_GROWTH = {"curve": "von_bertalanffy", "Linf": TO_FILL, "k": TO_FILL, "t0": TO_FILL, "cv": TO_FILL}
_ENOUGH_FOR_GROWTH = 50  # fish that were measured twice


def draft(file: Path, folder: Path, step: str | None) -> tuple[str, Observations]:
    """The text of an analysis that is to lie in ``folder``, and the data as it reads them."""
    table, data = _read(file, step)
    sources = {key: source | {"file": _path_from(folder, file)} for key, source in table.items() if key != "step"}
    key, source = next(iter(sources.items()))
    text = toml_text.SCHEMA_LINE + toml_text.comment(
        f'An analysis of {file.name}. Replace each "{TO_FILL}" by a number, without quotes, and run `simtest check`'
        " or `simtest fit` on this file."
    )
    remarks = {"step": "The unit of every age, time and rate: month, quarter, half-year or year."}
    if "columns" in source:
        remarks[key] = "The columns were guessed from their headers and contents. Check them."
    briefly = {name: one if len(one) > 1 else one["file"] for name, one in sources.items()}
    text += toml_text.section(("data",), {"step": data.step, **briefly}, remarks=remarks)
    if "releases" in data.tables:
        return text + _tags(data), data
    return text + (_sex_ratios(data) if key == "sex_ratio" else _assessment(data)), data


def _read(file: Path, step: str | None) -> tuple[dict[str, Any], Observations]:
    """A quarter suits dated fish. Data that are counted by year refuse it, and take a year."""
    source: dict[str, Any] = {"file": str(file)}
    kind = tag_format(TagSource.parse(source), Path())
    guessed: dict[str, str] = {}
    with suppress(InputError):
        guessed = guess_columns(file) if kind is None else {}
    problems = []
    for keys in [source | {"columns": guessed}] * bool(guessed) + [source]:
        for candidate in [step] if step else [None, "quarter", "year"] if kind else ["quarter", "year"]:
            try:
                table = data_table(keys, candidate, None)
                data = read_observations(DataSettings.parse(table), Path())
            except InputError as error:
                problems.append(error)
                table = {"step": candidate or "year", "ss3": source}
                if kind != "ss3" or "tag" not in str(error):
                    continue
                data = read_observations(DataSettings.parse(table), Path())
            is_dated = "next_step" in data.tables.get("recaptures", {})
            if step or candidate != "quarter" or is_dated or _has_seasons(data):
                return table, data
    with suppress(InputError):  # A workbook may have one sheet of releases, and another of recaptures.
        table = {"step": step or "quarter", "releases": source, "recaptures": source}
        if kind is None and file.suffix.lower().startswith((".xls", ".ods")):
            return table, read_observations(DataSettings.parse(table), Path())
    raise problems[0]


def _has_seasons(data: Observations) -> bool:
    return (
        "time" in data.tables.get("releases", {})
        and data.tables["releases"]["time"].min() >= 1800 * 4
        and bool((data.tables["recaptures"]["liberty"] % 4).any())
    )


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On Windows, the two may be on different drives.
        return file.resolve().as_posix()


def _tags(data: Observations) -> str:
    releases, recaptures, step = data.tables["releases"], data.tables["recaptures"], data.step
    text = ""
    if "recovery_period" not in releases:
        text += toml_text.comment("If recoveries went on after the last recapture, give their last day or last time:")
        text += f"# end = {_last(data)}\n"
    every = [one for one in (recaptures, data.tables.get("undated_recaptures")) if one]
    fleets = distinct(np.concatenate([one["fleet"] for one in every]))
    if len(fleets) > 4:
        text += toml_text.comment("Each fleet needs a reporting rate, and has its own F. Pool those that are alike:")
        text += f"# fleets = {toml_text.value({'first': fleets[:2], 'second': fleets[2:]})}\n"

    table: dict[str, Any] = {"type": "attrition", "mortality": {"schedule": "constant"}}
    remarks = {"mortality": 'One M for all ages. With ages or growth, try { schedule = "breakpoints", ages = [...] }.'}
    by_length = "length" in releases and "age" not in releases
    if by_length and len(data.tables.get("recapture_lengths", {}).get("length", ())) >= _ENOUGH_FOR_GROWTH:
        table["growth"] = {"from": {"type": "growth"}}
        remarks["growth"] = "Fitted to the fish that were measured twice. Give a published curve if you trust it more."
    elif by_length:
        table["growth"], remarks["growth"] = _GROWTH, _about_growth(step)
    text += toml_text.section(("estimators", "attrition"), table, remarks=remarks)

    remarks = {
        "initial_loss": "The share of tags that are lost at once.",
        "chronic_loss": f"The rate at which tags are lost later, per {step}.",
    }
    for tag in distinct(releases["tag_type"]):
        own = releases["tag_type"] == tag
        counts = [
            sum(
                one["number"][(one["fleet"] == fleet) & own[positions(one["group"], releases["group"])]].sum()
                for one in every
            )
            for fleet in fleets
        ]
        returned = ", ".join(f"{fleet} {count:,.10g}" for fleet, count in zip(fleets, counts, strict=True))
        remarks["reporting"] = (
            f"The share of the tags that each fleet catches that it reports. They returned: {returned}."
        )
        rates = {"initial_loss": TO_FILL, "chronic_loss": TO_FILL, "reporting": dict.fromkeys(fleets, TO_FILL)}
        about = (
            f"{releases['number'][own].sum():,.10g} fish had these tags."
            " A wrong rate gives a wrong M that fits just as well."
        )
        text += toml_text.section(("estimators", "attrition", "tags", tag), rates, about, remarks)
    return text


def _last(data: Observations) -> str:
    """The end of the year of the last recapture if times are calendar ones, and otherwise its time."""
    releases, recaptures, steps = data.tables["releases"], data.tables["recaptures"], STEPS_A_YEAR[data.step]
    times = releases.get("time", 0 * releases["number"])[positions(recaptures["group"], releases["group"])]
    last = int((times + recaptures["liberty"]).max(initial=0))
    return f"{last // steps}-12-31" if 1800 <= last // steps <= 2200 else str(last)


def _about_growth(step: str) -> str:
    return f"Linf is in cm, k is per {step} and t0 is in {step}s. cv is the spread of length at age, often near 0.08."


def _sex_ratios(data: Observations) -> str:
    table: dict[str, Any] = {"type": "sex_ratio", "mortality": {"schedule": "constant", "M_male": TO_FILL}}
    remarks = {
        "mortality": f"Sex ratios show only how far female M differs from male M, so give that, per {data.step}.",
        "F": f"The F that the fish had met, per {data.step}. It may be 0.",
        "growth": _about_growth(data.step),
    }
    text, table["overdispersion"] = "", True
    if "age" not in data.tables["sex_ratio"]:
        text = toml_text.comment("The width of the length classes in cm, and which point of a class names it.")
        text += toml_text.lines({"length_bins": {"width": TO_FILL, "label": "middle"}})
        table |= {"growth": _GROWTH, "F": TO_FILL}
    return text + toml_text.section(("estimators", "sex_ratio"), table, remarks=remarks)


def _assessment(data: Observations) -> str:
    table = {
        "type": "assessment",
        "mortality": {"schedule": "constant"},
        "growth": _GROWTH,
        "weight": {"coefficient": TO_FILL, "exponent": TO_FILL},
        "maturity": {"length50": TO_FILL, "length95": TO_FILL},
        "recruitment": {"steepness": TO_FILL, "bias_adjustment": "estimate"},
        "fleets": {fleet: {"selectivity": "smooth"} for fleet in distinct(data.tables["catch"]["fleet"])},
    }
    remarks = {
        "growth": _about_growth(data.step),
        "weight": "Weight in kg is the coefficient times length in cm to the exponent.",
        "fleets": 'M is hardly determined unless some fleet selects the largest fish fully. Give that one "logistic".',
    }
    return toml_text.section(("estimators", "assessment"), table, remarks=remarks)
