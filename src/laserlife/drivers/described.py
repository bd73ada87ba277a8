"""Any other source, oven or meter, driven by command strings from the plan."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from laserlife.drivers.link import Dialect, InstrumentError, OutputOff, squeeze
from laserlife.drivers.replies import confirm_level, flag, number, scpi_errors, temperature
from laserlife.drivers.roles import MeterSetup, Model, OvenReading, Port, SourceReading, SourceSetup, SourceState
from laserlife.drivers.watlow_f4t import IDLE_C

T = TypeVar("T")

_SLOT = re.compile(r"\{(\w*)\}")
_LIGHT_UNITS = {"W": 1e3, "mW": 1.0}
_PER_PORT = (
    "on",
    "off",
    "get_output",
    "set_current",
    "get_current",
    "measure_current",
    "set_voltage",
    "get_voltage",
    "measure_voltage",
    "set_temperature",
    "get_temperature",
    "measure_temperature",
    "measure_power",
)


class _Described:
    def __init__(self, port: Port) -> None:
        self.link, self._port, self._commands = port.link, port, port.options

    def _fill(self, command: str, values: Mapping[str, float]) -> str:
        known = {"port": self._port.number or 1, **values}
        return _SLOT.sub(lambda slot: f"{known[slot[1]]:.7g}", command)

    def _tell(self, key: str, **values: float) -> None:
        commands = self._commands.get(key, [])
        for command in [commands] if isinstance(commands, str) else commands:
            self.link.tell(self._fill(command, values))

    def _ask(self, key: str, parse: Callable[[str], T]) -> T:
        return self.link.ask(self._fill(self._commands[key], {}), parse)

    def _apply(self, *keys: str, **values: float) -> None:
        _errors(self._port)
        for key in keys:
            self._tell(key, **values)
        if errors := _errors(self._port):
            raise InstrumentError(f"{self.link.name}: refused its settings with {errors[0]}")


class DescribedSource(_Described):
    """As on a bench supply, one of `set_current` and `set_voltage` gives the level, and the other the limit."""

    def __init__(self, port: Port, setup: SourceSetup) -> None:
        super().__init__(port)
        self.setup = setup
        self._per_unit = 1.0 if "{milliamps}" in self._commands["set_current"] else 1e3
        self._sourced, self._limited = ("voltage", "current") if setup.constant_voltage else ("current", "voltage")
        self._limit = setup.limit_ma if setup.constant_voltage else setup.limit_v

    def state(self) -> SourceState:
        guarded = self.setup.interlock and "get_interlock" in self._commands
        return SourceState(
            on=self._ask("get_output", flag),
            level=self._read("get", self._sourced),
            configured=math.isclose(self._read("get", self._limited), self._limit, rel_tol=0.01),
            interlock_closed=not guarded or self._ask("get_interlock", flag),
        )

    def was_power_cycled(self) -> bool:
        return False

    def configure(self) -> None:
        self._apply("setup")
        self._set(self._sourced, 0.0)
        self._set(self._limited, self._limit)

    def switch_on(self) -> float:
        self._set(self._sourced, 0.0)
        if (level := self._read("get", self._sourced)) > 0.01 * self.setup.top:
            raise InstrumentError(f"{self.link.name}: its level reads {level:g} after being set to zero")
        self._tell("on")
        if not self._ask("get_output", flag):
            raise OutputOff(f"{self.link.name}: the output did not come on")
        return 0.0

    def set_level(self, level: float) -> None:
        self._set(self._sourced, level)
        on, scale = self._ask("get_output", flag), self._scale(self._sourced)
        self._ask(f"get_{self._sourced}", lambda reply: confirm_level(on, number(reply) * scale, level, self.setup))

    def measure(self) -> SourceReading:
        if not self._ask("get_output", flag):  # on some instruments, measuring switches on
            raise OutputOff(f"{self.link.name}: the output is off")
        found = {name: self._read("measure", name) for name in ("current", "voltage")}
        return SourceReading(found["current"], found["voltage"], found[self._limited] >= 0.98 * self._limit)

    def switch_off(self) -> bool:
        before = self._ask("get_output", flag)
        self._tell("off")
        if self._ask("get_output", flag):
            raise InstrumentError(f"{self.link.name}: the output is still on after being switched off")
        return before

    def _scale(self, name: str) -> float:
        return self._per_unit if name == "current" else 1.0

    def _read(self, verb: str, name: str) -> float:
        return self._ask(f"{verb}_{name}", number) * self._scale(name)

    def _set(self, name: str, value: float) -> None:
        self._tell(f"set_{name}", volts=value, milliamps=value, amps=value / 1e3)


class DescribedOven(_Described):
    def read(self) -> OvenReading:
        running = "get_output" not in self._commands or self._ask("get_output", flag)
        return OvenReading(self._ask("measure_temperature", temperature), running, 0)

    def setpoint_c(self) -> float:
        return self._ask("get_temperature", number)

    def set_temperature(self, temp_c: float, limit_c: float) -> None:
        self._apply("setup", "set_temperature", celsius=temp_c, limit_celsius=limit_c)

    def start(self) -> None:
        self._tell("on")

    def stop(self) -> None:
        self._tell("off")
        if {"off", "get_output"} <= set(self._commands):
            stopped = not self._ask("get_output", flag)
        else:
            self._tell("set_temperature", celsius=IDLE_C)
            stopped = abs(self.setpoint_c() - IDLE_C) <= 0.1
        if not stopped:
            raise InstrumentError(f"{self.link.name}: still running after being stopped")


class DescribedMeter(_Described):
    def configure(self, setup: MeterSetup) -> None:
        self.link.connect()
        self._apply("setup", nm=setup.wavelength_nm)

    def light(self) -> float:
        value, unit = self._ask("measure_power", number), self._commands["unit"]
        return 10 ** min(value / 10, 30) if unit == "dBm" else value * _LIGHT_UNITS[unit]


def dialect_of(dialect: Dialect, options: Mapping[str, Any]) -> Dialect:
    return replace(
        dialect,
        identity_query=options.get("identify", dialect.identity_query),
        identity_pattern=re.escape(squeeze(options["identity"])),
        setting_pause_s=options.get("pause_s", 0.0),
    )


def _errors(port: Port) -> list[str]:
    return scpi_errors(port, port.options["get_error"]) if "get_error" in port.options else []


def _command(*slots: str, needs: tuple[str, ...] = (), several: bool = False) -> Callable[[Any], None]:
    def check(value: Any) -> None:
        for command in value if several and isinstance(value, list) else [value]:
            if not isinstance(command, str) or not re.fullmatch(r"[!-~][ -~]{0,499}", command):
                raise ValueError("Give one command in quotes, in plain ASCII on one line.")
            if "*RST" in command.upper():
                raise ValueError("A reset would drop the stress of every channel. Set what you need instead.")
            found = set(_SLOT.findall(command))
            if unknown := found - {"port", *slots, *needs}:
                allowed = ", ".join(f"{{{slot}}}" for slot in (*needs, *slots, "port"))
                raise ValueError(f"{{{unknown.pop()}}} has no meaning here. Use {allowed}.")
            if needs and not found.intersection(needs):
                raise ValueError(f"Mark where the value goes, with {' or '.join(f'{{{x}}}' for x in needs)}.")

    return check


def _identity(value: Any) -> None:
    if not isinstance(value, str) or not squeeze(value):
        raise ValueError("Give a part of its reply to *IDN?, such as the model's number, in quotes.")


def _pause(value: Any) -> None:
    if type(value) not in (int, float) or not 0 <= value <= 5:
        raise ValueError("Give the seconds to wait after a setting, from 0 to 5.")


def _unit(value: Any) -> None:
    if value not in ("dBm", *_LIGHT_UNITS):
        raise ValueError('Give the unit of its reply: "W", "mW" or "dBm".')


def _model(drivers: Any, required: Mapping[str, Any], optional: Mapping[str, Any], **rest: Any) -> Model:
    common = {"identify": _command(), "get_error": _command(), "pause_s": _pause}
    options = {"identity": _identity, **required, **optional, **common}
    dialect = Dialect("*IDN?", "")
    return Model(
        drivers,
        dialect,
        range(1, 1000),
        errors=_errors,
        options=options,
        required=("identity", *required),
        per_port_options=_PER_PORT,
        **rest,
    )


_PLAIN, _SEVERAL = _command(), _command(several=True)

SOURCE = _model(
    {"source": DescribedSource},
    {"set_current": _command(needs=("amps", "milliamps")), "set_voltage": _command(needs=("volts",))}
    | dict.fromkeys(("get_current", "get_voltage", "measure_current", "measure_voltage", "get_output"), _PLAIN)
    | {"on": _SEVERAL, "off": _SEVERAL},
    {"setup": _SEVERAL, "get_interlock": _PLAIN},
    reading_s=0.2,
    constant_voltage=True,
    interlock_option="get_interlock",
)
OVEN = _model(
    {"oven": DescribedOven},
    {"set_temperature": _command(needs=("celsius",)), "get_temperature": _PLAIN, "measure_temperature": _PLAIN},
    {"setup": _command("limit_celsius", several=True), "on": _SEVERAL, "off": _SEVERAL, "get_output": _PLAIN},
)
METER = _model(
    {"meter": DescribedMeter},
    {"measure_power": _PLAIN, "unit": _unit},
    {"setup": _command("nm", several=True)},
    reading_s=0.1,
)
