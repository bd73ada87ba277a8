"""Finds a sweep's current, light and voltage among a table's columns, and reads them in mA, mW and V."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Floats
from laserlife.analysis.li.clean import OVERFLOW_FROM
from laserlife.errors import InputError
from laserlife.files.column_unit import ColumnUnit, unit_of
from laserlife.files.header_words import parse_header
from laserlife.files.table import Table
from laserlife.files.units import CURRENT_MA, DBM, POWER_MW, VOLTAGE_V, mw_from_dbm

STRESS_WORDS = {"stress", "aging", "ageing", "burn", "burnin", "soak", "oven"}
"""They tell what a device was aged at from what it was swept at."""

_LIGHT_WORDS = {
    *("power", "p", "pout", "po", "popt", "l", "light", "optical", "intensity"),
    *("pd", "photocurrent", "photodiode", "reading"),
}
_OTHER_LIGHT_WORDS = {"detector", "signal", "monitor", "mpd", "flux", "irradiance", "lumens", "output", "lop"}
_NOT_LIGHT_WORDS = {"electrical", "elec", "pin", "input", "dissipated", "dissipation", "heat", "efficiency", "efficacy"}
_NOT_LIGHT_WORDS |= {"wpe", "slope", "range", "limit", "responsivity"}
_VOLTAGE_WORDS = {"v", "vf", "u", "volt", "volts", "voltage"}
_POWER_UNITS = {**POWER_MW, DBM: None}


@dataclass(frozen=True)
class SweepColumns:
    """The columns and units that the user states, where a file's header does not say them."""

    current: str | None = None
    power: str | None = None
    voltage: str | None = None
    current_unit: str | None = None
    power_unit: str | None = None

    def flags(self) -> dict[str, object]:
        return {f"--{name.replace('_', '-')}": value for name, value in vars(self).items()}


@dataclass(frozen=True)
class Points:
    """Every row of a table."""

    current_ma: Floats
    light: Floats
    light_unit: str
    """mW, or the file's own unit if that is no power."""
    voltage_v: Floats | None
    columns: set[int]
    """Those that they were read from."""


def read_points(table: Table, stated: SweepColumns) -> Points:
    _close_up_doubled_separators(table, stated)
    current = table.choose("current", swept_currents(table), flag="--current", stated=stated.current)
    unit = unit_of(table, current, CURRENT_MA, flag="--current-unit", stated=stated.current_unit)
    table.read_as.append(f"current: '{table.names[current]}' in {unit.text(_symbol(unit.name))}")
    current_ma = _scaled(_filled_numbers(table, current, "--current"), CURRENT_MA[unit.name] * unit.factor)

    stated_light = None if stated.power is None else table.find(stated.power, "--power")
    voltage = _voltage_column(table, stated.voltage, taken={current, stated_light})
    voltage_v = None if voltage is None else _read_voltage(table, voltage)
    candidates = light_candidates(table, taken={current, voltage})
    if voltage_v is not None and stated.power is None:
        candidates = [column for column in candidates if not _is_electrical(table, column, current_ma * voltage_v)]
    in_watts = [column for column in candidates if table.unit(column) in _POWER_UNITS]
    named = [column for column in candidates if _LIGHT_WORDS & _words(table, column)]
    light = table.choose("light", in_watts or named or candidates, flag="--power", stated=stated.power)
    if len({current, light, voltage}) < 3:
        twice = table.names[voltage if voltage == current else light]
        raise InputError(
            f"{table.path}: '{twice}' is named for two different quantities. Correct --current, --power or --voltage."
        )
    values, light_unit = _read_light(table, light, stated.power_unit)
    columns = {column for column in (current, light, voltage) if column is not None}
    return Points(current_ma, values, light_unit, voltage_v, columns)


def swept_currents(table: Table) -> list[int]:
    currents = table.drive_currents()
    return [column for column in currents if not STRESS_WORDS & _words(table, column)] or currents


def light_candidates(table: Table, taken: set[int | None]) -> list[int]:
    found = []
    for column in table.columns:
        own = _words(table, column)
        unit = table.unit(column) or ""
        is_named = own & _LIGHT_WORDS or (own & _OTHER_LIGHT_WORDS and not own & {"voltage", "current", "temp"})
        per_drive = unit.partition("/")[2] in {*CURRENT_MA, *POWER_MW}
        is_light = is_named or (not own and unit in _POWER_UNITS)
        if is_light and not (own & _NOT_LIGHT_WORDS or per_drive or column in taken) and table.is_numeric(column):
            found.append(column)
    return found


def names_a_voltage(table: Table, column: int) -> bool:
    return bool(_VOLTAGE_WORDS & _words(table, column)) or table.unit(column) in VOLTAGE_V


def _words(table: Table, column: int) -> set[str]:
    return set(parse_header(table.names[column]).words) if table.has_header else set()


def _close_up_doubled_separators(table: Table, stated: SweepColumns) -> None:
    """If a stated number is that of a column with no name and no cell, the user has not counted such columns."""
    empty = [c for c, name in enumerate(table.names) if name == f"column {c + 1}" and not any(table.text(c))]
    if table.ignored or not {stated.current, stated.power, stated.voltage} & {str(column + 1) for column in empty}:
        return
    kept = [column for column in table.columns if column not in empty]
    table.rows = [[row[column] for column in kept] for row in table.rows]
    table.names = [table.names[column] if table.has_header else f"column {n}" for n, column in enumerate(kept, 1)]
    table.read_as.append("empty columns are not counted")


def _filled_numbers(table: Table, column: int, flag: str) -> Floats:
    values = table.numbers(column)
    if np.isnan(values).all():
        raise InputError(f"{table.path}: the column '{table.names[column]}' has no numbers. Name another with {flag}.")
    return values


def _is_electrical(table: Table, column: int, electrical_mw: Floats) -> bool:
    """Whether a column called power is the current times the voltage."""
    unit = table.unit(column)
    if unit not in POWER_MW:
        return False
    try:
        power_mw = _scaled(table.numbers(column), POWER_MW[unit])
    except InputError:  # it is reported if the column is chosen
        return False
    return bool(np.isclose(power_mw, electrical_mw, rtol=0.01).mean() > 0.8)


def _read_light(table: Table, column: int, stated_unit: str | None) -> tuple[Floats, str]:
    values = _filled_numbers(table, column, "--power")
    name = table.names[column]
    if not stated_unit and table.unit(column) not in _POWER_UNITS:
        table.read_as.append(f"light: '{name}', in its own unit (--power-unit states one)")
        own_unit = _symbol(table.unit(column) or "a.u.")
        header = parse_header(name)
        return values, own_unit if header.factor == 1 and not header.unclear else "a.u."
    unit = unit_of(table, column, _POWER_UNITS, flag="--power-unit", stated=stated_unit)
    table.read_as.append(f"light: '{name}' in {unit.text(_symbol(unit.name))}")
    if unit.name == DBM:
        return mw_from_dbm(_scaled(values, unit.factor), most_decades=300), "mW"
    return _scaled(values, POWER_MW[unit.name] * unit.factor), "mW"


def _voltage_column(table: Table, stated: str | None, taken: set[int | None]) -> int | None:
    """None unless a column is stated or just one is clearly the laser's voltage."""
    if stated is not None:
        return table.find(stated, "--voltage")
    candidates = [column for column in table.columns if column not in taken and _is_the_lasers_voltage(table, column)]
    return candidates[0] if len(candidates) == 1 else None


def _is_the_lasers_voltage(table: Table, column: int) -> bool:
    header = parse_header(table.names[column])
    own = set(header.words)
    if (
        table.unit(column) not in VOLTAGE_V
        or header.unclear
        or own & {"pd", "photodiode", "detector", "monitor", "mpd"}
    ):
        return False
    return bool(own & _VOLTAGE_WORDS) or not own


def _read_voltage(table: Table, column: int) -> Floats:
    """One without a unit is in V."""
    own = table.unit(column)
    unit = ColumnUnit(own if own is not None and own in VOLTAGE_V else "v", parse_header(table.names[column]).factor)
    table.read_as.append(f"voltage: '{table.names[column]}' in {unit.text(_symbol(unit.name))}")
    return _scaled(table.numbers(column), VOLTAGE_V[unit.name] * unit.factor)


def _scaled(values: Floats, scale: float) -> Floats:
    """Scales readings, but leaves an instrument's overflow value as it is."""
    return np.where(abs(values) < OVERFLOW_FROM, np.clip(values, -OVERFLOW_FROM, OVERFLOW_FROM) * scale, values)


def _symbol(unit: str) -> str:
    """Writes a unit for people: `ua` gives µA."""
    if unit == DBM:
        return "dBm"
    if unit == "au":
        return "a.u."
    if len(unit) > 2:
        return unit
    return unit[:-1].replace("u", "µ") + unit[-1].upper()
