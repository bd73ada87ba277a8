"""Arroyo laser drivers and TEC controllers. Currents are in mA on the wire.

The choice of channel persists and can be changed at the panel, so it is made and read back before each
action. How chained replies are joined is unconfirmed, so there is one query a line.
"""

from laserlife.drivers.link import Dialect, InstrumentError, NoValue, OutputOff
from laserlife.drivers.replies import confirm_level, number, temperature
from laserlife.drivers.roles import MeterSetup, Model, OvenReading, Port, SourceReading, SourceSetup, SourceState

_DIALECT = Dialect("*IDN?", r"^ARROYO", "\r\n", baud=38400, end_replies="TERM 0")

_ON, _INTERLOCK, _VOLTAGE_LIMIT = 1024, 16, 2
_TRIPS = {128: "it found an open circuit", 256: "it found a short circuit", _VOLTAGE_LIMIT: "it met its voltage limit"}
_SENSOR_FAULTS = 32 | 64
_TEC_ALARMS = 8 | 16 | _SENSOR_FAULTS | 128 | 4096


def _errors(port: Port) -> list[str]:
    codes = port.link.ask("ERR?", lambda reply: [int(number(x)) for x in reply.split(",")])
    return [f"E-{code}" for code in codes if code]


class _Channel:
    prefix = "LAS"

    def __init__(self, port: Port) -> None:
        self.link, self._port = port.link, port

    def _select(self) -> None:
        if (wanted := self._port.number) is not None:
            self.link.tell(f"{self.prefix}:CHAN {wanted:d}")
            if self._number("CHAN") != wanted:
                raise InstrumentError(f"{self.link.name}: it has no channel {wanted}")

    def _number(self, name: str) -> float:
        return self.link.ask(f"{self.prefix}:{name}?", number)

    def _condition(self) -> int:
        return int(self._number("COND"))

    def _apply(self, *settings: str) -> None:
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
        condition, setup = self._condition(), self.setup
        return SourceState(
            on=bool(condition & _ON),
            level=self._number("SET:LDI"),
            # Limits are rounded to the model's resolution.
            configured=abs(self._number("LIM:LDI") - setup.limit_ma) <= max(0.01 * setup.limit_ma, 0.5)
            and abs(self._number("LIM:LDV") - setup.limit_v) <= 0.1
            and self.link.ask("LAS:MODE?", str).upper() == "ILBW",
            interlock_closed=not condition & _INTERLOCK,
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
        if not self._number("OUT"):
            raise OutputOff(f"{self.link.name}: the output did not come on")
        return delay_s + 0.2 * bool(delay_s)

    def set_level(self, level: float) -> None:
        self._select()
        self.link.tell(f"LAS:LDI {level:.3f}")
        on = bool(self._condition() & _ON)
        self.link.ask("LAS:SET:LDI?", lambda reply: confirm_level(on, number(reply), level, self.setup))

    def measure(self) -> SourceReading:
        self._select()
        current_ma, voltage_v, condition = self._number("LDI"), self._number("LDV"), self._condition()
        if not condition & _ON:
            raise OutputOff(f"{self.link.name}: the output is off")
        return SourceReading(current_ma, voltage_v, bool(condition & _VOLTAGE_LIMIT))

    def switch_off(self) -> bool:
        self._select()
        before = bool(self._number("OUT"))
        self.link.tell("LAS:OUT 0")
        self.link.tell("LAS:LDI 0")
        if self._number("OUT"):
            raise InstrumentError(f"{self.link.name}: the output is still on after being switched off")
        return before


class ArroyoPhotodiode(_Channel):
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
        temp_c = None if condition & _SENSOR_FAULTS else self.link.ask("TEC:T?", temperature)
        if temp_c is None and condition & _ON:
            raise NoValue(f"{self.link.name}: its sensor is open or shorted")
        return OvenReading(temp_c, bool(condition & _ON), (condition & _TEC_ALARMS).bit_count())

    def setpoint_c(self) -> float:
        self._select()
        return self._number("SET:T")

    def set_temperature(self, temp_c: float, limit_c: float) -> None:
        self._select()
        mode = [] if self._condition() & _ON else ["MODE:T"]
        self._apply(*mode, f"LIM:THI {limit_c:g}", f"T {temp_c:g}")

    def start(self) -> None:
        self._select()
        self._apply("OUT 1")

    def stop(self) -> None:
        self._select()
        self.link.tell("TEC:OUT 0")
        if self._condition() & _ON:
            raise InstrumentError(f"{self.link.name}: still running after being stopped")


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
