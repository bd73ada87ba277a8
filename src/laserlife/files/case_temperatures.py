"""Finds the temperature at which a sweep was taken: in a table's column, a block's title or a file's name."""

import re

import numpy as np

from laserlife.analysis.acceleration import ZERO_C_IN_K
from laserlife.analysis.estimate import Floats
from laserlife.errors import InputError
from laserlife.files.header_words import parse_header
from laserlife.files.headers import (
    may_name_a_stress_temperature,
    names_a_readout_temperature,
    names_a_stress_temperature,
)
from laserlife.files.stresses import read_celsius
from laserlife.files.sweep_columns import STRESS_WORDS
from laserlife.files.table import ReadOptions, Table
from laserlife.files.units import TEMPERATURE_SCALES

_NOT_OF_THE_CASE = {"tj", "junction", *STRESS_WORDS} - {"oven"}
_MOUNTS = {"t", "tec", "stage", "chuck", "mount", "plate", "base", "ths", "hs", "tset", "setpoint", "thermistor"}
_STARTS_A_WORD = r"(?<![^\W_])(?<!\d[.,])"
# A hyphen straight after a word joins it to the number, and is no sign.
_AMOUNT = rf"(?P<minus>{_STARTS_A_WORD}(?:-|m|minus|neg)|(?<=[tp])-|−)?(?P<number>\d+(?:[.,p]\d+)?)"
_FORMS = tuple(
    re.compile(rf"{_STARTS_A_WORD}{form}(?![^\W_])", re.IGNORECASE)
    for form in (
        rf"(?:(?:t|temp)[ =]*)?{_AMOUNT} ?(?:°|deg)? ?C",
        r"(?:(?:t|temp)[ =]*)?(?P<kelvin>[1-4]\d\d(?:[.,p]\d+)?) ?K",
        rf"temp(?:erature)?[ =_]*{_AMOUNT}",
    )
)


def temperature_in(text: str) -> tuple[float, str] | None:
    """The °C in a name such as `A01_85C`, `A01_-40C`, `300K` or `Temp20`, and the rest. None unless there is one."""
    for form in _FORMS:
        if values := {_celsius(found) for found in form.finditer(text)}:
            return (values.pop(), form.sub("", text)) if len(values) == 1 else None
    return None


def read_case_temperatures(table: Table, options: ReadOptions) -> tuple[int, Floats]:
    """The column, and each row's °C. An empty cell has the temperature of the row above."""
    candidates = _candidates(table)
    if not candidates and options.temp is None:
        raise InputError(
            f"{table.path}: no column is clearly the temperature. Name it with --temp. If there is none, give each"
            " sweep rows of its own with a column temp_c, or a file named like A01_25C.csv, or list the files in an"
            " index.csv with the columns file, device and temp_c."
        )
    column = table.choose("temperature", candidates, flag="--temp", stated=options.temp)
    if not table.is_numeric(column) and (written := _written_out(table, column)) is not None:
        table.read_as.append(f"temperature: '{table.names[column]}'")
        temps_c = written
    else:
        temps_c = read_celsius(table, column, options.temp_unit, required=False)
    known = np.isfinite(temps_c)
    if not known[0]:
        raise table.error(0, column, "the temperature is missing. Fill it in.")
    return column, temps_c[np.maximum.accumulate(np.where(known, np.arange(len(known)), 0))]


def _celsius(found: re.Match[str]) -> float:
    parts = found.groupdict()
    number = float(re.sub("[,pP]", ".", parts.get("kelvin") or parts["number"]))
    if parts.get("kelvin"):
        return number - ZERO_C_IN_K
    return -number if parts["minus"] else number


def _candidates(table: Table) -> list[int]:
    """A measured temperature comes before a set one. That of a junction or of a stress is never taken unasked."""
    columns = [c for c in table.columns if _NOT_OF_THE_CASE.isdisjoint(parse_header(table.names[c]).words)]
    filled = [column for column in columns if any(table.text(column))]
    for fits in (
        names_a_readout_temperature,
        names_a_stress_temperature,
        may_name_a_stress_temperature,
        _names_a_mount,
    ):
        if found := [column for column in filled if fits(table.names[column])]:
            return found
    return [column for column in filled if table.varies(column) and _written_out(table, column) is not None]


def _names_a_mount(name: str) -> bool:
    header = parse_header(name)
    return header.unit in TEMPERATURE_SCALES and not _MOUNTS.isdisjoint(header.words)


def _written_out(table: Table, column: int) -> Floats | None:
    """Reads cells such as `25 °C`, if all are so."""
    cells = table.text(column)
    celsius = {"": np.nan}
    for cell in set(cells) - {""}:
        if (found := temperature_in(cell)) is None:
            return None
        celsius[cell] = found[0]
    return np.array([celsius[cell] for cell in cells])
