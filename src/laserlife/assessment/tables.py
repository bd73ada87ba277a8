"""A run as tidy pandas tables, with units in the names. `export` writes these, and `open_run` returns them."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from laserlife.analysis.acceleration import TEMPERATURE
from laserlife.analysis.arguments import type_checked
from laserlife.analysis.drift.criterion import Criteria
from laserlife.analysis.drift.devices import DeviceLife
from laserlife.analysis.drift.run_basis import basis_attrs
from laserlife.assessment.assess import Assessment, assess
from laserlife.assessment.changes import changed_records
from laserlife.assessment.device_verdicts import verdicts_of
from laserlife.assessment.failures import Failure
from laserlife.assessment.run_result import RunResult
from laserlife.assessment.verdict_table import verdict_table
from laserlife.db.frames import frame, frames
from laserlife.db.reader import read, source_of
from laserlife.errors import InputError
from laserlife.runs.listing import choose_runs
from laserlife.runs.records import Part, Records, load_records

TABLES = ("devices", "sweeps", "readings", "unstressed", "telemetry", "events", "lifetimes", "failures", "verdicts")
_SWEEPS_AT_ONCE = 5000
_DEATH_COLUMNS = ["failed_after_h", "failed_by_h"]


@type_checked
def open_run(database: str | PathLike[str], run: str | None = None) -> "Run":
    """Open a stored test. It is read-only, and safe while the test runs.

    Parameters
    ----------
    database
        A database file, or a server's `postgresql://` URL.
    run
        A run's id or name, where a server holds several.

    Returns
    -------
    Run
        Its `assess()` gives the report's figures. Its attributes are pandas tables: `devices`, `sweeps`, `readings`,
        `unstressed`, `telemetry`, `events`, `lifetimes`, `failures` and `verdicts`.

    Examples
    --------
    >>> run = open_run("laserlife-demo/data.db")  # which `laserlife demo` makes
    >>> run.assess().temperature
    'junction'
    """
    sources = choose_runs(source_of(database), [run] if run else [])
    if len(sources) > 1:
        raise InputError("There are several runs. Give one's id or name as run; 'laserlife report URL' lists them.")
    return Run(load_records(sources[0]))


class Run:
    """A stored test. Each of its tables is read when it is first used, and docs/exchange.md describes them."""

    def __init__(self, records: Records) -> None:
        self._records = records

    def __repr__(self) -> str:
        records = self._records
        simulated = "simulated data; " if records.simulated else ""
        counts = f"{len(records.plan.devices)} devices; {records.status.sweeps:,} sweeps"
        return f"<Run {records.plan.test.name!r}: {simulated}{records.status.state}; {counts}>"

    @type_checked
    def assess(
        self,
        criteria: Criteria | None = None,
        use: Mapping[str, Any] | None = None,
        *,
        analysis: Mapping[str, Any] | None = None,
        settings: str | PathLike[str] | Mapping[str, Any] | None = None,
    ) -> RunResult:
        """Work out the figures that `laserlife report` gives, for the run as it stood when it was opened.

        The readings are corrected for the bench and for their temperature, and then fitted as in `fit_drift`. If the
        run has a thermal resistance R_th, the stress and the use conditions are both put in junction temperature:

            T_j = T_ambient + R_th (V I - P)

        Whatever is not given stays as the plan has it. Nothing is stored.

        Parameters
        ----------
        criteria
            Failure criteria in place of the plan's, or one alone. Each is a `Criterion` or its text, such as
            `"ith_ma +20%"`.
        use
            Keys of the plan's `[use]`, such as `{"temp_c": 55}`. As there, the temperature is the ambient one.
        analysis
            Keys of the plan's `[analysis]`, such as `{"dist": "weibull", "ea_ev": 0.7}`.
        settings
            A file as for `report --settings`, or its sections as a dict. The other arguments go before it.

        Returns
        -------
        RunResult
            `b10_h`, `average_fit`, `claims`, `targets` and the rest, under their names in the report's JSON.

        Examples
        --------
        >>> run = open_run("laserlife-demo/data.db")
        >>> run.assess("ith_ma +20%", use={"temp_c": 70}, analysis={"ea_ev": 0.7}).ea_ev.text("eV")
        '0.700 eV'
        """
        records = changed_records(self._records, criteria=criteria, use=use, analysis=analysis, settings=settings)
        return RunResult.of(assess(records))

    @cached_property
    def assessment(self) -> Assessment:
        """The analysis that `readings`, `unstressed` and `lifetimes` come from."""
        return assess(self._records, second_opinions=False)

    @cached_property
    def devices(self) -> pd.DataFrame:
        """A row for each device, with its state and its hours."""
        planned = {device.serial: device for device in self._records.plan.devices}
        return pd.DataFrame(
            {
                "device": status.device,
                "lot": planned[status.device].lot,
                "cell": status.cell,
                "socket": planned[status.device].socket,
                "state": status.state,
                "reason": status.reason,
                "stress_h": status.stress_h,
                "unseen_h": status.unseen_h,
                "unknown_h": status.unknown_h,
                "sweeps": status.sweeps,
            }
            for status in self._records.status.devices
        )

    @cached_property
    def sweeps(self) -> pd.DataFrame:
        """A row for each point of every stored sweep."""
        return pd.concat(self.chunks("sweeps"), ignore_index=True)

    @cached_property
    def readings(self) -> pd.DataFrame:
        """A row for each sweep or imported reading of a stressed device, as the drift analysis gets it."""
        readings = self._all_readings[self._is_stressed()].reset_index(drop=True)
        drift = self.assessment.drift
        if drift and drift.set_aside:
            readings["set_aside"] = np.where(readings.device.isin(drift.set_aside), "yes", "no")
        readings.attrs = basis_attrs(
            junction=self.assessment.temperature == "junction",
            use_c=self.assessment.use.get(TEMPERATURE),
            t0_k=self.assessment.records.plan.analysis.t0_k,
        )
        return readings

    @cached_property
    def unstressed(self) -> pd.DataFrame:
        """The same for references, and for devices that have only a baseline."""
        unneeded = [*self.assessment.stress.columns, *_DEATH_COLUMNS]
        return self._all_readings[~self._is_stressed()].drop(columns=unneeded).reset_index(drop=True)

    @cached_property
    def telemetry(self) -> pd.DataFrame:
        """What the ovens and sources read between readouts."""
        return pd.concat(self.chunks("telemetry"), ignore_index=True)

    @cached_property
    def events(self) -> pd.DataFrame:
        """What happened during the test, in order."""
        events = self._records.events
        time_utc = _utc(events.at_us).rename("time_utc")
        return pd.concat([time_utc, events[["kind", "subject", "message"]]], axis=1).reset_index(drop=True)

    @cached_property
    def lifetimes(self) -> pd.DataFrame:
        """Each device's life at its own stress. `hours_upper` is empty for a survivor."""
        cell_of = self._records.plan.cell_of
        drift = self.assessment.drift
        rows = []
        for life in drift.devices if drift else ():
            lower_h, upper_h = _failure_interval_h(life)
            rows.append([lower_h, upper_h, life.device, cell_of[life.device], life.basis, life.criterion or ""])
        table = pd.DataFrame(rows, columns=["hours_lower", "hours_upper", "device", "cell", "basis", "criterion"])
        table = table.join(self.assessment.stress, on="device")
        return table.assign(lot=table.device.map({device.serial: device.lot for device in self._records.plan.devices}))

    @cached_property
    def failures(self) -> pd.DataFrame:
        """A row for each failure that was seen, with its mode, its finding and what it counts as."""
        return pd.DataFrame(map(asdict, self.assessment.failures), columns=[field.name for field in fields(Failure)])

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """A row for each stressed device: pass, fail or retest, with its reasons and its readings before and after."""
        return verdict_table(self._records, verdicts_of(self._records))

    def chunks(self, table: str) -> Iterator[pd.DataFrame]:
        """One of `TABLES` in pieces, so that a long one need not fit in memory."""
        if table == "sweeps":
            for part in self._records.parts:
                yield from self._sweep_chunks(part)
        elif table == "telemetry":
            for part in self._records.parts:
                yield from self._telemetry_chunks(part)
        else:
            yield getattr(self, table)

    @cached_property
    def _all_readings(self) -> pd.DataFrame:
        readings = self.assessment.readings
        lot_of = {device.serial: device.lot for device in self._records.plan.devices}
        table = pd.DataFrame(
            {
                "record": readings.index,
                "device": readings.serial,
                "lot": readings.serial.map(lot_of),
                "cell": readings.cell,
                "oven": readings.oven,
                "readout": readings.readout,
                "time_utc": _utc(readings.at_us),
                "hours": readings.hours,
                "stress_h": readings.stress_h,
            }
        )
        table = table.join(self.assessment.stress, on="device")
        table = table.assign(measured_c=readings.temp_c, status=readings.status)
        measured = [name for name in self._records.quantities if readings[name].notna().any()]
        deaths = pd.DataFrame(self.assessment.deaths, index=_DEATH_COLUMNS, dtype=float).T
        return pd.concat([table, readings[measured], readings.gain], axis=1).join(deaths, on="device")

    def _is_stressed(self) -> pd.Series:
        """For each of all the readings, whether its device has been under stress."""
        return self._all_readings.device.isin(self.assessment.stress.index)

    def _telemetry_chunks(self, part: Part) -> Iterator[pd.DataFrame]:
        with read(part.source) as reader:
            for stored in frames(reader, "telemetry"):
                rows = part.apply(stored)
                rows = rows[rows.serial.isna() | rows.serial.isin(self._records.devices)]
                rows = rows.assign(at_us=_utc(rows.at_us), serial=rows.serial.fillna("").astype(str))
                yield rows.rename(columns={"serial": "device", "at_us": "time_utc"})

    def _sweep_chunks(self, part: Part) -> Iterator[pd.DataFrame]:
        """The database is let go between chunks, so that a slow export does not make its log grow."""
        with read(part.source) as reader:
            sweeps = part.apply(frame(reader, "sweeps"))
        sweeps = sweeps[sweeps.serial.isin(self._records.devices)]
        for start in range(0, max(len(sweeps), 1), _SWEEPS_AT_ONCE):  # without sweeps, one chunk gives the columns
            yield _points_of(part, sweeps.iloc[start : start + _SWEEPS_AT_ONCE])


def _points_of(part: Part, sweeps: pd.DataFrame) -> pd.DataFrame:
    """Read the curves of these sweeps, and give each point a row."""
    with read(part.source) as reader:
        stored_numbers = list(sweeps.index - part.offset)
        curves = {number + part.offset: np.column_stack(curve) for number, curve in reader.curves(stored_numbers)}
    lengths = [len(curve) for curve in curves.values()]
    rows = sweeps.loc[np.repeat(list(curves), lengths)]
    current_ma, voltage_v, power_mw = np.concatenate([np.empty((0, 3)), *curves.values()]).T
    return pd.DataFrame(
        {
            "sweep": rows.index,
            "device": rows.serial,
            "role": rows.role,
            "time_utc": _utc(rows.at_us),
            "stress_h": rows.stress_h,
            "measured_c": rows.temp_c,
            "current_ma": current_ma,
            "voltage_v": voltage_v,
            "power_mw": power_mw,
        }
    )


def _failure_interval_h(life: DeviceLife) -> tuple[float, float]:
    """The hours between which a device fails. A survivor has no upper end, and a crossing counts as exact."""
    if life.censored:
        return life.life_h, np.nan
    if life.basis == "sudden" and life.bounds_h:
        return life.bounds_h
    return life.life_h, life.life_h


def _utc(at_us: pd.Series) -> pd.Series:
    return pd.to_datetime(at_us, unit="us", utc=True)
