"""An Arroyo instrument: laser channels, TEC channels, or both. It keeps its settings through a power cut."""

import random
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.instrument import Signal, SimInstrument, darkness, register, split_commands
from laserlife.sim_instruments.output import Output

_TERMINATORS = ("\r\n", "\r\n", "\r", "\r", "\n", "\n", "", "")
"""By the argument of `TERM`."""
_LONG_FORMS = {"LASER": "LAS", "LIMIT": "LIM", "OUTPUT": "OUT", "CHANNEL": "CHAN", "CONDITION": "COND", "ERRORS": "ERR"}

# Error codes.
_NOT_FOUND = 123
_OUT_OF_RANGE = 201
_NOT_A_NUMBER = 202
_INTERLOCKED = 501

# Bits of the condition registers.
_VOLTAGE_LIMIT = 2
_TOO_HOT = 8
_INTERLOCK_OPEN = 16
_OPEN_CIRCUIT = 128
_SHORT_CIRCUIT = 256
_ON = 1024


class _Refused(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


@dataclass(frozen=True)
class _Readings:
    current_ma: float = 0.0
    voltage_v: float = 0.0
    photodiode_ua: float = 0.0


@dataclass
class _LaserChannel:
    """What a laser channel remembers, besides the settings of its output."""

    mode: str = "IHBW"
    trip: int = 0
    """The condition bit that says why it switched itself off."""
    stale: _Readings = _Readings()
    """What it shows until `stale_until_s`."""
    stale_until_s: float = 0.0


class SimArroyo(SimInstrument):
    terminator = "\r\n"
    """Unconfirmed: how it leaves the factory."""

    def __init__(
        self, name: str, rng: random.Random, circuits: Mapping[int, Circuit], chambers: Mapping[int, Chamber]
    ) -> None:
        super().__init__(name, rng)
        self.outputs = {port: Output(circuit, rng) for port, circuit in circuits.items()}
        self.chambers = dict(chambers)
        self.errors: deque[int] = deque(maxlen=10)
        self.on_delay_s = 3.0
        self.refresh_s = 0.6
        """Unconfirmed: how long a reading may lag behind a change."""
        self.changed_during_delay = 0
        """Rises of the setpoint before the current had started, which then arrive as one step."""
        self._chosen = {"LAS": 1, "TEC": 1}
        self._now_s = 0.0
        self._lasers = {port: _LaserChannel() for port in self.outputs}
        for output in self.outputs.values():
            output.function = "CURR"
            output.guarded = True
            output.limit_a = 0.05
            output.limit_v = 3.5

    def reset(self, now_s: float) -> None:
        self._chosen = {"LAS": 1, "TEC": 1}
        for output in self.outputs.values():
            output.switch(now_s, on=False)
        for chamber in self.chambers.values():
            chamber.change(now_s, running=False)

    def left_behind(self, rng: random.Random) -> list[str]:
        lasers = ("MODE:IHBW", "LIM:LDI 2000", "LDI 45", "LIM:LDV 0.5")
        tecs = ("T 20", "LIM:THI 30")
        return [
            f"TERM {rng.randrange(8)}",
            f"ONDELAY {rng.choice([0, 3000, 8000])}",
            *(f"LAS:CHAN {port};:LAS:{setting}" for port in self.outputs for setting in lasers),
            *(f"TEC:CHAN {port};:TEC:{setting}" for port in self.chambers for setting in tecs),
        ]

    def wire_light(self, port: int, light: Signal) -> None:
        """Each laser channel has a photodiode input of its own, so the output stays a source."""
        self.inputs[port] = light

    def handle(self, now_s: float, line: str) -> str | None:
        self._now_s = now_s
        path = ""
        replies = []
        for command in split_commands(line.upper()):
            header, _, argument = command.partition(" ")
            if header.startswith(":"):
                header = header[1:]
            elif not header.startswith("*"):
                header = path + header
            path = header[: header.rfind(":") + 1]
            try:
                self._protect()
                reply = self._obey(_short_form(header), argument.strip())
            except _Refused as refusal:
                self.errors.append(refusal.code)
                continue
            if reply is not None:
                replies.append(reply)
        self._protect()
        return ",".join(replies) or None

    def _protect(self) -> None:
        """Switch off an output that is shorted or at its voltage limit, where a source meter would only clamp."""
        for port, output in self.outputs.items():
            circuit = output.circuit
            shorted = circuit.current_ma > 1 and circuit.voltage_v(self._now_s) < 0.1
            if not output.on or not (circuit.compliance or shorted):
                continue
            if shorted:
                self._lasers[port].trip = _SHORT_CIRCUIT
            elif circuit.current_ma < 1e-3:
                self._lasers[port].trip = _OPEN_CIRCUIT
            else:
                self._lasers[port].trip = _VOLTAGE_LIMIT
            output.switch(self._now_s, on=False)

    def _obey(self, header: str, argument: str) -> str | None:
        match header:
            case "*IDN?":
                return f"Arroyo {self._model()} {self.serial} 2.0 1"
            case "ERR?":
                codes = ",".join(map(str, self.errors))
                self.errors.clear()
                return codes or "0"
            case "ONDELAY?":
                return f"{1000 * self.on_delay_s:.0f}"
            case "ONDELAY":
                self.on_delay_s = _value(argument, 0, 30_000) / 1000
                return None
            case "TERM":
                self.terminator = _TERMINATORS[int(_value(argument, 0, 7))]
                return None
        part, _, rest = header.partition(":")
        return self._obey_part(part, rest, argument)

    def _model(self) -> int:
        if self.outputs and self.chambers:
            return 6305
        return 4304 if self.outputs else 5305

    def _obey_part(self, part: str, header: str, argument: str) -> str | None:
        """Carry out a command for the laser drivers (`LAS`) or the TEC controllers (`TEC`)."""
        ports = {"LAS": set(self.outputs), "TEC": set(self.chambers)}.get(part)
        if not ports:
            raise _Refused(_NOT_FOUND)
        if header == "CHAN":
            wanted = int(_value(argument, 1, 16))
            if wanted not in ports:
                raise _Refused(_OUT_OF_RANGE)
            self._chosen[part] = wanted
            return None
        port = self._chosen[part]
        if header == "CHAN?":
            return str(port)
        if port not in ports:
            raise _Refused(_NOT_FOUND)
        if part == "TEC":
            return self._tec(self.chambers[port], header, argument)
        reply = self._ask_laser(port, header)
        if reply is None:
            self._set_laser(port, header, argument)
        return reply

    def _readings(self, port: int) -> _Readings:
        laser = self._lasers[port]
        if self._now_s < laser.stale_until_s:
            return laser.stale
        sample = self.outputs[port].read(self._now_s)
        photodiode_ua = 1e3 * self.gain * self.inputs.get(port, darkness)(self._now_s)
        return _Readings(sample.amps * 1e3, sample.volts, photodiode_ua)

    def _ask_laser(self, port: int, header: str) -> str | None:
        """The reply to a query, or None if the header is not one."""
        output = self.outputs[port]
        match header:
            case "LDI?":
                return f"{self._readings(port).current_ma:.3f}"
            case "LDV?":
                return f"{self._readings(port).voltage_v:.3f}"
            case "MDI?":
                return f"{self._readings(port).photodiode_ua:.2f}"
            case "SET:LDI?":
                return f"{output.level_a * 1e3:.2f}"
            case "LIM:LDI?":
                return f"{output.limit_a * 1e3:.0f}"
            case "LIM:LDV?":
                return f"{output.limit_v:.1f}"
            case "MODE?":
                return self._lasers[port].mode
            case "OUT?":
                return str(int(output.on))
            case "COND?":
                return str(register({_ON: output.on, _INTERLOCK_OPEN: output.door_open}) | self._lasers[port].trip)
        return None

    def _set_laser(self, port: int, header: str, argument: str) -> None:
        output = self.outputs[port]
        laser = self._lasers[port]
        laser.stale = self._readings(port)
        laser.stale_until_s = self._now_s + self.refresh_s
        match header:
            case "LDI":
                output.level_a = _value(argument, 0, output.limit_a * 1e3 + 1e-6) / 1e3
                delayed = output.on and self._now_s < output.switched_on_s[-1] + self.on_delay_s
                if delayed and output.level_a > 0:
                    self.changed_during_delay += 1
            case "LIM:LDI":
                output.limit_a = _value(argument, 0, 4000) / 1e3
                output.level_a = min(output.level_a, output.limit_a)
            case "LIM:LDV":
                output.limit_v = _value(argument, 0, 24)
            case "MODE:ILBW" | "MODE:IHBW":
                laser.mode = header.removeprefix("MODE:")
            case "OUT":
                laser.trip = 0
                if not output.switch(self._now_s, on=bool(_value(argument, 0, 1))):
                    raise _Refused(_INTERLOCKED)
            case _:
                raise _Refused(_NOT_FOUND)
        output.apply(self._now_s)

    def _tec(self, chamber: Chamber, header: str, argument: str) -> str | None:
        now_s = self._now_s
        match header:
            case "T?":
                return f"{chamber.temp_c(now_s) + self.rng.gauss(0, 0.003):.3f}"
            case "SET:T?":
                return f"{chamber.setpoint_c:.2f}"
            case "COND?":
                return str(register({_ON: chamber.running(now_s), _TOO_HOT: chamber.cut_out(now_s)}))
            case "T":
                chamber.change(now_s, setpoint_c=_value(argument, -99, chamber.high_c))
            case "LIM:THI":
                chamber.change(now_s, high_c=_value(argument, -99, 250))
            case "OUT":
                chamber.change(now_s, running=bool(_value(argument, 0, 1)))
            case "MODE:T":
                chamber.change(now_s, running=False)
            case _:
                raise _Refused(_NOT_FOUND)
        return None


def _short_form(header: str) -> str:
    nodes = header.removesuffix("?").split(":")
    short = ":".join(_LONG_FORMS.get(node, node) for node in nodes)
    return f"{short}?" if header.endswith("?") else short


def _value(text: str, low: float, high: float) -> float:
    try:
        value = float({"ON": "1", "OFF": "0"}.get(text, text))
    except ValueError:
        raise _Refused(_NOT_A_NUMBER) from None
    if not low <= value <= high:
        raise _Refused(_OUT_OF_RANGE)
    return value
