"""Store what a channel under stress reads, and what the probes of its devices read."""

from typing import Any

from laserlife.bench.control.context import Context
from laserlife.bench.control.output import Output
from laserlife.bench.rack.probes import own_reading
from laserlife.bench.rack.steps import Steps
from laserlife.drivers.link import InstrumentError
from laserlife.drivers.roles import SourceReading
from laserlife.runs.codes import HoldCode

_EMPTY = dict.fromkeys(("serial", "temp_c", "current_ma", "voltage_v", "power_mw"))


def log(context: Context, instrument: str, **values: Any) -> None:
    context.journal.record("telemetry", at_us=context.journal.now_us(), instrument=instrument, **_EMPTY | values)


def log_stress(output: Output, reading: SourceReading, light_mw: float | None) -> Steps[None]:
    context = output.context
    wiring = output.wiring
    temp_c = output.gate.temp_c
    electrical = {"current_ma": reading.current_ma, "voltage_v": reading.voltage_v}
    serial = wiring[0].serial if len(wiring) == 1 else None
    log(context, output.name, serial=serial, temp_c=temp_c, power_mw=light_mw, **electrical)
    for device in wiring:
        if (probe := device.shunt or device.voltmeter) is None or not output.gate.may_stay:
            continue
        yield 0
        name = context.rack.link(probe).name
        try:
            current_ma, voltage_v = own_reading(context.rack, device, reading)
            if current_ma > context.plan.limits.current_ma:
                current_ma = min(current_ma, own_reading(context.rack, device, reading)[0])
        except InstrumentError as error:
            context.failed(name, error)
            return
        context.answered(name)
        log(context, probe, serial=device.serial, temp_c=temp_c, current_ma=current_ma, voltage_v=voltage_v)
        if device.shunt and current_ma > context.plan.limits.current_ma:
            remedy = "Disconnect and retire it, then run 'laserlife resume'."
            output.hold(HoldCode.OVER_CURRENT, f"{device.serial} draws {current_ma:.4g} mA, above the limit", remedy)
