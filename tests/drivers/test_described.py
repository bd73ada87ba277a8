import pytest
from transcript import scripted

from laserlife.drivers import MeterSetup


def test_a_meter_fills_in_its_commands():
    options = {"setup": ["PM:CHAN {port}", "PM:L {nm}"], "measure_power": "PM:CHAN {port};PM:P?", "unit": "dBm"}
    script = """PM:CHAN 2
        PM:L 1310
        PM:CHAN 2;PM:P? -> -3.0103"""
    with scripted("scpi_meter", "meter", script, port=2, options=options) as meter:
        meter.configure(MeterSetup(wavelength_nm=1310, full_scale=10))
        assert meter.light() == pytest.approx(0.5, rel=1e-4)
