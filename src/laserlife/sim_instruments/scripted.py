"""A source, oven or meter that knows just the commands that a plan gives for it.

It shows that the plan hangs together. It cannot show that a real instrument would accept those commands.
"""

import math
import random
import re
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.instrument import SimInstrument, darkness, to_dbm
from laserlife.sim_instruments.output import Output

_COMMON = {"identity": "SIMULATED", "get_error": "SYST:ERR?"}
_SWITCHED = _COMMON | {"on": "OUTP{port} ON", "off": "OUTP{port} OFF", "get_output": "OUTP{port}?"}
STAND_INS: dict[str, dict[str, Any]] = {
    "source": {
        **_SWITCHED,
        "set_current": "SOUR{port}:CURR {amps}",
        "get_current": "SOUR{port}:CURR?",
        "set_voltage": "SOUR{port}:VOLT {volts}",
        "get_voltage": "SOUR{port}:VOLT?",
        "measure_current": "MEAS{port}:CURR?",
        "measure_voltage": "MEAS{port}:VOLT?",
    },
    "oven": {
        **_SWITCHED,
        "set_temperature": "TEMP{port} {celsius}",
        "get_temperature": "TEMP{port}?",
        "measure_temperature": "MEAS{port}:TEMP?",
    },
    "meter": {**_COMMON, "setup": ["WAV{port} {nm}"], "measure_power": "MEAS{port}:POW?", "unit": "mW"},
}
"""By role: commands for an instrument that has no simulator of its own."""

_NOT_COMMANDS = ("identity", "unit", "pause_s")
_ESCAPED_SLOT = re.compile(r"\\{(\w+)\\}")


@dataclass(frozen=True)
class _Command:
    """One line that has been recognised."""

    key: str
    """The option that describes it."""
    port: int
    value: float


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
        self.outputs = {port: Output(circuit, rng) for port, circuit in circuits.items()}
        self.chambers = dict(chambers)
        self.errors: deque[str] = deque(maxlen=10)
        self._commands = {"identify": "*IDN?", **commands}
        self._patterns = _patterns(self._commands)
        self._holds_voltage = holds_voltage
        self._per_amp = 1e3 if "{milliamps}" in commands.get("set_current", "") else 1.0
        self.reset(0.0)

    def reset(self, now_s: float) -> None:
        super().reset(now_s)
        for output in self.outputs.values():
            output.function = "VOLT" if self._holds_voltage else "CURR"
            output.guarded = "get_interlock" in self._commands
        for chamber in self.chambers.values():
            chamber.change(now_s, running="on" not in self._commands)

    def handle(self, now_s: float, line: str) -> str | None:
        command = self._recognise(line)
        if command is None:
            self.errors.append('-113,"Undefined header"')
            return None
        if command.key == "identify":
            return f"{self._commands['identity']},{self.serial}"
        if command.key == "get_error":
            return self.errors.popleft() if self.errors else '0,"No error"'
        number = self._obey(now_s, command)
        return None if number is None else f"{number:.7g}"

    def _recognise(self, line: str) -> _Command | None:
        for key, pattern in self._patterns:
            if found := pattern.fullmatch(line):
                slots = {group.rpartition("_")[0]: float(text) for group, text in found.groupdict().items()}
                port = int(slots.pop("port", 1))
                return _Command(key, port, value=next(iter(slots.values()), 0.0))
        return None

    def _obey(self, now_s: float, command: _Command) -> float | None:
        """Carry out a command to one port, and return the number that it asks for, if any."""
        if command.key == "measure_power":
            return self._power(now_s, command.port)
        if command.port in self.outputs:
            return self._source(now_s, command)
        if command.port in self.chambers:
            return self._oven(now_s, command)
        return None

    def _power(self, now_s: float, port: int) -> float:
        power_mw = math.inf if self.overflowed() else self.gain * self.inputs.get(port, darkness)(now_s)
        by_unit = {"W": power_mw / 1e3, "mW": power_mw, "dBm": to_dbm(power_mw)}
        return by_unit[self._commands["unit"]]

    def _source(self, now_s: float, command: _Command) -> float | None:
        """As on a bench supply, one value is both the level and the limit, and the mode decides which counts."""
        output = self.outputs[command.port]
        if command.key == "set_current":
            output.level_a = command.value / self._per_amp
            output.limit_a = output.level_a
        elif command.key == "set_voltage":
            output.level_v = command.value
            output.limit_v = output.level_v
        elif command.key in ("on", "off"):
            output.switch(now_s, on=command.key == "on")
        output.apply(now_s)
        sample = output.read(now_s)
        replies = {
            "get_current": output.level_a * self._per_amp,
            "get_voltage": output.level_v,
            "measure_current": sample.amps * self._per_amp,
            "measure_voltage": sample.volts,
            "get_output": float(output.on),
            "get_interlock": float(not output.door_open),
        }
        return replies.get(command.key)

    def _oven(self, now_s: float, command: _Command) -> float | None:
        chamber = self.chambers[command.port]
        if command.key == "set_temperature":
            chamber.change(now_s, setpoint_c=command.value)
        elif command.key in ("on", "off"):
            chamber.change(now_s, running=command.key == "on")
        replies = {
            "get_temperature": chamber.setpoint_c,
            "measure_temperature": chamber.temp_c(now_s),
            "get_output": float(chamber.running(now_s)),
        }
        return replies.get(command.key)


def _patterns(commands: Mapping[str, Any]) -> list[tuple[str, re.Pattern[str]]]:
    """Each command's key and pattern. Those of `setup` come last, since they may repeat one that does something."""
    patterns = []
    for key in sorted(commands, key=lambda key: key == "setup"):
        if key in _NOT_COMMANDS:
            continue
        texts = [commands[key]] if isinstance(commands[key], str) else commands[key]
        for text in texts:
            pattern = _ESCAPED_SLOT.sub(_slot_pattern, re.escape(text))
            patterns.append((key, re.compile(pattern, re.IGNORECASE)))
    return patterns


def _slot_pattern(slot: re.Match[str]) -> str:
    """A group for one slot. Its name ends in its position, since a command may hold a slot twice."""
    name = slot[1]
    number = r"\d+" if name == "port" else r"[-+.\deE]+?"
    return f"(?P<{name}_{slot.start()}>{number})"
