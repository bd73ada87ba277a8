import pytest
from wired import Wired

from laserlife.drivers import InstrumentError, MeterSetup


@pytest.mark.parametrize("name", ["pm100d", "n774x"])
def test_meters_read_milliwatts_at_the_right_wavelength(name):
    with Wired(name) as wired:
        meter = wired.driver("meter", port=1)
        meter.configure(MeterSetup(wavelength_nm=1310, full_scale=20))
        light_mw, _ = wired.world.lasers["laser"].operate(current_ma=20, temp_c=23)
        assert meter.light() == pytest.approx(light_mw, rel=0.01)
        assert not wired.sim.errors
        with pytest.raises(InstrumentError, match="out of range"):
            meter.configure(MeterSetup(wavelength_nm=9000, full_scale=20))
