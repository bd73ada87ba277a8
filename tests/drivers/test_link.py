"""The link against small servers that misbehave as real ones have."""

import os
import socketserver
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from laserlife.clock import VirtualClock
from laserlife.drivers.address import canonical, exclusive_part
from laserlife.drivers.link import Dialect, Link, LinkError, NoValue
from laserlife.drivers.replies import number


@contextmanager
def linked(answer, identity=b"ACME,1\n"):
    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            try:
                for line in self.rfile:
                    if line.strip() == b"*IDN?":
                        self.wfile.write(identity)
                    elif answer(line.strip(), self.wfile.write) == "close":
                        return
            except OSError:
                pass

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        clock = VirtualClock(0)
        link = Link(
            "acme", f"TCPIP0::127.0.0.1::{server.server_address[1]}::SOCKET", Dialect("*IDN?", "^ACME"), clock, 0.3
        )
        yield link, clock
        link.close()
        server.shutdown()


def late(write):
    time.sleep(0.5)
    write(b"+1.234E-03\n")


def cut(write):
    write(b"+1.23")
    time.sleep(0.5)
    write(b"4E-03\n")


def trickle(write):
    for _ in range(600):
        write(b"1")
        time.sleep(0.1)


@pytest.mark.parametrize(
    "misbehave",
    [late, cut, trickle, lambda write: "close", lambda write: write(b"1.\xff3\n"), lambda write: write(b"1_0\n")],
)
def test_a_bad_reply_is_an_error_and_never_answers_the_next_query(misbehave):
    with linked(lambda line, write: misbehave(write) if line == b"A?" else write(b"7\r\n")) as (link, clock):
        with pytest.raises(LinkError):
            link.ask("A?", number)
        clock.sleep(1)
        assert [link.ask("B?", number) for _ in range(3)] == [7, 7, 7]


def test_reconnecting_backs_off():
    with linked(lambda line, write: write(b"junk\n")) as (link, clock):
        waits = []
        for _ in range(8):
            for _ in range(2):  # the second is turned away without a connection
                with pytest.raises(LinkError, match="garbled"):
                    link.ask("A?", number)
            waits.append(link.ready_in_s())
            clock.sleep(waits[-1])
        assert waits == [0.5, 1, 2, 4, 8, 16, 30, 30] and link.connections == 8


def test_the_wrong_model_gets_no_command():
    heard = []
    with (
        linked(lambda line, write: heard.append(line), b"OTHER,2\n") as (link, _),
        pytest.raises(LinkError, match="OTHER,2"),
    ):
        link.tell("OUTP ON")
    assert heard == []


@pytest.mark.parametrize("reply", [b"+9.910000E+37", b"-9.9E37", b"+3.40282347E+038", b"INFINITY"])
def test_an_overflow_is_no_value_and_no_link_fault(reply):
    with linked(lambda line, write: write(reply + b"\n")) as (link, _):
        with pytest.raises(NoValue):
            link.ask("A?", number)
        assert link.ready_in_s() == 0


def test_spellings_of_one_address_or_bus_are_the_same():
    assert canonical("TCPIP::localhost::5025::SOCKET") == canonical("TCPIP0::127.0.0.1::5025::SOCKET")
    assert exclusive_part("GPIB::24") == exclusive_part("GPIB0::7::INSTR") != exclusive_part("GPIB1::7::INSTR")
    assert canonical("COM port 3") is None


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_late_reply_on_a_serial_line_is_not_a_reading():
    """A serial line survives being reopened, so only the identity check stands between the two."""
    ours, theirs = os.openpty()

    def instrument():
        with suppress(OSError):
            while line := os.read(ours, 100).strip():
                time.sleep(0.5 * (line == b"A?"))
                os.write(ours, {b"*IDN?": b"ACME,1\n", b"A?": b"1.234\n", b"B?": b"7\n"}[line])

    threading.Thread(target=instrument, daemon=True).start()
    clock, readings = VirtualClock(0), []
    link = Link("acme", f"ASRL{os.ttyname(theirs)}::INSTR", Dialect("*IDN?", "^ACME"), clock, 0.3)
    for query in ["A?"] + ["B?"] * 6:
        with suppress(LinkError):
            readings.append(link.ask(query, number))
        clock.sleep(60)
    link.close()
    os.close(theirs)
    assert readings and set(readings) == {7}
