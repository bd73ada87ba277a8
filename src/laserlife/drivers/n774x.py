"""Keysight N774x multi-port optical power meter. Experimental: its identity and error texts are unconfirmed."""

from laserlife.drivers.link import Dialect
from laserlife.drivers.read_back import apply_scpi, scpi_errors
from laserlife.drivers.replies import number
from laserlife.drivers.roles import MeterSetup, Model, Port


class N774x:
    def __init__(self, port: Port) -> None:
        self.link = port.link
        self._port = port.number

    def configure(self, setup: MeterSetup) -> None:
        apply_scpi(
            self.link,
            f"SENS{self._port}:POW:UNIT 1",  # watts
            f"SENS{self._port}:POW:WAV {setup.wavelength_nm:g}nm",  # without the unit it would be metres
            f"SENS{self._port}:POW:RANG:AUTO 1",
            f"SENS{self._port}:POW:ATIM 0.1",
            f"SENS{self._port}:CORR 0",  # an attenuation belongs in the plan's power_factor
            f"SENS{self._port}:POW:REF:STAT 0",
        )

    def light(self) -> float:
        return self.link.ask(f"READ{self._port}:POW?", number) * 1e3


MODEL = Model(
    {"meter": N774x},
    Dialect("*IDN?", r"N774\d"),
    ports=range(1, 9),
    needs_port=True,
    reading_s=0.1,
    errors=scpi_errors,
)
