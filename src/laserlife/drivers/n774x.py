"""Keysight N774x multi-port optical power meter. Experimental: its identity and error texts are unconfirmed."""

from laserlife.drivers.link import Dialect, Link
from laserlife.drivers.replies import apply_scpi, number

DIALECT = Dialect("*IDN?", r"N774\d")


class N774x:
    def __init__(self, link: Link) -> None:
        self.link = link

    def configure(self, port: int, wavelength_nm: float) -> None:
        apply_scpi(
            self.link,
            f"SENS{port}:POW:UNIT 1",
            f"SENS{port}:POW:WAV {wavelength_nm:g}nm",  # without the unit it would be metres
            f"SENS{port}:POW:RANG:AUTO 1",
        )

    def power_mw(self, port: int) -> float:
        return self.link.ask(f"READ{port}:POW?", number) * 1e3
