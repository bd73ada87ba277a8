"""A Keithley 2601B or 2602B. Only `print` and `printbuffer` answer, and a bad line gets no reply."""

import random
import re
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.instrument import NOT_A_NUMBER, POWER_ON_BIT, SimInstrument
from laserlife.sim_instruments.lua import Lua, LuaError, runtime_error
from laserlife.sim_instruments.output import Output

_CONSTANTS = {
    **dict.fromkeys(("OUTPUT_DCAMPS", "OUTPUT_OFF", "SENSE_LOCAL", "OE_NONE", "DISABLE", "SOURCE_IDLE"), 0.0),
    **dict.fromkeys(("AUTORANGE_OFF", "REL_OFF", "LIMIT_AUTO"), 0.0),
    **dict.fromkeys(("AUTORANGE_ON", "REL_ON"), 1.0),
    **dict.fromkeys(("OUTPUT_DCVOLTS", "OUTPUT_ON", "SENSE_REMOTE", "OE_OUTPUT_OFF", "ENABLE", "SOURCE_HOLD"), 1.0),
}
_OUTPUT_SWITCHES = {"source.outputenableaction": "guarded", "sense": "four_wire"}
_OUTPUT_ATTRIBUTES = {
    "source.leveli": "level_a",
    "source.levelv": "level_v",
    "source.limiti": "limit_a",
    "source.limitv": "limit_v",
    "source.rangei": "range_a",
    "source.rangev": "range_v",
    **_OUTPUT_SWITCHES,
}
"""The attribute of `Output` that holds each of these."""
_DEFAULTS = {
    "measure.nplc": 1.0,
    "measure.delay": 0.0,
    "measure.count": 1.0,
    "measure.filter.enable": 0.0,
    **dict.fromkeys(("measure.autorangei", "measure.autorangev"), 1.0),
    "measure.rangei": 0.1,
    "measure.rangev": 0.1,
    **dict.fromkeys(("measure.rel.enablei", "measure.rel.enablev", "measure.rel.leveli", "measure.rel.levelv"), 0.0),
    "trigger.arm.count": 1.0,
    "trigger.arm.stimulus": 0.0,
    "trigger.source.stimulus": 0.0,
    "trigger.source.limitv": 0.0,
    "trigger.endpulse.action": 1.0,
    "trigger.count": 1.0,
    "trigger.source.action": 0.0,
    "trigger.measure.action": 0.0,
    "trigger.measure.stimulus": 0.0,
    "trigger.endpulse.stimulus": 0.0,
    "trigger.endsweep.action": 0.0,
}
_SOURCE_COMPLETE = "trigger.SOURCE_COMPLETE_EVENT_ID"
_EVENTS = (_SOURCE_COMPLETE, "trigger.MEASURE_COMPLETE_EVENT_ID")
_RANGES = {
    "source.rangei": [*(10.0**exponent for exponent in range(-7, 1)), 3.0],
    "source.rangev": [0.1, 1.0, 6.0, 40.0],
}
_FORMATS = {"format.ASCII": 1.0, "format.REAL32": 2.0}
_OTHER_EVENT = 29.0
"""Such as that of a timer or a digital line."""
_MOST_A = 3.03
_MOST_V = 40.4
_SMU_NAMES = {1: "smua", 2: "smub"}
_IN_LUA = {"*RST": "reset()", "*CLS": "errorqueue.clear()"}

# Bits of status registers. Every number in Lua is a float.
_VOLTAGE_LIMIT_BIT = 1.0
_CURRENT_LIMIT_BIT = 2.0
_COMPLIANCE_BIT = 64.0
_INTERLOCK_CLOSED_BIT = 2048.0


class _NeverCompletes(Exception):
    """A script waits for a sweep that waits for ever."""


class _Reading(NamedTuple):
    value: float
    compliance: bool


Buffer = list[_Reading]


class _Smu:
    """One channel. Its attributes go by what follows `smua.` in Lua."""

    def __init__(self, port: int, output: Output) -> None:
        self.port = port
        self.output = output
        self.settings = dict(_DEFAULTS)
        self.buffers: dict[str, Buffer] = {"nvbuffer1": [], "nvbuffer2": []}
        self.points_a: list[float] = []
        self.stores: dict[str, Buffer] = {}
        """The buffers to which a sweep's currents (`i`) and voltages (`v`) go."""
        self.waiting = False
        """It has been started, and waits for the other channel's steps or for an event that never comes."""

    def measured(self, letter: str, value: float) -> float:
        """A current (`i`) or a voltage (`v`) as the measuring settings give it. What is sourced has its own range."""
        settings = self.settings
        fixed = not settings[f"measure.autorange{letter}"] and letter != (
            "i" if self.output.function == "CURR" else "v"
        )
        if fixed and abs(value) > 1.02 * settings[f"measure.range{letter}"]:
            return NOT_A_NUMBER
        return value - settings[f"measure.rel.enable{letter}"] * settings[f"measure.rel.level{letter}"]

    def event_id(self, name: str) -> float:
        return 40.0 + 6 * self.port + _EVENTS.index(name)

    def get(self, key: str, now_s: float) -> Any:
        """The value of an attribute, or None, which is Lua's nil, if there is none."""
        output = self.output
        match key.split("."):
            case [buffer] if buffer in self.buffers:
                return self.buffers[buffer]
            case [buffer, "statuses"] if buffer in self.buffers:
                return [_COMPLIANCE_BIT if reading.compliance else 0.0 for reading in self.buffers[buffer]]
            case ["source", "compliance"]:
                return self._in_compliance(now_s)
            case ["condition"]:
                bit = _VOLTAGE_LIMIT_BIT if output.function == "CURR" else _CURRENT_LIMIT_BIT
                return bit if self._in_compliance(now_s) else 0.0
            case ["source", "output"]:
                return float(output.on)
            case ["source", "func"]:
                return float(output.function == "VOLT")
        if key in _OUTPUT_ATTRIBUTES:
            return float(getattr(output, _OUTPUT_ATTRIBUTES[key]))
        if key in _EVENTS:
            return self.event_id(key)
        return _CONSTANTS.get(key, self.settings.get(key))

    def put(self, key: str, number: float, now_s: float) -> None:
        output = self.output
        if key == "source.output":
            if not output.switch(now_s, on=bool(number)):
                raise LuaError(5052, "Output Enable not asserted")
        elif key == "source.func":
            output.function = "VOLT" if number else "CURR"
        elif key in _RANGES:
            setattr(output, _OUTPUT_ATTRIBUTES[key], min(top for top in _RANGES[key] if top >= number))
            output.auto_range = False
        elif key in _OUTPUT_ATTRIBUTES:
            if abs(number) > self._largest(key):
                raise LuaError(1101, "Parameter too big")
            setattr(output, _OUTPUT_ATTRIBUTES[key], bool(number) if key in _OUTPUT_SWITCHES else number)
        elif key in self.settings:
            self.settings[key] = number
            if key.startswith("measure.range"):
                self.settings[key.replace("range", "autorange")] = 0.0
        else:
            raise runtime_error(f"`{key}' cannot be set")
        output.apply(now_s)

    def _in_compliance(self, now_s: float) -> bool:
        return self.output.on and self.output.read(now_s).compliance

    def _largest(self, key: str) -> float:
        if key == "source.leveli" and not self.output.auto_range:
            return 1.01 * self.output.range_a
        return _MOST_A if key in ("source.leveli", "source.limiti") else _MOST_V


class SimKeithley2600(SimInstrument):
    def __init__(self, name: str, rng: random.Random, circuits: Sequence[Circuit]) -> None:
        super().__init__(name, rng)
        self.outputs = {port: Output(circuit, rng) for port, circuit in enumerate(circuits, 1)}
        self.separator = ", "
        """Unconfirmed: what `printbuffer` puts between values."""
        self.errors: deque[LuaError] = deque(maxlen=30)
        self._lua = Lua(get=self._get, put=self._put, call=self._call)
        self._printed: list[str] = []
        self._now_s = 0.0
        self._model = f"260{len(circuits)}B"
        self._event_status = POWER_ON_BIT
        self.reset(0.0)

    def reset(self, now_s: float) -> None:
        for output in self.outputs.values():
            output.reset(now_s, limit_v=40.0, limit_a=1.0)
        self._format = {"format.data": _FORMATS["format.ASCII"], "format.asciiprecision": 6.0}
        self.blocked = False
        """A script is running, so every line but `abort` waits."""
        self._smus = {_SMU_NAMES[port]: _Smu(port, output) for port, output in self.outputs.items()}

    def power_cycle(self, now_s: float) -> None:
        self.errors.clear()
        self._event_status = POWER_ON_BIT
        super().power_cycle(now_s)

    def handle(self, now_s: float, line: str) -> str | None:
        self._now_s = now_s
        self._printed = []
        if self.blocked or line == "abort":
            self.blocked = line != "abort"
            return None
        common_command = line.upper()
        if common_command == "*IDN?":
            return f"Keithley Instruments Inc., Model {self._model}, {self.serial}, 3.2.2"
        if common_command == "*ESR?":
            status = self._event_status
            self._event_status = 0
            return str(status)
        try:
            self._lua.run(_IN_LUA.get(common_command, line))
        except _NeverCompletes:
            self.blocked = True
        except LuaError as error:
            self.errors.append(error)
        except (TypeError, ValueError, IndexError):
            self.errors.append(runtime_error("bad argument"))
        return "\n".join(self._printed) or None

    def left_behind(self, rng: random.Random) -> list[str]:
        by_channel = [
            line.replace("smu.", f"{name}.")
            for name in self._smus
            for line in (
                f"smu.trigger.{rng.choice(['arm', 'source', 'measure', 'endpulse'])}.stimulus = {_OTHER_EVENT:g}",
                "smu.trigger.source.limitv = 0.1",
                "smu.trigger.arm.count = 3 smu.measure.count = 4",
                "smu.trigger.endpulse.action = smu.SOURCE_IDLE",
                "smu.measure.rangev = 0.1 smu.measure.rangei = 1e-7",
                "smu.measure.rel.levelv = 0.5 smu.measure.rel.enablev = smu.REL_ON",
                "smu.measure.rel.leveli = 1e-3 smu.measure.rel.enablei = smu.REL_ON",
                "smu.sense = smu.SENSE_REMOTE",
                "smu.source.func = smu.OUTPUT_DCAMPS smu.source.leveli = 0.9",
            )
        ]
        return [*by_channel, "format.data = format.REAL32"]

    def _split(self, name: str) -> tuple[_Smu, str]:
        """The channel that a name starts with, and the rest of the name."""
        head, _, rest = name.partition(".")
        if head not in self._smus:
            raise runtime_error(f"attempt to use `{head}' (a nil value)")
        return self._smus[head], rest

    def _get(self, name: str) -> Any:
        if name == "localnode.model":
            return self._model
        if re.fullmatch(r"(\w+\.)*trigger\.EVENT_ID", name):
            return _OTHER_EVENT
        if name in _FORMATS:
            return _FORMATS[name]
        if name == "errorqueue.count":
            return float(len(self.errors))
        if name == "status.measurement.condition":
            door_open = any(output.door_open for output in self.outputs.values())
            return 0.0 if door_open else _INTERLOCK_CLOSED_BIT
        smu, key = self._split(name.removeprefix("status.measurement.instrument."))
        return smu.get(key, self._now_s)

    def _put(self, name: str, value: Any) -> None:
        if name in self._format:
            self._format[name] = float(value)
            return
        smu, key = self._split(name)
        smu.put(key, float(value), self._now_s)

    def _call(self, name: str, arguments: list[Any]) -> list[Any]:
        match name:
            case "print":
                self._printed.append("\t".join(map(_text, arguments)))
            case "printbuffer":
                first, last, buffer = arguments[:3]
                self._print_buffer(buffer[int(first) - 1 : int(last)])
                if self._format["format.data"] != _FORMATS["format.ASCII"]:
                    self._printed = ["#0"]  # and then bytes
            case "errorqueue.next":
                return self._next_error()
            case "errorqueue.clear":
                self.errors.clear()
            case "reset":
                self.reset(self._now_s)
            case "waitcomplete":
                if any(smu.waiting for smu in self._smus.values()):
                    raise _NeverCompletes
            case _:
                smu, key = self._split(name)
                return self._call_smu(smu, key, arguments)
        return []

    def _print_buffer(self, entries: list[Any]) -> None:
        values = [entry.value if isinstance(entry, _Reading) else entry for entry in entries]
        self._printed.append(self.separator.join(map(_text, values)))

    def _next_error(self) -> list[Any]:
        """The oldest error's code, text, severity and node."""
        if not self.errors:
            return [0.0, "Queue Is Empty", 0.0, 1.0]
        error = self.errors.popleft()
        return [float(error.code), error.text, 20.0, 1.0]

    def _call_smu(self, smu: _Smu, key: str, arguments: list[Any]) -> list[Any]:
        match key.split("."):
            case ["measure", "i" | "v" | "iv" as letters]:
                return [reading.value for reading in self._measure(smu, letters)]
            case ["nvbuffer1" | "nvbuffer2" as buffer, "clear"]:
                smu.buffers[buffer].clear()
            case ["trigger", "source", "listi"]:
                smu.points_a = list(map(float, arguments[0]))
            case ["trigger", "measure", "i" | "v" | "iv" as letters]:
                smu.stores = dict(zip(letters, arguments, strict=True))
            case ["abort"]:
                smu.waiting = False
            case ["reset"]:
                smu.output.reset(self._now_s, limit_v=40.0, limit_a=1.0)
                self._smus[_SMU_NAMES[smu.port]] = _Smu(smu.port, smu.output)
            case ["trigger", "initiate"]:
                smu.waiting = self._is_held_up(smu) or bool(smu.settings["trigger.measure.stimulus"])
                if not smu.waiting:
                    self._sweep(smu)
            case _:
                raise runtime_error(f"attempt to call `{key}' (a nil value)")
        return []

    def _is_held_up(self, smu: _Smu) -> bool:
        """Whether its sweep needs an event that no channel gives."""
        own_events = {0.0, *(other.event_id(name) for other in self._smus.values() for name in _EVENTS)}
        waits_to_start = smu.settings["trigger.arm.stimulus"] or smu.settings["trigger.source.stimulus"]
        return bool(waits_to_start) or smu.settings["trigger.endpulse.stimulus"] not in own_events

    def _measure(self, smu: _Smu, letters: str) -> list[_Reading]:
        sample = smu.output.read(self._now_s)
        values = {"i": smu.measured("i", sample.amps), "v": smu.measured("v", sample.volts)}
        return [
            _Reading(NOT_A_NUMBER if self.overflowed() else values[letter], sample.compliance) for letter in letters
        ]

    def _sweep(self, smu: _Smu) -> None:
        """Run one channel's list. Any channel that waits for its steps measures at each of them."""
        output = smu.output
        idle_a = output.level_a
        stepped = smu.event_id(_SOURCE_COMPLETE)
        waiting = [other for other in self._smus.values() if other.waiting and not self._is_held_up(other)]
        followers = [other for other in waiting if other.settings["trigger.measure.stimulus"] == stepped]
        readers = [reader for reader in (smu, *followers) if reader.settings["trigger.measure.action"]]
        usual_limit_v = output.limit_v
        output.limit_v = smu.settings["trigger.source.limitv"] or usual_limit_v
        for index in range(int(smu.settings["trigger.count"] * smu.settings["trigger.arm.count"])):
            if smu.settings["trigger.source.action"]:
                output.level_a = smu.points_a[index % len(smu.points_a)]
                output.apply(self._now_s)
            for reader in readers:
                for letter, buffer in reader.stores.items():
                    for _ in range(int(reader.settings["measure.count"])):
                        buffer += self._measure(reader, letter)
            if not smu.settings["trigger.endpulse.action"]:
                output.level_a = idle_a
                output.apply(self._now_s)
        output.limit_v = usual_limit_v
        for follower in followers:
            follower.waiting = False
        if not smu.settings["trigger.endsweep.action"]:
            output.level_a = idle_a
            output.apply(self._now_s)


def _text(value: Any) -> str:
    """A value as Lua prints it."""
    if value is None:
        return "nil"
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"{value:.5e}" if isinstance(value, float) else str(value)
