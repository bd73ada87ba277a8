import math
import os
import re
import shutil
import socket
import subprocess
import sys
import tomllib
from contextlib import closing

import pytest
from manual import ROOT, blocks, text

from laserlife import InputError
from laserlife.drivers.catalogue import MANUAL, MODELS, roles_of
from laserlife.plan.load import load_plan
from laserlife.plan.template import start_plan
from laserlife.rehearsal.under_test import served_instrument
from laserlife.sim_instruments.faults import KINDS

PLUGIN = "laserlife.pytest_plugin"
pytest_plugins = [PLUGIN]

EXAMPLE = ROOT / "examples" / "pymeasure_script"
ON_AT_30_MA = ":SOUR:FUNC CURR;:SOUR:CURR:RANG 0.1;:SOUR:CURR 0.03;:OUTP ON"


class Client:
    """A plain socket, which holds back small writes as Nagle's algorithm has it."""

    def __init__(self, instrument):
        port = re.fullmatch(r"TCPIP0::127\.0\.0\.1::(\d+)::SOCKET", instrument.address)[1]
        self.socket = socket.create_connection(("127.0.0.1", int(port)), timeout=30)
        self.close = self.socket.close

    def write(self, line):
        self.socket.sendall(f"{line}\r\n".encode())

    def query(self, line):
        self.write(line)
        return self.socket.recv(4096).decode().strip()


@pytest.fixture
def connect(request):
    def client_of(instrument):
        client = Client(instrument)
        request.addfinalizer(client.close)
        return client

    return client_of


def run_pytest(folder, *words):
    """With our plugin alone, whether or not its entry point is installed."""
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "pytest", "-q", "-p", PLUGIN, *words]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=240).stdout


@pytest.mark.parametrize("model", sorted(MODELS.keys() - {MANUAL}))
def test_every_model_answers_and_has_a_laser(model, laserlife_instrument, connect):
    instrument = laserlife_instrument(model)
    assert connect(instrument).query(MODELS[model].dialect.identity_query or "*IDN?")
    drives = roles_of(model) & {"source", "oven"}
    assert instrument.laser.current_ma == (0 if drives else 20)


def test_the_record_is_of_what_was_sent(laserlife_instrument, connect):
    smu = laserlife_instrument("keithley2400")
    laser = smu.laser
    assert (laser.most_ma, laser.stress_h, laser.hottest_c, laser.ith_drift_pct) == (0, 0, None, 0)
    client = connect(smu)
    client.write(ON_AT_30_MA)
    smu.advance(hours=10)
    client.write(":SOUR:CURR 0.05")
    smu.advance(hours=1, seconds=3600)
    client.write(":OUTP OFF")
    smu.advance(hours=100)
    assert (laser.most_ma, laser.largest_step_ma, laser.current_ma, laser.power_mw) == pytest.approx((50, 30, 0, 0))
    assert laser.most_mw == pytest.approx(0.2 * (50 - 10), rel=0.03)
    assert laser.stress_h == pytest.approx(12, abs=0.05)
    assert laser.hottest_c == pytest.approx(23, abs=0.2)
    assert laser.ith_drift_pct > 0
    assert "at most 50 mA" in repr(laser)


def test_a_look_at_the_record_waits_for_writes_on_their_way(laserlife_instrument, connect):
    smu = laserlife_instrument("keithley2400")
    client = connect(smu)
    client.write(ON_AT_30_MA)
    for current_ma in range(1, 11):
        client.query("*IDN?")  # after a reply, TCP delays its acknowledgements
        client.write(":SOUR:CURR 0")
        client.write(f":SOUR:CURR {current_ma / 1e3}")
        assert smu.laser.current_ma == pytest.approx(current_ma)


def test_instruments_and_channels_have_lasers_of_their_own(laserlife_instrument, connect):
    one = laserlife_instrument("b2900")
    other = laserlife_instrument("b2900")
    connect(one).write(":SOUR2:FUNC:MODE CURR;:SOUR2:CURR 0.005;:SENS2:VOLT:PROT 2;:OUTP2 ON")
    assert [laser.most_ma for laser in (*one.lasers.values(), *other.lasers.values())] == pytest.approx([0, 5, 0, 0])
    assert list(laserlife_instrument("keithley2400").lasers) == ["laser"]


def test_a_fault_begins_and_ends_on_time(laserlife_instrument, connect):
    smu = laserlife_instrument("keithley2400")
    connect(smu).write(ON_AT_30_MA)
    smu.laser.inject("open", after_s=3600, lasts_s=7200)
    assert smu.laser.condition == "alive"
    smu.advance(hours=2)
    assert (smu.laser.condition, smu.laser.current_ma) == ("open", pytest.approx(0, abs=1e-6))
    smu.advance(hours=2)
    assert smu.laser.condition == "alive"
    assert smu.laser.stress_h == pytest.approx(2, abs=0.05)


def test_an_oven_heats_its_laser_until_it_stalls(laserlife_instrument, connect):
    oven = laserlife_instrument("scpi_oven")
    client = connect(oven)
    client.write("TEMP1 85")
    client.write("OUTP1 ON")
    oven.advance(hours=1)
    assert oven.laser.temp_c == pytest.approx(85, abs=1)
    oven.inject("stall")
    oven.advance(hours=24)
    assert oven.laser.temp_c == pytest.approx(23, abs=1)


def test_the_port_closes_and_the_record_stays():
    with served_instrument("keithley2400") as smu:
        client = Client(smu)
        client.query(f"{ON_AT_30_MA};:OUTP?")
    with closing(client):
        assert client.socket.recv(1) == b""
    assert smu.laser.most_ma == pytest.approx(30)


def test_a_rack_leaves_the_plans_addresses_alone(laserlife_rack, connect, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as real_source:
        real_source.setblocking(False)
        plan = tmp_path / "plan.toml"
        plan.write_text((EXAMPLE / "plan.toml").read_text().replace("15002", str(real_source.getsockname()[1])))
        rack = laserlife_rack(plan)
        twin = laserlife_rack(str(plan))
        connect(rack["smu"]).write(ON_AT_30_MA)
        assert (rack.lasers["L1"].most_ma, twin.lasers["L1"].most_ma) == pytest.approx((30, 0))
        meter = connect(rack["meter"])
        meter.write("SENS:CORR:WAV 1310")
        assert 1e3 * float(meter.query("MEAS:POW?")) == pytest.approx(rack["meter"].laser.power_mw, rel=0.01)
        with pytest.raises(BlockingIOError):
            real_source.accept()


def test_an_instrument_behind_an_adapter_answers_both_ways(laserlife_rack, connect, tmp_path):
    plan = start_plan(tmp_path, "atlas")
    name, spec = next((name, spec) for name, spec in load_plan(plan).instruments.items() if spec.prologix)
    rack = laserlife_rack(plan)
    adapter = connect(rack[f"adapter of {name}"])
    adapter.write(f"++addr {spec.address.split('::')[1]}")
    identity = adapter.query("*IDN?")
    assert name in identity
    assert connect(rack[name]).query("*IDN?") == identity


def test_a_rack_is_loaded_from_a_list(laserlife_rack, tmp_path):
    devices = tmp_path / "two.csv"
    devices.write_text("socket,serial\nA1,007\nB2,008\n")
    rack = laserlife_rack(start_plan(tmp_path, "burnin"), devices)
    assert list(rack.lasers) == list(rack["oven"].lasers) == ["007", "008"]
    assert rack["smu05"].laser is rack.lasers["008"]


def test_mistakes_name_the_remedy(laserlife_instrument, laserlife_rack):
    rack = laserlife_rack(EXAMPLE / "plan.toml")
    mistakes = {
        "Did you mean 'keithley2400'": lambda: laserlife_instrument("Keithley2400"),
        "no interface": lambda: laserlife_instrument(MANUAL),
        "model is of type": lambda: laserlife_instrument(2400),
        "plan is of type": lambda: laserlife_rack({}),
        "Did you mean 'L1'": lambda: rack.inject("open", "l1"),
        "Did you mean 'garble'": lambda: rack["smu"].inject("garbled"),
        "cannot happen to 'keithley2400'.*interlock": lambda: laserlife_instrument("keithley2400").inject("stall"),
        "cannot happen to 'espec'": lambda: laserlife_instrument("espec").inject("meter_drift"),
        "after_s is -1": lambda: rack.inject("open", "L1", after_s=-1),
        "hours is inf": lambda: rack.advance(hours=math.inf),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(InputError, match=message):
            mistake()
    with pytest.raises(KeyError, match="Did you mean 'meter'"):
        rack["metre"]


def test_the_kinds_of_fault_are_those_of_the_manual():
    table = text("simulators.md").partition("| Fault `kind` |")[2].partition("\n\n")[0]
    listed = [kind for row in re.findall(r"(?m)^\| (`.*?) \|", table) for kind in re.findall(r"`(\w+)`", row)]
    assert sorted(listed) == sorted(KINDS)


def test_the_entry_point_has_its_modules_name():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["entry-points"]["pytest11"] == {PLUGIN: PLUGIN}


@pytest.mark.system
def test_another_projects_run_imports_nothing_heavy(tmp_path):
    (tmp_path / "test_other.py").write_text(
        "import sys\n"
        "def test_other():\n"
        f"    assert {PLUGIN!r} in sys.modules\n"
        "    assert not {'numpy', 'pandas', 'scipy', 'pyvisa', 'pydantic'} & sys.modules.keys()\n"
    )
    assert "1 passed" in run_pytest(tmp_path)


@pytest.mark.system
def test_the_example_and_the_manuals_test_pass(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "example")
    (tmp_path / "test_manual.py").write_text("\n".join(blocks("py", "testing.md")), encoding="utf-8")
    assert re.search(r"(?m)^4 passed, 1 xfailed", run_pytest(tmp_path, "example", "test_manual.py"))
