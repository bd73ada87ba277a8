"""One suite for every driver of a role, against each way that an unconfirmed fact could turn out."""

import random
from dataclasses import replace
from functools import partial

import pytest
from lan_servers import PROTOCOLS, lan_server
from wired import SETUP, Wired, needs_pty

from laserlife.drivers import MeterSetup, Port, check_driver
from laserlife.drivers.catalogue import MODELS
from laserlife.drivers.conformance import Trial
from laserlife.drivers.keithley2400 import Keithley2400

PHOTOCURRENT_MA = 1.234
USED_STARTS = 200
VARIANTS = {
    "keithley2400": [{"terminator": ending} for ending in ("\n", "\r", "\r\n", "\n\r")],
    "b2900": [{"measuring_switches_on": True}, {"measuring_switches_on": False}],
    "arroyo_laser": [
        {"terminator": "\r\n", "on_delay_s": 3},
        {"terminator": "\r", "on_delay_s": 0},
        {"terminator": "\n", "on_delay_s": 30},
        {"terminator": "", "on_delay_s": 3},
    ],
    "watlow_f4t": [{"after_setting": reply} for reply in (None, "", "0")],
    "espec": [{"humidity_field": field} for field in ("", "40", None)],
}
CASES = [
    pytest.param(name, role, variant, id=f"{name}-{role}-{index}")
    for name, model in MODELS.items()
    for role in model.drivers
    for index, variant in enumerate(VARIANTS.get(name, [{}]))
]


def port_for(wired, role):
    """The port to check: a source's second channel, or else one at which the simulator has something to read."""
    sim = wired.sim
    ports = wired.model.ports
    if 2 in sim.outputs:
        return 2
    if not wired.model.needs_port:
        return None
    if role in ("switch", "relay"):
        return ports[6]
    signals = {"meter": sim.inputs, "voltmeter": sim.voltages, "thermocouple": sim.thermocouples}[role]
    return next(port for port in ports if port in signals)


def wire_truth(wired, role, port):
    """Wire up what a role needs, and return a function that tells what is really so without asking the driver."""
    sim = wired.sim
    now_s = wired.clock.elapsed
    socket = wired.world.sockets["laser"]
    match role:
        case "source":
            return lambda: sim.outputs[port or 1].circuit.current_ma
        case "meter" if sim.outputs:
            sim.wire_light(port, lambda _: PHOTOCURRENT_MA)
            return lambda: PHOTOCURRENT_MA
        case "meter":
            return lambda: socket.light_mw(now_s())
        case "voltmeter":
            return lambda: socket.voltage_v(now_s())
        case "switch":
            sim.wire_light(port, lambda _: port)  # so its output says where it has settled
            return lambda: sim.output(now_s())
        case "relay":
            return lambda: len(sim.closed)
    return lambda: wired.world.sockets["laser"].home.chamber.temp_c(now_s())


def check_over_visa(wired, role, model):
    port = port_for(wired, role)
    truth = wire_truth(wired, role, port)
    check_driver(model, role, wired.address, port=port, options=wired.options, truth=truth, clock=wired.clock)


def assert_left_tidy(sim):
    assert not getattr(sim, "errors", ())
    assert not getattr(sim, "changed_during_delay", 0)
    assert not sim.outputs or not sim.outputs[1].circuit.driven


@pytest.mark.parametrize(("name", "role", "variant"), CASES)
def test_every_driver_conforms(name, role, variant):
    with Wired(name, **variant) as wired:
        port = port_for(wired, role)
        truth = wire_truth(wired, role, port)
        trial = Trial(wired.model, role, port=Port(wired.link, port, wired.options), clock=wired.clock, truth=truth)
        trial.run()
        assert_left_tidy(wired.sim)
        wired.link.close()
        wired.backend.listeners.clear()
        trial.run_on_dead_link()


def used(name, seed):
    wired = Wired(name)
    wired.sim.scramble(0.0, random.Random(seed))
    wired.clock.sleep(60)
    return wired


@pytest.mark.parametrize(("name", "role"), [(name, role) for name, model in MODELS.items() for role in model.drivers])
def test_every_driver_conforms_whatever_another_program_left(name, role):
    for seed in range(USED_STARTS):
        with used(name, seed) as wired:
            assert not getattr(wired.sim, "errors", ()), "the simulator refused what was left"
            port = port_for(wired, role)
            truth = wire_truth(wired, role, port)
            Trial(wired.model, role, Port(wired.link, port, wired.options), wired.clock, truth).run()
            assert_left_tidy(wired.sim)
            assert all(socket.laser.experience.most_ma <= 20 for socket in wired.world.sockets.values())


@pytest.mark.parametrize("name", ["keithley2600", "b2900"])
def test_a_list_sweep_is_true_whatever_another_program_left(name):
    currents_ma = [4.0, 8.0, 12.0, 16.0]
    for seed in range(USED_STARTS):
        with used(name, seed) as wired:
            circuit = wired.sim.outputs[1].circuit
            wired.sim.wire_light(2, lambda _, circuit=circuit: circuit.current_ma / 10)
            source = wired.driver("source", SETUP, port=1)
            source.configure()
            source.switch_on()
            wired.driver("meter", port=2).configure(MeterSetup(1310, full_scale=5))
            points, left_at_ma = source.sweep_list(currents_ma, 0.01, 2)
            laser = wired.world.lasers["laser"]
            assert [reading.current_ma for reading, _ in points] == pytest.approx(currents_ma, abs=0.05)
            assert [light for _, light in points] == pytest.approx([0.4, 0.8, 1.2, 1.6], abs=0.01)
            assert points[-1][0].voltage_v == pytest.approx(laser.voltage_v(16, temp_c=23), abs=0.01)
            assert (circuit.current_ma, laser.experience.most_ma) == pytest.approx((left_at_ma, 16))


@pytest.mark.parametrize(
    ("name", "role", "variant"),
    [
        *[("keithley2400", "source", variant) for variant in VARIANTS["keithley2400"]],
        ("arroyo_laser", "meter", {"terminator": ""}),
        ("watlow_f4t", "oven", {"after_setting": ""}),
        ("watlow_f4t", "oven", {"after_setting": "0"}),
        ("scpi_source", "source", {}),
    ],
)
def test_drivers_conform_on_a_socket_however_replies_end(name, role, variant):
    with Wired(name, over="socket", **variant) as wired:
        check_over_visa(wired, role, wired.model)
        assert_left_tidy(wired.sim)


@needs_pty
@pytest.mark.parametrize(
    ("name", "role", "terminator"),
    [("keithley2400", "source", "\r"), ("arroyo_tec", "oven", "\r\n"), ("34970a", "relay", "\r\n")],
)
def test_drivers_conform_on_a_serial_line(name, role, terminator):
    with Wired(name, over="serial", terminator=terminator) as wired:
        check_over_visa(wired, role, wired.model)
        assert_left_tidy(wired.sim)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(("name", "role"), [("keithley2600", "source"), ("b2900", "source"), ("34970a", "relay")])
def test_drivers_conform_over_vxi11_and_hislip(protocol, name, role):
    with Wired(name) as wired, lan_server(protocol, partial(wired.world.connect, name)) as wired.address:
        check_over_visa(wired, role, wired.model)
        assert_left_tidy(wired.sim)


class NeverOff(Keithley2400):
    def switch_off(self):
        return self.state().on


class InAmperes(Keithley2400):
    def set_level(self, level):
        super().set_level(level / 1e3)


class ResetsOnConnect(Keithley2400):
    def __init__(self, port, setup):
        super().__init__(port, setup)
        if port.link.connections:
            port.link.tell(":OUTP OFF")


@pytest.mark.parametrize(
    ("driver", "rule"), [(NeverOff, "switch_off"), (InAmperes, "reconnecting"), (ResetsOnConnect, "reconnecting")]
)
def test_the_suite_fails_a_wrong_driver(driver, rule):
    with Wired("keithley2400", over="socket") as wired, pytest.raises(AssertionError, match=rule):
        check_over_visa(wired, "source", replace(wired.model, drivers={"source": driver}))
