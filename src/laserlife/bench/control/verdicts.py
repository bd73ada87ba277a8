"""Act on the fault rules: fail a device, or hold what changed together for the operator."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import partial

from laserlife.bench.control.alarms import RESUME, command, named
from laserlife.bench.control.channel import Channel
from laserlife.bench.control.context import Context
from laserlife.bench.control.fault_rules import Circuit, came_together, circuit_verdict, common_change, is_sudden
from laserlife.bench.control.oven_states import Permit
from laserlife.plan.sections import split_port
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.state import DeviceState, Finding, Moment, seconds_since
from laserlife.turns import rest

_RETIRE = command("retire", "SERIAL", "--failed")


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


def judge_circuits(context: Context, channels: Sequence[Channel]) -> None:
    """A task. Each open or short waits, switched off, until the rest of the rack has shown whether it is alone."""
    safety = context.plan.safety
    while True:
        for channel in (channel for channel in channels if channel.state.fault):
            others = [other for other in channels if other is not channel]
            verdict = circuit_verdict(
                _circuit(channel), map(_circuit, others), window_s=safety.lost_s, patience_s=safety.settle_timeout_s
            )
            if verdict != "wait":
                _settle_circuit(context, channel, together=verdict == "together")
                continue
            for other in others:  # a rehearsal would otherwise not poll them for hours
                if other.task and other.state.stressing and _circuit(other).sound_s > context.pace.poll_s:
                    other.task.wake()
        rest(context.pace.poll_s if any(channel.state.fault for channel in channels) else math.inf)


def _circuit(channel: Channel) -> Circuit:
    def ago_s(then: Moment | None, never_s: float) -> float:
        return seconds_since(then, channel.context.clock) if then else never_s

    working = channel.in_service() and channel.gate.permit is not Permit.NOTHING
    return Circuit(
        sound_s=ago_s(channel.state.conducted_at, math.inf),
        faulty_s=ago_s(channel.state.faulted_at, math.inf),
        can_witness=working and (channel.can_stress() or (channel.owes() and not channel.shared)),
        lost=channel.context.lost(channel.name),
    )


def _settle_circuit(context: Context, channel: Channel, together: bool) -> None:
    fault = channel.state.fault
    device = channel.devices[0]
    hold = partial(channel.output.hold, HoldCode.CIRCUIT_FAULT)
    channel.state.fault = None
    context.journal.save(channel.state)
    if together:
        why = f"it reads {fault} at the same time as another channel, which points to the cabling"
        hold(why, f"Check that, then run {RESUME}. For a device that has failed, first run {_RETIRE}.")
    elif fault == "open" and channel.shared:
        remedy = f"Check the relays and contacts, or find the device and run {_RETIRE}; then run {RESUME}."
        hold("it is open circuit, which may be a relay", remedy)
    elif len(channel.devices) > 1 and channel.output.setup.constant_voltage:
        hold(f"its modules are {fault} circuit", f"Find the module, disconnect it, run {_RETIRE}, then {RESUME}.")
    elif len(channel.devices) > 1:
        hold(f"its string is {fault} circuit", f"Find the device, run {_RETIRE}, bridge its socket, then {RESUME}.")
    elif device.status != "active":
        pass
    elif device.last is None:
        remedy = f"Check the socket, or run {command('retire', device.name)}; then run {RESUME}."
        hold(f"it is {fault} circuit, before any stress", remedy)
    else:
        fail(context, channel, device, f"{fault} circuit")
        message = (
            f"{device.name} has failed {fault} circuit, and is to stay off. If only a contact came loose,"
            f" {command('load', device.name)} puts it back."
        )
        context.alarms.sound(AlarmCode.DEVICE, message, about=device.name, until_ack=True)


def judge_readout(context: Context, oven: str, rack: Sequence[Channel]) -> None:
    """Call when the oven's readout is complete."""
    channels = [channel for channel in rack if channel.output.cell.oven == oven]
    findings = {device.name: device.finding for channel in channels for device in channel.devices if device.finding}
    excused = _note_common_changes(context, oven, findings) | _hold_those_together(context, rack, findings)
    for channel in channels:
        for device in channel.devices:
            finding = device.finding
            device.finding = None
            context.journal.save(device)
            if finding and device.name not in excused and device.status == "active":
                _judge_alone(context, channel, device, finding)


def _note_common_changes(context: Context, oven: str, findings: dict[str, Finding]) -> set[str]:
    """Mark the readout of each meter whose devices all changed, or else the oven's. Returns those whom it excuses."""
    on_meter: defaultdict[str, dict[str, Finding]] = defaultdict(dict)
    wired_to: defaultdict[str, list[str]] = defaultdict(list)
    for device in context.plan.devices:
        if context.plan.cell[device.cell].oven == oven:
            for shared in {oven, split_port(device.meter)[0]}:
                wired_to[shared].append(device.serial)
        if device.serial in findings:
            on_meter[split_port(device.meter)[0]][device.serial] = findings[device.serial]
    excused: set[str] = set()
    covered: set[str] = set()
    for shared, members in [*on_meter.items(), (oven, findings)]:
        fresh = members.keys() - covered
        if not fresh or _are_read_again(context, members, among=wired_to[shared]):
            continue
        if (change := common_change(members)) is None:
            continue
        gain = change.gain
        sweeps = [members[name].seq for name in sorted(fresh)]
        context.journal.event(
            "bench_jump", shared, f"The readout on {shared} is marked as a bench jump.", sweeps=sweeps, gain=gain
        )
        what = f"reads {gain - 1:+.1%} in light with its threshold unchanged" if gain else "changed at once"
        message = f"Every device on {shared} {what}. That points to the bench, so none is counted as failed. Check it."
        context.alarms.sound(AlarmCode.BENCH, message, about=shared, until_ack=True)
        excused |= change.excused
        covered |= fresh
    return excused


def _are_read_again(context: Context, members: Collection[str], among: Sequence[str]) -> bool:
    """Whether they are only the few that looked odd last time, while others on their meter or oven did not."""
    others = (context.devices[serial] for serial in among if serial not in members)
    has_witness = any(other.status == "active" and other.last and other.odd_since is None for other in others)
    return has_witness and all(context.devices[serial].odd_since is not None for serial in members)


def _hold_those_together(context: Context, rack: Sequence[Channel], findings: dict[str, Finding]) -> set[str]:
    """Only a first change counts. So one that an operator has looked into is judged alone when it is read again."""
    devices = context.devices
    jump = context.plan.readout.jump_pct / 100
    new = {name: f for name, f in findings.items() if is_sudden(f, jump) and devices[name].odd_since is None}
    for name, finding in findings.items():
        if name in new or finding.kind == "ok":
            devices[name].odd_since = devices[name].read_at if name in new else None
    if not new:
        return set()
    since = min(finding.previous_read_at or math.inf for finding in new.values()) + context.plan.safety.lost_s
    changed = {name for name, device in devices.items() if device.odd_since and device.odd_since > since} | new.keys()
    groups: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
    for wiring in context.plan.devices:
        if devices[wiring.serial].status == "active" or wiring.serial in changed:
            oven = context.plan.cell[wiring.cell].oven
            for key in (("meter", split_port(wiring.meter)[0]), ("oven", oven), ("rack", "")):
                groups[key].add(wiring.serial)
    together = came_together(changed, list(groups.values()), rack_size=len(groups["rack", ""]))
    if together.isdisjoint(new):
        return set()
    why = f"{named(sorted(together))} changed in the same readout, which points to the bench"
    remedy = f"Check the fibres, meters and ovens, then run {RESUME}. They are then read again, and each judged alone."
    for channel in rack:
        for device in channel.devices:
            if device.name in together and device.status == "active":
                device.extra = True
                device.looked_short |= device.name in findings and findings[device.name].kind == "short"
                context.journal.save(device)
                channel.output.hold(HoldCode.CHANGED_TOGETHER, why, remedy)
                channel.nudge()
    return together


def _judge_alone(context: Context, channel: Channel, device: DeviceState, finding: Finding) -> None:
    if finding.kind == "ok":
        context.alarms.clear(AlarmCode.LIGHT, device.name)
    elif finding.kind in ("not_lasing", "short"):
        fail(context, channel, device, "shorted" if finding.kind == "short" else "stopped lasing", finding.since_h)
        message = f"{device.name} has failed ({device.reason}), confirmed by a second sweep."
        context.alarms.sound(AlarmCode.DEVICE, message, about=device.name, until_ack=True)
    elif finding.kind == "jump":
        context.alarms.clear(AlarmCode.LIGHT, device.name)
        context.alarms.sound(AlarmCode.DEVICE, _jump_message(device, finding), about=device.name, until_ack=True)
    else:
        seen = "shows no light" if finding.kind == "dark" else "gives no clear threshold"
        message = (
            f"{device.name} {seen}, and is not counted as failed. Check its fibre and the sweep's range;"
            f" if it is dead, run {command('retire', device.name, '--failed')}."
        )
        context.alarms.sound(AlarmCode.LIGHT, message, about=device.name)


def _jump_message(device: DeviceState, finding: Finding) -> str:
    slope = math.expm1(finding.slope_change or 0.0)
    if finding.ith_ma_change is None:
        return f"{device.name} jumped: power {slope:+.0%}, confirmed by a second reading. Check its fibre."
    ith = math.expm1(finding.ith_ma_change)
    message = f"{device.name} jumped: I_th {ith:+.0%}, slope {slope:+.0%}, confirmed by a second sweep."
    if abs(ith) < 0.02:
        message += " With I_th steady, suspect the coupling."
    return message
