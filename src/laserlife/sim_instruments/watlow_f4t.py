"""A Watlow F4T's SCPI port. It starts in °F, and always controls unless an event output is wired to stop it."""

import random
from collections.abc import Mapping

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.scpi import ScpiInstrument, choice, to_choice, to_number, to_switch, valid_suffix


class SimWatlowF4T(ScpiInstrument):
    def __init__(
        self,
        name: str,
        rng: random.Random,
        chambers: Mapping[int, Chamber],
        output: int | None = None,
        *,
        cascade: bool = False,
    ) -> None:
        super().__init__(name, rng, '"Watlow Electric","F4T1L4EAA1H1AAA",{serial},"4.08"')
        self.chambers = dict(chambers)
        self._output = output
        self._cascade = cascade
        self._lags_s = {loop: chamber.lag_s for loop, chamber in chambers.items()}
        self.after_setting: str | None = None
        """Unconfirmed: whether it answers a setting, and with what."""
        self.reset(0.0)
        self.setting(":UNIT:TEMPERATURE", "unit", choice("C", "F"))
        header = ":SOURCE:CASCADE#" if cascade else ":SOURCE:CLOOP#"
        self.on(f"{header}:OUTER:PVALUE?" if cascade else f"{header}:PVALUE?", self._measure)
        self.on(f"{header}:SPOINT?", lambda _, loop: self._text(self._chamber(loop).setpoint_c))
        self.on(f"{header}:SPOINT", self._set_point)
        if not cascade:
            self.on(f"{header}:RACTION", self._set_ramp)
        self.on(":OUTPUT#:STATE", self._set_output)

    def reset(self, now_s: float) -> None:
        self.unit = "F"
        for chamber in self.chambers.values():
            chamber.change(now_s, running=self._output is None)

    def handle(self, now_s: float, line: str) -> str | None:
        if reply := super().handle(now_s, line):
            return reply
        return None if line.endswith("?") else self.after_setting

    def left_behind(self, rng: random.Random) -> list[str]:
        ramps = [] if self._cascade else [f":SOURCE:CLOOP{loop}:RACTION SETPOINT" for loop in self.chambers]
        return [":UNIT:TEMPERATURE C", *ramps]

    def _set_ramp(self, text: str, loop: int) -> None:
        """A ramp is taken to be a very slow one."""
        ramps = to_choice(text, "OFF", "STARTUP", "SETPOINT", "BOTH") in ("SETPOINT", "BOTH")
        self._chamber(loop).lag_s = self._lags_s[loop] * (100 if ramps else 1)

    def _chamber(self, loop: int) -> Chamber:
        return self.chambers[valid_suffix(loop, self.chambers)]

    def _text(self, temp_c: float) -> str:
        shown = temp_c if self.unit == "C" else temp_c * 1.8 + 32
        return f"{shown:.2f}"

    def _measure(self, _: str, loop: int) -> str:
        return self._text(self._chamber(loop).temp_c(self.now_s) + self.rng.gauss(0, 0.02))

    def _set_point(self, text: str, loop: int) -> None:
        value = to_number(text, -100, 400)
        setpoint_c = value if self.unit == "C" else (value - 32) / 1.8
        self._chamber(loop).change(self.now_s, setpoint_c=setpoint_c)

    def _set_output(self, text: str, output: int) -> None:
        if output == self._output:
            for chamber in self.chambers.values():
                chamber.change(self.now_s, running=to_switch(text))
