"""GPIB: instruments on one bus take turns, whether it hangs on a card or on a Prologix adapter.

The adapter's `++` protocol is spoken here, over a plain socket or serial port. pyvisa-py's own
support waits only 50 ms for a reply, and spins for ever once the adapter has dropped the connection.
"""

import contextlib
import re

from laserlife.drivers.transport import Backend, DirectTransport
from laserlife.turns import Lock

_LONGEST_WAIT_S = 3.0
"""The longest that the adapter can be told to wait for a reply."""
_LINE_TIMEOUT_S = 60.0
"""VISA's own timeout on the line to the adapter. Each exchange brings its instrument's deadline."""
_FIRST_SECONDARY = 96
"""The adapter's number for the secondary address 0."""
_NEEDS_ESCAPE = re.compile(r"([+\r\n\x1b])")
_SETUP = (
    "++savecfg 0",  # first, or every change of address would be written to its EEPROM
    "++mode 1",
    "++auto 0",
    "++eos 3",
    "++eoi 1",
    "++eot_enable 0",
)


class Bus:
    """What the links on one bus share: a lock, a backend, and the line to a Prologix adapter if there is one."""

    def __init__(self, adapter: str | None = None, library: str = "@py", backend: Backend | None = None) -> None:
        from laserlife.drivers.visa import VISA  # slow to import, and reading a stored run does not need it

        self.lock = Lock()
        """Held for a whole exchange."""
        self.adapter = adapter
        self.backend = VISA if backend is None else backend
        self.wait_s = _LONGEST_WAIT_S
        """How long the adapter waits for an instrument's reply."""
        self.adds_nul = False
        """Whether a NUL has been seen to follow every reply."""
        self._library = library
        self._transport: DirectTransport | None = None

    def line(self, timeout_s: float) -> DirectTransport:
        """The open line to the adapter, with nothing left on it from before."""
        assert self.adapter is not None
        if self._transport is None:
            give_up = self.backend.now_s() + timeout_s
            self.wait_s = min(_LONGEST_WAIT_S, 0.6 * timeout_s)
            self._transport = self.backend.transport(
                self.adapter, self._library, terminator="\n", timeout_s=_LINE_TIMEOUT_S
            )
            try:
                self._transport.open(timeout_s)
                setup = (*_SETUP, f"++read_tmo_ms {round(1000 * self.wait_s)}", "++ver")
                self._transport.write("\n".join(setup), give_up - self.backend.now_s())
                self._skip_to_version(self._transport, give_up)
            except TimeoutError:
                raise ConnectionError(f"the Prologix adapter at {self.adapter} does not answer") from None
        return self._transport

    def close(self) -> None:
        with self.lock:
            transport = self._transport
            self._transport = None
            if transport is not None:
                transport.close()

    def _skip_to_version(self, transport: DirectTransport, give_up: float) -> None:
        """Read up to the adapter's answer to `++ver`.

        A serial line outlives being reopened, and one instrument's late reply must not answer for another.
        """
        while (left_s := give_up - self.backend.now_s()) > 0:
            with contextlib.suppress(UnicodeDecodeError):
                reply = transport.read_if_begun(within_s=left_s, deadline_s=left_s)
                if reply and "GPIB" in reply.upper():
                    return
        raise TimeoutError


class ThroughAdapter:
    """The transport to one instrument behind a Prologix adapter. The caller holds the bus's lock."""

    def __init__(self, bus: Bus, address: str, terminator: str, timeout_s: float) -> None:
        primary, *secondary = re.findall(r"::(\d+)", address)
        renumbered = [str(_FIRST_SECONDARY + int(number)) for number in secondary]
        self._select = " ".join(["++addr", primary, *renumbered])
        self._bus = bus
        self._terminator = terminator
        self._timeout_s = timeout_s

    def open(self, deadline_s: float) -> None:
        self._bus.line(self._timeout_s).write(f"{self._select}\n++clr", deadline_s)

    def write(self, command: str, deadline_s: float) -> None:
        data = _NEEDS_ESCAPE.sub("\x1b\\1", command + self._terminator)
        self._bus.line(self._timeout_s).write(f"{self._select}\n{data}", deadline_s)

    def read(self, deadline_s: float) -> str:
        """Ask the adapter for the reply. It gives up after a few seconds without saying so, and is asked again."""
        give_up = self._bus.backend.now_s() + deadline_s
        line = self._bus.line(self._timeout_s)
        adapter_gives_up_s = 1.2 * self._bus.wait_s  # with a margin
        while (left_s := give_up - self._bus.backend.now_s()) > 0:
            line.write("++read eoi", left_s)
            if reply := line.read_if_begun(within_s=min(adapter_gives_up_s, left_s), deadline_s=left_s):
                return reply
        raise TimeoutError

    def query(self, command: str, deadline_s: float) -> str:
        give_up = self._bus.backend.now_s() + deadline_s
        self.write(command, deadline_s)
        return self.read(give_up - self._bus.backend.now_s())

    def close(self) -> None:
        self._bus.close()
