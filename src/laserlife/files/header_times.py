"""Reads the times of the readouts from the header of a wide table, which has a column for each: `0 h`, `168 h`."""

import re
from dataclasses import dataclass

import numpy as np

from laserlife.errors import InputError
from laserlife.files.column_unit import ColumnUnit, stated_multiple
from laserlife.files.numbers import DATE, to_float
from laserlife.files.table import ReadOptions, Table
from laserlife.files.times import Times, parse_dates, time_unit
from laserlife.files.units import TIME_H, unit_word

_TIME_AS_A_NAME = re.compile(r"(?:[^\W\d]+[ _=@]*)?(?P<amount>\d+(?:[.,]\d+)*)[ _]*[(\[]?(?P<unit>[^\W\d]*)[)\]]?")
"""As in `500`, `500 h`, `t=500` and `Ith_500(h)`."""


@dataclass(frozen=True)
class ReadoutColumns:
    columns: list[int]
    times: Times
    """One for each column."""


def readout_columns(table: Table, options: ReadOptions) -> ReadoutColumns | None:
    """Finds the columns that have a date or a time for their name, if there are at least two."""
    return _named_by_date(table, options) or _named_by_time(table, options)


def is_readout_name(name: str) -> bool:
    return _TIME_AS_A_NAME.fullmatch(name) is not None


def _named_by_date(table: Table, options: ReadOptions) -> ReadoutColumns | None:
    columns = table.columns_where(DATE.fullmatch)
    if len(columns) < 2:
        return None
    names = [table.names[column] for column in columns]
    dates = parse_dates(names, options, lambda _, message: InputError(f"{table.path}, header: {message}"))
    if dates.order != "ymd":
        table.heeded.add("--dates")
    return ReadoutColumns(columns, Times(dates.since_1970_h, dated=True))


def _named_by_time(table: Table, options: ReadOptions) -> ReadoutColumns | None:
    if not table.has_header:
        return None
    found = {}
    for column, name in enumerate(table.names):
        parts = _TIME_AS_A_NAME.fullmatch(name)
        if parts and (not parts["unit"] or unit_word(parts["unit"]) in TIME_H):
            found[column] = parts
    if len(found) < 2:
        return None
    hours = []
    for column, parts in found.items():
        unit = ColumnUnit(unit_word(parts["unit"])) if parts["unit"] else _stated_unit(table, column, options)
        amount = to_float(parts["amount"], table.decimal_mark)
        if amount is None:
            raise InputError(
                f"{table.path}: the time in the header '{table.names[column]}' is unclear. Write it like 500 h."
            )
        hours.append(amount * TIME_H[unit.name] * unit.factor)
    return ReadoutColumns(list(found), Times(np.array(hours), dated=False))


def _stated_unit(table: Table, column: int, options: ReadOptions) -> ColumnUnit:
    """The number in a name such as `X100` is a time, so only the flag can give a multiplier."""
    unit = time_unit(table, column, options)
    return stated_multiple(options.time_unit or "") or ColumnUnit(unit.name)
