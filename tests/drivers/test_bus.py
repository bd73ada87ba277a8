"""GPIB through a simulated Prologix adapter, under link faults."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress

import pytest
from wired import GENEROUS_S, Served, over_every_line

from laserlife.bench.rack.rack import open_rack
from laserlife.clock import VirtualClock
from laserlife.drivers import InstrumentError, number
from laserlife.plan.sections import Instrument
from laserlife.sim_instruments.instrument import WIRE_FAULTS
from laserlife.sim_instruments.scanner34970a import SimScanner
from laserlife.sim_instruments.wires import SimPrologix
from laserlife.sim_instruments.world import World

VOLTS = {"a": 1.234, "b": 5.678}
ADDRESSES = {"a": "GPIB0::9::INSTR", "b": "GPIB0::10::0::INSTR"}


class TwoScanners(Served):
    """On one adapter, each with its own voltage."""

    def __init__(self, over):
        clock = VirtualClock(0)
        rng = random.Random(1)
        self.sims = {name: SimScanner(name, rng) for name in VOLTS}
        self.sims["a"].voltages[101] = lambda _: VOLTS["a"]
        self.sims["b"].voltages[101] = lambda _: VOLTS["b"]
        self.adapter = SimPrologix("adapter", rng, {(9,): self.sims["a"], (10, 96): self.sims["b"]})
        world = World(seed=0, now_s=clock.elapsed)
        world.instruments["adapter"] = self.adapter
        super().__init__(world, "adapter", clock, over)
        specs = {
            name: Instrument(model="34970a", address=address, prologix=self.address, timeout_s=GENEROUS_S)
            for name, address in ADDRESSES.items()
        }
        self.rack = self.enter_context(open_rack(specs, clock, backend=self.backend))

    def read(self, name):
        return round(self.rack.voltmeter(f"{name}:101").voltage_v(), 3)

    def assert_both_recover(self):
        """Of five readings of each, at most one fails, and none is wrong."""
        readings = {name: [] for name in VOLTS}
        for _ in range(5):
            for name in VOLTS:
                self.clock.sleep(60)
                with suppress(InstrumentError):
                    readings[name].append(self.read(name))
        for name, found in readings.items():
            assert set(found) == {VOLTS[name]}
            assert len(found) >= 4


@over_every_line
def test_instruments_on_one_adapter_take_turns(over):
    with TwoScanners(over) as bus, ThreadPoolExecutor() as pool:
        found = pool.map(lambda name: {bus.read(name) for _ in range(60)}, VOLTS)
        assert list(found) == [{1.234}, {5.678}]
        assert bus.adapter.eeprom_writes == 0
        assert bus.adapter.settings["auto"] == 0
        assert bus.adapter.settings["read_tmo_ms"] == 3000


@over_every_line
def test_a_plus_sign_is_escaped(over):
    with TwoScanners(over) as bus:
        heard = []
        handle = bus.sims["a"].handle

        def overhear(now_s, line):
            heard.append(line)
            return handle(now_s, line)

        bus.sims["a"].handle = overhear
        bus.rack.links["a"].tell("*OPC? +1.0E+00")
        assert bus.rack.links["b"].ask("*OPC?", number) == 1
        assert heard[-1] == "*OPC? +1.0E+00"


@over_every_line
def test_a_nul_after_every_reply_is_dropped(over):
    with TwoScanners(over) as bus:
        bus.adapter.adds_nul = True
        assert [bus.read(name) for name in "abab"] == [1.234, 5.678] * 2


def test_a_slow_reply_is_asked_for_again_once_the_adapter_has_given_up():
    with TwoScanners("in_process") as bus:
        assert bus.read("b") == 5.678
        bus.adapter.slow_reads = 1
        assert bus.read("b") == 5.678
        assert bus.rack.links["b"].connections == 1
        assert 3 < bus.clock.elapsed() < 4


def test_a_hung_instrument_costs_its_timeout_and_holds_up_no_other():
    with TwoScanners("in_process") as bus:
        bus.sims["a"].hung = True
        with pytest.raises(InstrumentError, match="no reply"):
            bus.read("a")
        assert bus.read("b") == 5.678
        assert bus.clock.elapsed() == pytest.approx(GENEROUS_S)


def test_an_adapter_that_is_hung_or_absent_is_named():
    with TwoScanners("in_process") as bus:
        bus.adapter.hung = True
        with pytest.raises(InstrumentError, match=f"the Prologix adapter at {bus.address} does not answer"):
            bus.read("a")
        bus.backend.listeners.clear()
        with pytest.raises(InstrumentError, match=f"nothing is listening at {bus.address}"):
            bus.read("b")


@over_every_line
@pytest.mark.parametrize("fault", WIRE_FAULTS)
def test_no_wire_fault_lets_one_instrument_answer_for_another(over, fault):
    with TwoScanners(over) as bus:
        assert [bus.read("a"), bus.read("b")] == [1.234, 5.678]
        faults = bus.sims["a"].wire_faults
        faults.append(fault)
        silence = nullcontext() if fault == "garble" else bus.backend.expecting_silence(once=lambda: not faults)
        with silence, pytest.raises(InstrumentError):
            bus.read("a")
        bus.assert_both_recover()
        assert not faults


@over_every_line
def test_a_power_cycle_of_the_adapter_lets_no_instrument_answer_for_another(over):
    with TwoScanners(over) as bus:
        assert [bus.read("a"), bus.read("b")] == [1.234, 5.678]
        bus.world.inject("power_cycle", "adapter")
        if over != "serial":  # a serial line stays open
            with bus.backend.expecting_silence(once=lambda: True), pytest.raises(InstrumentError):
                bus.read("a")
        bus.assert_both_recover()
