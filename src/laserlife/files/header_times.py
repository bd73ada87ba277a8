"""Reads the times of the readouts from the header of a wide table, which has a column for each: `0 h`, `168 h`."""

import re
from dataclasses import dataclass

import numpy as np

from laserlife.errors import InputError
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


def _named_by_date(table: Table, options: ReadOptions) -> ReadoutColumns | None:
    columns = table.columns_where(DATE.fullmatch)
    if len(columns) < 2:
        return None
    names = [table.names[column] for column in columns]
    dates = parse_dates(names, options, lambda _, message: InputError(f"{table.path}, header: {message}"))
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
        unit = unit_word(parts["unit"]) or time_unit(table, column, options)
        amount = to_float(parts["amount"], table.decimal_mark)
        if amount is None:
            raise InputError(
                f"{table.path}: the time in the header '{table.names[column]}' is unclear. Write it like 500 h."
            )
        hours.append(amount * TIME_H[unit])
    return ReadoutColumns(list(found), Times(np.array(hours), dated=False))
