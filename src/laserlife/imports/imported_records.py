"""Turns an import's new rows into the records and the device states that a bench would have stored."""

from typing import Any

import numpy as np
import pandas as pd

from laserlife.db.writer import pack
from laserlife.files.sweep import Sweep
from laserlife.imports.source_data import SourceData
from laserlife.notes import notes_json
from laserlife.plan.model import Plan
from laserlife.runs.derive import Derived, derive, method_label, stopped_lasing
from laserlife.runs.journal import Journal
from laserlife.runs.state import DeviceState, Summary

_MOST_NOTES_STORED = 20


def record_import(journal: Journal, plan: Plan, data: SourceData, rows: pd.DataFrame) -> None:
    """Puts `rows`, which are those of `data` that are new, into the journal. The caller commits them."""
    now_us = journal.now_us()
    sources = {}
    for file in rows.file.unique().tolist():
        sources[file] = journal.record("imports", at_us=now_us, **data.files[file].row())
    rows = rows.assign(source=rows.file.map(sources), temp_c=rows.measured_c)
    devices = {device.serial: journal.state(DeviceState, device.serial) for device in plan.devices}
    if data.sweeps:
        for row in rows.sort_values("stress_h", kind="stable").itertuples():
            sweep = data.sweeps[row.sweep]
            derived = _record_sweep(journal, plan, row, sweep)
            _follow_sweep(devices[row.serial], derived, hours=row.stress_h, sweep=sweep)
    else:
        columns = ["at_us", "serial", "quantity", "stress_h", "value", "temp_c", "source"]
        journal.record_all("measurements", rows[columns])
    _credit_hours(journal, plan, devices, rows)
    if len(rows):
        _record_event(journal, data, added=len(rows))


def packed_curves(sweep: Sweep) -> dict[str, bytes]:
    """Gives a sweep as the `curves` table keeps it."""
    voltage_v = np.full(len(sweep.light), np.nan) if sweep.voltage_v is None else sweep.voltage_v
    return {"current_ma": pack(sweep.current_ma), "voltage_v": pack(voltage_v), "power_mw": pack(sweep.light)}


def _record_sweep(journal: Journal, plan: Plan, row: Any, sweep: Sweep) -> Derived:
    seq = journal.record(
        "sweeps",
        serial=row.serial,
        role="extra" if row.repeat else "readout",
        at_us=row.at_us,
        readout_h=row.stress_h,
        stress_h=row.stress_h,
        temp_c=None if np.isnan(row.temp_c) else row.temp_c,
        ended="complete",
        seating=0,
        series=1,
        dark_mw=0.0,
        mw_per_unit=1.0,
        source=row.source,
    )
    journal.put("curves", seq=seq, **packed_curves(sweep))
    derived = derive(plan, current_ma=sweep.current_ma, voltage_v=sweep.voltage_v, power_mw=sweep.light, series=1)
    journal.put(
        "readings", seq=seq, method=method_label(plan), status=derived.status, quality=derived.quality, **derived.values
    )
    return derived


def _follow_sweep(device: DeviceState, derived: Derived, *, hours: float, sweep: Sweep) -> None:
    """Brings a device's state up to a sweep, unless a later one has lased."""
    device.sweeps += 1
    if device.last and hours < device.last.hours:
        return
    if derived.usable:
        first = device.last.baseline if device.last else None
        device.last = Summary(hours, derived.values["ith_ma"], first=first)
        device.status = "active"
        device.reason = ""
        device.failed_between_h = None
    elif device.last and device.status == "active":
        top_ma = float(np.nanmax(sweep.current_ma, initial=0.0))
        if stopped_lasing(derived.status, device.last.ith_ma, top_ma):
            device.status = "failed"
            device.reason = "stopped lasing"
            device.failed_between_h = [device.last.hours, hours]
        else:
            device.reason = f"no threshold in its sweep at {hours:g} h, and not counted as failed"


def _credit_hours(journal: Journal, plan: Plan, devices: dict[str, DeviceState], rows: pd.DataFrame) -> None:
    """Credits each device with the hours up to its latest row.

    Nobody here watched them, so they are `unseen`, and no evidence against random failures.
    """
    cell_of = {device.serial: plan.cell[device.cell] for device in plan.devices}
    spans = rows.groupby("serial", sort=False).agg({"stress_h": "max", "started_at": "first", "at_us": "min"})
    for serial, latest_h, started_at, first_us in spans.itertuples():
        device = devices[serial]
        cell = cell_of[serial]
        if latest_h > device.stress_h:
            journal.record(
                "ledger",
                start_us=first_us,
                serial=serial,
                kind="unseen",
                hours=latest_h - device.stress_h,
                temp_c=cell.temp_c,
                current_ma=cell.current_ma,
                voltage_v=0.0,
                level=cell.level,
            )
            device.stress_h = latest_h
            device.unseen_h = latest_h
        if not np.isnan(started_at):
            device.started_at = started_at
        journal.save(device)


def _record_event(journal: Journal, data: SourceData, added: int) -> None:
    if data.sweeps:
        origin = data.files[0].path.parent if len(data.files) > 1 else data.files[0].path
        message = f"{added:,} sweeps were imported from {origin.resolve().name}."
    else:
        message = f"{added:,} values were imported from {data.files[0].path.resolve().name}."
    journal.event(kind="import", subject="import", message=message, **notes_json(data.notes[:_MOST_NOTES_STORED]))
