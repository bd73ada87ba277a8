"""A lab's own script, which knows nothing of laserlife: an L-I sweep with a Keithley 2400 and a Thorlabs PM100."""

from contextlib import ExitStack

from pymeasure.instruments.keithley import Keithley2400
from pymeasure.instruments.thorlabs import ThorlabsPM100USB

VISA = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n", "timeout": 10_000}
COMPLIANCE_V = 2.5


class OpenCircuit(Exception):
    pass


def li_sweep(source_address, meter_address, stop_ma, limit_mw):
    """Returns pairs of mA and mW, in steps of 2 mA. It ends early at the first point above `limit_mw`."""
    with ExitStack() as afterwards:
        meter = ThorlabsPM100USB(meter_address, **VISA)
        afterwards.callback(meter.adapter.close)
        meter.wavelength = 1310

        source = Keithley2400(source_address, **VISA)
        afterwards.callback(source.adapter.close)
        source.source_mode = "current"
        source.compliance_voltage = COMPLIANCE_V
        source.source_current = 0
        afterwards.callback(source.disable_source)
        source.enable_source()

        points = []
        for current_ma in range(2, stop_ma + 1, 2):
            source.source_current = current_ma / 1e3
            if source.voltage > 0.99 * COMPLIANCE_V:
                raise OpenCircuit(f"The source is at its compliance at {current_ma} mA.")
            power_mw = 1e3 * meter.power
            points.append((current_ma, power_mw))
            if power_mw > limit_mw:
                break
        return points
