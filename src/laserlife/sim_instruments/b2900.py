"""A Keysight B2900, with one or two channels. Its interlock stops nothing below 42 V."""

import random
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial

from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.instrument import NOT_A_NUMBER, OVERFLOW, register
from laserlife.sim_instruments.output import Output
from laserlife.sim_instruments.scpi import (
    BINARY,
    LEVEL,
    ScpiError,
    ScpiInstrument,
    between,
    choice,
    range_for,
    to_choice,
    to_number,
    to_switch,
    valid_suffix,
    whole_between,
)

_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus", "SOURce")
_RANGES_A = [*(10.0**exponent for exponent in range(-7, 1)), 1.5, 3.0]
_MOST_A = 3.03
_SOURCES_CURRENT_BIT = 1 << 0
_COMPLIANCE_BIT = 1 << 1
_INTERLOCK_OPEN_BIT = 1 << 10

Point = dict[str, float]
"""One reading: the value of each element, in the order in which they are sent."""


@dataclass
class _Channel:
    """What a channel remembers, besides the settings of its output."""

    auto_on: bool = True
    mode: str = "FIX"
    off_mode: str = "NORM"
    nplc: float = 0.1
    points_a: list[float] = field(default_factory=list)
    trigger: str = "AINT"
    period_s: float = 2e-5
    delay_s: float = 0.0
    source_delay_s: float = 0.0
    count: int = 1
    arm_source: str = "AINT"
    arm_count: int = 1
    shape: str = "DC"
    trips: bool = False
    """It switches off at its limit."""
    measured: set[str] = field(default_factory=lambda: {"VOLT", "CURR"})
    auto_measure_v: bool = True
    auto_measure_a: bool = True
    """If not, it measures in its lowest range."""
    buffer: list[Point] = field(default_factory=list)


class SimB2900(ScpiInstrument):
    no_error = '+0,"No error"'

    def __init__(self, name: str, rng: random.Random, circuits: Sequence[Circuit]) -> None:
        super().__init__(name, rng, f"Keysight Technologies,B290{len(circuits)}A,{{serial}},3.4.2011.5100")
        self.outputs = {port: Output(circuit, rng) for port, circuit in enumerate(circuits, 1)}
        self.measuring_switches_on = True
        """Unconfirmed: whether `:MEAS?` does so even with auto-on disabled."""
        self.list_holds_its_end = False
        """Unconfirmed: or else the output returns to the level from before."""
        self.reset(0.0)
        self._add_output_settings()
        self._add_channel_settings()
        self._add_commands()

    def reset(self, now_s: float) -> None:
        for output in self.outputs.values():
            output.reset(now_s, limit_v=2.0, limit_a=1e-4)
        self.waiting = False
        self.data_format = "ASC"
        self.channels = {port: _Channel() for port in self.outputs}
        self.elements = {"VOLT", "CURR", "RES", "TIME", "STAT", "SOUR"}

    def _add_output_settings(self) -> None:
        setting = partial(self.setting, owner=self._output)
        setting("[:SOURce#]:FUNCtion:MODE", "function", choice("CURRent", "VOLTage"))
        setting("[:SOURce#]:VOLTage" + LEVEL, "level_v", between(-210, 210))
        setting("[:SOURce#]:CURRent:RANGe", "range_a", _to_range_a)
        setting("[:SOURce#]:VOLTage:RANGe", "range_v", between(0, 210))
        setting("[:SOURce#]:CURRent:RANGe:AUTO", "auto_range", to_switch)
        setting("[:SOURce#]:VOLTage:RANGe:AUTO", "auto_range", to_switch)
        setting(":SENSe#:VOLTage[:DC]:PROTection[:LEVel]", "limit_v", between(2e-3, 210))
        setting(":SENSe#:CURRent[:DC]:PROTection[:LEVel]", "limit_a", between(1e-9, _MOST_A))
        setting(":SENSe#:REMote", "four_wire", to_switch)

    def _add_channel_settings(self) -> None:
        setting = partial(self.setting, owner=self._channel)
        setting("[:SOURce#]:CURRent:MODE", "mode", choice("FIXed", "LIST"))
        setting("[:SOURce#]:VOLTage:MODE", "mode", choice("FIXed"))
        setting("[:SOURce#]:LIST:CURRent", "points_a", _to_currents_a)
        setting(":SENSe#:VOLTage[:DC]:NPLCycles", "nplc", between(4e-4, 100))
        setting(":OUTPut#:ON:AUTO", "auto_on", to_switch)
        setting(":OUTPut#:OFF:MODE", "off_mode", choice("ZERO", "NORMal", "HIZ"))
        setting(":TRIGger#[:ALL]:SOURce", "trigger", choice("AINT", "TIMer"))
        setting(":TRIGger#[:ALL]:TIMer", "period_s", between(2e-5, 1e5))
        setting(":TRIGger#:ACQuire:DELay", "delay_s", between(0, 100))
        setting(":TRIGger#[:ALL]:COUNt", "count", whole_between(1, 2500))
        setting(":TRIGger#:TRANsient:DELay", "source_delay_s", between(0, 100))
        setting(":ARM#[:ALL][:LAYer]:SOURce", "arm_source", choice("AINT", "BUS", "EXT1", "LAN"))
        setting(":ARM#[:ALL][:LAYer]:COUNt", "arm_count", whole_between(1, 2500))
        setting("[:SOURce#]:FUNCtion:SHAPe", "shape", choice("DC", "PULSe"))
        setting(":OUTPut#:PROTection[:STATe]", "trips", to_switch)
        setting(":SENSe#:VOLTage[:DC]:RANGe:AUTO", "auto_measure_v", to_switch)
        setting(":SENSe#:CURRent[:DC]:RANGe:AUTO", "auto_measure_a", to_switch)

    def left_behind(self, rng: random.Random) -> list[str]:
        by_channel = (
            ":ARM#:SOUR BUS",
            ":ARM#:COUN 3",
            ":TRIG#:TRAN:DEL 50;:TRIG#:COUN 7",
            ":SOUR#:FUNC:SHAP PULS",
            ":OUTP#:PROT ON",
            ":SENS#:FUNC:OFF:ALL",
            ":SENS#:VOLT:RANG:AUTO 0;:SENS#:CURR:RANG:AUTO 0",
            ":SENS#:REM 1",
            ":SOUR#:FUNC:MODE CURR;:SOUR#:CURR 0.9;:SOUR#:LIST:CURR 1,2;:SOUR#:CURR:MODE LIST",
        )
        lines = [line.replace("#", str(port)) for port in self.outputs for line in by_channel]
        return [*lines, ":FORM:DATA REAL,32", ":FORM:ELEM:SENS RES,TIME"]

    def _add_commands(self) -> None:
        self.on(":ABORt[:ALL]", self._abort)
        self.on(":SENSe#:FUNCtion[:ON]", self._measure_also)
        self.on(":SENSe#:FUNCtion:OFF:ALL", lambda _, port: self._channel(port).measured.clear())
        self.setting(":FORMat[:DATA]", "data_format", lambda text: to_choice(text.split(",")[0], "ASCii", "REAL"))
        self.on("[:SOURce#]:CURRent" + LEVEL, self._set_current)
        self.on(f"[:SOURce#]:CURRent{LEVEL}?", lambda _, port: f"{self._output(port).level_a:+.8E}")
        self.on(":OUTPut#[:STATe]", self._switch)
        self.on(":OUTPut#[:STATe]?", lambda _, port: str(int(self._output(port).on)))
        self.on(":STATus:QUEStionable:CONDition?", self._condition)
        self.on(":FORMat:ELEMents:SENSe", self._choose_elements)
        self.on(":INITiate[:IMMediate][:ALL]", self._initiate)
        self.on(":MEASure?", lambda text: self._text(self._measure(text), self.elements))
        self.on(":MEASure:VOLTage[:DC]?", lambda text: self._text(self._measure(text), {"VOLT"}))
        self.on(":MEASure:CURRent[:DC]?", lambda text: self._text(self._measure(text), {"CURR"}))
        self.on(":FETCh:ARRay?", lambda text: self._text(self._fetch(text), self.elements))
        self.on(":FETCh:ARRay:VOLTage?", lambda text: self._text(self._fetch(text), {"VOLT"}))
        self.on(":FETCh:ARRay:CURRent?", lambda text: self._text(self._fetch(text), {"CURR"}))

    def _output(self, port: int) -> Output:
        return self.outputs[valid_suffix(port, self.outputs)]

    def _channel(self, port: int) -> _Channel:
        return self.channels[valid_suffix(port, self.channels)]

    def _listed(self, text: str) -> list[int]:
        """The ports of a channel list such as `(@1,2)`. Without one it is the first."""
        if not re.fullmatch(r"(\(@[12](,[12])?\))?", text.replace(" ", "")):
            raise ScpiError(-171, "Invalid expression")
        digits = re.findall(r"\d", text) or ["1"]
        return [valid_suffix(int(digit), self.outputs) for digit in digits]

    def _abort(self, text: str) -> None:
        if any(self.channels[port].arm_source != "AINT" for port in self._listed(text)):
            self.waiting = False

    def _measure_also(self, text: str, port: int) -> None:
        self._channel(port).measured |= {to_choice(name, *_ELEMENTS[:3]) for name in text.split(",")}

    def _text(self, points: list[Point], elements: Collection[str]) -> str:
        values = [value for point in points for name, value in point.items() if name in elements]
        return ",".join(f"{value:+.6E}" for value in values or [NOT_A_NUMBER]) if self.data_format == "ASC" else BINARY

    def _set_current(self, text: str, port: int) -> None:
        output = self._output(port)
        top_a = _MOST_A if output.auto_range else 1.05 * output.range_a
        output.level_a = to_number(text, -top_a, top_a)

    def _switch(self, text: str, port: int) -> None:
        self._output(port).switch(self.now_s, to_switch(text))

    def _condition(self, _: str) -> str:
        door_open = any(output.door_open for output in self.outputs.values())
        return f"+{_INTERLOCK_OPEN_BIT if door_open else 0}"

    def _choose_elements(self, text: str) -> None:
        self.elements = {to_choice(name, *_ELEMENTS) for name in text.split(",")}

    def _sample(self, port: int) -> Point:
        output = self.outputs[port]
        sample = output.read(self.now_s)
        sources_current = output.function == "CURR"
        channel = self.channels[port]
        volts = sample.volts if channel.auto_measure_v or not sources_current or sample.volts < 0.21 else OVERFLOW
        amps = sample.amps if channel.auto_measure_a or sources_current or abs(sample.amps) < 1e-7 else OVERFLOW
        if channel.trips and sample.compliance:
            output.switch(self.now_s, on=False)
        return {
            "VOLT": OVERFLOW if self.overflowed() else volts if "VOLT" in channel.measured else NOT_A_NUMBER,
            "CURR": amps if "CURR" in channel.measured else NOT_A_NUMBER,
            "RES": NOT_A_NUMBER,
            "TIME": self.now_s,
            "STAT": register({_SOURCES_CURRENT_BIT: sources_current, _COMPLIANCE_BIT: sample.compliance}),
            "SOUR": output.level_a if sources_current else output.level_v,
        }

    def _measure(self, text: str) -> list[Point]:
        ports = self._listed(text)
        for port in ports:
            if self.measuring_switches_on or self.channels[port].auto_on:
                self.outputs[port].switch(self.now_s, on=True)
        return [self._sample(port) for port in ports]

    def _initiate(self, text: str) -> None:
        """Run the listed channels' sweeps into their buffers."""
        started = {port: self.channels[port] for port in self._listed(text)}
        if any(channel.arm_source != "AINT" for channel in started.values()):
            self.waiting = True
            return
        levels_before_a = {port: self.outputs[port].level_a for port in started}
        for port, channel in started.items():
            channel.buffer = []
            self.outputs[port].switch(self.now_s, on=self.outputs[port].on or channel.auto_on)
        for index, port in _steps(started):
            channel = started[port]
            if channel.mode == "LIST" and channel.points_a:
                self.outputs[port].level_a = channel.points_a[index % len(channel.points_a)]
                self.outputs[port].apply(self.now_s)
            if channel.shape == "PULS" or channel.source_delay_s > channel.delay_s:  # the reading misses the step
                self.outputs[port].level_a = levels_before_a[port]
                self.outputs[port].apply(self.now_s)
            channel.buffer += [self._sample(port)] * channel.arm_count
        if not self.list_holds_its_end:
            for port, level_a in levels_before_a.items():
                self.outputs[port].level_a = level_a

    def _fetch(self, text: str) -> list[Point]:
        return [point for port in self._listed(text) for point in self.channels[port].buffer]


def _steps(channels: dict[int, _Channel]) -> list[tuple[int, int]]:
    """The index and the port of every point, in the order in which they are taken.

    Channels keep step only on one timer. Otherwise each runs its whole list before the next begins.
    """

    def sources_first(step: tuple[int, int]) -> tuple[int, bool]:
        index, port = step
        return index, channels[port].mode != "LIST"

    steps = [(index, port) for port, channel in channels.items() for index in range(channel.count)]
    all_timed = all(channel.trigger == "TIM" for channel in channels.values())
    timings = {(channel.period_s, channel.delay_s) for channel in channels.values()}
    if all_timed and len(timings) == 1:
        steps.sort(key=sources_first)
    return steps


def _to_range_a(text: str) -> float:
    return range_for(to_number(text, 0, 3), _RANGES_A)


def _to_currents_a(text: str) -> list[float]:
    return [to_number(current, -_MOST_A, _MOST_A) for current in text.split(",")]
