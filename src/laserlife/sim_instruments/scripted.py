"""A source, oven or meter that knows just the commands that a plan gives for it.

It shows that the plan hangs together. It cannot show that a real instrument would accept those commands.
"""

import math
import random
import re
from collections import deque
from collections.abc import Mapping
from typing import Any

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.instrument import SimInstrument, darkness
from laserlife.sim_instruments.output import Output

_COMMON = {"identity": "SIMULATED", "get_error": "SYST:ERR?"}
_SWITCHED = _COMMON | {"on": "OUTP{port} ON", "off": "OUTP{port} OFF", "get_output": "OUTP{port}?"}
STAND_INS: dict[str, dict[str, Any]] = {
    "source": _SWITCHED
    | {"set_current": "SOUR{port}:CURR {amps}", "get_current": "SOUR{port}:CURR?"}
    | {"set_voltage": "SOUR{port}:VOLT {volts}", "get_voltage": "SOUR{port}:VOLT?"}
    | {"measure_current": "MEAS{port}:CURR?", "measure_voltage": "MEAS{port}:VOLT?"},
    "oven": _SWITCHED
    | {"set_temperature": "TEMP{port} {celsius}", "get_temperature": "TEMP{port}?"}
    | {"measure_temperature": "MEAS{port}:TEMP?"},
    "meter": _COMMON | {"setup": ["WAV{port} {nm}"], "measure_power": "MEAS{port}:POW?", "unit": "mW"},
}
"""By role: commands for an instrument that has no simulator of its own."""


class SimScripted(SimInstrument):
    def __init__(
        self,
        name: str,
        rng: random.Random,
        commands: Mapping[str, Any],
        circuits: Mapping[int, Circuit],
        chambers: Mapping[int, Chamber],
        holds_voltage: bool = False,
    ) -> None:
        super().__init__(name, rng)
        self.outputs, self.chambers = {k: Output(circuit, rng) for k, circuit in circuits.items()}, dict(chambers)
        self.errors: deque[str] = deque(maxlen=10)
        self._commands, self._holds_voltage = {"identify": "*IDN?", **commands}, holds_voltage
        self._per_amp = 1e3 if "{milliamps}" in commands.get("set_current", "") else 1.0
        self._patterns = [
            (key, re.compile(re.sub(r"\\{(\w+)\\}", _slot, re.escape(text)), re.IGNORECASE))
            for key, value in sorted(self._commands.items(), key=lambda item: item[0] == "setup")
            if key not in ("identity", "unit", "pause_s")
            for text in ([value] if isinstance(value, str) else value)
        ]
        self.reset(0.0)

    def reset(self, now_s: float) -> None:
        super().reset(now_s)
        for output in self.outputs.values():
            output.function, output.guarded = (
                "VOLT" if self._holds_voltage else "CURR",
                "get_interlock" in self._commands,
            )
        for chamber in self.chambers.values():
            chamber.change(now_s, running="on" not in self._commands)

    def handle(self, now_s: float, line: str) -> str | None:
        for key, pattern in self._patterns:
            if found := pattern.fullmatch(line):
                slots = {group.rpartition("_")[0]: float(text) for group, text in found.groupdict().items()}
                port = int(slots.pop("port", 1))
                reply = self._obey(now_s, key, port, next(iter(slots.values()), 0.0))
                return None if reply is None else reply if isinstance(reply, str) else f"{reply:.7g}"
        self.errors.append('-113,"Undefined header"')
        return None

    def _obey(self, now_s: float, key: str, port: int, value: float) -> str | float | None:
        if key == "identify":
            return f"{self._commands['identity']},{self.serial}"
        if key == "get_error":
            return self.errors.popleft() if self.errors else '0,"No error"'
        if key == "measure_power":
            power_mw = math.inf if self.overflowed() else self.gain * self.inputs.get(port, darkness)(now_s)
            return {"W": power_mw / 1e3, "mW": power_mw, "dBm": 10 * math.log10(max(power_mw, 1e-9))}[
                self._commands["unit"]
            ]
        if port in self.outputs:
            return self._source(now_s, key, self.outputs[port], value)
        return self._oven(now_s, key, self.chambers[port], value) if port in self.chambers else None

    def _source(self, now_s: float, key: str, output: Output, value: float) -> float | None:
        if key == "set_current":
            output.level_a = output.limit_a = value / self._per_amp
        elif key == "set_voltage":
            output.level_v = output.limit_v = value
        elif key in ("on", "off"):
            output.switch(now_s, key == "on")
        output.apply(now_s)
        volts, amps, _ = output.read(now_s)
        return {
            "get_current": output.level_a * self._per_amp,
            "get_voltage": output.level_v,
            "measure_current": amps * self._per_amp,
            "measure_voltage": volts,
            "get_output": float(output.on),
            "get_interlock": float(not output.door_open),
        }.get(key)

    def _oven(self, now_s: float, key: str, chamber: Chamber, value: float) -> float | None:
        if key == "set_temperature":
            chamber.change(now_s, setpoint_c=value)
        elif key in ("on", "off"):
            chamber.change(now_s, running=key == "on")
        return {
            "get_temperature": chamber.setpoint_c,
            "measure_temperature": chamber.temp_c(now_s),
            "get_output": float(chamber.running(now_s)),
        }.get(key)


def _slot(found: re.Match[str]) -> str:
    number = r"\d+" if found[1] == "port" else r"[-+.\deE]+?"
    return f"(?P<{found[1]}_{found.start()}>{number})"
