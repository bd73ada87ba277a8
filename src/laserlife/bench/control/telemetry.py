"""Store what a channel under stress reads, and what the probes of its devices read."""

from typing import Any

from laserlife.bench.control.alarms import RESUME, command
from laserlife.bench.control.context import Context
from laserlife.bench.control.fault_rules import is_unfed
from laserlife.bench.control.output import Output, Wanted
from laserlife.bench.rack.probes import own_reading
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import SourceReading
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.state import DeviceState

_EMPTY = dict.fromkeys(("serial", "temp_c", "current_ma", "voltage_v", "power_mw", "humidity_pct"))


def log(context: Context, instrument: str, **values: Any) -> None:
    context.journal.record("telemetry", at_us=context.journal.now_us(), instrument=instrument, **_EMPTY | values)


def log_stress(output: Output, reading: SourceReading, light_mw: float | None) -> None:
    serial = output.wiring[0].serial if len(output.wiring) == 1 else None
    electrical = {"current_ma": reading.current_ma, "voltage_v": reading.voltage_v}
    log(output.context, output.name, serial=serial, temp_c=output.gate.temp_c, power_mw=light_mw, **electrical)


def log_probes(output: Output, wanted: Wanted) -> None:
    context = output.context
    limit_ma = context.plan.limits.current_ma
    whole = output.reading
    assert whole is not None
    for wiring, device in zip(output.wiring, output.devices, strict=True):
        if (probe := wiring.shunt or wiring.voltmeter) is None:
            continue
        name = context.rack.link(probe).name
        try:
            current_ma, voltage_v = own_reading(context.rack, wiring, whole)
            if current_ma > limit_ma or is_unfed(context.plan, current_ma) != device.unfed:  # believed the second time
                current_ma, voltage_v = own_reading(context.rack, wiring, whole)
        except InstrumentError as error:
            context.failed(name, error)
            return
        context.answered(name)
        if not wanted():  # the current may have been coming down
            return
        log(context, probe, serial=device.name, temp_c=output.gate.temp_c, current_ma=current_ma, voltage_v=voltage_v)
        if wiring.shunt and current_ma > limit_ma:
            remedy = f"Disconnect it and run {command('retire', device.name)}, then {RESUME}."
            output.hold(HoldCode.OVER_CURRENT, f"{device.name} draws {current_ma:.4g} mA, above the limit", remedy)
        elif wiring.shunt and len(output.wiring) > 1:
            _note_feed(output, device, unfed=is_unfed(context.plan, current_ma))
    output.state.supply_ma = whole.current_ma


def _note_feed(output: Output, device: DeviceState, unfed: bool) -> None:
    context = output.context
    if unfed != device.unfed:
        output.ledger.close()
        device.unfed = unfed
        context.journal.save(device)
    if unfed and device.status == "active":
        message = (
            f"{device.name} draws no current from {output.name}, so its hours do not count. Check its leads; if it is"
            f" dead, run {command('retire', device.name, '--failed')}."
        )
        context.alarms.sound(AlarmCode.IDLE, message, about=device.name)
    else:
        context.alarms.clear(AlarmCode.IDLE, device.name)
