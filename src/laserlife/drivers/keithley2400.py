"""Keithley 2400 series SourceMeters.

Never sent: `:MEAS?` or `:CONF`, which switch the output on. `*RST` would drop the stress, so it is sent only to an
output that has just been read as off.
"""

import re

from laserlife.drivers.link import Dialect, InstrumentError, squeeze
from laserlife.drivers.read_back import (
    PowerOn,
    ReadingSettings,
    apply_scpi,
    confirm_came_on,
    confirm_level_reply,
    confirm_may_reset,
    confirm_off_reply,
    is_same_limit,
    level_per_si,
    limit_si,
    scpi_errors,
)
from laserlife.drivers.replies import fields, flag, number, word
from laserlife.drivers.roles import Envelope, Model, Port, SourceReading, SourceSetup, SourceState

_COMPLIANCE_BITS = 1 << 3 | 1 << 16  # the limit itself, or the top of the measuring range
_OVER_RANGE = 1.051  # a range reaches 5 % past its name
_INTERLOCKS = ((":OUTP:ENAB", ":OUTP:ENAB:TRIP?"), (":OUTP:INT:STAT", ":OUTP:INT:TRIP?"))
"""The setting and the query, in newer and in older firmware."""
_ENVELOPES: dict[str, Envelope] = {
    "2400": ((1050, 21), (105, 210)),
    "2401": ((1050, 21),),
    "2410": ((1050, 21), (21, 1100)),
    "2420": ((3150, 21), (1050, 63)),
    "2425": ((3150, 21), (1050, 105)),
    "2440": ((5250, 10.5), (1050, 42)),
}


class Keithley2400:
    def __init__(self, port: Port, setup: SourceSetup) -> None:
        self.link = port.link
        self.setup = setup
        self._power_on = PowerOn(port.link)
        self._sourced = "VOLT" if setup.constant_voltage else "CURR"
        self._sensed = "CURR" if setup.constant_voltage else "VOLT"
        self._level = f":SOUR:{self._sourced}"
        self._per_si = level_per_si(setup)
        self._interlocks = _INTERLOCKS
        # It changes range only at a reading, and a range clamps the output. On auto, a ramp would stall and then jump.
        self._fixed_range = f":SENS:{self._sensed}:RANG {limit_si(setup):.6e}"
        self._range_is_fixed = False
        self._for_readings = ReadingSettings(port.link, self._set_up_readings)

    def state(self) -> SourceState:
        state = self._ask_state()
        if state is None:
            self._interlocks = self._interlocks[::-1]
            scpi_errors(Port(self.link))
            state = self._ask_state()
        if state is None:
            raise InstrumentError(f"{self.link.name}: it knows neither :OUTP:ENAB nor :OUTP:INT, so has no interlock")
        return state

    def _ask_state(self) -> SourceState | None:
        """None if the reply ends before the interlock, whose name it then does not know."""
        setting, closed = self._interlocks[0]
        headers = (":OUTP", ":SOUR:FUNC", self._level, f":SENS:{self._sensed}:PROT", f"{self._level}:RANG", setting)

        def decode(reply: str) -> SourceState | None:
            return None if reply.count(";") == len(headers) - 2 else self._decode_state(reply)

        return self.link.ask(";".join([*(f"{header}?" for header in headers), closed]), decode)

    def was_power_cycled(self) -> bool:
        return self._power_on.happened()

    def configure(self) -> None:
        setup = self.setup
        confirm_may_reset(self.link, setup, _envelope_of(self.link.connect()), on=self.state().on)
        self._power_on.happened()  # one from before this setup does not matter
        apply_scpi(
            self.link,
            ":ABOR",
            "*RST",
            f":SOUR:FUNC {self._sourced}",
            f"{self._level}:MODE FIX",
            f"{self._level} 0",
            f"{self._level}:RANG {setup.top / self._per_si:.6e}",
            f":SENS:{self._sensed}:PROT {limit_si(setup):.6e}",
            self._fixed_range,
            f":SYST:RSEN {int(setup.four_wire)}",
            f":ROUT:TERM {'REAR' if setup.rear_terminals else 'FRON'}",
            ":OUTP:SMOD NORM",
            f"{self._interlocks[0][0]} {int(setup.interlock)}",
        )
        self._for_readings.send()
        self._range_is_fixed = True

    def _set_up_readings(self) -> None:
        apply_scpi(
            self.link,
            ":SOUR:CLE:AUTO OFF",
            ":ARM:SOUR IMM;:ARM:COUN 1;:TRIG:SOUR IMM;:TRIG:COUN 1",
            ":SENS:RES:MODE MAN",
            # Unless current is measured too, the reply holds the programmed value, even for an open laser.
            ":SENS:FUNC:CONC 1;:SENS:FUNC:ALL",
            ":SENS:VOLT:NPLC 1",
            ":FORM:DATA ASC;:FORM:ELEM VOLT,CURR,STAT",
        )

    def switch_on(self) -> float:
        on = self.link.ask(f"{self._level} 0;:OUTP ON;:OUTP?", flag)
        confirm_came_on(self.link, on)
        return 0.0

    def set_level(self, level: float) -> None:
        command = f"{self._level} {level / self._per_si:.6e};:OUTP?;{self._level}?"
        self.link.ask(command, lambda reply: confirm_level_reply(reply, level, self.setup))
        if level == 0 and not self._range_is_fixed:  # a stress that was adopted may be on auto
            self.link.tell(self._fixed_range)
            self._range_is_fixed = True

    def measure(self) -> SourceReading:
        self._for_readings.send_if_new_connection()
        # In any other mode, a reading runs somebody's list or sweep through the laser.
        return self.link.ask(f"{self._level}:MODE FIX;:READ?", decode_reading)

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


def _envelope_of(identity: str) -> Envelope:
    found = re.search(r"MODEL(\d+)", squeeze(identity))
    return _ENVELOPES.get(found[1], ()) if found else ()


def _model(number: str, accepted: str) -> Model:
    return Model(
        {"source": Keithley2400},
        Dialect("*IDN?", rf"^KEITHLEY.*MODEL({accepted})(-?C)?,", serial_terminator="\r", abort=(":ABOR",)),
        reading_s=0.1,
        envelope=_ENVELOPES[number],
        envelope_of=_envelope_of,
        constant_voltage=True,
        errors=scpi_errors,
    )


MODEL = _model("2400", accepted="|".join(_ENVELOPES))
"""Any of the series, for a plan that keeps within what a 2400 gives."""
SIBLINGS = {number: _model(number, accepted=number) for number in ("2410", "2420", "2425", "2440")}
