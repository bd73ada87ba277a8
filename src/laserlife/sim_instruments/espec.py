"""An ESPEC chamber's command set. Not SCPI: every command answers."""

import random
import re

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.instrument import SimInstrument

_HOTTEST_C = 200.0
_COLDEST_C = -75.0
_ROOM_DEW_POINT_C = 12.0
_DOUBLING_K = 12.0
"""Roughly, of the water that air can hold."""


class SimEspec(SimInstrument):
    terminator = "\r\n"

    def __init__(self, name: str, rng: random.Random, chamber: Chamber) -> None:
        super().__init__(name, rng)
        self.chamber = chamber
        self.chambers[1] = chamber
        self.humidity_field: str | None = ""
        """Models differ: a number, empty, or (None) no field at all."""
        self.humidifies = False
        """It has a wet sensor and a humidifier. Its humidity then takes the place of that field."""
        self.humidity_setpoint: float | None = None
        self.leaks_steam = False
        """Its air is damp whatever it is told."""
        self.panel_locked = False
        self.asked_s = 0.0
        """When it was last asked `MON?`."""
        self.longest_unwatched_s = 0.0
        """The longest time between two of those."""

    def handle(self, now_s: float, line: str) -> str:
        chamber = self.chamber
        command = line.replace(" ", "").upper()
        mode = "CONSTANT" if chamber.running(now_s) else "STANDBY"
        measured = f"{chamber.temp_c(now_s) + self.rng.gauss(0, 0.02):.1f}"
        if command == "MON?":
            self.longest_unwatched_s = max(self.longest_unwatched_s, now_s - self.asked_s)
            self.asked_s = now_s
            humidity = f"{self.humidity_pct(now_s):.0f}" if self.humidifies else self.humidity_field
            parts = [measured, humidity, mode, str(int(chamber.cut_out(now_s)))]
            return ",".join(part for part in parts if part is not None)
        queries = {
            "TEMP?": f"{measured},{chamber.setpoint_c:.1f},{chamber.high_c:.1f},{chamber.low_c:.1f}",
            "TYPE?": f"T,{'T,' if self.humidifies else ''}SIMULATED,{_HOTTEST_C:.1f}",
            "ROM?": self.serial,
            "MODE?": mode,
            "ALARM?": "1,1" if chamber.cut_out(now_s) else "0",
        }
        if command in queries:
            return queries[command]
        return self._set(now_s, command, echo=line)

    def humidity_pct(self, now_s: float) -> float:
        """What it is set to, or else that of the room's air at the chamber's temperature."""
        if self.leaks_steam:
            return 90.0
        if self.humidity_setpoint is not None and self.chamber.running(now_s):
            return self.humidity_setpoint
        warmer_k = self.chamber.temp_c(now_s) - _ROOM_DEW_POINT_C
        return min(100 * 0.5 ** (warmer_k / _DOUBLING_K), 100.0)

    def scramble(self, now_s: float, rng: random.Random) -> None:
        self.humidifies = rng.random() < 0.5
        super().scramble(now_s, rng)

    def left_behind(self, rng: random.Random) -> list[str]:
        return ["HUMI,S85", "TEMP,S28.0H30.0L27.0"]

    def _set(self, now_s: float, command: str, echo: str) -> str:
        verb, _, argument = command.partition(",")
        setters = {"TEMP": self._set_temperature, "MODE": self._set_mode, "HUMI": self._set_humidity}
        if verb not in setters:
            return "NA:CMD ERR"
        if self.panel_locked:
            return "NA:PROTECT ON"
        refusal = setters[verb](now_s, argument)
        return f"NA:{refusal}" if refusal else f"OK:{echo}"

    def _set_humidity(self, now_s: float, argument: str) -> str | None:
        if not self.humidifies:
            return "INVALID REQ"
        if not re.fullmatch(r"S(OFF|\d+(\.\d+)?)", argument):
            return "PARA ERR"
        self.humidity_setpoint = None if argument == "SOFF" else float(argument[1:])
        return None

    def _set_mode(self, now_s: float, mode: str) -> str | None:
        """Start or stop, or else return the reason for refusing."""
        if mode not in ("CONSTANT", "STANDBY", "OFF"):
            return "PARA ERR"
        self.chamber.change(now_s, running=mode == "CONSTANT")
        return None

    def _set_temperature(self, now_s: float, argument: str) -> str | None:
        """Set any of the setpoint and the high and low limits, or else return the reason for refusing."""
        if not re.fullmatch(r"([SHL]-?\d+(\.\d+)?)+", argument):
            return "PARA ERR"
        chamber = self.chamber
        new = {"S": chamber.setpoint_c, "H": chamber.high_c, "L": chamber.low_c}
        new |= {key: float(value) for key, value in re.findall(r"([SHL])([-\d.]+)", argument)}
        if not _COLDEST_C <= new["L"] <= new["S"] <= new["H"] <= _HOTTEST_C:
            return "DATA OUT OF RANGE"
        chamber.change(now_s, setpoint_c=new["S"], high_c=new["H"], low_c=new["L"])
        return None
