from dataclasses import replace

import pytest
from wired import SETUP, Wired

from laserlife.drivers import InstrumentError, OutputOff, SourceReading
from laserlife.drivers.keithley2400 import decode_reading


def test_a_real_reply():
    reply = "+6.486189E-01,+4.560000E-03,+9.910000E+37,+8.039714E+03,+3.482000E+04"
    assert decode_reading(reply) == SourceReading(pytest.approx(4.56), 0.6486189, compliance=False)


@pytest.mark.parametrize(("status", "compliance"), [(8, True), (65536, True), (7, False)])
def test_both_compliance_bits_count(status, compliance):
    assert decode_reading(f"1,1,{status:E}").compliance is compliance


def test_it_is_set_up_with_its_output_off():
    with Wired("keithley2400") as wired:
        source = wired.driver("source", replace(SETUP, four_wire=True, rear_terminals=True))
        assert not source.state().configured
        assert source.was_power_cycled()
        assert not source.was_power_cycled()
        source.configure()
        assert source.state().configured
        output = wired.sim.output
        assert (output.terminals, output.four_wire, output.on) == ("REAR", True, False)
        with pytest.raises(OutputOff):
            source.set_level(1)


def test_it_drives_a_laser_and_sees_it_open():
    with Wired("keithley2400") as wired:
        source = wired.driver("source", SETUP)
        source.configure()
        source.switch_on()
        source.set_level(20)
        reading = source.measure()
        assert reading.current_ma == pytest.approx(20, abs=0.01)
        assert reading.voltage_v == pytest.approx(wired.world.lasers["laser"].voltage_v(20, temp_c=23), abs=1e-3)
        with pytest.raises(InstrumentError, match="instead of 500"):  # the range is a limit in the instrument
            source.set_level(500)

        wired.world.inject("open", "laser")
        reading = source.measure()
        assert reading.compliance
        assert abs(reading.current_ma) < 0.01
        assert source.switch_off() is True
        assert source.switch_off() is False
        assert not wired.sim.output.on
