"""Settles the unit of a column's values, from its header and from what the user states. It never guesses."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from laserlife.errors import InputError, suggest
from laserlife.files.codes import FileCode
from laserlife.files.header_words import Header, parse_header
from laserlife.files.table import Table
from laserlife.files.units import unit_word


@dataclass(frozen=True)
class ColumnUnit:
    name: str
    factor: float = 1.0
    """A value times this is in that unit."""

    def text(self, symbol: str | None = None) -> str:
        return (symbol or self.name) if self.factor == 1 else f"units of {self.factor:,.10g} {symbol or self.name}"


def unit_of(table: Table, column: int, known: Mapping[str, object], *, flag: str, stated: str | None) -> ColumnUnit:
    """One of the `known` units. `stated` may have a multiplier too, as in `100 h`."""
    name = table.names[column]
    header = parse_header(name) if table.has_header else Header((), None)
    if stated is not None:
        table.heeded.add(flag)
        return _stated_unit(table, column, header, known, flag=flag, stated=stated)
    unit = table.unit(column)
    if unit is None or unit not in known:
        choices = ", ".join(_one_spelling_each(known))
        raise InputError(f"{table.path}: the column '{name}' does not say its unit. Give {flag} ({choices}).")
    if header.unclear:
        raise InputError(
            f"{table.path}: in the header '{name}', '{header.unclear}' may change the unit. If the values are plain"
            f" {unit}, give {flag} {unit}. For a multiple, give it as in {flag} '100 {unit}'."
        )
    if header.unknown:
        finding = f"'{name}' is read as plain {unit}. If '{header.unknown}' changes that unit, give {flag}."
        table.warn(FileCode.HEADER_IN_DOUBT, finding)
    return ColumnUnit(unit, header.factor)


def _stated_unit(
    table: Table, column: int, header: Header, known: Mapping[str, object], *, flag: str, stated: str
) -> ColumnUnit:
    multiple = stated_multiple(stated)
    if multiple and multiple.name in known:
        return multiple
    unit = unit_word(stated)
    if unit not in known:
        raise InputError(f"{flag} is '{stated}'. {suggest(stated, known)}")
    own = table.unit(column) or ""
    if known.get(own) == known[unit]:
        return ColumnUnit(unit, header.factor)
    own_size = known.get(own or "h")
    if isinstance(own_size, float) and known[unit] == own_size * header.factor:
        return ColumnUnit(unit)  # the multiplier is a part of the stated unit, as in kh
    if own not in known:
        return ColumnUnit(unit, header.factor)
    finding = f"'{table.names[column]}' is read in {stated}, as {flag} says, although its header says otherwise."
    table.warn(FileCode.HEADER_IN_DOUBT, finding)
    return ColumnUnit(unit)


def stated_multiple(stated: str) -> ColumnUnit | None:
    """Reads a unit such as `100 h`."""
    found = re.fullmatch(r"\s*(\d{1,12}(?:\.\d{1,12})?(?:e-?\d)?)\s*(\D+)", stated)
    return ColumnUnit(unit_word(found[2]), float(found[1])) if found and float(found[1]) > 0 else None


def _one_spelling_each(units: Mapping[str, object]) -> list[str]:
    first_spelling: dict[object, str] = {}
    for spelling, meaning in units.items():
        first_spelling.setdefault(meaning, spelling)
    return list(first_spelling.values())
