"""The locks' folder is shared, and is cleaned: `safe` must say no more than it knows, and kill none but the daemon."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from windows import Windows

from laserlife import host
from laserlife.bench.daemon.rack_locks import DaemonStop, RackLocks
from laserlife.errors import InputError
from laserlife.plan.sections import Instrument

pytestmark = [pytest.mark.system, pytest.mark.skipif(sys.platform != "linux", reason="asks Linux who holds a lock")]

RACK = {"smu": Instrument(model="keithley2400", address="TCPIP0::127.0.0.1::1::SOCKET")}
HOLD = "import fcntl, sys; file = open(sys.argv[1]); fcntl.flock(file, fcntl.LOCK_EX); print(flush=True); input()"
LOOK = "import sys; file = open(sys.argv[1]); print(flush=True); input()"


@pytest.fixture
def lock():
    with RackLocks(RACK).held("a test"):
        (path,) = host.lock_folder().glob("*.lock")
    path.touch()
    return path


@pytest.fixture
def start(lock):
    """Starts a process that has the lock's file open, and heeds nothing."""
    with ExitStack() as stack:

        def started(program):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            process = stack.enter_context(subprocess.Popen([sys.executable, "-c", program, lock], **pipes))
            stack.callback(process.kill)
            process.stdout.readline()
            return process

        yield started


def call_safe():
    return RackLocks(RACK).call_safe(patience_s=0.1)


def test_with_no_daemon_none_is_said_to_be_stopped():
    assert call_safe() == DaemonStop(stopped=False, problem=None, remembered=True)


@pytest.mark.parametrize("cleaned", ["nothing", "everything"])
def test_a_frozen_daemon_is_killed_and_no_bystander(lock, start, cleaned):
    daemon = start(HOLD)
    bystander = start(LOOK)
    lock.with_suffix(".owner").write_text(f"{bystander.pid} the test")
    if cleaned == "everything":
        shutil.rmtree(lock.parent)
    assert call_safe().stopped
    assert daemon.wait(60) == -9 and bystander.poll() is None


def test_without_proc_nothing_is_killed_on_a_files_word(lock, start, monkeypatch, tmp_path):
    daemon = start(HOLD)
    bystander = start(LOOK)
    lock.with_suffix(".owner").write_text(f"{bystander.pid} the test in a.db")
    monkeypatch.setattr(host, "_PROCESSES", tmp_path / "no proc")
    stop = call_safe()
    assert not stop.stopped and "smu may still be in use by the test in a.db" in stop.problem
    assert daemon.poll() is None and bystander.poll() is None


@pytest.mark.parametrize("its_id_was_reused", [False, True])
def test_on_windows_only_the_process_that_left_the_note_is_killed(lock, start, its_id_was_reused):
    process = start(HOLD)
    lock.with_suffix(".owner").write_text(f"{process.pid} the test\n{process.pid}@1000")
    with Windows() as windows:
        windows.created[process.pid] = 2000 if its_id_was_reused else 1000
        windows.has_ended = lambda pid: process.poll() is not None
        stop = call_safe()
    assert stop.stopped != its_id_was_reused and (process.poll() is None) == its_id_was_reused


def test_a_daemon_that_may_not_be_killed_is_not_said_to_be_stopped(lock, start, monkeypatch):
    daemon = start(HOLD)

    def refuse(pid, number):
        raise PermissionError

    with monkeypatch.context() as another_user:
        another_user.setattr(os, "kill", refuse)
        stop = call_safe()
    assert not stop.stopped and "NOT confirmed stopped" in stop.problem and daemon.poll() is None


@pytest.mark.parametrize("pattern", ["*.lock", "*.owner", "the folder"])
def test_what_a_cleaner_deletes_is_put_back(pattern):
    locks = RackLocks(RACK)
    with locks.held("the test in a.db"):
        for path in locks.folder.glob(pattern):
            path.unlink()
        if pattern == "the folder":
            shutil.rmtree(locks.folder)
        assert locks.renew() == []
        with pytest.raises(InputError, match=r"in use by the test in a\.db"), RackLocks(RACK).held("another"):
            pass
    with RackLocks(RACK).held("another"):
        pass


def test_a_lock_that_another_took_meanwhile_is_named_and_taken_back_later(lock, start):
    locks = RackLocks(RACK)
    with locks.held("a test"):
        lock.unlink()
        lock.touch()
        other = start(HOLD)
        assert locks.renew() == ["smu"]
        other.kill()
        other.wait()
        assert locks.renew() == []


def test_a_call_that_cannot_be_left_is_not_promised(monkeypatch, tmp_path):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("LASERLIFE_LOCK_DIR", str(Path(tmp_path, "a file", "locks")))
    assert call_safe() == DaemonStop(stopped=False, problem=None, remembered=False)
