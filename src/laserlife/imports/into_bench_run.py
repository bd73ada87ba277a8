"""Adds values that were measured elsewhere to a run of the bench, through its daemon if it has one."""

import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from laserlife.bench.daemon.operator import give
from laserlife.clock import HOUR_US
from laserlife.db.frames import frame, imported_values
from laserlife.db.reader import read
from laserlife.errors import InputError, suggest
from laserlife.imports.codes import ImportCode
from laserlife.imports.duplicates import ImportOutcome, new_rows, outcome_of
from laserlife.imports.source_data import SourceData, microseconds
from laserlife.notes import Note
from laserlife.plan.model import Plan
from laserlife.runs.hours import STRESS_KINDS
from laserlife.runs.status import status_of
from laserlife.runs.stored import stored_plan

_MOST_VALUES = 50_000
"""A daemon stores them between two looks at its ovens."""


def add_to_run(data: SourceData, db: Path, now: bool, repeats: bool, dry_run: bool) -> ImportOutcome:
    """Adds the values that the run does not have yet. With `now`, each is put at its device's stress hours so far."""
    with read(db) as reader:
        plan = stored_plan(reader)
        status = status_of(plan, reader.states(), reader.kind, in_use=None)
        stored = imported_values(reader)
        ledger = frame(reader, "ledger") if data.dated else None
    so_far_h = {device.device: device.stress_h for device in status.devices}
    _check_against_run(data, db, plan, so_far_h)
    rows = _placed_by_hours(data, so_far_h, now=now) if ledger is None else _placed_by_dates(data, so_far_h, ledger)
    rows = rows.assign(sha256=data.files[0].sha256)
    fresh = new_rows(data, rows, stored, time="at_us" if data.dated else "stress_h", repeats=repeats)
    if len(fresh) and not dry_run:
        columns = fresh[["at_us", "serial", "quantity", "stress_h", "value"]].assign(temp_c=fresh.measured_c)
        values = columns.astype(object).where(columns.notna(), None).to_dict("records")
        give(db, "import", file=data.files[0].row(), values=values)
    notes = []
    if unjudged := [name for name in data.quantities if name not in plan.analysis.imported]:
        finding = (
            f"{', '.join(unjudged)} will be plotted but not judged."
            " To give limits or criteria, list it under analysis.imported in the plan."
        )
        notes.append(Note(ImportCode.IMPORTED_VALUES_NOT_JUDGED, finding))
    return outcome_of(data, fresh, notes)


def _check_against_run(data: SourceData, db: Path, plan: Plan, so_far_h: Mapping[str, float]) -> None:
    path = data.files[0].path
    if unknown := [serial for serial in data.rows.serial.unique() if serial not in so_far_h]:
        raise InputError(f"{path}: there is no device '{unknown[0]}' in {db}. {suggest(unknown[0], so_far_h)}")
    for header, name in data.aliases.items():
        if name in plan.own_quantities:
            raise InputError(
                f"{path}: the bench measures {name} itself, and readings from two set-ups cannot be joined into one"
                f" drift curve. Give it another name, as in --value '{header}=outside_{name}'."
            )
    if len(data.rows) > _MOST_VALUES:
        raise InputError(f"{path} has over {_MOST_VALUES:,} values, the most that is added to a run at once. Split it.")


def _placed_by_hours(data: SourceData, so_far_h: Mapping[str, float], *, now: bool) -> pd.DataFrame:
    """Adds `at_us` and `stress_h` to the rows, and refuses hours that a device has not had."""
    reached_h = data.rows.serial.map(so_far_h)
    rows = data.rows.assign(at_us=time.time_ns() // 1000, stress_h=reached_h if now else data.rows.hours)
    ahead = rows.stress_h > 1.05 * reached_h + 1  # people give a readout's nominal hours
    if ahead.any():
        row = rows[ahead].iloc[0]
        raise InputError(
            f"{data.files[0].path}: {row.serial} has a value at {row.stress_h:g} h, but has had only"
            f" {so_far_h[row.serial]:.4g} h of stress. Correct the time or its unit."
        )
    return rows


def _placed_by_dates(data: SourceData, so_far_h: Mapping[str, float], ledger: pd.DataFrame) -> pd.DataFrame:
    """Adds `at_us` to the rows, and as `stress_h` what the ledger says that the device had had by then."""
    at_us = microseconds(data.rows.hours)
    stress_h = pd.Series(0.0, data.rows.index)
    ageing = ledger[ledger.kind.isin(STRESS_KINDS)]
    for serial, when_us in at_us.groupby(data.rows.serial):
        spells = ageing[ageing.serial == serial]
        open_h = max(so_far_h[serial] - spells.hours.sum(), 0.0)  # the present spell, which is not yet a record
        starts_us = np.append(spells.start_us, time.time() * 1e6 - open_h * HOUR_US)
        lengths_h = np.append(spells.hours, open_h)
        since_start_h = (when_us.to_numpy()[:, None] - starts_us) / HOUR_US
        stress_h[when_us.index] = np.clip(since_start_h, 0, lengths_h).sum(axis=1)
    return data.rows.assign(at_us=at_us, stress_h=stress_h)
