"""Reads the columns that sort a table's rows into lots or failure modes."""

from laserlife.files.headers import names_a_lot, names_a_mode
from laserlife.files.table import Table
from laserlife.files.units import words


def lot_column(table: Table, stated: str | None) -> int | None:
    """Of several, such as a lot and a wafer, it is the one that says lot, or else the first."""
    if stated is not None:
        return table.find(stated, "--lot")
    candidates = table.columns_where(names_a_lot)
    plain = [column for column in candidates if "lot" in words(table.names[column])]
    return next(iter(plain or candidates), None)


def mode_column(table: Table, stated: str | None) -> int | None:
    if stated is not None:
        return table.find(stated, "--mode")
    candidates = table.columns_where(names_a_mode)
    plain = [column for column in candidates if "mode" in words(table.names[column])]
    return next(iter(plain or candidates), None)


def read_labels(table: Table, column: int | None, role: str) -> list[str] | None:
    """The column's cells. Those that differ only in case or spacing get the first one's spelling."""
    if column is None:
        return None
    cells = table.text(column)
    spellings: dict[str, str] = {}
    label_of = {cell: spellings.setdefault(" ".join(cell.casefold().split()), cell) for cell in dict.fromkeys(cells)}
    if len(spellings) > 1:
        table.read_as.append(f"{role}: '{table.names[column]}'")
    return [label_of[cell] for cell in cells]
