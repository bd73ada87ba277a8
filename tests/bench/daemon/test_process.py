"""The daemon as a user meets it: real processes, real time, real signals."""

import http.server
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from listeners import NotifySocket, WebListener
from rig import command, in_this_process, laserlife, patient, table, wait_for
from services import PASSWORD
from windows import CTRL_CLOSE, CTRL_LOGOFF, CTRL_SHUTDOWN, Windows

from laserlife import host
from laserlife.bench.control.bench import Bench
from laserlife.bench.daemon.process import RunOptions, run_test
from laserlife.bench.daemon.rack_locks import RackLocks
from laserlife.db.reader import read, source_of
from laserlife.drivers.address import loopback_port
from laserlife.errors import InputError
from laserlife.plan.load import load_plan
from laserlife.rehearsal.rack import build_world
from laserlife.runs.listing import list_runs
from laserlife.runs.status import read_status
from laserlife.sim_instruments.server import Server

pytestmark = pytest.mark.system
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

SPARE = """
[instruments.spare]
model = "keithley2400"
address = "TCPIP0::127.0.0.1::1::SOCKET"

[[devices]]
serial = "late"
cell = "85C-60mA"
source = "spare"
meter = "meter:8"
"""


class Lab(ExitStack):
    """The smoke plan made long, with its simulators in this process, where their state can be seen."""

    def __init__(self, folder, cli):
        super().__init__()
        cli("init", folder, "--template", "smoke")
        self.path = folder / "plan.toml"
        self.db = folder / "data.db"
        self.stderr = folder / "stderr.txt"
        started = time.monotonic()
        text = self.path.read_text().replace("hours = 0.003", "hours = 1").replace("every_h = 0.00075", "every_h = 0.5")
        text = patient(text)
        self.path.write_text(text + SPARE)
        plan = load_plan(self.path)
        self.world = build_world(plan, lambda: time.monotonic() - started)
        server = self.enter_context(Server(self.world))
        for name, spec in plan.instruments.items():
            text = text.replace(f"::{loopback_port(spec.address)}::", f"::{server.port(name)}::")
        self.spare = SPARE.replace("::1::", f"::{server.port('spare')}::")
        self.path.write_text(text)
        self.smu = self.world.instruments["smu"]

    def start(self, *flags):
        with self.stderr.open("wb") as stderr:
            daemon = subprocess.Popen(command("run", self.path, *flags), stdout=subprocess.DEVNULL, stderr=stderr)
        self.callback(daemon.wait)
        self.callback(daemon.kill)
        return daemon

    def crash_under_stress(self):
        daemon = self.start()
        wait_for(self.stressing)
        daemon.kill()
        daemon.wait()

    def start_under_the_stored_plan(self, *flags):
        """Returns once the daemon is watching the oven."""
        logged = self.oven_readings()
        daemon = self.start(*flags)
        wait_for(lambda: daemon.poll() is not None or self.oven_readings() > logged)
        assert daemon.poll() is None, self.stderr.read_text()
        assert "plan.toml is NOT in force" in self.stderr.read_text() and self.stressing()
        assert len(table(self.db, "plans")) == 1
        return daemon

    def stressing(self):
        """The current is there a moment before the bench has confirmed its light."""
        if self.smu.output.circuit.current_ma != 60:
            return False
        with read(self.db) as reader:
            return reader.states()["channel"]["smu"]["stressing"]

    def oven_readings(self):
        return (table(self.db, "telemetry").instrument == "oven").sum()

    def is_safe(self):
        return not self.smu.output.on and not self.world.chambers["oven"].running(self.world.now_s())


@pytest.fixture
def lab(tmp_path, cli):
    with Lab(tmp_path, cli) as made:
        yield made


def test_a_restart_on_a_damaged_database_leaves_no_stress_unguarded(lab, cli):
    lab.crash_under_stress()
    with closing(sqlite3.connect(lab.db)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    os.truncate(lab.db, lab.db.stat().st_size - 24)
    said = cli("run", lab.path, code=2)
    assert said.count("is damaged") == 1 and "has been switched off" in said and lab.is_safe()
    assert "switched off" not in cli("run", lab.path, code=2)


def test_a_large_database_is_taken_up_before_its_pages_are_checked_and_left_if_one_is_broken(lab, cli, monkeypatch):
    lab.crash_under_stress()
    with closing(sqlite3.connect(lab.db)) as connection:
        connection.executescript("CREATE TABLE unread (x); PRAGMA wal_checkpoint(TRUNCATE)")
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'unread'").fetchone()
        (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
    with lab.db.open("r+b") as file:
        file.seek((page - 1) * page_bytes)
        file.write(b"\xff" * page_bytes)
    monkeypatch.setattr("laserlife.bench.daemon.late_check.LARGE_BYTES", 0)
    assert "is damaged" in cli("run", lab.path, code=2) and lab.is_safe()
    assert "The test cannot go on in that file" in table(lab.db, "events").message.iloc[-1]


@posix_only
def test_a_database_that_is_deleted_under_the_daemon_is_saved_again(lab, cli):
    daemon = lab.start()
    wait_for(lab.stressing)
    sweeps = len(table(lab.db, "sweeps"))
    for ending in ("", "-wal", "-shm"):
        lab.db.with_name(f"data.db{ending}").unlink()
    assert daemon.wait(60) == 2 and lab.is_safe()
    (rescued,) = lab.db.parent.glob("data-rescued-*.db")
    assert str(rescued) in lab.stderr.read_text()
    rescued.rename(lab.db)
    assert len(table(lab.db, "sweeps")) == sweeps > 0
    lab.start()
    wait_for(lab.stressing)


@pytest.mark.parametrize("spoiled", ["wal", "file"])
def test_records_that_sqlite_would_drop_in_silence_are_named_as_damage(lab, cli, spoiled):
    lab.crash_under_stress()
    wal = lab.db.with_name("data.db-wal")
    size = wal.stat().st_size
    if spoiled == "file":
        os.truncate(lab.db, 0)
    else:
        with wal.open("rb+") as file:
            file.seek(size * 3 // 4)
            file.write(bytes(8192))
    said = cli("run", lab.path, code=2)
    assert "is damaged" in said and lab.is_safe() and wal.stat().st_size == size


def test_safe_goes_on_without_a_trace_that_cannot_be_written(lab, cli):
    lab.crash_under_stress()
    cli("safe", lab.path, "--trace", lab.path.with_name("nowhere") / "trace.log")
    assert lab.is_safe()


def test_the_daemon_pushes_as_it_goes_and_when_it_leaves(postgres, lab, cli, monkeypatch):
    lab.path.write_text(lab.path.read_text() + '[push]\nurl_env = "SERVER"\nevery_s = 1')
    assert "SERVER, which is not set" in cli("check", lab.path, code=2)
    monkeypatch.setenv("SERVER", postgres.url)
    daemon = lab.start()
    wait_for(lambda: [(x.state, x.sweeps) for x in list_runs(source_of(postgres.url))] == [("running", 4)])
    cli("stop", lab.db)
    daemon.wait(60)
    assert list_runs(source_of(postgres.url))[0].state == "stopped"
    assert PASSWORD not in lab.db.with_name("data.db.log").read_text()


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_leaves_the_rack_safe_and_a_restart_goes_on(lab, name):
    daemon = lab.start()
    wait_for(lab.stressing)
    daemon.send_signal(getattr(signal, name))
    assert daemon.wait(60) == 3 and lab.is_safe()
    assert "interrupted" in laserlife("status", lab.db, code=3).stdout
    daemon = lab.start("--keep-stress")
    wait_for(lab.stressing)
    daemon.send_signal(getattr(signal, name))
    assert daemon.wait(60) == 3 and lab.smu.output.circuit.current_ma == 60


@posix_only
@pytest.mark.parametrize("event", [CTRL_CLOSE, CTRL_LOGOFF, CTRL_SHUTDOWN, "the session ends"])
def test_windows_is_kept_waiting_until_the_rack_is_safe(lab, event):
    with Windows() as windows, ThreadPoolExecutor() as pool:
        daemon = pool.submit(run_test, lab.path, None, lab.db, RunOptions())
        try:
            wait_for(lab.stressing)
            if event == "the session ends":
                windows.end_session()
            else:
                windows.console_event(event)
            assert lab.is_safe() and table(lab.db, "events").kind.iloc[-1] == "end"
        finally:
            RackLocks(load_plan(lab.path).instruments).call_safe(patience_s=30)
        assert "Interrupted by" in daemon.result(60).message


def test_a_daemon_puts_its_locks_back_and_safe_stops_it(lab, cli):
    daemon = lab.start()
    wait_for(lab.stressing)
    files = {path.name for path in host.lock_folder().iterdir()}
    shutil.rmtree(host.lock_folder().rename(lab.db.with_name("cleaned")))
    wait_for(lambda: files <= {path.name for path in host.lock_folder().glob("*")})
    assert "is in use by the test in" in cli("run", lab.path, "--db", lab.db.with_name("other.db"), code=2)
    assert "The daemon has been stopped" in cli("safe", lab.path)
    assert daemon.wait(60) != 0 and lab.is_safe()


def test_safe_switches_off_but_fails_while_a_daemon_lives(lab, monkeypatch):
    lab.world.handle(lab.smu, ":SOUR:FUNC CURR;:SOUR:CURR 0.05;:OUTP ON")
    with RackLocks(load_plan(lab.path).instruments).held("the test in a.db"), ThreadPoolExecutor() as pool:
        monkeypatch.setattr("laserlife.bench.daemon.going_safe._DAEMON_PATIENCE_S", 0)
        printed = pool.submit(in_this_process, "safe", lab.path, code=1).result()  # no process kills itself
    assert "off, read back" in printed and lab.is_safe()
    assert "has been stopped" not in printed and "The rack is safe" not in printed


def test_another_users_call_of_safe_is_heeded_once_and_hides_no_later_one(lab, cli, monkeypatch):
    lab.crash_under_stress()
    cli("safe", lab.path)
    theirs = set(host.lock_folder().glob("*.safe"))
    unlink = Path.unlink

    def unlink_our_own(path, missing_ok=False):
        if path in theirs:
            raise PermissionError
        unlink(path, missing_ok)

    def until(condition, stop):
        with ThreadPoolExecutor() as pool:
            daemon = pool.submit(run_test, lab.path, None, lab.db, RunOptions())
            wait_for(lambda: daemon.done() or condition())
            if not daemon.done():
                stop()
            return daemon.result(60).message

    def resume_and_leave():
        cli("resume", lab.db)
        wait_for(lab.stressing)
        cli("stop", lab.db, "--keep-stress")

    def watching():
        return lab.oven_readings() >= logged + 3

    def call_safe_if_unheld():
        states.append(read_status(lab.db).state)
        RackLocks(load_plan(lab.path).instruments).call_safe(patience_s=30)

    monkeypatch.setattr(Path, "unlink", unlink_our_own)
    assert "left ON" in until(lambda: read_status(lab.db).state == "held", resume_and_leave)
    logged = lab.oven_readings()
    states = []
    assert "Stopped by 'laserlife safe'" in until(watching, call_safe_if_unheld)
    assert states == ["running"] and lab.is_safe()


def test_an_unexpected_exception_leaves_the_rack_safe(lab, monkeypatch):
    tick = Bench.tick
    monkeypatch.setattr(
        Bench, "tick", lambda self, now: 1 / 0 if lab.smu.output.circuit.current_ma == 60 else tick(self, now)
    )
    ending = run_test(lab.path, load_plan(lab.path), lab.db, RunOptions())
    assert "ZeroDivisionError" in ending.problems[0] and lab.is_safe()
    assert "unexpected" in read_status(lab.db).alarms[0].message


@pytest.mark.parametrize("daemon_is", ["alive", pytest.param("frozen", marks=posix_only), "dead"])
def test_safe_works_whatever_the_daemon_does_and_only_resume_undoes_it(lab, daemon_is):
    daemon = lab.start()
    wait_for(lab.stressing)
    if daemon_is == "frozen":
        daemon.send_signal(signal.SIGSTOP)
    elif daemon_is == "dead":
        daemon.kill()
    laserlife("safe", lab.path)
    assert daemon.wait(60) != 0 and lab.is_safe()
    switched_on = len(lab.smu.output.switched_on_s)
    lab.start()
    wait_for(lambda: read_status(lab.db).state == "held")
    # Each of these is a second of the daemon's own polling. Unheld, it would start the oven at its first poll.
    logged = lab.oven_readings()
    wait_for(lambda: lab.oven_readings() >= logged + 3)
    assert lab.is_safe() and len(lab.smu.output.switched_on_s) == switched_on
    assert read_status(lab.db).alarms and read_status(lab.db).devices[0].hold_code is not None
    laserlife("resume", lab.db)
    wait_for(lab.stressing)


def test_safe_needs_no_database_and_forgives_a_broken_plan(lab):
    lab.world.handle(lab.smu, ":SOUR:FUNC CURR;:SOUR:CURR 0.05;:OUTP ON")
    lab.path.write_text(lab.path.read_text().replace("stop_ma", "stpo_ma"))
    assert "off, read back" in laserlife("safe", lab.path).stdout
    assert lab.is_safe() and not lab.db.exists()


def test_safe_says_so_when_it_cannot_confirm(tmp_path, cli):
    cli("init", tmp_path, "--template", "smoke")
    assert "NOT CONFIRMED" in cli("safe", tmp_path / "plan.toml", code=1)


def test_operating_a_live_test(lab, cli):
    daemon = lab.start()
    wait_for(lab.stressing)
    assert "in use" in laserlife("run", lab.path, code=2).stderr
    assert "is in use by the test in" in laserlife("run", lab.path, "--db", lab.db.with_name("other.db"), code=2).stderr
    assert "in use" in cli("check", lab.path, "--connect", code=2)

    cli("note", lab.db, "Robert'); DROP TABLE sweeps;--", "--device", "S{1..2}")
    (eye := lab.db.with_name("eye.csv")).write_text("Serial,Jitter (ps)\nS1,80\nS2,82\n")
    assert [cli("import", eye, "--db", lab.db, "--hours", "now", "--json")["added"] for _ in range(2)] == [2, 0]
    cli("pause", lab.db)
    assert not lab.smu.output.on and cli("status", lab.db, "--json")["state"] == "paused"
    cli("resume", lab.db)
    wait_for(lab.stressing)
    assert "Did you mean" in cli("retire", lab.db, "S11", code=2)

    assert "Add it there first" in cli("load", lab.db, "late", code=2)
    lab.path.write_text(lab.path.read_text() + lab.spare)
    switched_on = len(lab.smu.output.switched_on_s)
    cli("load", lab.db, "late")
    wait_for(lambda: lab.world.instruments["spare"].output.circuit.current_ma == 60)
    assert len(lab.smu.output.switched_on_s) == switched_on and lab.smu.output.circuit.current_ma == 60

    cli("readout", lab.db)
    cli("backup", lab.db, "--out", lab.db.with_name("copy.db"))
    assert len(table(lab.db.with_name("copy.db"), "curves")) == len(table(lab.db.with_name("copy.db"), "sweeps")) >= 5
    status = cli("status", lab.db, "--json")
    assert status["last_reading_age_s"] < 60 and len(status["devices"]) == 5

    cli("stop", lab.db)
    assert lab.is_safe() and daemon.wait(60) == 3
    assert cli("status", lab.db, "--json")["state"] == "stopped"
    assert "--resume" in laserlife("run", lab.path, code=2).stderr
    cli("note", lab.db, "with no daemon")
    notes = table(lab.db, "events").query("kind == 'note'")
    assert [data["text"] for data in notes.data] == ["Robert'); DROP TABLE sweeps;--", "with no daemon"]


def test_without_a_daemon_no_command_pretends_to_switch_anything(lab, cli):
    daemon = lab.start()
    wait_for(lab.stressing)
    daemon.kill()
    daemon.wait()
    assert cli("status", lab.db, "--json", code=3)["daemon"] == "gone"
    for verb in ("pause", "stop", "resume"):
        assert "No daemon is running" in cli(verb, lab.db, code=2)
    assert cli("status", lab.db, "--json", code=3)["state"] == "interrupted"


def test_alerts_arrive_and_their_password_is_kept_nowhere(lab, cli):
    received = []
    release = threading.Event()

    class Receiver(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            release.wait(30)  # a receiver that hangs, and then fails
            self.send_error(500)

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as receiver:
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        url = f"json://lab:hunter2@127.0.0.1:{receiver.server_port}/hook"
        lab.path.write_text(lab.path.read_text() + f'\n[alerts]\nurls = ["{url}"]\n')
        daemon = lab.start()
        wait_for(lab.stressing)
        lab.world.inject("interlock", "smu", lasts_s=0.01)
        wait_for(lambda: received)
        cli("resume", lab.db)
        wait_for(lab.stressing)
        release.set()
        wait_for(lambda: any("Alerts are not" in alarm.message for alarm in read_status(lab.db).alarms))
        cli("stop", lab.db)
        daemon.wait(60)
        assert "Is the bench healthy?" in cli("report", lab.db, "--notify", lab.path, code=1)
        receiver.shutdown()
    assert "smu is held, and is to stay off" in received[0] and "How much longer?" in received[-1]
    written = [path for path in lab.db.parent.rglob("*") if path.is_file() and path != lab.path]
    assert len(written) > 3 and not [path for path in written if b"hunter2" in path.read_bytes()]


@posix_only
def test_the_heartbeat_and_the_watchdog_stop_while_the_loop_stalls(lab, cli, monkeypatch):
    tick = Bench.tick
    turning = threading.Event()
    stalled = threading.Event()

    def stalling(self, now):
        if not turning.is_set():
            stalled.set()
            turning.wait(60)
        return tick(self, now)

    with WebListener() as web, NotifySocket() as manager, ThreadPoolExecutor() as pool:

        def signs():
            return len(web.pings), manager.heard().count("WATCHDOG=1")

        monkeypatch.setattr(Bench, "tick", stalling)
        monkeypatch.setenv("NOTIFY_SOCKET", manager.address)
        heartbeat = f'\n[alerts]\nheartbeat_url = "http://{web.host}/hunter2"\nheartbeat_s = 0.1\n'
        lab.path.write_text(lab.path.read_text() + heartbeat)
        turning.set()
        daemon = pool.submit(run_test, lab.path, load_plan(lab.path), lab.db, RunOptions())
        try:
            wait_for(lambda: min(signs()) >= 2)
            turning.clear()
            assert stalled.wait(30)
            time.sleep(0.5)  # for a ping that was on its way
            before = signs()
            time.sleep(1.5)
            assert signs() == before
            turning.set()
            wait_for(lambda: all(now > then for now, then in zip(signs(), before, strict=True)))
            web.status = 503
            wait_for(lambda: signs() and any("status 503" in alarm.message for alarm in read_status(lab.db).alarms))
        finally:
            turning.set()
            cli("stop", lab.db)
        assert daemon.result(60).problems == ()
        said = [message.partition("=")[0] for message in manager.heard()]
    assert said[:3] == ["EXTEND_TIMEOUT_USEC", "READY", "WATCHDOG"]
    assert said[-3:] == ["STOPPING", "EXTEND_TIMEOUT_USEC", "EXTEND_TIMEOUT_USEC"]
    assert b"hunter2" not in lab.db.read_bytes()


def test_a_plan_in_mid_edit_leaves_no_stress_unguarded_or_silent(lab, cli, monkeypatch):
    with WebListener() as web:
        monkeypatch.setenv("PING", f"http://{web.host}/hunter2")
        alerts = f'\n[alerts]\nurls = ["json://lab:hunter2@{web.host}"]\nheartbeat_url_env = "PING"\n'
        good = lab.path.read_text() + alerts
        lab.path.write_text(good)
        lab.crash_under_stress()
        lab.path.write_text(good.replace("hours = 1", "hours = "))
        pings = len(web.pings)
        daemon = lab.start_under_the_stored_plan("--resume", "--accept-changes")
        wait_for(lambda: "not valid TOML" in "".join(web.alerts) and len(web.pings) > pings)
        assert "--resume was not carried out" in lab.stderr.read_text()
        assert any("not valid TOML" in alarm.message for alarm in read_status(lab.db).alarms)

        assert "not valid TOML" in cli("load", lab.db, "late", code=2)
        lab.path.write_text(good + lab.spare)
        cli("load", lab.db, "late")
        wait_for(lambda: lab.world.instruments["spare"].output.circuit.current_ma == 60)
        cli("stop", lab.db)
        assert daemon.wait(60) == 3 and lab.is_safe()
    written = [path for path in lab.db.parent.rglob("*") if path.is_file() and path != lab.path]
    assert not [path for path in written if b"hunter2" in path.read_bytes()]
    lab.path.unlink()
    for flags in ([], ["--resume"]):
        assert "plan.toml" in cli("run", lab.path, *flags, code=2) and lab.is_safe()


@pytest.mark.parametrize("other_is_in_use", [False, True])
def test_the_locks_and_load_follow_the_stored_plan_when_the_file_names_another_instrument(lab, cli, other_is_in_use):
    lab.crash_under_stress()
    ours = {"smu": load_plan(lab.path).instruments["smu"]}
    spare_address = re.search('address = "(.*)"', lab.spare)[1]
    lab.path.write_text(lab.path.read_text().replace(ours["smu"].address, spare_address))
    other = {"smu": load_plan(lab.path).instruments["smu"]}
    with RackLocks(other if other_is_in_use else {}).held("another test"):
        daemon = lab.start_under_the_stored_plan()
    with pytest.raises(InputError, match="in use by the test in"), RackLocks(ours).held("another test"):
        pass
    with RackLocks(other).held("another test"):
        assert lab.world.instruments["spare"].output.switched_on_s == []
    lab.path.write_text(lab.path.read_text() + SPARE)
    assert "other changes too (instruments.smu.address" in cli("load", lab.db, "late", code=2)
    cli("stop", lab.db)
    assert daemon.wait(60) == 3 and lab.is_safe()


def test_a_test_does_not_start_without_its_instruments(tmp_path, cli):
    cli("init", tmp_path, "--template", "smoke")
    assert re.search("smu .*nothing is listening", laserlife("run", tmp_path / "plan.toml", code=2).stderr)
    assert not (tmp_path / "data.db").exists()


def test_somebody_elses_database_is_left_alone(tmp_path, cli):
    cli("init", tmp_path)
    with sqlite3.connect(tmp_path / "theirs.db") as theirs:
        theirs.execute("CREATE TABLE precious (x)")
    before = (tmp_path / "theirs.db").read_bytes()
    for flags in ([], ["--simulate"]):
        assert "not laserlife's" in cli("run", tmp_path / "plan.toml", "--db", tmp_path / "theirs.db", *flags, code=2)
    assert (tmp_path / "theirs.db").read_bytes() == before
