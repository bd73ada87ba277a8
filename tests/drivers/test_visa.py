"""What only the real transport has to cope with. test_link.py has the faults that every line can suffer."""

import socket
import threading
import time
from contextlib import closing, contextmanager, suppress

import pytest
from wired import GENEROUS_S, SHORT_S

from laserlife.bench.rack.rack import open_rack
from laserlife.clock import SystemClock, VirtualClock, side_by_side
from laserlife.drivers import Dialect, Link, number
from laserlife.drivers.link import LinkError
from laserlife.plan.sections import Instrument

CARD = """
spec: "1.0"
devices:
  meter:
    eom: {GPIB INSTR: {q: "\\n", r: "\\n"}}
    dialogues:
      - {q: "*IDN?", r: "Thorlabs,PM100D,P0027168,2.7.0"}
      - {q: "MEAS:POW?", r: "1.5E-03"}
resources:
  GPIB0::24::INSTR: {device: meter}
"""


@contextmanager
def trickling(query, byte):
    """The address of an instrument that answers one query with bytes that go on and on, and others properly."""

    def serve(client):
        with suppress(OSError), client, client.makefile("rb") as lines:
            for line in lines:
                give_up = time.monotonic() + GENEROUS_S
                while line.strip() == query and time.monotonic() < give_up:  # or until the link hangs up
                    client.sendall(byte)
                    time.sleep(0.005)
                client.sendall(b"ACME,1\n" if line.strip() == b"*IDN?" else b"7\n")

    def accept_each(listener):
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                threading.Thread(target=serve, args=(client,), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(GENEROUS_S)
        threading.Thread(target=accept_each, args=(listener,), daemon=True).start()
        yield f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"


def link_to(address, timeout_s):
    link = Link("acme", address, dialect=Dialect("*IDN?", "^ACME"), clock=VirtualClock(0), timeout_s=timeout_s)
    return closing(link)


def test_a_first_reply_that_trickles_for_ever_is_cut_off():
    with (
        trickling(b"*IDN?", byte=b" ") as address,
        link_to(address, timeout_s=SHORT_S) as link,
        pytest.raises(LinkError),
    ):
        link.connect()


def test_a_reply_that_trickles_is_cut_off_and_never_answers_the_next_query():
    """By its own deadline, although the line was opened with a far longer one, as that to an adapter is."""
    with trickling(b"A?", byte=b"1") as address, link_to(address, timeout_s=3600) as link:
        link.connect()
        link.timeout_s = SHORT_S
        with pytest.raises(LinkError) as raised:
            link.ask("A?", number)
        assert raised.value.silent
        link.timeout_s = GENEROUS_S
        link.retry_now()
        assert [link.ask("B?", number) for _ in range(3)] == [7, 7, 7]


@pytest.mark.parametrize("in_task", [False, True])
@pytest.mark.parametrize("last_words", [b"", b"1.5"])
def test_a_hang_up_is_noticed_and_not_waited_out(last_words, in_task):
    def serve(listener):
        with listener.accept()[0] as client, client.makefile("rb") as lines:
            lines.readline()
            client.sendall(b"ACME,1\n")
            lines.readline()
            client.sendall(last_words)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        address = f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        with link_to(address, timeout_s=GENEROUS_S) as link, pytest.raises(LinkError, match="closed the connection"):
            if in_task:
                side_by_side(SystemClock(), [lambda: link.ask("A?", number)])
            else:
                link.ask("A?", number)


def test_a_gpib_address_goes_through_the_plans_visa_library(tmp_path):
    card = tmp_path / "card.yaml"
    card.write_text(CARD)
    spec = Instrument(model="pm100d", address="GPIB0::24::INSTR", visa_library=f"{card}@sim", timeout_s=GENEROUS_S)
    with open_rack({"meter": spec}, SystemClock()) as rack:
        assert rack.meter("meter").light() == 1.5
