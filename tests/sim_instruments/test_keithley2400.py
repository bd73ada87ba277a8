import pytest
from wired import talk_to


def test_it_will_not_read_with_its_output_off():
    say = talk_to("keithley2400")
    assert say(":READ?") is None
    assert say(":SYST:ERR?").startswith("803")


def test_measuring_switches_on_and_a_reset_switches_off():
    say = talk_to("keithley2400")
    say(":SOUR:FUNC CURR;:SOUR:CURR 0.05;:SENS:VOLT:PROT 1.2")
    volts, amps, ohms, _, status = map(float, say(":MEAS:VOLT?").split(","))
    assert say(":OUTP?") == "1"
    assert volts == pytest.approx(1.2, abs=1e-3)
    assert amps < 0.03
    assert ohms == 9.91e37
    assert int(status) & 8  # compliance
    say("*RST")
    assert say(":OUTP?;:SOUR:FUNC?;:SENS:VOLT:PROT?") == "0;VOLT;+2.100000E+01"
