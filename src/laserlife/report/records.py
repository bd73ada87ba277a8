"""A run's records as tables, read at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from laserlife.bench.derive import QUANTITIES, derive, method_label
from laserlife.bench.locks import database_in_use
from laserlife.bench.plan.checks import own_quantities
from laserlife.bench.plan.model import Plan
from laserlife.bench.plan.settings import with_settings
from laserlife.bench.state import DeviceState
from laserlife.bench.status import Status, status_of
from laserlife.db.frames import frame
from laserlife.db.reader import Curve, Reader, read

_OVERLAID = 7


@dataclass(frozen=True)
class Records:
    plan: Plan
    status: Status
    run_id: int
    started_us: int
    simulated: bool
    devices: dict[str, DeviceState]
    sweeps: pd.DataFrame
    """The accepted ones with their derived values, indexed by their number."""
    set_aside: int
    """Sweeps that are stored but not analysed: spoiled by the bench, or repeated."""
    curves: dict[int, Curve]
    """A few of one typical device in each cell, for drawing."""
    ledger: pd.DataFrame
    stress_power: pd.DataFrame
    values: pd.DataFrame
    """Imported ones, with a column for each quantity."""
    events: pd.DataFrame
    instruments: pd.DataFrame
    imports: pd.DataFrame

    @property
    def quantities(self) -> list[str]:
        return [*own_quantities(self.plan), *self.plan.analysis.imported]


def load_records(db: Path, settings: Mapping[str, Any] | None = None, origin: str = "The options") -> Records:
    """`settings` replace the plan's for judging, and sweeps are analysed afresh as they need. Nothing is changed."""
    with read(db) as reader:
        plan, states, measurements = Plan.model_validate(reader.plan()), reader.states(), frame(reader, "measurements")
        imported = measurements[measurements.source.notna()]
        if settings or len(imported):
            plan = with_settings(plan, {"analysis": {"imported": list(imported.quantity.unique())}}, origin)
            plan = with_settings(plan, settings or {}, origin)
        everything, instruments = frame(reader, "sweeps"), frame(reader, "instruments")
        sweeps = everything[everything.role.isin(["readout", "extra"])].join(frame(reader, "readings"))
        sweeps = _brought_up_to_date(reader, plan, sweeps)
        sweeps["cell"] = sweeps.serial.map({device.serial: device.cell for device in plan.devices})
        return Records(
            plan,
            status_of(plan, states, reader.kind, database_in_use(db)),
            reader.run_id,
            reader.started_us,
            reader.kind == "rehearsal" or any("SIMULATED" in identity for identity in instruments.identity),
            {name: DeviceState(**state) for name, state in states["device"].items()},
            sweeps,
            len(everything) - len(sweeps),
            dict(reader.curves(_typical_sweeps(sweeps) if plan.readout.sweep else [])),
            frame(reader, "ledger"),
            measurements[measurements.source.isna() & (measurements.quantity == "stress_power_mw")],
            _side_by_side(imported, plan),
            frame(reader, "events"),
            instruments,
            frame(reader, "imports"),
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
    stale, fields = sweeps.index[sweeps.method != method_label(plan)], ["status", "quality", *QUANTITIES]
    fresh: dict[int, list[Any]] = {}
    for seq, (current_ma, voltage_v, power_mw) in reader.curves(list(stale)):
        result = derive(plan, current_ma, voltage_v, power_mw, sweeps.at[seq, "series"])
        fresh[seq] = [result.status, result.quality, *(np.nan if x is None else x for x in result.values.values())]
    if fresh:
        for name, values in zip(fields, zip(*fresh.values(), strict=True), strict=True):
            sweeps.loc[list(fresh), name] = values
    return sweeps


def _typical_sweeps(sweeps: pd.DataFrame) -> list[int]:
    chosen: list[int] = []
    for _, cell in sweeps.groupby("cell"):
        ith = cell.groupby("serial").ith_ma
        longest = ith.count() == ith.count().max()
        change = (ith.last() / ith.first())[longest].sort_values()
        own = cell.index[cell.serial == change.index[len(change) // 2]]
        chosen += list(own[np.unique(np.linspace(0, len(own) - 1, _OVERLAID).round().astype(int))])
    return chosen
