"""A signal only leaves word, so that no exchange or commit is cut in half, however often Ctrl-C is pressed."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def signals_noted() -> Iterator[list[str]]:
    """Within this, the name of each signal to leave is added to the list."""
    received: list[str] = []

    def note(number: int, frame: FrameType | None) -> None:
        received.append(signal.Signals(number).name)

    before = {number: signal.signal(number, note) for number in _signals_to_leave()}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _signals_to_leave() -> list[signal.Signals]:
    if threading.current_thread() is not threading.main_thread():  # no other may handle any
        return []
    names = ["SIGINT", "SIGTERM", "SIGBREAK"]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        names.append("SIGHUP")
    return [getattr(signal, name) for name in names if hasattr(signal, name)]
