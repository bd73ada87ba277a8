"""ESPEC chambers with a P300 or SCP-220 controller. Every command answers, settings too."""

import re
from dataclasses import dataclass

from laserlife.drivers.link import Dialect, InstrumentError
from laserlife.drivers.read_back import confirm_stopped
from laserlife.drivers.replies import fields, number, numbers, temperature, word
from laserlife.drivers.roles import Model, OvenReading, Port

# There is no *IDN?. TYPE? gives the sensors, the controller and the highest temperature.
_DIALECT = Dialect(
    "TYPE?",
    r"^[A-Z][\w-]{0,5}(,[A-Z][^,]*){1,2},\d+(\.\d+)?$",
    terminator="\r\n",
    query_pause_s=0.2,
    setting_pause_s=0.5,
)
_COMMAS_WITH_WET_SENSOR = 3
_LOW_LIMIT_MARGIN_K = 10


@dataclass(frozen=True)
class _Temperatures:
    """The reply to `TEMP?`."""

    measured_c: float
    setpoint_c: float
    high_limit_c: float
    low_limit_c: float


class Espec:
    def __init__(self, port: Port) -> None:
        self.link = port.link

    def read(self) -> OvenReading:
        return self.link.ask("MON?", decode_monitor)

    def setpoint_c(self) -> float:
        return self._temperatures().setpoint_c

    def set_temperature(self, temp_c: float, limit_c: float) -> None:
        low_c = min(self._temperatures().low_limit_c, temp_c - _LOW_LIMIT_MARGIN_K)
        self._set(f"TEMP, S{temp_c:.1f} H{limit_c:.1f} L{low_c:.1f}")
        if self.link.connect().count(",") == _COMMAS_WITH_WET_SENSOR:
            self._set("HUMI,SOFF")  # humidity is a stored setting, and every test here is dry

    def start(self) -> None:
        self._set("MODE,CONSTANT")

    def stop(self) -> None:
        self._set("MODE,STANDBY")
        mode = self.link.ask("MODE?", _mode)
        confirm_stopped(self.link, running=mode not in ("OFF", "STANDBY"))

    def _temperatures(self) -> _Temperatures:
        return self.link.ask("TEMP?", _decode_temperatures)

    def _set(self, command: str) -> None:
        def check(reply: str) -> None:
            if not _accepted(reply, command).startswith("OK:"):
                raise ValueError(f"garbled reply to {command!r}: {reply[:40]!r}")

        self.link.ask(command, check, setting=True)


def decode_monitor(reply: str) -> OvenReading:
    """Decode the reply to `MON?`. Its humidity field may be empty or absent."""
    count = 4 if reply.count(",") == 3 else 3
    measured, *humidity, mode, alarms = fields(_accepted(reply), ",", count)
    percent = "".join(humidity).strip()
    return OvenReading(
        temp_c=temperature(measured),
        running=_mode(mode) == "CONSTANT",
        alarms=int(number(alarms)),
        humidity_pct=float(percent) if re.fullmatch(r"\d{1,3}(\.\d+)?", percent) else None,
    )


def _decode_temperatures(reply: str) -> _Temperatures:
    measured, setpoint, high, low = numbers(_accepted(reply), ",", 4)
    return _Temperatures(measured_c=measured, setpoint_c=setpoint, high_limit_c=high, low_limit_c=low)


def _mode(text: str) -> str:
    return word(_accepted(text), "OFF", "STANDBY", "CONSTANT", "RUN")


def _accepted(reply: str, command: str = "a query") -> str:
    """The reply, unless it is the controller's refusal."""
    if reply.startswith("NA:"):
        raise InstrumentError(f"refused {command}: {reply.removeprefix('NA:').strip()}")
    return reply


def _alarms(port: Port) -> list[str]:
    _count, *codes = port.link.ask("ALARM?", _accepted).split(",")
    return [f"alarm {code}" for code in codes]


MODEL = Model({"oven": Espec}, _DIALECT, errors=_alarms)
