"""Reads a table of lifetimes, with its counts, stresses, lots and failure modes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from laserlife.analysis.estimate import Flags, Floats
from laserlife.errors import InputError
from laserlife.files.accounting import has_few_levels, names_each_row, note_unused, unused_columns, unused_flags
from laserlife.files.codes import FileCode
from laserlife.files.header_words import parse_header
from laserlife.files.headers import names_a_device, names_a_time
from laserlife.files.labels import lot_column, mode_column, read_labels
from laserlife.files.lives import LifeColumns, read_lives
from laserlife.files.numbers import MISSING
from laserlife.files.stresses import read_stresses, warn_of_unused_stresses
from laserlife.files.table import ReadOptions, Table, read_table
from laserlife.files.tallies import count_column, part_failures_from_survivors, read_counts, refuse_unused_tallies

_LATE_ENTRY = ("truncat", "entry", "entered")
_OF_OUR_EXPORT = ("device", "cell", "basis", "criterion")


@dataclass(frozen=True)
class LifeFile:
    table: Table
    hours_lower: Floats
    hours_upper: Floats
    """Infinite or NaN for a survivor."""
    count: Floats
    stress: dict[str, Floats]
    use: dict[str, float]
    """The use conditions, under the same names as `stress`."""
    lot: list[str] | None = None
    mode: list[str] | None = None


def read_lifetimes(
    path: Path,
    options: ReadOptions,
    use: Mapping[str, float],
    exponent: bool = False,
    stated: LifeColumns | None = None,
) -> LifeFile:
    """`use` and `exponent` decide which columns are stresses, as in `read_stresses`."""
    stated = stated or LifeColumns()
    table = read_table(path, options, usual_sheet="lifetimes")
    part_failures_from_survivors(table, stated)
    lot = lot_column(table, options.lot)
    mode = mode_column(table, stated.mode)
    count = count_column(table, stated.count)
    taken = {column for column in (lot, count) if column is not None}
    lives = read_lives(table, options, stated, mode=mode, taken=taken)
    table.refuse_any(
        lives.upper_h == 0,
        max(lives.columns),
        "a failure at 0 h has no lifetime. Remove it, or give the first readout.",
    )
    taken |= lives.columns | ({mode} if mode is not None else set())
    counts = np.ones(len(table.rows)) if count is None else read_counts(table, count)
    stresses = read_stresses(table, options, taken, use=use, exponent=exponent)
    _account_for_the_rest(table, unused_columns(table, taken))
    table.notes += unused_flags(options.flags(), table.heeded)
    return LifeFile(
        table=table,
        hours_lower=lives.lower_h,
        hours_upper=lives.upper_h,
        count=counts,
        stress=stresses.columns,
        use=stresses.use,
        lot=read_labels(table, lot, "lot"),
        mode=_read_modes(table, mode, failed=np.isfinite(lives.upper_h), is_stated=stated.mode is not None),
    )


def _read_modes(table: Table, column: int | None, failed: Flags, is_stated: bool) -> list[str] | None:
    """A column such as "mode" may say how the devices were run, and then survivors have the same words."""
    if column is None:
        return None
    cells = np.array(table.text(column))
    of_failures = [cell for cell in set(cells[failed]) if cell.lower() not in MISSING]
    survivors_too = len(of_failures) > 1 and not failed.all() and np.isin(cells[~failed], of_failures).mean() > 0.5
    if survivors_too and not is_stated:
        finding = (
            f"'{table.names[column]}' is not read as failure modes, since survivors have values in it too. If it"
            " does hold modes, give --mode. If it divides the devices into groups, give --lot, or choose some with"
            " --where."
        )
        table.warn(FileCode.MODE_COLUMN_UNUSED, finding)
        return None
    return read_labels(table, column, "failure mode")


def _account_for_the_rest(table: Table, columns: list[int]) -> None:
    basis = table.exactly("basis")
    if basis is not None and "extrapolated" in table.text(basis):
        finding = "These lives are extrapolated, and the bounds here take them as exact. 'drift' does not."
        table.warn(FileCode.EXTRAPOLATED_LIVES_AS_EXACT, finding)
    for column in columns:
        _refuse_late_entry(table, column)
    refuse_unused_tallies(table, columns)
    stresses = [column for column in columns if _could_be_a_stress(table, column)]
    warn_of_unused_stresses(table, stresses)
    note_unused(table, (column for column in columns if column not in stresses), partial(_advice, table))


def _refuse_late_entry(table: Table, column: int) -> None:
    name = table.names[column]
    parts = parse_header(name).words
    if any(word.startswith(_LATE_ENTRY) for word in parts) and not names_each_row(table, column):
        raise InputError(
            f"{table.path}: '{name}' says that devices joined the test late, which this fit cannot allow for. To take"
            f" them as watched from 0 h, which overstates their early reliability, give --ignore '{name}'."
        )


def _could_be_a_stress(table: Table, column: int) -> bool:
    name = table.names[column]
    is_something_else = names_a_time(name) or names_a_device(name) or names_each_row(table, column)
    return not is_something_else and table.is_numeric(column) and has_few_levels(table, column)


def _advice(table: Table, column: int) -> str | None:
    name = table.names[column]
    if names_each_row(table, column) or (name in _OF_OUR_EXPORT and table.exactly("basis") is not None):
        return None
    if names_a_time(name):
        return "For another time give --time, or for two bounds --lower and --upper."
    if table.is_numeric(column):
        return "For a stress give --use COL=VALUE or --temp, and for a number of devices --count."
    return "To compare its groups give --lot, to choose one --where, and for failure modes --mode."
