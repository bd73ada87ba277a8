"""A Keithley 2601B or 2602B. Only `print` and `printbuffer` answer, and a bad line gets no reply."""

import random
from collections import deque
from collections.abc import Sequence
from typing import Any

from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.instrument import SimInstrument
from laserlife.sim_instruments.lua import Lua, LuaError
from laserlife.sim_instruments.output import Output

_CONSTANTS = {
    **dict.fromkeys(("OUTPUT_DCAMPS", "OUTPUT_OFF", "SENSE_LOCAL", "OE_NONE", "DISABLE", "SOURCE_IDLE"), 0.0),
    **dict.fromkeys(("OUTPUT_DCVOLTS", "OUTPUT_ON", "SENSE_REMOTE", "OE_OUTPUT_OFF", "ENABLE", "SOURCE_HOLD"), 1.0),
}
_OF_OUTPUT = {
    "source.leveli": "level_a",
    "source.levelv": "level_v",
    "source.limiti": "limit_a",
    "source.limitv": "limit_v",
    "source.rangei": "range_a",
    "source.rangev": "range_v",
    "source.outputenableaction": "guarded",
    "sense": "four_wire",
}
_SETTINGS = {
    **dict.fromkeys(("measure.nplc", "trigger.count"), 1.0),
    **dict.fromkeys(("measure.delay", "trigger.source.action", "trigger.measure.action"), 0.0),
    **dict.fromkeys(("trigger.measure.stimulus", "trigger.endpulse.stimulus", "trigger.endsweep.action"), 0.0),
}
_EVENTS = ("trigger.SOURCE_COMPLETE_EVENT_ID", "trigger.MEASURE_COMPLETE_EVENT_ID")
_RANGES = {"source.rangei": [*(10.0**k for k in range(-7, 1)), 3.0], "source.rangev": [0.1, 1.0, 6.0, 40.0]}

Buffer = list[tuple[float, bool]]


class _Smu:
    def __init__(self, number: int, output: Output) -> None:
        self.number, self.output, self.settings = number, output, dict(_SETTINGS)
        self.buffers: dict[str, Buffer] = {"nvbuffer1": [], "nvbuffer2": []}
        self.points_a: list[float] = []
        self.stores: list[tuple[str, Buffer]] = []
        self.waiting = False

    def event(self, name: str) -> float:
        return 40.0 + 6 * self.number + _EVENTS.index(name)


class SimKeithley2600(SimInstrument):
    def __init__(self, name: str, rng: random.Random, circuits: Sequence[Circuit]) -> None:
        super().__init__(name, rng)
        self.outputs = {k: Output(circuit, rng) for k, circuit in enumerate(circuits, 1)}
        self.separator = ", "
        """Unconfirmed: what `printbuffer` puts between values."""
        self.errors: deque[tuple[int, str]] = deque(maxlen=30)
        self._lua, self._printed, self._now_s = Lua(self._get, self._put, self._call), list[str](), 0.0
        self._model, self._event_status = f"260{len(circuits)}B", 128
        self.reset(0.0)

    def reset(self, now_s: float) -> None:
        for output in self.outputs.values():
            output.reset(now_s, limit_v=40.0, limit_a=1.0)
        self._smus = {f"smu{'ab'[k - 1]}": _Smu(k, output) for k, output in self.outputs.items()}

    def power_cycle(self, now_s: float) -> None:
        self.errors.clear()
        self._event_status = 128
        super().power_cycle(now_s)

    def handle(self, now_s: float, line: str) -> str | None:
        self._now_s, self._printed = now_s, []
        if line.upper() == "*IDN?":
            return f"Keithley Instruments Inc., Model {self._model}, {self.serial}, 3.2.2"
        if line.upper() == "*ESR?":
            status, self._event_status = self._event_status, 0
            return str(status)
        try:
            self._lua.run({"*RST": "reset()", "*CLS": "errorqueue.clear()"}.get(line.upper(), line))
        except LuaError as error:
            self.errors.append((error.args[0], error.args[1]))
        except (TypeError, ValueError, IndexError):
            self.errors.append((-286, "TSP Runtime error: bad argument"))
        return "\n".join(self._printed) or None

    def _smu(self, name: str) -> tuple[_Smu, str]:
        head, _, rest = name.partition(".")
        if head not in self._smus:
            raise LuaError(-286, f"TSP Runtime error: attempt to use `{head}' (a nil value)")
        return self._smus[head], rest

    def _get(self, name: str) -> Any:
        if name == "localnode.model":
            return self._model
        if name == "errorqueue.count":
            return float(len(self.errors))
        if name == "status.measurement.condition":
            return 2048.0 * (not any(output.door_open for output in self.outputs.values()))
        smu, key = self._smu(name.removeprefix("status.measurement.instrument."))
        output, buffer = smu.output, smu.buffers.get(key.removesuffix(".statuses"))
        if buffer is not None:
            return [64.0 * limited for _, limited in buffer] if key.endswith(".statuses") else buffer
        if key in ("source.compliance", "condition"):
            limited = output.on and output.read(self._now_s)[2]
            return limited if key == "source.compliance" else limited * (1.0 if output.function == "CURR" else 2.0)
        if key in ("source.output", "source.func"):
            return float(output.on if key == "source.output" else output.function == "VOLT")
        if key in _OF_OUTPUT:
            return float(getattr(output, _OF_OUTPUT[key]))
        return smu.event(key) if key in _EVENTS else _CONSTANTS.get(key, smu.settings.get(key))

    def _put(self, name: str, value: Any) -> None:
        smu, key = self._smu(name)
        output, number = smu.output, float(value)
        if key == "source.output":
            if not output.switch(self._now_s, bool(number)):
                raise LuaError(5052, "Output Enable not asserted")
        elif key == "source.func":
            output.function = "VOLT" if number else "CURR"
        elif key in _RANGES:
            setattr(output, _OF_OUTPUT[key], min(top for top in _RANGES[key] if top >= number))
            output.auto_range = False
        elif key in _OF_OUTPUT:
            top_a = 3.03 if output.auto_range or key != "source.leveli" else 1.01 * output.range_a
            if abs(number) > (top_a if key.endswith("i") else 40.4):
                raise LuaError(1101, "Parameter too big")
            setattr(output, _OF_OUTPUT[key], number if key.startswith("source.l") else bool(number))
        elif key in smu.settings:
            smu.settings[key] = number
        else:
            raise LuaError(-286, f"TSP Runtime error: `{key}' cannot be set")
        output.apply(self._now_s)

    def _call(self, name: str, arguments: list[Any]) -> list[Any]:
        match name:
            case "print":
                self._printed.append("\t".join(map(_text, arguments)))
            case "printbuffer":
                values = arguments[2][int(arguments[0]) - 1 : int(arguments[1])]
                self._printed.append(self.separator.join(_text(x[0] if isinstance(x, tuple) else x) for x in values))
            case "errorqueue.next":
                code, text = self.errors.popleft() if self.errors else (0, "Queue Is Empty")
                return [float(code), text, 20.0 * bool(code), 1.0]
            case "errorqueue.clear":
                self.errors.clear()
            case "reset":
                self.reset(self._now_s)
            case "waitcomplete":
                pass
            case _:
                return self._call_smu(*self._smu(name), arguments)
        return []

    def _call_smu(self, smu: _Smu, key: str, arguments: list[Any]) -> list[Any]:
        match key.split("."):
            case ["measure", "i" | "v" | "iv" as what]:
                return [value for value, _ in self._sample(smu, what)]
            case ["nvbuffer1" | "nvbuffer2" as buffer, "clear"]:
                smu.buffers[buffer].clear()
            case ["trigger", "source", "listi"]:
                smu.points_a = list(map(float, arguments[0]))
            case ["trigger", "measure", "i" | "v" | "iv" as what]:
                smu.stores = list(zip(what, arguments, strict=True))
            case ["trigger", "initiate"]:
                self._initiate(smu)
            case _:
                raise LuaError(-286, f"TSP Runtime error: attempt to call `{key}' (a nil value)")
        return []

    def _sample(self, smu: _Smu, what: str) -> Buffer:
        volts, amps, limited = smu.output.read(self._now_s)
        values = {"i": amps, "v": volts}
        return [(9.91e37 if self.overflowed() else values[letter], limited) for letter in what]

    def _initiate(self, smu: _Smu) -> None:
        """A channel with a stimulus waits for the other's steps. One without runs at once."""
        smu.waiting, output, idle_a = bool(smu.settings["trigger.measure.stimulus"]), smu.output, smu.output.level_a
        if smu.waiting:
            return
        stepped = smu.event(_EVENTS[0])
        followers = [x for x in self._smus.values() if x.waiting and x.settings["trigger.measure.stimulus"] == stepped]
        for point in range(int(smu.settings["trigger.count"])):
            if smu.settings["trigger.source.action"]:
                output.level_a = smu.points_a[point % len(smu.points_a)]
                output.apply(self._now_s)
            for reader in (x for x in (smu, *followers) if x.settings["trigger.measure.action"]):
                for what, buffer in reader.stores:
                    buffer += self._sample(reader, what)
        for follower in followers:
            follower.waiting = False
        if not smu.settings["trigger.endsweep.action"]:
            output.level_a = idle_a
            output.apply(self._now_s)


def _text(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "nil"}[value]
    return f"{value:.5e}" if isinstance(value, float) else str(value)
