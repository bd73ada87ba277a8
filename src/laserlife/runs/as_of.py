"""Where a test stood at an earlier moment. States are overwritten, so they are worked out again from the records."""

import pandas as pd

from laserlife.plan.model import Plan
from laserlife.runs.state import DeviceState
from laserlife.runs.status import Alarm, OvenStatus, Status, device_status, utc_text

_AFTER = {"unload": "unloaded", "load": "active", "retire": "retired"}


def clipped(ledger: pd.DataFrame, until_us: int) -> pd.DataFrame:
    return ledger.assign(hours=ledger.hours.clip(upper=(until_us - ledger.start_us) / 3.6e9))


def status_then(
    plan: Plan, kind: str, sweeps: pd.DataFrame, ledger: pd.DataFrame, events: pd.DataFrame, ovens: pd.DataFrame
) -> tuple[Status, dict[str, DeviceState]]:
    """The tables end at that moment."""
    devices = {device.serial: DeviceState(device.serial) for device in plan.devices}
    for (serial, sort), hours in ledger.groupby(["serial", "kind"]).hours.sum().items():
        if device := devices.get(serial):
            device.stress_h += hours * (sort in ("seen", "unseen"))
            device.unseen_h += hours * (sort == "unseen")
            device.unknown_h += hours * (sort in ("stray", "unknown"))
    for serial, count in sweeps[sweeps.role == "readout"].serial.value_counts().items():
        devices[serial].sweeps = count
    state, daemon, alarms = "running", "gone", dict[str, Alarm]()
    for event in events.itertuples():
        if event.kind == "failure":
            device = devices[event.subject]
            device.status, device.failed_between_h, device.reason = (
                "failed",
                event.data["between_h"],
                event.data["reason"],
            )
        elif event.kind == "command" and event.subject in _AFTER and not event.data.get("failed"):
            for device in (devices[serial] for serial in event.data["serials"]):
                device.status, device.reason = _AFTER[event.subject], event.data.get("reason", "")  # type: ignore[assignment]
                device.failed_between_h = None
        elif event.kind == "command" and not event.data.get("keep_stress") and not event.data.get("serials"):
            state = {"pause": "paused", "resume": "running", "stop": "stopped"}.get(event.subject, state)
        elif event.kind == "alarm":
            alarms[event.subject] = Alarm(
                event.data["number"], event.subject, event.message, utc_text(event.at_us / 1e6), False
            )
        elif event.kind == "cleared":
            alarms.pop(event.subject, None)
        elif event.kind in ("start", "end"):
            daemon = "alive" if event.kind == "start" else "gone"
            state = "complete" if event.data.get("complete") else "running" if state == "complete" else state
    if state == "running":
        state = (
            "interrupted" if daemon == "gone" else "held" if any(key.startswith("hold:") for key in alarms) else state
        )

    def hold(serial: str, wires: tuple[str, ...]) -> str | None:
        held = devices[serial].status == "active" and any(f"hold:{wire}" in alarms for wire in wires)
        return "see the alarms" if held else None

    listed = tuple(
        device_status(devices[d.serial], d.cell, hold(d.serial, (d.source, plan.cell[d.cell].oven)))
        for d in plan.devices
    )
    last_c, summaries = ovens.groupby("instrument").temp_c.last(), []
    for name in plan.ovens if kind != "import" else ():
        hours = min(max(d.stress_h for d in listed if plan.cell[d.cell].oven == name), plan.test.hours)
        summaries.append(OvenStatus(name, state, last_c.get(name), hours, plan.readout_after(hours)))
    done = sum(device.sweeps for device in listed)
    planned = sum(len(plan.schedule_h) if d.state in ("active", "held", "unloaded") else d.sweeps for d in listed)
    return Status(
        plan.test.name,
        "imported" if kind == "import" else state,
        daemon,
        kind == "rehearsal",
        plan.test.hours,
        done,
        done if kind == "import" or state == "complete" else planned,
        None,
        None,
        tuple(summaries),
        listed,
        tuple(sorted(alarms.values(), key=lambda alarm: alarm.id)),
    ), devices
