"""Keithley 2400 and 2401 SourceMeter.

Never sent: `*RST`, which drops the stress current, and `:MEAS?` or `:CONF`, which switch the
output on.
"""

import math

from laserlife.drivers.link import Dialect, InstrumentError, Link, OutputOff
from laserlife.drivers.replies import apply_scpi, fields, flag, number
from laserlife.drivers.roles import SourceReading, SourceSetup, SourceState

DIALECT = Dialect("*IDN?", r"^KEITHLEY.*MODEL240[01],", serial_terminator="\r")

_COMPLIANCE_BITS = 1 << 3 | 1 << 16  # the limit itself, or the top of the measuring range
_POWER_ON_BIT = 1 << 7
_RESOLUTION = 1e-3  # of a setting that is read back


class Keithley2400:
    def __init__(self, link: Link) -> None:
        self.link = link

    def state(self, setup: SourceSetup) -> SourceState:
        def decode(reply: str) -> SourceState:
            on, function, level, limit_v, top, guarded, allowed = fields(reply, ";", 7)
            if function not in ("CURR", "VOLT", "MEM"):
                raise ValueError(f"garbled reply: {function[:40]!r} is no source function")
            return SourceState(
                on=flag(on),
                level_ma=number(level) * 1e3,
                configured=function == "CURR"
                and math.isclose(number(limit_v), setup.limit_v, rel_tol=_RESOLUTION)
                and number(top) * 1e3 * 1.051 >= setup.limit_ma  # a range reaches 5 % past its name
                and flag(guarded) == setup.interlock,
                interlock_closed=flag(allowed) or not setup.interlock,
            )

        return self.link.ask(
            ":OUTP?;:SOUR:FUNC?;:SOUR:CURR?;:SENS:VOLT:PROT?;:SOUR:CURR:RANG?;:OUTP:ENAB?;:OUTP:ENAB:TRIP?", decode
        )

    def was_power_cycled(self) -> bool:
        return bool(int(self.link.ask("*ESR?", number)) & _POWER_ON_BIT)

    def configure(self, setup: SourceSetup) -> None:
        apply_scpi(
            self.link,
            ":SOUR:FUNC CURR",
            ":SOUR:CURR:MODE FIX",
            ":SOUR:CURR 0",
            f":SOUR:CURR:RANG {setup.limit_ma / 1e3:.6e}",
            f":SENS:VOLT:PROT {setup.limit_v:.6e}",
            ":SENS:RES:MODE MAN",
            # Unless current is measured too, the reply holds the programmed value, even for an open laser.
            ":SENS:FUNC:CONC 1",
            ":SENS:FUNC:ALL",
            ":SENS:VOLT:RANG:AUTO 1",
            ":SENS:VOLT:NPLC 1",
            f":SYST:RSEN {int(setup.four_wire)}",
            f":ROUT:TERM {'REAR' if setup.rear_terminals else 'FRON'}",
            ":FORM:ELEM VOLT,CURR,STAT",
            ":TRIG:COUN 1",
            ":OUTP:SMOD NORM",
            f":OUTP:ENAB {int(setup.interlock)}",
        )

    def switch_on(self) -> None:
        if not self.link.ask(":SOUR:CURR 0;:OUTP ON;:OUTP?", flag):
            raise OutputOff(f"{self.link.name}: the output did not come on")

    def set_current(self, current_ma: float) -> None:
        def check(reply: str) -> None:
            on, level = fields(reply, ";", 2)
            if not flag(on):
                raise OutputOff("the output is off")
            if not math.isclose(number(level) * 1e3, current_ma, rel_tol=_RESOLUTION, abs_tol=0.05):
                raise InstrumentError(f"set to {number(level) * 1e3:g} mA instead of {current_ma:g} mA")

        self.link.ask(f":SOUR:CURR {current_ma / 1e3:.6e};:OUTP?;:SOUR:CURR?", check)

    def measure(self) -> SourceReading:
        return self.link.ask(":READ?", decode_reading)

    def switch_off(self) -> bool:
        def check(reply: str) -> bool:
            before, after = map(flag, fields(reply, ";", 2))
            if after:
                raise InstrumentError("the output is still on after being switched off")
            return before

        self.link.tell(":ABOR")  # somebody's running sweep would hold up everything else
        return self.link.ask(":OUTP?;:SOUR:CURR 0;:OUTP OFF;:OUTP?", check)


def decode_reading(reply: str) -> SourceReading:
    """Voltage, current and status, with or without the resistance and time that sit between them."""
    parts = fields(reply, ",", 5 if reply.count(",") == 4 else 3)
    status = int(number(parts[-1]))
    return SourceReading(number(parts[1]) * 1e3, number(parts[0]), bool(status & _COMPLIANCE_BITS))
