"""GPIB: instruments on one bus take turns, whether it hangs on a card or on a Prologix adapter.

The adapter's `++` protocol is spoken here, over a plain socket or serial port. pyvisa-py's own
support waits only 50 ms for a reply, and spins for ever once the adapter has dropped the connection.
"""

import re
import threading

from laserlife.drivers.transport import Backend, DirectTransport
from laserlife.drivers.visa import VISA

_LONGEST_WAIT_S = 3.0
"""That the adapter can be told to wait for a reply."""
_SETUP = (
    "++savecfg 0",  # first, or every change of address would be written to its EEPROM
    "++mode 1",
    "++auto 0",
    "++eos 3",
    "++eoi 1",
    "++eot_enable 0",
)


class Bus:
    def __init__(self, adapter: str | None = None, library: str = "@py", backend: Backend = VISA) -> None:
        self.lock = threading.RLock()
        """Held for a whole exchange."""
        self.adapter, self._library = adapter, library
        self.backend = backend
        self._transport: DirectTransport | None = None
        self.wait_s = _LONGEST_WAIT_S

    def line(self, timeout_s: float) -> DirectTransport:
        """To the adapter, with nothing left on it from before."""
        assert self.adapter is not None
        if self._transport is None:
            give_up = self.backend.now_s() + timeout_s
            self.wait_s = min(_LONGEST_WAIT_S, 0.6 * timeout_s)
            self._transport = transport = self.backend.transport(self.adapter, self._library, "\n", 60.0)
            try:
                transport.open(timeout_s)
                setup = (*_SETUP, f"++read_tmo_ms {round(1000 * self.wait_s)}", "++ver")
                transport.write("\n".join(setup), give_up - self.backend.now_s())
                # A serial line outlives being reopened, and one instrument's late reply must not answer for another.
                while "GPIB" not in (_text_or_none(transport, give_up - self.backend.now_s()) or "").upper():
                    pass
            except TimeoutError:
                raise ConnectionError(f"the Prologix adapter at {self.adapter} does not answer") from None
        return self._transport

    def close(self) -> None:
        with self.lock:
            if self._transport is not None:
                self._transport.close()
                self._transport = None


def _text_or_none(transport: DirectTransport, left_s: float) -> str | None:
    if left_s <= 0:
        raise TimeoutError
    try:
        return transport.read_if_begun(left_s, left_s)
    except UnicodeDecodeError:
        return None


class ThroughAdapter:
    """The transport to one instrument behind a Prologix adapter. The caller holds the bus's lock."""

    def __init__(self, bus: Bus, address: str, terminator: str, timeout_s: float) -> None:
        primary, *secondary = re.findall(r"::(\d+)", address)
        self._select = " ".join(["++addr", primary, *(str(96 + int(x)) for x in secondary)])
        self._bus, self._terminator, self._timeout_s = bus, terminator, timeout_s

    def open(self, deadline_s: float) -> None:
        self._bus.line(self._timeout_s).write(f"{self._select}\n++clr", deadline_s)

    def write(self, command: str, deadline_s: float) -> None:
        data = re.sub(r"([+\r\n\x1b])", "\x1b\\1", command + self._terminator)
        self._bus.line(self._timeout_s).write(f"{self._select}\n{data}", deadline_s)

    def read(self, deadline_s: float) -> str:
        """The adapter gives up after a few seconds without saying so, and is then asked again."""
        give_up, line = self._bus.backend.now_s() + deadline_s, self._bus.line(self._timeout_s)
        while (left_s := give_up - self._bus.backend.now_s()) > 0:
            line.write("++read eoi", left_s)
            if reply := line.read_if_begun(min(1.2 * self._bus.wait_s, left_s), left_s):
                return reply
        raise TimeoutError

    def query(self, command: str, deadline_s: float) -> str:
        give_up = self._bus.backend.now_s() + deadline_s
        self.write(command, deadline_s)
        return self.read(give_up - self._bus.backend.now_s())

    def close(self) -> None:
        self._bus.close()
