"""Keithley 2400 and 2401 SourceMeter.

Never sent: `*RST`, which drops the stress current, and `:MEAS?` or `:CONF`, which switch the
output on.
"""

from laserlife.drivers.link import Dialect
from laserlife.drivers.read_back import (
    PowerOn,
    apply_scpi,
    confirm_came_on,
    confirm_level_reply,
    confirm_off_reply,
    is_same_limit,
    level_per_si,
    limit_si,
    scpi_errors,
)
from laserlife.drivers.replies import fields, flag, number, word
from laserlife.drivers.roles import Model, Port, SourceReading, SourceSetup, SourceState

_COMPLIANCE_BITS = 1 << 3 | 1 << 16  # the limit itself, or the top of the measuring range
_OVER_RANGE = 1.051  # a range reaches 5 % past its name


class Keithley2400:
    def __init__(self, port: Port, setup: SourceSetup) -> None:
        self.link = port.link
        self.setup = setup
        self._power_on = PowerOn(port.link)
        self._sourced = "VOLT" if setup.constant_voltage else "CURR"
        self._sensed = "CURR" if setup.constant_voltage else "VOLT"
        self._level = f":SOUR:{self._sourced}"
        self._per_si = level_per_si(setup)

    def state(self) -> SourceState:
        queries = (
            ":OUTP?",
            ":SOUR:FUNC?",
            f"{self._level}?",
            f":SENS:{self._sensed}:PROT?",
            f"{self._level}:RANG?",
            ":OUTP:ENAB?",
            ":OUTP:ENAB:TRIP?",
        )
        return self.link.ask(";".join(queries), self._decode_state)

    def was_power_cycled(self) -> bool:
        return self._power_on.happened()

    def configure(self) -> None:
        setup = self.setup
        self._power_on.happened()  # one from before this setup does not matter
        apply_scpi(
            self.link,
            f":SOUR:FUNC {self._sourced}",
            f"{self._level}:MODE FIX",
            f"{self._level} 0",
            f"{self._level}:RANG {setup.top / self._per_si:.6e}",
            f":SENS:{self._sensed}:PROT {limit_si(setup):.6e}",
            ":SENS:RES:MODE MAN",
            # Unless current is measured too, the reply holds the programmed value, even for an open laser.
            ":SENS:FUNC:CONC 1",
            ":SENS:FUNC:ALL",
            f":SENS:{self._sensed}:RANG:AUTO 1",
            ":SENS:VOLT:NPLC 1",
            f":SYST:RSEN {int(setup.four_wire)}",
            f":ROUT:TERM {'REAR' if setup.rear_terminals else 'FRON'}",
            ":FORM:ELEM VOLT,CURR,STAT",
            ":TRIG:COUN 1",
            ":OUTP:SMOD NORM",
            f":OUTP:ENAB {int(setup.interlock)}",
        )

    def switch_on(self) -> float:
        on = self.link.ask(f"{self._level} 0;:OUTP ON;:OUTP?", flag)
        confirm_came_on(self.link, on)
        return 0.0

    def set_level(self, level: float) -> None:
        command = f"{self._level} {level / self._per_si:.6e};:OUTP?;{self._level}?"
        self.link.ask(command, lambda reply: confirm_level_reply(reply, level, self.setup))

    def measure(self) -> SourceReading:
        return self.link.ask(":READ?", decode_reading)

    def switch_off(self) -> bool:
        self.link.tell(":ABOR")  # somebody's running sweep would hold up everything else
        return self.link.ask(f":OUTP?;{self._level} 0;:OUTP OFF;:OUTP?", confirm_off_reply)

    def _decode_state(self, reply: str) -> SourceState:
        on, function, level, limit, source_range, interlock_enabled, interlock_closed = fields(reply, ";", 7)
        return SourceState(
            on=flag(on),
            level=number(level) * self._per_si,
            configured=(
                word(function, "CURR", "VOLT", "MEM") == self._sourced
                and is_same_limit(number(limit), limit_si(self.setup))
                and number(source_range) * self._per_si * _OVER_RANGE >= self.setup.top
                and flag(interlock_enabled) == self.setup.interlock
            ),
            interlock_closed=flag(interlock_closed) or not self.setup.interlock,
        )


def decode_reading(reply: str) -> SourceReading:
    """Decode voltage, current and status, with or without the resistance and time that sit between them."""
    count = 5 if reply.count(",") == 4 else 3
    volts, amps, *_, status = fields(reply, ",", count)
    compliance = bool(int(number(status)) & _COMPLIANCE_BITS)
    return SourceReading(current_ma=number(amps) * 1e3, voltage_v=number(volts), compliance=compliance)


MODEL = Model(
    {"source": Keithley2400},
    Dialect("*IDN?", r"^KEITHLEY.*MODEL240[01],", serial_terminator="\r"),
    reading_s=0.1,
    envelope=((1050, 21), (105, 210)),
    constant_voltage=True,
    errors=scpi_errors,
)
