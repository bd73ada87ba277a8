"""A Keithley 2400."""

import random

from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.output import Output
from laserlife.sim_instruments.scpi import ScpiError, ScpiInstrument, between, choice, to_choice, to_number, to_switch

_RANGES_A = [1.05 * 10.0**k for k in range(-6, 1)]
_RANGES_V = [0.21, 2.1, 21.0, 210.0]
_FUNCTIONS = ("VOLTage", "CURRent", "RESistance")
_ELEMENTS = (*_FUNCTIONS, "TIME", "STATus")
_NOT_A_NUMBER, _OVERFLOW = 9.91e37, 9.9e37
_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"


class SimKeithley2400(ScpiInstrument):
    def __init__(self, name: str, rng: random.Random, circuit: Circuit) -> None:
        super().__init__(
            name, rng, "KEITHLEY INSTRUMENTS INC.,MODEL 2400,{serial},C30   Mar 17 2006 09:29:29/A02  /K/J"
        )
        self.outputs[1] = self.output = output = Output(circuit, rng)
        self.reset(0.0)
        for header, attribute, parse in (
            ("[:SOURce]:FUNCtion[:MODE]", "function", choice("CURRent", "VOLTage")),
            (":SOURce:CURRent" + _LEVEL, "level_a", lambda text: self._within(text, output.range_a, _RANGES_A)),
            (":SOURce:VOLTage" + _LEVEL, "level_v", lambda text: self._within(text, output.range_v, _RANGES_V)),
            (":SOURce:CURRent:RANGe", "range_a", lambda text: self._fix_range(text, _RANGES_A)),
            (":SOURce:VOLTage:RANGe", "range_v", lambda text: self._fix_range(text, _RANGES_V)),
            (":SOURce:CURRent:RANGe:AUTO", "auto_range", to_switch),
            ("[:SENSe]:VOLTage[:DC]:PROTection[:LEVel]", "limit_v", between(2e-4, 210)),
            ("[:SENSe]:CURRent[:DC]:PROTection[:LEVel]", "limit_a", between(1e-9, 1.05)),
            (":SYSTem:RSENse", "four_wire", to_switch),
            (":ROUTe:TERMinals", "terminals", choice("FRONt", "REAR")),
            (":OUTPut[:STATe]", "on", self._allowed_output),
            (":OUTPut:ENABle[:STATe]", "guarded", to_switch),
        ):
            self.setting(header, attribute, parse, lambda: output)
        for function in _FUNCTIONS[:2]:
            self.setting(f":SOURce:{function}:MODE", "mode", choice("FIXed"))
            self.setting(f"[:SENSe]:{function}[:DC]:RANGe:AUTO", "auto_measure", to_switch)
            self.setting(f"[:SENSe]:{function}[:DC]:NPLCycles", "nplc", between(0.01, 10))
        self.setting("[:SENSe]:RESistance:MODE", "ohms_mode", choice("MANual", "AUTO"))
        self.setting("[:SENSe]:FUNCtion:CONCurrent", "concurrent", to_switch)
        self.setting(":TRIGger[:SEQuence]:COUNt", "count", lambda text: int(to_number(text, 1, 2500)))
        self.setting(":OUTPut:SMODe", "off_mode", choice("NORMal", "ZERO", "HIMPedance", "GUARd"))
        self.on(":OUTPut:ENABle:TRIPped?", lambda _: "0" if output.door_open else "1")
        self.on(":SENSe:FUNCtion[:ON]:ALL", lambda _: self.measured.update(("VOLT", "CURR", "RES")))
        self.on(":SENSe:FUNCtion[:ON]", self._measure_also)
        self.on(":SENSe:FUNCtion[:ON]?", lambda _: ",".join(f'"{x}:DC"' for x in sorted(self.measured, reverse=True)))
        self.on(":FORMat:ELEMents[:SENSe]", self._choose_elements)
        self.on(":ABORt", lambda _: None)
        self.on(":READ?", self._read)
        self.on(":MEASure[:VOLTage][:CURRent][:DC]?", self._measure)

    def reset(self, now_s: float) -> None:
        super().reset(now_s)
        self.auto_measure = self.concurrent = True
        self.mode, self.ohms_mode, self.off_mode, self.nplc, self.count = "FIX", "AUTO", "NORM", 1.0, 1
        self.measured, self.elements = {"CURR"}, {"VOLT", "CURR", "RES", "TIME", "STAT"}

    def _allowed_output(self, text: str) -> bool:
        if not self.output.switch(self.now_s, to_switch(text)):
            raise ScpiError(802, "OUTPUT blocked by interlock")
        return self.output.on

    def _within(self, text: str, fixed: float, ranges: list[float]) -> float:
        top = ranges[-1] if self.output.auto_range else fixed
        return to_number(text, -top, top)

    def _fix_range(self, text: str, ranges: list[float]) -> float:
        wanted = abs(to_number(text, -ranges[-1], ranges[-1]))
        self.output.auto_range = False
        return next(top for top in ranges if top >= wanted * (1 - 1e-9))

    def _measure_also(self, text: str) -> None:
        named = {to_choice(x.upper().replace(":DC", ""), *_FUNCTIONS) for x in text.split(",")}
        self.measured = self.measured | named if self.concurrent else named

    def _choose_elements(self, text: str) -> None:
        self.elements = {to_choice(x, *_ELEMENTS) for x in text.split(",")}

    def _measure(self, _: str) -> str:
        self._allowed_output("ON")  # as the real one does
        self.measured.add("VOLT")
        return self._read("")

    def _read(self, _: str) -> str:
        output = self.output
        if not output.on:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        volts, amps, compliance = output.read(self.now_s)
        status = (
            compliance << 3
            | (output.terminals == "FRON") << 2
            | ("VOLT" in self.measured) << 11
            | ("CURR" in self.measured) << 12
            | 1 << (15 if output.function == "CURR" else 14)
            | output.four_wire << 22
        )
        if self.overflowed():
            volts, status = _OVERFLOW, status | 1
        sourced = {"CURR": output.level_a, "VOLT": output.level_v}
        values = {
            name: value if name in self.measured else sourced[name] if name == output.function else _NOT_A_NUMBER
            for name, value in (("VOLT", volts), ("CURR", amps), ("RES", volts / amps if amps else _NOT_A_NUMBER))
        } | {"TIME": self.now_s % 100_000, "STAT": status}
        return ",".join([f"{value:+.6E}" for name, value in values.items() if name in self.elements] * self.count)
