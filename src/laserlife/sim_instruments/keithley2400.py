"""A Keithley 2400 as a current source. In voltage mode it takes settings but drives nothing."""

import random
from functools import partial

from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.scpi import ScpiError, ScpiInstrument, to_choice, to_number, to_switch

_RANGES_A = [1.05 * 10.0**k for k in range(-6, 1)]
_FUNCTIONS = ("VOLTage", "CURRent", "RESistance")
_ELEMENTS = (*_FUNCTIONS, "TIME", "STATus")
_NOT_A_NUMBER, _OVERFLOW = 9.91e37, 9.9e37
_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"


class SimKeithley2400(ScpiInstrument):
    def __init__(self, name: str, rng: random.Random, circuit: Circuit) -> None:
        super().__init__(
            name, rng, "KEITHLEY INSTRUMENTS INC.,MODEL 2400,{serial},C30   Mar 17 2006 09:29:29/A02  /K/J"
        )
        self.circuit = circuit
        self.door_open = False
        self.switched_on_s: list[float] = []
        self.dropped_s: list[float] = []
        """When the interlock or the front panel took a live output away."""
        self.relays_moved_live = 0
        """Changes of terminals, sense leads or range while current flowed."""
        self._driven, self._relays = (0.0, 0.0), ("", False, 0.0)
        self.reset(0.0)

        def choice(*choices: str) -> partial[str]:
            return partial(lambda text: to_choice(text, *choices))

        def between(low: float, high: float) -> partial[float]:
            return partial(to_number, low=low, high=high)

        self.setting("[:SOURce]:FUNCtion[:MODE]", "function", choice("CURRent", "VOLTage"))
        self.setting(":SOURce:CURRent:MODE", "mode", choice("FIXed"))
        self.setting(":SOURce:CURRent" + _LEVEL, "level_a", self._within_range)
        self.setting(":SOURce:VOLTage" + _LEVEL, "level_v", between(-210, 210))
        self.setting(":SOURce:CURRent:RANGe", "range_a", self._fix_range)
        self.setting(":SOURce:CURRent:RANGe:AUTO", "auto_range", to_switch)
        self.setting("[:SENSe]:VOLTage[:DC]:PROTection[:LEVel]", "limit_v", between(2e-4, 210))
        self.setting("[:SENSe]:CURRent[:DC]:PROTection[:LEVel]", "limit_a", between(1e-9, 1.05))
        self.setting("[:SENSe]:VOLTage[:DC]:RANGe:AUTO", "auto_volts", to_switch)
        self.setting("[:SENSe]:VOLTage[:DC]:NPLCycles", "nplc", between(0.01, 10))
        self.setting("[:SENSe]:RESistance:MODE", "ohms_mode", choice("MANual", "AUTO"))
        self.setting("[:SENSe]:FUNCtion:CONCurrent", "concurrent", to_switch)
        self.setting(":SYSTem:RSENse", "four_wire", to_switch)
        self.setting(":ROUTe:TERMinals", "terminals", choice("FRONt", "REAR"))
        self.setting(":TRIGger[:SEQuence]:COUNt", "count", lambda text: int(to_number(text, 1, 2500)))
        self.setting(":OUTPut[:STATe]", "output", self._allowed_output)
        self.setting(":OUTPut:SMODe", "off_mode", choice("NORMal", "ZERO", "HIMPedance", "GUARd"))
        self.setting(":OUTPut:ENABle[:STATe]", "guarded", to_switch)
        self.on(":OUTPut:ENABle:TRIPped?", lambda _: "0" if self.door_open else "1")
        self.on(":SENSe:FUNCtion[:ON]:ALL", lambda _: self.measured.update(("VOLT", "CURR", "RES")))
        self.on(":SENSe:FUNCtion[:ON]", self._measure_also)
        self.on(":FORMat:ELEMents[:SENSe]", self._choose_elements)
        self.on(":ABORt", lambda _: None)
        self.on(":READ?", self._read)
        self.on(":MEASure[:VOLTage][:CURRent][:DC]?", self._measure)

    def reset(self, now_s: float) -> None:
        self.now_s = now_s
        self.output = self.guarded = self.four_wire = False
        self.auto_range = self.auto_volts = self.concurrent = True
        self.function, self.mode, self.ohms_mode = "VOLT", "FIX", "AUTO"
        self.terminals, self.off_mode = "FRON", "NORM"
        self.level_a = self.level_v = 0.0
        self.range_a, self.limit_v, self.limit_a, self.nplc, self.count = 1.05e-4, 21.0, 1.05e-4, 1.0, 1
        self.measured, self.elements = {"CURR"}, {"VOLT", "CURR", "RES", "TIME", "STAT"}
        self.after_command()

    def set_door(self, now_s: float, is_open: bool) -> None:
        self.door_open = is_open
        if is_open and self.guarded:
            self.press_off(now_s)

    def press_off(self, now_s: float) -> None:
        if self.output:
            self.dropped_s.append(now_s)
        self.now_s, self.output = now_s, False
        self.after_command()

    def after_command(self) -> None:
        wanted = (self.level_a * 1e3 if self.output and self.function == "CURR" else 0.0, self.limit_v)
        relays = (self.terminals, self.four_wire, self.range_a)
        self.relays_moved_live += relays != self._relays and self._driven[0] > 0 and self.output
        self._relays = relays
        if wanted != self._driven:
            self._driven = wanted
            self.circuit.drive(self.now_s, *wanted)

    def _allowed_output(self, text: str) -> bool:
        on = to_switch(text)
        if on and self.guarded and self.door_open:
            raise ScpiError(802, "OUTPUT blocked by interlock")
        if on and not self.output:
            self.switched_on_s.append(self.now_s)
        return on

    def _within_range(self, text: str) -> float:
        top = _RANGES_A[-1] if self.auto_range else self.range_a
        return to_number(text, -top, top)

    def _fix_range(self, text: str) -> float:
        wanted_a = abs(to_number(text, -1.05, 1.05))
        self.auto_range = False
        return next(top for top in _RANGES_A if top >= wanted_a * (1 - 1e-9))

    def _measure_also(self, text: str) -> None:
        named = {to_choice(x.upper().replace(":DC", ""), *_FUNCTIONS) for x in text.split(",")}
        self.measured = self.measured | named if self.concurrent else named

    def _choose_elements(self, text: str) -> None:
        self.elements = {to_choice(x, *_ELEMENTS) for x in text.split(",")}

    def _measure(self, _: str) -> str:
        self.output = self._allowed_output("ON")  # as the real one does
        self.measured.add("VOLT")
        self.after_command()
        return self._read("")

    def _read(self, _: str) -> str:
        if not self.output:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        volts = self.circuit.voltage_v(self.now_s) + self.rng.gauss(0, 1e-4)
        amps = self.circuit.current_ma / 1e3 + self.rng.gauss(0, 2e-6) * self.range_a
        status = (
            self.circuit.compliance << 3
            | (self.terminals == "FRON") << 2
            | ("VOLT" in self.measured) << 11
            | ("CURR" in self.measured) << 12
            | 1 << (15 if self.function == "CURR" else 14)
            | self.four_wire << 22
        )
        if self.overflowed():
            volts, status = _OVERFLOW, status | 1
        values = {
            "VOLT": volts if "VOLT" in self.measured else _NOT_A_NUMBER,
            "CURR": amps if "CURR" in self.measured else self.level_a,
            "RES": volts / amps if "RES" in self.measured and amps else _NOT_A_NUMBER,
            "TIME": self.now_s % 100_000,
            "STAT": status,
        }
        return ",".join([f"{value:+.6E}" for name, value in values.items() if name in self.elements] * self.count)
