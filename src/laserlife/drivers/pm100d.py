"""Thorlabs PM100D optical power meter."""

from laserlife.drivers.link import Dialect, InstrumentError, Link
from laserlife.drivers.replies import apply_scpi, number

DIALECT = Dialect("*IDN?", r"^THORLABS,PM100")


class PM100D:
    def __init__(self, link: Link) -> None:
        self.link = link

    def configure(self, port: int, wavelength_nm: float) -> None:
        if self.link.ask("SYST:SENS:IDN?", str).strip('"').lower().startswith("no sensor"):
            raise InstrumentError(f"{self.link.name}: no sensor is plugged in")
        apply_scpi(self.link, f"SENS:CORR:WAV {wavelength_nm:g}", "SENS:POW:UNIT W", "SENS:POW:RANG:AUTO ON")

    def power_mw(self, port: int) -> float:
        return self.link.ask("MEAS:POW?", number) * 1e3
