"""Device or bench? Devices fail one at a time; what happens to all of them at once is the bench."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from statistics import median
from typing import Any

from laserlife.bench.control.channel import Channel
from laserlife.bench.control.context import Context
from laserlife.plan.sections import split_port
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.state import DeviceState

_TOGETHER = 0.02
"""An unexpected change of slope this large, the same way in every device of a light path, is the meter's."""


def fail(context: Context, channel: Channel, device: DeviceState, reason: str, since_h: float | None = None) -> None:
    """It failed after `since_h` of its stress hours, or else since the last good poll."""
    channel.output.ledger.close()
    since_h = device.stress_h if since_h is None else since_h
    device.status = "failed"
    device.reason = reason
    device.finding = None
    device.failed_between_h = [since_h, max(device.stress_h, since_h + context.pace.steady_s / 3600)]
    context.journal.save(device)
    context.journal.event(
        "failure", device.name, f"{device.name} failed: {reason}.", between_h=device.failed_between_h, reason=reason
    )


def judge_circuits(context: Context, oven: str, channels: Sequence[Channel]) -> None:
    """Call once every channel has had time to show the same fault."""
    faulty = [channel for channel in channels if channel.state.fault]
    together = len(faulty) > 1 and not any(
        c.in_service() and c.output.on and not c.output.cell.reference for c in channels
    )
    for channel in faulty:
        fault = channel.state.fault
        device = channel.devices[0]
        hold = partial(channel.output.hold, HoldCode.CIRCUIT_FAULT)
        channel.state.fault = None
        context.journal.save(channel.state)
        if together:
            hold(
                f"every channel of {oven} reads {fault}, which points to the cabling",
                "Check it, then run 'laserlife resume'.",
            )
        elif fault == "open" and channel.shared:
            remedy = (
                "Check the relays and contacts, or 'laserlife retire --failed' the device; then 'laserlife resume'."
            )
            hold("it is open circuit, which may be a relay", remedy)
        elif len(channel.devices) > 1 and channel.output.setup.constant_voltage:
            remedy = "Find the module, disconnect it, run 'laserlife retire --failed' on it, then 'laserlife resume'."
            hold(f"its modules are {fault} circuit", remedy)
        elif len(channel.devices) > 1:
            remedy = (
                "Find the device, run 'laserlife retire --failed' on it, bridge its socket, then 'laserlife resume'."
            )
            hold(f"its string is {fault} circuit", remedy)
        elif device.last is None or device.status != "active":
            hold(f"it is {fault} circuit, before any stress", "Check the socket, then run 'laserlife resume'.")
        else:
            fail(context, channel, device, f"{fault} circuit")
            message = (
                f"{device.name} has failed {fault} circuit and is switched off. If only a contact came loose,"
                " 'laserlife load' puts it back."
            )
            context.alarms.sound(AlarmCode.DEVICE, message, about=device.name, until_ack=True)


def judge_readout(context: Context, oven: str, channels: Sequence[Channel]) -> None:
    """Call when the oven's readout is complete."""
    read = [(c, d, w) for c in channels for d, w in zip(c.devices, c.output.wiring, strict=True) if d.finding]
    groups = defaultdict(list)
    for _, device, wiring in read:
        groups[split_port(wiring.meter)[0]].append(device)
    excused = set[str]()
    covered = set[str]()
    for shared, members in [*groups.items(), (oven, [device for _, device, _ in read])]:
        fresh = {device.name for device in members} - covered
        if fresh and (blameless := _bench_fault(context, shared, members, fresh)):
            excused = excused | blameless
            covered = covered | fresh
    for channel, device, _ in read:
        finding = device.finding
        device.finding = None
        context.journal.save(device)
        assert finding is not None
        if device.name in excused or device.status != "active":
            continue
        if (kind := finding["kind"]) == "ok":
            context.alarms.clear(AlarmCode.LIGHT, device.name)
        elif kind in ("not_lasing", "short"):
            fail(context, channel, device, "shorted" if kind == "short" else "stopped lasing", finding["since_h"])
            message = f"{device.name} has failed ({device.reason}), confirmed by a second sweep."
            context.alarms.sound(AlarmCode.DEVICE, message, about=device.name, until_ack=True)
        elif kind == "jump":
            context.alarms.sound(AlarmCode.DEVICE, _jump_message(device, finding), about=device.name, until_ack=True)
        else:
            seen = "shows no light" if kind == "dark" else "gives no clear threshold"
            message = (
                f"{device.name} {seen}, and is not counted as failed. Check its fibre and the sweep's range;"
                " if it is dead, run 'laserlife retire --failed'."
            )
            context.alarms.sound(AlarmCode.LIGHT, message, about=device.name)


def _jump_message(device: DeviceState, finding: dict[str, Any]) -> str:
    slope = math.expm1(finding.get("slope_change", 0.0))
    if "ith_ma_change" not in finding:
        return f"{device.name} jumped: power {slope:+.0%}, confirmed by a second reading. Check its fibre."
    ith = math.expm1(finding["ith_ma_change"])
    message = f"{device.name} jumped: I_th {ith:+.0%}, slope {slope:+.0%}, confirmed by a second sweep."
    if abs(ith) < 0.02:
        message += " With I_th steady, suspect the coupling."
    return message


def _bench_fault(context: Context, shared: str, members: list[DeviceState], fresh: set[str]) -> set[str]:
    """Raises the alarm if these devices changed together, and returns those whom that excuses."""
    findings = {device.name: device.finding for device in members if device.finding}
    compared = [finding for finding in findings.values() if "gain_surprise" in finding]
    typical = median(finding["gain_surprise"] for finding in compared) if compared else 0.0
    shifted = (
        len(compared) > 2 and abs(typical) > _TOGETHER and all(f["gain_surprise"] / typical > 0.25 for f in compared)
    )
    all_odd = len(findings) > 1 and all(finding["kind"] != "ok" for finding in findings.values())
    if not (shifted or all_odd):
        return set()
    thresholds = [finding["ith_ma_surprise"] for finding in compared if "ith_ma_surprise" in finding]
    same_thresholds = len(thresholds) > 1 and abs(median(thresholds)) < 0.02
    gain = math.exp(median(finding["slope_change"] for finding in compared)) if same_thresholds else None
    what = f"reads {gain - 1:+.1%} in light with its threshold unchanged" if gain else "changed at once"
    message = f"Every device on {shared} {what}. That points to the bench, so none is counted as failed. Check it."
    sweeps = [findings[name]["seq"] for name in sorted(fresh)]
    context.journal.event(
        "bench_jump", shared, f"The readout on {shared} is marked as a bench jump.", sweeps=sweeps, gain=gain
    )
    context.alarms.sound(AlarmCode.BENCH, message, about=shared, until_ack=True)
    # A device that stopped lasing while its neighbours merely shifted still answers for itself.
    return {name for name, finding in findings.items() if not shifted or finding["kind"] in ("ok", "jump")}
