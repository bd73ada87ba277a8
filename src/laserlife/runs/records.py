"""A run's records as tables, read at one moment."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from laserlife.db import schema
from laserlife.db.frames import frame
from laserlife.db.reader import Curve, Reader, Source, read
from laserlife.errors import InputError
from laserlife.notes import Note
from laserlife.plan.checks import own_quantities
from laserlife.plan.model import Plan
from laserlife.plan.settings import with_settings
from laserlife.quantities import READING_NAMES
from laserlife.runs.as_of import clipped, status_then
from laserlife.runs.derive import derive, method_label
from laserlife.runs.listing import run_label
from laserlife.runs.state import DeviceState
from laserlife.runs.status import Status, plan_and_status, utc_text

_OVERLAID, _OF_EACH_DEVICE = 7, 5


@dataclass(frozen=True)
class Part:
    """One run of those that are analysed together, and how its names and numbers were kept apart."""

    source: Source
    run: str
    offset: int = 0
    prefix: str = ""
    serials: Mapping[str, str] | None = None

    def apply(self, rows: pd.DataFrame) -> pd.DataFrame:
        if self.serials is None:
            return rows
        changed = {key: self.prefix + rows[key] for key in ("cell", "instrument") if key in rows}
        changed |= {"serial": rows.serial.map(self.serials)} if "serial" in rows else {}
        return rows.assign(**changed).set_axis(rows.index + self.offset)


@dataclass(frozen=True)
class Records:
    plan: Plan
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

    @property
    def quantities(self) -> list[str]:
        return [*own_quantities(self.plan), *self.plan.analysis.imported]


def load_records(
    source: Source, settings: Mapping[str, Any] | None = None, origin: str = "The options", until_us: int | None = None
) -> Records:
    """`settings` replace the plan's for judging, and sweeps are analysed afresh as they need. Nothing is changed."""
    with read(source) as reader:
        newest_us = max(
            x["at_us"] for name in ("events", "telemetry", "sweeps", "plans") for x in reader.newest(name, 1)
        )
    if until_us is not None and until_us < reader.started_us:
        raise InputError(f"The test began at {utc_text(reader.started_us / 1e6)}, after that date. Give a later one.")
    earlier = until_us if until_us is not None and until_us < newest_us else None
    with read(source, earlier) as reader:
        plan, measurements = Plan.model_validate(reader.plan()), frame(reader, "measurements")
        imported = measurements[measurements.source.notna()]
        if settings or len(imported):
            plan = with_settings(plan, {"analysis": {"imported": list(imported.quantity.unique())}}, origin)
            plan = with_settings(plan, settings or {}, origin)
        everything, instruments, ledger, events = (
            frame(reader, x) for x in ("sweeps", "instruments", "ledger", "events")
        )
        ovens = frame(reader, "telemetry", schema.telemetry.c.current_ma.is_(None))[["at_us", "instrument", "temp_c"]]
        sweeps = everything[everything.role.isin(["readout", "extra"])].join(frame(reader, "readings"))
        sweeps = _brought_up_to_date(reader, plan, sweeps)
        sweeps["cell"] = sweeps.serial.map({device.serial: device.cell for device in plan.devices})
        if earlier is None:
            status = plan_and_status(source, reader)[1]
            devices = {name: DeviceState(**state) for name, state in reader.states()["device"].items()}
            over = status.state in ("complete", "stopped", "imported") or status.rehearsal
            moment_us = newest_us if over else max(min(until_us or 2**62, time.time_ns() // 1000), newest_us)
        else:
            ledger, moment_us = clipped(ledger, earlier), earlier
            status, devices = status_then(plan, reader.kind, sweeps=sweeps, ledger=ledger, events=events, ovens=ovens)
        return Records(
            plan,
            status,
            (Part(source, run_label(reader.run_id)),),
            moment_us,
            reader.started_us,
            reader.kind == "rehearsal" or any("SIMULATED" in identity for identity in instruments.identity),
            devices,
            sweeps,
            len(everything) - len(sweeps),
            dict(reader.curves(_drawn_sweeps(sweeps) if plan.readout.sweep else [])),
            ledger,
            measurements[measurements.source.isna() & (measurements.quantity == "stress_power_mw")],
            _side_by_side(imported, plan),
            events,
            instruments,
            frame(reader, "imports"),
            ovens,
        )


def amended(records: Records, settings: Mapping[str, Any]) -> Records:
    """For settings that leave the analysis of each sweep as it is."""
    return replace(records, plan=with_settings(records.plan, settings, "The options, as plan keys"))


def _side_by_side(imported: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """The quantities that one row of a file gave become one row again, under its first record's number."""
    keys = ["source", "serial", "stress_h", "at_us"]
    repeat = imported.groupby([*keys, "quantity"], sort=False).cumcount()
    row = imported.index.to_series().groupby([*(imported[key] for key in keys), repeat], sort=False).transform("first")
    wide = imported.assign(row=row).pivot(index="row", columns="quantity", values="value")
    rows = imported.loc[wide.index, [*keys, "temp_c"]].join(wide.reindex(columns=list(plan.analysis.imported)))
    return rows.assign(cell=rows.serial.map({device.serial: device.cell for device in plan.devices}))


def _brought_up_to_date(reader: Reader, plan: Plan, sweeps: pd.DataFrame) -> pd.DataFrame:
    stale, fields = sweeps.index[sweeps.method != method_label(plan)], ["status", "quality", *READING_NAMES]
    fresh: dict[int, list[Any]] = {}
    for seq, (current_ma, voltage_v, power_mw) in reader.curves(list(stale)):
        result = derive(plan, current_ma, voltage_v, power_mw, sweeps.at[seq, "series"])
        fresh[seq] = [result.status, result.quality, *(np.nan if x is None else x for x in result.values.values())]
    if fresh:
        for name, values in zip(fields, zip(*fresh.values(), strict=True), strict=True):
            sweeps.loc[list(fresh), name] = values
    return sweeps


def typical_devices(sweeps: pd.DataFrame) -> dict[str, str]:
    """By cell: the one with the median drift, of those that lasted longest."""
    each = sweeps.groupby(["cell", "serial"]).ith_ma.agg(["count", "first", "last"]).reset_index("serial")
    each = each[each["count"] == each.groupby("cell")["count"].transform("max")]
    ranked = each.assign(change=each["last"] / each["first"]).sort_values("change", kind="stable")
    return {cell: own.serial.iloc[len(own) // 2] for cell, own in ranked.groupby("cell")}


def _drawn_sweeps(sweeps: pd.DataFrame) -> list[int]:
    typical, chosen = set(typical_devices(sweeps).values()), []
    for serial, rows in sweeps.groupby("serial").indices.items():
        most = _OVERLAID if serial in typical else _OF_EACH_DEVICE
        chosen += list(sweeps.index[rows[np.unique(np.linspace(0, len(rows) - 1, most).round().astype(int))]])
    return chosen
