"""GPIB through an emulated Prologix adapter and through a VISA library, and serial lines, under link faults."""

import os
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
from wired import SETUP, Wired

from laserlife.bench.rack.rack import open_rack
from laserlife.clock import SystemClock, VirtualClock
from laserlife.drivers import InstrumentError, number
from laserlife.drivers.address import exclusive_part, plain_adapter
from laserlife.plan.sections import Instrument
from laserlife.sim_instruments.scanner34970a import SimScanner
from laserlife.sim_instruments.server import Server
from laserlife.sim_instruments.wires import SimPrologix
from laserlife.sim_instruments.world import World

FAULTS = ("timeout", "late", "cut", "garble", "drop")
needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
on_both = pytest.mark.parametrize("usb", [False, pytest.param(True, marks=needs_pty)], ids=["ethernet", "usb"])


class Bus(ExitStack):
    """Two scanners, which read 1.234 V and 5.678 V."""

    def __init__(self, usb, timeout_s):
        super().__init__()
        self.clock, rng = VirtualClock(0), random.Random(1)
        world, self.sims = World(0, self.clock.elapsed), {name: SimScanner(name, rng) for name in "ab"}
        self.sims["a"].voltages[101], self.sims["b"].voltages[101] = (lambda s: 1.234), (lambda s: 5.678)
        self.adapter = SimPrologix("adapter", rng, {(9,): self.sims["a"], (10, 96): self.sims["b"]})
        world.instruments["adapter"] = self.adapter
        where = self.enter_context(Server(world, serial=["adapter"] * usb)).address("adapter")
        specs = {
            name: Instrument(model="34970a", address=address, prologix=where, timeout_s=timeout_s)
            for name, address in (("a", "GPIB0::9::INSTR"), ("b", "GPIB0::10::0::INSTR"))
        }
        self.rack = self.enter_context(open_rack(specs, self.clock))

    def read(self, name):
        return round(self.rack.voltmeter(f"{name}:101").voltage_v(), 3)


@on_both
def test_instruments_on_one_adapter_take_turns(usb):
    with Bus(usb, 5) as bus, ThreadPoolExecutor() as pool:
        found = list(pool.map(lambda name: {bus.read(name) for _ in range(60)}, "ab"))
        assert found == [{1.234}, {5.678}] and bus.adapter.eeprom_writes == 0
        assert bus.adapter.settings["auto"] == 0 and bus.adapter.settings["read_tmo_ms"] == 3000


def test_a_plus_sign_is_escaped_and_a_slow_reply_is_asked_for_again():
    with Bus(False, 1) as bus:
        heard, handle = [], bus.sims["a"].handle
        bus.sims["a"].handle = lambda now_s, line: heard.append(line) or handle(now_s, line)
        bus.rack.links["a"].tell("*OPC? +1.0E+00")
        assert bus.rack.links["b"].ask("*OPC?", number) == 1 and heard[-1] == "*OPC? +1.0E+00"
        bus.adapter.slow_reads = 1
        assert bus.read("b") == 5.678 and bus.rack.links["b"].connections == 1


@on_both
@pytest.mark.parametrize("fault", [*FAULTS, "power_cycle"])
def test_no_fault_on_a_bus_lets_one_instrument_answer_for_another(usb, fault):
    with Bus(usb, 0.25) as bus:
        readings = {"a": [bus.read("a")], "b": [bus.read("b")]}
        if fault == "power_cycle":
            bus.adapter.power_cycle(0)
        else:
            bus.sims["a"].wire_faults.append(fault)
        for name in "ab" * 5:
            with suppress(InstrumentError):
                readings[name].append(bus.read(name))
            bus.clock.sleep(60)
        assert set(readings["a"]) == {1.234} and set(readings["b"]) == {5.678} and not bus.sims["a"].wire_faults
        assert min(map(len, readings.values())) >= 4


@needs_pty
@pytest.mark.parametrize("fault", FAULTS)
def test_no_fault_on_a_serial_line_becomes_a_reading(fault):
    with Wired("keithley2400", serial=True, timeout_s=0.3, terminator="\r") as wired:
        source, found = wired.driver("source", SETUP), []
        source.configure(), source.switch_on()
        wired.sim.wire_faults.append(fault)
        for level in range(10, 16):
            with suppress(InstrumentError):
                source.set_level(level)
                found.append(source.measure().current_ma - level)
            wired.clock.sleep(60)
        assert 3 <= len(found) < 6 and found == pytest.approx([0] * len(found), abs=0.01)


def test_a_gpib_address_goes_through_the_plans_visa_library(tmp_path):
    (tmp_path / "card.yaml").write_text(
        """
spec: "1.0"
devices:
  meter:
    eom: {GPIB INSTR: {q: "\\n", r: "\\n"}}
    dialogues:
      - {q: "*IDN?", r: "Thorlabs,PM100D,P0027168,2.7.0"}
      - {q: "MEAS:POW?", r: "1.5E-03"}
resources:
  GPIB0::24::INSTR: {device: meter}
"""
    )
    spec = Instrument(model="pm100d", address="GPIB0::24::INSTR", visa_library=f"{tmp_path / 'card.yaml'}@sim")
    with open_rack({"meter": spec}, SystemClock()) as rack:
        assert rack.meter("meter").light() == 1.5


def test_what_counts_as_one_bus():
    adapter = "TCPIP0::127.0.0.1::1234::SOCKET"
    assert plain_adapter("PRLGX-TCPIP0::127.0.0.1::INTFC") == adapter
    assert plain_adapter("PRLGX-ASRL0::/dev/ttyUSB0::INTFC") == "ASRL/dev/ttyUSB0::INSTR"
    assert (
        exclusive_part("GPIB0::1::INSTR", adapter) == exclusive_part("GPIB1::2", adapter) != exclusive_part("GPIB0::1")
    )
    assert exclusive_part("TCPIP::localhost::gpib0,24::INSTR") == exclusive_part("TCPIP::localhost::gpib0,5::INSTR")
