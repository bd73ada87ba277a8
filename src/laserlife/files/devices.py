"""Reads which device each row of a table is from."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from laserlife.analysis.estimate import Floats
from laserlife.errors import InputError
from laserlife.files.codes import FileCode
from laserlife.files.headers import may_name_a_device, names_a_device
from laserlife.files.table import Table, first_few, numbered
from laserlife.files.units import words
from laserlife.quantities import READINGS

Names = NDArray[np.str_]

_WHAT_WAS_READ = {
    *("parameter", "param", "quantity", "variable", "measurement", "measure", "metric", "characteristic", "property"),
    *("direction", "dir", "leg", "method"),
}

NO_DEVICE_NAMED = "the row names no device. Fill the name in on every row."


def id_columns(table: Table, stated: Sequence[str]) -> list[int]:
    """Finds the columns that together name a device. There may be none."""
    if stated:
        return [table.find(name, "--device") for name in stated]
    candidates = table.columns_where(names_a_device) or table.columns_where(may_name_a_device)
    return [table.choose("device", candidates, flag="--device")] if candidates else []


def read_device_names(table: Table, ids: list[int], taken: set[int], *, hours: Floats, repeats: bool) -> Names:
    """Names each row's device by the cells in its `ids` columns, and adds the columns that it used to `taken`.

    Unless `repeats` are allowed, two rows of one id at the same `hours` must be two devices that another column,
    such as their lot, tells apart.
    """
    for column in ids:
        cells = table.text(column)
        if "" in cells:
            raise table.error(cells.index(""), column, NO_DEVICE_NAMED)
    if not repeats:
        ids = _ids_without_repeats(table, ids, hours, taken)
    taken.update(ids)
    told_by = " and ".join(repr(table.names[column]) for column in ids) or "one, since no column names any"
    table.read_as.append(f"device: {told_by}")
    return np.array(_joined_names(table, ids))


def _ids_without_repeats(table: Table, ids: list[int], hours: Floats, taken: set[int]) -> list[int]:
    row = _first_repeated_row(table, ids, hours)
    if row is None:
        return ids
    labels = [column for column in table.columns if column not in taken and not table.is_numeric(column)]
    telling = [column for column in labels if _first_repeated_row(table, [column, *ids], hours) is None]
    if len(telling) != 1:
        raise InputError(
            f"{table.path}, line {table.lines[row]}: device '{_joined_names(table, ids)[row]}' already has a reading"
            " at this time. If ids repeat between lots or cells, give --device once for each column that"
            " tells devices apart. If it was read twice, give --repeats."
        )
    _refuse_what_is_no_device(table, telling[0])
    if ids:
        table.warn(
            FileCode.DEVICE_IDS_REPEAT, f"Ids repeat, so devices are told apart by '{table.names[telling[0]]}' as well."
        )
    return telling + ids


def _refuse_what_is_no_device(table: Table, column: int) -> None:
    """A column that says what was read, or how, parts the readings of one device."""
    name = table.names[column]
    cells = list(dict.fromkeys(table.text(column)))
    quantities = [cell for cell in cells[:50] if len(cell) > 1 and any(known.is_named(cell) for known in READINGS)]
    if not _WHAT_WAS_READ.isdisjoint(words(name)) or quantities:
        raise InputError(
            f"{table.path}: '{name}' gives each device several readings at one time ({first_few(cells)}). Choose one"
            f" with --where '{name}={cells[0]}'. If they are different devices, give --device for each column that"
            " tells them apart."
        )


def with_their_lot(table: Table, ids: list[int], lot: int | None) -> list[int]:
    """Adds the lot's column to those that name a device, if a name comes in several lots."""
    if not ids or lot is None or lot in ids:
        return ids
    pairs = {(name, row[lot]) for name, row in zip(_joined_names(table, ids), table.rows, strict=True) if row[lot]}
    if len(pairs) == len({name for name, _ in pairs}):
        return ids
    table.warn(FileCode.DEVICE_IDS_REPEAT, f"Ids repeat, so devices are told apart by '{table.names[lot]}' as well.")
    return [lot, *ids]


def _joined_names(table: Table, columns: list[int]) -> list[str]:
    if not columns:
        return ["device"] * len(table.rows)
    return [name or "device" for name in map("/".join, zip(*map(table.text, columns), strict=True))]


def _first_repeated_row(table: Table, columns: list[int], hours: Floats) -> int | None:
    devices = numbered(_joined_names(table, columns))
    order = np.lexsort((hours, devices))  # which keeps equal rows in the file's order
    earlier = order[:-1]
    later = order[1:]
    repeated = later[(devices[later] == devices[earlier]) & (hours[later] == hours[earlier])]
    return int(repeated.min()) if len(repeated) else None
