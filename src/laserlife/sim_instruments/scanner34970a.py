"""A 34970A with all three slots filled. What is wired to a channel decides whether it is an input or a relay."""

import random
import re

from laserlife.sim_instruments.instrument import OVERFLOW, darkness
from laserlife.sim_instruments.scpi import ScpiError, ScpiInstrument, to_choice, to_switch


class SimScanner(ScpiInstrument):
    no_error = '+0,"No error"'

    def __init__(self, name: str, rng: random.Random) -> None:
        super().__init__(name, rng, "HEWLETT-PACKARD,34970A,0,13-2-2 {serial}")
        self.closed: set[int] = set()
        self.relays_latch = False
        """Unconfirmed: whether they stay closed through a reset or a power cut."""
        self.open_thermocouple = OVERFLOW
        """Unconfirmed: what a channel reads when its thermocouple is missing."""
        self.reset(0.0)
        self.on(":CONFigure:VOLTage[:DC]", lambda text: self._configure("VOLT", text))
        self.on(":CONFigure:TEMPerature", self._configure_thermocouple)
        self.on(":ROUTe:SCAN", self._set_scan_list)
        self.on(":ROUTe:SCAN?", self._scan_list)
        self.setting(":FORMat:READing:CHANnel", "labelled", to_switch)
        self.on(":READ?", self._read)
        self.on(":ROUTe:CLOSe", lambda text: self._move(self.closed | set(_channels(text))))
        self.on(":ROUTe:OPEN", lambda text: self._move(self.closed - set(_channels(text))))
        self.on(":ROUTe:CLOSe?", self._which_are_closed)
        self.on(":ROUTe:DONE?", lambda _: "1")

    def reset(self, now_s: float) -> None:
        self.now_s = now_s
        self.labelled = False
        """Whether each reading is followed by its channel."""
        self.scan: list[int] = []
        self._functions: dict[int, str] = {}
        if not self.relays_latch:
            self._move(set())

    def left_behind(self, rng: random.Random) -> list[str]:
        return ["CONF:TEMP TC,J,(@101:120)", "ROUT:SCAN (@101:120)", "FORM:READ:CHAN ON"]

    def press_relay(self, now_s: float, channel: int, closed: bool) -> None:
        """Move one relay without a command, as the front panel does."""
        self.now_s = now_s
        self._move(self.closed | {channel} if closed else self.closed - {channel})

    def _move(self, closed: set[int]) -> None:
        """Leave just these relays closed. They break before they make."""
        moving = (closed ^ self.closed) & set(self.relays)
        for channel in sorted(moving, key=lambda channel: channel in closed):
            self.relays[channel](self.now_s, channel in closed)
        self.closed = closed

    def _which_are_closed(self, text: str) -> str:
        return ",".join("1" if channel in self.closed else "0" for channel in _channels(text))

    def _set_scan_list(self, text: str) -> None:
        self.scan = sorted(_channels(text))

    def _configure(self, function: str, text: str) -> None:
        _, opening, rest = text.partition("(@")
        self._set_scan_list(opening + rest)
        self.labelled = False
        self._functions |= dict.fromkeys(self.scan, function)

    def _configure_thermocouple(self, text: str) -> None:
        sensor, kind, *_ = [*text.split(","), ""]
        to_choice(sensor, "TCouple")
        to_choice(kind, *"BEJKNRST")
        self._configure("TEMP", text)

    def _scan_list(self, _: str) -> str:
        """The scan list as a block: `#`, how many digits its length has, its length, and the list."""
        body = f"(@{','.join(map(str, self.scan))})"
        length = str(len(body))
        return f"#{len(length)}{length}{body}"

    def _read(self, _: str) -> str:
        if not self.scan:
            raise ScpiError(113, "Channel list: empty scan list")
        fields = []
        for channel in self.scan:
            fields.append(f"{self._value(channel):+.8E}")
            if self.labelled:
                fields.append(str(channel))
        return ",".join(fields)

    def _value(self, channel: int) -> float:
        if self.overflowed():
            return OVERFLOW
        if self._functions.get(channel) == "TEMP":
            sensor = self.thermocouples.get(channel)
            return sensor(self.now_s) + self.rng.gauss(0, 0.05) if sensor else self.open_thermocouple
        light = self.gain * self.inputs.get(channel, darkness)(self.now_s)
        return light + self.voltages.get(channel, darkness)(self.now_s) + self.rng.gauss(0, 2e-6)


def _channels(text: str) -> list[int]:
    """The channels of a list such as `(@101,105:108)`. Those inside a range that do not exist are skipped."""
    text = text.replace(" ", "")
    if not re.fullmatch(r"\(@\d{3}(:\d{3})?(,\d{3}(:\d{3})?)*\)", text):
        raise ScpiError(-102, "Syntax error")
    channels: list[int] = []
    for span in text.strip("(@)").split(","):
        ends = [int(end) for end in span.split(":")]
        if not all(map(_exists, ends)):
            raise ScpiError(112, "Channel list: channel number out of range")
        channels += filter(_exists, range(ends[0], ends[-1] + 1))
    return channels


def _exists(channel: int) -> bool:
    slot, on_card = divmod(channel, 100)
    return 1 <= slot <= 3 and 1 <= on_card <= 48
