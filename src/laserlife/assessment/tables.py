"""A run as tidy pandas tables, with units in the names. `export` writes these, and `open_run` returns them."""

from collections.abc import Iterator
from functools import cached_property
from os import PathLike

import numpy as np
import pandas as pd

from laserlife.assessment.assess import Assessment, assess
from laserlife.db.frames import frame, frames
from laserlife.db.reader import read, source_of
from laserlife.errors import InputError
from laserlife.runs.listing import choose_runs
from laserlife.runs.records import Part, Records, load_records

TABLES = ("devices", "sweeps", "readings", "unstressed", "telemetry", "events", "lifetimes")
_SWEEPS_AT_ONCE = 5000


def open_run(database: str | PathLike[str], run: str | None = None) -> "Run":
    """A file, or a server's URL with a run's id or name. Read-only, and safe while its test runs."""
    sources = choose_runs(source_of(database), [run] if run else [])
    if len(sources) > 1:
        raise InputError("There are several runs. Give one's id or name as run; 'laserlife report URL' lists them.")
    return Run(load_records(sources[0]))


def _utc(at_us: pd.Series) -> pd.Series:
    return pd.to_datetime(at_us, unit="us", utc=True)


class Run:
    """Each table is read when it is first used. docs/exchange.md describes them."""

    def __init__(self, records: Records) -> None:
        self._records = records

    @cached_property
    def _assessment(self) -> Assessment:
        return assess(self._records, second_opinions=False)

    @cached_property
    def devices(self) -> pd.DataFrame:
        wiring = {device.serial: device for device in self._records.plan.devices}
        return pd.DataFrame(
            {"device": d.device, "lot": wiring[d.device].lot, "cell": d.cell, "socket": wiring[d.device].socket}
            | {"state": d.state, "reason": d.reason, "stress_h": d.stress_h, "unseen_h": d.unseen_h}
            | {"unknown_h": d.unknown_h, "sweeps": d.sweeps}
            for d in self._records.status.devices
        )

    @cached_property
    def sweeps(self) -> pd.DataFrame:
        """A row a point, of every stored sweep."""
        return pd.concat(self._sweep_chunks(), ignore_index=True)

    @cached_property
    def readings(self) -> pd.DataFrame:
        """A row a sweep or imported reading of a stressed device, as the drift analysis gets it."""
        rows, assessment = self._all_readings, self._assessment
        return rows[rows.device.isin(assessment.stress.index)].reset_index(drop=True)

    @cached_property
    def unstressed(self) -> pd.DataFrame:
        """The same for references, and for devices that have only a baseline."""
        rows, assessment = self._all_readings, self._assessment
        unneeded = [*assessment.stress.columns, "failed_after_h", "failed_by_h"]
        return rows[~rows.device.isin(assessment.stress.index)].drop(columns=unneeded).reset_index(drop=True)

    @cached_property
    def telemetry(self) -> pd.DataFrame:
        return pd.concat(self._telemetry_chunks(), ignore_index=True)

    @cached_property
    def events(self) -> pd.DataFrame:
        rows = self._records.events
        return pd.concat(
            [_utc(rows.at_us).rename("time_utc"), rows[["kind", "subject", "message"]]], axis=1
        ).reset_index(drop=True)

    @cached_property
    def lifetimes(self) -> pd.DataFrame:
        """At each device's own stress. `hours_upper` is empty for a survivor."""
        assessment, cell_of = self._assessment, {d.serial: d.cell for d in self._records.plan.devices}
        rows = []
        for life in assessment.drift.devices if assessment.drift else ():
            found = life.bounds_h if life.basis == "sudden" and life.bounds_h else (life.life_h, life.life_h)
            lower_h, upper_h = (life.life_h, np.nan) if life.censored else found
            rows.append([lower_h, upper_h, life.device, cell_of[life.device], life.basis, life.criterion or ""])
        table = pd.DataFrame(rows, columns=["hours_lower", "hours_upper", "device", "cell", "basis", "criterion"])
        return table.join(assessment.stress, on="device")

    @cached_property
    def _all_readings(self) -> pd.DataFrame:
        assessment, plan = self._assessment, self._records.plan
        rows, deaths = (
            assessment.readings,
            pd.DataFrame(assessment.deaths, index=["failed_after_h", "failed_by_h"], dtype=float).T,
        )
        first = {
            "record": rows.index,
            "device": rows.serial,
            "lot": rows.serial.map({device.serial: device.lot for device in plan.devices}),
            "cell": rows.cell,
            "oven": rows.oven,
            "readout": rows.readout,
            "time_utc": _utc(rows.at_us),
            "hours": rows.hours,
            "stress_h": rows.stress_h,
        }
        table = (
            pd.DataFrame(first).join(assessment.stress, on="device").assign(measured_c=rows.temp_c, status=rows.status)
        )
        quantities = rows[[name for name in self._records.quantities if rows[name].notna().any()]]
        return pd.concat([table, quantities, rows.gain], axis=1).join(deaths, on="device")

    def _telemetry_chunks(self) -> Iterator[pd.DataFrame]:
        for run in self._records.parts:
            with read(run.source) as reader:
                for rows in map(run.apply, frames(reader, "telemetry")):
                    rows = rows[rows.serial.isna() | rows.serial.isin(self._records.devices)]
                    rows = rows.assign(at_us=_utc(rows.at_us), serial=rows.serial.fillna("").astype(str))
                    yield rows.rename(columns={"serial": "device", "at_us": "time_utc"})

    def _sweep_chunks(self) -> Iterator[pd.DataFrame]:
        for run in self._records.parts:
            yield from self._sweeps_of(run)

    def _sweeps_of(self, run: Part) -> Iterator[pd.DataFrame]:
        """The database is let go between parts, so that a slow export does not make its log grow."""
        with read(run.source) as reader:
            sweeps = run.apply(frame(reader, "sweeps"))
        sweeps = sweeps[sweeps.serial.isin(self._records.devices)]
        for start in range(0, max(len(sweeps), 1), _SWEEPS_AT_ONCE):
            part = sweeps.iloc[start : start + _SWEEPS_AT_ONCE]
            with read(run.source) as reader:
                curves = {seq + run.offset: curve for seq, curve in reader.curves(list(part.index - run.offset))}
            rows = part.loc[np.repeat(list(curves), [len(curve[0]) for curve in curves.values()])]
            points = np.concatenate([np.empty((0, 3)), *map(np.column_stack, curves.values())])
            about = {"sweep": rows.index, "device": rows.serial, "role": rows.role, "time_utc": _utc(rows.at_us)}
            yield pd.DataFrame(about | {"stress_h": rows.stress_h, "measured_c": rows.temp_c}).assign(
                current_ma=points[:, 0], voltage_v=points[:, 1], power_mw=points[:, 2]
            )


def chunks_of(run: Run, table: str) -> Iterator[pd.DataFrame]:
    long = {"sweeps": run._sweep_chunks, "telemetry": run._telemetry_chunks}
    yield from long[table]() if table in long else [getattr(run, table)]


def commands_for(run: Run) -> dict[str, list[str]]:
    """By table: the command that reads it back, without the file."""
    plan, assessment = run._records.plan, run._assessment
    settings = plan.analysis
    law = {"--ea": settings.ea_ev, "--n": settings.n if len(assessment.stress.columns) > 1 else None}
    life = [f"--use={name}={level!r}" for name, level in assessment.use.items()]
    life += [f"{flag}={value:g}" for flag, value in law.items() if value is not None]
    life += [f"--at={plan.use.service_h:g}"] if plan.use else []

    def changed(**defaults: object) -> list[str]:
        flags = {"skip_h": "skip"}
        found = {key: getattr(settings, key) for key, default in defaults.items() if getattr(settings, key) != default}
        return [f"--{flags.get(key, key).replace('_', '-')}={value}" for key, value in found.items()]

    life += changed(dist="lognormal", confidence=0.9)
    commands = {}
    if plan.readout.sweep and len(run._records.sweeps):
        commands["sweeps"] = ["li", f"--where=sweep={run._records.sweeps.index[0]}", *changed(method="robust")]
    if assessment.drift:
        judged = {found.criterion.quantity for found in assessment.drift.crossings}
        criteria = [f"--fail-at={c.quantity}={c.fail_at}" for c in plan.failure_criteria if c.quantity in judged]
        drift = changed(path="auto", pooling="auto", skip_h=0, sudden="wearout", t0_k=None)
        commands |= {"readings": ["drift", *criteria, *drift, *life], "lifetimes": ["life", *life]}
    return commands
