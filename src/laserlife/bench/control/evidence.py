"""Between the bench and the guard: put a device's case to it, and keep or withdraw what a rise has shown."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from laserlife.bench import guard
from laserlife.bench.control.alarms import RESUME, command
from laserlife.bench.control.context import Context
from laserlife.bench.control.gate import Gate
from laserlife.bench.control.oven_states import Permit
from laserlife.bench.guard import Allowance, Known, Look, Stop
from laserlife.plan.sections import Cell
from laserlife.runs.state import DeviceState, Evidence

Purpose = Literal["swept", "stressed"]
"""The field of `Evidence` that a rise renews."""


def evidence_of(device: DeviceState) -> Evidence:
    if device.evidence is None:
        device.evidence = Evidence()
    return device.evidence


def lapse(context: Context, devices: Iterable[DeviceState], *purposes: Purpose) -> None:
    """Their next rise must be watched. What their sightings forbid stays forbidden."""
    for device in devices:
        evidence = evidence_of(device)
        for purpose in purposes or ("swept", "stressed"):
            if (sighting := getattr(evidence, purpose)) and sighting.fresh:
                setattr(evidence, purpose, replace(sighting, fresh=False))
                context.journal.save(device)


def vouch(context: Context, device: DeviceState) -> None:
    """An operator has checked its light path. Its next rise relies on the meter's readings."""
    evidence_of(device).vouched = True
    if device.loop:
        device.loop.light_mw = None
        device.loop.light_fell = False
    lapse(context, [device], "stressed")
    context.journal.save(device)


def remedy_for_dim(devices: Sequence[DeviceState]) -> str:
    serials = [device.name for device in devices]
    remedy = f"Mend its fibre, then run {RESUME}. If the fibre is sound, run {command('resume', *serials)}."
    remedy += f" If the device is dead, first run {command('retire', 'SERIAL', '--failed')}."
    if retired := [device.name for device in devices if device.status == "retired"]:
        remedy += f" If it has been taken out, run {command('unload', *retired)} first."
    return remedy


class Rise:
    """One rise of the devices on an output, with the looks at their light that have been taken on the way."""

    def __init__(self, context: Context, gate: Gate, cell: Cell, devices: list[DeviceState], purpose: Purpose) -> None:
        self.bounds = context.bounds
        self._context = context
        self._gate = gate
        self._room_c = cell.room_c
        self._devices = [device for device in devices if device.status == "active" or not device.out_of_socket]
        self._absent = [device for device in devices if device not in self._devices]
        self._purpose = purpose
        self._looks: dict[str, list[Look]] = {device.name: [] for device in devices}

    @property
    def watched(self) -> bool:
        return any(self._looks.values())

    def see(self, level: float, light_mw: Mapping[str, float]) -> None:
        for serial, looks in self._looks.items():
            looks.append(Look(level, light_mw[serial]))

    def allowance(self, margin: float = guard.METER_MARGIN) -> Allowance:
        """That of the device which may have least."""
        nobody = Allowance(0.0, Stop.LIMIT)
        return min(self._allowances(margin).values(), key=lambda allowed: allowed.level, default=nobody)

    def stopped_by(self, stop: Stop) -> list[DeviceState]:
        """The devices that this keeps from going a stride further."""
        allowances = self._allowances(guard.METER_MARGIN)
        return [d for d in (*self._devices, *self._absent) if d.name in allowances and allowances[d.name].stop is stop]

    def may_keep(self, level: float) -> bool:
        temp_c = self._temp_c(Permit.STAY)
        return all(guard.may_keep(self.bounds, self._known(device, temp_c), level) for device in self._devices)

    def keep(self) -> None:
        """Make it evidence. Call only once its last look has been confirmed."""
        temp_c = self._gate.known_c if self._room_c is None else self._room_c
        for device in self._devices if self.watched else ():
            evidence = evidence_of(device)
            setattr(evidence, self._purpose, guard.sighting_after(self.bounds, self._known(device, temp_c)))
            evidence.vouched = False
            self._context.journal.save(device)

    def _allowances(self, margin: float) -> dict[str, Allowance]:
        temp_c = self._temp_c(Permit.RISE)
        known = {device.name: self._known(device, temp_c) for device in self._devices}
        allowances = {name: guard.allowance(self.bounds, one, margin) for name, one in known.items()}
        for device in self._absent:  # one that was put back without a word can still forbid a rise, by its light
            allowed = guard.allowance(self.bounds, Known(temp_c, looks=self._looks[device.name], vouched=True), margin)
            if allowed.stop is Stop.POWER:
                allowances[device.name] = allowed
        return allowances

    def _temp_c(self, needed: Permit) -> float | None:
        if self._gate.permit < needed:
            return None
        return self._gate.known_c if self._room_c is None else self._room_c

    def _known(self, device: DeviceState, temp_c: float | None) -> Known:
        evidence = evidence_of(device)
        both = [evidence.swept, evidence.stressed]
        sightings = [sighting for sighting in (both if self._purpose == "swept" else both[::-1]) if sighting]
        # One that is out of the test still shares its string's current. If it is dead, its darkness must not stop them.
        dark_for_good = device.status == "failed" or (device.status == "retired" and not sightings)
        return Known(temp_c, sightings, self._looks[device.name], vouched=evidence.vouched or dark_for_good)
