"""An oven without an interface. What would be a command becomes a request to a person."""

from laserlife.bench.control.alarms import command
from laserlife.bench.control.context import Context
from laserlife.drivers.roles import OvenReading
from laserlife.runs.codes import AlarmCode
from laserlife.runs.state import OvenState


class ManualOven:
    def __init__(self, context: Context, state: OvenState, has_thermocouple: bool) -> None:
        self._alarms = context.alarms
        self._state = state
        self._has_thermocouple = has_thermocouple

    def read(self) -> OvenReading:
        if self._state.arrived:
            self._alarms.clear(AlarmCode.MANUAL, self._state.name)
        return OvenReading(None, True, 0)

    def setpoint_c(self) -> float:
        return self._state.target_c or 0.0

    def set_temperature(self, temp_c: float, limit_c: float) -> None:
        name = self._state.name
        then = (
            "The test goes on by itself once its thermocouple agrees"
            if self._has_thermocouple
            else f"When it has got there, run {command('resume', name)}"
        )
        self._alarms.clear(AlarmCode.MANUAL, self._state.name)
        message = f"Set {name} to {temp_c:g} °C by hand; its lasers carry no current. {then}."
        self._alarms.sound(AlarmCode.MANUAL, message, about=name)

    def doubt(self, why: str) -> None:
        """Withdraw an operator's confirmation of its temperature, and ask for it again."""
        state = self._state
        state.vouched = False
        state.arrived = False
        message = (
            f"{state.name} may have cooled, since {why}, and its lasers are to carry no current. See that it is at"
            f" {state.target_c:g} °C, then run {command('resume', state.name)}."
        )
        self._alarms.clear(AlarmCode.MANUAL, state.name)
        self._alarms.sound(AlarmCode.MANUAL, message, about=state.name)

    def start(self) -> None:
        """The request to set it covers that."""

    def stop(self) -> None:
        name = self._state.name
        self._alarms.sound(AlarmCode.MANUAL, f"Switch {name} off by hand.", about=name, until_ack=True)
