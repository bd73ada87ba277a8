"""A 34970A with all three slots filled. What is wired to a channel decides whether it is an input or a relay."""

import random
import re

from laserlife.sim_instruments.instrument import darkness
from laserlife.sim_instruments.scpi import ScpiError, ScpiInstrument, to_choice, to_switch


class SimScanner(ScpiInstrument):
    no_error = '+0,"No error"'

    def __init__(self, name: str, rng: random.Random) -> None:
        super().__init__(name, rng, "HEWLETT-PACKARD,34970A,0,13-2-2 {serial}")
        self.closed: set[int] = set()
        self.relays_latch = False
        """Unconfirmed: whether they stay closed through a reset or a power cut."""
        self.open_thermocouple = 9.9e37
        """Unconfirmed."""
        self.reset(0.0)
        self.on(":CONFigure:VOLTage[:DC]", lambda text: self._configure("VOLT", text))
        self.on(":CONFigure:TEMPerature", self._configure_thermocouple)
        self.on(":ROUTe:SCAN", lambda text: setattr(self, "scan", sorted(_channels(text))))
        self.on(":ROUTe:SCAN?", self._scan_list)
        self.setting(":FORMat:READing:CHANnel", "labelled", to_switch)
        self.on(":READ?", self._read)
        self.on(":ROUTe:CLOSe", lambda text: self._move(self.closed | set(_channels(text))))
        self.on(":ROUTe:OPEN", lambda text: self._move(self.closed - set(_channels(text))))
        self.on(":ROUTe:CLOSe?", lambda text: ",".join(str(int(k in self.closed)) for k in _channels(text)))
        self.on(":ROUTe:DONE?", lambda _: "1")

    def reset(self, now_s: float) -> None:
        self.now_s, self.labelled = now_s, False
        self.scan: list[int] = []
        self._functions: dict[int, str] = {}
        if not self.relays_latch:
            self._move(set())

    def _move(self, closed: set[int]) -> None:
        for channel in sorted((closed ^ self.closed) & set(self.relays), key=closed.__contains__):
            self.relays[channel](self.now_s, channel in closed)
        self.closed = closed

    def _configure(self, function: str, text: str) -> None:
        self.scan, self.labelled = sorted(_channels(text[max(text.find("(@"), 0) :])), False
        self._functions |= dict.fromkeys(self.scan, function)

    def _configure_thermocouple(self, text: str) -> None:
        sensor, kind, *_ = [*text.split(","), ""]
        to_choice(sensor, "TCouple")
        to_choice(kind, *"BEJKNRST")
        self._configure("TEMP", text)

    def _scan_list(self, _: str) -> str:
        body = f"(@{','.join(map(str, self.scan))})"
        return f"#{len(str(len(body)))}{len(body)}{body}"

    def _read(self, _: str) -> str:
        if not self.scan:
            raise ScpiError(113, "Channel list: empty scan list")
        return ",".join(f"{self._value(k):+.8E}" + f",{k}" * self.labelled for k in self.scan)

    def _value(self, channel: int) -> float:
        if self.overflowed():
            return 9.9e37
        if self._functions.get(channel) == "TEMP":
            sensor = self.thermocouples.get(channel)
            return sensor(self.now_s) + self.rng.gauss(0, 0.05) if sensor else self.open_thermocouple
        light = self.gain * self.inputs.get(channel, darkness)(self.now_s)
        return light + self.voltages.get(channel, darkness)(self.now_s) + self.rng.gauss(0, 2e-6)


def _channels(text: str) -> list[int]:
    """Those inside a range that do not exist are skipped."""
    if not re.fullmatch(r"\(@\d{3}(:\d{3})?(,\d{3}(:\d{3})?)*\)", text := text.replace(" ", "")):
        raise ScpiError(-102, "Syntax error")
    ends = [[int(x) for x in part.split(":")] for part in text[2:-1].split(",")]
    if not all(_exists(k) for pair in ends for k in pair):
        raise ScpiError(112, "Channel list: channel number out of range")
    return [k for pair in ends for k in range(pair[0], pair[-1] + 1) if _exists(k)]


def _exists(channel: int) -> bool:
    return 1 <= channel // 100 <= 3 and 1 <= channel % 100 <= 48
