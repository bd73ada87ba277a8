"""Arroyo laser drivers and TEC controllers. Currents are in mA on the wire.

The choice of channel persists and can be changed at the panel, so it is made and read back before each
action. How chained replies are joined is unconfirmed, so there is one query a line.
"""

from laserlife.drivers.link import Dialect, InstrumentError, NoValue
from laserlife.drivers.read_back import (
    confirm_came_on,
    confirm_level,
    confirm_still_on,
    confirm_stopped,
    confirm_went_off,
)
from laserlife.drivers.replies import number, temperature
from laserlife.drivers.roles import MeterSetup, Model, OvenReading, Port, SourceReading, SourceSetup, SourceState

_DIALECT = Dialect("*IDN?", r"^ARROYO", terminator="\r\n", baud=38400, end_replies="TERM 0")
"""Both models share this one object, which tells a plan's checks that they may be one box at one address."""

# Bits of the condition registers.
_ON = 1024
_INTERLOCK_OPEN = 16
_VOLTAGE_LIMIT = 2
_TRIPS = {128: "it found an open circuit", 256: "it found a short circuit", _VOLTAGE_LIMIT: "it met its voltage limit"}
_SENSOR_FAULTS = 32 | 64
_TEC_ALARMS = 8 | 16 | _SENSOR_FAULTS | 128 | 4096

_ON_DELAY_MARGIN_S = 0.2


def _errors(port: Port) -> list[str]:
    codes = port.link.ask("ERR?", lambda reply: [int(number(code)) for code in reply.split(",")])
    return [f"E-{code}" for code in codes if code]


class _Channel:
    """One laser or TEC channel, whose commands all start with `prefix`."""

    prefix = "LAS"

    def __init__(self, port: Port) -> None:
        self.link = port.link
        self._port = port

    def _select(self) -> None:
        channel = self._port.number
        if channel is None:
            return
        self.link.tell(f"{self.prefix}:CHAN {channel:d}")
        if self._number("CHAN") != channel:
            raise InstrumentError(f"{self.link.name}: it has no channel {channel}")

    def _number(self, name: str) -> float:
        return self.link.ask(f"{self.prefix}:{name}?", number)

    def _condition(self) -> int:
        return int(self._number("COND"))

    def _apply(self, *settings: str) -> None:
        """Send settings and make sure from the error queue that the instrument took them all."""
        _errors(self._port)
        for setting in settings:
            self.link.tell(f"{self.prefix}:{setting}")
        if errors := _errors(self._port):
            raise InstrumentError(f"{self.link.name}: refused its settings with {', '.join(errors)}")


class ArroyoLaser(_Channel):
    def __init__(self, port: Port, setup: SourceSetup) -> None:
        super().__init__(port)
        self.setup = setup

    def state(self) -> SourceState:
        self._select()
        condition = self._condition()
        return SourceState(
            on=bool(condition & _ON),
            level=self._number("SET:LDI"),
            configured=self._is_configured(),
            interlock_closed=not condition & _INTERLOCK_OPEN,
            tripped=next((why for bit, why in _TRIPS.items() if condition & bit), None),
        )

    def was_power_cycled(self) -> bool:
        return False  # it keeps its settings, so this cannot be told from the output having been switched off

    def configure(self) -> None:
        self._select()
        self._apply("MODE:ILBW", "LDI 0", f"LIM:LDI {self.setup.limit_ma:g}", f"LIM:LDV {self.setup.limit_v:g}")

    def switch_on(self) -> float:
        self._select()
        delay_s = self.link.ask("ONDELAY?", number) / 1e3
        self._apply("LDI 0")
        self.link.tell("LAS:OUT 1")
        confirm_came_on(self.link, self._is_on())
        return delay_s + _ON_DELAY_MARGIN_S if delay_s else 0.0

    def set_level(self, level: float) -> None:
        self._select()
        self.link.tell(f"LAS:LDI {level:.3f}")
        on = bool(self._condition() & _ON)
        self.link.ask("LAS:SET:LDI?", lambda reply: confirm_level(number(reply), level, self.setup, on=on))

    def measure(self) -> SourceReading:
        self._select()
        current_ma = self._number("LDI")
        voltage_v = self._number("LDV")
        condition = self._condition()
        confirm_still_on(self.link, on=bool(condition & _ON))
        return SourceReading(current_ma, voltage_v, compliance=bool(condition & _VOLTAGE_LIMIT))

    def switch_off(self) -> bool:
        self._select()
        was_on = self._is_on()
        self.link.tell("LAS:OUT 0")
        self.link.tell("LAS:LDI 0")
        confirm_went_off(self.link, self._is_on())
        return was_on

    def _is_on(self) -> bool:
        return bool(self._number("OUT"))

    def _is_configured(self) -> bool:
        """Whether the mode and the limits are those of the setup. Limits are rounded to the model's resolution."""
        limit_ma = self.setup.limit_ma
        return (
            abs(self._number("LIM:LDI") - limit_ma) <= max(0.01 * limit_ma, 0.5)
            and abs(self._number("LIM:LDV") - self.setup.limit_v) <= 0.1
            and self.link.ask("LAS:MODE?", str).upper() == "ILBW"
        )


class ArroyoPhotodiode(_Channel):
    """The monitor photodiode input of a laser channel."""

    def configure(self, setup: MeterSetup) -> None:
        self._select()

    def light(self) -> float:
        self._select()
        return self._number("MDI") / 1e3  # from µA


class ArroyoTec(_Channel):
    prefix = "TEC"

    def read(self) -> OvenReading:
        self._select()
        condition = self._condition()
        running = bool(condition & _ON)
        has_sensor = not condition & _SENSOR_FAULTS
        if running and not has_sensor:
            raise NoValue(f"{self.link.name}: its sensor is open or shorted")
        temp_c = self.link.ask("TEC:T?", temperature) if has_sensor else None
        return OvenReading(temp_c, running, alarms=(condition & _TEC_ALARMS).bit_count())

    def setpoint_c(self) -> float:
        self._select()
        return self._number("SET:T")

    def set_temperature(self, temp_c: float, limit_c: float) -> None:
        self._select()
        settings = [f"LIM:THI {limit_c:g}", f"T {temp_c:g}"]
        if not self._condition() & _ON:  # choosing the mode would switch a running output off
            settings.insert(0, "MODE:T")
        self._apply(*settings)

    def start(self) -> None:
        self._select()
        self._apply("OUT 1")

    def stop(self) -> None:
        self._select()
        self.link.tell("TEC:OUT 0")
        confirm_stopped(self.link, running=bool(self._condition() & _ON))


LASER = Model(
    {"source": ArroyoLaser, "meter": ArroyoPhotodiode},
    _DIALECT,
    ports=range(1, 17),
    light_unit="mA",
    reading_s=0.05,
    settle_s=0.7,  # how often its readings are refreshed is unconfirmed
    errors=_errors,
)
TEC = Model({"oven": ArroyoTec}, _DIALECT, ports=range(1, 17), errors=_errors)
