"""Reads between which hours each row's devices failed: from two dates, two bounds or a time, and from any status."""

from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.estimate import Flags, Floats
from laserlife.errors import InputError
from laserlife.files.codes import FileCode
from laserlife.files.header_words import TIME_WORDS, parse_header
from laserlife.files.headers import names_a_device, names_a_time
from laserlife.files.statuses import (
    Status,
    holds_statuses,
    read_statuses,
    refuse_a_possible_status,
    status_candidates,
    statuses_from_modes,
)
from laserlife.files.table import ReadOptions, Table
from laserlife.files.times import date_hours, elapsed_hours, has_dates, parse_dates, without_dates
from laserlife.files.units import TIME_H, words

_LOWER_WORDS = {"lower", "from", "start", "begin", "left", "after"}
_UPPER_WORDS = {"upper", "end", "stop", "right", "by", "until"}
_SHORT_LOWER_WORDS = {"low", "lo", "l", "lb"}
_SHORT_UPPER_WORDS = {"to", "high", "hi", "u", "r", "ub"}
"""These two count only with nothing but a word for time, unlike in `Time to failure`."""
_STANDS_FOR_NEVER = 10
"""A survivor's upper bound is no time at all if it is this many times the longest life."""


@dataclass(frozen=True)
class LifeColumns:
    """The columns that the user states, where a file's header does not say them."""

    status: str | None = None
    lower: str | None = None
    upper: str | None = None
    count: str | None = None
    mode: str | None = None


@dataclass(frozen=True)
class Lives:
    lower_h: Floats
    upper_h: Floats
    """Infinite or NaN for a survivor."""
    columns: set[int]
    """Those that they were read from."""


def read_lives(table: Table, options: ReadOptions, stated: LifeColumns, *, mode: int | None, taken: set[int]) -> Lives:
    """Tells from the columns which form the table has. Those that are `taken` have another part."""
    times = [column for column in table.columns_where(names_a_time) if column not in taken]
    times = [column for column in times if not holds_statuses(table, column)]  # such as `State F or S`
    dates = [column for column in table.columns if has_dates(table, column)]
    bounds = _bound_columns(table, options, stated, times)
    between_dates = options.time is None and len(dates) == 2 and set(bounds or times) <= set(dates)
    if between_dates:
        own = dates
    elif bounds:
        own = bounds
    else:
        own = [table.choose("time", without_dates(table, times), flag="--time", stated=options.time)]
    others = [column for column in table.columns if column not in {*own, *times, *dates, *taken, mode}]
    candidates = status_candidates(table, others)
    has_status = bool(candidates or stated.status)
    status = (
        table.choose("failed/censored column", candidates, flag="--status", stated=stated.status)
        if has_status
        else None
    )

    if bounds and not between_dates:
        return _read_bounds(table, *bounds, status=status, options=options)
    if not between_dates:
        _refuse_a_life_without_hours(table, own[0])
    hours = _hours_between_dates(table, dates, options) if between_dates else elapsed_hours(table, own[0], options)
    if status is not None and status != mode:
        statuses = read_statuses(table, status)
        _doubt_the_coding(table, status, statuses, hours)
        return _at_one_time(table, hours, statuses, status, {*own, status})
    if mode is not None:
        return _at_one_time(table, hours, statuses_from_modes(table, mode), mode, {*own, mode})
    if between_dates:
        table.choose("failed/censored column", [], flag="--status")
    _refuse_a_drift_table(table)
    refuse_a_possible_status(table, others)
    finding = "No column says which devices failed, so every row counts as a failure. See --status."
    table.warn(FileCode.NO_STATUS_COLUMN, finding)
    return Lives(hours, hours, set(own))


def _refuse_a_life_without_hours(table: Table, column: int) -> None:
    """Such a row is usually a survivor, and to remove it would shorten the lot's life."""
    marked = {cell for cell in set(table.text(column)) if not cell or cell[0] in "><≥" or cell[-1] == "+"}
    table.refuse_any(
        np.array([cell in marked for cell in table.text(column)]),
        column,
        "the row has no plain time. If it is a survivor, keep it: give the hours that it ran, and add a column 'status'"
        " that says failed or censored.",
    )


def _doubt_the_coding(table: Table, column: int, statuses: list[Status], hours: Floats) -> None:
    """Under a name such as `cens`, some programs write 1 for a survivor and others for a failure."""
    name = table.names[column]
    if {"cens", "censor", "censoring"}.isdisjoint(words(name)) or not table.is_numeric(column):
        return
    finding = (
        f"'{name}' does not say whether 1 is a survivor or a failure. Name the column 'censored' if it is a survivor,"
        " and 'failed' if a failure."
    )
    failed_h = hours[_are(statuses, Status.FAILED)]
    if len(failed_h) > 1 and failed_h.min() == hours.max() > hours.min():
        raise InputError(
            f"{table.path}: {finding} If 1 meant a survivor, every failure would be at the very end of the test."
        )
    table.warn(FileCode.HEADER_IN_DOUBT, f"{finding} It is read as a survivor.")


def _bound_columns(table: Table, options: ReadOptions, stated: LifeColumns, times: list[int]) -> list[int]:
    """The lower and the upper, or none."""
    lower = _named_like(table, _LOWER_WORDS, _SHORT_LOWER_WORDS, times)
    upper = _named_like(table, _UPPER_WORDS, _SHORT_UPPER_WORDS, times)
    if stated.lower is None and stated.upper is None:
        return lower + upper if options.time is None and len(lower) == len(upper) == 1 and lower != upper else []
    if options.time is not None:
        raise InputError("Give --time for one column of times, or --lower and --upper for two bounds, but not both.")
    bounds = [
        table.choose("lower bound", lower, flag="--lower", stated=stated.lower),
        table.choose("upper bound", upper, flag="--upper", stated=stated.upper),
    ]
    if bounds[0] == bounds[1]:
        raise InputError(f"{table.path}: both bounds are '{table.names[bounds[0]]}'. Correct --lower or --upper.")
    return bounds


def _named_like(table: Table, vocabulary: set[str], short: set[str], times: list[int]) -> list[int]:
    found = []
    for column in table.columns:
        parts = set(parse_header(table.names[column]).words)
        own = parts - {*TIME_H, *TIME_WORDS, "bound", "limit"}
        is_a_time = column in times
        if (
            (parts & vocabulary and (is_a_time or len(own) == 1))
            or (len(own) == 1 and own <= short and is_a_time)
            or (parts == {"to"} and "to" in short)
        ):
            found.append(column)
    return found


def _at_one_time(table: Table, hours: Floats, statuses: list[Status], status: int, columns: set[int]) -> Lives:
    table.refuse_any(
        _are(statuses, Status.FAILED_BETWEEN),
        status,
        "a failure in an interval needs both its bounds. Give two columns, with --lower and --upper.",
    )
    lower_h = np.where(_are(statuses, Status.FAILED_BEFORE), 0.0, hours)
    return Lives(lower_h, np.where(_are(statuses, Status.SURVIVED), np.inf, hours), columns)


def _are(statuses: list[Status], wanted: Status) -> Flags:
    return np.array([status is wanted for status in statuses])


def _read_bounds(table: Table, lower: int, upper: int, *, status: int | None, options: ReadOptions) -> Lives:
    lower_h = elapsed_hours(table, lower, options, required=False)
    upper_h = elapsed_hours(table, upper, options, required=False)
    table.read_as.append("a failure lies between those two")
    timeless = (np.isnan(lower_h) & ~np.isfinite(upper_h)) | np.isinf(lower_h)
    table.refuse_any(timeless, lower, "the row has no time. Give one, or remove it.")
    columns = {lower, upper}
    if status is not None:
        lower_h, upper_h = _bounds_with_status(table, lower_h, upper_h, status=status, upper=upper)
        columns.add(status)
    table.refuse_any(
        upper_h < lower_h, upper, "the upper bound is below the lower. Swap them, or leave it empty for a survivor."
    )
    return Lives(np.nan_to_num(lower_h), upper_h, columns)


def _bounds_with_status(
    table: Table, lower_h: Floats, upper_h: Floats, *, status: int, upper: int
) -> tuple[Floats, Floats]:
    """A row that is no interval may have its one time in either column, or in both."""
    statuses = read_statuses(table, status)
    survived = _are(statuses, Status.SURVIVED)
    has_upper = np.isfinite(upper_h)
    only_h = np.where(np.isnan(lower_h), upper_h, lower_h)
    longest_h = max(only_h.max(), upper_h[has_upper & ~survived].max(initial=0))
    table.refuse_any(
        survived & has_upper & (upper_h > lower_h) & ((upper_h < _STANDS_FOR_NEVER * longest_h) | (lower_h == 0)),
        upper,
        f"'{table.names[status]}' says that this row survived, yet it has two times. If this column is when each row"
        f" failed or was last seen, give --time '{table.names[upper]}'. If the bounds say it all, give --ignore"
        f" '{table.names[status]}'. Otherwise empty this cell.",
    )
    table.refuse_any(
        _are(statuses, Status.FAILED_BETWEEN) & (~has_upper | (upper_h == lower_h)),
        upper,
        "a failure in an interval needs an upper bound above its lower. Correct it.",
    )
    upper_h = np.where(has_upper, upper_h, only_h)
    before = _are(statuses, Status.FAILED_BEFORE) & (upper_h == only_h)
    lower_h = np.where(survived, only_h, np.where(before, 0.0, lower_h))
    return lower_h, np.where(survived, np.inf, upper_h)


def _hours_between_dates(table: Table, columns: list[int], options: ReadOptions) -> Floats:
    """Either of the two columns may be the start."""
    options = _with_one_date_order(table, columns, options)
    left_h, right_h = (date_hours(table, column, options) for column in columns)
    hours = right_h - left_h if (right_h >= left_h).any() else left_h - right_h
    table.refuse_any(hours < 0, columns[1], "the end comes before the start. Correct it.")
    table.read_as.append("a life is the time between its two dates")
    return hours


def _with_one_date_order(table: Table, columns: list[int], options: ReadOptions) -> ReadOptions:
    """Lets one column's dates settle the order of day and month for the other."""

    def error(place: int, message: str) -> InputError:
        which, row = divmod(place, len(table.rows))
        return table.error(row, columns[which], message)

    cells = [cell for column in columns for cell in table.text(column)]
    order = parse_dates(cells, options, error).order
    return options if order == "ymd" else replace(options, dates=order)


def _refuse_a_drift_table(table: Table) -> None:
    for column in table.columns_where(names_a_device):
        if len(set(table.text(column))) < len(table.rows) / 2:
            raise InputError(
                f"{table.path} has several rows a device, like a drift table. Use it with --fail-at, as"
                " 'laserlife drift' does, or add a column that says failed or censored."
            )
