"""`check --connect` and `--wiring`, `safe`, the trace and drivers from other packages, on real-time simulators."""

import sys
import time

import pytest

from laserlife.clock import VirtualClock
from laserlife.drivers.catalogue import model_named
from laserlife.drivers.visa import VISA, VisaTransport
from laserlife.plan.load import load_plan
from laserlife.rehearsal.backend import backend_for
from laserlife.rehearsal.rack import build_world

PLAN = """
test = { name = "Rack", operator = "tests", hours = 10 }
cells = [{ name = "hot", oven = "oven", temp_c = 80, current_ma = 50 }]
readout = { every_h = 5, wavelength_nm = 1310, sweep = { stop_ma = 40 } }
limits = { current_ma = 80, voltage_v = 2.5, power_mw = 20, temp_c = 100 }
safety = { ramp_ma_per_s = 4000 }
simulation = { laser = { t0_k = 500 } }

[instruments]
oven = { model = "espec", address = "TCPIP0::127.0.0.1::1::SOCKET" }
a = { model = "keithley2600", address = "TCPIP0::127.0.0.1::2::SOCKET" }
b = { model = "b2900", address = "TCPIP0::127.0.0.1::3::SOCKET", timeout_s = 0.5 }
meter = { model = "n774x", address = "TCPIP0::127.0.0.1::4::SOCKET" }

[[devices]]
serial = "D{1..4}"
cell = "hot"
source = ["a:1", "a:2", "b:1", "b:2"]
meter = "meter:{1..4}"
"""


@pytest.fixture
def plan_file(tmp_path):
    path = tmp_path / "plan.toml"
    path.write_text(PLAN)
    return path


@pytest.fixture
def rack(plan_file, monkeypatch):
    """The commands reach simulators in place of VISA, and a timeout costs no real time."""
    plan = load_plan(plan_file)
    started = time.monotonic()
    world = build_world(plan, lambda: time.monotonic() - started)
    backend = backend_for(plan, world, VirtualClock(0))
    monkeypatch.setattr(VISA, "transport", backend.transport)
    monkeypatch.setattr(VISA, "now_s", backend.now_s)
    return plan_file, world


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_connect_shows_identities_and_error_queues_and_can_be_traced(rack, cli, tmp_path):
    path, world = rack
    world.handle(world.instruments["a"], "nonsense(")
    world.handle(world.instruments["b"], ":BOGUS")
    found = cli("check", path, "--connect", "--json", "--trace", tmp_path / "trace.log")
    assert "2602B" in found["instruments"]["a"] and "Syntax error" in found["errors"]["a"][0]
    assert (
        found["errors"]["b"] == ['-113,"Undefined header"']
        and found["errors"]["meter"] == found["errors"]["oven"] == []
    )
    sent = [line.split(" > ")[1] for line in (tmp_path / "trace.log").read_text().splitlines() if " > " in line]
    assert {"*IDN?", "TYPE?", "ALARM?", ":SYST:ERR?", "print(errorqueue.next())", "MON?", "TEMP?"} < set(sent)
    assert "is left as it is" in cli("check", path, "--connect", "--trace", path, code=2)


def test_connect_explains_a_wrong_terminator(rack, cli):
    path, world = rack
    world.instruments["b"].accepts = b"\r"
    assert 'Set terminator = "CR"' in cli("check", path, "--connect", code=2)
    edit(path, "timeout_s = 0.5", 'timeout_s = 0.5, terminator = "CR"')
    assert "B2902A" in cli("check", path, "--connect")
    world.instruments["b"].terminator = ""
    assert "has no terminator" in cli("check", path, "--connect", code=2)


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ('"GPIB0::24::INSTR"', "no GPIB backend is installed"),
        ('"USB0::0x1313::0x8078::P1::INSTR"', "'usb' extra"),
        ('"GPIB0::24::INSTR", visa_library = "/nowhere/visa.so"', "cannot be loaded"),
    ],
)
def test_connect_explains_a_missing_backend(rack, cli, keys, remedy, monkeypatch):
    path, _ = rack
    simulated = VISA.transport

    def transport(address, library, **settings):
        make = simulated if address.startswith("TCPIP") else VisaTransport
        return make(address, library, **settings)

    monkeypatch.setattr(VISA, "transport", transport)
    edit(path, f'"{load_plan(path).instruments["meter"].address}"', keys + ", timeout_s = 60")
    assert remedy in cli("check", path, "--connect", code=2)


def test_the_wiring_check_finds_swapped_dark_and_open_channels(rack, cli):
    path, world = rack
    assert [x["problem"] for x in cli("check", path, "--wiring", "--json")["wiring"]] == [None] * 4
    assert max(laser.experience.most_ma for laser in world.lasers.values()) < 15
    inputs = world.instruments["meter"].inputs
    inputs[1], inputs[2] = inputs[2], inputs[1]
    world.inject("fibre_slip", "D3")
    world.inject("open", "D4")
    said = cli("check", path, "--wiring", code=2)
    assert "D1: swapped: meter:1 is dark, and light appears on meter:2" in said and "D2: swapped" in said
    assert "D3: dark" in said and "D4: open circuit" in said
    assert max(laser.experience.most_ma for laser in world.lasers.values()) <= 20
    assert not any(output.on for name in "ab" for output in world.instruments[name].outputs.values())


@pytest.mark.parametrize("broken", [False, True])
def test_safe_reaches_every_channel_and_the_wiring_check_respects_a_live_one(rack, cli, broken):
    path, world = rack
    world.handle(world.instruments["a"], "smub.source.output = 1")
    world.handle(world.instruments["b"], ":OUTP2 1")
    assert "already on" in cli("check", path, "--wiring", code=2)
    if broken:
        edit(path, 'source = ["a:1", "a:2", "b:1", "b:2"]', "")
    cli("safe", path)
    assert not any(output.on for name in "ab" for output in world.instruments[name].outputs.values())


def test_a_driver_from_another_package(rack, cli, tmp_path, monkeypatch):
    (tmp_path / "acme.py").write_text(
        """
from laserlife.drivers import Dialect, Model, number

class Meter:
    def __init__(self, port):
        self.port = port
    def configure(self, setup):
        self.port.link.tell(f"SENS{self.port.number}:POW:UNIT W;WAV {setup.wavelength_nm}nm")
    def light(self):
        return 1e3 * self.port.link.ask(f"READ{self.port.number}:POW?", number)

MODEL = Model({"meter": Meter}, Dialect("*IDN?", "N7745"), ports=range(1, 9))
"""
    )
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[laserlife.drivers]\nacme = acme:MODEL\nbroken = acme:MISSING\n")
    monkeypatch.syspath_prepend(tmp_path)
    path, _ = rack
    edit(path, '"n774x"', '"acme"')
    assert [x["problem"] for x in cli("check", path, "--wiring", "--json")["wiring"]] == [None] * 4
    assert cli("run", path, "--simulate", "--json")["sweeps"] == 12
    edit(path, '"acme"', '"broken"')
    assert "The driver 'broken' cannot be loaded" in cli("check", path, code=2)
    model_named.cache_clear()
    sys.modules.pop("acme")
