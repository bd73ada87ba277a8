"""ESPEC chambers with a P300 or SCP-220 controller. Every command answers, settings too."""

from laserlife.drivers.link import Dialect, InstrumentError
from laserlife.drivers.replies import fields, number, temperature, word
from laserlife.drivers.roles import Model, OvenReading, Port

# There is no *IDN?. TYPE? gives the sensors, the controller and the highest temperature.
_DIALECT = Dialect(
    "TYPE?", r"^[A-Z][\w-]{0,5}(,[A-Z][^,]*){1,2},\d+(\.\d+)?$", "\r\n", query_pause_s=0.2, setting_pause_s=0.5
)


class Espec:
    def __init__(self, port: Port) -> None:
        self.link = port.link

    def read(self) -> OvenReading:
        return self.link.ask("MON?", decode_monitor)

    def setpoint_c(self) -> float:
        return self._limits()[1]

    def set_temperature(self, temp_c: float, limit_c: float) -> None:
        low_c = min(self._limits()[3], temp_c - 10)
        self._set(f"TEMP, S{temp_c:.1f} H{limit_c:.1f} L{low_c:.1f}")

    def start(self) -> None:
        self._set("MODE,CONSTANT")

    def stop(self) -> None:
        self._set("MODE,STANDBY")
        if self.link.ask("MODE?", _mode) not in ("OFF", "STANDBY"):
            raise InstrumentError(f"{self.link.name}: still running after being stopped")

    def _limits(self) -> list[float]:
        """Measured, setpoint, upper limit, lower limit."""
        return self.link.ask("TEMP?", lambda reply: [number(x) for x in fields(_accepted(reply), ",", 4)])

    def _set(self, command: str) -> None:
        def check(reply: str) -> None:
            if not _accepted(reply, command).startswith("OK:"):
                raise ValueError(f"garbled reply to {command!r}: {reply[:40]!r}")

        self.link.ask(command, check, setting=True)


def decode_monitor(reply: str) -> OvenReading:
    """The humidity field may be empty or absent, so mode and alarm count are taken from the right."""
    parts = fields(_accepted(reply), ",", 4 if reply.count(",") == 3 else 3)
    return OvenReading(temperature(parts[0]), _mode(parts[-2]) == "CONSTANT", int(number(parts[-1])))


def _mode(text: str) -> str:
    return word(_accepted(text), "OFF", "STANDBY", "CONSTANT", "RUN")


def _accepted(reply: str, command: str = "a query") -> str:
    if reply.startswith("NA:"):
        raise InstrumentError(f"refused {command}: {reply[3:].strip()}")
    return reply


def _alarms(port: Port) -> list[str]:
    return [f"alarm {code}" for code in port.link.ask("ALARM?", _accepted).split(",")[1:]]


MODEL = Model({"oven": Espec}, _DIALECT, errors=_alarms)
