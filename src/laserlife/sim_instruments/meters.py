"""Optical power meters: the Thorlabs PM100D and the Keysight N774x."""

import math
import random
import re

from laserlife.sim_instruments.instrument import darkness
from laserlife.sim_instruments.scpi import ScpiError, ScpiInstrument, to_choice, to_number, to_switch


class SimMeter(ScpiInstrument):
    def reading(self, port: int, set_nm: float, in_watts: bool) -> float:
        power_mw = self.inputs.get(port, darkness)(self.now_s) * self.gain * self.true_nm.get(port, 1310) / set_nm
        return power_mw / 1e3 if in_watts else 10 * math.log10(max(power_mw, 1e-9))


class SimPM100D(SimMeter):
    no_error = '+0,"No error"'

    def __init__(self, name: str, rng: random.Random) -> None:
        super().__init__(name, rng, "Thorlabs,PM100D,{serial},2.7.0")
        self.sensor_plugged = True
        self.reset(0.0)
        wavelength = "[:SENSe]:CORRection:WAVelength"
        self.on(wavelength + "?", lambda text: f"{to_number(text, 200, 3000) if text else self.set_nm:.6E}")
        self.setting(wavelength, "set_nm", lambda text: to_number(text, 200, 3000))
        self.setting("[:SENSe]:POWer[:DC]:UNIT", "unit", lambda text: to_choice(text, "W", "DBM"))
        self.setting("[:SENSe]:POWer[:DC]:RANGe:AUTO", "auto_range", to_switch)
        self.setting("[:SENSe]:AVERage[:COUNt]", "averages", lambda text: int(to_number(text, 1, 10_000)))
        self.on(":SYSTem:SENSor:IDN?", self._sensor)
        self.on(":CONFigure[:SCALar][:POWer]", lambda _: None)
        self.on(":MEASure[:SCALar][:POWer]?", self._read)
        self.on(":READ?", self._read)

    def reset(self, now_s: float) -> None:
        self.set_nm, self.unit, self.auto_range, self.averages = 635.0, "W", True, 1

    def _sensor(self, _: str) -> str:
        return "S155C,0,01-Jan-2026,1,18,33" if self.sensor_plugged else "no sensor,0,0,0,0,0"

    def _read(self, _: str) -> str:
        if self.overflowed() or not self.sensor_plugged:
            return "9.9E37"
        return f"{self.reading(1, self.set_nm, self.unit == 'W'):.8E}"


class SimN774x(SimMeter):
    no_error = '+0,"No error"'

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
        self.in_watts = dict.fromkeys(range(1, 9), False)
        self.set_nm = dict.fromkeys(range(1, 9), 1550.0)
        self.auto_range = dict.fromkeys(range(1, 9), True)

    def _port(self, port: int) -> int:
        if port not in self.set_nm:
            raise ScpiError(-114, "Header suffix out of range")
        return port

    def _set_unit(self, text: str, port: int) -> None:
        self.in_watts[self._port(port)] = to_choice(text, "1", "Watt", "0", "DBM") in ("1", "W")

    def _set_auto_range(self, text: str, port: int) -> None:
        self.auto_range[self._port(port)] = to_switch(text)

    def _set_wavelength(self, text: str, port: int) -> None:
        value = text.upper().removesuffix("NM")
        per_nm = 1.0 if value != text.upper() else 1e-9
        self.set_nm[self._port(port)] = to_number(value, 200 * per_nm, 3000 * per_nm) / per_nm

    def _read(self, _: str, port: int) -> str:
        reading = self.reading(self._port(port), self.set_nm[port], self.in_watts[port])
        return _wide(3.40282347e38 if self.overflowed() else reading)


def _wide(value: float) -> str:
    """Keysight prints three exponent digits."""
    return re.sub(r"E([+-])", r"E\g<1>0", f"{value:+.8E}")
