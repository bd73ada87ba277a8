"""A bench on a simulated rack and a virtual clock, which a test can step, break, kill and restart."""

import copy
import io
import itertools
import json
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from unittest.mock import patch

import pytest
from json_page import documented

from laserlife.bench.control.commands import Command, carry_out
from laserlife.bench.control.context import Pace
from laserlife.bench.control.startup import announce, open_bench, sign_off
from laserlife.cli import main
from laserlife.clock import VirtualClock
from laserlife.db.frames import frame
from laserlife.db.reader import NoRun, read
from laserlife.db.writer import Writer
from laserlife.plan.checks import problems_of
from laserlife.plan.model import BenchPlan
from laserlife.plan.ranges import expand
from laserlife.plan.sections import split_port
from laserlife.rehearsal.backend import backend_for
from laserlife.rehearsal.rack import build_world, stand_ins
from laserlife.runs.status import status_of

PLAN_TEXT = """
[test]
name = "Two ovens"
operator = "tests"
hours = 12

[instruments."oven{1..2}"]
model = "espec"
address = "TCPIP0::127.0.0.1::{16001..16002}::SOCKET"

[instruments."smu{1..3}"]
model = "keithley2400"
address = "TCPIP0::127.0.0.1::{16011..16013}::SOCKET"

[instruments.ports]
model = "n774x"
address = "TCPIP0::127.0.0.1::16021::SOCKET"

[instruments.meter]
model = "pm100d"
address = "TCPIP0::127.0.0.1::16031::SOCKET"

[instruments.switch]
model = "jdsu_sb"
address = "TCPIP0::127.0.0.1::16041::SOCKET"

[[cells]]
name = "warm"
oven = "oven1"
temp_c = 70
current_ma = 71

[[cells]]
name = "hot"
oven = "oven2"
temp_c = 90
current_ma = 71

[[devices]]
serial = "A{1..2}"
cell = "warm"
source = "smu{1..2}"
meter = "meter"
switch = "switch:{1..2}"

[[devices]]
serial = "B{1..3}"
cell = "hot"
source = "smu3"
series = true
meter = "ports:{1..3}"

[readout]
every_h = 4
temp_c = 25
wavelength_nm = 1310
sweep = { stop_ma = 40, points = 21 }

[limits]
current_ma = 80
voltage_v = 2.5
power_mw = 20
temp_c = 105

[safety]
settle_s = 300
poll_s = 60

[use]
temp_c = 40
current_ma = 30

[simulation]
oven_lag_s = 200
switch_s = 0.03
"""
STRESS_MA = 71.0


def plan_with(**changes):
    """Tables are merged into the plan above; None removes a key; lists are replaced."""

    def merge(base, change):
        for key, value in change.items():
            if value is None:
                base.pop(key, None)
            elif isinstance(value, dict) and isinstance(base.get(key), dict):
                merge(base[key], value)
            else:
                base[key] = copy.deepcopy(value)

    raw = tomllib.loads(PLAN_TEXT)
    merge(raw, changes)
    plan = BenchPlan.model_validate(expand(raw).plan)
    assert problems_of(plan) == []
    return plan


def rack_plan(instruments, devices, cell=None, **changes):
    """One cell, `hot`, on other instruments. An oven and the addresses are filled in."""
    placed = {
        name: {"address": f"TCPIP0::127.0.0.1::{16100 + k}::SOCKET"} | spec
        for k, (name, spec) in enumerate(({"oven": {"model": "espec"}} | instruments).items())
    }
    cells = [{"name": "hot", "oven": "oven", "temp_c": 90} | (cell or {"current_ma": STRESS_MA})]
    usual = dict.fromkeys(tomllib.loads(PLAN_TEXT)["instruments"])
    return plan_with(instruments=usual | placed, cells=cells, devices=devices, **changes)


def patient(smoke_plan):
    """The smoke template's text, with deadlines that a busy computer cannot miss."""
    return smoke_plan.replace("timeout_s = 2", "timeout_s = 30").replace("lost_s = 5", "lost_s = 120")


def table(db, name):
    with read(db) as reader:
        return frame(reader, name).reset_index()


def in_this_process(*arguments, code=0):
    """Runs a command. Returns what it printed, with --json the object, or for a fault in the input the message."""
    out = io.StringIO()
    err = io.StringIO()
    words = ["laserlife", *map(str, arguments)]
    with patch("sys.argv", words), redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stopped:
        main()
    assert stopped.value.code == code, out.getvalue() + err.getvalue()
    if code == 2:
        return err.getvalue()
    return documented(strict_json(out.getvalue()), *arguments) if "--json" in arguments else out.getvalue()


def laserlife(*arguments, code=0, **options):
    """Runs the real command in a process of its own."""
    done = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=240, **options)
    assert code is None or done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def wait_for(condition, within_s=60):
    give_up = time.monotonic() + within_s
    while True:
        try:
            if found := condition():
                return found
        except NoRun:
            pass
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.05)


def command(*arguments):
    return [sys.executable, "-m", "laserlife", *map(str, arguments)]


def strict_json(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


@cache
def _empty_database():
    """Building the tables takes longer than many a test."""
    with tempfile.TemporaryDirectory() as folder:
        Writer(Path(folder, "empty.db")).close()
        return Path(folder, "empty.db").read_bytes()


class Rig(ExitStack):
    def __init__(self, folder, plan=None, steady_s=120.0):
        super().__init__()
        self.plan = plan or plan_with()
        self.db = folder / "data.db"
        if not self.db.exists():
            self.db.write_bytes(_empty_database())
        self.clock = VirtualClock(1.8e9)
        self.pace = Pace(self.plan.safety.poll_s, max(steady_s, self.plan.safety.poll_s))
        self.world = build_world(self.plan, self.clock.elapsed)
        self.backend = backend_for(self.plan, self.world, self.clock)
        self.bench = None
        self.sent = []
        self._process = self.enter_context(ExitStack())
        self._ids = itertools.count()

    def start(self, resume=False, **options):
        self.bench = self._process.enter_context(
            open_bench(
                self.plan,
                self.db,
                self.clock,
                pace=self.pace,
                rehearsal=stand_ins(self.plan),
                backend=self.backend,
                notify=self.sent.append,
                **options,
            )
        )
        if resume:
            self.bench.resume()
        announce(self.bench)
        return self

    def kill(self, down_h=0.0):
        """Nothing more is written or sent, as after SIGKILL."""
        self._process.close()
        self.bench = None
        self.clock.sleep(down_h * 3600)

    def leave(self, keep_stress=False, down_h=0.0):
        problems = self.bench.shut_down(keep_stress)
        sign_off(self.bench, "Left.")
        self.kill(down_h)
        return problems

    def step(self, not_past_s=float("inf")):
        self.world.run_agenda()
        self.clock.sleep(min(self.bench.tick(self.clock.elapsed()), not_past_s) - self.clock.elapsed())

    def run(self, hours):
        end_s = self.clock.elapsed() + hours * 3600
        while self.clock.elapsed() < end_s - 1e-6 and not self.bench.done:
            self.step(end_s)
        self.world.catch_up()

    def run_until(self, condition, within_h=48.0):
        end_s = self.clock.elapsed() + within_h * 3600
        while not condition():
            assert self.clock.elapsed() < end_s, f"not reached; alarms: {self.alarms()}"
            self.step()

    def until_stressed(self):
        self.run_until(lambda: all(self.current_ma(n) == STRESS_MA for n in ("smu1", "smu2", "smu3")))
        self.run(0.1)

    def finish(self, within_h=100.0):
        self.run_until(lambda: self.bench.done, within_h)
        self.world.catch_up()
        assert self.leave() == []
        return self.status()

    def tell(self, verb, **arguments):
        return carry_out(self.bench, Command(str(next(self._ids)), verb, "tests", arguments))

    def alarms(self):
        return {alarm.name: alarm.message for alarm in self.bench.alarms.active()}

    def status(self):
        if self.bench:
            self.bench.checkpoint()
        with read(self.db) as reader:
            return status_of(self.plan, reader.states(), "rehearsal", self.bench is not None)

    def device(self, serial):
        return next(device for device in self.status().devices if device.device == serial)

    def source(self, name):
        instrument, port = split_port(name)
        return self.world.instruments[instrument].outputs[port]

    def current_ma(self, name):
        return round(self.source(name).circuit.current_ma, 3)

    def oven_c(self, name):
        return self.world.chambers[name].temp_c(self.clock.elapsed())

    def true_hours(self, serial):
        self.world.catch_up()
        return self.world.lasers[serial].experience.hours_at[STRESS_MA]

    def table(self, name):
        return table(self.db, name)
