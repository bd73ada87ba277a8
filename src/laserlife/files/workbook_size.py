"""Measures the sheets of a zipped workbook; those of an .xlsx from their XML, a block at a time.

The workbook reader takes memory for every cell up to the farthest, and for each use of a shared text, before it can
say how large a sheet is. The size that a sheet states for itself is optional, and counts cells that are only formatted.
"""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from string import ascii_uppercase
from xml.etree import ElementTree
from zipfile import ZipFile

from laserlife.files import limits
from laserlife.files.ods_size import ROW, check_ods_size
from laserlife.files.xlsb_size import check_xlsb_size

_BLOCK_BYTES = 2**20
_SHORTEST_CELL = len('<c t="s"><v>0</v></c>')
_PLACE = b' r="'
"""Starts the place of a cell, as in `<c r="B7">`."""
_SHARED_TEXT_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si/>")
_SHARED_TEXT_USE = re.compile(rb' t="s"[^<]*<(?:\w+:)?v>(\d{1,10})<')
_REST_OF_FILLED_CELL = rb"[^>]*+(?<!/)>(?!</)"
"""A cell that is only formatted ends at once."""
_PLACE_OF_CELL = re.compile(rb' r="[A-Z]+(\d{1,10})"')


def check_workbook_size(path: Path, data: bytes, sheet: str | None) -> None:
    """Refuses a zipped workbook that is past the limits. It measures the `sheet` if there is one, or else all."""
    with ZipFile(io.BytesIO(data)) as archive:
        limits.check_unpacked(path, sum(member.file_size for member in archive.infolist()))
        if content := _part(archive, "content.xml"):
            check_ods_size(path, lambda: _blocks(archive, content, cut_before=ROW))
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.bin", name, re.IGNORECASE):
                with archive.open(name) as records:
                    check_xlsb_size(path, records)
        parts = _sheet_parts(archive)
        if sheet in parts:
            parts = {sheet: parts[sheet]}
        text_sizes = _shared_text_sizes(archive)
        for part in parts.values():
            _check_sheet(path, archive, part, text_sizes)


def _check_sheet(path: Path, archive: ZipFile, part: str, text_sizes: list[int]) -> None:
    most_uses = archive.getinfo(part).file_size // _SHORTEST_CELL
    texts_could_be_too_large = most_uses * max(text_sizes, default=0) > limits.MOST_UNPACKED_BYTES
    text_bytes = 0
    rows = 0
    columns = 0
    unplaced_cells = 0
    for block in _blocks(archive, part, cut_before=_PLACE):
        if _PLACE_OF_CELL.search(block):
            rows = max(rows, _last_filled_row(block))
            columns = _last_filled_column(block, columns)
        else:  # cells need not say their place, and then each follows the last
            rows += block.count(b"</c></row>")
            unplaced_cells += block.count(b"</c>")
            if unplaced_cells > limits.MOST_CELLS:
                raise limits.too_many_cells(path, f"it has them by row {rows:,}")
        limits.check_shape(path, rows, columns)
        if texts_could_be_too_large:
            used = map(int, _SHARED_TEXT_USE.findall(block))
            text_bytes += sum(text_sizes[index] for index in used if index < len(text_sizes))
            limits.check_unpacked(path, text_bytes)


def _sheet_parts(archive: ZipFile) -> dict[str, str]:
    """The name in the archive of each sheet's XML. Other kinds of workbook have none."""
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return {}
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {}
    for entry in book.iterfind(".//{*}sheet"):
        link_id = next((value for key, value in entry.items() if key.endswith("}id")), None)
        target = targets.get(link_id, "").removeprefix("/").removeprefix("xl/")
        if part := _part(archive, f"xl/{target}"):
            parts[entry.get("name", "")] = part
    return parts


def _part(archive: ZipFile, name: str) -> str | None:
    return next((part for part in archive.namelist() if part.lower() == name.lower()), None)


def _blocks(archive: ZipFile, part: str, cut_before: bytes) -> Iterator[bytes]:
    """Yields a part of the archive in blocks, each cut at the last `cut_before` in it, if there is one."""
    rest = b""
    with archive.open(part) as file:
        while more := file.read(_BLOCK_BYTES):
            block = rest + more
            cut = block.rfind(cut_before)
            if cut <= 0:
                cut = len(block)
            yield block[:cut]
            rest = block[cut:]
    yield rest


def _last_filled_row(block: bytes) -> int:
    """Returns 0 if no cell in the block has a value."""
    last_value = block.rfind(b"v>")
    last_value = max(last_value, block.rfind(b"is>", max(last_value, 0)))
    if last_value < 0:
        return 0
    found = _PLACE_OF_CELL.match(block, block.rfind(_PLACE, 0, last_value))
    return int(found[1]) if found else 0


def _last_filled_column(block: bytes, at_least: int) -> int:
    """Columns are numbered from 1. It searches only for those further right, which is far faster than listing all."""
    last = at_least
    start = 0
    while found := re.compile(_filled_cell_right_of(last)).search(block, start):
        # One cell after another would need a new pattern for each column of a wide sheet.
        further = found.re.findall(block, found.start(), found.end() + _BLOCK_BYTES // 16)
        last = max(map(_column_number, further))
        start = found.end()
    return last


def _filled_cell_right_of(column: int) -> bytes:
    """A column further right has more letters, or as many with a later one at the first place where they differ."""
    letters = _column_letters(column)
    further = [f"[A-Z]{{{len(letters) + 1},7}}"]
    for place, letter in enumerate(letters):
        if later := ascii_uppercase.partition(letter)[2]:
            same_start = letters[:place]
            any_ending = "[A-Z]" * (len(letters) - place - 1)
            further.append(f"{same_start}[{later}]{any_ending}")
    return rf' r="({"|".join(further)})\d+"'.encode() + _REST_OF_FILLED_CELL


def _column_letters(number: int) -> str:
    letters = ""
    while number:
        number, place = divmod(number - 1, 26)
        letters = ascii_uppercase[place] + letters
    return letters


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _shared_text_sizes(archive: ZipFile) -> list[int]:
    """The bytes of each shared text, with its markup."""
    part = _part(archive, "xl/sharedStrings.xml")
    if part is None:
        return []
    sizes = [0]
    for block in _blocks(archive, part, cut_before=b"<"):
        first, *others = map(len, _SHARED_TEXT_END.split(block))
        sizes[-1] += first
        sizes += others
    return sizes
