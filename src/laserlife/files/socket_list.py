"""Reads a list of sockets and the serials in them. Every cell stays text, so a serial keeps its leading zeros."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from laserlife.errors import InputError
from laserlife.files.codes import FileCode
from laserlife.files.grid import Grid, read_grid
from laserlife.files.headers import names_a_device, names_a_lot
from laserlife.files.numbers import MISSING
from laserlife.files.units import words
from laserlife.notes import Note

_NUMBERED = {"id", "no", "nr", "number", "name"}
_SOCKET_WORDS = {"socket", "slot", "position", "pos", "site", "channel"}
_SERIAL_WORDS = {"serial", "sn", "s", "n", "serialno", "serialnumber", "barcode"}
_NO_DEVICE = MISSING | {"empty"}
_SHORTENED_NUMBER = re.compile(r"\d[.,]\d+E\+\d+")


@dataclass(frozen=True)
class ListedSocket:
    socket: str
    serial: str
    """Empty for an empty socket."""
    lot: str = ""
    within: str = ""
    """Its oven or its cell, where sockets of one name are in several."""
    line: int = 0


@dataclass(frozen=True)
class SocketList:
    path: Path
    sockets: list[ListedSocket]
    notes: tuple[Note, ...] = ()


def read_socket_list(path: Path) -> SocketList:
    """Two columns need no header, and are then the socket and the serial."""
    grid = read_grid(path, sheet=None, usual_sheet="devices")
    header = next((place for place, row in enumerate(grid.rows) if _is_a_header(row)), None)
    names = ["socket", "serial"] if header is None else [cell.lstrip("#% ") for cell in grid.rows[header]]
    rows = _rows_of_data(grid, header)
    if header is None and (not rows or any(any(row[2:]) for _, row in rows) or not any(any(r[1:]) for _, r in rows)):
        raise InputError(f"{path}: no row names the columns 'socket' and 'serial'. Add one above the list.")
    roles = {
        "socket": _only(path, names, "socket", _names_a_socket),
        "serial": _only(path, names, "serial", _names_a_serial, names_a_device),
        "lot": _only(path, names, "lot", lambda name: words(name) == ("lot",), _names_a_lot),
        "within": _only(path, names, "oven", *(_is_called(word) for word in ("oven", "chamber", "cell"))),
    }
    sockets = []
    for line, row in rows:
        if any(row[len(names) :]):
            raise InputError(f"{path}, line {line}: {len(row)} cells, but the header has {len(names)}. Correct it.")
        cells = {role: "" if at is None or at >= len(row) else row[at] for role, at in roles.items()}
        sockets.append(_listed(path, line, cells))
    unused = [name for at, name in enumerate(names) if name and at not in roles.values()]
    return SocketList(path, sockets, (*_unused_notes(unused), *_zero_notes(grid, sockets)))


def _rows_of_data(grid: Grid, header: int | None) -> list[tuple[int, list[str]]]:
    first = 0 if header is None else header + 1
    rows = zip(grid.lines[first:], grid.rows[first:], strict=True)
    heading = None if header is None else grid.rows[header]
    return [(line, row) for line, row in rows if row != heading and not re.match(r"#(\D|$)", row[0])]


def _listed(path: Path, line: int, cells: dict[str, str]) -> ListedSocket:
    serial = "" if cells["serial"].lower() in _NO_DEVICE else cells["serial"]
    if not cells["socket"]:
        raise InputError(f"{path}, line {line}: the row names no socket. Fill it in, or remove the row.")
    if _SHORTENED_NUMBER.fullmatch(serial) or re.fullmatch(r"#[A-Z/0]+[!?]", serial):
        raise InputError(
            f"{path}, line {line}: a spreadsheet has turned the serial into '{serial}'. Format its column as text, and"
            " enter the serials again."
        )
    if any(len(cell) > 200 or not cell.replace("\u00a0", " ").isprintable() for cell in (serial, cells["lot"])):
        raise InputError(f"{path}, line {line}: the serial or the lot is too long, or has an invisible character.")
    return ListedSocket(cells["socket"], serial, lot=cells["lot"], within=cells["within"], line=line)


def _is_a_header(row: list[str]) -> bool:
    return any(map(_names_a_socket, row)) and any(_names_a_serial(cell) or names_a_device(cell) for cell in row)


def _own_words(name: str) -> set[str]:
    return set(words(name)) - _NUMBERED


def _names_a_socket(name: str) -> bool:
    return len(own := _own_words(name)) == 1 and own <= _SOCKET_WORDS


def _names_a_serial(name: str) -> bool:
    own = _own_words(name) - {"device", "laser", "dut", "unit"}
    return bool(own) and own <= _SERIAL_WORDS and own not in ({"s"}, {"n"})


def _names_a_lot(name: str) -> bool:
    """A column 'batch' is the burn-in's own, and no lot of wafers."""
    return names_a_lot(name) and "batch" not in words(name)


def _is_called(word: str) -> Callable[[str], bool]:
    return lambda name: _own_words(name) == {word}


def _only(path: Path, names: list[str], role: str, *tests: Callable[[str], bool]) -> int | None:
    """The column that passes the first test that any passes."""
    for test in tests:
        found = [at for at, name in enumerate(names) if test(name)]
        exact = [at for at in found if names[at].lower() == role]
        if len(exact or found) > 1:
            several = " or ".join(repr(names[at]) for at in found)
            raise InputError(f"{path}: the {role} could be {several}. Name just one of them '{role}'.")
        if found:
            return (exact or found)[0]
    return None


def _unused_notes(names: list[str]) -> list[Note]:
    finding = f"{', '.join(map(repr, names))} is not used. A list gives a socket, a serial, a lot and an oven."
    return [Note(FileCode.COLUMN_UNUSED, finding)] if names else []


def _zero_notes(grid: Grid, sockets: list[ListedSocket]) -> list[Note]:
    """A sheet may show zeros before a number that it does not store."""
    lengths = {len(each.serial) for each in sockets if each.serial.isdecimal()}
    if grid.separator is not None or len(lengths) < 2:
        return []
    finding = "The serials are numbers of different lengths. If they have leading zeros, format their column as text."
    return [Note(FileCode.HEADER_IN_DOUBT, finding)]
