"""Keithley 2400 and 2401 SourceMeter.

Never sent: `*RST`, which drops the stress current, and `:MEAS?` or `:CONF`, which switch the
output on.
"""

from laserlife.drivers.link import Dialect, InstrumentError, OutputOff
from laserlife.drivers.replies import PowerOn, apply_scpi, confirm_level, fields, flag, near, number, scpi_errors, word
from laserlife.drivers.roles import Model, Port, SourceReading, SourceSetup, SourceState

_COMPLIANCE_BITS = 1 << 3 | 1 << 16  # the limit itself, or the top of the measuring range


class Keithley2400:
    def __init__(self, port: Port, setup: SourceSetup) -> None:
        self.link, self.setup, self._power_on = port.link, setup, PowerOn(port.link)
        volts = setup.constant_voltage
        self._sourced, self._sensed = ("VOLT", "CURR") if volts else ("CURR", "VOLT")
        self._per_unit, self._limit = (1.0, setup.limit_ma / 1e3) if volts else (1e3, setup.limit_v)

    def state(self) -> SourceState:
        def decode(reply: str) -> SourceState:
            on, function, level, limit, top, guarded, allowed = fields(reply, ";", 7)
            return SourceState(
                on=flag(on),
                level=number(level) * self._per_unit,
                configured=word(function, "CURR", "VOLT", "MEM") == self._sourced
                and near(number(limit), self._limit)
                and number(top) * self._per_unit * 1.051 >= self.setup.top  # a range reaches 5 % past its name
                and flag(guarded) == self.setup.interlock,
                interlock_closed=flag(allowed) or not self.setup.interlock,
            )

        level = f":SOUR:{self._sourced}"
        return self.link.ask(
            f":OUTP?;:SOUR:FUNC?;{level}?;:SENS:{self._sensed}:PROT?;{level}:RANG?;:OUTP:ENAB?;:OUTP:ENAB:TRIP?", decode
        )

    def was_power_cycled(self) -> bool:
        return self._power_on.happened()

    def configure(self) -> None:
        setup, sourced, sensed = self.setup, self._sourced, self._sensed
        self._power_on.happened()
        apply_scpi(
            self.link,
            f":SOUR:FUNC {sourced}",
            f":SOUR:{sourced}:MODE FIX",
            f":SOUR:{sourced} 0",
            f":SOUR:{sourced}:RANG {setup.top / self._per_unit:.6e}",
            f":SENS:{sensed}:PROT {self._limit:.6e}",
            ":SENS:RES:MODE MAN",
            # Unless current is measured too, the reply holds the programmed value, even for an open laser.
            ":SENS:FUNC:CONC 1",
            ":SENS:FUNC:ALL",
            f":SENS:{sensed}:RANG:AUTO 1",
            ":SENS:VOLT:NPLC 1",
            f":SYST:RSEN {int(setup.four_wire)}",
            f":ROUT:TERM {'REAR' if setup.rear_terminals else 'FRON'}",
            ":FORM:ELEM VOLT,CURR,STAT",
            ":TRIG:COUN 1",
            ":OUTP:SMOD NORM",
            f":OUTP:ENAB {int(setup.interlock)}",
        )

    def switch_on(self) -> float:
        if not self.link.ask(f":SOUR:{self._sourced} 0;:OUTP ON;:OUTP?", flag):
            raise OutputOff(f"{self.link.name}: the output did not come on")
        return 0.0

    def set_level(self, level: float) -> None:
        def check(reply: str) -> None:
            on, found = fields(reply, ";", 2)
            confirm_level(flag(on), number(found) * self._per_unit, level, self.setup)

        self.link.ask(f":SOUR:{self._sourced} {level / self._per_unit:.6e};:OUTP?;:SOUR:{self._sourced}?", check)

    def measure(self) -> SourceReading:
        return self.link.ask(":READ?", decode_reading)

    def switch_off(self) -> bool:
        def check(reply: str) -> bool:
            before, after = map(flag, fields(reply, ";", 2))
            if after:
                raise InstrumentError("the output is still on after being switched off")
            return before

        self.link.tell(":ABOR")  # somebody's running sweep would hold up everything else
        return self.link.ask(f":OUTP?;:SOUR:{self._sourced} 0;:OUTP OFF;:OUTP?", check)


def decode_reading(reply: str) -> SourceReading:
    """Voltage, current and status, with or without the resistance and time that sit between them."""
    parts = fields(reply, ",", 5 if reply.count(",") == 4 else 3)
    status = int(number(parts[-1]))
    return SourceReading(number(parts[1]) * 1e3, number(parts[0]), bool(status & _COMPLIANCE_BITS))


MODEL = Model(
    {"source": Keithley2400},
    Dialect("*IDN?", r"^KEITHLEY.*MODEL240[01],", serial_terminator="\r"),
    reading_s=0.1,
    envelope=((1050, 21), (105, 210)),
    constant_voltage=True,
    errors=scpi_errors,
)
