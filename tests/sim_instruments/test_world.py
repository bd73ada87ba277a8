import pytest
from rig import plan_with

from laserlife.clock import VirtualClock
from laserlife.rehearsal.rack import build_world
from laserlife.sim_instruments.single import single_instrument


def test_a_fault_begins_and_is_mended_when_it_is_due():
    clock = VirtualClock(0)
    world = single_instrument("pm100d", clock.elapsed)
    exchange = world.connect("pm100d")
    world.inject("hang", "pm100d", at_s=10, lasts_s=10)
    replies = []
    for _ in range(3):
        replies.append(exchange(b"*OPC?\n"))
        clock.sleep(10)
    assert replies == [b"1\n", b"", b"1\n"]


def test_a_power_cycle_ends_a_connection_but_not_a_serial_line():
    world = single_instrument("pm100d", now_s=lambda: 0.0)
    over_network = world.connect("pm100d")
    over_serial = world.connect("pm100d", serial=True)
    world.inject("power_cycle", "pm100d")
    assert over_serial(b"*OPC?\n") == b"1\n"
    with pytest.raises(ConnectionResetError):
        over_network(b"*OPC?\n")


@pytest.mark.parametrize(
    ("fault", "target"), [("runaway", "laser"), ("interlock", "b2900:3"), ("open", "b2900"), ("hang", "laser")]
)
def test_a_fault_that_cannot_happen_is_refused(fault, target):
    with pytest.raises(ValueError, match="cannot happen"):
        single_instrument("b2900", now_s=lambda: 0.0).inject(fault, target)


def test_devices_that_change_sockets_keep_their_names():
    world = build_world(plan_with(), lambda: 0.0)
    lasers = world.lasers
    lone = world.sockets["A1"].home
    string = world.sockets["B1"].home
    world.swap("A1", "B1")
    world.swap("B2", "B3")
    assert world.lasers == lasers
    assert lone.lasers == [lasers["B1"]] and world.sockets["B1"].home is lone
    assert string.lasers == [lasers["A1"], lasers["B3"], lasers["B2"]]
