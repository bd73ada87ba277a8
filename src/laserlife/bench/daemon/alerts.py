"""Send alarms through Apprise, from a thread of its own. Its URLs hold passwords and are never shown."""

import contextlib
import logging
import os
import queue
import threading
import time
from typing import Any

from laserlife.errors import InputError
from laserlife.plan.model import Plan

log = logging.getLogger("laserlife")

_RETRY_AFTER_S = (5, 60, 300, 1800)


class Notifier:
    def __init__(self, plan: Plan) -> None:
        self.failing = False
        self._title = f"laserlife: {plan.test.name}"
        self._channels = _channels(plan)
        self._queue: queue.Queue[str] = queue.Queue(maxsize=1000)
        self._thread: threading.Thread | None = None

    def __len__(self) -> int:
        return len(self._channels)

    def send(self, message: str) -> None:
        """Returns at once, whatever the receiver does."""
        if self._channels:
            with contextlib.suppress(queue.Full):
                self._queue.put_nowait(message)
            if self._thread is None:
                self._thread = threading.Thread(target=self._deliver, name="alerts", daemon=True)
                self._thread.start()

    def deliver(self, message: str) -> bool:
        """Wait, and say whether every channel took it."""
        return sum(self._try(channel, message) for channel in self._channels) == len(self._channels)

    def close(self) -> None:
        """Give the last messages a moment to leave."""
        give_up = time.monotonic() + 5
        while self._queue.unfinished_tasks and not self.failing and time.monotonic() < give_up:
            time.sleep(0.02)

    def _deliver(self) -> None:
        owed: list[tuple[float, int, Any, str]] = []  # when to try, tries so far, channel, text
        while True:
            messages = []
            wait_s = max(min(at for at, *_ in owed) - time.monotonic(), 0) if owed else None
            with contextlib.suppress(queue.Empty):
                messages.append(self._queue.get(timeout=wait_s))
                while True:  # one interlock drops many outputs: that is one message
                    messages.append(self._queue.get(timeout=0.2))
            owed += [(0.0, 0, channel, "\n".join(messages)) for channel in self._channels if messages]
            due, owed = ([x for x in owed if x[0] <= time.monotonic()], [x for x in owed if x[0] > time.monotonic()])
            failed = [(tries, channel, text) for _, tries, channel, text in due if not self._try(channel, text)]
            owed += [
                (time.monotonic() + _RETRY_AFTER_S[n], n + 1, c, t) for n, c, t in failed if n < len(_RETRY_AFTER_S)
            ]
            self.failing = bool(failed or owed)
            for _ in messages:
                self._queue.task_done()

    def _try(self, channel: Any, text: str) -> bool:
        with contextlib.suppress(Exception):  # its message could quote the URL
            if channel.notify(title=self._title, body=text, notify_type="warning", body_format="text"):
                return True
        log.warning("An alert could not be delivered through channel %d.", self._channels.index(channel) + 1)
        return False


def _channels(plan: Plan) -> list[Any]:
    urls = list(plan.alerts.urls)
    if variable := plan.alerts.urls_env:
        if not os.environ.get(variable, "").strip():
            raise InputError(
                f"alerts.urls_env names {variable}, which is not set. Set it to Apprise URLs, or remove the key."
            )
        urls += os.environ[variable].split()
    if not urls:
        return []
    import apprise  # slow to import, and not every plan needs it

    for name in ("apprise", "urllib3"):  # their messages quote URLs
        logging.getLogger(name).propagate = False
        logging.getLogger(name).addHandler(logging.NullHandler())
    channels = [apprise.Apprise() for _ in urls]
    for number, (channel, url) in enumerate(zip(channels, urls, strict=True), 1):
        if not channel.add(url):
            raise InputError(
                f"alerts: URL number {number} is not one that Apprise accepts. Check it against Apprise's list."
            )
    return channels
