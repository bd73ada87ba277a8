"""Any other source, oven or meter, driven by command strings from the plan."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from laserlife.drivers.described_options import (
    MW_PER_UNIT,
    SLOT,
    Check,
    CommandCheck,
    check_identity,
    check_light_unit,
    check_pause,
)
from laserlife.drivers.link import Dialect, InstrumentError, squeeze
from laserlife.drivers.read_back import (
    confirm_came_on,
    confirm_level,
    confirm_still_on,
    confirm_stopped,
    confirm_went_off,
    scpi_errors,
)
from laserlife.drivers.replies import flag, number, temperature
from laserlife.drivers.roles import (
    IDLE_C,
    MeterSetup,
    Model,
    OvenReading,
    Port,
    Role,
    SourceReading,
    SourceSetup,
    SourceState,
)

T = TypeVar("T")

_IDENTITY_QUERY = "*IDN?"
_WHOLE_INSTRUMENT = ("setup", "get_interlock", "unit")
"""The options of a role that need not name a port."""
_COMPLIANCE_FROM = 0.98
"""The share of its limit at which a source is taken to be held there."""
_LARGEST_EXPONENT = 30
"""An absurd reading in dBm is cut to this power of ten, so that it cannot overflow."""


class _Described:
    """Sends the plan's commands by their keys, with their slots filled in."""

    def __init__(self, port: Port) -> None:
        self.link = port.link
        self._port = port
        self._commands = port.options

    def _fill(self, command: str, values: Mapping[str, float]) -> str:
        known = {"port": self._port.number or 1, **values}
        return SLOT.sub(lambda slot: f"{known[slot[1]]:.7g}", command)

    def _tell(self, key: str, **values: float) -> None:
        commands = self._commands.get(key, [])
        if isinstance(commands, str):
            commands = [commands]
        for command in commands:
            self.link.tell(self._fill(command, values))

    def _ask(self, key: str, parse: Callable[[str], T]) -> T:
        return self.link.ask(self._fill(self._commands[key], {}), parse)

    def _is_on(self) -> bool:
        return self._ask("get_output", flag)

    def _apply(self, *keys: str, **values: float) -> None:
        """Send settings and make sure from the error queue, if there is one, that the instrument took them all."""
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
        self._ma_per_unit = 1.0 if "{milliamps}" in self._commands["set_current"] else 1e3
        self._sourced = "voltage" if setup.constant_voltage else "current"
        self._limited = "current" if setup.constant_voltage else "voltage"
        self._limit = setup.limit_ma if setup.constant_voltage else setup.limit_v

    def state(self) -> SourceState:
        guarded = self.setup.interlock and "get_interlock" in self._commands
        return SourceState(
            on=self._is_on(),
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
        self._zero()
        self._tell("on")
        confirm_came_on(self.link, self._is_on())
        return 0.0

    def set_level(self, level: float) -> None:
        self._set(self._sourced, level)
        on = self._is_on()
        scale = self._scale(self._sourced)
        self._ask(f"get_{self._sourced}", lambda reply: confirm_level(number(reply) * scale, level, self.setup, on=on))

    def measure(self) -> SourceReading:
        confirm_still_on(self.link, self._is_on())  # on some instruments, measuring switches on
        current_ma = self._read("measure", "current")
        voltage_v = self._read("measure", "voltage")
        limited = current_ma if self.setup.constant_voltage else voltage_v
        return SourceReading(current_ma, voltage_v, compliance=limited >= _COMPLIANCE_FROM * self._limit)

    def switch_off(self) -> bool:
        was_on = self._is_on()
        self._tell("off")
        confirm_went_off(self.link, self._is_on())
        return was_on

    def try_measuring(self) -> None:
        """Send the measuring queries to an output that is off. They may switch it on, so it is first set up at zero."""
        self.configure()
        self._zero()
        try:
            self._read("measure", "current")
            self._read("measure", "voltage")
        finally:
            self.link.retry_now()
            self.switch_off()

    def _zero(self) -> None:
        self._set(self._sourced, 0.0)
        level = self._read("get", self._sourced)
        if level > 0.01 * self.setup.top:
            raise InstrumentError(f"{self.link.name}: its level reads {level:g} after being set to zero")

    def _scale(self, quantity: str) -> float:
        """The mA or V that one unit of a reply stands for."""
        return self._ma_per_unit if quantity == "current" else 1.0

    def _read(self, verb: str, quantity: str) -> float:
        return self._ask(f"{verb}_{quantity}", number) * self._scale(quantity)

    def _set(self, quantity: str, value: float) -> None:
        """Set a value in mA or V. It is offered for every slot, and the command holds the one that it needs."""
        self._tell(f"set_{quantity}", volts=value, milliamps=value, amps=value / 1e3)


class DescribedOven(_Described):
    def read(self) -> OvenReading:
        running = "get_output" not in self._commands or self._is_on()
        return OvenReading(self._ask("measure_temperature", temperature), running, alarms=0)

    def setpoint_c(self) -> float:
        return self._ask("get_temperature", number)

    def set_temperature(self, temp_c: float, limit_c: float) -> None:
        self._apply("setup", "set_temperature", celsius=temp_c, limit_celsius=limit_c)

    def start(self) -> None:
        self._tell("on")

    def stop(self) -> None:
        self._tell("off")
        if "off" in self._commands and "get_output" in self._commands:
            running = self._is_on()
        else:
            self._tell("set_temperature", celsius=IDLE_C)
            running = abs(self.setpoint_c() - IDLE_C) > 0.1
        confirm_stopped(self.link, running)


class DescribedMeter(_Described):
    def configure(self, setup: MeterSetup) -> None:
        self.link.connect()
        self._apply("setup", nm=setup.wavelength_nm)

    def light(self) -> float:
        value = self._ask("measure_power", number)
        unit = self._commands["unit"]
        if unit == "dBm":
            return 10 ** min(value / 10, _LARGEST_EXPONENT)
        return value * MW_PER_UNIT[unit]


def dialect_from(options: Mapping[str, Any]) -> Dialect:
    """The dialect of one described instrument."""
    return Dialect(
        identity_query=options.get("identify", _IDENTITY_QUERY),
        identity_pattern=re.escape(squeeze(options["identity"])),
        setting_pause_s=options.get("pause_s", 0.0),
    )


def _errors(port: Port) -> list[str]:
    if "get_error" not in port.options:
        return []
    return scpi_errors(port, port.options["get_error"])


def _model(role: Role, driver: type[_Described], required: Mapping[str, Check], optional: Mapping[str, Check]) -> Model:
    """A model with these options, besides those that every described instrument has."""
    common: dict[str, Check] = {"identify": _ONE, "get_error": _ONE, "pause_s": check_pause}
    return Model(
        {role: driver},
        Dialect(_IDENTITY_QUERY, identity_pattern=""),
        ports=range(1, 1000),
        errors=_errors,
        options={"identity": check_identity, **required, **optional, **common},
        required=("identity", *required),
        per_port_options=tuple(key for key in (*required, *optional) if key not in _WHOLE_INSTRUMENT),
    )


_ONE = CommandCheck()
_SEVERAL = CommandCheck(several=True)

SOURCE = replace(
    _model(
        "source",
        DescribedSource,
        required={
            "set_current": CommandCheck(value_slots=("amps", "milliamps")),
            "set_voltage": CommandCheck(value_slots=("volts",)),
            "get_current": _ONE,
            "get_voltage": _ONE,
            "measure_current": _ONE,
            "measure_voltage": _ONE,
            "get_output": _ONE,
            "on": _SEVERAL,
            "off": _SEVERAL,
        },
        optional={"setup": _SEVERAL, "get_interlock": _ONE},
    ),
    reading_s=0.2,
    constant_voltage=True,
    interlock_option="get_interlock",
)
OVEN = _model(
    "oven",
    DescribedOven,
    required={
        "set_temperature": CommandCheck(value_slots=("celsius",)),
        "get_temperature": _ONE,
        "measure_temperature": _ONE,
    },
    optional={
        "setup": CommandCheck(optional_slots=("limit_celsius",), several=True),
        "on": _SEVERAL,
        "off": _SEVERAL,
        "get_output": _ONE,
    },
)
METER = replace(
    _model(
        "meter",
        DescribedMeter,
        required={"measure_power": _ONE, "unit": check_light_unit},
        optional={"setup": CommandCheck(optional_slots=("nm",), several=True)},
    ),
    reading_s=0.1,
)
