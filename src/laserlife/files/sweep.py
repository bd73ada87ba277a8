"""One L-I sweep from a file."""

from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from laserlife.analysis.li.clean import OVERFLOW_FROM
from laserlife.errors import InputError
from laserlife.files.columns import Floats, header_unit, is_current, unit_of
from laserlife.files.table import ReadOptions, Table, names_a_device, read_table
from laserlife.files.units import CURRENT_MA, POWER_MW, VOLTAGE_V, split_unit, words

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
_VOLTAGE_WORDS = {"v", "vf", "u", "volt", "volts", "voltage"}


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
    """For what a file's header does not say."""

    current: str | None = None
    power: str | None = None
    voltage: str | None = None
    current_unit: str | None = None
    power_unit: str | None = None


def read_sweep(path: Path, options: ReadOptions, stated: SweepColumns | None = None) -> SweepFile:
    current, power, voltage, current_unit, power_unit = astuple(stated or SweepColumns())
    table = read_table(path, options, "sweeps")
    for k, name in enumerate(table.names):
        if (words(name) == ("sweep",) or names_a_device(name)) and 1 < len(found := set(table.text(k))) <= len(
            table.rows
        ) / 2:
            raise InputError(f"{path} holds several sweeps. Choose one, as in --where '{name}={min(found)}'.")
    columns = range(len(table.names)) if table.has_header else range(0)
    named = {k: set(split_unit(table.names[k])[0]) for k in columns}
    x = table.choose(current, [k for k in columns if is_current(table, k)], "current", "--current")
    lights = [k for k in columns if k != x and named[k] & _LIGHT_WORDS and not named[k] & {"electrical", "elec", "pin"}]
    powers = [k for k in lights if header_unit(table, k) in (*POWER_MW, "dbm")]
    y = table.choose(power, powers or lights, "light", "--power")
    if x == y:
        raise InputError(
            f"{path}: the current and the light are both '{table.names[x]}'. Correct --current or --power."
        )
    unit = unit_of(table, x, current_unit, CURRENT_MA, "--current-unit")
    current_ma = _scaled(table.numbers(x), CURRENT_MA[unit])
    table.read_as.append(f"current: '{table.names[x]}' in {_shown(unit)}")

    light, light_unit = table.numbers(y), header_unit(table, y)
    if power_unit or light_unit in (*POWER_MW, "dbm"):
        light_unit = unit_of(table, y, power_unit, POWER_MW | {"dbm": 0}, "--power-unit")
        table.read_as.append(f"light: '{table.names[y]}' in {_shown(light_unit)}")
        light = 10 ** np.clip(light / 10, -300, 300) if light_unit == "dbm" else _scaled(light, POWER_MW[light_unit])
        light_unit = "mW"
    else:
        light_unit = _shown(light_unit) if light_unit else "a.u."
        table.read_as.append(f"light: '{table.names[y]}', in its own unit (--power-unit states one)")

    volts = [k for k in columns if k not in (x, y) and named[k] & _VOLTAGE_WORDS and header_unit(table, k) in VOLTAGE_V]
    voltage_v = None
    if voltage or len(volts) == 1:
        v = table.choose(voltage, volts, "voltage", "--voltage")
        volt_unit = unit if (unit := header_unit(table, v) or "") in VOLTAGE_V else "v"
        voltage_v = _scaled(table.numbers(v), VOLTAGE_V[volt_unit])
        table.read_as.append(f"voltage: '{table.names[v]}' in {_shown(volt_unit)}")
    return SweepFile(table, current_ma, light, light_unit, voltage_v)


def _scaled(values: Floats, scale: float) -> Floats:
    """An instrument's overflow value stays what it is."""
    return np.where(abs(values) < OVERFLOW_FROM, np.clip(values, -OVERFLOW_FROM, OVERFLOW_FROM) * scale, values)


def _shown(unit: str) -> str:
    if unit == "dbm":
        return "dBm"
    return unit[:-1].replace("u", "µ") + unit[-1].upper() if len(unit) <= 2 else unit
