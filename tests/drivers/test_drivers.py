"""Drivers against replies from real instruments, and against the simulators."""

import re
from contextlib import contextmanager

import pytest

from laserlife.clock import VirtualClock
from laserlife.drivers import MODELS
from laserlife.drivers.espec import decode_monitor
from laserlife.drivers.keithley2400 import decode_reading
from laserlife.drivers.link import InstrumentError, Link, OutputOff, squeeze
from laserlife.drivers.roles import OvenReading, SourceReading, SourceSetup
from laserlife.sim_instruments.server import Server
from laserlife.sim_instruments.single import single_instrument


@contextmanager
def driven(name):
    clock, model = VirtualClock(0), MODELS[name]
    with Server(world := single_instrument(name, clock.elapsed)) as server:
        link = Link(name, server.address(name), model.dialect, clock, 5)
        yield model.driver(link), world.instruments[name], world, clock
        link.close()


@pytest.mark.parametrize(
    ("model", "identity"),
    [
        ("keithley2400", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1248014,C30   Mar 17 2006 09:29:29/A02  /K/J"),
        ("pm100d", "Thorlabs,PM100D,P0027168,2.7.0"),
        ("jdsu_sb", "JDS Uniphase, SB Switch, 2.00"),
    ],
)
def test_real_identities_match_their_own_model_only(model, identity):
    assert [name for name, m in MODELS.items() if re.search(m.dialect.identity_pattern, squeeze(identity))] == [model]


def test_real_replies():
    reply = "+6.486189E-01,+4.560000E-03,+9.910000E+37,+8.039714E+03,+3.482000E+04"
    assert decode_reading(reply) == SourceReading(pytest.approx(4.56), 0.6486189, False)
    assert [decode_reading(f"1,1,{status:E}").compliance for status in (8, 65536, 7)] == [True, True, False]
    for reply in ("24.1,100,CONSTANT,0", "24.1,,CONSTANT,0", "24.1,CONSTANT,0"):
        assert decode_monitor(reply) == OvenReading(24.1, True, 0)
    assert decode_monitor("-40.0,,STANDBY,2") == OvenReading(-40, False, 2)


def test_keithley2400():
    setup = SourceSetup(limit_ma=80, limit_v=2, four_wire=True, rear_terminals=True)
    with driven("keithley2400") as (source, sim, world, _):
        assert not source.state(setup).configured and [source.was_power_cycled() for _ in range(2)] == [True, False]
        source.configure(setup)
        assert source.state(setup).configured and (sim.terminals, sim.four_wire, sim.output) == ("REAR", True, False)
        with pytest.raises(OutputOff):
            source.set_current(1)
        source.switch_on()
        source.set_current(20)
        reading = source.measure()
        assert reading.current_ma == pytest.approx(20, abs=0.01)
        assert reading.voltage_v == pytest.approx(world.lasers["laser"].voltage_v(20, 23), abs=1e-3)
        with pytest.raises(InstrumentError, match="instead of 500"):  # the range is a limit in the instrument
            source.set_current(500)
        world.inject("open", "laser")
        reading = source.measure()
        assert reading.compliance and abs(reading.current_ma) < 0.01
        assert [source.switch_off(), source.switch_off(), sim.output] == [True, False, False]


def test_espec():
    with driven("espec") as (oven, sim, _, clock):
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
    with driven(name) as (meter, sim, world, _):
        meter.configure(1, 1310)
        assert meter.power_mw(1) == pytest.approx(world.lasers["laser"].operate(20, 23)[0], rel=0.01)
        assert not sim.errors
        with pytest.raises(InstrumentError, match="out of range"):
            meter.configure(1, 9000)


def test_the_switch_takes_time():
    with driven("jdsu_sb") as (switch, sim, _, clock):
        switch.select(7)
        assert not switch.settled()
        clock.sleep(1)
        assert switch.settled() and sim.position == 7
