"""Where a test stood at an earlier moment. States are overwritten, so they are worked out again from the records."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from laserlife.clock import HOUR_US
from laserlife.plan.model import Plan
from laserlife.plan.sections import Device, WiredDevice
from laserlife.runs.alarms import Alarm, parse_key
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.hours import credit
from laserlife.runs.state import DeviceStage, DeviceState, Hold
from laserlife.runs.status import DeviceStatus, OvenStatus, Status, device_status, utc_text

_DEVICE_AFTER: dict[str, DeviceStage] = {"unload": "unloaded", "load": "active", "retire": "retired"}
_TEST_AFTER = {"pause": "paused", "resume": "running", "stop": "stopped"}
"""By command."""


def clipped(ledger: pd.DataFrame, until_us: int) -> pd.DataFrame:
    """The ledger without the hours that came after that moment."""
    return ledger.assign(hours=ledger.hours.clip(upper=(until_us - ledger.start_us) / HOUR_US))


def status_then(
    plan: Plan, kind: str, *, sweeps: pd.DataFrame, ledger: pd.DataFrame, events: pd.DataFrame, ovens: pd.DataFrame
) -> tuple[Status, dict[str, DeviceState]]:
    """The status, and each device's state, at the moment where these tables end."""
    devices = {device.serial: DeviceState(device.serial) for device in plan.devices}
    for (serial, kind_of_time), hours in ledger.groupby(["serial", "kind"]).hours.sum().items():
        if serial in devices:
            credit(devices[serial], kind_of_time, hours)
    for serial, count in sweeps[sweeps.role == "readout"].serial.value_counts().items():
        devices[serial].sweeps = count
    replay = _Replay(devices)
    for event in events.itertuples():
        replay.take(event)

    state = "imported" if kind == "import" else replay.state()
    listed = tuple(
        device_status(devices[device.serial], device.cell, replay.hold_of(plan, device)) for device in plan.devices
    )
    done = sum(device.sweeps for device in listed)
    status = Status(
        name=plan.test.name,
        state=state,
        daemon="alive" if replay.daemon_running else "gone",
        rehearsal=kind == "rehearsal",
        hours_planned=plan.test.hours,
        sweeps=done,
        sweeps_planned=done if state in ("imported", "complete") else _sweeps_planned(plan, listed),
        ovens=() if kind == "import" else _ovens(plan, state, listed, ovens),
        devices=listed,
        alarms=tuple(sorted(replay.alarms.values(), key=lambda alarm: alarm.id)),
    )
    return status, devices


@dataclass
class _Replay:
    """What the events so far have made of a test."""

    devices: dict[str, DeviceState]
    status: str = "running"
    daemon_running: bool = False
    alarms: dict[str, Alarm] = field(default_factory=dict)
    holds: dict[str, HoldCode] = field(default_factory=dict)
    """By oven or source."""

    def take(self, event: Any) -> None:
        if event.kind == "failure":
            device = self.devices[event.subject]
            device.status = "failed"
            device.failed_between_h = event.data["between_h"]
            device.reason = event.data["reason"]
        elif event.kind == "command":
            self._command(event.subject, event.data)
        elif event.kind in ("alarm", "cleared"):
            self._alarm(event)
        elif event.kind in ("start", "end"):
            self.daemon_running = event.kind == "start"
            if event.data.get("complete"):
                self.status = "complete"
            elif self.status == "complete":
                self.status = "running"

    def state(self) -> str:
        if self.status != "running":
            return self.status
        if not self.daemon_running:
            return "interrupted"
        return "held" if self.holds else "running"

    def hold_of(self, plan: Plan, device: Device) -> Hold | None:
        if not isinstance(device, WiredDevice) or self.devices[device.serial].status != "active":
            return None
        code = self.holds.get(device.source) or self.holds.get(plan.cell[device.cell].oven)
        return Hold(code, "see the alarms") if code else None

    def _command(self, verb: str, arguments: dict[str, Any]) -> None:
        if verb in _DEVICE_AFTER and not arguments.get("failed"):  # or else a failure event says it
            for serial in arguments["serials"]:
                device = self.devices[serial]
                if verb == "unload" and device.status != "active":  # it was only taken out of its socket
                    continue
                device.status = _DEVICE_AFTER[verb]
                device.reason = arguments.get("reason", "")
                device.failed_between_h = None
        elif not arguments.get("keep_stress") and not arguments.get("serials"):
            self.status = _TEST_AFTER.get(verb, self.status)

    def _alarm(self, event: Any) -> None:
        code, about = parse_key(event.subject)
        if event.kind == "cleared":
            self.alarms.pop(event.subject, None)
            if code is AlarmCode.HOLD:
                self.holds.pop(about, None)
            return
        self.alarms[event.subject] = Alarm(
            id=event.data["number"],
            code=code,
            subject=event.subject,
            message=event.message,
            raised=utc_text(event.at_us / 1e6),
            acknowledged=False,
        )
        if code is AlarmCode.HOLD:
            self.holds[about] = HoldCode(event.data.get("hold_code", HoldCode.UNSPECIFIED))


def _sweeps_planned(plan: Plan, devices: tuple[DeviceStatus, ...]) -> int:
    return sum(
        len(plan.schedule_h) if device.state in ("active", "held", "unloaded") else device.sweeps for device in devices
    )


def _ovens(
    plan: Plan, state: str, devices: tuple[DeviceStatus, ...], telemetry: pd.DataFrame
) -> tuple[OvenStatus, ...]:
    last_c = telemetry.groupby("instrument").temp_c.last()
    ovens = []
    for name in plan.ovens:
        longest_h = max(device.stress_h for device in devices if plan.cell[device.cell].oven == name)
        hours = min(longest_h, plan.test.hours)
        ovens.append(
            OvenStatus(
                oven=name, state=state, temp_c=last_c.get(name), hours=hours, next_readout_h=plan.readout_after(hours)
            )
        )
    return tuple(ovens)
