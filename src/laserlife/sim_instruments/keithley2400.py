"""A Keithley 2400. Like the real one, it switches on to `:MEAS?`, and sends programmed values as if measured."""

import math
import random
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
    whole_between,
)

_IDENTITY = "KEITHLEY INSTRUMENTS INC.,MODEL {number},{{serial}},C30   Mar 17 2006 09:29:29/A02  /K/J"
_LOW_RANGES_A = [1.05 * 10.0**exponent for exponent in range(-6, 1)]
RANGES = {
    "2400": (_LOW_RANGES_A, [0.21, 2.1, 21.0, 210.0]),
    "2410": (_LOW_RANGES_A, [0.21, 2.1, 21.0, 1100.0]),
    "2420": ([*_LOW_RANGES_A, 3.15], [0.21, 2.1, 21.0, 63.0]),
    "2425": ([*_LOW_RANGES_A, 3.15], [0.21, 2.1, 21.0, 105.0]),
    "2440": ([*_LOW_RANGES_A, 5.25], [0.21, 2.1, 10.5, 42.0]),
}
"""Of current and of voltage, by model."""
_FUNCTIONS = ("VOLTage", "CURRent", "RESistance")
_ELEMENTS = (*_FUNCTIONS, "TIME", "STATus")
_FORMATS = ("ASCii", "REAL", "SREal")
_TIMER_WRAPS_S = 100_000

# Bits of a reading's status.
_OVERFLOWED = 1 << 0
_FRONT_TERMINALS = 1 << 2
_COMPLIANCE = 1 << 3
_MEASURES_VOLTAGE = 1 << 11
_MEASURES_CURRENT = 1 << 12
_SOURCES_VOLTAGE = 1 << 14
_SOURCES_CURRENT = 1 << 15
_RANGE_COMPLIANCE = 1 << 16
_FOUR_WIRE = 1 << 22


class SimKeithley2400(ScpiInstrument):
    def __init__(self, name: str, rng: random.Random, circuit: Circuit, number: str = "2400") -> None:
        super().__init__(name, rng, _IDENTITY.format(number=number))
        self.old_firmware = False
        """It then knows its interlock as :OUTP:INT, and not as :OUTP:ENAB."""
        self._ranges_a, self._ranges_v = RANGES[number]
        self.output = Output(circuit, rng)
        self.outputs[1] = self.output
        self.reset(0.0)
        self._add_output_settings()
        self._add_own_settings()
        self._add_commands()

    def reset(self, now_s: float) -> None:
        super().reset(now_s)
        self.waiting = False
        self.auto_measure = {"VOLT": True, "CURR": True}
        self.auto_off = False
        self.arm_count = 1
        self.arm_source = self.trigger_source = "IMM"
        self.data_format = "ASC"
        self.list_a = [0.0]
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
        setting(":SOURce:CURRent" + LEVEL, "level_a", lambda text: self._to_level(text, output.range_a, self._ranges_a))
        setting(":SOURce:VOLTage" + LEVEL, "level_v", lambda text: self._to_level(text, output.range_v, self._ranges_v))
        setting(":SOURce:CURRent:RANGe", "range_a", lambda text: self._fix_range(text, self._ranges_a))
        setting(":SOURce:VOLTage:RANGe", "range_v", lambda text: self._fix_range(text, self._ranges_v))
        setting(":SOURce:CURRent:RANGe:AUTO", "auto_range", to_switch)
        setting("[:SENSe]:VOLTage[:DC]:PROTection[:LEVel]", "limit_v", between(2e-4, self._ranges_v[-1]))
        setting("[:SENSe]:CURRent[:DC]:PROTection[:LEVel]", "limit_a", between(1e-9, self._ranges_a[-1]))
        setting(":SYSTem:RSENse", "four_wire", to_switch)
        setting(":ROUTe:TERMinals", "terminals", choice("FRONt", "REAR"))
        setting(":OUTPut[:STATe]", "on", self._switch)
        for header, old in ((":OUTPut:ENABle", False), (":OUTPut:INTerlock", True)):
            self.setting(f"{header}[:STATe]", "guarded", to_switch, owner=partial(self._in_firmware, old))
            self.on(f"{header}:TRIPped?", partial(self._interlock_closed, old))

    def _add_own_settings(self) -> None:
        for function in ("VOLTage", "CURRent"):
            self.setting(f":SOURce:{function}:MODE", "mode", choice("FIXed", "LIST"))
            short = function[:4]
            self.on(f"[:SENSe]:{function}[:DC]:RANGe:AUTO", partial(self._set_auto_measure, short))
            self.on(f"[:SENSe]:{function}[:DC]:RANGe[:UPPer]", partial(self._fix_measuring_range, short))
            self.setting(f"[:SENSe]:{function}[:DC]:NPLCycles", "nplc", between(0.01, 10))
        self.setting("[:SENSe]:RESistance:MODE", "ohms_mode", choice("MANual", "AUTO"))
        self.setting("[:SENSe]:FUNCtion:CONCurrent", "concurrent", to_switch)
        self.setting(":TRIGger[:SEQuence]:COUNt", "count", whole_between(1, 2500))
        self.setting(":ARM[:SEQuence][:LAYer]:COUNt", "arm_count", whole_between(1, 2500))
        self.setting(":ARM[:SEQuence][:LAYer]:SOURce", "arm_source", choice("IMMediate", "BUS", "TLINk", "MANual"))
        self.setting(":TRIGger[:SEQuence]:SOURce", "trigger_source", choice("IMMediate", "TLINk"))
        self.setting(":SOURce:CLEar:AUTO", "auto_off", to_switch)
        self.setting(":SOURce:LIST:CURRent", "list_a", lambda text: [to_number(a, -1, 1) for a in text.split(",")])
        self.setting(":FORMat[:DATA]", "data_format", lambda text: to_choice(text.split(",")[0], *_FORMATS))
        self.setting(":OUTPut:SMODe", "off_mode", choice("NORMal", "ZERO", "HIMPedance", "GUARd"))

    def _add_commands(self) -> None:
        self.on(":SENSe:FUNCtion[:ON]:ALL", lambda _: self.measured.update(("VOLT", "CURR", "RES")))
        self.on(":SENSe:FUNCtion[:ON]", self._measure_also)
        self.on(":SENSe:FUNCtion[:ON]?", self._measured_functions)
        self.on(":FORMat:ELEMents[:SENSe]", self._choose_elements)
        self.on(":ABORt", self.abort)
        self.on(":READ?", self._read)
        self.on(":MEASure[:VOLTage][:CURRent][:DC]?", self._measure)

    def scramble(self, now_s: float, rng: random.Random) -> None:
        self.old_firmware = rng.random() < 0.3
        super().scramble(now_s, rng)

    def left_behind(self, rng: random.Random) -> list[str]:
        return [
            ":SOUR:CLE:AUTO ON",
            f":ARM:COUN {rng.randint(2, 9)};:TRIG:COUN {rng.randint(2, 9)}",
            rng.choice([":ARM:SOUR BUS", ":TRIG:SOUR TLIN"]),
            ":FORM:DATA SREAL",
            f":FORM:ELEM {rng.choice(['VOLT', 'CURR,TIME'])}",
            ":SENS:FUNC:CONC 0;:SENS:FUNC 'RES'",
            ":SENS:VOLT:RANG 0.2;:SENS:CURR:RANG 1e-6",
            ":SOUR:FUNC CURR;:SOUR:CURR 0.9",
            ":SOUR:LIST:CURR 0.5,1;:SOUR:CURR:MODE LIST",
            ":SYST:RSEN 1;:ROUT:TERM REAR;:OUTP:SMOD HIMP",
        ]

    def _in_firmware(self, old: bool) -> Output:
        if old != self.old_firmware:
            raise ScpiError(-113, "Undefined header")
        return self.output

    def _interlock_closed(self, old: bool, _: str) -> str:
        return "0" if self._in_firmware(old).door_open else "1"

    def _set_auto_measure(self, function: str, text: str) -> None:
        self.auto_measure[function] = to_switch(text)

    def _fix_measuring_range(self, function: str, text: str) -> None:
        ranges = self._ranges_v if function == "VOLT" else self._ranges_a
        top = range_for(abs(to_number(text, -ranges[-1], ranges[-1])), ranges)
        setattr(self.output, "clamp_v" if function == "VOLT" else "clamp_a", top)
        self.auto_measure[function] = False

    def _range_automatically(self) -> None:
        """That happens only at a reading. Until the next, the range that it finds clamps the output."""
        output = self.output
        if output.function == "CURR" and self.auto_measure["VOLT"]:
            output.clamp_v = math.inf
            output.apply(self.now_s)
            output.clamp_v = range_for(min(output.circuit.voltage_v(self.now_s), self._ranges_v[-1]), self._ranges_v)
        elif output.function == "VOLT" and self.auto_measure["CURR"]:
            output.clamp_a = math.inf
            output.apply(self.now_s)
            output.clamp_a = range_for(min(output.circuit.current_ma / 1e3, self._ranges_a[-1]), self._ranges_a)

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

    def _measure(self, _: str) -> str | None:
        self._switch("ON")  # as the real one does
        self.measured.add("VOLT")
        return self._read("")

    def _read(self, _: str) -> str | None:
        if self.auto_off:
            self._switch("ON")
        if not self.output.on:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        if (self.arm_source, self.trigger_source) != ("IMM", "IMM"):
            self.waiting = True
            return None
        for level_a in self.list_a if self.mode == "LIST" and self.output.function == "CURR" else ():
            self.output.level_a = level_a
            self.output.apply(self.now_s)
        self._range_automatically()
        reply = self._reading()
        if self.auto_off:
            self._switch("OFF")
        return reply if self.data_format == "ASC" else BINARY

    def _reading(self) -> str:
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
        return ",".join(reading * self.count * self.arm_count)

    def _shown(self, function: str, measured: float) -> float:
        """What a reading gives for a function. One that is sourced but not measured shows its programmed level."""
        if function in self.measured:
            return measured
        if function != self.output.function:
            return NOT_A_NUMBER
        return self.output.level_a if function == "CURR" else self.output.level_v

    def _status(self, compliance: bool) -> int:
        output = self.output
        clamped = output.clamp_v < output.limit_v if output.function == "CURR" else output.clamp_a < output.limit_a
        return register(
            {
                _FRONT_TERMINALS: output.terminals == "FRON",
                _RANGE_COMPLIANCE if clamped else _COMPLIANCE: compliance,
                _MEASURES_VOLTAGE: "VOLT" in self.measured,
                _MEASURES_CURRENT: "CURR" in self.measured,
                _SOURCES_VOLTAGE: output.function == "VOLT",
                _SOURCES_CURRENT: output.function == "CURR",
                _FOUR_WIRE: output.four_wire,
            }
        )
