"""An Arroyo instrument: laser channels, TEC channels, or both. It keeps its settings through a power cut."""

import random
from collections import defaultdict, deque
from collections.abc import Callable, Mapping

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.instrument import Signal, SimInstrument, darkness
from laserlife.sim_instruments.output import Output

_TERMINATORS = {0: "\r\n", 2: "\r", 4: "\n", 6: ""}
_LONG_FORMS = {"LASER": "LAS", "LIMIT": "LIM", "OUTPUT": "OUT", "CHANNEL": "CHAN", "CONDITION": "COND", "ERRORS": "ERR"}
_NOT_FOUND, _OUT_OF_RANGE = 123, 201


class _Refused(Exception):
    """Its argument is the error's code."""


class SimArroyo(SimInstrument):
    terminator = "\r\n"
    """Unconfirmed: how it leaves the factory."""

    def __init__(
        self, name: str, rng: random.Random, circuits: Mapping[int, Circuit], chambers: Mapping[int, Chamber]
    ) -> None:
        super().__init__(name, rng)
        self.outputs, self.chambers = {k: Output(circuit, rng) for k, circuit in circuits.items()}, dict(chambers)
        self.errors: deque[int] = deque(maxlen=10)
        self.on_delay_s = 3.0
        self.refresh_s = 0.6
        """Unconfirmed: how long a reading may lag behind a change."""
        self._chosen, self._now_s = {"LAS": 1, "TEC": 1}, 0.0
        self._modes = dict.fromkeys(self.outputs, "IHBW")
        self._trips: dict[int, int] = defaultdict(int)
        self._stale: dict[int, tuple[float, tuple[float, float, float]]] = {}
        self.changed_during_delay = 0
        """Rises of the setpoint before the current had started, which then arrive as one step."""
        for output in self.outputs.values():
            output.function, output.guarded, output.limit_a, output.limit_v = "CURR", True, 0.05, 3.5

    def reset(self, now_s: float) -> None:
        self._chosen = {"LAS": 1, "TEC": 1}
        for output in self.outputs.values():
            output.switch(now_s, False)
        for chamber in self.chambers.values():
            chamber.change(now_s, running=False)

    def wire_light(self, port: int, light: Signal) -> None:
        self.inputs[port] = light

    def handle(self, now_s: float, line: str) -> str | None:
        self._now_s, path, replies = now_s, "", []
        for command in filter(None, map(str.strip, line.upper().split(";"))):
            header, _, argument = command.partition(" ")
            header = header[1:] if header.startswith(":") else header if header.startswith("*") else path + header
            path = header[: header.rfind(":") + 1]
            nodes = (_LONG_FORMS.get(node, node) for node in header.removesuffix("?").split(":"))
            try:
                self._protect()
                if (reply := self._obey(":".join(nodes) + "?" * header.endswith("?"), argument.strip())) is not None:
                    replies.append(reply)
            except _Refused as refusal:
                self.errors.append(refusal.args[0])
        self._protect()
        return ",".join(replies) or None

    def _protect(self) -> None:
        """Where a source meter would only clamp, this switches off."""
        for k, output in self.outputs.items():
            circuit = output.circuit
            shorted = circuit.current_ma > 1 and circuit.voltage_v(self._now_s) < 0.1
            if output.on and (circuit.compliance or shorted):
                self._trips[k] = 256 if shorted else 128 if circuit.current_ma < 1e-3 else 2
                output.switch(self._now_s, False)

    def _obey(self, header: str, argument: str) -> str | None:
        part, _, rest = header.partition(":")
        if header == "*IDN?":
            return (
                f"Arroyo {6305 if self.outputs and self.chambers else 4304 if self.outputs else 5305} {self.serial}"
                " 2.0 1"
            )
        if header == "ERR?":
            codes, self.errors = self.errors, deque(maxlen=10)
            return ",".join(map(str, codes)) or "0"
        if header == "ONDELAY?":
            return f"{1000 * self.on_delay_s:.0f}"
        if header == "TERM":
            self.terminator = _TERMINATORS.get(int(_value(argument, 0, 7)) // 2 * 2, "")
            return None
        channels = {"LAS": set(self.outputs), "TEC": set(self.chambers)}.get(part, set())
        if channels and rest == "CHAN":
            if (number := int(_value(argument, 1, 16))) not in channels:
                raise _Refused(_OUT_OF_RANGE)
            self._chosen[part] = number
            return None
        if channels and rest == "CHAN?":
            return str(self._chosen[part])
        if self._chosen.get(part) not in channels:
            raise _Refused(_NOT_FOUND)
        return (self._laser if part == "LAS" else self._tec)(self._chosen[part], rest, argument)

    def _readings(self, k: int) -> tuple[float, float, float]:
        until_s, old = self._stale.get(k, (0.0, (0.0, 0.0, 0.0)))
        if self._now_s < until_s:
            return old
        volts, amps, _ = self.outputs[k].read(self._now_s)
        return amps * 1e3, volts, 1e3 * self.gain * self.inputs.get(k, darkness)(self._now_s)

    def _laser(self, k: int, header: str, argument: str) -> str | None:
        output, now_s = self.outputs[k], self._now_s
        queries: dict[str, Callable[[], object]] = {
            "LDI?": lambda: f"{self._readings(k)[0]:.3f}",
            "LDV?": lambda: f"{self._readings(k)[1]:.3f}",
            "MDI?": lambda: f"{self._readings(k)[2]:.2f}",
            "SET:LDI?": lambda: f"{output.level_a * 1e3:.2f}",
            "LIM:LDI?": lambda: f"{output.limit_a * 1e3:.0f}",
            "LIM:LDV?": lambda: f"{output.limit_v:.1f}",
            "MODE?": lambda: self._modes[k],
            "OUT?": lambda: int(output.on),
            "COND?": lambda: 1024 * output.on | 16 * output.door_open | self._trips[k],
        }
        if header in queries:
            return str(queries[header]())
        self._stale[k] = now_s + self.refresh_s, self._readings(k)
        if header == "LDI":
            output.level_a = _value(argument, 0, output.limit_a * 1e3 + 1e-6) / 1e3
            delayed = output.on and now_s < output.switched_on_s[-1] + self.on_delay_s
            self.changed_during_delay += delayed and output.level_a > 0
        elif header == "LIM:LDI":
            output.limit_a = _value(argument, 0, 4000) / 1e3
            output.level_a = min(output.level_a, output.limit_a)
        elif header == "LIM:LDV":
            output.limit_v = _value(argument, 0, 24)
        elif header in ("MODE:ILBW", "MODE:IHBW"):
            self._modes[k] = header[5:]
        elif header == "OUT":
            self._trips[k] = 0
            if not output.switch(now_s, bool(_value(argument, 0, 1))):
                raise _Refused(501)
        else:
            raise _Refused(_NOT_FOUND)
        output.apply(now_s)
        return None

    def _tec(self, k: int, header: str, argument: str) -> str | None:
        chamber, now_s = self.chambers[k], self._now_s
        if header == "T?":
            return f"{chamber.temp_c(now_s) + self.rng.gauss(0, 0.003):.3f}"
        if header == "SET:T?":
            return f"{chamber.setpoint_c:.2f}"
        if header == "COND?":
            return str(1024 * chamber.running(now_s) | 8 * chamber.cut_out(now_s))
        if header == "T":
            chamber.change(now_s, setpoint_c=_value(argument, -99, chamber.high_c))
        elif header == "LIM:THI":
            chamber.change(now_s, high_c=_value(argument, -99, 250))
        elif header in ("OUT", "MODE:T"):
            chamber.change(now_s, running=header == "OUT" and bool(_value(argument, 0, 1)))
        else:
            raise _Refused(_NOT_FOUND)
        return None


def _value(text: str, low: float, high: float) -> float:
    try:
        value = float({"ON": "1", "OFF": "0"}.get(text, text))
    except ValueError:
        raise _Refused(202) from None
    if not low <= value <= high:
        raise _Refused(_OUT_OF_RANGE)
    return value
