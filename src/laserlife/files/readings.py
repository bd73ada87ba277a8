"""Reads a table of drifting readings that has a row for each reading, for each device or for each readout."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.analysis.li.clean import OVERFLOW_FROM
from laserlife.errors import InputError
from laserlife.files.accounting import has_few_levels, note_unused, numbers_the_rows, unused_columns, unused_flags
from laserlife.files.codes import FileCode
from laserlife.files.devices import Names, id_columns, read_device_names
from laserlife.files.header_times import ReadoutColumns, is_readout_name, readout_columns
from laserlife.files.headers import names_a_readout_temperature, names_a_stress_temperature, names_a_time
from laserlife.files.labels import lot_column, read_labels
from laserlife.files.statuses import tells_of_failures
from laserlife.files.stresses import Stresses, read_celsius, read_stresses, warn_of_unused_stresses
from laserlife.files.table import ReadOptions, Table, first_few, read_table
from laserlife.files.times import Times, read_times, without_dates
from laserlife.files.units import words
from laserlife.quantities import STRESSES

_FAST_UNITS = {"fs", "ps", "ns", "us", "ms"}
"""A time in one of these, such as a rise time, is a reading."""
_PLACEHOLDERS = (99, 999, 999.9, 999.99, 9999, 99999, 999999)
_DEATH_COLUMNS = ("failed_after_h", "failed_by_h", "set_aside")
_STRESS_NAMES = {stress.name for stress in STRESSES}


@dataclass(frozen=True)
class DriftFile:
    table: Table
    columns: dict[str, Any]
    """A row for each reading: `device`, `hours`, the stresses and the quantities. Dates add `date_h`, since 1970."""
    quantities: list[str]
    """One for each that was asked for."""
    stresses: list[str]
    use: dict[str, float]
    deaths: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The hours between which each device failed suddenly, as our own exports give them."""
    set_aside: tuple[str, ...] = ()
    """The devices whose failure is not wear-out, likewise."""


def read_readings(
    source: Path | Table,
    options: ReadOptions,
    values: Sequence[str | None],
    use: Mapping[str, float],
    exponent: bool = False,
    device: Sequence[str] = (),
    repeats: bool = False,
    at_h: float | None = None,
    stressed: bool = True,
    for_import: bool = False,
) -> DriftFile:
    """Reads the columns that `values` names, whichever of the three shapes the table has.

    A `None` among `values` stands for the one column that can be the reading, and no values for all that can.
    `use` and `exponent` decide which columns are stresses, as in `read_stresses`; unless `stressed`, none is.
    `device` names the columns that tell devices apart, and `repeats` allows two readings of a device at one time.
    `at_h` is the time of a table that has none. `for_import` only changes the notes.
    """
    table = source if isinstance(source, Table) else read_table(source, options, usual_sheet="readings")
    ids = id_columns(table, device)
    reader = _Reader(
        table=table,
        options=options,
        values=values,
        use=use,
        exponent=exponent,
        repeats=repeats,
        stressed=stressed,
        for_import=for_import,
        lot=lot_column(table, options.lot),
        ids=ids,
        taken=set(ids),
    )
    time_columns = table.columns_where(lambda name: names_a_time(name) and _FAST_UNITS.isdisjoint(words(name)))
    if options.time is None and at_h is None and all(map(is_readout_name, (table.names[c] for c in time_columns))):
        readouts = readout_columns(table, options, wanted=next(iter(values), None))
        if readouts:
            return reader.read_row_per_device(readouts)
    return reader.read_timed_rows(time_columns, at_h)


@dataclass
class _Reader:
    """Gives a table's columns their parts one by one. Its first fields are the arguments of `read_readings`."""

    table: Table
    options: ReadOptions
    values: Sequence[str | None]
    use: Mapping[str, float]
    exponent: bool
    repeats: bool
    stressed: bool
    for_import: bool
    lot: int | None
    ids: list[int]
    taken: set[int]
    """The table's columns that have a part so far."""
    stresses: Stresses = field(default_factory=Stresses)
    other_times: list[int] = field(default_factory=list)
    found: dict[str, Any] = field(default_factory=dict)
    """Becomes `DriftFile.columns`."""

    def read_row_per_device(self, readouts: ReadoutColumns) -> DriftFile:
        table = self.table
        devices = len(table.rows)
        self.taken.update(readouts.columns)
        self._take_stresses()
        if self.ids:
            names = read_device_names(table, self.ids, self.taken, hours=np.zeros(devices), repeats=False)
        else:
            names = np.array([f"line {line}" for line in table.lines])
        by_device: dict[str, Any] = {"device": names, **self.stresses.columns}
        if lots := read_labels(table, self.lot, "lot"):
            by_device["lot"] = lots
        for name, column in by_device.items():
            self.found[name] = np.repeat(column, len(readouts.columns))
        hours = readouts.times.hours
        if readouts.times.dated:
            self.found["date_h"] = np.tile(hours, devices)
            hours = hours - hours.min()
        self.found["hours"] = np.tile(hours, devices)
        # The file does not name the quantity, so the user may, to say that it is in dB.
        quantity = next(iter(self.values), None) or "value"
        self.found[quantity] = np.column_stack([_readings(table, column) for column in readouts.columns]).ravel()
        listed = ", ".join(f"{readout_h:g}" for readout_h in hours[:12])
        table.read_as.append(f"one row a device, with readouts at {listed} h")
        self._account(device_numbers=np.arange(devices))
        return self._result(self._for_each_value(quantity))

    def read_timed_rows(self, time_columns: list[int], at_h: float | None) -> DriftFile:
        """Reads a table whose rows each have one time: a row for each reading, or for each readout."""
        table = self.table
        asked = [None if name is None else table.find(name, "--value") for name in self.values]
        self.taken.update(time_columns, _without_none(asked))
        times = self._take_times(time_columns, at_h)
        if self.stressed:
            self._take_stresses()
        self.found = {"hours": times.hours, **self.stresses.columns}
        if times.dated:
            self.found["date_h"] = times.hours
        lot = self.lot
        self._take_export_columns()
        self._take_readout_temperature()
        numeric = [column for column in self._free(table.columns) if column != lot and table.is_numeric(column)]

        a_row_for_each_time = len(np.unique(times.hours)) == len(times.hours)
        if not self.ids and _leaves_a_choice(asked) and len(numeric) > 1 and a_row_for_each_time:
            return self._read_row_per_readout(times, device_columns=numeric)
        return self._read_row_per_reading(times, asked=asked, numeric=numeric, lot=lot)

    def _read_row_per_readout(self, times: Times, device_columns: list[int]) -> DriftFile:
        names = [self.table.names[column] for column in device_columns]
        self.table.read_as.append(f"one column a device, from '{names[0]}' to '{names[-1]}'")
        self.found = {name: np.tile(column, len(names)) for name, column in self.found.items()}
        self.found["device"] = np.repeat(names, len(times.hours))
        self.found["value"] = np.concatenate([_readings(self.table, column) for column in device_columns])
        if times.dated:
            self.found["hours"] = self.found["hours"] - times.hours.min()
        self.taken.update(device_columns)
        _warn_of_odd_devices(self.table, names)
        self._account(device_numbers=np.zeros(len(times.hours), dtype=int))
        return self._result(self._for_each_value("value"))

    def _read_row_per_reading(
        self, times: Times, *, asked: list[int | None], numeric: list[int], lot: int | None
    ) -> DriftFile:
        table = self.table
        names = read_device_names(table, self.ids, self.taken, hours=times.hours, repeats=self.repeats)
        self.found["device"] = names
        device_numbers = np.unique(names, return_inverse=True)[1]
        if lots := read_labels(table, lot, "lot"):
            self.found["lot"] = lots
        if times.dated:
            self.found["hours"] = _since_first_reading(times.hours, device_numbers)
            if self.stressed:
                table.read_as.append("hours count from each device's first reading")
        if _leaves_a_choice(asked):
            if len(numeric) > 1:
                numeric = [column for column in numeric if not numbers_the_rows(table, column)]
            chosen = self._choose_readings(asked, numeric, device_numbers)
        else:
            chosen = _without_none(asked)
        quantities = self._take_readings(chosen)
        self._account(device_numbers)
        return self._result(quantities, names_by_row=names)

    def _account(self, device_numbers: Ints) -> None:
        """Names what is left. In our own export, only a stress can matter."""
        table = self.table
        used = self.taken.difference(self.other_times) | {*_without_none([self.lot])}
        used.update(_without_none([table.exactly(name) for name in _DEATH_COLUMNS]))
        unused = unused_columns(table, used)
        is_ours = "readout" in self.found
        if self.stressed and not is_ours:
            _refuse_a_status(table, unused)
        of_devices = [column for column in unused if not _changes_within_a_device(table, column, device_numbers)]
        stresses = [
            column
            for column in (of_devices if self.stressed else ())
            if table.is_numeric(column)
            and (table.names[column] in _STRESS_NAMES or (has_few_levels(table, column) and not is_ours))
        ]
        warn_of_unused_stresses(table, stresses, can_be_used=not self.for_import)

        def advice(column: int) -> str | None:
            if is_ours:
                return None
            if column in self.other_times:
                return "For another time give --time."
            if not table.is_numeric(column):
                return "To compare its groups give --lot, to choose one --where, and to tell devices apart --device."
            if self.for_import:
                return "For a reading give --value, and for the stress temperature --temp."
            return "For a reading give --fail-at COL=X, and for a stress --use COL=VALUE or --temp."

        note_unused(table, (column for column in unused if column not in stresses), advice)
        if not self.for_import:  # which has more flags to answer for
            table.notes += unused_flags(self.options.flags(), table.heeded)

    def _free(self, columns: Sequence[int]) -> list[int]:
        return [column for column in columns if column not in self.taken]

    def _take_times(self, time_columns: list[int], at_h: float | None) -> Times:
        table = self.table
        if at_h is not None:
            return Times(np.full(len(table.rows), at_h), dated=False)
        ours = [column for column in time_columns if table.names[column] == "hours"]
        flag = "--time" if self.stressed else "--hours now, or --time"
        column = table.choose("time", ours or without_dates(table, time_columns), flag=flag, stated=self.options.time)
        self.taken.add(column)
        self.other_times = [other for other in time_columns if other != column]
        return read_times(table, column, self.options)

    def _take_stresses(self) -> None:
        self.stresses = read_stresses(self.table, self.options, self.taken, use=self.use, exponent=self.exponent)

    def _take_export_columns(self) -> None:
        """Our own export starts with `record`, and says in which oven and at which readout a reading was taken."""
        table = self.table
        if table.exactly("record") != 0:
            return
        oven = table.exactly("oven")
        readout = table.exactly("readout")
        if oven is not None:
            self.found["oven"] = table.text(oven)
        if readout is not None:
            self.found["readout"] = table.numbers(readout)
        if oven is not None or readout is not None:
            self.taken.update(_without_none([0, oven, readout, table.exactly("gain")]))

    def _take_readout_temperature(self) -> None:
        candidates = self._free(self.table.columns_where(names_a_readout_temperature))
        if not candidates and not self.stressed:
            candidates = self._free(self.table.columns_where(names_a_stress_temperature))
        if len(candidates) == 1:
            self.taken.update(candidates)
            self.found["measured_c"] = read_celsius(self.table, candidates[0], self.options.temp_unit, required=False)

    def _choose_readings(self, asked: list[int | None], candidates: list[int], device_numbers: Ints) -> list[int]:
        """Settles what the user left open, preferring the columns that change within a device."""
        table = self.table
        changing = [column for column in candidates if _changes_within_a_device(table, column, device_numbers)]
        if not asked and candidates:
            chosen = changing if self.stressed and changing else candidates
            left_out = [column for column in candidates if column not in chosen]
            table.read_as += [f"'{table.names[column]}' never changes, and is left out" for column in left_out]
            return chosen
        currents = table.drive_currents()
        not_currents = [column for column in candidates if column not in currents]
        reading = table.choose("reading", changing or not_currents, flag="--value")
        return [reading if column is None else column for column in asked]

    def _take_readings(self, columns: list[int]) -> list[str]:
        """Returns their names."""
        table = self.table
        quantities = [table.names[column] for column in columns]
        if clash := set(quantities) & set(self.found):
            raise InputError(
                f"{table.path}: '{clash.pop()}' cannot be both the reading and a time or stress. Correct --value."
            )
        self.taken.update(columns)
        self.found |= {table.names[column]: _readings(table, column) for column in columns}
        table.read_as.append(f"reading: {', '.join(map(repr, dict.fromkeys(quantities)))}")
        return quantities

    def _for_each_value(self, quantity: str) -> list[str]:
        """A table with a single quantity answers every request with it."""
        return [quantity] * max(len(self.values), 1)

    def _result(self, quantities: list[str], names_by_row: Names | None = None) -> DriftFile:
        for name in dict.fromkeys(quantities):
            gaps = ~(abs(self.found[name]) < OVERFLOW_FROM) | _placeholders(self.found[name])
            if gaps.any():
                finding = f"{gaps.sum()} empty, overflowed or placeholder reading(s) of {name} were left out."
                self.table.warn(FileCode.EMPTY_READINGS_LEFT_OUT, finding)
                self.found[name] = np.where(gaps, np.nan, self.found[name])
        return DriftFile(
            table=self.table,
            columns=self.found,
            quantities=quantities,
            stresses=list(self.stresses.columns),
            use=self.stresses.use,
            deaths={} if names_by_row is None else _read_deaths(self.table, names_by_row),
            set_aside=() if names_by_row is None or not self.stressed else _read_set_aside(self.table, names_by_row),
        )


def _readings(table: Table, column: int) -> Floats:
    remedy = (
        "Correct it, or empty the cell. If the device died, give its hours in columns failed_after_h and failed_by_h."
    )
    return table.numbers(column, remedy=remedy)


def _placeholders(values: Floats) -> Flags:
    """Such as -999, where the other readings are far smaller."""
    nines = np.isin(abs(values), _PLACEHOLDERS)
    others = abs(values[np.isfinite(values) & ~nines])
    return nines & (abs(values) > 5 * np.quantile(others, 0.9)) if nines.any() and len(others) else np.zeros_like(nines)


def _without_none(columns: Sequence[int | None]) -> list[int]:
    return [column for column in columns if column is not None]


def _leaves_a_choice(asked: list[int | None]) -> bool:
    return not asked or None in asked


def _since_first_reading(hours: Floats, device_numbers: Ints) -> Floats:
    first_h = np.full(device_numbers.max() + 1, np.inf)
    np.minimum.at(first_h, device_numbers, hours)
    return hours - first_h[device_numbers]


def _changes_within_a_device(table: Table, column: int, device_numbers: Ints) -> bool:
    cells = np.array(table.text(column), dtype=object)
    one_of_each = np.empty(device_numbers.max() + 1, dtype=object)
    one_of_each[device_numbers] = cells
    return bool((cells != one_of_each[device_numbers]).any())


def _refuse_a_status(table: Table, unused: list[int]) -> None:
    """A device that died would otherwise count as one that was merely read no further."""
    if table.exactly("failed_by_h") is not None:
        return
    for name in (table.names[column] for column in unused if tells_of_failures(table, column)):
        raise InputError(
            f"{table.path}: '{name}' marks failures, but here a device fails only by its readings. If any died"
            f" suddenly, give its hours in columns failed_after_h and failed_by_h. Otherwise give --ignore '{name}'."
        )


def _warn_of_odd_devices(table: Table, names: list[str]) -> None:
    """Where each column is taken for a device, and most are named alike."""
    stems = [re.sub(r"\d+|\b[A-Za-z]\b", "", name) for name in names]
    usual, count = Counter(stems).most_common(1)[0]
    if len(names) > count > len(names) / 2:
        odd = first_few([repr(name) for name, stem in zip(names, stems, strict=True) if stem != usual])
        finding = (
            f"{odd} is read as a device, although its name is unlike the others. If it is not a device, give --ignore."
        )
        table.warn(FileCode.HEADER_IN_DOUBT, finding)


def _read_set_aside(table: Table, names: Names) -> tuple[str, ...]:
    column = table.exactly("set_aside")
    if column is None:
        return ()
    cells = table.text(column)
    devices = list(dict.fromkeys(name for name, cell in zip(names.tolist(), cells, strict=False) if cell == "yes"))
    if devices:
        finding = f"{first_few(devices)}: marked under 'set_aside', so counted only as surviving until they failed."
        table.warn(FileCode.DEVICES_SET_ASIDE, finding)
    return tuple(devices)


def _read_deaths(table: Table, names: Names) -> dict[str, tuple[float, float]]:
    after = table.exactly("failed_after_h")
    by = table.exactly("failed_by_h")
    if after is None or by is None:
        return {}
    rows = zip(names.tolist(), table.numbers(after).tolist(), table.numbers(by).tolist(), strict=True)
    return {name: (after_h, by_h) for name, after_h, by_h in rows if 0 <= after_h <= by_h < np.inf}
