"""Finds the rows of an import that a database does not have yet. Raw data is never rewritten, so a clash is refused."""

from dataclasses import dataclass

import pandas as pd

from laserlife.errors import InputError
from laserlife.imports.source_data import SourceData
from laserlife.notes import Note, Noted

_TIME_DECIMALS = 6


@dataclass(frozen=True)
class ImportOutcome(Noted):
    """What an import added to a database, or in a dry run would add."""

    added: int
    known: int
    """Rows that were there already."""
    devices: int
    quantities: list[str]
    """Empty for sweeps."""


def outcome_of(data: SourceData, fresh: pd.DataFrame, notes: list[Note]) -> ImportOutcome:
    return ImportOutcome(
        added=len(fresh),
        known=len(data.rows) - len(fresh),
        devices=data.rows.serial.nunique(),
        quantities=data.quantities,
        notes=tuple(notes),
    )


def new_rows(data: SourceData, rows: pd.DataFrame, stored: pd.DataFrame, *, time: str, repeats: bool) -> pd.DataFrame:
    """Returns those of `rows` that are not `stored`, with a column `repeat` that marks a second reading at one time.

    Such a reading is refused unless `repeats` are allowed. Both tables have `serial`, `quantity`, `value`, `sha256`
    and the column that `time` names.
    """
    reading = ["serial", "quantity", time]

    def is_stored(table: pd.DataFrame, columns: list[str]) -> pd.Series:
        if stored.empty:
            return pd.Series(False, table.index)
        mine = pd.MultiIndex.from_frame(table[columns].round({time: _TIME_DECIMALS}))
        theirs = pd.MultiIndex.from_frame(stored[columns].round({time: _TIME_DECIMALS}))
        return pd.Series(mine.isin(theirs), table.index)

    known = is_stored(rows, [*reading, "value"])
    if not data.sweeps:
        # A file that is imported again may be given another time, as it is by --hours now.
        known |= is_stored(rows, ["serial", "quantity", "value", "sha256"])
    rows = rows[~known]
    clashes = rows.duplicated(reading) | is_stored(rows, reading)
    if clashes.any() and not repeats:
        row = rows[clashes].iloc[0]
        when = "on that date" if data.dated else f"at {row.stress_h:g} h"
        raise InputError(
            f"{data.files[row.file].path}: {row.serial} already has another {row.quantity} {when}, and nothing is"
            " overwritten. Nothing was imported. If it was measured twice, give --repeats."
        )
    return rows.assign(repeat=clashes)
