"""Drivers against replies from real instruments, and against the simulators."""

import re
from dataclasses import replace

import pytest
from wired import SETUP, Wired

from laserlife.drivers import InstrumentError, MeterSetup, OutputOff, OvenReading, SourceReading
from laserlife.drivers.catalogue import MODELS
from laserlife.drivers.espec import decode_monitor
from laserlife.drivers.keithley2400 import decode_reading
from laserlife.drivers.link import squeeze


@pytest.mark.parametrize(
    ("model", "identity"),
    [
        ("keithley2400", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1248014,C30   Mar 17 2006 09:29:29/A02  /K/J"),
        ("keithley2600", "Keithley Instruments Inc., Model 2614B, 4071436, 3.2.2"),
        ("b2900", "Keysight Technologies,B2902A,MY51143745,3.4.2011.5100"),
        ("watlow_f4t", '"Watlow Electric","F4T1L4EAA1H1AAA",38505,"4.08"'),
        ("34970a", "HEWLETT-PACKARD,34970A,0,13-2-2"),
        ("34970a", "Agilent Technologies,34972A,MY49008476,1.17-1.12-02-02"),
        ("pm100d", "Thorlabs,PM100D,P0027168,2.7.0"),
        ("jdsu_sb", "JDS Uniphase, SB Switch, 2.00"),
    ],
)
def test_real_identities_match_their_own_model_only(model, identity):
    patterns = {name: m.dialect.identity_pattern for name, m in MODELS.items() if m.dialect.identity_pattern}
    assert [name for name, pattern in patterns.items() if re.search(pattern, squeeze(identity))] == [model]


def test_real_replies():
    reply = "+6.486189E-01,+4.560000E-03,+9.910000E+37,+8.039714E+03,+3.482000E+04"
    assert decode_reading(reply) == SourceReading(pytest.approx(4.56), 0.6486189, False)
    assert [decode_reading(f"1,1,{status:E}").compliance for status in (8, 65536, 7)] == [True, True, False]
    for reply in ("24.1,100,CONSTANT,0", "24.1,,CONSTANT,0", "24.1,CONSTANT,0"):
        assert decode_monitor(reply) == OvenReading(24.1, True, 0)
    assert decode_monitor("-40.0,,STANDBY,2") == OvenReading(-40, False, 2)


def test_keithley2400():
    with Wired("keithley2400") as wired:
        source = wired.driver("source", replace(SETUP, four_wire=True, rear_terminals=True))
        sim, world = wired.sim.output, wired.world
        assert not source.state().configured and [source.was_power_cycled() for _ in range(2)] == [True, False]
        source.configure()
        assert source.state().configured and (sim.terminals, sim.four_wire, sim.on) == ("REAR", True, False)
        with pytest.raises(OutputOff):
            source.set_level(1)
        source.switch_on()
        source.set_level(20)
        reading = source.measure()
        assert reading.current_ma == pytest.approx(20, abs=0.01)
        assert reading.voltage_v == pytest.approx(world.lasers["laser"].voltage_v(20, 23), abs=1e-3)
        with pytest.raises(InstrumentError, match="instead of 500"):  # the range is a limit in the instrument
            source.set_level(500)
        world.inject("open", "laser")
        reading = source.measure()
        assert reading.compliance and abs(reading.current_ma) < 0.01
        assert [source.switch_off(), source.switch_off(), sim.on] == [True, False, False]


def test_espec():
    with Wired("espec") as wired:
        oven, sim, clock = wired.driver("oven"), wired.sim, wired.clock
        oven.set_temperature(-40, 60)
        oven.start()
        assert clock.elapsed() == pytest.approx(0.2 + 0.2 + 0.5)  # it was given time after each command
        clock.sleep(3600)
        assert oven.read() == OvenReading(pytest.approx(-40, abs=1), True, 0)
        assert (oven.setpoint_c(), sim.chamber.high_c) == (-40, 60)
        sim.panel_locked = True
        with pytest.raises(InstrumentError, match="PROTECT ON"):
            oven.stop()


@pytest.mark.parametrize("name", ["pm100d", "n774x"])
def test_meters_read_milliwatts_at_the_right_wavelength(name):
    with Wired(name) as wired:
        meter, sim, world = wired.driver("meter", port=1), wired.sim, wired.world
        meter.configure(MeterSetup(1310, 20))
        assert meter.light() == pytest.approx(world.lasers["laser"].operate(20, 23)[0], rel=0.01)
        assert not sim.errors
        with pytest.raises(InstrumentError, match="out of range"):
            meter.configure(MeterSetup(9000, 20))


@pytest.mark.parametrize("name", ["keithley2600", "b2900"])
def test_both_channels_learn_of_one_power_cycle(name):
    with Wired(name) as wired:
        sources = [wired.driver("source", SETUP, port=k) for k in (1, 2)]
        for source in sources:
            source.configure()
        wired.link.close()
        wired.world.inject("power_cycle", name)
        assert [source.was_power_cycled() for source in sources * 2] == [True, True, False, False]
