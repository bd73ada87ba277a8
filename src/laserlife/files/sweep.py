"""Reads one L-I sweep from a file, in mA, mW and V."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from laserlife.analysis.estimate import Floats
from laserlife.analysis.li.clean import OVERFLOW_FROM
from laserlife.errors import InputError
from laserlife.files.headers import names_a_device
from laserlife.files.table import ReadOptions, Table, read_table
from laserlife.files.units import CURRENT_MA, DBM, POWER_MW, VOLTAGE_V, mw_from_dbm, split_unit, words

_LIGHT_WORDS = {
    "power",
    "p",
    "pout",
    "po",
    "popt",
    "l",
    "light",
    "optical",
    "intensity",
    "pd",
    "photocurrent",
    "photodiode",
    "reading",
}
_NOT_LIGHT_WORDS = {"electrical", "elec", "pin"}
_VOLTAGE_WORDS = {"v", "vf", "u", "volt", "volts", "voltage"}
_POWER_UNITS = {**POWER_MW, DBM: None}


@dataclass(frozen=True)
class SweepFile:
    table: Table
    current_ma: Floats
    light: Floats
    light_unit: str
    """mW, or the file's own unit if that is no power."""
    voltage_v: Floats | None


@dataclass(frozen=True)
class SweepColumns:
    """The columns and units that the user states, where a file's header does not say them."""

    current: str | None = None
    power: str | None = None
    voltage: str | None = None
    current_unit: str | None = None
    power_unit: str | None = None


def read_sweep(path: Path, options: ReadOptions, stated: SweepColumns | None = None) -> SweepFile:
    stated = stated or SweepColumns()
    table = read_table(path, options, usual_sheet="sweeps")
    _refuse_several_sweeps(table)
    current = table.choose("current", table.drive_currents(), flag="--current", stated=stated.current)
    light = table.choose("light", _light_candidates(table, current), flag="--power", stated=stated.power)
    if current == light:
        raise InputError(
            f"{path}: the current and the light are both '{table.names[current]}'. Correct --current or --power."
        )
    current_ma = _read_current(table, current, stated.current_unit)
    if stated.power_unit or table.unit(light) in _POWER_UNITS:
        light_values = _read_power(table, light, stated.power_unit)
        light_unit = "mW"
    else:
        light_values = table.numbers(light)
        light_unit = _symbol(table.unit(light) or "a.u.")
        table.read_as.append(f"light: '{table.names[light]}', in its own unit (--power-unit states one)")
    voltage_v = _read_voltage(table, stated.voltage, taken={current, light})
    return SweepFile(table, current_ma=current_ma, light=light_values, light_unit=light_unit, voltage_v=voltage_v)


def _refuse_several_sweeps(table: Table) -> None:
    for column in table.columns_where(lambda name: words(name) == ("sweep",) or names_a_device(name)):
        labels = set(table.text(column))
        if 1 < len(labels) <= len(table.rows) / 2:
            condition = f"{table.names[column]}={min(labels)}"
            raise InputError(f"{table.path} holds several sweeps. Choose one, as in --where '{condition}'.")


def _columns_with(table: Table, vocabulary: set[str]) -> list[int]:
    """Lists the columns that have one of the words in their name, before its unit."""
    return table.columns_where(lambda name: vocabulary & set(split_unit(name)[0]))


def _light_candidates(table: Table, current: int) -> list[int]:
    """Prefers a column in a unit of power to one such as a photocurrent."""
    others = {current, *_columns_with(table, _NOT_LIGHT_WORDS)}
    lights = [column for column in _columns_with(table, _LIGHT_WORDS) if column not in others]
    return [column for column in lights if table.unit(column) in _POWER_UNITS] or lights


def _read_current(table: Table, column: int, stated_unit: str | None) -> Floats:
    unit = table.required_unit(column, CURRENT_MA, flag="--current-unit", stated=stated_unit)
    table.read_as.append(f"current: '{table.names[column]}' in {_symbol(unit)}")
    return _scaled(table.numbers(column), CURRENT_MA[unit])


def _read_power(table: Table, column: int, stated_unit: str | None) -> Floats:
    values = table.numbers(column)
    unit = table.required_unit(column, _POWER_UNITS, flag="--power-unit", stated=stated_unit)
    table.read_as.append(f"light: '{table.names[column]}' in {_symbol(unit)}")
    return mw_from_dbm(values, most_decades=300) if unit == DBM else _scaled(values, POWER_MW[unit])


def _read_voltage(table: Table, stated: str | None, taken: set[int]) -> Floats | None:
    """Returns None unless a column is stated or just one is clearly a voltage. One without a unit is in V."""
    named = _columns_with(table, _VOLTAGE_WORDS)
    candidates = [column for column in named if column not in taken and table.unit(column) in VOLTAGE_V]
    if not stated and len(candidates) != 1:
        return None
    column = table.choose("voltage", candidates, flag="--voltage", stated=stated)
    unit = table.unit(column)
    if unit is None or unit not in VOLTAGE_V:
        unit = "v"
    table.read_as.append(f"voltage: '{table.names[column]}' in {_symbol(unit)}")
    return _scaled(table.numbers(column), VOLTAGE_V[unit])


def _scaled(values: Floats, scale: float) -> Floats:
    """Scales readings, but leaves an instrument's overflow value as it is."""
    return np.where(abs(values) < OVERFLOW_FROM, np.clip(values, -OVERFLOW_FROM, OVERFLOW_FROM) * scale, values)


def _symbol(unit: str) -> str:
    """Writes a unit for people: `ua` gives µA."""
    if unit == DBM:
        return "dBm"
    if len(unit) > 2:
        return unit
    return unit[:-1].replace("u", "µ") + unit[-1].upper()
