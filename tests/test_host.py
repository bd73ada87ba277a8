"""What depends on the operating system. The branches for Windows run here against stand-ins."""

import os
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from unittest.mock import Mock

import pytest
from windows import CTRL_BREAK, CTRL_C, CTRL_CLOSE, Windows

from laserlife import host
from laserlife.clock import SystemClock
from laserlife.runs.state import moment, seconds_since

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forces other systems' conditions on Linux")


@pytest.fixture
def windows():
    with Windows() as forced:
        yield forced


def hours_across_a_clock_step(monkeypatch, meanwhile=lambda: None):
    then = moment(SystemClock())
    meanwhile()
    monkeypatch.setattr(SystemClock, "wall", lambda self: then[0] + 100 * 3600)
    return round(seconds_since(then, SystemClock()) / 3600)


def test_on_windows_a_clock_step_is_no_stress_even_across_a_restart(windows, monkeypatch):
    assert hours_across_a_clock_step(monkeypatch, windows.new_process) == 0


def test_on_windows_the_wall_clock_measures_a_reboot(windows, monkeypatch):
    def reboot():
        windows.boots += 1
        windows.new_process()

    assert hours_across_a_clock_step(monkeypatch, reboot) == 100


def test_where_the_boot_has_no_name_a_process_still_trusts_its_own_readings(windows, monkeypatch):
    windows.boots = None
    assert hours_across_a_clock_step(monkeypatch) == 0
    assert hours_across_a_clock_step(monkeypatch, windows.new_process) == 100


def test_ctrl_c_and_a_shutdown_that_was_called_off_are_left_to_windows(windows):
    told = []
    with host.on_stop(told.append):
        assert not windows.console_event(CTRL_C) and not windows.console_event(CTRL_BREAK)
        windows.end_session(really=False)
        assert len(windows.console_handlers) == 1
    assert (told, windows.console_handlers, windows.window_handler) == ([], [], None)


def test_a_closing_console_can_interrupt_the_main_thread_and_waits_for_its_cleaning_up(windows):
    happened = []
    closing = threading.Thread(target=lambda: happened.append(windows.console_event(CTRL_CLOSE)))
    with pytest.raises(KeyboardInterrupt), host.on_stop(host.interrupt):
        try:
            closing.start()
            for _ in range(6000):
                time.sleep(0.01)
        finally:
            happened.append("switched off")
    closing.join()
    assert happened == ["switched off", True]


@pytest.mark.parametrize(("before", "heard"), [(signal.SIG_DFL, ["SIGHUP"]), (signal.SIG_IGN, [])])
def test_a_closed_terminal_is_a_stop_except_under_nohup(before, heard):
    told = []
    usual = signal.signal(signal.SIGHUP, before)
    with host.on_stop(told.append):
        signal.raise_signal(signal.SIGHUP)
    assert signal.signal(signal.SIGHUP, usual) == before and told == heard


def test_on_windows_a_holder_is_known_by_when_it_was_created(windows, monkeypatch):
    windows.created[4242] = 2**40
    with monkeypatch.context() as daemon:
        daemon.setattr(os, "getpid", lambda: 4242)
        locks = {Path("a.lock"): host.own_identity(), Path("b.lock"): "4242", Path("c.lock"): "rubbish"}
    assert host.lock_holders(locks) == {4242}
    windows.created[4242] += 1
    assert host.lock_holders(locks) == set()
    del windows.created[4242]
    assert host.lock_holders(locks) == set() and windows.open_handles == set()


@pytest.mark.parametrize("name", ["plain.db", "my tests/a.db", "it's", "$HOME `x`", 'a"b', "a\\b", "a;b", "", "né"])
def test_a_shell_reads_a_printed_name_as_it_was(name):
    printed = subprocess.run(f"printf %s {host.shell_word(name)}", shell=True, capture_output=True, check=True)
    assert printed.stdout.decode() == name


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        (r"C:\lab\data.db", r"C:\lab\data.db"),
        (r"\\server\my tests\data.db", r'"\\server\my tests\data.db"'),
        ("C:\\my tests\\", r'"C:\my tests\\"'),
        ("Bob's R&D", '"Bob\'s R&D"'),
        ('5" wafer', '"5"" wafer"'),
        ("", '""'),
    ],
)
def test_on_windows_a_printed_name_has_no_single_quotes(windows, name, typed):
    assert host.command_line("status", name) == f"laserlife status {typed}"


def test_export_prints_commands_for_the_shell_at_hand(demo, cli, tmp_path):
    (db,) = demo.glob("*.db")
    out = tmp_path / "my tables"
    with Windows():
        printed = cli("export", db, "--table", "lifetimes", "--out", out).splitlines()[-1]
    assert f'"{out / "lifetimes.csv"}"' in printed and shlex.split(printed)[0] == "laserlife"


def test_only_windows_is_not_asked_to_reuse_a_port():
    with socket.socket() as listener:
        with Windows():
            host.allow_rebinding(listener)
        assert not listener.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)
        host.allow_rebinding(listener)
        assert listener.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)


def test_windows_has_no_local_datagrams_and_no_terminals(windows, monkeypatch, tmp_path):
    monkeypatch.delattr(socket, "AF_UNIX")
    assert not host.send_local_datagram(str(tmp_path / "socket"), b"READY=1")
    with pytest.raises(OSError, match="no pseudo-terminals"):
        host.open_raw_terminal()


def test_the_locks_are_in_programdata_where_there_is_one(monkeypatch, tmp_path):
    monkeypatch.delenv("LASERLIFE_LOCK_DIR")
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    assert host.lock_folder() == tmp_path / "laserlife-locks"


def test_a_child_gives_way(tmp_path, monkeypatch):
    with (tmp_path / "output").open("wb") as output:
        with host.start_at_low_priority(["sleep", "60"], output, os.environ) as child:
            niceness = os.getpriority(os.PRIO_PROCESS, child.pid)
            child.kill()
        monkeypatch.setattr(subprocess, "Popen", started := Mock())
        with Windows():
            host.start_at_low_priority(["report"], output, {})
    assert niceness >= 10 and started.call_args.kwargs["creationflags"] == 0x4000
