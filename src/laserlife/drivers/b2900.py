"""Keysight B2900 source and measure unit. A spare channel can read a photodiode.

Measuring a channel that is off may switch it on, so each reading follows a look at the output.
"""

import re
from collections.abc import Sequence

from laserlife.drivers.link import Dialect, InstrumentError, Link, NoValue, OutputOff, squeeze
from laserlife.drivers.replies import PowerOn, apply_scpi, confirm_level, fields, flag, near, number, scpi_errors, word
from laserlife.drivers.roles import MeterSetup, Model, Port, SourceReading, SourceSetup, SourceState

_COMPLIANCE_MASK = 6
_INTERLOCK_OPEN_BIT = 1 << 10
_ELEMENTS = ":FORM:ELEM:SENS VOLT,CURR,STAT"
_READING_S = 0.05
"""Allowed for each point of a list: voltage and current, at one mains cycle each."""


def decode_readings(reply: str, count: int = 1) -> list[SourceReading]:
    values = [number(x) for x in fields(reply, ",", 3 * count)]
    return [
        SourceReading(amps * 1e3, volts, bool(int(status) & _COMPLIANCE_MASK))
        for volts, amps, status in zip(values[::3], values[1::3], values[2::3], strict=True)
    ]


def _measure(link: Link, channel: int) -> SourceReading:
    if not link.ask(f":OUTP{channel}?", flag):
        raise OutputOff(f"{link.name}: the output is off")
    return link.ask(f"{_ELEMENTS};:MEAS? (@{channel})", decode_readings)[0]


def _photocurrent_ma(link: Link, reading: SourceReading) -> float:
    if reading.compliance:
        raise NoValue(f"{link.name}: the photodiode is at its current limit")
    return -reading.current_ma


class B2900:
    def __init__(self, port: Port, setup: SourceSetup) -> None:
        self.link, self.setup, self._power_on = port.link, setup, PowerOn(port.link)
        self._channel = c = port.number or 1
        volts = setup.constant_voltage
        self._mode, sensed = ("VOLT", "CURR") if volts else ("CURR", "VOLT")
        self._level, self._limiter, self._output = f":SOUR{c}:{self._mode}", f":SENS{c}:{sensed}:PROT", f":OUTP{c}"
        self._per_unit, self._limit = (1.0, setup.limit_ma / 1e3) if volts else (1e3, setup.limit_v)

    def state(self) -> SourceState:
        def decode(reply: str) -> SourceState:
            on, mode, level, limit, auto_on, condition = fields(reply, ";", 6)
            return SourceState(
                on=flag(on),
                level=number(level) * self._per_unit,
                configured=word(mode, "CURR", "VOLT") == self._mode
                and near(number(limit), self._limit)
                and not flag(auto_on),
                interlock_closed=not (self.setup.interlock and int(number(condition)) & _INTERLOCK_OPEN_BIT),
            )

        mode = f":SOUR{self._channel}:FUNC:MODE?"
        return self.link.ask(
            f"{self._output}?;{mode};{self._level}?;{self._limiter}?;{self._output}:ON:AUTO?;:STAT:QUES:COND?", decode
        )

    def was_power_cycled(self) -> bool:
        return self._power_on.happened()

    def configure(self) -> None:
        self._power_on.happened()
        apply_scpi(
            self.link,
            f"{self._output}:ON:AUTO 0",
            f":SOUR{self._channel}:FUNC:MODE {self._mode}",
            f"{self._level}:MODE FIX",
            f"{self._level} 0",
            f"{self._level}:RANG:AUTO 0",
            f"{self._level}:RANG {self.setup.top / self._per_unit:.6e}",
            f"{self._limiter} {self._limit:.6e}",
            f":SENS{self._channel}:REM {int(self.setup.four_wire)}",
            f":SENS{self._channel}:VOLT:NPLC 1",
            f"{self._output}:OFF:MODE ZERO",
        )

    def switch_on(self) -> float:
        if not self.link.ask(f"{self._level} 0;{self._output} 1;{self._output}?", flag):
            raise OutputOff(f"{self.link.name}: the output did not come on")
        return 0.0

    def set_level(self, level: float) -> None:
        def check(reply: str) -> None:
            on, found = fields(reply, ";", 2)
            confirm_level(flag(on), number(found) * self._per_unit, level, self.setup)

        # FIX every time, in case a list was cut short.
        setting = f"{self._level}:MODE FIX;{self._level} {level / self._per_unit:.6e}"
        self.link.ask(f"{setting};{self._output}?;{self._level}?", check)

    def measure(self) -> SourceReading:
        return _measure(self.link, self._channel)

    def switch_off(self) -> bool:
        def check(reply: str) -> bool:
            before, after = map(flag, fields(reply, ";", 2))
            if after:
                raise InstrumentError("the output is still on after being switched off")
            return before

        return self.link.ask(f"{self._output}?;{self._level} 0;{self._output} 0;{self._output}?", check)

    def sweep_list(
        self, currents_ma: Sequence[float], settle_s: float, light_port: int
    ) -> tuple[list[tuple[SourceReading, float]], float]:
        both, count = (self._channel, light_port), len(currents_ma)
        self.set_level(currents_ma[0])
        apply_scpi(
            self.link,
            f":SOUR{self._channel}:LIST:CURR {','.join(f'{x / 1e3:.6e}' for x in currents_ma)}",
            f"{self._level}:MODE LIST",
            _ELEMENTS,
            *(  # on one timer, so that the two channels keep step
                f":TRIG{c}:SOUR TIM;:TRIG{c}:TIM {settle_s + _READING_S:g};:TRIG{c}:ACQ:DEL {settle_s:g};"
                f":TRIG{c}:COUN {count}"
                for c in both
            ),
        )
        points = self.link.ask(f":INIT (@1,2);:FETC:ARR? (@{self._channel})", lambda x: decode_readings(x, count))
        self.set_level(currents_ma[0])  # whether a list ends at its last point or back here is unconfirmed
        lights = self.link.ask(f":FETC:ARR? (@{light_port})", lambda reply: decode_readings(reply, count))
        self.link.tell(";".join(f":TRIG{c}:COUN 1" for c in both))
        return [(x, _photocurrent_ma(self.link, y)) for x, y in zip(points, lights, strict=True)], currents_ma[0]


class PhotodiodeB2900:
    """At 0 V with its anode on High, so that the channel sinks its current."""

    def __init__(self, port: Port) -> None:
        self.link, self._channel = port.link, port.number or 1

    def configure(self, setup: MeterSetup) -> None:
        c = self._channel
        apply_scpi(
            self.link,
            f":SOUR{c}:VOLT 0",
            f":SOUR{c}:VOLT:MODE FIX",
            f":SOUR{c}:FUNC:MODE VOLT",
            f":SENS{c}:CURR:PROT {setup.full_scale / 1e3:.6e}",
            f":SENS{c}:VOLT:NPLC 1",
            f":OUTP{c} 1",
        )

    def light(self) -> float:
        try:
            return _photocurrent_ma(self.link, _measure(self.link, self._channel))
        except OutputOff:
            raise NoValue(f"{self.link.name}: the photodiode's channel is off") from None


MODEL = Model(
    {"source": B2900, "meter": PhotodiodeB2900},
    Dialect("*IDN?", r"^(KEYSIGHT|AGILENT).*,B29[01][012][A-C]L?,"),
    ports=(1, 2),
    light_unit="mA",
    reading_s=_READING_S,
    constant_voltage=True,
    channels=lambda identity: 2 if re.search(r",B29\d2", squeeze(identity)) else 1,
    errors=scpi_errors,
    meter_needs_own_channel=True,
    caution="its interlock only bars voltages above 42 V, so an open door is noticed at the next poll, and not at all"
    " if this computer dies",
)
