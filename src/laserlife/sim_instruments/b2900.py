"""A Keysight B2900, with one or two channels. Its interlock stops nothing below 42 V."""

import random
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.output import Output
from laserlife.sim_instruments.scpi import ScpiError, ScpiInstrument, between, choice, to_choice, to_number, to_switch

_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus", "SOURce")
_RANGES_A = [*(10.0**k for k in range(-7, 1)), 1.5, 3.0]


@dataclass
class _Channel:
    auto_on: bool = True
    mode: str = "FIX"
    off_mode: str = "NORM"
    nplc: float = 0.1
    points_a: list[float] = field(default_factory=list)
    trigger: str = "AINT"
    period_s: float = 2e-5
    delay_s: float = 0.0
    count: int = 1
    buffer: list[dict[str, float]] = field(default_factory=list)


class SimB2900(ScpiInstrument):
    no_error = '+0,"No error"'

    def __init__(self, name: str, rng: random.Random, circuits: Sequence[Circuit]) -> None:
        super().__init__(name, rng, f"Keysight Technologies,B290{len(circuits)}A,{{serial}},3.4.2011.5100")
        self.outputs = {k: Output(circuit, rng) for k, circuit in enumerate(circuits, 1)}
        self.measuring_switches_on = True
        """Unconfirmed: whether `:MEAS?` does so even with auto-on disabled."""
        self.list_holds_its_end = False
        """Unconfirmed: or else the output returns to the level from before."""
        self.reset(0.0)
        parse: Callable[[str], object]
        for header, attribute, parse in (
            ("[:SOURce#]:FUNCtion:MODE", "function", choice("CURRent", "VOLTage")),
            ("[:SOURce#]:VOLTage" + _LEVEL, "level_v", between(-210, 210)),
            ("[:SOURce#]:CURRent:RANGe", "range_a", self._range),
            ("[:SOURce#]:VOLTage:RANGe", "range_v", between(0, 210)),
            ("[:SOURce#]:CURRent:RANGe:AUTO", "auto_range", to_switch),
            ("[:SOURce#]:VOLTage:RANGe:AUTO", "auto_range", to_switch),
            (":SENSe#:VOLTage[:DC]:PROTection[:LEVel]", "limit_v", between(2e-3, 210)),
            (":SENSe#:CURRent[:DC]:PROTection[:LEVel]", "limit_a", between(1e-9, 3.03)),
            (":SENSe#:REMote", "four_wire", to_switch),
        ):
            self.setting(header, attribute, parse, self._output)
        for header, attribute, parse in (
            ("[:SOURce#]:CURRent:MODE", "mode", choice("FIXed", "LIST")),
            ("[:SOURce#]:VOLTage:MODE", "mode", choice("FIXed")),
            ("[:SOURce#]:LIST:CURRent", "points_a", _currents),
            (":SENSe#:VOLTage[:DC]:NPLCycles", "nplc", between(4e-4, 100)),
            (":OUTPut#:ON:AUTO", "auto_on", to_switch),
            (":OUTPut#:OFF:MODE", "off_mode", choice("ZERO", "NORMal", "HIZ")),
            (":TRIGger#[:ALL]:SOURce", "trigger", choice("AINT", "TIMer")),
            (":TRIGger#[:ALL]:TIMer", "period_s", between(2e-5, 1e5)),
            (":TRIGger#:ACQuire:DELay", "delay_s", between(0, 100)),
            (":TRIGger#[:ALL]:COUNt", "count", lambda text: int(to_number(text, 1, 2500))),
        ):
            self.setting(header, attribute, parse, lambda k: self._output(k) and self.channels[k])
        self.on("[:SOURce#]:CURRent" + _LEVEL, self._set_current)
        self.on(f"[:SOURce#]:CURRent{_LEVEL}?", lambda _, k: f"{self._output(k).level_a:+.8E}")
        self.on(":OUTPut#[:STATe]", self._switch)
        self.on(":OUTPut#[:STATe]?", lambda _, k: str(int(self._output(k).on)))
        self.on(
            ":STATus:QUEStionable:CONDition?", lambda _: f"+{any(x.door_open for x in self.outputs.values()) << 10}"
        )
        self.on(":FORMat:ELEMents:SENSe", self._choose_elements)
        self.on(":MEASure?", lambda text: self._text(self._measure(text), self.elements))
        self.on(":INITiate[:IMMediate][:ALL]", self._initiate)
        self.on(":FETCh:ARRay?", lambda text: self._text(self._fetch(text), self.elements))
        for long, short in (("VOLTage", {"VOLT"}), ("CURRent", {"CURR"})):
            self.on(f":MEASure:{long}[:DC]?", lambda text, short=short: self._text(self._measure(text), short))
            self.on(f":FETCh:ARRay:{long}?", lambda text, short=short: self._text(self._fetch(text), short))

    def reset(self, now_s: float) -> None:
        for output in self.outputs.values():
            output.reset(now_s, limit_v=2.0, limit_a=1e-4)
        self.channels = {k: _Channel() for k in self.outputs}
        self.elements = {"VOLT", "CURR", "RES", "TIME", "STAT", "SOUR"}

    def _output(self, channel: int) -> Output:
        if channel not in self.outputs:
            raise ScpiError(-114, "Header suffix out of range")
        return self.outputs[channel]

    def _listed(self, text: str) -> list[int]:
        if not re.fullmatch(r"(\(@[12](,[12])?\))?", text.replace(" ", "")):
            raise ScpiError(-171, "Invalid expression")
        return [k for k in map(int, re.findall(r"\d", text) or "1") if self._output(k)]

    def _range(self, text: str) -> float:
        return next(top for top in _RANGES_A if top >= to_number(text, 0, 3) * (1 - 1e-9))

    def _set_current(self, text: str, channel: int) -> None:
        output = self._output(channel)
        top = 3.03 if output.auto_range else 1.05 * output.range_a
        output.level_a = to_number(text, -top, top)

    def _switch(self, text: str, channel: int) -> None:
        self._output(channel).switch(self.now_s, to_switch(text))

    def _choose_elements(self, text: str) -> None:
        self.elements = {to_choice(x, *_ELEMENTS) for x in text.split(",")}

    def _sample(self, channel: int) -> dict[str, float]:
        output = self.outputs[channel]
        volts, amps, compliance = output.read(self.now_s)
        sources_current = output.function == "CURR"
        return {
            "VOLT": 9.9e37 if self.overflowed() else volts,
            "CURR": amps,
            "RES": 9.91e37,
            "TIME": self.now_s,
            "STAT": sources_current | compliance << 1,
            "SOUR": output.level_a if sources_current else output.level_v,
        }

    def _measure(self, text: str) -> list[dict[str, float]]:
        for k in self._listed(text):
            if self.measuring_switches_on or self.channels[k].auto_on:
                self.outputs[k].switch(self.now_s, True)
        return [self._sample(k) for k in self._listed(text)]

    def _initiate(self, text: str) -> None:
        """Channels keep step only on one timer. Otherwise each runs its whole list before the next begins."""
        started = {k: self.channels[k] for k in self._listed(text)}
        timers = {(c.trigger, c.period_s, c.delay_s) for c in started.values()}
        together = len(timers) == 1 and timers.pop()[0] == "TIM"
        before_a = {k: self.outputs[k].level_a for k in started}
        steps = [(point, k) for k, channel in started.items() for point in range(channel.count)]
        for k, channel in started.items():
            channel.buffer = []
            self.outputs[k].switch(self.now_s, self.outputs[k].on or channel.auto_on)
        for point, k in sorted(steps, key=lambda x: (x[0], started[x[1]].mode != "LIST")) if together else steps:
            if (channel := started[k]).mode == "LIST" and channel.points_a:
                self.outputs[k].level_a = channel.points_a[point % len(channel.points_a)]
                self.outputs[k].apply(self.now_s)
            channel.buffer.append(self._sample(k))
        for k, level_a in () if self.list_holds_its_end else before_a.items():
            self.outputs[k].level_a = level_a

    def _fetch(self, text: str) -> list[dict[str, float]]:
        return [point for k in self._listed(text) for point in self.channels[k].buffer]

    @staticmethod
    def _text(points: list[dict[str, float]], elements: set[str]) -> str:
        values = [value for point in points for name, value in point.items() if name in elements]
        return ",".join(f"{value:+.6E}" for value in values or [9.91e37])


def _currents(text: str) -> list[float]:
    return [to_number(x, -3.03, 3.03) for x in text.split(",")]
