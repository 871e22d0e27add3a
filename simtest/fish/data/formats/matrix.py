"""A release-by-recovery matrix, as textbooks print it: a row for each release, and a column for each period."""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array, repeated
from simtest.files.errors import InputError
from simtest.files.settings import Step
from simtest.fish.data import sizes
from simtest.fish.data.cells import Sheet
from simtest.fish.data.columns import Parsed, not_empty, parse
from simtest.fish.data.formats import matrix_columns
from simtest.fish.data.formats.joint_tallies import refuse_lookalikes
from simtest.fish.data.formats.labels import as_labels
from simtest.fish.data.formats.matrix_columns import Recoveries
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.plausibility import nearly_all_recaptured
from simtest.fish.data.schema import Column
from simtest.fish.data.spellings import is_unknown
from simtest.fish.data.tags import UNDATED, Tags, unique_rows


@dataclass(frozen=True)
class _Matrix:
    table: Parsed
    """What describes the release in each row."""
    columns: Recoveries
    counts: Array
    """(fleets, rows, periods), with NaN for an empty cell."""
    undated: Array
    """For each row, its recaptures at an unknown time."""


@dataclass(frozen=True)
class _Timing:
    """For each row: the column of its release, and the number of periods for which it was watched."""

    start: Array
    watched: Array

    @property
    def stop(self) -> Array:
        return self.start + self.watched

    def is_observable(self, periods: int) -> Array:
        """(rows, periods)"""
        column = np.arange(periods)
        return (self.start[:, None] <= column) & (column < self.stop[:, None])


def read(sheet: Sheet, source: TagSource, step: Step, released: tuple[Sheet, TagSource] | None = None) -> Tags:
    """The numbers ``released`` may be in a table of their own, as R's fisheries packages keep them."""
    sheet.leave_out_totals()
    matrix_columns.complete_years(sheet, source)
    columns = matrix_columns.find_recoveries(sheet, source)
    if released:
        matrix_columns.add_releases(sheet, *released)
    matrix_columns.find_times(sheet, source, columns.periods)
    matrix = _parse(sheet, source, columns)
    table = matrix.table
    if step != "year" and columns.are_years:
        text = f"its columns look like years, but each is taken to be one {step}. Check `step`."
        table.say("warning", text, kind="columns_look_like_years")

    timing = _timing(matrix, source)
    _check_counts(matrix, timing)
    sizes.need_every_size(table)
    sizes.round_ages_down(table, table["number"])

    tags = _tally(matrix, timing, source)
    tags.add_up_recaptures()
    tags.place_in_step(0, 1, source.step_offset)
    _say_what_was_read(matrix, timing, tags)
    tags.notes += nearly_all_recaptured(tags.releases["number"].sum(), tags.recaptures["number"].sum())
    return tags


def _parse(sheet: Sheet, source: TagSource, columns: Recoveries) -> _Matrix:
    wanted = list(matrix_columns.OF_EACH_ROW)
    for of_fleet in columns.by_fleet.values():
        wanted += [Column(cells.header, "number", gaps=True) for cells in of_fleet]
    undated_header = next((cells.header for cells in sheet.columns if is_unknown(cells.header)), None)
    if undated_header is not None:
        wanted.append(Column(undated_header, "count", gaps=True))
    table = not_empty(parse(sheet, source, wanted))

    undated = np.zeros(len(table.rows))
    if undated_header is not None:
        undated = np.nan_to_num(table.columns.pop(undated_header))
    counts = []
    for of_fleet in columns.by_fleet.values():
        counts.append(np.column_stack([table.columns.pop(cells.header) for cells in of_fleet]))
    return _Matrix(table, columns, np.array(counts), undated)


def _timing(matrix: _Matrix, source: TagSource) -> _Timing:
    if source.recoveries_by == "liberty":
        return _timing_by_liberty(matrix)

    time = matrix.table["time"]
    periods = matrix.columns.periods
    are_years = matrix.columns.are_years
    headers_match_times = abs(periods[0] - time.min()) <= 1 and time.max() <= periods[-1]
    first_time = periods[0] if headers_match_times or are_years else time.min()
    start = time - first_time

    is_before_release = np.arange(len(periods)) < start[:, None]
    is_triangle = is_before_release.any() and not (matrix.counts[:, is_before_release] > 0).any()
    is_clearly_by_time = are_years or (headers_match_times and periods[0] > 100) or is_triangle
    if source.recoveries_by is None and not is_clearly_by_time:
        raise InputError(
            f"{matrix.table.place}: its columns could be times of recovery or steps at liberty. Say which:"
            ' `recoveries_by = "time"` or `recoveries_by = "liberty"`, whose first column is the release step.'
        )
    return _Timing(start, watched=len(periods) - start)


def _timing_by_liberty(matrix: _Matrix) -> _Timing:
    """Every row starts in the first column, and was watched until its last count."""
    has_count = np.any(matrix.counts >= 0, axis=0)
    empty_at_end = np.argmax(np.flip(has_count, axis=1), axis=1)
    watched = len(matrix.columns.periods) - empty_at_end
    return _Timing(np.zeros_like(matrix.table["time"]), watched)


def _check_counts(matrix: _Matrix, timing: _Timing) -> None:
    """R's fisheries packages fill the cells that cannot be observed with -1, so those may be negative."""
    table = matrix.table
    periods = len(matrix.columns.periods)
    is_negative = timing.is_observable(periods) & (matrix.counts < 0)
    is_early = (np.arange(periods) < timing.start[:, None]) & (matrix.counts > 0)
    table.flag(_in_each_row(is_negative), "has a negative count after its release. Correct it.")
    table.flag(_in_each_row(is_early), "has a recovery before its release. Correct the row.")
    table.flag(
        timing.start < 0,
        "is released before the first column of recoveries. Add that column, with 0 if none came back.",
    )
    table.flag(timing.watched < 1, "is released after the last column of recoveries. Remove the row.")
    table.stop_if_problems()


def _in_each_row(cells: Array) -> Array:
    """Whether any of its cells is marked, for any fleet."""
    return np.asarray(cells.any(axis=(0, 2)))


def _tally(matrix: _Matrix, timing: _Timing, source: TagSource) -> Tags:
    """Each row is a release. But with a column of fleets, a release has a row for each fleet."""
    table = matrix.table
    fleet_of_row = table.columns.pop("fleet", None)
    if fleet_of_row is None:
        first = group = np.arange(len(table.rows))
    else:
        first, group = unique_rows(*table.columns.values(), timing.watched)
        refuse_lookalikes(table.place, table.rows, group, fleet_of_row)

    # The recaptures at an unknown time make one more column, of the first fleet.
    undated = np.zeros(matrix.counts.shape[:2])
    undated[0] = matrix.undated
    counts = np.dstack([matrix.counts, undated])
    fleet, row, column = np.nonzero(counts > 0)
    is_dated = column < len(matrix.columns.periods)
    fleet_names = np.array(list(matrix.columns.by_fleet), dtype=object)
    recaptures = {
        "group": group[row],
        "fleet": fleet_names[fleet] if fleet_of_row is None else fleet_of_row[row],
        "liberty": np.where(is_dated, column - timing.start[row], UNDATED),
        "row": table.rows[row],
        "number": counts[fleet, row, column],
    }
    return Tags(_releases(table, first, timing, source), recaptures, (table.name, table.name), table.notes)


def _releases(table: Parsed, rows: Array, timing: _Timing, source: TagSource) -> dict[str, Array]:
    """The groups are named by their times, if no two share one."""
    releases = {"tag_type": repeated(source.tag_type, len(rows))}
    releases |= {name: column[rows] for name, column in table.columns.items()}
    releases["recovery_period"] = timing.watched[rows]
    releases["row"] = table.rows[rows]
    times_differ = len(set(releases["time"])) == len(rows)
    releases["group"] = as_labels(releases["time"] if times_differ else np.arange(len(rows)) + 1)
    return releases


def _say_what_was_read(matrix: _Matrix, timing: _Timing, tags: Tags) -> None:
    periods = matrix.columns.periods
    is_empty = np.isnan(matrix.counts)
    text = f"read {tags.totals()}."
    if blanks := (is_empty & timing.is_observable(len(periods))).sum():
        text += f" Took {blanks} empty cell(s) as 0."
    matrix.table.say("note", text, kind="tags_read")

    column = np.arange(len(periods))
    is_in_study = (timing.start.min() <= column) & (column < timing.stop.max())
    empty_periods = periods[is_in_study & is_empty.all(axis=(0, 1))]
    if len(empty_periods):
        text = (
            f"the column {empty_periods[0]} is empty, and was taken to mean that no tag came back then."
            ' If none were collected, fit with `fishing.by = "time"`, or end the study before it.'
        )
        matrix.table.say("warning", text, kind="empty_period")
