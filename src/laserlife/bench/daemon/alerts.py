"""Send alarms through Apprise, from a thread of its own. Its URLs hold passwords and are never shown."""

import contextlib
import logging
import os
import queue
import threading
import time
from dataclasses import dataclass, replace
from typing import Any

from laserlife.errors import InputError
from laserlife.plan.model import BenchPlan

log = logging.getLogger("laserlife")

_RETRY_AFTER_S = (5, 60, 300, 1800)
_UNHEARD = logging.NullHandler()


@dataclass(frozen=True)
class _Delivery:
    channel: Any
    text: str
    due_at: float = 0.0
    retries: int = 0

    def retried(self) -> "_Delivery":
        return replace(self, due_at=time.monotonic() + _RETRY_AFTER_S[self.retries], retries=self.retries + 1)


class Notifier:
    def __init__(self, plan: BenchPlan, urls: list[str] | None = None) -> None:
        """`urls` take the place of the plan's."""
        self.failing = False
        self._title = f"laserlife: {plan.test.name}"
        self._channels = _channels(_urls_of(plan) if urls is None else urls)
        self._queue: queue.Queue[str] = queue.Queue(maxsize=1000)
        self._thread: threading.Thread | None = None

    def __len__(self) -> int:
        return len(self._channels)

    def send(self, message: str) -> None:
        """Queue a message. This returns at once, whatever the receiver does."""
        if self._channels:
            with contextlib.suppress(queue.Full):
                self._queue.put_nowait(message)
            if self._thread is None:
                self._thread = threading.Thread(target=self._deliver, name="alerts", daemon=True)
                self._thread.start()

    def deliver(self, message: str) -> bool:
        """Send it now to every channel, and return whether all of them took it."""
        taken = [self._try(channel, message) for channel in self._channels]
        return all(taken)

    def close(self) -> None:
        """Give the last messages a moment to leave."""
        give_up = time.monotonic() + 5
        while self._queue.unfinished_tasks and not self.failing and time.monotonic() < give_up:
            time.sleep(0.02)

    def _deliver(self) -> None:
        owed: list[_Delivery] = []
        while True:
            wait_s = None
            if owed:
                wait_s = max(min(delivery.due_at for delivery in owed) - time.monotonic(), 0)
            messages = self._gather(wait_s)
            if messages:
                owed += [_Delivery(channel, "\n".join(messages)) for channel in self._channels]
            now = time.monotonic()
            due = [delivery for delivery in owed if delivery.due_at <= now]
            owed = [delivery for delivery in owed if delivery.due_at > now]
            failed = [delivery for delivery in due if not self._try(delivery.channel, delivery.text)]
            owed += [delivery.retried() for delivery in failed if delivery.retries < len(_RETRY_AFTER_S)]
            self.failing = bool(failed or owed)
            for _ in messages:
                self._queue.task_done()

    def _gather(self, wait_s: float | None) -> list[str]:
        """The next message and those that follow it closely. One interlock drops many outputs: that is one alert."""
        messages = []
        with contextlib.suppress(queue.Empty):
            messages.append(self._queue.get(timeout=wait_s))
            while True:
                messages.append(self._queue.get(timeout=0.2))
        return messages

    def _try(self, channel: Any, text: str) -> bool:
        with contextlib.suppress(Exception):  # its message could quote the URL
            if channel.notify(title=self._title, body=text, notify_type="warning", body_format="text"):
                return True
        log.warning("An alert could not be delivered through channel %d.", self._channels.index(channel) + 1)
        return False


def is_alert_url(url: str) -> bool:
    return _channel(url) is not None


def _urls_of(plan: BenchPlan) -> list[str]:
    urls = list(plan.alerts.urls)
    if variable := plan.alerts.urls_env:
        if not os.environ.get(variable, "").strip():
            raise InputError(
                f"alerts.urls_env names {variable}, which is not set. Set it to Apprise URLs, or remove the key."
            )
        urls += os.environ[variable].split()
    return urls


def _channels(urls: list[str]) -> list[Any]:
    channels = [_channel(url) for url in urls]
    for number, channel in enumerate(channels, 1):
        if channel is None:
            raise InputError(
                f"alerts: URL number {number} is not one that Apprise accepts. Check it against Apprise's list."
            )
    return channels


def _channel(url: str) -> Any:
    """None for a URL that Apprise does not accept."""
    import apprise  # slow to import, and not every plan needs it

    for name in ("apprise", "urllib3"):  # their messages quote URLs
        logging.getLogger(name).propagate = False
        logging.getLogger(name).addHandler(_UNHEARD)
    channel = apprise.Apprise()
    return channel if channel.add(url) else None
