"""Finds the units that a table gives in a column of their own, to the right of the values."""

from typing import TYPE_CHECKING

from laserlife.errors import InputError
from laserlife.files.header_words import parse_header
from laserlife.files.numbers import MISSING
from laserlife.files.units import ALL_UNITS, words

if TYPE_CHECKING:
    from laserlife.files.table import Table

_UNIT_NAMES = {"unit", "units", "uom"}


def units_beside(table: "Table") -> dict[int, str]:
    """By the column of values. A Keithley buffer has `Amp DC` there. Units that differ between rows are refused."""
    units = {}
    for column in table.columns if table.has_header else ():
        name = table.names[column]
        if column == 0 or _UNIT_NAMES.isdisjoint(words(name)[-1:]) or parse_header(table.names[column - 1]).unit:
            continue
        cells = {row[column]: None for row in table.rows if row[column].lower() not in MISSING}
        cell_of = {next(iter(words(cell)), ""): cell for cell in cells}
        if not cell_of or not cell_of.keys() <= ALL_UNITS:  # such a column may name the devices
            continue
        if len(cell_of) > 1:
            first, second, *_ = cell_of.values()
            raise InputError(
                f"{table.path}: '{name}' gives '{table.names[column - 1]}' in {first} and in {second}. Convert the"
                f" values to one unit, or choose rows with --where '{name}={first}'. If these are no units, rename it."
            )
        units[column - 1] = next(iter(cell_of))
    return units
