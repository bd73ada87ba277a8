"""Watlow F4T chamber controller, by SCPI. Users spell the short forms differently, so long forms are sent.

It has no command that stops every chamber. Stopping means a setpoint of room temperature, and
switching off the event output that the plan names, if any.
"""

from typing import Any

from laserlife.drivers.link import Dialect, InstrumentError
from laserlife.drivers.replies import number, temperature, word
from laserlife.drivers.roles import IDLE_C, Model, OvenReading, Port


class WatlowF4T:
    def __init__(self, port: Port) -> None:
        self.link = port.link
        self._output = port.options.get("output")
        self._is_cascade = port.options.get("cascade", False)
        self._loop = f":SOURCE:{'CASCADE' if self._is_cascade else 'CLOOP'}{port.number or 1}"
        # A cascade holds its outer sensor, that of the parts, at the setpoint.
        self._measured = f"{self._loop}:OUTER:PVALUE?" if self._is_cascade else f"{self._loop}:PVALUE?"

    def read(self) -> OvenReading:
        self._use_celsius()
        temp_c = self.link.ask(self._measured, temperature)
        return OvenReading(temp_c, running=True, alarms=0)

    def setpoint_c(self) -> float:
        self._use_celsius()
        return self.link.ask(f"{self._loop}:SPOINT?", number)

    def set_temperature(self, temp_c: float, limit_c: float) -> None:
        self._use_celsius()
        if not self._is_cascade:  # a ramp that was left on could make every move take days
            self.link.tell(f"{self._loop}:RACTION OFF")
        self.link.tell(f"{self._loop}:SPOINT {temp_c:.1f}")

    def start(self) -> None:
        if self._output:
            self.link.tell(f":OUTPUT{self._output:d}:STATE ON")

    def stop(self) -> None:
        self.set_temperature(IDLE_C, limit_c=IDLE_C)
        if self._output:
            self.link.tell(f":OUTPUT{self._output:d}:STATE OFF")
        if abs(self.setpoint_c() - IDLE_C) > 0.1:
            raise InstrumentError(f"{self.link.name}: the setpoint of {IDLE_C:g} °C does not read back")

    def _use_celsius(self) -> None:
        """Make it speak °C. Its network port has a unit of its own, whatever the panel shows."""
        for _ in range(2):
            if self.link.ask(":UNIT:TEMPERATURE?", lambda reply: word(reply, "C", "F")) == "C":
                return
            self.link.tell(":UNIT:TEMPERATURE C")
        raise InstrumentError(f"{self.link.name}: it will not work in °C")


def _check_event_output(value: Any) -> None:
    if type(value) is not int or not 1 <= value <= 8:
        raise ValueError("Give the number, 1 to 8, of the event output that switches the chamber on.")


def _check_cascade(value: Any) -> None:
    if not isinstance(value, bool):
        raise ValueError("Give true for a chamber with cascade control, or false.")


MODEL = Model(
    {"oven": WatlowF4T},
    Dialect("*IDN?", r"^WATLOW.*,F4T", setting_pause_s=1.0, stray_lines=True),
    ports=(1, 2, 3, 4),
    caution="limits.temp_c cannot be set in it, so set the chamber's own over-temperature cut-out",
    options={"output": _check_event_output, "cascade": _check_cascade},
)
