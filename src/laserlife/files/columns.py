"""The columns that several kinds of table share: time, temperature and the other stresses."""

import re
import time
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from laserlife.analysis.acceleration import ZERO_C_IN_K
from laserlife.errors import InputError, suggest
from laserlife.files.codes import FileCode
from laserlife.files.numbers import DATE, DURATION
from laserlife.files.table import ReadOptions, Table
from laserlife.files.units import CURRENT_MA, TEMPERATURE, TIME_H, VOLTAGE_V, split_unit, unit_word, words

Floats = NDArray[np.float64]

_TEMPERATURE_WORDS = {"temp", "temperature", "tj", "ta", "tc", "tcase", "tamb", "oven", "ambient", "junction"}
_TIME_WORDS = {"time", "t", "elapsed", "age", "duration", "date", "datetime", "timestamp", "life", "lifetime", "ttf"}
_CURRENT_WORDS = {"current", "curr", "i", "if", "bias", "ild", "drive"}
_NOT_DRIVE = {"pd", "photo", "photodiode", "photocurrent", "monitor", "mpd", "detector", "threshold", "th", "op"}
_MEASURED_WORDS = {"measured", "readout", "sweep"}
_KELVIN_FROM = 260.0


def unit_of(table: Table, column: int, stated: str | None, known: Mapping[str, object], flag: str) -> str:
    """From the flag or the header. A unit is never guessed."""
    if stated is not None and unit_word(stated) not in known:
        raise InputError(f"{flag} is '{stated}'. {suggest(stated, known)}")
    unit = unit_word(stated) if stated else header_unit(table, column)
    if unit is None or unit not in known:
        choices = ", ".join(list({value: word for word, value in reversed(list(known.items()))}.values())[::-1])
        raise InputError(
            f"{table.path}: the column '{table.names[column]}' does not say its unit. Give {flag} ({choices})."
        )
    return unit


def header_unit(table: Table, column: int) -> str | None:
    """A Keithley buffer keeps it in the next column, as in `Amp DC`."""
    unit = split_unit(table.names[column])[1] if table.has_header else None
    if unit is None and table.names[column + 1 : column + 2] == ["Unit"]:
        return next(iter(words(table.rows[0][column + 1])), None)
    return unit


def is_current(table: Table, column: int) -> bool:
    base, unit = set(split_unit(table.names[column])[0]), header_unit(table, column)
    named = bool(base & _CURRENT_WORDS) and (unit in CURRENT_MA or base <= _CURRENT_WORDS | {"ld", "laser", "set"})
    return (named or (base == {"value"} and unit in CURRENT_MA)) and not base & _NOT_DRIVE


def is_temperature(name: str, measured: bool = False) -> bool:
    base, unit = split_unit(name)
    named = bool(set(base) & _TEMPERATURE_WORDS) or (unit in TEMPERATURE and bool(set(base) & {"t", *_MEASURED_WORDS}))
    return named and (unit in TEMPERATURE or "temp" in "".join(base)) and bool(set(base) & _MEASURED_WORDS) == measured


def is_time(name: str) -> bool:
    base, unit = split_unit(name)
    return (unit in TIME_H or (unit is None and bool(set(base) & _TIME_WORDS))) and not any(p.isdecimal() for p in base)


def hours_in(table: Table, column: int, options: ReadOptions, required: bool = True) -> Floats:
    cells = table.text(column)
    if all(found := [DURATION.fullmatch(cell) for cell in cells[:20]]) and found:
        if None in (found := [DURATION.fullmatch(cell) for cell in cells]):
            raise table.error(found.index(None), column, "write the time as hours:minutes:seconds, like the others.")
        table.read_as.append(f"time: '{table.names[column]}', as hours:minutes:seconds")
        return np.array([int(x[1]) + int(x[2]) / 60 + float(x[3] or 0) / 3600 for x in found if x])
    unit = unit_of(table, column, options.time_unit, TIME_H, "--time-unit")
    table.read_as.append(f"time: '{table.names[column]}' in {unit}")
    hours = table.numbers(column, required) * TIME_H[unit]
    if (hours < 0).any():
        raise table.error(int(np.argmax(hours < 0)), column, "a time cannot be negative. Correct it.")
    return hours


def has_dates(table: Table, column: int) -> bool:
    return DATE.fullmatch(table.rows[0][column]) is not None


def date_hours(table: Table, column: int, options: ReadOptions) -> Floats:
    """Hours since 1970 UTC."""
    cells = table.text(column)
    hours, order = parse_dates(cells, options, lambda row, message: table.error(row, column, message))
    table.read_as.append(f"time: dates in '{table.names[column]}' ({order})")
    return hours


def parse_dates(cells: list[str], options: ReadOptions, error: Callable[[int, str], InputError]) -> tuple[Floats, str]:
    """Also gives the order of day, month and year."""
    import pandas as pd  # slow to import, and only dates need it

    distinct, order = list(dict.fromkeys(cells)), options.dates
    if bad := next((cell for cell in distinct if not DATE.fullmatch(cell)), None):
        raise error(cells.index(bad), f"'{bad[:40]}' is not a date like the others. Correct it.")
    leading = [tuple(map(int, re.split(r"[-/.]", cell)[:2])) for cell in distinct]
    possible = [name for name, month in (("mdy", 0), ("dmy", 1)) if all(pair[month] <= 12 for pair in leading)]
    if order not in (None, "dmy", "mdy"):
        raise InputError(f"--dates is '{order}'. Give dmy or mdy.")
    if all(first > 31 for first, _ in leading):
        order = "ymd"
    elif order is None and len(possible) == 2 and any(a != b for a, b in leading):
        raise error(0, f"in '{cells[0]}' the day or the month could come first. Give --dates dmy or mdy.")
    elif (order := order or next(iter(possible), "dmy")) not in possible:
        row = next(k for k, cell in enumerate(cells) if leading[distinct.index(cell)][order == "dmy"] > 12)
        raise error(row, f"'{cells[row]}' cannot be read as {order}. Correct it, or give --dates.")
    times = pd.to_datetime(distinct, format="mixed", dayfirst=order == "dmy", utc=True, errors="coerce")
    if times.isna().any():
        raise error(cells.index(distinct[int(np.argmax(times.isna()))]), "there is no such date. Correct it.")
    hours = dict(zip(distinct, (moment.timestamp() / 3600 for moment in times), strict=True))
    for cell in distinct if options.local_dates else ():
        if hours[cell] > 0 and not re.search(r":\d\d.*(Z|[+-]\d\d:?\d\d)$", cell):
            hours[cell] -= time.localtime(3600 * hours[cell]).tm_gmtoff / 3600
    return np.array([hours[cell] for cell in cells]), order


def celsius(table: Table, column: int, stated: str | None, required: bool = True) -> Floats:
    scale = TEMPERATURE[unit_of(table, column, stated, TEMPERATURE, "--temp-unit")]
    values = table.numbers(column, required)
    if scale == "C" and stated is None and (values >= _KELVIN_FROM).any() and not (values < 225).any():
        raise table.error(
            int(np.nanargmax(values)),
            column,
            f"{np.nanmax(values):g} °C looks like kelvin. Give --temp-unit K, or --temp-unit C if it really"
            " was that hot.",
        )
    temp_c = {"C": values, "K": values - ZERO_C_IN_K, "F": (values - 32) / 1.8}[scale]
    if (temp_c < -200).any():
        raise table.error(
            int(np.nanargmin(temp_c)), column, f"{np.nanmin(temp_c):g} °C is too cold to be true. Check its unit."
        )
    table.read_as.append(f"temperature: '{table.names[column]}' in {'K' if scale == 'K' else '°' + scale}")
    return temp_c


def stresses_in(
    table: Table, use: Mapping[str, float], options: ReadOptions, taken: set[int], exponent: bool
) -> tuple[dict[str, Floats], dict[str, float]]:
    """The stress columns and the use conditions, under the analysis's names. Adds their columns to `taken`.

    The temperature is always a stress. Any other is one when the use conditions name it, and the
    current or its density also when an `exponent` is wanted for it.
    """
    free = [k for k in range(len(table.names)) if k not in taken]
    temperatures = [k for k in free if is_temperature(table.names[k])]
    currents = [k for k in free if is_current(table, k)]
    stress: dict[str, Floats] = {}
    levels: dict[str, float] = {}
    temperature = None
    if temperatures or options.temp or "temp_c" in use:
        exact = [k for k in temperatures if words(table.names[k]) == ("temp", "c")]
        taken.add(temperature := table.choose(options.temp, exact or temperatures, "temperature", "--temp"))
        stress["temp_c"] = celsius(table, temperature, options.temp_unit)
    for name, level in use.items():
        by_role = name == "current_ma" and len(currents) == 1
        column = temperature if name == "temp_c" else currents[0] if by_role else table.find(name, "--use")
        if column is None or column == temperature:
            if name != "temp_c" and header_unit(table, temperature or 0) in ("k", "f"):
                raise InputError(f"Give the use temperature in °C, as --use temp_c=VALUE, rather than as {name}.")
            levels["temp_c"] = level
            continue
        scale = CURRENT_MA.get(header_unit(table, column) or "", 1.0) if by_role else 1.0
        stress[name], levels[name] = _positive(table, column) * scale, level
        taken.add(column)
    if exponent and set(stress) <= {"temp_c"}:
        densities = [k for k in free if words(table.names[k]) == ("density", "ka", "cm2")]
        if len(drives := densities or currents) == 1:
            to_ma = CURRENT_MA.get(header_unit(table, drives[0]) or "")
            name = "density_ka_cm2" if densities else "current_ma" if to_ma else table.names[drives[0]]
            stress[name] = _positive(table, drives[0]) * (to_ma or 1.0)
            taken.add(drives[0])
    return stress, levels


def warn_of_unused_stress(table: Table, taken: set[int]) -> None:
    for k, name in enumerate(table.names):
        like_stress = is_current(table, k) or set(words(name)) & {"voltage", "density", "humidity", "rh", *VOLTAGE_V}
        if k not in taken and like_stress and table.numeric(k) and 1 < len(set(table.text(k))) <= 20:
            table.warn(
                FileCode.STRESS_COLUMN_UNUSED,
                f"'{name}' varies but is not in the model. If it is a stress, add --use '{name}=VALUE'.",
            )


def _positive(table: Table, column: int) -> Floats:
    values = table.numbers(column, required=True)
    if (values <= 0).any():
        raise table.error(
            int(np.argmax(values <= 0)), column, "a power-law stress must be above zero. Remove unstressed rows."
        )
    table.read_as.append(f"power law: '{table.names[column]}'")
    return values
