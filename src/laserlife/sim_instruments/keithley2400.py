"""A Keithley 2400. Like the real one, it switches on to `:MEAS?`, and sends programmed values as if measured."""

import random
from functools import partial

from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.instrument import NOT_A_NUMBER, OVERFLOW, register
from laserlife.sim_instruments.output import Output
from laserlife.sim_instruments.scpi import (
    LEVEL,
    ScpiError,
    ScpiInstrument,
    between,
    choice,
    range_for,
    to_choice,
    to_number,
    to_switch,
    whole_between,
)

_IDENTITY = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,{serial},C30   Mar 17 2006 09:29:29/A02  /K/J"
_RANGES_A = [1.05 * 10.0**exponent for exponent in range(-6, 1)]
_RANGES_V = [0.21, 2.1, 21.0, 210.0]
_FUNCTIONS = ("VOLTage", "CURRent", "RESistance")
_ELEMENTS = (*_FUNCTIONS, "TIME", "STATus")
_TIMER_WRAPS_S = 100_000

# Bits of a reading's status.
_OVERFLOWED = 1 << 0
_FRONT_TERMINALS = 1 << 2
_COMPLIANCE = 1 << 3
_MEASURES_VOLTAGE = 1 << 11
_MEASURES_CURRENT = 1 << 12
_SOURCES_VOLTAGE = 1 << 14
_SOURCES_CURRENT = 1 << 15
_FOUR_WIRE = 1 << 22


class SimKeithley2400(ScpiInstrument):
    def __init__(self, name: str, rng: random.Random, circuit: Circuit) -> None:
        super().__init__(name, rng, _IDENTITY)
        self.output = Output(circuit, rng)
        self.outputs[1] = self.output
        self.reset(0.0)
        self._add_output_settings()
        self._add_own_settings()
        self._add_commands()

    def reset(self, now_s: float) -> None:
        super().reset(now_s)
        self.auto_measure = True
        self.concurrent = True
        self.mode = "FIX"
        self.ohms_mode = "AUTO"
        self.off_mode = "NORM"
        self.nplc = 1.0
        self.count = 1
        self.measured = {"CURR"}
        self.elements = {"VOLT", "CURR", "RES", "TIME", "STAT"}

    def _add_output_settings(self) -> None:
        output = self.output
        setting = partial(self.setting, owner=lambda: output)
        setting("[:SOURce]:FUNCtion[:MODE]", "function", choice("CURRent", "VOLTage"))
        setting(":SOURce:CURRent" + LEVEL, "level_a", lambda text: self._to_level(text, output.range_a, _RANGES_A))
        setting(":SOURce:VOLTage" + LEVEL, "level_v", lambda text: self._to_level(text, output.range_v, _RANGES_V))
        setting(":SOURce:CURRent:RANGe", "range_a", lambda text: self._fix_range(text, _RANGES_A))
        setting(":SOURce:VOLTage:RANGe", "range_v", lambda text: self._fix_range(text, _RANGES_V))
        setting(":SOURce:CURRent:RANGe:AUTO", "auto_range", to_switch)
        setting("[:SENSe]:VOLTage[:DC]:PROTection[:LEVel]", "limit_v", between(2e-4, 210))
        setting("[:SENSe]:CURRent[:DC]:PROTection[:LEVel]", "limit_a", between(1e-9, 1.05))
        setting(":SYSTem:RSENse", "four_wire", to_switch)
        setting(":ROUTe:TERMinals", "terminals", choice("FRONt", "REAR"))
        setting(":OUTPut[:STATe]", "on", self._switch)
        setting(":OUTPut:ENABle[:STATe]", "guarded", to_switch)

    def _add_own_settings(self) -> None:
        for function in ("VOLTage", "CURRent"):
            self.setting(f":SOURce:{function}:MODE", "mode", choice("FIXed"))
            self.setting(f"[:SENSe]:{function}[:DC]:RANGe:AUTO", "auto_measure", to_switch)
            self.setting(f"[:SENSe]:{function}[:DC]:NPLCycles", "nplc", between(0.01, 10))
        self.setting("[:SENSe]:RESistance:MODE", "ohms_mode", choice("MANual", "AUTO"))
        self.setting("[:SENSe]:FUNCtion:CONCurrent", "concurrent", to_switch)
        self.setting(":TRIGger[:SEQuence]:COUNt", "count", whole_between(1, 2500))
        self.setting(":OUTPut:SMODe", "off_mode", choice("NORMal", "ZERO", "HIMPedance", "GUARd"))

    def _add_commands(self) -> None:
        self.on(":OUTPut:ENABle:TRIPped?", lambda _: "0" if self.output.door_open else "1")
        self.on(":SENSe:FUNCtion[:ON]:ALL", lambda _: self.measured.update(("VOLT", "CURR", "RES")))
        self.on(":SENSe:FUNCtion[:ON]", self._measure_also)
        self.on(":SENSe:FUNCtion[:ON]?", self._measured_functions)
        self.on(":FORMat:ELEMents[:SENSe]", self._choose_elements)
        self.on(":ABORt", lambda _: None)
        self.on(":READ?", self._read)
        self.on(":MEASure[:VOLTage][:CURRent][:DC]?", self._measure)

    def _switch(self, text: str) -> bool:
        """Switch the output if the interlock allows it, and return its new state."""
        if not self.output.switch(self.now_s, to_switch(text)):
            raise ScpiError(802, "OUTPUT blocked by interlock")
        return self.output.on

    def _to_level(self, text: str, fixed_range: float, ranges: list[float]) -> float:
        top = ranges[-1] if self.output.auto_range else fixed_range
        return to_number(text, -top, top)

    def _fix_range(self, text: str, ranges: list[float]) -> float:
        wanted = abs(to_number(text, -ranges[-1], ranges[-1]))
        self.output.auto_range = False
        return range_for(wanted, ranges)

    def _measure_also(self, text: str) -> None:
        named = {to_choice(name.upper().replace(":DC", ""), *_FUNCTIONS) for name in text.split(",")}
        self.measured = self.measured | named if self.concurrent else named

    def _measured_functions(self, _: str) -> str:
        return ",".join(f'"{function}:DC"' for function in sorted(self.measured, reverse=True))

    def _choose_elements(self, text: str) -> None:
        self.elements = {to_choice(name, *_ELEMENTS) for name in text.split(",")}

    def _measure(self, _: str) -> str:
        self._switch("ON")  # as the real one does
        self.measured.add("VOLT")
        return self._read("")

    def _read(self, _: str) -> str:
        if not self.output.on:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        volts, amps, compliance = self.output.read(self.now_s)
        status = self._status(compliance)
        if self.overflowed():
            volts = OVERFLOW
            status |= _OVERFLOWED
        values = {
            "VOLT": self._shown("VOLT", volts),
            "CURR": self._shown("CURR", amps),
            "RES": self._shown("RES", volts / amps if amps else NOT_A_NUMBER),
            "TIME": self.now_s % _TIMER_WRAPS_S,
            "STAT": status,
        }
        reading = [f"{value:+.6E}" for name, value in values.items() if name in self.elements]
        return ",".join(reading * self.count)

    def _shown(self, function: str, measured: float) -> float:
        """What a reading gives for a function. One that is sourced but not measured shows its programmed level."""
        if function in self.measured:
            return measured
        if function != self.output.function:
            return NOT_A_NUMBER
        return self.output.level_a if function == "CURR" else self.output.level_v

    def _status(self, compliance: bool) -> int:
        output = self.output
        return register(
            {
                _FRONT_TERMINALS: output.terminals == "FRON",
                _COMPLIANCE: compliance,
                _MEASURES_VOLTAGE: "VOLT" in self.measured,
                _MEASURES_CURRENT: "CURR" in self.measured,
                _SOURCES_VOLTAGE: output.function == "VOLT",
                _SOURCES_CURRENT: output.function == "CURR",
                _FOUR_WIRE: output.four_wire,
            }
        )
