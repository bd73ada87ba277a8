"""Optical power meters: the Thorlabs PM100D and the Keysight N774x."""

import random
import re

from laserlife.sim_instruments.instrument import darkness, to_dbm
from laserlife.sim_instruments.scpi import (
    ScpiInstrument,
    between,
    choice,
    to_choice,
    to_number,
    to_switch,
    valid_suffix,
    whole_between,
)

_SHORTEST_NM = 200
_LONGEST_NM = 3000
_USUAL_NM = 1310
_N774X_PORTS = range(1, 9)
_N774X_OVERFLOW = 3.40282347e38


class SimMeter(ScpiInstrument):
    """A meter whose photodiode responds in proportion to the wavelength, so that a wrong setting reads wrong."""

    no_error = '+0,"No error"'

    def reading(self, port: int, set_nm: float, in_watts: bool) -> float:
        """The power at a port, in W or else in dBm."""
        power_mw = self.inputs.get(port, darkness)(self.now_s) * self.gain * self.true_nm.get(port, _USUAL_NM) / set_nm
        return power_mw / 1e3 if in_watts else to_dbm(power_mw)


class SimPM100D(SimMeter):
    def __init__(self, name: str, rng: random.Random) -> None:
        super().__init__(name, rng, "Thorlabs,PM100D,{serial},2.7.0")
        self.sensor_plugged = True
        self.reset(0.0)
        wavelength = "[:SENSe]:CORRection:WAVelength"
        self.on(wavelength + "?", self._wavelength)
        self.setting(wavelength, "set_nm", between(_SHORTEST_NM, _LONGEST_NM))
        self.setting("[:SENSe]:POWer[:DC]:UNIT", "unit", choice("W", "DBM"))
        self.setting("[:SENSe]:POWer[:DC]:RANGe:AUTO", "auto_range", to_switch)
        self.setting("[:SENSe]:AVERage[:COUNt]", "averages", whole_between(1, 10_000))
        self.on(":SYSTem:SENSor:IDN?", self._sensor)
        self.on(":CONFigure[:SCALar][:POWer]", lambda _: None)
        self.on(":MEASure[:SCALar][:POWer]?", self._read)
        self.on(":READ?", self._read)

    def reset(self, now_s: float) -> None:
        self.set_nm = 635.0
        self.unit = "W"
        self.auto_range = True
        self.averages = 1

    def _wavelength(self, text: str) -> str:
        """The wavelength that is set or, after `MIN` or `MAX`, the end of its span."""
        wavelength_nm = to_number(text, _SHORTEST_NM, _LONGEST_NM) if text else self.set_nm
        return f"{wavelength_nm:.6E}"

    def _sensor(self, _: str) -> str:
        return "S155C,0,01-Jan-2026,1,18,33" if self.sensor_plugged else "no sensor,0,0,0,0,0"

    def _read(self, _: str) -> str:
        if self.overflowed() or not self.sensor_plugged:
            return "9.9E37"
        reading = self.reading(port=1, set_nm=self.set_nm, in_watts=self.unit == "W")
        return f"{reading:.8E}"


class SimN774x(SimMeter):
    def __init__(self, name: str, rng: random.Random) -> None:
        super().__init__(name, rng, "Keysight Technologies,N7745C,{serial},V1.0")
        self.reset(0.0)
        power = ":SENSe#:POWer"
        self.on(power + ":UNIT", self._set_unit)
        self.on(power + ":UNIT?", lambda _, port: f"+{self.in_watts[self._port(port)]:d}")
        self.on(power + ":WAVelength", self._set_wavelength)
        self.on(power + ":WAVelength?", lambda _, port: _wide(self.set_nm[self._port(port)] * 1e-9))
        self.on(power + ":RANGe:AUTO", self._set_auto_range)
        self.on(":READ#[:SCALar]:POWer[:DC]?", self._read)

    def reset(self, now_s: float) -> None:
        self.in_watts = dict.fromkeys(_N774X_PORTS, False)
        self.set_nm = dict.fromkeys(_N774X_PORTS, 1550.0)
        self.auto_range = dict.fromkeys(_N774X_PORTS, True)

    def _port(self, port: int) -> int:
        return valid_suffix(port, _N774X_PORTS)

    def _set_unit(self, text: str, port: int) -> None:
        self.in_watts[self._port(port)] = to_choice(text, "1", "Watt", "0", "DBM") in ("1", "W")

    def _set_auto_range(self, text: str, port: int) -> None:
        self.auto_range[self._port(port)] = to_switch(text)

    def _set_wavelength(self, text: str, port: int) -> None:
        """Without a unit, the number is in metres."""
        text = text.upper()
        per_nm = 1.0 if text.endswith("NM") else 1e-9
        wavelength = to_number(text.removesuffix("NM"), _SHORTEST_NM * per_nm, _LONGEST_NM * per_nm)
        self.set_nm[self._port(port)] = wavelength / per_nm

    def _read(self, _: str, port: int) -> str:
        reading = self.reading(self._port(port), self.set_nm[port], self.in_watts[port])
        return _wide(_N774X_OVERFLOW if self.overflowed() else reading)


def _wide(value: float) -> str:
    """A number with three exponent digits, as Keysight prints it."""
    return re.sub(r"E([+-])", r"E\g<1>0", f"{value:+.8E}")
