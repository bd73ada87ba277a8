"""The `status` command."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from laserlife.cli.output import AsJson, DbPath, ExitCode, print_json, print_labelled, print_table

if TYPE_CHECKING:
    from laserlife.runs.status import DeviceStatus, OvenStatus, Status

_MOST_LISTED = 40
"""Of more devices than this, only those that are not active get a row."""
_UNWATCHED = (
    "Nothing is watching the rack. 'laserlife run PLAN' continues the test; 'laserlife safe PLAN' switches off."
)
_REHEARSAL_STOPPED = "'laserlife run PLAN --simulate' runs the rehearsal again, from its start."


def status(db: DbPath, as_json: AsJson = False) -> None:
    """Say where a test stands. Exits 3 if it is unfinished and its daemon has exited or stopped answering."""
    from laserlife.db.connect import verify
    from laserlife.runs.status import read_status, with_real_files

    verify(db, if_quick=True)
    test = read_status(db)
    if as_json:
        print_json(asdict(test))
    else:
        _print_status(test)
        if test.state == "interrupted":
            print(with_real_files(_REHEARSAL_STOPPED if test.rehearsal else _UNWATCHED, db))
    if test.state == "interrupted":
        raise typer.Exit(ExitCode.UNFINISHED)


def _print_status(test: "Status") -> None:
    print(_headline(test))
    if test.last_reading_age_s is not None:
        print(f"Last reading {_ago(test.last_reading_age_s)}; last sweep {_ago(test.last_sweep_age_s)}.")
    if test.ovens:
        rows = [_oven_row(oven, test.hours_planned) for oven in test.ovens]
        print_table(rows, ["Oven", "State", "Last read", "Hours", "Next readout"])
    _print_devices(test.devices)
    for alarm in test.alarms:
        acknowledged = " (acknowledged)" if alarm.acknowledged else ""
        print_labelled(f"Alarm {alarm.id}", alarm.message + acknowledged)


def _headline(test: "Status") -> str:
    from laserlife.runs.status import ENDED

    rehearsal = " (rehearsal)" if test.rehearsal else ""
    daemon = "" if test.state in ENDED else f", daemon {test.daemon}"
    return f"{test.name}{rehearsal}: {test.state}{daemon}. {test.sweeps} of {test.sweeps_planned} sweeps."


def _ago(seconds: float | None) -> str:
    if seconds is None:
        return "none yet"
    if seconds < 2 * 60:
        return f"{seconds:.0f} s ago"
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min ago"
    return f"{seconds / 3600:.1f} h ago"


def _oven_row(oven: "OvenStatus", hours_planned: float) -> list[str]:
    from laserlife.analysis.estimate import figure

    return [
        oven.oven,
        oven.state,
        "" if oven.temp_c is None else f"{oven.temp_c:.1f} °C",
        f"{figure(oven.hours)} of {hours_planned:,g}",
        "" if oven.next_readout_h is None else f"at {oven.next_readout_h:,g} h",
    ]


def _print_devices(devices: tuple["DeviceStatus", ...]) -> None:
    listed = devices
    if len(devices) > _MOST_LISTED:
        listed = tuple(device for device in devices if device.state != "active")
    if listed:
        print_table(map(_device_row, listed), ["Device", "Cell", "Hours", "Sweeps", "I_th (mA)", "State"])
    if len(listed) < len(devices):
        print(f"  {len(devices) - len(listed)} more devices are active. --json lists them.")


def _device_row(device: "DeviceStatus") -> list[str]:
    from laserlife.analysis.estimate import figure

    return [
        device.device,
        device.cell,
        figure(device.stress_h),
        str(device.sweeps),
        figure(device.ith_ma, digits=4) if device.ith_ma else "",
        f"{device.state}: {device.reason}".strip(": "),
    ]
