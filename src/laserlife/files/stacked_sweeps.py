"""Reads a table of many sweeps, each with its device and its time, as test stations save ageing data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from laserlife.analysis.estimate import Floats
from laserlife.analysis.li.clean import LEAST_POINTS
from laserlife.errors import InputError
from laserlife.files.accounting import note_unused
from laserlife.files.codes import FileCode
from laserlife.files.column_unit import unit_of
from laserlife.files.devices import NO_DEVICE_NAMED, id_columns, with_their_lot
from laserlife.files.header_words import parse_header
from laserlife.files.headers import (
    may_name_a_stress_temperature,
    names_a_readout_temperature,
    names_a_stress_temperature,
    names_a_time,
)
from laserlife.files.labels import lot_column, read_labels
from laserlife.files.stresses import read_celsius
from laserlife.files.sweep import SweepFile, find_sweeps, note_unused_in_sweeps
from laserlife.files.sweep_columns import STRESS_WORDS, SweepColumns, light_candidates, swept_currents
from laserlife.files.sweep_folder import ListedSweep, Listing
from laserlife.files.table import ReadOptions, Table
from laserlife.files.times import Times, read_times, without_dates
from laserlife.files.units import CURRENT_MA, words

_LONGEST_SWEEP_H = 1.0
_ROWS_TO_JUDGE_BY = 50


def holds_sweeps(table: Table, options: ReadOptions, stated: SweepColumns, device: Sequence[str]) -> bool:
    """Whether its first device has many currents at one time, unlike in a table of readings."""
    if stated.current or stated.power:
        return True
    currents = swept_currents(table)
    if not currents or not light_candidates(table, taken={*currents}):
        return False
    ids = id_columns(table, device)
    first = table.rows[0]
    own = [row for row in table.rows if all(row[column] == first[column] for column in ids)]
    times = table.columns_where(names_a_time)
    if times or options.time:
        own = _at_the_first_time(table, own, options, times)
    return len({row[currents[0]] for row in own}) >= LEAST_POINTS


def _at_the_first_time(table: Table, rows: list[list[str]], options: ReadOptions, times: list[int]) -> list[list[str]]:
    column = table.find(options.time, "--time") if options.time else without_dates(table, times)[0]
    same = [row for row in rows if row[column] == rows[0][column]]
    if len(same) >= LEAST_POINTS:
        return same
    first_rows = rows[:_ROWS_TO_JUDGE_BY]
    try:
        hours = read_times(replace(table, rows=first_rows, read_as=[], notes=[]), column, options).hours
    except InputError:  # it is reported when the whole table is read
        return same
    return [row for row, later_h in zip(first_rows, abs(hours - hours[0]), strict=True) if later_h < 0.1]


def read_stacked(
    table: Table, options: ReadOptions, stated: SweepColumns, *, device: Sequence[str], at_h: float | None
) -> tuple[SweepFile, Listing]:
    """The listing has an entry for each sweep. `at_h` is the time of a table that has none."""
    lot = lot_column(table, options.lot)
    ids = with_their_lot(table, id_columns(table, device), lot)
    found = find_sweeps(table, stated, devices=ids)
    used = {*ids, *([] if lot is None else [lot])}
    times = _read_times(table, options, at_h, used)
    names = _device_names(table, ids)
    lots = read_labels(table, lot, "lot")
    stress = _read_stress(table, options, used)
    measured_c = _read_sweep_temperature(table, options, used, is_the_only_one="temp_c" not in stress)

    listed = []
    for sweep in found.sweeps:
        rows = sweep.rows
        if np.ptp(times.hours[rows]) > _LONGEST_SWEEP_H:
            raise InputError(
                f"{table.path}, line {table.lines[rows[0]]}: one sweep starts here, but its rows are"
                f" {np.ptp(times.hours[rows]):.3g} h apart. Check --time. For a table of readings, give --value."
            )
        read_c = np.empty(0) if measured_c is None else measured_c[rows][np.isfinite(measured_c[rows])]
        entry = ListedSweep(
            path=table.path,
            device=names[rows[0]],
            hours=float(times.hours[rows].min()),
            stress={name: float(levels[rows].mean()) for name, levels in stress.items()},
            lot=lots[rows[0]] if lots else "",
            measured_c=float(read_c.mean()) if len(read_c) else None,
        )
        listed.append(entry)
    table.read_as.append(f"{len(listed):,} sweeps")
    advice = "To tell devices apart by it give --device, for lots --lot, for a time --time, and to choose --where."
    labels = [column for column in found.labels if column not in used]
    note_unused(table, labels, lambda column: None if words(table.names[column])[:1] == ("sweep",) else advice)
    note_unused_in_sweeps(table, [column for column in found.unused if column not in used])
    return found, Listing(listed, dated=times.dated, read_as=table.read_as, notes=table.notes, heeded=table.heeded)


def _read_times(table: Table, options: ReadOptions, at_h: float | None, used: set[int]) -> Times:
    if at_h is not None:
        return Times(np.full(len(table.rows), at_h), dated=False)
    candidates = without_dates(table, table.columns_where(names_a_time))
    if not candidates and options.time is None:
        raise InputError(
            f"{table.path} holds sweeps, but no column is clearly their time. Name it with --time, or give --hours if"
            " all were taken at one time."
        )
    column = table.choose("time", candidates, flag="--time", stated=options.time)
    used.add(column)
    return read_times(table, column, options)


def _device_names(table: Table, ids: list[int]) -> list[str]:
    if not ids:
        table.read_as.append(f"device: '{table.path.stem}', after the file, since no column names any")
        return [table.path.stem] * len(table.rows)
    for column in ids:
        table.refuse_any(np.array([not cell for cell in table.text(column)]), column, NO_DEVICE_NAMED)
    table.read_as.append(f"device: {' and '.join(repr(table.names[column]) for column in ids)}")
    return ["/".join(row[column] for column in ids) for row in table.rows]


def _named_for_stress(table: Table, columns: list[int]) -> list[int]:
    return [column for column in columns if STRESS_WORDS & set(parse_header(table.names[column]).words)]


def _temperatures(table: Table) -> list[int]:
    return table.columns_where(lambda name: names_a_stress_temperature(name) or may_name_a_stress_temperature(name))


def _read_stress(table: Table, options: ReadOptions, used: set[int]) -> dict[str, Floats]:
    """Beside a sweep, a temperature or a current is the stress only if its name or the user says so."""
    stress = {}
    if (ovens := _named_for_stress(table, _temperatures(table))) or options.temp:
        column = table.choose("stress temperature", ovens, flag="--temp", stated=options.temp)
        stress["temp_c"] = read_celsius(table, column, options.temp_unit)
        used.add(column)
    currents = [c for c in _named_for_stress(table, table.drive_currents()) if c not in swept_currents(table)]
    if len(currents) == 1:
        (column,) = currents
        unit = unit_of(table, column, CURRENT_MA, flag="it one in its header", stated=None)
        stress["current_ma"] = table.numbers(column, required=True) * CURRENT_MA[unit.name] * unit.factor
        table.read_as.append(f"stress current: '{table.names[column]}'")
        used.add(column)
    return stress


def _read_sweep_temperature(table: Table, options: ReadOptions, used: set[int], is_the_only_one: bool) -> Floats | None:
    plain = table.columns_where(names_a_readout_temperature)
    candidates = [column for column in plain or _temperatures(table) if column not in used]
    if len(candidates) != 1:
        return None
    (column,) = candidates
    used.add(column)
    if is_the_only_one and not plain:
        name = table.names[column]
        finding = f"'{name}' is read as the temperature of each sweep. If it is the stress too, give --temp '{name}'."
        table.warn(FileCode.SWEEP_TEMPERATURE_NOT_A_STRESS, finding)
    return read_celsius(table, column, options.temp_unit, required=False)
