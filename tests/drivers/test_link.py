"""The link against instruments that misbehave as real ones have, with the same outcome on every kind of line."""

import os
import select
import socket
import threading
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import dataclass
from functools import partial

import pytest
from wired import GENEROUS_S, SETUP, RealLines, VirtualLines, Wired, needs_pty, over_every_line

from laserlife.clock import VirtualClock
from laserlife.drivers import InstrumentError
from laserlife.drivers.bus import Bus
from laserlife.drivers.link import Dialect, Link, LinkError, NoValue
from laserlife.drivers.replies import number
from laserlife.sim_instruments.instrument import WIRE_FAULTS


@dataclass(frozen=True)
class Reply:
    at_once: bytes = b""
    late: bytes = b""
    """Held back until the test releases it, or else sent before the next reply on the same connection."""
    hangs_up: bool = False


class Connection:
    """The instrument's end of one connection."""

    def __init__(self, acme):
        self._acme = acme
        self._owed = b""

    def take_owed(self):
        owed = self._owed
        self._owed = b""
        return owed

    def exchange(self, data):
        command = data.decode().strip()
        reply = self._acme.replies.get(command, Reply())
        sent = self.take_owed() + reply.at_once
        self._owed = reply.late
        self._acme.heard.append(command)
        if reply.hangs_up:
            raise ConnectionResetError
        return sent


class Acme(ExitStack):
    """An instrument that answers `A?` as it is told to, and `B?` with 7, and a link to it."""

    def __init__(self, reply, over="in_process", identity=b"ACME,1\n"):
        super().__init__()
        self.replies = {"*IDN?": Reply(identity), "A?": reply, "B?": Reply(b"7\r\n")}
        self.heard = []
        self.clock = VirtualClock(0)
        self._late_senders = []
        self._stopping = threading.Event()
        if over == "in_process":
            address = "acme"
            self.backend = VirtualLines({address: lambda: Connection(self).exchange}, self.clock)
        else:
            address = self._listen() if over == "socket" else self._open_terminal()
            self.backend = RealLines()
        dialect = Dialect("*IDN?", "^ACME")
        bus = Bus(backend=self.backend)
        self.link = Link("acme", address, dialect=dialect, clock=self.clock, timeout_s=GENEROUS_S, bus=bus)
        self.callback(self.link.close)

    def release_late_reply(self):
        for send_late in self._late_senders:
            with suppress(OSError):  # the link has closed its socket
                send_late()

    def _listen(self):
        listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))

        def accept_each():
            while self._wait_for(listener):
                client, _ = listener.accept()
                with suppress(OSError), closing(client):
                    self._serve(client, receive=partial(client.recv, 100), send=client.sendall)

        self._start(accept_each)
        return f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"

    def _open_terminal(self):
        ours, theirs = os.openpty()
        self.callback(os.close, ours)
        self.callback(os.close, theirs)

        def serve():
            while not self._stopping.is_set():
                with suppress(ConnectionResetError):  # a serial line cannot hang up
                    self._serve(ours, receive=partial(os.read, ours, 100), send=partial(os.write, ours))

        self._start(serve)
        return f"ASRL{os.ttyname(theirs)}::INSTR"

    def _serve(self, source, receive, send):
        connection = Connection(self)
        self._late_senders.append(lambda: send(connection.take_owed()))
        while self._wait_for(source) and (data := receive()):
            send(connection.exchange(data))

    def _wait_for(self, source):
        """Whether there is something to read before the test ends."""
        while not self._stopping.is_set():
            readable, _, _ = select.select([source], [], [], 0.01)
            if readable:
                return True
        return False

    def _start(self, serve):
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(self._stopping.set)


LATE = Reply(late=b"+1.234E-03\n")
CUT = Reply(b"+1.23", late=b"4E-03\n")


def ask_in_vain(acme):
    acme.link.connect()
    with acme.backend.expecting_silence(once=lambda: "A?" in acme.heard), pytest.raises(LinkError) as raised:
        acme.link.ask("A?", number)
    acme.clock.sleep(1)
    return raised.value


def readings_of_b(acme, tries):
    readings = []
    for _ in range(tries):
        with suppress(LinkError):
            readings.append(acme.link.ask("B?", number))
        acme.clock.sleep(60)
    return readings


@pytest.mark.parametrize("over", ["in_process", "socket"])
@pytest.mark.parametrize("reply", [LATE, CUT], ids=["late", "cut"])
def test_a_reply_that_ends_after_its_timeout_never_answers_the_next_query(over, reply):
    with Acme(reply, over) as acme:
        assert ask_in_vain(acme).silent
        acme.release_late_reply()
        assert readings_of_b(acme, tries=3) == [7, 7, 7]


@needs_pty
@pytest.mark.parametrize("reply", [LATE, CUT], ids=["late", "cut"])
@pytest.mark.parametrize("before_reopening", [True, False])
def test_a_late_reply_on_a_serial_line_is_not_a_reading(reply, before_reopening):
    """A serial line survives being reopened, so only the identity check stands between the two."""
    with Acme(reply, over="serial") as acme:
        assert ask_in_vain(acme).silent
        if before_reopening:
            acme.release_late_reply()
        assert set(readings_of_b(acme, tries=6)) == {7}


@over_every_line
def test_a_link_that_was_hung_up_on_is_reopened(over):
    with Acme(Reply(hangs_up=True), over) as acme:
        ask_in_vain(acme)
        assert readings_of_b(acme, tries=3) == [7, 7, 7]


@over_every_line
@pytest.mark.parametrize("reply", [b"1.\xff3\n", b"1_0\n"])
def test_a_garbled_reply_is_an_error(over, reply):
    with Acme(Reply(reply), over) as acme:
        with pytest.raises(LinkError, match="garbled"):
            acme.link.ask("A?", number)
        acme.clock.sleep(1)
        assert readings_of_b(acme, tries=3) == [7, 7, 7]


@over_every_line
@pytest.mark.parametrize("fault", WIRE_FAULTS)
def test_no_wire_fault_becomes_a_sources_reading(over, fault):
    with Wired("keithley2400", over, terminator="\r") as wired:
        source = wired.driver("source", SETUP)
        source.configure()
        source.switch_on()
        faults = wired.sim.wire_faults
        faults.append(fault)
        silence = nullcontext() if fault == "garble" else wired.backend.expecting_silence(once=lambda: not faults)
        with silence, pytest.raises(InstrumentError):
            source.set_level(10)
        errors_ma = []
        for level in range(11, 16):
            wired.clock.sleep(60)
            with suppress(InstrumentError):
                source.set_level(level)
                errors_ma.append(source.measure().current_ma - level)
        assert len(errors_ma) >= 3
        assert max(map(abs, errors_ma)) <= 0.01


def test_reconnecting_backs_off():
    with Acme(Reply(b"junk\n")) as acme:
        waits_s = []
        for _ in range(8):
            for _ in range(2):  # the second is turned away without a connection
                with pytest.raises(LinkError, match="garbled"):
                    acme.link.ask("A?", number)
            waits_s.append(acme.link.ready_in_s())
            acme.clock.sleep(waits_s[-1])
        assert waits_s == [0.5, 1, 2, 4, 8, 16, 30, 30]
        assert acme.link.connections == 8


def test_the_wrong_model_gets_no_command():
    with Acme(Reply(), identity=b"OTHER,2\n") as acme:
        with pytest.raises(LinkError, match="OTHER,2"):
            acme.link.tell("OUTP ON")
        assert acme.heard == ["*IDN?"]


@pytest.mark.parametrize("reply", [b"+9.910000E+37", b"-9.9E37", b"+3.40282347E+038", b"INFINITY"])
def test_an_overflow_is_no_value_and_no_link_fault(reply):
    with Acme(Reply(reply + b"\n")) as acme:
        with pytest.raises(NoValue):
            acme.link.ask("A?", number)
        assert acme.link.ready_in_s() == 0
