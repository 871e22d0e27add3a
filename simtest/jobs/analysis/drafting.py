"""A first analysis of a user's data file. What only they can know is left as "?", which no fit accepts."""

import os
from pathlib import Path

import numpy as np

from simtest.arrays import Table, TomlTable
from simtest.files import toml_text
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR, TO_FILL
from simtest.fish.data.observations import Observations, distinct, positions, times_in
from simtest.jobs.analysis.guessing import CALENDAR_YEARS, Guess, read_by_guessing
from simtest.jobs.analysis.positions import gridded

_GROWTH = {"curve": "von_bertalanffy", "Linf": TO_FILL, "k": TO_FILL, "t0": TO_FILL, "cv": TO_FILL}
_ENOUGH_FOR_GROWTH = 50  # fish that were measured twice
_MANY_FLEETS = 4
_PROBLEMS_SHOWN = 3


def draft(file: Path, folder: Path, step: str | None) -> tuple[str, list[Note]]:
    """The text of an analysis that is to lie in ``folder``, and what the user should know of the data."""
    guess = read_by_guessing(file, step)
    data = guess.data
    text = toml_text.SCHEMA_LINE
    text += toml_text.comment(
        f'An analysis of {file.name}. Replace each "{TO_FILL}" by a number, without quotes, and run `simtest check`'
        " or `simtest fit` on this file."
    )
    notes = _about_problems(guess, file)
    text += "".join(toml_text.comment(note.text) for note in notes)
    text += _data_section(guess.table, _path_from(folder, file))
    if data is None:
        return text + _for_unread_tags(), notes
    if "releases" in data.tables:
        text += _for_tags(data)
    if "sex_ratio" in guess.table:
        text += _for_sex_ratios(data)
    if "catch" in data.tables:
        text += _for_a_stock(data)
    return text, [*notes, *data.notes]


def _about_problems(guess: Guess, file: Path) -> list[Note]:
    if not guess.problems:
        return []
    problems = " ".join(problem.replace(str(file), file.name) for problem in guess.problems[:_PROBLEMS_SHOWN])
    if guess.data is None:
        outcome = "The draft cannot read the file yet."
    elif "bad_rows" in guess.table.get("tags", {}):
        outcome = 'The draft has `bad_rows = "leave_out"`. Mend those rows if you can, and then remove that key.'
    else:
        outcome = "The draft does without a column that it could not use."
    return [Note("warning", f"{outcome} {problems}", kind="draft_has_problems")]


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On Windows, the two may be on different drives.
        return file.resolve().as_posix()


def _data_section(table: TomlTable, path: str) -> str:
    written: TomlTable = {"step": table["step"]}
    remarks = {"step": "The unit of every age, time and rate: month, quarter, half-year or year."}
    for key, source in table.items():
        if key == "step":
            continue
        written[key] = source | {"file": path} if len(source) > 1 else path
        if "columns" in source:
            remarks[key] = "The columns were guessed from their headers and contents. Check them."
    return toml_text.section(("data",), written, remarks=remarks)


def _for_tags(data: Observations) -> str:
    releases = data.tables["releases"]
    fleets = _fleets_with_returns(data)
    text = ""
    if "recovery_period" not in releases:
        text += toml_text.comment("If recoveries went on after the last recapture, give their last day or last time:")
        text += f"# end = {_end_of_recoveries(data)}\n"
    if len(fleets) > _MANY_FLEETS and "catch" not in data.tables:
        text += toml_text.comment("Each fleet needs a reporting rate, and has its own F. Pool those that are alike:")
        text += f"# fleets = {toml_text.value({'first': fleets[:2], 'second': fleets[2:]})}\n"
    text += _about_regions(data)
    text += _attrition_section(data)
    for tag in distinct(releases["tag_type"]):
        text += _tag_section(data, "attrition", tag)
    return text


def _for_unread_tags() -> str:
    rates = dict.fromkeys(("initial_loss", "chronic_loss", "reporting"), TO_FILL)
    table = {"type": "attrition", "mortality": {"schedule": "constant"}, "tags": {"tag": rates}}
    return toml_text.section(("estimators", "attrition"), table)


def _fleets_with_returns(data: Observations) -> list[str]:
    return distinct(np.concatenate([returns["fleet"] for returns in _tables_of_returns(data)]))


def _about_regions(data: Observations) -> str:
    """Positions do nothing until they are put in boxes."""
    if data.positions is None or "region" in data.tables["recaptures"]:
        return ""
    longitude = gridded(data.positions)["longitude"]
    if longitude.empty:
        return ""
    west, east = int(np.floor(longitude.min())) - 1, int(np.ceil(longitude.max())) + 1
    middle = (west + east) // 2
    boxes = {"west": {"longitude": [west, middle]}, "east": {"longitude": [middle, east]}}
    text = toml_text.comment("To follow the fish between regions, draw boxes. Each may have a range of latitude too:")
    return f"{text}# regions = {toml_text.value(boxes)}\n"


def _tables_of_returns(data: Observations) -> list[Table]:
    return [data.tables[name] for name in ("recaptures", "undated_recaptures") if data.tables.get(name)]


def _end_of_recoveries(data: Observations) -> str:
    """The end of the year of the last recapture if times are calendar ones, and otherwise its time."""
    releases = data.tables["releases"]
    recaptures = data.tables["recaptures"]
    released_at = times_in(releases)[positions(recaptures["group"], releases["group"])]
    last_time = int((released_at + recaptures["liberty"]).max(initial=0))
    year = last_time // STEPS_A_YEAR[data.step]
    return f"{year}-12-31" if year in CALENDAR_YEARS else str(last_time)


def _attrition_section(data: Observations) -> str:
    releases = data.tables["releases"]
    table: TomlTable = {"type": "attrition", "mortality": {"schedule": "constant"}}
    remarks = {"mortality": 'One M for all ages. With ages or growth, try { schedule = "breakpoints", ages = [...] }.'}
    needs_growth = "length" in releases and "age" not in releases
    measured_twice = len(data.tables.get("recapture_lengths", {}).get("length", ()))
    if needs_growth and measured_twice >= _ENOUGH_FOR_GROWTH:
        table["growth"] = {"from": {"type": "growth"}}
        remarks["growth"] = "Fitted to the fish that were measured twice. Give a published curve if you trust it more."
    elif needs_growth:
        table["growth"] = _GROWTH
        remarks["growth"] = _about_growth(data.step)
    if data.stay_pooled:
        table["movement"] = False
        remarks["movement"] = "The regions are pooled. Write true to follow the fish between them."
    return toml_text.section(("estimators", "attrition"), table, remarks=remarks)


def _tag_section(data: Observations, estimator: str, tag: str) -> str:
    releases = data.tables["releases"]
    fleets = _fleets_with_returns(data)
    released = releases["number"][releases["tag_type"] == tag].sum()
    returned = ", ".join(f"{fleet} {_number_returned(data, tag, fleet):,.10g}" for fleet in fleets)
    rates = {"initial_loss": TO_FILL, "chronic_loss": TO_FILL, "reporting": dict.fromkeys(fleets, TO_FILL)}
    about = f"{released:,.10g} fish had these tags. A wrong rate gives a wrong M that fits just as well."
    remarks = {
        "initial_loss": "The share of tags that are lost at once.",
        "chronic_loss": f"The rate at which tags are lost later, per {data.step}.",
        "reporting": f"The share of the tags that each fleet catches that it reports. They returned: {returned}.",
    }
    return toml_text.section(("estimators", estimator, "tags", tag), rates, about, remarks)


def _number_returned(data: Observations, tag: str, fleet: str) -> float:
    releases = data.tables["releases"]
    total = 0
    for returns in _tables_of_returns(data):
        tag_types = releases["tag_type"][positions(returns["group"], releases["group"])]
        total += returns["number"][(returns["fleet"] == fleet) & (tag_types == tag)].sum()
    return total


def _about_growth(step: str) -> str:
    return f"Linf is in cm, k is per {step} and t0 is in {step}s. cv is the spread of length at age, often near 0.08."


def _for_sex_ratios(data: Observations) -> str:
    table = {"type": "sex_ratio", "mortality": {"schedule": "constant", "M_male": TO_FILL}, "overdispersion": True}
    remarks = {
        "mortality": f"Sex ratios show only how far female M differs from male M, so give that, per {data.step}.",
        "F": f"The F that the fish had met, per {data.step}. It may be 0.",
        "growth": _about_growth(data.step),
    }
    text = ""
    if "age" not in data.tables["sex_ratio"]:
        text += toml_text.comment("The width of the length classes in cm, and which point of a class names it.")
        text += toml_text.lines({"length_bins": {"width": TO_FILL, "label": "middle"}})
        table |= {"growth": _GROWTH, "F": TO_FILL}
    return text + toml_text.section(("estimators", "sex_ratio"), table, remarks=remarks)


def _for_a_stock(data: Observations) -> str:
    table: TomlTable = {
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
    if data.spawning_season:
        table["recruitment"]["seasons"] = [data.spawning_season]
        remarks["recruitment"] = (
            "The file spawns once a year. If its control file spreads the recruits, list their steps."
        )
    text = toml_text.section(("estimators", "assessment"), table, remarks=remarks)
    for tag in distinct(data.tables["releases"]["tag_type"]) if "releases" in data.tables else ():
        text += _tag_section(data, "assessment", tag)
    return text
