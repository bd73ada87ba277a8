"""Makes sweeps or a drift table into a run of their own, or adds them to one that was made so, in one commit."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from laserlife.bench.daemon.operator import user_name
from laserlife.clock import SystemClock
from laserlife.db.frames import frame, imported_values
from laserlife.db.reader import NoRun, Reader, read
from laserlife.db.writer import StorageError, Writer, pack
from laserlife.errors import InputError
from laserlife.imports.codes import ImportCode
from laserlife.imports.duplicates import ImportOutcome, new_rows, outcome_of
from laserlife.imports.imported_plan import plan_for
from laserlife.imports.imported_records import packed_curves, record_import
from laserlife.imports.source_data import SourceData, microseconds
from laserlife.notes import Note
from laserlife.plan.changes import changes_between
from laserlife.plan.model import Plan
from laserlife.runs.journal import Journal
from laserlife.runs.lock import database_locked
from laserlife.runs.old_summaries import refresh_summaries
from laserlife.runs.state import DeviceState
from laserlife.runs.stored import record_plan, stored_plan

_NO_CRITERION = Note(
    ImportCode.IMPORTED_WITHOUT_CRITERION,
    "There is no failure criterion, so the report will give no lifetime. Repeat this with --fail-at.",
)


@dataclass(frozen=True)
class _Before:
    """What earlier imports stored. Empty for a new database."""

    plan: Plan | None = None
    states: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Their sweeps or their values, whichever is being imported."""

    def differs_from(self, plan: Plan) -> bool:
        return self.plan is None or bool(changes_between(self.plan, plan))


def import_run(
    data: SourceData, db: Path, name: str, settings: Mapping[str, Any], repeats: bool, dry_run: bool
) -> ImportOutcome:
    """Stores the rows that `db` does not have yet. A new run is called `name`, and `settings` go into its plan."""
    with nullcontext() if dry_run else database_locked(db):
        before = _read_before(db, of_sweeps=bool(data.sweeps))
        rows = _with_identity(data, _with_times(data, before))
        fresh = new_rows(data, rows, before.rows, time="stress_h", repeats=repeats)
        plan = plan_for(data, rows, before.plan, name=name, operator=user_name(), settings=settings)
        if not dry_run and (len(fresh) or before.differs_from(plan)):
            _store(db, data, fresh, plan=plan, before=before)
    return outcome_of(data, fresh, [] if plan.failure_criteria else [_NO_CRITERION])


def _read_before(db: Path, *, of_sweeps: bool) -> _Before:
    try:
        with read(db) as reader:
            rows = _stored_sweeps(reader) if of_sweeps else imported_values(reader)
            return _Before(stored_plan(reader), reader.states(), rows)
    except NoRun:
        return _Before()


def _stored_sweeps(reader: Reader) -> pd.DataFrame:
    rows = frame(reader, "sweeps")
    digests = {seq: _digest(map(pack, curves)) for seq, curves in reader.curves(list(rows.index))}
    return rows.assign(quantity="sweep", value=pd.Series(digests, dtype=object), sha256="")


def _with_times(data: SourceData, before: _Before) -> pd.DataFrame:
    """Adds `stress_h`, `at_us` and `started_at` to the rows.

    Dates count from each device's first reading, in this import or an earlier one.
    """
    rows = data.rows
    if not data.dated:
        return rows.assign(stress_h=rows.hours, at_us=round(SystemClock().wall() * 1e6), started_at=np.nan)
    known_starts = {serial: state["started_at"] for serial, state in before.states.get("device", {}).items()}
    for serial in rows.serial.unique():
        if serial in known_starts and known_starts[serial] is None:
            raise InputError(
                f"{serial} was imported with hours, so a date cannot be converted to its stress hours. Give hours"
                " here too."
            )
    first_here = 3600 * rows.groupby("serial").hours.transform("min")
    started_at = rows.serial.map(known_starts).astype(float).fillna(first_here)
    stress_h = (rows.hours - started_at / 3600).round(6)
    if (stress_h < 0).any():
        raise InputError(
            f"{rows.serial[stress_h < 0].iloc[0]} has a reading from before the first that was imported, from which its"
            " hours count. Import everything into a new database."
        )
    return rows.assign(stress_h=stress_h, at_us=microseconds(rows.hours), started_at=started_at)


def _with_identity(data: SourceData, rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the columns by which `new_rows` knows a row again. A sweep's value is the digest of its curves."""
    digests = pd.Categorical([file.sha256 for file in data.files])
    rows = rows.assign(sha256=digests[rows.file.to_numpy()])
    if not data.sweeps:
        return rows
    return rows.assign(quantity="sweep", value=[_digest(packed_curves(sweep).values()) for sweep in data.sweeps])


def _digest(curves: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(curves)).hexdigest()


def _store(db: Path, data: SourceData, fresh: pd.DataFrame, *, plan: Plan, before: _Before) -> None:
    try:
        writer = Writer(db)
    except StorageError as error:
        raise _not_written(db, error) from None
    with closing(writer):
        journal = Journal(writer, SystemClock(), before.states)
        if before.plan is None:
            journal.put("runs", started_us=int(fresh.at_us.min()), kind="import")
        if before.differs_from(plan):
            record_plan(journal, plan, changes=[])
        if before.plan and data.sweeps:
            with read(db) as reader:
                devices = [journal.state(DeviceState, device.serial) for device in before.plan.devices]
                refresh_summaries(journal, reader, plan, devices)
        record_import(journal, plan, data, fresh)
        if not journal.flush():
            raise _not_written(db, journal.failing)


def _not_written(db: Path, why: object) -> InputError:
    return InputError(f"{db} cannot be written: {why}. Nothing was imported.")
