"""Make sweeps or a drift table into a run of their own, or add them to one that was made so. In one commit."""

import hashlib
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from laserlife.bench.daemon.operator import user_name
from laserlife.clock import SystemClock
from laserlife.db.frames import frame, imported_values
from laserlife.db.reader import NoRun, read
from laserlife.db.writer import StorageError, Writer, pack
from laserlife.errors import InputError
from laserlife.files.sweep import SweepFile
from laserlife.imports.codes import ImportCode
from laserlife.imports.duplicates import Outcome, new_rows, outcome_of
from laserlife.imports.imported_plan import plan_for
from laserlife.imports.source_data import SourceData
from laserlife.notes import Note, notes_json
from laserlife.plan.changes import changes_between
from laserlife.plan.model import Plan
from laserlife.runs.derive import derive, method_label
from laserlife.runs.journal import Journal
from laserlife.runs.lock import database_locked
from laserlife.runs.state import DeviceState
from laserlife.runs.stored import record_plan


@dataclass
class _Before:
    plan: Plan | None = None
    states: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Of the batch's kind."""


def import_run(
    batch: SourceData, db: Path, name: str, settings: Mapping[str, Any], repeats: bool, dry_run: bool
) -> Outcome:
    with ExitStack() as stack:
        if not dry_run:
            stack.enter_context(database_locked(db))
        before = _before(db, bool(batch.sweeps))
        rows = _timed(batch, before).assign(sha256=lambda x: x.file.map(dict(enumerate(f.sha256 for f in batch.files))))
        if batch.sweeps:
            rows = rows.assign(quantity="sweep", value=[_digest(_curves(sweep)) for sweep in batch.sweeps])
        fresh = new_rows(batch, rows, before.rows, "stress_h", repeats)
        plan = plan_for(batch, rows, before.plan, name, user_name(), settings)
        if not dry_run and (len(fresh) or before.plan is None or changes_between(before.plan, plan)):
            try:
                writer = stack.enter_context(closing(Writer(db)))
            except StorageError as error:
                raise InputError(f"{db} cannot be written: {error}. Nothing was imported.") from None
            _store(journal := Journal(writer, SystemClock(), before.states), batch, fresh, plan, before.plan)
            if not journal.flush():
                raise InputError(f"{db} cannot be written: {journal.failing}. Nothing was imported.")
    unjudged = "There is no failure criterion, so the report will give no lifetime. Repeat this with --fail-at."
    return outcome_of(
        batch, fresh, [Note(ImportCode.IMPORTED_WITHOUT_CRITERION, unjudged)] * (not plan.failure_criteria)
    )


def _before(db: Path, sweeps: bool) -> _Before:
    try:
        with read(db) as reader:
            rows = frame(reader, "sweeps") if sweeps else imported_values(reader)
            if sweeps:
                digests = {seq: _digest(list(map(pack, curve))) for seq, curve in reader.curves(list(rows.index))}
                rows = rows.assign(quantity="sweep", value=pd.Series(digests, dtype=object), sha256="")
            return _Before(Plan.model_validate(reader.plan()), reader.states(), rows)
    except NoRun:
        return _Before()


def _timed(batch: SourceData, before: _Before) -> pd.DataFrame:
    """Dates count from each device's first reading, in this import or an earlier one."""
    rows, now_us = batch.rows, round(SystemClock().wall() * 1e6)
    if not batch.dated:
        return rows.assign(stress_h=rows.hours, at_us=now_us, started_at=np.nan)
    known = {name: state["started_at"] for name, state in before.states.get("device", {}).items()}
    if undated := [serial for serial in rows.serial.unique() if serial in known and known[serial] is None]:
        raise InputError(f"{undated[0]} was imported with hours, so a date cannot be placed. Give hours here too.")
    started_at = rows.serial.map(known).astype(float).fillna(3600 * rows.groupby("serial").hours.transform("min"))
    if ((stress_h := (rows.hours - started_at / 3600).round(6)) < 0).any():
        raise InputError(
            f"{rows.serial[stress_h < 0].iloc[0]} has a reading from before the first that was imported, from which its"
            " hours count. Import everything into a new database."
        )
    return rows.assign(stress_h=stress_h, at_us=(rows.hours * 3.6e9).round().astype("int64"), started_at=started_at)


def _curves(sweep: SweepFile) -> list[bytes]:
    voltage_v = np.full(len(sweep.light), np.nan) if sweep.voltage_v is None else sweep.voltage_v
    return [pack(values) for values in (sweep.current_ma, voltage_v, sweep.light)]


def _digest(curves: list[bytes]) -> str:
    return hashlib.sha256(b"".join(curves)).hexdigest()


def _store(journal: Journal, batch: SourceData, rows: pd.DataFrame, plan: Plan, before: Plan | None) -> None:
    now_us = journal.now_us()
    if before is None:
        journal.put("runs", started_us=int(rows.at_us.min()), kind="import")
    if before is None or changes_between(before, plan):
        record_plan(journal, plan, [])
    sources = {k: journal.record("imports", at_us=now_us, **batch.files[k].row()) for k in rows.file.unique().tolist()}
    rows = rows.assign(
        source=rows.file.map(sources), temp_c=rows.measured_c.astype(object).where(rows.measured_c.notna(), None)
    )
    devices = {device.serial: journal.state(DeviceState, device.serial) for device in plan.devices}
    if batch.sweeps:
        for row in rows.sort_values("stress_h", kind="stable").itertuples():
            _store_sweep(journal, plan, devices[row.serial], row, batch.sweeps[row.file])
    else:
        journal.record_all(
            "measurements", rows[["at_us", "serial", "quantity", "stress_h", "value", "temp_c", "source"]]
        )
    cell_of = {device.serial: plan.cell[device.cell] for device in plan.devices}
    ends = rows.groupby("serial", sort=False).agg({"stress_h": "max", "started_at": "first", "at_us": "min"})
    for serial, hours, started_at, at_us in ends.itertuples():
        device, cell = devices[serial], cell_of[serial]
        if hours > device.stress_h:  # nobody here watched them, so they are no evidence against random failures
            stress = {"temp_c": cell.temp_c, "current_ma": cell.current_ma, "voltage_v": 0.0, "level": cell.level}
            journal.record(
                "ledger", start_us=at_us, serial=serial, kind="unseen", hours=hours - device.stress_h, **stress
            )
            device.stress_h = device.unseen_h = hours
        device.started_at = device.started_at if np.isnan(started_at) else started_at
        journal.save(device)
    if len(rows):
        what = f"{len(rows):,} {'sweeps' if batch.sweeps else 'values'} were imported from"
        where = batch.files[0].path.parent if batch.sweeps else batch.files[0].path
        journal.event("import", "import", f"{what} {where.resolve().name}.", **notes_json(batch.notes[:20]))


def _store_sweep(journal: Journal, plan: Plan, device: DeviceState, row: Any, sweep: SweepFile) -> None:
    when = {"at_us": row.at_us, "readout_h": row.stress_h, "stress_h": row.stress_h, "temp_c": row.temp_c}
    plain = {"ended": "complete", "seating": 0, "series": 1, "dark_mw": 0.0, "mw_per_unit": 1.0, "source": row.source}
    seq = journal.record("sweeps", serial=row.serial, role="extra" if row.repeat else "readout", **when, **plain)
    journal.put("curves", seq=seq, **dict(zip(("current_ma", "voltage_v", "power_mw"), _curves(sweep), strict=True)))
    result = derive(plan, sweep.current_ma, sweep.voltage_v, sweep.light, 1)
    journal.put(
        "readings", seq=seq, method=method_label(plan), status=result.status, quality=result.quality, **result.values
    )
    device.sweeps += 1
    if device.last and row.stress_h < device.last["hours"]:
        return
    if result.usable:
        last = {"hours": row.stress_h, "ith_ma": result.values["ith_ma"]}
        device.last = last | {"first": (device.last or {}).get("first", last)}
        device.status, device.reason, device.failed_between_h = "active", "", None
    elif device.last and device.status == "active":
        # As on the bench: only a sweep that went well past the last threshold shows that there is none now.
        if result.status == "not_lasing" and device.last["ith_ma"] < 0.7 * np.nanmax(sweep.current_ma):
            device.status, device.reason = "failed", "stopped lasing"
            device.failed_between_h = [device.last["hours"], row.stress_h]
        else:
            device.reason = f"no threshold in its sweep at {row.stress_h:g} h, and not counted as failed"
