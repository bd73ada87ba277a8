"""Reads the times of the readouts from the header of a wide table, which has a column for each: `0 h`, `168 h`."""

import re
from dataclasses import dataclass

import numpy as np

from laserlife.errors import InputError
from laserlife.files.column_unit import ColumnUnit, stated_multiple
from laserlife.files.headers import names_a_stress_temperature, names_a_time
from laserlife.files.numbers import DATE, to_float
from laserlife.files.table import ReadOptions, Table
from laserlife.files.times import Times, parse_dates, time_unit
from laserlife.files.units import TIME_H, unit_word, words

_TIME_AS_A_NAME = re.compile(
    r"(?:(?P<quantity>[^\W\d]+)[ _=@]*)?(?P<amount>\d+(?:[.,]\d+)*)[ _]*[(\[]?(?P<unit>[^\W\d]*)[)\]]?"
    r"(?P<own_unit> *[(\[][^\W\d]{1,4}[)\]])?"
)
"""As in `500`, `500 h`, `t=500`, `Ith_500(h)` and `Ith_500h (mA)`."""
_BASELINE_WORDS = {"pre", "initial", "init", "baseline", "before", "start", "fresh"}


@dataclass(frozen=True)
class ReadoutColumns:
    columns: list[int]
    times: Times
    """One for each column."""


def readout_columns(table: Table, options: ReadOptions, wanted: str | None) -> ReadoutColumns | None:
    """Finds the columns that have a date or a time for their name, if there are at least two.

    If their names give several quantities, those of the `wanted` one are taken.
    """
    return _named_by_date(table, options) or _named_by_time(table, options, wanted)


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


def _named_by_time(table: Table, options: ReadOptions, wanted: str | None) -> ReadoutColumns | None:
    if not table.has_header:
        return None
    found = {}
    for column in table.columns:
        parts = _TIME_AS_A_NAME.fullmatch(table.names[column])
        if parts and (not parts["unit"] or unit_word(parts["unit"]) in TIME_H):
            found[column] = parts
    if len(found) < 2:
        return None
    found = _of_one_quantity(table, found, wanted)
    hours = []
    for column, parts in found.items():
        unit = ColumnUnit(unit_word(parts["unit"])) if parts["unit"] else _stated_unit(table, column, options)
        amount = to_float(parts["amount"], table.decimal_mark)
        if amount is None:
            raise InputError(
                f"{table.path}: the time in the header '{table.names[column]}' is unclear. Write it like 500 h."
            )
        hours.append(amount * TIME_H[unit.name] * unit.factor)
    columns = list(found)
    baselines = [c for c in table.columns if c not in found and _is_a_baseline(table, c)] if min(hours) > 0 else []
    if baselines:
        baseline = table.choose("baseline", baselines, flag="--ignore for the others")
        table.read_as.append(f"'{table.names[baseline]}' is the reading at 0 h")
        columns, hours = [baseline, *columns], [0.0, *hours]
    return ReadoutColumns(columns, Times(np.array(hours), dated=False))


def _of_one_quantity(table: Table, found: dict[int, re.Match[str]], wanted: str | None) -> dict[int, re.Match[str]]:
    by_quantity: dict[str, dict[int, re.Match[str]]] = {}
    for column, parts in found.items():
        by_quantity.setdefault((parts["quantity"] or "").strip("_").lower(), {})[column] = parts
    if len({parts["amount"] for parts in found.values()}) < len(found) and len(by_quantity) > 1:
        if (wanted or "").lower() not in by_quantity:
            raise InputError(f"{table.path} has readouts of {' and '.join(by_quantity)}. Choose one with --value.")
        found = by_quantity[(wanted or "").lower()]
    in_unit = {unit_word(parts["own_unit"]): column for column, parts in found.items() if parts["own_unit"]}
    if len(in_unit) > 1:
        names = " and ".join(repr(table.names[column]) for column in in_unit.values())
        raise InputError(f"{table.path}: {names} are in different units. Convert the readouts to one.")
    return found


def _is_a_baseline(table: Table, column: int) -> bool:
    own = set(words(table.names[column]))
    is_of_something_else = names_a_time(table.names[column]) or names_a_stress_temperature(table.names[column])
    return bool(own & _BASELINE_WORDS) and not is_of_something_else and table.is_numeric(column)


def _stated_unit(table: Table, column: int, options: ReadOptions) -> ColumnUnit:
    """The number in a name such as `X100` is a time, so only the flag can give a multiplier."""
    unit = time_unit(table, column, options)
    return stated_multiple(options.time_unit or "") or ColumnUnit(unit.name)
