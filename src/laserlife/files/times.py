"""Reads a column of times as hours, whether it holds numbers, durations or dates."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Floats
from laserlife.errors import InputError
from laserlife.files.column_unit import ColumnUnit, unit_of
from laserlife.files.numbers import DATE, DURATION
from laserlife.files.table import ReadOptions, Table
from laserlife.files.units import TIME_H

CellError = Callable[[int, str], InputError]
"""Makes the error for a cell, from its place in a list and a message."""

_MONTH_PLACE = {"mdy": 0, "dmy": 1}
_ENDS_IN_A_ZONE = re.compile(r":\d\d.*(Z|[+-]\d\d:?\d\d)$")


@dataclass(frozen=True)
class Times:
    hours: Floats
    dated: bool
    """They were dates, and `hours` count from 1970 UTC."""


@dataclass(frozen=True)
class Dates:
    since_1970_h: Floats
    order: str
    """ymd, dmy or mdy."""


def read_times(table: Table, column: int, options: ReadOptions) -> Times:
    if has_dates(table, column):
        return Times(date_hours(table, column, options), dated=True)
    return Times(elapsed_hours(table, column, options), dated=False)


def has_dates(table: Table, column: int) -> bool:
    return DATE.fullmatch(table.rows[0][column]) is not None


def without_dates(table: Table, columns: list[int]) -> list[int]:
    """Leaves out the columns of dates, unless there are no others."""
    return [column for column in columns if not has_dates(table, column)] or columns


def time_unit(table: Table, column: int, options: ReadOptions) -> ColumnUnit:
    return unit_of(table, column, TIME_H, flag="--time-unit", stated=options.time_unit)


def elapsed_hours(table: Table, column: int, options: ReadOptions, *, required: bool = True) -> Floats:
    """Reads numbers in a unit of time, or durations such as 168:30."""
    if all(DURATION.fullmatch(row[column]) for row in table.rows[:20]):
        return _duration_hours(table, column)
    unit = time_unit(table, column, options)
    table.read_as.append(f"time: '{table.names[column]}' in {unit.text()}")
    hours = table.numbers(column, required=required) * TIME_H[unit.name] * unit.factor
    table.refuse_any(hours < 0, column, "a time cannot be negative. Correct it.")
    return hours


def _duration_hours(table: Table, column: int) -> Floats:
    hours = []
    for row, cell in enumerate(table.text(column)):
        parts = DURATION.fullmatch(cell)
        if parts is None:
            raise table.error(row, column, "write the time as hours:minutes:seconds, like the others.")
        hours.append(int(parts["hours"]) + int(parts["minutes"]) / 60 + float(parts["seconds"] or 0) / 3600)
    table.read_as.append(f"time: '{table.names[column]}', as hours:minutes:seconds")
    return np.array(hours)


def date_hours(table: Table, column: int, options: ReadOptions) -> Floats:
    """Reads dates as hours since 1970 UTC."""
    dates = parse_dates(table.text(column), options, lambda row, message: table.error(row, column, message))
    if dates.order != "ymd":
        table.heeded.add("--dates")
    table.read_as.append(f"time: dates in '{table.names[column]}' ({dates.order})")
    return dates.since_1970_h


def parse_dates(cells: list[str], options: ReadOptions, error: CellError) -> Dates:
    import pandas as pd  # slow to import, and only dates need it

    distinct = list(dict.fromkeys(cells))
    bad = next((cell for cell in distinct if not DATE.fullmatch(cell)), None)
    if bad is not None:
        raise error(cells.index(bad), f"'{bad[:40]}' is not a date like the others. Correct it.")
    order = _date_order(cells, options.dates, error)
    moments = pd.to_datetime(distinct, format="mixed", dayfirst=order == "dmy", utc=True, errors="coerce")
    hours = {}
    for cell, moment in zip(distinct, moments, strict=True):
        if moment is pd.NaT:
            raise error(cells.index(cell), "there is no such date. Correct it.")
        hours[cell] = moment.timestamp() / 3600
        if options.local_dates and hours[cell] > 0 and not _ENDS_IN_A_ZONE.search(cell):
            hours[cell] -= time.localtime(3600 * hours[cell]).tm_gmtoff / 3600
    return Dates(np.array([hours[cell] for cell in cells]), order)


def _date_order(cells: list[str], stated: str | None, error: CellError) -> str:
    """Settles the order of day, month and year. Where two orders give different dates, the user must state one."""
    leading = {cell: _first_two_numbers(cell) for cell in dict.fromkeys(cells)}
    if stated is not None and stated not in _MONTH_PLACE:
        raise InputError(f"--dates is '{stated}'. Give dmy or mdy.")
    if all(first > 31 for first, _ in leading.values()):
        return "ymd"

    def misfits(order: str) -> list[str]:
        return [cell for cell, numbers in leading.items() if numbers[_MONTH_PLACE[order]] > 12]

    possible = [order for order in _MONTH_PLACE if not misfits(order)]
    if stated is None and len(possible) == 2 and any(first != second for first, second in leading.values()):
        raise error(0, f"in '{cells[0]}' the day or the month could come first. Give --dates dmy or mdy.")
    order = stated or next(iter(possible), "dmy")
    if order not in possible:
        bad = misfits(order)[0]
        raise error(cells.index(bad), f"'{bad}' cannot be read as {order}. Correct it, or give --dates.")
    return order


def _first_two_numbers(date: str) -> list[int]:
    return [int(part) for part in re.split(r"[-/.]", date)[:2]]
