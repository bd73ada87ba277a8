"""A run's records as tables, read at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from laserlife.analysis.li import METHODS
from laserlife.bench.derive import QUANTITIES, derive, method_label
from laserlife.bench.locks import database_in_use
from laserlife.bench.plan.checks import problems_of
from laserlife.bench.plan.model import Plan
from laserlife.bench.state import DeviceState
from laserlife.bench.status import Status, status_of
from laserlife.db.reader import Curve, Reader, read
from laserlife.errors import InputError, suggest
from laserlife.files.toml import refusal, validated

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
    events: pd.DataFrame
    instruments: pd.DataFrame


def load_records(db: Path, method: str | None = None) -> Records:
    """With a `method`, the stored sweeps are analysed afresh by it. The database is never changed."""
    if method is not None and method not in METHODS:
        raise InputError(f"There is no threshold method '{method}'. {suggest(method, METHODS)}")
    with read(db) as reader:
        plan, states = Plan.model_validate(reader.plan()), reader.states()
        if method is not None:
            plan = plan.model_copy(update={"analysis": plan.analysis.model_copy(update={"method": method})})
        everything = _table(reader, "sweeps")
        sweeps = everything[everything.role.isin(["readout", "extra"])].join(_table(reader, "readings"))
        sweeps = _brought_up_to_date(reader, plan, sweeps.astype(dict.fromkeys((*QUANTITIES, "temp_c"), float)))
        sweeps["cell"] = sweeps.serial.map({device.serial: device.cell for device in plan.devices})
        instruments, measurements = _table(reader, "instruments"), _table(reader, "measurements")
        return Records(
            plan,
            status_of(plan, states, reader.rehearsal, database_in_use(db)),
            reader.run_id,
            reader.started_us,
            reader.rehearsal or any("SIMULATED" in identity for identity in instruments.identity),
            {name: DeviceState(**state) for name, state in states["device"].items()},
            sweeps,
            len(everything) - len(sweeps),
            dict(reader.curves(_typical_sweeps(sweeps) if plan.readout.sweep else [])),
            _table(reader, "ledger"),
            measurements[measurements.quantity == "stress_power_mw"],
            _table(reader, "events"),
            instruments,
        )


def amended(records: Records, changes: Mapping[str, Any]) -> Records:
    """The same records under other settings for the analysis. A table's keys are merged; a list is replaced."""
    stored: dict[str, Any] = records.plan.stored()
    for section, change in changes.items():
        stored[section] = (stored[section] or {}) | change if isinstance(change, dict) else change
    origin = Path("The options, as plan keys")
    plan = validated(Plan, origin, "", stored, {})
    if problems := problems_of(plan):
        raise refusal(origin, "", {}, problems)
    return replace(records, plan=plan)


def _table(reader: Reader, name: str) -> pd.DataFrame:
    return pd.DataFrame({key: list(values) for key, values in reader.columns(name).items()}).set_index("seq")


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
