"""A Watlow F4T's SCPI port. It starts in °F, and always controls unless event output 1 is wired to stop it."""

import random
from collections.abc import Mapping

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.scpi import ScpiError, ScpiInstrument, choice, to_number, to_switch


class SimWatlowF4T(ScpiInstrument):
    def __init__(
        self, name: str, rng: random.Random, chambers: Mapping[int, Chamber], output: int | None = None
    ) -> None:
        super().__init__(name, rng, '"Watlow Electric","F4T1L4EAA1H1AAA",{serial},"4.08"')
        self.chambers, self._output, self.unit = dict(chambers), output, "F"
        self.after_setting: str | None = None
        """Unconfirmed: whether it answers a setting, and with what."""
        self.reset(0.0)
        self.setting(":UNIT:TEMPERATURE", "unit", choice("C", "F"))
        self.on(
            ":SOURCE:CLOOP#:PVALUE?", lambda _, k: self._text(self._loop(k).temp_c(self.now_s) + rng.gauss(0, 0.02))
        )
        self.on(":SOURCE:CLOOP#:SPOINT?", lambda _, k: self._text(self._loop(k).setpoint_c))
        self.on(":SOURCE:CLOOP#:SPOINT", self._set_point)
        self.on(":OUTPUT#:STATE", self._set_output)

    def reset(self, now_s: float) -> None:
        self.unit = "F"
        for chamber in self.chambers.values():
            chamber.change(now_s, running=self._output is None)

    def handle(self, now_s: float, line: str) -> str | None:
        return super().handle(now_s, line) or (None if line.endswith("?") else self.after_setting)

    def _loop(self, number: int) -> Chamber:
        if number not in self.chambers:
            raise ScpiError(-114, "Header suffix out of range")
        return self.chambers[number]

    def _text(self, temp_c: float) -> str:
        return f"{temp_c if self.unit == 'C' else temp_c * 1.8 + 32:.2f}"

    def _set_point(self, text: str, loop: int) -> None:
        value = to_number(text, -100, 400)
        self._loop(loop).change(self.now_s, setpoint_c=value if self.unit == "C" else (value - 32) / 1.8)

    def _set_output(self, text: str, number: int) -> None:
        for chamber in self.chambers.values() if number == self._output else ():
            chamber.change(self.now_s, running=to_switch(text))
