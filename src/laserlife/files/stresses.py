"""Reads the columns of a table that say how each device was stressed: its temperature, its current and others."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from laserlife.analysis.acceleration import DENSITY, TEMPERATURE, ZERO_C_IN_K
from laserlife.analysis.estimate import Floats
from laserlife.errors import InputError
from laserlife.files.accounting import has_few_levels
from laserlife.files.codes import FileCode
from laserlife.files.column_unit import unit_of
from laserlife.files.header_words import parse_header
from laserlife.files.headers import may_name_a_stress_temperature, names_a_stress_temperature
from laserlife.files.table import ReadOptions, Table
from laserlife.files.units import CURRENT_MA, TEMPERATURE_SCALES, words
from laserlife.quantities import TOO_COLD_K, TOO_HOT_C

_CURRENT = "current_ma"
_TOO_COLD_C = -200.0


@dataclass(frozen=True)
class Stresses:
    """The stress of each row and the use conditions, both under the analysis's names."""

    columns: dict[str, Floats] = field(default_factory=dict)
    use: dict[str, float] = field(default_factory=dict)


def read_stresses(
    table: Table, options: ReadOptions, taken: set[int], *, use: Mapping[str, float], exponent: bool
) -> Stresses:
    """Finds the stresses among the columns that are not `taken`, and adds theirs to `taken`.

    The temperature is always a stress. Any other is one when the `use` conditions name it, and the
    current or its density also when an `exponent` is wanted for it.
    """
    currents = [column for column in table.drive_currents() if column not in taken]
    densities = [column for column in _columns_spelled(table, DENSITY) if column not in taken]
    stresses = Stresses()
    temperature = _temperature_column(table, options, taken, required=TEMPERATURE in use)
    if temperature is not None:
        stresses.columns[TEMPERATURE] = read_celsius(table, temperature, options.temp_unit)
        taken.add(temperature)

    for name, level in use.items():
        if name == TEMPERATURE:
            stresses.use[name] = level
            continue
        is_the_current = name == _CURRENT and len(currents) == 1
        column = currents[0] if is_the_current else table.find(name, "--use")
        if column == temperature:
            if table.unit(column) in ("k", "f"):
                raise InputError(f"Give the use temperature in °C, as --use temp_c=VALUE, rather than as {name}.")
            stresses.use[TEMPERATURE] = level
            continue
        values = _read_power_law_stress(table, column)
        stresses.columns[name] = _in_ma(table, column, values) if is_the_current else values
        stresses.use[name] = level
        taken.add(column)

    drives = densities or currents
    if exponent and set(stresses.columns) <= {TEMPERATURE} and len(drives) == 1:
        (column,) = drives
        name = DENSITY if densities else _current_name(table, column)
        stresses.columns[name] = _in_ma(table, column, _read_power_law_stress(table, column))
        taken.add(column)
    return stresses


def read_celsius(table: Table, column: int, stated_unit: str | None, *, required: bool = True) -> Floats:
    """Reads a column of temperatures in °C, K or °F as °C, and refuses values that must be in another unit."""
    unit = unit_of(table, column, TEMPERATURE_SCALES, flag="--temp-unit", stated=stated_unit)
    scale = TEMPERATURE_SCALES[unit.name]
    values = table.numbers(column, required=required) * unit.factor
    looks_like_kelvin = (values >= TOO_HOT_C).any() and not (values < TOO_COLD_K).any()
    if scale == "C" and stated_unit is None and looks_like_kelvin:
        raise table.error(
            int(np.nanargmax(values)),
            column,
            f"{np.nanmax(values):g} °C looks like kelvin. Give --temp-unit K, or --temp-unit C if it really"
            " was that hot.",
        )
    temp_c = {"C": values, "K": values - ZERO_C_IN_K, "F": (values - 32) / 1.8}[scale]
    if (temp_c < _TOO_COLD_C).any():
        raise table.error(
            int(np.nanargmin(temp_c)), column, f"{np.nanmin(temp_c):g} °C is too cold to be true. Check its unit."
        )
    symbol = "K" if scale == "K" else f"°{scale}"
    table.read_as.append(f"temperature: '{table.names[column]}' in {unit.text(symbol)}")
    return temp_c


def warn_of_unused_stresses(table: Table, columns: list[int], *, can_be_used: bool = True) -> None:
    """For columns of numbers that have a few levels, and are in no model."""
    for name in (table.names[column] for column in columns):
        if parse_header(name).unit in TEMPERATURE_SCALES:
            remedy = f"If it is the stress temperature, give --temp '{name}'."
        elif can_be_used:
            remedy = f"If it is a stress, add --use '{name}=VALUE'; if a temperature, --temp; if a group, --lot."
        else:
            remedy = "If it is a temperature, give --temp. If another stress, import each level apart with --where."
        finding = f"'{name}' varies but is not in the model, so its levels are pooled. {remedy}"
        table.warn(FileCode.STRESS_COLUMN_UNUSED, finding)


def _columns_spelled(table: Table, stress: str) -> list[int]:
    """Lists the columns that have our own name for a stress, apart from case and punctuation."""
    return table.columns_where(lambda name: words(name) == words(stress))


def _temperature_column(table: Table, options: ReadOptions, taken: set[int], *, required: bool) -> int | None:
    candidates = [column for column in table.columns_where(names_a_stress_temperature) if column not in taken]
    if not candidates:
        possible = table.columns_where(may_name_a_stress_temperature)
        candidates = [column for column in possible if column not in taken and has_few_levels(table, column)]
    if not (candidates or options.temp or required):
        return None
    ours = [column for column in _columns_spelled(table, TEMPERATURE) if column in candidates]
    return table.choose("temperature", ours or candidates, flag="--temp", stated=options.temp)


def _current_name(table: Table, column: int) -> str:
    """A current in no known unit keeps its header for a name, so that it does not pass for mA."""
    return _CURRENT if table.unit(column) in CURRENT_MA else table.names[column]


def _in_ma(table: Table, column: int, values: Floats) -> Floats:
    """Converts a column in a known unit of current, and leaves any other as it is."""
    unit = table.unit(column)
    if unit not in CURRENT_MA:
        return values
    header = parse_header(table.names[column])
    if header.unclear:
        raise InputError(
            f"{table.path}: in the header '{table.names[column]}', '{header.unclear}' may change the unit. Write it as"
            f" 'Current (mA)', or give --use '{table.names[column]}=VALUE' in the file's own unit."
        )
    return values * CURRENT_MA[unit] * header.factor


def _read_power_law_stress(table: Table, column: int) -> Floats:
    values = table.numbers(column, required=True)
    table.refuse_any(values <= 0, column, "a power-law stress must be above zero. Remove unstressed rows.")
    table.read_as.append(f"power law: '{table.names[column]}'")
    return values
