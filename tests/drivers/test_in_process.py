"""Latency and deadlines on a virtual clock. test_link.py and test_bus.py hold this transport against the real one."""

import pytest

from laserlife.clock import VirtualClock
from laserlife.drivers.in_process import InProcess
from laserlife.drivers.transport import Unterminated


class Line:
    """An open transport, whose far end sends back the replies in turn."""

    def __init__(self, *replies, latency_s=0.0):
        self.clock = VirtualClock(0)
        self.heard = []
        self._replies = iter(replies)
        self.backend = InProcess({"here": lambda: self._exchange}, self.clock, latency_s)
        self.transport = self.backend.transport("here", library="@py", terminator="\r\n", timeout_s=6)
        self.transport.open(deadline_s=6)

    def _exchange(self, data):
        self.heard.append(data)
        reply = next(self._replies)
        if isinstance(reply, Exception):
            raise reply
        return reply


def test_each_command_takes_the_latency():
    line = Line(b"", b"7\n", latency_s=0.25)
    line.transport.write("SET", deadline_s=1)
    assert line.transport.query("GET?", deadline_s=1) == "7"
    assert line.heard == [b"SET\r\n", b"GET?\r\n"]
    assert line.clock.elapsed() == 0.5
    assert line.backend.now_s() == 0.5


def test_silence_costs_the_deadline_including_the_latency():
    line = Line(b"", latency_s=0.25)
    with pytest.raises(TimeoutError):
        line.transport.query("GET?", deadline_s=5)
    assert line.clock.elapsed() == 5


def test_a_command_slower_than_its_deadline_times_out_but_is_carried_out():
    line = Line(b"7\n", latency_s=3)
    with pytest.raises(TimeoutError):
        line.transport.query("GET?", deadline_s=2)
    assert line.clock.elapsed() == 2
    assert line.heard == [b"GET?\r\n"]


def test_lines_are_read_in_turn_without_blanks_and_padding():
    line = Line(b"\r\n\x11 1 \r\n\n2\r")
    assert line.transport.query("GET?", deadline_s=1) == "1"
    assert line.transport.read(deadline_s=1) == "2"
    assert line.clock.elapsed() == 0


def test_a_first_reply_without_a_line_end_is_unterminated_after_half_a_second():
    line = Line(b"ACME,1")
    with pytest.raises(Unterminated, match="ACME,1"):
        line.transport.query("*IDN?", deadline_s=6)
    assert line.clock.elapsed() == 0.5


def test_a_later_reply_that_is_cut_times_out():
    line = Line(b"ACME,1\n", b"+1.23")
    line.transport.query("*IDN?", deadline_s=6)
    with pytest.raises(TimeoutError):
        line.transport.query("GET?", deadline_s=6)
    assert line.clock.elapsed() == 6


def test_a_reply_that_has_not_begun_is_waited_for_only_briefly():
    line = Line(b"\r\n", b"7\n")
    line.transport.write("++read", deadline_s=6)
    assert line.transport.read_if_begun(within_s=2, deadline_s=6) is None
    assert line.clock.elapsed() == 2
    line.transport.write("++read", deadline_s=4)
    assert line.transport.read_if_begun(within_s=2, deadline_s=4) == "7"


def test_an_address_without_a_listener_refuses():
    transport = Line().backend.transport("elsewhere", library="@py", terminator="\n", timeout_s=6)
    with pytest.raises(ConnectionRefusedError):
        transport.open(deadline_s=6)


def test_a_far_end_that_hangs_up_is_noticed_at_once():
    line = Line(ConnectionResetError())
    with pytest.raises(ConnectionResetError):
        line.transport.query("GET?", deadline_s=6)
    assert line.clock.elapsed() == 0
