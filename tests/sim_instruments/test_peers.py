"""Other people's drivers against our simulators: an independent check of the command vocabulary."""

import pytest
from wired import GENEROUS_S, Wired

VISA = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n", "timeout": 1000 * GENEROUS_S}


def pymeasure_2400(address):
    from pymeasure.instruments.keithley import Keithley2400

    smu = Keithley2400(address, **VISA)
    smu.source_mode = "current"
    smu.compliance_voltage = 3
    smu.source_current = 0.005
    smu.enable_source()
    volts = smu.voltage
    assert smu.measure_all()["current"] == pytest.approx(0.005, rel=0.01)
    smu.shutdown()
    assert smu.check_errors() == []
    smu.adapter.close()
    return volts


def pymeasure_2600(address):
    from pymeasure.instruments.keithley import Keithley2600

    smu = Keithley2600(address, **VISA)
    smu.ChA.source_mode = "current"
    smu.ChA.compliance_voltage = 3
    smu.ChA.source_current = 0.005
    smu.ChA.source_output = "ON"
    volts = smu.ChA.voltage
    smu.ChA.source_output = "OFF"
    assert smu.next_error[0] == 0
    smu.adapter.close()
    return volts


def qcodes_2400(address):
    from qcodes.instrument_drivers.Keithley import Keithley2400

    smu = Keithley2400("k2400", address, visalib="@py", timeout=GENEROUS_S)
    smu.mode("CURR")
    smu.compliancev(3)
    smu.curr(0.005)
    smu.output(1)
    volts = smu.volt()
    smu.output(0)
    smu.get_idn()
    smu.close()
    return volts


def qcodes_2600(address):
    from qcodes.instrument_drivers.Keithley import Keithley2602B

    smu = Keithley2602B("k2600", address, visalib="@py", timeout=GENEROUS_S)
    smu.smua.mode("current")
    smu.smua.limitv(3)
    smu.smua.curr(0.005)
    smu.smua.output("on")
    volts = smu.smua.volt()
    smu.smua.output("off")
    smu.get_idn()
    smu.close()
    return volts


def qcodes_b2900(address):
    from qcodes.instrument_drivers.Keysight import KeysightB2962A

    smu = KeysightB2962A("b2900", address, visalib="@py", timeout=GENEROUS_S)
    smu.ch1.source_mode("current")
    smu.ch1.voltage_limit(3)
    smu.ch1.source_current(0.005)
    smu.ch1.enable("on")
    volts = smu.ch1.voltage()
    smu.ch1.enable("off")
    smu.get_idn()
    smu.close()
    return volts


@pytest.mark.parametrize(
    ("model", "cycle"),
    [
        ("keithley2400", pymeasure_2400),
        ("keithley2600", pymeasure_2600),
        ("keithley2400", qcodes_2400),
        ("keithley2600", qcodes_2600),
        ("b2900", qcodes_b2900),
    ],
)
def test_a_source_and_measure_cycle(model, cycle):
    with Wired(model, over="socket") as wired:
        laser = wired.world.lasers["laser"]
        assert cycle(wired.address) == pytest.approx(laser.voltage_v(current_ma=5, temp_c=23), abs=1e-3)
        assert list(wired.sim.errors) == []
        assert not wired.sim.outputs[1].on
        assert laser.experience.most_ma == pytest.approx(5)


def test_pymeasure_reads_the_pm100d():
    from pymeasure.instruments.thorlabs import ThorlabsPM100USB

    with Wired("pm100d", over="socket") as wired:
        meter = ThorlabsPM100USB(wired.address, **VISA)
        meter.wavelength = 1310
        assert meter.power == pytest.approx(wired.world.sockets["laser"].light_mw(0) / 1e3, rel=1e-3)
        meter.adapter.close()
        assert list(wired.sim.errors) == []
