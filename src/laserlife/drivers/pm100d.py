"""Thorlabs PM100D, PM101 and PM400 optical power meters."""

from laserlife.drivers.link import Dialect, InstrumentError
from laserlife.drivers.read_back import apply_scpi, scpi_errors
from laserlife.drivers.replies import number
from laserlife.drivers.roles import MeterSetup, Model, Port


class PM100D:
    def __init__(self, port: Port) -> None:
        self.link = port.link

    def configure(self, setup: MeterSetup) -> None:
        sensor = self.link.ask("SYST:SENS:IDN?", str).strip('"')
        if sensor.lower().startswith("no sensor"):
            raise InstrumentError(f"{self.link.name}: no sensor is plugged in")
        apply_scpi(
            self.link,
            f"SENS:CORR:WAV {setup.wavelength_nm:g}",
            "SENS:POW:UNIT W",
            "SENS:POW:RANG:AUTO ON",
            "SENS:AVER:COUN 1",
            "SENS:CORR:LOSS:INP:MAGN 0",  # an attenuation belongs in the plan's power_factor
            "SENS:POW:REF:STAT 0",
        )

    def light(self) -> float:
        return self.link.ask("MEAS:POW?", number) * 1e3


MODEL = Model({"meter": PM100D}, Dialect("*IDN?", r"^THORLABS,PM(10[01]|400)"), reading_s=0.01, errors=scpi_errors)
