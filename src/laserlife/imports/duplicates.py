"""Which rows of an import a database does not have yet. Raw data is never rewritten, so a clash is refused."""

from dataclasses import dataclass

import pandas as pd

from laserlife.errors import InputError
from laserlife.imports.source_data import SourceData
from laserlife.notes import Note, Noted


@dataclass(frozen=True)
class Outcome(Noted):
    added: int
    known: int
    """Rows that were there already."""
    devices: int
    quantities: list[str]
    """Empty for sweeps."""


def new_rows(batch: SourceData, rows: pd.DataFrame, stored: pd.DataFrame, time: str, repeats: bool) -> pd.DataFrame:
    """Both tables have `serial`, `quantity`, `value`, `sha256` and the column `time`."""
    keys = ["serial", "quantity", time]

    def found(table: pd.DataFrame, columns: list[str], among: pd.DataFrame) -> pd.Series:
        mine, theirs = (pd.MultiIndex.from_frame(x[columns].round({time: 6})) for x in (table, among))
        return pd.Series(mine.isin(theirs), table.index)

    if len(stored):
        same_file = found(rows, ["serial", "quantity", "value", "sha256"], stored) & (not batch.sweeps)
        rows = rows[~(same_file | found(rows, [*keys, "value"], stored))]
    clashes = rows.duplicated(keys) | (found(rows, keys, stored) if len(stored) else False)
    if clashes.any() and not repeats:
        row = rows[clashes].iloc[0]
        when = "on that date" if batch.dated else f"at {row.stress_h:g} h"
        raise InputError(
            f"{batch.files[row.file].path}: {row.serial} already has another {row.quantity} {when}, and nothing is"
            " overwritten. Nothing was imported. If it was measured twice, give --repeats."
        )
    return rows.assign(repeat=clashes)


def outcome_of(batch: SourceData, fresh: pd.DataFrame, notes: list[Note]) -> Outcome:
    quantities = list(batch.aliases.values())
    return Outcome(
        len(fresh), len(batch.rows) - len(fresh), batch.rows.serial.nunique(), quantities, notes=tuple(notes)
    )
