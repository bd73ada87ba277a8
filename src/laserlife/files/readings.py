"""A table of drifting readings from a file: a row a reading, a row a device, or a row a readout."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from laserlife.analysis.li.clean import OVERFLOW_FROM
from laserlife.errors import InputError
from laserlife.files.codes import FileCode
from laserlife.files.columns import (
    Floats,
    celsius,
    date_hours,
    has_dates,
    hours_in,
    is_current,
    is_temperature,
    is_time,
    parse_dates,
    stresses_in,
    unit_of,
    warn_of_unused_stress,
)
from laserlife.files.numbers import DATE, to_float
from laserlife.files.table import ReadOptions, Table, names_a_device, read_table
from laserlife.files.units import TIME_H, unit_word, words

_FAST_UNITS = {"fs", "ps", "ns", "us", "ms"}
_TIME_HEADER = re.compile(r"(?:[^\W\d]+[ _=@]*)?(\d+(?:[.,]\d+)*)[ _]*[(\[]?([^\W\d]*)[)\]]?")


@dataclass(frozen=True)
class DriftFile:
    table: Table
    columns: dict[str, Any]
    """Long: `device`, `hours`, the stresses and the quantities. With dates, also `date_h`, since 1970."""
    quantities: list[str]
    """One for each that was asked for."""
    stresses: list[str]
    use: dict[str, float]
    deaths: dict[str, tuple[float, float]] = field(default_factory=dict)


def read_readings(
    path: Path,
    options: ReadOptions,
    values: Sequence[str | None],
    use: Mapping[str, float],
    exponent: bool = False,
    device: Sequence[str] = (),
    repeats: bool = False,
    at_h: float | None = None,
    stressed: bool = True,
) -> DriftFile:
    """A `None` among `values` stands for the one column that can be the reading, and no values for all that can.

    `at_h` is the time of a table that has none. Unless `stressed`, no column is taken for a stress.
    """
    table = read_table(path, options, "readings")
    everything = range(len(table.names))
    ids = [table.find(name, "--device") for name in device]
    if not ids and (found := [k for k in everything if names_a_device(table.names[k])]):
        ids = [table.choose(None, found, "device", "--device")]
    # A rise time in ps is a reading.
    times = [k for k in everything if is_time(table.names[k]) and not set(words(table.names[k])) & _FAST_UNITS]
    if options.time is None and at_h is None and not times and (wide := _times_in_header(table, options)):
        return _wide(table, options, *wide, ids, values, use, exponent)

    chosen = [None if name is None else table.find(name, "--value") for name in values]
    taken = {*ids, *times, *(k for k in chosen if k is not None)}
    dated, hours = False, np.full(len(table.rows), at_h)
    if at_h is None:
        elapsed = [k for k in times if table.names[k] == "hours"] or [k for k in times if not has_dates(table, k)]
        hint = "--time" if stressed else "--hours now, or --time"
        taken.add(time := table.choose(options.time, elapsed or times, "time", hint))
        dated = has_dates(table, time)
        hours = date_hours(table, time, options) if dated else hours_in(table, time, options)
    stress, levels = stresses_in(table, use, options, taken, exponent) if stressed else ({}, {})
    columns: dict[str, Any] = {"hours": hours, **stress, **({"date_h": hours} if dated else {})}
    labels = {words(name): k for k, name in enumerate(table.names) if k not in taken}
    lot = labels.get(("lot",))
    for name in ("oven", "readout") if table.exactly("record") == 0 else ():
        if (column := table.exactly(name)) is not None:
            columns[name] = table.numbers(column) if name == "readout" else table.text(column)
            taken |= {0, column, *filter(None, [table.exactly("gain")])}
    thermometers = [k for k in everything if k not in taken and is_temperature(table.names[k], True)]
    if not stressed:
        thermometers = thermometers or [k for k in everything if k not in taken and is_temperature(table.names[k])]
    if len(measured := thermometers) == 1:
        taken.add(measured[0])
        columns["measured_c"] = celsius(table, measured[0], options.temp_unit, required=False)
    rest = [k for k in everything if k not in taken and k != lot and table.numeric(k)]
    if not ids and (None in chosen or not chosen) and len(rest) > 1 and len(np.unique(hours)) == len(hours):
        table.read_as.append(f"one column a device, from '{table.names[rest[0]]}' to '{table.names[rest[-1]]}'")
        columns = {name: np.tile(column, len(rest)) for name, column in columns.items()}
        columns["device"] = np.repeat([table.names[k] for k in rest], len(hours))
        columns["value"] = np.concatenate([table.numbers(k) for k in rest])
        columns["hours"] = columns["hours"] - dated * hours.min()
        return _finish(table, columns, ["value"] * max(len(values), 1), list(stress), levels)

    columns["device"] = names = _device_names(table, ids, hours, taken, repeats)
    number = np.unique(names, return_inverse=True)[1]
    if lot is not None:
        columns["lot"] = table.text(lot)
    if dated:
        np.minimum.at(first := np.full(number.max() + 1, np.inf), number, hours)
        columns["hours"] = hours - first[number]
        table.read_as += ["hours count from each device's first reading"] * stressed
    if None in chosen or not chosen:
        rest = [k for k in rest if not _is_row_number(table, k) or len(rest) == 1]
        moving = [k for k in rest if len(set(zip(number.tolist(), table.text(k), strict=True))) > number.max() + 1]
        if not chosen and (found := moving if stressed and moving else rest):
            chosen = list(found)
            table.read_as += [f"'{table.names[k]}' never changes, and is left out" for k in rest if k not in found]
        else:
            value = table.choose(None, moving or [k for k in rest if not is_current(table, k)], "reading", "--value")
            chosen = [value if k is None else k for k in chosen]
        taken.update(k for k in chosen if k is not None)
    quantities = [table.names[k] for k in chosen if k is not None]
    if clash := set(quantities) & set(columns):
        raise InputError(f"{path}: '{clash.pop()}' cannot be both the reading and a time or stress. Correct --value.")
    columns |= {table.names[k]: table.numbers(k) for k in chosen if k is not None}
    table.read_as.append(f"reading: {', '.join(map(repr, dict.fromkeys(quantities)))}")
    if stressed:
        warn_of_unused_stress(table, taken | (set(rest) - _drives(table) if "readout" in columns else set()))
    return replace(_finish(table, columns, quantities, list(stress), levels), deaths=_deaths(table, names))


def _drives(table: Table) -> set[int]:
    """In our own export, every other number is a reading."""
    return {
        k for k, name in enumerate(table.names) if name in ("current_ma", "density_ka_cm2", "supply_v", "stress_mw")
    }


def _deaths(table: Table, names: np.ndarray) -> dict[str, tuple[float, float]]:
    after, by = table.exactly("failed_after_h"), table.exactly("failed_by_h")
    if after is None or by is None:
        return {}
    ends = zip(names.tolist(), table.numbers(after).tolist(), table.numbers(by).tolist(), strict=True)
    return {name: (low, high) for name, low, high in ends if 0 <= low <= high < np.inf}


def _finish(
    table: Table, columns: dict[str, Any], quantities: list[str], stresses: list[str], use: dict[str, float]
) -> DriftFile:
    for name in dict.fromkeys(quantities):
        if (gaps := ~(abs(columns[name]) < OVERFLOW_FROM)).any():
            table.warn(
                FileCode.EMPTY_READINGS_LEFT_OUT,
                f"{gaps.sum()} empty or overflowed reading(s) of {name} were left out.",
            )
            columns[name] = np.where(gaps, np.nan, columns[name])
    return DriftFile(table, columns, quantities, stresses, use)


def _is_row_number(table: Table, column: int) -> bool:
    cells = table.text(column)
    return any(cells == [str(k) for k in range(first, first + len(cells))] for first in (0, 1))


def _device_names(table: Table, ids: list[int], hours: Floats, taken: set[int], repeats: bool) -> np.ndarray:
    def names(columns: list[int]) -> list[str]:
        return ["/".join(row[k] for k in columns) or "device" for row in table.rows]

    def repeated(columns: list[int]) -> int | None:
        first: dict[tuple[str, float], int] = {}
        keys = enumerate(zip(names(columns), hours.tolist(), strict=True))
        return next((row for row, key in keys if first.setdefault(key, row) != row), None)

    for column in ids:
        if "" in (cells := table.text(column)):
            raise table.error(cells.index(""), column, "the row names no device. Fill the name in on every row.")
    if not repeats and (row := repeated(ids)) is not None:
        labels = [k for k in range(len(table.names)) if k not in taken and not table.numeric(k)]
        if len(telling := [k for k in labels if repeated([k, *ids]) is None]) != 1:
            raise InputError(
                f"{table.path}, line {table.lines[row]}: device '{names(ids)[row]}' already has a reading at"
                " this time. If ids repeat between lots or cells, give --device once for each column that"
                " tells devices apart. If it was read twice, give --repeats."
            )
        if ids:
            table.warn(
                FileCode.DEVICE_IDS_REPEAT,
                f"Ids repeat, so devices are told apart by '{table.names[telling[0]]}' as well.",
            )
        ids = [*telling, *ids]
    taken.update(ids)
    table.read_as.append(
        f"device: {' and '.join(repr(table.names[k]) for k in ids) or 'one, since no column names any'}"
    )
    return np.array(names(ids))


def _times_in_header(table: Table, options: ReadOptions) -> tuple[dict[int, float], bool] | None:
    """The hours of each column that has a time for its name, and whether those are dates."""
    if len(dates := [k for k, name in enumerate(table.names) if DATE.fullmatch(name)]) > 1:
        since_1970_h, _ = parse_dates(
            [table.names[k] for k in dates], options, lambda _, message: InputError(f"{table.path}, header: {message}")
        )
        return dict(zip(dates, since_1970_h.tolist(), strict=True)), True
    found = {k: x for k, name in enumerate(table.names) if table.has_header and (x := _TIME_HEADER.fullmatch(name))}
    found = {k: x for k, x in found.items() if not x[2] or unit_word(x[2]) in TIME_H}
    hours = {}
    for k, parts in found.items() if len(found) > 1 else ():
        unit = unit_word(parts[2]) or unit_of(table, k, options.time_unit, TIME_H, "--time-unit")
        if (amount := to_float(parts[1], table.mark)) is None:
            raise InputError(
                f"{table.path}: the time in the header '{table.names[k]}' is unclear. Write it like 500 h."
            )
        hours[k] = amount * TIME_H[unit]
    return (hours, False) if hours else None


def _wide(
    table: Table,
    options: ReadOptions,
    hours: dict[int, float],
    dated: bool,
    ids: list[int],
    values: Sequence[str | None],
    use: Mapping[str, float],
    exponent: bool,
) -> DriftFile:
    taken = {*ids, *hours}
    stress, levels = stresses_in(table, use, options, taken, exponent)
    rows = len(table.rows)
    names = (
        _device_names(table, ids, np.zeros(rows), taken, False) if ids else np.array([f"line {k}" for k in table.lines])
    )
    quantity = (
        next(iter(values), None) or "value"
    )  # the file does not name it, so the user may, to say that it is in dB
    columns: dict[str, Any] = {
        name: np.repeat(column, len(hours)) for name, column in {"device": names, **stress}.items()
    }
    if dated:
        columns["date_h"] = np.tile(list(hours.values()), rows)
        hours = {k: x - min(hours.values()) for k, x in hours.items()}
    columns["hours"] = np.tile(list(hours.values()), rows)
    columns[quantity] = np.column_stack([table.numbers(k) for k in hours]).ravel()
    table.read_as.append(
        f"one row a device, with readouts at {', '.join(f'{h:g}' for h in list(hours.values())[:12])} h"
    )
    warn_of_unused_stress(table, taken)
    return _finish(table, columns, [quantity] * max(len(values), 1), list(stress), levels)
