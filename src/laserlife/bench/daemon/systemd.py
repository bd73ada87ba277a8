"""Tell systemd how the daemon is doing, in the datagrams of sd_notify(3). Without systemd this does nothing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from laserlife import host

_VARIABLES = ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID")
_FEED_S = 1.0


class Systemd:
    def __init__(self, address: str | None) -> None:
        """`address` is the path of a socket, or @ and the name of an abstract one."""
        self._address = "\0" + address[1:] if address and address.startswith("@") else address
        self._ready = False
        self._feed_at = -float("inf")

    def beat(self, now: float) -> None:
        """Call at each turn of the loop. Nothing else feeds the watchdog, so a loop that stalls is restarted."""
        if now >= self._feed_at:
            self._feed_at = now + _FEED_S
            self._say_ready()
            self._send("WATCHDOG=1")

    def allow(self, seconds: float) -> None:
        """Ask for time in which the loop does not turn. It extends the watchdog, and a start's or stop's limit."""
        self._feed_at = -float("inf")  # the next turn puts the watchdog's usual limit back
        self._send(f"EXTEND_TIMEOUT_USEC={round(seconds * 1e6)}")

    def stopping(self) -> None:
        """The loop will not turn again. systemd ends the watchdog, and starts to count TimeoutStopSec."""
        self._say_ready()  # a service that leaves without having said so counts as failed, and is restarted
        self._send("STOPPING=1")

    def _say_ready(self) -> None:
        if not self._ready:
            self._ready = self._send("READY=1")

    def _send(self, message: str) -> bool:
        """Never waits, and never raises. Returns whether the message has left."""
        return host.send_local_datagram(self._address, message.encode()) if self._address else False


@contextmanager
def under_systemd() -> Iterator[Systemd]:
    """Within this, systemd's variables are out of the environment, so that no child process speaks for the daemon."""
    taken = {name: os.environ.pop(name) for name in _VARIABLES if name in os.environ}
    try:
        yield Systemd(taken.get("NOTIFY_SOCKET"))
    finally:
        os.environ.update(taken)
