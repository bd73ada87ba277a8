import itertools
import socket
import threading
import time

import pytest
from listeners import WebListener
from rig import PLAN_TEXT, wait_for

from laserlife.bench.daemon.heartbeat import Heartbeat


@pytest.fixture
def web():
    with WebListener() as listener:
        yield listener


def beat_and_wait(heartbeat, now):
    heartbeat.beat(now)
    for thread in threading.enumerate():
        if thread.name == "heartbeat":
            thread.join(30)


def heartbeat_alarm(heartbeat, rig):
    heartbeat.report(rig.bench.alarms)
    return next((alarm.message for alarm in rig.bench.alarms.active() if alarm.name == "alerts:heartbeat"), None)


def test_it_pings_at_its_interval_with_the_login_of_its_url(web):
    heartbeat = Heartbeat(f"http://Aladdin:open%20sesame@{web.host}/ping/key?up=1", every_s=60)
    for now in (0, 1, 59, 60, 119, 120):
        beat_and_wait(heartbeat, now)
    assert web.pings == 3 * [("/ping/key?up=1", "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==")]  # the example of RFC 7617


def test_three_failures_in_a_row_raise_an_alarm_that_outlasts_a_restart_and_never_shows_the_url(web, rig, caplog):
    rig.start()
    heartbeat = Heartbeat(url := f"http://{web.host}/hunter2", every_s=1)
    times = itertools.count()
    for web.status in (404, 404, 200, 404, 404):
        beat_and_wait(heartbeat, next(times))
        assert heartbeat_alarm(heartbeat, rig) is None
    beat_and_wait(heartbeat, next(times))
    assert "HTTP status 404" in heartbeat_alarm(heartbeat, rig)
    assert "HTTP status 404" in caplog.text and "hunter2" not in caplog.text and web.host not in caplog.text

    restarted = Heartbeat(url, every_s=1)
    assert heartbeat_alarm(restarted, rig)
    web.status = 200
    beat_and_wait(restarted, 0)
    assert heartbeat_alarm(restarted, rig) is None


def test_a_port_that_is_closed_or_never_answers_is_a_failure(rig):
    rig.start()
    with socket.create_server(("127.0.0.1", 0)) as deaf, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for end, said in ((deaf, "does not answer"), (closed, "ConnectionRefusedError")):
            heartbeat = Heartbeat(f"http://127.0.0.1:{end.getsockname()[1]}/", every_s=1, timeout_s=0.1)
            for now in range(3):
                beat_and_wait(heartbeat, now)
            assert said in heartbeat_alarm(heartbeat, rig)
            assert heartbeat_alarm(Heartbeat(None, every_s=1), rig) is None


def test_a_ping_that_hangs_delays_nothing_and_is_not_piled_up(web, rig):
    rig.start()
    web.open.clear()
    heartbeat = Heartbeat(f"http://{web.host}/", every_s=60, timeout_s=20)
    started = time.monotonic()
    for now in range(0, 240, 10):
        heartbeat.beat(now)
    assert time.monotonic() - started < 5
    wait_for(lambda: web.pings)
    assert len(web.pings) == 1 and "does not answer" in heartbeat_alarm(heartbeat, rig)


def test_check_and_a_rehearsal_never_ping_and_keep_the_url_nowhere(web, tmp_path, cli, undrawn):
    plan = tmp_path / "plan.toml"
    plan.write_text(f'{PLAN_TEXT}\n[alerts]\nurls = ["json://{web.host}"]\n')
    assert "no_heartbeat" in [note["code"] for note in cli("check", plan, "--json")["notes"]]
    plan.write_text(plan.read_text() + f'heartbeat_url = "http://{web.host}/hunter2"\n')
    said = cli("check", plan) + cli("run", plan, "--simulate")
    cli("report", tmp_path / "rehearsal.db")
    cli("export", tmp_path / "rehearsal.db", "--out", tmp_path / "tables")
    assert web.pings == [] and "heartbeat" not in said.replace(str(tmp_path), "") and "hunter2" not in said
    written = [path for path in tmp_path.rglob("*") if path.is_file() and path != plan]
    assert len(written) > 5 and not [path for path in written if b"hunter2" in path.read_bytes()]


def test_the_variable_must_hold_a_url(tmp_path, cli, monkeypatch):
    (plan := tmp_path / "plan.toml").write_text(f'{PLAN_TEXT}\n[alerts]\nheartbeat_url_env = "PING"\n')
    monkeypatch.delenv("PING", raising=False)
    assert "PING, which is not set" in cli("check", plan, code=2)
    monkeypatch.setenv("PING", "file:///hunter2")
    message = cli("check", plan, code=2)
    assert "https://" in message and "hunter2" not in message
