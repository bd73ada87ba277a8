"""The datagrams of sd_notify(3), as a socket of the test's own receives them."""

import os
import subprocess
import sys

import pytest
from listeners import NotifySocket

from laserlife.bench.daemon.systemd import Systemd, under_systemd

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")


@pytest.mark.parametrize("abstract", [False, True])
def test_ready_once_then_the_watchdog_once_a_second_and_at_once_after_a_wait(abstract):
    with NotifySocket(abstract) as manager:
        systemd = Systemd(manager.address)
        for now in (0.0, 0.5, 1.0):
            systemd.beat(now)
        systemd.allow(2.5)
        systemd.beat(1.1)
        systemd.stopping()
        fed = "WATCHDOG=1"
        assert manager.heard() == ["READY=1", fed, fed, "EXTEND_TIMEOUT_USEC=2500000", fed, "STOPPING=1"]


def test_a_daemon_with_nothing_to_do_was_ready_before_it_leaves():
    with NotifySocket() as manager:
        Systemd(manager.address).stopping()
        assert manager.heard() == ["READY=1", "STOPPING=1"]


def test_a_socket_that_is_full_or_gone_stops_nothing():
    with NotifySocket() as manager:
        systemd = Systemd(manager.address)
        for now in range(5000):
            systemd.beat(now)
        assert 0 < len(manager.heard()) < 5000
    systemd.beat(5000)


def test_no_child_inherits_the_socket(monkeypatch):
    with NotifySocket() as manager:
        monkeypatch.setenv("NOTIFY_SOCKET", manager.address)
        monkeypatch.setenv("WATCHDOG_USEC", "1000000")
        with under_systemd() as systemd:
            inherited = subprocess.run(["env"], capture_output=True, text=True, check=True).stdout
            systemd.beat(0)
        assert "PATH=" in inherited and "NOTIFY_SOCKET=" not in inherited and "WATCHDOG_USEC=" not in inherited
        assert manager.heard() == ["READY=1", "WATCHDOG=1"] and os.environ["NOTIFY_SOCKET"] == manager.address
