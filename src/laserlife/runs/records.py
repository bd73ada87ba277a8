"""A run's records as tables, read at one moment."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from laserlife.db import schema
from laserlife.db.connect import verify
from laserlife.db.frames import frame
from laserlife.db.reader import Curve, Reader, Source, read
from laserlife.errors import InputError
from laserlife.notes import Note
from laserlife.plan.model import Plan
from laserlife.plan.settings import with_settings
from laserlife.quantities import READING_NAMES
from laserlife.runs.as_of import clipped, status_then
from laserlife.runs.classifications import Classification, classifications_of
from laserlife.runs.derive import derive, method_label
from laserlife.runs.listing import run_label
from laserlife.runs.state import DeviceState
from laserlife.runs.status import ENDED, Status, plan_and_status, utc_text
from laserlife.runs.stored import is_simulated, stored_plan
from laserlife.runs.truth import TRUTH_EVENT, Truth
from laserlife.runs.wiring import Wiring

_OF_A_TYPICAL_DEVICE = 7
_OF_EACH_DEVICE = 5
"""Sweeps that are read for drawing."""


@dataclass(frozen=True)
class Part:
    """One run of those that are analysed together, and how its names and numbers were kept apart."""

    source: Source
    run: str
    offset: int = 0
    prefix: str = ""
    serials: Mapping[str, str] | None = None

    def apply(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows of one of its tables, under the names and numbers that they have in the pool."""
        if self.serials is None:
            return rows
        changed = {key: self.prefix + rows[key] for key in ("cell", "instrument") if key in rows}
        if "serial" in rows:
            changed["serial"] = rows.serial.map(self.serials)
        return rows.assign(**changed).set_axis(rows.index + self.offset)


@dataclass(frozen=True)
class Records:
    plan: Plan
    wiring: Wiring
    status: Status
    parts: tuple[Part, ...]
    moment_us: int
    """What the report is as of: now, a date that was asked for, or the end of a test that is over."""
    started_us: int
    simulated: bool
    devices: dict[str, DeviceState]
    sweeps: pd.DataFrame
    """The accepted ones with their derived values, indexed by their number."""
    set_aside: int
    """Sweeps that are stored but not analysed: spoiled by the bench, or repeated."""
    curves: dict[int, Curve]
    """A few of each device, for drawing."""
    ledger: pd.DataFrame
    stress_power: pd.DataFrame
    values: pd.DataFrame
    """Imported ones, with a column for each quantity."""
    events: pd.DataFrame
    instruments: pd.DataFrame
    imports: pd.DataFrame
    ovens: pd.DataFrame
    """Their telemetry."""
    notes: tuple[Note, ...] = ()
    never_lased: frozenset[str] = frozenset()
    """Those without a baseline whose last whole sweep showed light, and no threshold."""
    pool: tuple["Records", ...] = ()
    """For runs that are pooled: each as it was read, in the order of `parts`."""

    @property
    def quantities(self) -> list[str]:
        return self.plan.quantities

    @cached_property
    def classifications(self) -> dict[str, Classification]:
        """By serial: what operators have recorded about its failure."""
        commands = self.events[self.events.kind == "command"]
        found = classifications_of(list(zip(commands.subject, commands.data, strict=True)))
        return {serial: recorded for serial, recorded in found.items() if serial in self.devices}

    @property
    def truth(self) -> Truth | None:
        """The simulator's own record, once a rehearsal has ended. Runs that are pooled have no one truth."""
        stored = self.events.data[self.events.kind == TRUTH_EVENT]
        if stored.empty or len(self.parts) > 1:
            return None
        return Truth.from_event(stored.iloc[-1], self.plan)


def load_records(
    source: Source, settings: Mapping[str, Any] | None = None, origin: str = "The options", until_us: int | None = None
) -> Records:
    """Read a run, as it is now or as it was at `until_us`. Nothing is changed.

    `settings` replace the plan's for judging, and sweeps are analysed afresh as they need. `origin` names them in an
    error.
    """
    if isinstance(source, Path):
        verify(source)
    newest_us = _newest_us(source, until_us)
    earlier_us = until_us if until_us is not None and until_us < newest_us else None
    with read(source, earlier_us) as reader:
        measurements = frame(reader, "measurements")
        imported = measurements[measurements.source.notna()]
        plan = stored_plan(reader)
        if settings or len(imported):
            plan = with_settings(plan, {"analysis": {"imported": list(imported.quantity.unique())}}, origin)
            plan = with_settings(plan, settings or {}, origin)
        stored_sweeps = frame(reader, "sweeps")
        sweeps = _accepted_sweeps(reader, plan, stored_sweeps)
        ledger = frame(reader, "ledger")
        events = frame(reader, "events")
        ovens = frame(reader, "telemetry", schema.telemetry.c.current_ma.is_(None))
        ovens = ovens[["at_us", "instrument", "temp_c", "humidity_pct"]]
        if earlier_us is None:
            status = plan_and_status(source, reader)[1]
            devices = {name: DeviceState.from_stored(state) for name, state in reader.states()["device"].items()}
            moment_us = _present_us(status, newest_us, until_us)
        else:
            ledger = clipped(ledger, earlier_us)
            status, devices = status_then(plan, reader.kind, sweeps=sweeps, ledger=ledger, events=events, ovens=ovens)
            moment_us = earlier_us
        return Records(
            plan=plan,
            wiring=Wiring.of(plan),
            status=status,
            parts=(Part(source, run_label(reader.run_id)),),
            moment_us=moment_us,
            started_us=reader.started_us,
            simulated=is_simulated(reader),
            devices=devices,
            sweeps=sweeps,
            set_aside=int(stored_sweeps.role.isin(["suspect", "invalid"]).sum()),
            curves=dict(reader.curves(_drawn_sweeps(sweeps))) if plan.readout.sweep else {},
            ledger=ledger,
            stress_power=measurements[measurements.source.isna() & (measurements.quantity == "stress_power_mw")],
            values=_side_by_side(imported, plan),
            events=events,
            instruments=frame(reader, "instruments"),
            imports=frame(reader, "imports"),
            ovens=ovens,
            never_lased=_never_lased(reader, stored_sweeps[~stored_sweeps.serial.isin(sweeps.serial)]),
        )


def amended(records: Records, settings: Mapping[str, Any]) -> Records:
    """The same records under other settings, which must leave the analysis of each sweep as it is."""
    return replace(records, plan=with_settings(records.plan, settings, "The options, as plan keys"))


def typical_devices(sweeps: pd.DataFrame) -> dict[str, str]:
    """By cell: the device with the median drift, of those that lasted longest."""
    devices = sweeps.groupby(["cell", "serial"]).ith_ma.agg(["count", "first", "last"]).reset_index("serial")
    longest = devices[devices["count"] == devices.groupby("cell")["count"].transform("max")]
    ranked = longest.assign(change=longest["last"] / longest["first"]).sort_values("change", kind="stable")
    return {cell: members.serial.iloc[len(members) // 2] for cell, members in ranked.groupby("cell")}


def _newest_us(source: Source, until_us: int | None) -> int:
    """The time of the last record. Refuses a moment from before the run began."""
    with read(source) as reader:
        if until_us is not None and until_us < reader.started_us:
            began = utc_text(reader.started_us / 1e6)
            raise InputError(f"The test began at {began}, after that date. Give a later one.")
        tables = ("events", "telemetry", "sweeps", "plans")
        return max(record["at_us"] for table in tables for record in reader.newest(table, 1))


def _present_us(status: Status, newest_us: int, until_us: int | None) -> int:
    if status.state in ENDED or status.rehearsal:
        return newest_us
    now_us = time.time_ns() // 1000
    return max(min(until_us or now_us, now_us), newest_us)


def _accepted_sweeps(reader: Reader, plan: Plan, stored: pd.DataFrame) -> pd.DataFrame:
    """With their readings, which are derived anew where they were stored under another method."""
    sweeps = stored[stored.role.isin(["readout", "extra"])].join(frame(reader, "readings"))
    out_of_date = sweeps.index[sweeps.method != method_label(plan)]
    fresh = {
        seq: derive(plan, curve.current_ma, curve.voltage_v, curve.power_mw, series=sweeps.at[seq, "series"])
        for seq, curve in reader.curves(list(out_of_date))
    }
    if fresh:
        numbers = list(fresh)
        sweeps.loc[numbers, "status"] = [derived.status for derived in fresh.values()]
        sweeps.loc[numbers, "quality"] = [derived.quality for derived in fresh.values()]
        for name in READING_NAMES:
            sweeps.loc[numbers, name] = np.array([derived.values[name] for derived in fresh.values()], dtype=float)
    sweeps["cell"] = sweeps.serial.map(plan.cell_of)
    return sweeps


def _never_lased(reader: Reader, refused: pd.DataFrame) -> frozenset[str]:
    last = refused[refused.role == "suspect"].groupby("serial").tail(1)
    if last.empty:
        return frozenset()
    last = last.join(frame(reader, "readings", schema.readings.c.status == "not_lasing"), how="inner")
    return frozenset(last.serial[last.ended == "complete"])


def _side_by_side(imported: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """The quantities that one row of a file gave become one row again, under its first record's number."""
    keys = ["source", "serial", "stress_h", "at_us"]
    repeat = imported.groupby([*keys, "quantity"], sort=False).cumcount()
    same_row = [*(imported[key] for key in keys), repeat]
    first_record = imported.index.to_series().groupby(same_row, sort=False).transform("first")
    wide = imported.assign(row=first_record).pivot(index="row", columns="quantity", values="value")
    rows = imported.loc[wide.index, [*keys, "temp_c"]].join(wide.reindex(columns=list(plan.analysis.imported)))
    return rows.assign(cell=rows.serial.map(plan.cell_of))


def _drawn_sweeps(sweeps: pd.DataFrame) -> list[int]:
    """A few of each device, spread evenly from its first to its last."""
    typical = set(typical_devices(sweeps).values())
    chosen: list[int] = []
    for serial, rows in sweeps.groupby("serial").indices.items():
        most = _OF_A_TYPICAL_DEVICE if serial in typical else _OF_EACH_DEVICE
        positions = np.unique(np.linspace(0, len(rows) - 1, most).round().astype(int))
        chosen.extend(sweeps.index[rows[positions]])
    return chosen
