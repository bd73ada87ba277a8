"""Measures the sheets of an .ods workbook from its XML, in which one tag can stand for millions of cells."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from laserlife.errors import InputError
from laserlife.files import limits

ROW = b"<table:table-row"
_SHEET = b"<table:table "
_ROW_END = b"</table:table-row>"
_ROWS_REPEATED = re.compile(rb'[^>]*number-rows-repeated="(\d{1,12})"')
_COLUMNS_REPEATED = re.compile(rb'number-columns-repeated="(\d{1,12})"')
_CELL = re.compile(rb"<table:(?:covered-)?table-cell")
_FILLED = b"value-type="
_MOST_ROW_MB = 32


def check_ods_size(path: Path, blocks: Callable[[], Iterable[bytes]]) -> None:
    """`blocks` yields the XML, cut before rows. Empty rows and cells count only if a value comes after them."""
    limits.check_shape(path, rows=sum(block.count(_ROW_END) for block in blocks()), columns=1)  # far quicker
    rows = 0
    columns = 0
    text_bytes = 0
    for row in _rows(path, blocks()):
        repeated = _ROWS_REPEATED.match(row)
        times = int(repeated[1]) if repeated else 1
        rows += times
        if _FILLED in row:
            width, size = _width_and_text_bytes(row)
            columns = max(columns, width)
            text_bytes += size * times
            limits.check_shape(path, rows, columns)
            limits.check_unpacked(path, text_bytes)
        if _SHEET in row:
            rows = 0
            columns = 0


def _rows(path: Path, blocks: Iterable[bytes]) -> Iterator[bytes]:
    """What follows the opening of each row's tag, up to the next."""
    rest = b""
    for block in blocks:
        *whole, rest = (rest + block).split(ROW)
        if len(rest) > _MOST_ROW_MB * 2**20:
            raise InputError(f"{path} has a row of more than {_MOST_ROW_MB} MB, the most that is read. Save it as CSV.")
        yield from whole
    yield rest


def _width_and_text_bytes(row: bytes) -> tuple[int, int]:
    filled = row[: row.rfind(_FILLED)]
    last_tag_end = row.find(b">", len(filled))
    if b"columns-repeated" not in row[:last_tag_end]:
        return filled.count(b"<table:table-cell") + filled.count(b"<table:covered-table-cell"), len(row)
    width = 0
    reached = 0
    size = 0
    for cell in _CELL.split(row)[1:]:
        tag, _, content = cell.partition(b">")
        repeated = _COLUMNS_REPEATED.search(tag)
        times = int(repeated[1]) if repeated else 1
        reached += times
        if _FILLED in tag:
            width = reached
            size += len(content) * times
    return width, size
