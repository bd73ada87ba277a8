"""What an operator can tell a test. Each changes the bench's state; the bench then acts on it."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Annotated, Any

from pydantic import Field, ValidationError

from laserlife.bench.control.alarms import RESUME, named
from laserlife.bench.control.bench import Bench
from laserlife.bench.control.channel import Channel
from laserlife.bench.control.evidence import evidence_of, lapse, vouch
from laserlife.bench.control.oven_states import Permit
from laserlife.bench.control.verdicts import fail
from laserlife.errors import InputError, suggest
from laserlife.files.toml import Name, Section
from laserlife.runs.classifications import CLASSIFY, described
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.state import DeviceStage, DeviceState


@dataclass(frozen=True)
class Command:
    id: str
    verb: str
    by: str
    arguments: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Reply:
    message: str
    once_off: Sequence[Channel] = ()
    """It is true, and is sent, only when these have been read back as off."""


class _Value(Section):
    at_us: Annotated[int, Field(gt=-(2**62), lt=2**62)]
    serial: str
    quantity: Name
    stress_h: float
    value: float
    temp_c: float | None


def carry_out(bench: Bench, command: Command) -> Reply:
    """Change the bench's state as a command asks, and record it. A refusal raises `InputError` and changes nothing."""
    if command.id in bench.run.commands:
        return Reply("Already done.")
    if command.verb not in _VERBS:
        raise InputError(f"This daemon does not know the command '{command.verb}'. Restart it after an upgrade.")
    if bench.run.status == "complete" and command.verb not in ("note", "ack", "retire", CLASSIFY, "import"):
        raise InputError("The test is complete. To go on, raise test.hours and run it with --accept-changes.")
    for zone in bench.zones:  # up to now, before the command ends any stress
        zone.count_hours()
    reply = _VERBS[command.verb](bench, **command.arguments)
    bench.run.commands = [*bench.run.commands[-19:], command.id]
    bench.journal.save(bench.run)  # with no daemon there is no checkpoint to do it
    message = f"{command.by}: {command.arguments['text'] if command.verb == 'note' else reply.message}"
    kind = command.verb if command.verb in ("note", "import") else "command"
    kept = {key: value for key, value in command.arguments.items() if key != "values"}
    bench.journal.event(kind, command.verb, message, by=command.by, **kept)
    bench.wake_ovens()
    bench.nudge()
    return reply


def _devices(bench: Bench, serials: list[str], *statuses: str) -> list[DeviceState]:
    known = bench.context.devices
    for serial in serials:
        if serial not in known:
            raise InputError(f"There is no device '{serial}' in this test. {suggest(serial, known)}")
        if statuses and known[serial].status not in statuses:
            raise InputError(
                f"{serial} is {known[serial].status}, but this command is only for a device that is"
                f" {' or '.join(statuses)}."
            )
    return [known[serial] for serial in dict.fromkeys(serials)]


def _pause(bench: Bench, cool: bool = False) -> Reply:
    bench.run.status = "paused"
    bench.run.cool = cool
    ovens = "The ovens are being stopped." if cool else "The ovens are still hot."
    return Reply(f"Paused, with every output off. {ovens}", bench.channels)


def _vouch(bench: Bench, names: list[str]) -> Reply:
    """Confirm a manual oven's temperature, or that a device's light path is sound. A plain resume does neither."""
    ovens = {zone.name: zone for zone in bench.zones if zone.unmeasured and zone.state.confirmed}
    devices = bench.context.devices
    if unknown := [name for name in names if name not in ovens and name not in devices]:
        raise InputError(
            f"'{unknown[0]}' is neither a manual oven whose temperature needs confirming nor a device. For anything"
            " else, give no name."
        )
    said = []
    for name in names:
        if name in ovens:
            ovens[name].state.vouched = True
            bench.journal.save(ovens[name].state)
            said.append(f"{name} is taken to be at {ovens[name].state.target_c:g} °C.")
            continue
        vouch(bench.context, devices[name])
        state = bench.channel_of(name).state
        if state.hold_code in (HoldCode.LIGHT_IN_DOUBT, HoldCode.NO_BASELINE):
            bench.alarms.release(state)
        said.append(
            f"You have confirmed the light path of {name}. Its current will be raised again, relying on what the"
            " meter reads."
        )
    return Reply(" ".join(said))


def _resume(bench: Bench, serials: Sequence[str] = ()) -> Reply:
    if serials:
        return _vouch(bench, list(serials))
    paused = bench.run.status == "paused"
    held = bench.resume(after_restore=True)
    if not (paused or held):
        return Reply("Nothing was paused or held.")
    return Reply(f"Resumed{': ' + ', '.join(held) if held else ''}. Current returns once each oven has settled.")


def _stop(bench: Bench, keep_stress: bool = False) -> Reply:
    """The daemon sees to the rack."""
    if keep_stress:
        return Reply("The daemon has exited. The stress is still ON, and nothing is watching it.")
    bench.run.status = "stopped"
    return Reply("Stopped, with every output and oven off. 'laserlife run PLAN --resume' would continue the test.")


def _readout(bench: Bench, serials: list[str]) -> Reply:
    devices = _devices(bench, serials, "active") or [d for d in bench.context.devices.values() if d.status == "active"]
    for device in devices:
        device.extra = True
        bench.journal.save(device)
    asked = f"An extra readout of {len(devices)} device(s)"
    if bench.run.status != "running":
        return Reply(f"{asked} waits until the test is resumed.")
    stuck = {d.name for c in bench.channels if not c.available() or c.gate.permit is Permit.NOTHING for d in c.devices}
    if waiting := [device.name for device in devices if device.name in stuck]:
        return Reply(
            f"{asked} is due. {named(waiting)} must wait, because the device or its oven is held or cannot be reached."
        )
    return Reply(f"{asked} starts once the oven has settled.")


def _leave(bench: Bench, devices: list[DeviceState], status: DeviceStage, reason: str) -> list[Channel]:
    channels = list({device.name: bench.channel_of(device.name) for device in devices}.values())
    for channel in channels:
        channel.output.close_ledger(leaving=[device for device in channel.devices if device in devices])
        for mate in channel.devices:  # a diode that the string now loses is no sign of a short in another
            mate.early_v = None
            bench.journal.save(mate)
    for device in devices:
        device.status = status
        device.reason = reason
        device.finding = None
        for code in (AlarmCode.LIGHT, AlarmCode.LOOP, AlarmCode.IDLE):
            bench.alarms.clear(code, device.name)
        bench.journal.save(device)
    return channels


def _unload(bench: Bench, serials: list[str], reason: str = "") -> Reply:
    """One that is already out of the test is only marked as out of its socket."""
    devices = _devices(bench, serials, "active", "retired", "failed")
    for device in devices:
        device.out_of_socket = True
        evidence_of(device).vouched = False
        bench.journal.save(device)
    if not (active := [device for device in devices if device.status == "active"]):
        return Reply(f"{', '.join(serials)} is taken to be out of its socket.")
    channels = _leave(bench, active, "unloaded", reason)
    mates = sorted({d.name for c in channels for d in c.devices if d.status == "active"})
    string = f" {', '.join(mates)} share their string, and wait with them." if mates else ""
    message = f"Unloaded {', '.join(serials)}: the current is off.{string} Pause the test before opening an oven."
    return Reply(message, channels)


def _load(bench: Bench, serials: list[str]) -> Reply:
    for device in _devices(bench, serials, "unloaded", "failed", "retired"):
        bench.channel_of(device.name).output.close_ledger()
        device.status = "active"
        device.reason = ""
        device.failed_between_h = None
        device.extra = True
        device.out_of_socket = False
        device.odd_since = None
        evidence_of(device).vouched = False
        lapse(bench.context, [device])
        if device.last is not None:
            device.seating += 1
        bench.alarms.clear(AlarmCode.DEVICE, device.name)
        bench.journal.save(device)
    return Reply(f"Loaded {', '.join(serials)}. Each gets a sweep before its stress goes on.")


def _retire(bench: Bench, serials: list[str], reason: str = "", failed: bool = False, **points: Any) -> Reply:
    """`points` are those of `_classify`."""
    the_other_end = "retired" if failed else "failed"  # an operator may correct either to the other
    devices = _devices(bench, serials, "active", "unloaded", the_other_end)
    for device in devices:
        channel = bench.channel_of(device.name)
        in_series = channel.output.wiring[0].series
        if device.status == "unloaded" and in_series and any(d.status == "active" for d in channel.devices):
            channel.output.hold(
                HoldCode.STRING_BROKEN,
                f"{device.name} is out of its string",
                f"Bridge its socket, then run {RESUME}.",
            )
    channels = _leave(bench, devices, "retired", reason)
    for device in devices:
        device.failed_between_h = None
        if failed:
            since_h = device.last.hours if device.last else 0.0
            fail(bench.context, bench.channel_of(device.name), device, reason or "judged so by the operator", since_h)
    lit = [c for c in channels if any(d.status == "active" for d in c.devices)]
    counted = "as failed" if failed else "as surviving until now"
    note = " A device in a live string still carries current." if lit else ""
    if points:
        note += f" {described(serials, points)}"
    return Reply(f"Retired {', '.join(serials)}, counted {counted}.{note}", [c for c in channels if c not in lit])


def _classify(bench: Bench, serials: list[str], **points: Any) -> Reply:
    """The command's event is the record, and the bench has nothing to do."""
    _devices(bench, serials)
    return Reply(described(serials, points))


def _note(bench: Bench, text: str, serials: list[str]) -> Reply:
    _devices(bench, serials)
    return Reply("Noted.")


def _ack(bench: Bench, numbers: list[int]) -> Reply:
    active = {alarm.number: alarm for alarm in bench.alarms.active()}
    if unknown := [number for number in numbers if number not in active]:
        raise InputError(f"There is no active alarm {unknown[0]}. 'laserlife status' lists them.")
    for number in numbers or active:
        bench.alarms.acknowledge(active[number])
    lasting = (
        " An alarm stays listed until its cause is gone. Acknowledging switches nothing on."
        if bench.alarms.active()
        else ""
    )
    return Reply(f"Acknowledged {len(numbers or active)} alarm(s).{lasting}")


def _import(bench: Bench, file: dict[str, Any], values: list[dict[str, Any]]) -> Reply:
    """A row that the database would refuse must not get as far as a commit, which it would take down with it."""
    journal = bench.journal
    content = (file["sha256"], [(value["serial"], value["quantity"], value["value"]) for value in values])
    digest = hashlib.sha256(repr(content).encode()).hexdigest()
    _devices(bench, [value["serial"] for value in values])
    try:
        source: dict[str, Any] = {
            "path": str(file["path"]),
            "sha256": str(file["sha256"]),
            "read_as": list(map(str, file["read_as"])),
        }
        rows = [_Value.model_validate(value).model_dump() for value in values]
    except ValidationError:
        raise InputError("These values were not written by 'laserlife import'. Use that.") from None
    if digest in bench.run.commands:  # the same import, twice at once
        return Reply("Already imported.")
    bench.run.commands.append(digest)
    seq = journal.record("imports", at_us=journal.now_us(), **source)
    for row in rows:
        journal.record("measurements", source=seq, **row)
    return Reply(f"Imported {len(rows):,} values from {PurePath(source['path']).name}.")


_VERBS: dict[str, Callable[..., Reply]] = {
    "pause": _pause,
    "resume": _resume,
    "stop": _stop,
    "readout": _readout,
    "unload": _unload,
    "load": _load,
    "retire": _retire,
    CLASSIFY: _classify,
    "note": _note,
    "ack": _ack,
    "import": _import,
}
