"""Optical power meters: the Thorlabs PM100D and the Keysight N774x."""

import random
import re
from dataclasses import dataclass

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
_ATTENUATION = ":CORRection[:LOSS][:INPut][:MAGNitude]"
_REFERENCE_MW = 1.0
_SAMPLE_S = 0.003
_TOO_SLOW_S = 5.0
"""A reading that is averaged for this long misses any usual deadline, so it is not sent."""
_N774X_PORTS = range(1, 9)
_N774X_OVERFLOW = 3.40282347e38


@dataclass
class _Kept:
    """The settings of one port that only scale or slow its readings."""

    attenuation_db: float = 0.0
    relative: bool = False
    averaging_s: float = 0.1


def _to_db(text: str) -> float:
    return to_number(text.upper().removesuffix("DB"), -60, 60)


class SimMeter(ScpiInstrument):
    """A meter whose photodiode responds in proportion to the wavelength, so that a wrong setting reads wrong."""

    no_error = '+0,"No error"'

    def reading(self, port: int, set_nm: float, in_watts: bool, *, kept: _Kept) -> float:
        """The power at a port, in W or else in dBm."""
        power_mw = self.inputs.get(port, darkness)(self.now_s) * self.gain * self.true_nm.get(port, _USUAL_NM) / set_nm
        power_mw = power_mw * 10 ** (kept.attenuation_db / 10) - kept.relative * _REFERENCE_MW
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
        self.setting(f"[:SENSe]{_ATTENUATION}", "attenuation_db", _to_db, owner=lambda: self.kept)
        self.setting("[:SENSe]:POWer[:DC]:REFerence:STATe", "relative", to_switch, owner=lambda: self.kept)
        self.on(":SYSTem:SENSor:IDN?", self._sensor)
        self.on(":CONFigure[:SCALar][:POWer]", lambda _: None)
        self.on(":MEASure[:SCALar][:POWer]?", self._read)
        self.on(":READ?", self._read)

    def reset(self, now_s: float) -> None:
        self.set_nm = 635.0
        self.unit = "W"
        self.auto_range = True
        self.averages = 1
        self.kept = _Kept()

    def left_behind(self, rng: random.Random) -> list[str]:
        return [
            f"SENS:CORR {rng.uniform(-20, 20):.1f}",
            "SENS:AVER:COUN 5000",
            "SENS:POW:REF:STAT ON",
            "SENS:POW:UNIT DBM;:SENS:POW:RANG:AUTO OFF",
        ]

    def _wavelength(self, text: str) -> str:
        """The wavelength that is set or, after `MIN` or `MAX`, the end of its span."""
        wavelength_nm = to_number(text, _SHORTEST_NM, _LONGEST_NM) if text else self.set_nm
        return f"{wavelength_nm:.6E}"

    def _sensor(self, _: str) -> str:
        return "S155C,0,01-Jan-2026,1,18,33" if self.sensor_plugged else "no sensor,0,0,0,0,0"

    def _read(self, _: str) -> str | None:
        if self.averages * _SAMPLE_S >= _TOO_SLOW_S:
            return None
        if self.overflowed() or not self.sensor_plugged or not self.auto_range:
            return "9.9E37"
        reading = self.reading(port=1, set_nm=self.set_nm, in_watts=self.unit == "W", kept=self.kept)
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
        self.setting(f":SENSe#{_ATTENUATION}", "attenuation_db", _to_db, owner=self._kept)
        self.setting(power + ":REFerence:STATe", "relative", to_switch, owner=self._kept)
        self.setting(power + ":ATIMe", "averaging_s", between(1e-6, 10), owner=self._kept)
        self.on(":READ#[:SCALar]:POWer[:DC]?", self._read)

    def reset(self, now_s: float) -> None:
        self.in_watts = dict.fromkeys(_N774X_PORTS, False)
        self.set_nm = dict.fromkeys(_N774X_PORTS, 1550.0)
        self.auto_range = dict.fromkeys(_N774X_PORTS, True)
        self.kept = {port: _Kept() for port in _N774X_PORTS}

    def left_behind(self, rng: random.Random) -> list[str]:
        settings = (f"CORR {rng.uniform(-20, 20):.1f}DB", "POW:ATIM 10", "POW:REF:STAT 1", "POW:RANG:AUTO 0")
        return [f"SENS{port}:{setting}" for port in _N774X_PORTS for setting in settings]

    def _kept(self, port: int) -> _Kept:
        return self.kept[self._port(port)]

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

    def _read(self, _: str, port: int) -> str | None:
        if self._kept(port).averaging_s >= _TOO_SLOW_S:
            return None
        reading = self.reading(port, self.set_nm[port], self.in_watts[port], kept=self.kept[port])
        return _wide(_N774X_OVERFLOW if self.overflowed() or not self.auto_range[port] else reading)


def _wide(value: float) -> str:
    """A number with three exponent digits, as Keysight prints it."""
    return re.sub(r"E([+-])", r"E\g<1>0", f"{value:+.8E}")
