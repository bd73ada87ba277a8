"""What another program leaves in an instrument, and the models and lines that differ from the usual one."""

import random
from dataclasses import replace

import pytest
from wired import SETUP, Wired, needs_pty, talk_to

from laserlife.bench.rack.rack import open_rack
from laserlife.clock import VirtualClock
from laserlife.drivers import InstrumentError, MeterSetup
from laserlife.drivers.catalogue import MODELS
from laserlife.drivers.link import squeeze
from laserlife.plan.sections import Instrument
from laserlife.sim_instruments.watlow_f4t import SimWatlowF4T


def leave(wired, *lines):
    for line in lines:
        wired.world.handle(wired.sim, line)
    assert not getattr(wired.sim, "errors", ())


def lit(wired, level_ma, port=None):
    source = wired.driver("source", SETUP, port=port)
    source.configure()
    source.switch_on()
    source.set_level(level_ma)
    return source


@pytest.mark.parametrize("name", ["keithley2400", "keithley2600", "b2900"])
def test_an_output_that_is_on_is_never_set_up_afresh(name):
    with Wired(name) as wired:
        source = lit(wired, 20)
        with pytest.raises(InstrumentError, match="its output is on"):
            source.configure()
        assert wired.sim.outputs[1].circuit.current_ma == pytest.approx(20)


@pytest.mark.parametrize("name", ["keithley2600", "b2900"])
def test_setting_one_channel_up_leaves_the_stress_on_the_other(name):
    with Wired(name) as wired:
        stressed = lit(wired, 20, port=1)
        lit(wired, 5, port=2).switch_off()
        wired.driver("meter", port=2).configure(MeterSetup(1310, full_scale=5))
        assert stressed.measure().current_ma == pytest.approx(20, abs=0.05)
        assert len(wired.sim.outputs[1].switched_on_s) == 1


@pytest.mark.parametrize("left", [":SOUR:CLE:AUTO ON", ":ARM:COUN 3", ":FORM:DATA SREAL", ":ARM:SOUR BUS"])
def test_a_2400_reads_and_stays_on_whatever_was_left(left):
    with Wired("keithley2400") as wired:
        leave(wired, left)
        assert lit(wired, 20).measure().current_ma == pytest.approx(20, abs=0.05)
        assert wired.sim.output.on


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("keithley2400", ":SOUR:CURR:RANG 1;:SOUR:LIST:CURR 0.15;:SOUR:CURR:MODE LIST"),
        ("keithley2400", ":SOUR:CLE:AUTO ON"),
        ("keithley2400", ":FORM:ELEM VOLT,CURR,TIME"),
        ("keithley2400", ":FORM:DATA SREAL;:ARM:SOUR BUS;:TRIG:COUN 4"),
        ("keithley2600", "smua.measure.rel.levelv = 0.5 smua.measure.rel.enablev = smua.REL_ON"),
        ("keithley2600", "smua.measure.rangev = 0.1"),
        ("b2900", ":SENS:VOLT:RANG:AUTO 0;:FORM:DATA REAL,32;:SENS:FUNC:OFF:ALL"),
    ],
)
def test_an_adopted_stress_is_read_truly_and_left_as_it_is(name, left):
    with Wired(name) as wired:
        before = lit(wired, 20).measure()
        wired.link.close()
        leave(wired, left)
        adopted = wired.driver("source", SETUP)
        assert adopted.state().configured
        after = adopted.measure()
        assert (after.current_ma, after.voltage_v) == pytest.approx((20, before.voltage_v), rel=0.01)
        assert not after.compliance and adopted.state().on and len(wired.sim.outputs[1].switched_on_s) == 1
        assert wired.world.lasers["laser"].experience.most_ma == pytest.approx(20)


@pytest.mark.parametrize(("name", "left"), [("keithley2600", "smua.sense = 1"), ("b2900", ":SENS:REM 1")])
def test_a_change_to_four_wires_under_stress_is_noticed(name, left):
    with Wired(name) as wired:
        source = lit(wired, 20)
        leave(wired, left)
        assert not source.state().configured


def test_the_simulated_2400_stalls_at_the_top_of_its_range_and_jumps_at_a_reading():
    with Wired("keithley2400") as wired:
        leave(wired, ":SOUR:FUNC CURR", ":SENS:VOLT:PROT 2", ":OUTP ON", ":READ?", ":SOUR:CURR 0.02")
        assert wired.sim.output.circuit.current_ma < 1
        leave(wired, ":READ?")
        assert wired.sim.output.circuit.current_ma == pytest.approx(20)


def test_a_ramp_on_a_2400_follows_without_readings():
    with Wired("keithley2400") as wired:
        source = lit(wired, 0)
        source.measure()
        for level_ma in (5, 10, 15):
            source.set_level(level_ma)
            assert wired.sim.output.circuit.current_ma == pytest.approx(level_ma)


def test_a_2400_with_old_firmware_has_its_interlock():
    with Wired("keithley2400", old_firmware=True) as wired:
        source = lit(wired, 20)
        assert source.state().configured and source.state().interlock_closed
        wired.sim.output.set_door(0.0, is_open=True)
        assert not source.state().on and not source.state().interlock_closed


@pytest.mark.parametrize(
    ("name", "limit_ma", "limit_v", "can"),
    [
        ("keithley2400", 2000, 3, False),
        ("keithley2420", 2000, 3, True),
        ("keithley2420", 2000, 30, False),
        ("keithley2425", 1000, 100, True),
        ("keithley2440", 5000, 10, True),
        ("keithley2440", 5000, 20, False),
        ("keithley2410", 100, 100, False),
    ],
)
def test_each_sibling_has_its_own_envelope(name, limit_ma, limit_v, can):
    setup = replace(SETUP, limit_ma=limit_ma, limit_v=limit_v)
    assert (setup.beyond(MODELS[name].envelope) is None) == can
    with Wired(name) as wired:
        source = wired.driver("source", setup)
        if can:
            source.configure()
            assert source.state().configured
        else:
            with pytest.raises(InstrumentError, match="this instrument gives"):
                source.configure()


@pytest.mark.parametrize(
    ("model", "identity", "accepted"),
    [
        ("keithley2400", "KEITHLEY INSTRUMENTS INC.,MODEL 2420,1,C30", True),
        ("keithley2440", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1,C30", False),
        ("keithley2400", "KEITHLEY INSTRUMENTS,MODEL 2450,1,1.7", False),
        *[("keithley2600", f"Keithley Instruments Inc., Model {n}A, 1, 2.2.6", True) for n in (2602, 2612, 2636)],
        ("pm100d", "Thorlabs,PM101,M1,1.0", True),
        ("pm100d", "Thorlabs,PM400,P1,1.0", True),
        ("34970a", "Keysight Technologies,DAQ970A,MY1,A.02", False),
    ],
)
def test_which_siblings_are_accepted(model, identity, accepted):
    with Wired(model) as wired:
        answer = wired.sim.handle
        wired.sim.handle = lambda now_s, line: identity if line == "*IDN?" else answer(now_s, line)
        spec = Instrument(model=model, address=wired.address)
        with open_rack({"it": spec}, wired.clock, wired.backend) as rack:
            assert (rack.identify()["it"] == identity) == accepted
        vouched = spec.model_copy(update={"identity": squeeze(identity).split(",")[1].lower()})
        with open_rack({"it": vouched}, wired.clock, wired.backend) as rack:
            assert rack.identify()["it"] == identity


def test_a_vouched_identity_accepts_no_other():
    with Wired("keithley2400") as wired:
        spec = Instrument(model="keithley2400", address=wired.address, identity="MODEL 2450")
        with open_rack({"it": spec}, wired.clock, wired.backend) as rack:
            assert isinstance(rack.identify()["it"], InstrumentError)


@pytest.mark.parametrize(
    ("name", "port", "left"),
    [
        ("pm100d", None, ["SENS:CORR 10", "SENS:AVER:COUN 5000"]),
        ("n774x", 1, ["SENS1:CORR 10DB", "SENS1:POW:ATIM 10"]),
    ],
)
def test_a_meter_forgets_its_attenuation_and_averaging(name, port, left):
    with Wired(name) as wired:
        leave(wired, *left)
        meter = wired.driver("meter", port=port)
        meter.configure(MeterSetup(1310, full_scale=20))
        assert meter.light() == pytest.approx(wired.world.sockets["laser"].light_mw(0.0), rel=0.02)


def test_a_chamber_without_a_humidifier_is_not_told_to_stop_one():
    assert talk_to("espec")("HUMI,SOFF").startswith("NA:")
    with Wired("espec") as wired:
        wired.driver("oven").set_temperature(85, limit_c=100)
        assert wired.sim.chamber.setpoint_c == 85


def test_an_f4t_cascade_is_set_and_read():
    with Wired("watlow_f4t") as wired:
        chamber = wired.sim.chambers[1]
        wired.world.instruments["watlow_f4t"] = SimWatlowF4T("it", random.Random(0), {1: chamber}, cascade=True)
        wired.options = {"cascade": True}
        oven = wired.driver("oven")
        oven.set_temperature(70, limit_c=100)
        wired.clock.sleep(3600)
        assert (oven.setpoint_c(), oven.read().temp_c) == (70, pytest.approx(70, abs=1))


@needs_pty
def test_a_serial_line_is_set_up_as_the_plan_says(monkeypatch):
    """A pseudo-terminal carries no parity, so the settings are read from the port that pyserial was asked to set up."""
    serial = pytest.importorskip("serial")
    ports = []
    monkeypatch.setattr(serial.Serial, "_reconfigure_port", lambda port, **_: ports.append(port))
    with Wired("34970a", over="serial") as wired:
        keys = {"baud": 19200, "data_bits": 7, "parity": "odd", "stop_bits": 2, "flow_control": "xon_xoff"}
        with open_rack({"it": Instrument(model="34970a", address=wired.address, **keys)}, VirtualClock(0)) as rack:
            assert "34970A" in rack.identify()["it"]
            port = ports[-1]
            assert (port.baudrate, port.bytesize, port.parity, port.stopbits) == (19200, 7, "O", 2)
            assert (port.xonxoff, port.rtscts) == (True, False)
