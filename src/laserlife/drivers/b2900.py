"""Keysight B2900 source and measure unit. A spare channel can read a photodiode.

Measuring a channel that is off may switch it on, so each reading follows a look at the output.
"""

import re
from collections.abc import Sequence

from laserlife.drivers.link import Dialect, Link, NoValue, OutputOff, squeeze
from laserlife.drivers.read_back import (
    PowerOn,
    ReadingSettings,
    apply_scpi,
    confirm_came_on,
    confirm_level_reply,
    confirm_may_reset,
    confirm_off_reply,
    confirm_still_on,
    is_same_limit,
    level_per_si,
    limit_si,
    scpi_errors,
)
from laserlife.drivers.replies import fields, flag, number, numbers, word
from laserlife.drivers.roles import ListPoint, MeterSetup, Model, Port, SourceReading, SourceSetup, SourceState

_COMPLIANCE_BITS = 1 << 1 | 1 << 2
_INTERLOCK_OPEN_BIT = 1 << 10
_ELEMENTS = ":FORM:ELEM:SENS VOLT,CURR,STAT"
_READING_S = 0.05
"""Allowed for each point of a list: voltage and current, at one mains cycle each."""


class B2900:
    def __init__(self, port: Port, setup: SourceSetup) -> None:
        self.link = port.link
        self.setup = setup
        self._power_on = PowerOn(port.link)
        self._channel = port.number or 1
        self._sourced = "VOLT" if setup.constant_voltage else "CURR"
        sensed = "CURR" if setup.constant_voltage else "VOLT"
        self._function = f":SOUR{self._channel}:FUNC:MODE"
        self._level = f":SOUR{self._channel}:{self._sourced}"
        self._limit = f":SENS{self._channel}:{sensed}:PROT"
        self._output = f":OUTP{self._channel}"
        self._per_si = level_per_si(setup)
        self._for_readings = ReadingSettings(port.link, self._set_up_readings)

    def state(self) -> SourceState:
        settings = (self._function, self._level, self._limit, f"{self._output}:ON:AUTO", f":SENS{self._channel}:REM")
        headers = (self._output, *settings, ":STAT:QUES:COND")
        return self.link.ask(";".join(f"{header}?" for header in headers), self._decode_state)

    def was_power_cycled(self) -> bool:
        return self._power_on.happened()

    def configure(self) -> None:
        confirm_may_reset(self.link, self.setup, envelope=(), on=self.link.ask(f"{self._output}?", flag))
        self._power_on.happened()  # one from before this setup does not matter
        self._for_readings.send()
        apply_scpi(
            self.link,
            f"{self._output}:ON:AUTO 0",
            f"{self._function} {self._sourced}",
            f"{self._level} 0",
            f"{self._level}:RANG:AUTO 0",
            f"{self._level}:RANG {self.setup.top / self._per_si:.6e}",
            f"{self._limit} {limit_si(self.setup):.6e}",
            f":SENS{self._channel}:REM {int(self.setup.four_wire)}",
            f"{self._output}:OFF:MODE ZERO",
        )

    def _set_up_readings(self) -> None:
        apply_scpi(self.link, *_plain_settings(self._channel), f"{self._level}:MODE FIX")

    def switch_on(self) -> float:
        on = self.link.ask(f"{self._level} 0;{self._output} 1;{self._output}?", flag)
        confirm_came_on(self.link, on)
        return 0.0

    def set_level(self, level: float) -> None:
        # FIX every time, in case a list was cut short.
        setting = f"{self._level}:MODE FIX;{self._level} {level / self._per_si:.6e}"
        command = f"{setting};{self._output}?;{self._level}?"
        self.link.ask(command, lambda reply: confirm_level_reply(reply, level, self.setup))

    def measure(self) -> SourceReading:
        self._for_readings.send_if_new_connection()
        return _measure(self.link, self._channel)

    def switch_off(self) -> bool:
        self.link.tell(f":ABOR (@{self._channel})")
        return self.link.ask(f"{self._output}?;{self._level} 0;{self._output} 0;{self._output}?", confirm_off_reply)

    def sweep_list(
        self, currents_ma: Sequence[float], settle_s: float, light_port: int
    ) -> tuple[list[ListPoint], float]:
        channels = (self._channel, light_port)
        count = len(currents_ma)
        first_ma = currents_ma[0]
        amps = ",".join(f"{current_ma / 1e3:.6e}" for current_ma in currents_ma)
        triggers = [_timed_trigger(channel, settle_s, count) for channel in channels]

        def decode(reply: str) -> list[SourceReading]:
            return decode_readings(reply, count)

        self.set_level(first_ma)
        apply_scpi(
            self.link, f":SOUR{self._channel}:LIST:CURR {amps}", f"{self._level}:MODE LIST", _ELEMENTS, *triggers
        )
        readings = self.link.ask(f":INIT (@1,2);:FETC:ARR? (@{self._channel})", decode)
        self.set_level(first_ma)  # whether a list ends at its last point or back here is unconfirmed
        diode_readings = self.link.ask(f":FETC:ARR? (@{light_port})", decode)
        self.link.tell(";".join(f":TRIG{channel}:COUN 1" for channel in channels))
        lights_ma = [_photocurrent_ma(self.link, reading) for reading in diode_readings]
        return list(zip(readings, lights_ma, strict=True)), first_ma

    def _decode_state(self, reply: str) -> SourceState:
        on, function, level, limit, auto_on, four_wire, condition = fields(reply, ";", 7)
        return SourceState(
            on=flag(on),
            level=number(level) * self._per_si,
            configured=(
                word(function, "CURR", "VOLT") == self._sourced
                and is_same_limit(number(limit), limit_si(self.setup))
                and not flag(auto_on)
                and flag(four_wire) == self.setup.four_wire
            ),
            interlock_closed=not (self.setup.interlock and int(number(condition)) & _INTERLOCK_OPEN_BIT),
        )


class PhotodiodeB2900:
    """A channel that reads a photodiode at 0 V. The anode is on High, so that the channel sinks its current."""

    def __init__(self, port: Port) -> None:
        self.link = port.link
        self._channel = port.number or 1

    def configure(self, setup: MeterSetup) -> None:
        channel = self._channel
        apply_scpi(
            self.link,
            *_plain_settings(channel),
            f":SENS{channel}:REM 0",
            f":SOUR{channel}:VOLT 0",
            f":SOUR{channel}:VOLT:MODE FIX",
            f":SOUR{channel}:FUNC:MODE VOLT",
            f":SENS{channel}:CURR:PROT {setup.full_scale / 1e3:.6e}",
            f":OUTP{channel} 1",
        )

    def light(self) -> float:
        try:
            return _photocurrent_ma(self.link, _measure(self.link, self._channel))
        except OutputOff:
            raise NoValue(f"{self.link.name}: the photodiode's channel is off") from None


def decode_readings(reply: str, count: int = 1) -> list[SourceReading]:
    """Decode `count` points of voltage, current and status."""
    values = numbers(reply, ",", 3 * count)
    return [
        SourceReading(current_ma=amps * 1e3, voltage_v=volts, compliance=bool(int(status) & _COMPLIANCE_BITS))
        for volts, amps, status in zip(values[::3], values[1::3], values[2::3], strict=True)
    ]


def _plain_settings(channel: int) -> list[str]:
    """Undo what another program may have left. It has no reset for one channel, and the other may be under stress."""
    return [
        f":ABOR (@{channel})",
        ":FORM:DATA ASC",
        f":SOUR{channel}:FUNC:SHAP DC",
        f":OUTP{channel}:PROT 0",
        f':SENS{channel}:FUNC "VOLT","CURR"',
        f":SENS{channel}:VOLT:RANG:AUTO 1",
        f":SENS{channel}:CURR:RANG:AUTO 1",
        f":SENS{channel}:VOLT:NPLC 1",
    ]


def _measure(link: Link, channel: int) -> SourceReading:
    confirm_still_on(link, link.ask(f":OUTP{channel}?", flag))
    return link.ask(f"{_ELEMENTS};:MEAS? (@{channel})", decode_readings)[0]


def _photocurrent_ma(link: Link, reading: SourceReading) -> float:
    if reading.compliance:
        raise NoValue(f"{link.name}: the photodiode is at its current limit")
    return -reading.current_ma


def _timed_trigger(channel: int, settle_s: float, count: int) -> str:
    """The settings that put a channel on the timer. Two channels keep step only on the same one."""
    settings = ("SOUR TIM", f"TIM {settle_s + _READING_S:g}", "TRAN:DEL 0", f"ACQ:DEL {settle_s:g}", f"COUN {count}")
    armed_at_once = f":ARM{channel}:ALL:SOUR AINT;:ARM{channel}:ALL:COUN 1"
    return ";".join([armed_at_once, *(f":TRIG{channel}:{setting}" for setting in settings)])


def _channel_count(identity: str) -> int:
    return 2 if re.search(r",B29\d2", squeeze(identity)) else 1


MODEL = Model(
    {"source": B2900, "meter": PhotodiodeB2900},
    Dialect("*IDN?", r"^(KEYSIGHT|AGILENT).*,B29[01][012][A-C]L?,", abort=(":ABOR (@1)", ":ABOR (@2)")),
    ports=(1, 2),
    light_unit="mA",
    reading_s=_READING_S,
    constant_voltage=True,
    channels=_channel_count,
    errors=scpi_errors,
    meter_needs_own_channel=True,
    caution="its interlock only blocks voltages above 42 V, so an open door is noticed at the next poll, and not at all"
    " if this computer dies",
)
