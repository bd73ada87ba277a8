"""One suite for every driver of a role, against each way that an unconfirmed fact could turn out."""

import os
from dataclasses import replace

import pytest
from wired import Wired

from laserlife.drivers import check_driver
from laserlife.drivers.catalogue import MODELS
from laserlife.drivers.keithley2400 import Keithley2400

VARIANTS = {
    "keithley2400": [{"terminator": x} for x in ("\n", "\r", "\r\n", "\n\r")],
    "b2900": [{"measuring_switches_on": x} for x in (True, False)],
    "arroyo_laser": [{"terminator": x, "on_delay_s": s} for x, s in (("\r\n", 3), ("\r", 0), ("\n", 30), ("", 3))],
    "watlow_f4t": [{"after_setting": x} for x in (None, "", "0")],
    "espec": [{"humidity_field": x} for x in ("", "40", None)],
}
PORTS = {"n774x": 1, "jdsu_sb": 7, "keithley2600": 2, "b2900": 2, "arroyo_laser": 2, "scpi_source": 2}
SCANNER_PORTS = {"meter": 101, "voltmeter": 102, "thermocouple": 103, "relay": 201}
CASES = [
    pytest.param(name, role, variant, id=f"{name}-{role}-{k}")
    for name, model in MODELS.items()
    for role in model.drivers
    for k, variant in enumerate(VARIANTS.get(name, [{}]))
]


def conform(wired, name, role, model=None):
    sim, now, laser = wired.sim, wired.clock.elapsed, wired.world.sockets["laser"]
    port = SCANNER_PORTS[role] if name == "34970a" else PORTS.get(name)
    if role == "meter" and sim.outputs:
        sim.wire_light(port, lambda now_s: 1.234)
    truth = {
        "source": lambda: sim.outputs[port or 1].circuit.current_ma,
        "meter": lambda: 1.234 if sim.outputs else laser.light_mw(now()),
        "voltmeter": lambda: laser.voltage_v(now()),
        "switch": lambda: sim.position if sim.handle(now(), "CNB?") == "4" else 0,
        "relay": lambda: len(sim.closed),
    }.get(role, lambda: wired.world.chambers[name].temp_c(now()))
    arguments = {"port": port, "options": wired.options, "truth": truth, "clock": wired.clock}
    check_driver(model or wired.model, role, wired.address, **arguments)


@pytest.mark.parametrize(("name", "role", "variant"), CASES)
def test_every_driver_conforms(name, role, variant):
    with Wired(name, **variant) as wired:
        conform(wired, name, role)
        assert not getattr(wired.sim, "errors", ()) and not getattr(wired.sim, "changed_during_delay", 0)
        assert name == "arroyo_laser" or not wired.sim.outputs or not wired.sim.outputs[1].circuit.driven


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("name", "role", "terminator"),
    [("keithley2400", "source", "\r"), ("arroyo_tec", "oven", "\r\n"), ("34970a", "relay", "\r\n")],
)
def test_drivers_conform_on_a_serial_line(name, role, terminator):
    with Wired(name, serial=True, terminator=terminator) as wired:
        conform(wired, name, role)
        assert not wired.sim.errors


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
    with Wired("keithley2400") as wired, pytest.raises(AssertionError, match=rule):
        conform(wired, "keithley2400", "source", replace(wired.model, drivers={"source": driver}))
