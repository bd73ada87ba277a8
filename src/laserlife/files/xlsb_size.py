"""Measures a sheet of an .xlsb workbook from its records."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from laserlife.files import limits

_ROW = 0
_CELLS_WITH_A_VALUE = range(2, 12)
_DIMENSION = 148


def check_xlsb_size(path: Path, sheet: IO[bytes]) -> None:
    """The size that a sheet states counts cells that are only formatted, so where it is too large the cells decide."""
    rows = 0
    columns = 0
    for kind, body in _records(sheet):
        if kind == _DIMENSION and len(body) >= 16:
            _, last_row, _, last_column = struct.unpack_from("<4I", body)
            if last_row < limits.MOST_ROWS and (last_row + 1) * (last_column + 1) <= limits.MOST_CELLS:
                return
        elif kind == _ROW:
            rows = int.from_bytes(body[:4], "little") + 1
        elif kind in _CELLS_WITH_A_VALUE:
            columns = max(columns, int.from_bytes(body[:4], "little") + 1)
            limits.check_shape(path, rows, columns)


def _records(sheet: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    while (kind := _number(sheet)) is not None and (size := _number(sheet)) is not None:
        yield kind, sheet.read(size)


def _number(sheet: IO[bytes]) -> int | None:
    """Seven bits a byte, the lowest first. None at the end."""
    number = 0
    for shift in range(0, 28, 7):
        if not (byte := sheet.read(1)):
            return None
        number |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            break
    return number
