"""Ping a URL while the safety loop turns, so that a service elsewhere notices when it stops. The URL is a secret."""

import base64
import logging
import os
import threading
import urllib.error
import urllib.request
from urllib.parse import unquote, urlsplit

from laserlife.bench.control.alarms import Alarms
from laserlife.errors import InputError
from laserlife.plan.model import BenchPlan
from laserlife.plan.web_address import checked_web_address
from laserlife.runs.codes import AlarmCode
from laserlife.version import __version__

log = logging.getLogger("laserlife")

_TIMEOUT_S = 10.0
_FAILURES_FOR_ALARM = 3
_SILENT = "it does not answer"


def heartbeat_url_of(plan: BenchPlan) -> str | None:
    """The URL that the plan pings, if any. Refuses one that is missing or malformed."""
    variable = plan.alerts.heartbeat_url_env
    if not variable:
        return plan.alerts.heartbeat_url
    url = os.environ.get(variable, "").strip()
    if not url:
        raise InputError(
            f"alerts.heartbeat_url_env names {variable}, which is not set. Set it to the URL, or remove the key."
        )
    try:
        return checked_web_address(url)
    except ValueError as error:
        raise InputError(f"alerts.heartbeat_url_env names {variable}, which holds no usable URL. {error}") from None


class Heartbeat:
    """It has no timer of its own: only a turn of the loop starts a ping, so a loop that stalls sends none."""

    def __init__(self, url: str | None, every_s: float, timeout_s: float = _TIMEOUT_S) -> None:
        self._url = url
        self._every_s = every_s
        self._timeout_s = timeout_s
        self._thread: threading.Thread | None = None
        self._started_at = -float("inf")
        self._answered = False
        self._failures = 0
        """In a row."""
        self._problem = _SILENT

    def beat(self, now: float) -> None:
        """Call at each turn of the loop. It starts a ping if one is due, and never waits for it."""
        if self._url is None or now - self._started_at < self._every_s:
            return
        if self._thread is None or not self._thread.is_alive():
            self._started_at = now
            self._thread = threading.Thread(target=self._ping, args=(self._url,), name="heartbeat", daemon=True)
            self._thread.start()
        elif now - self._started_at > 2 * self._timeout_s:  # no timeout ends a name lookup, or a reply that trickles
            self._started_at = now
            self._failed(_SILENT)

    def report(self, alarms: Alarms) -> None:
        """Raise an alarm once several pings in a row have failed. Call from the bench's thread."""
        if self._failures >= _FAILURES_FOR_ALARM:
            message = (
                f"The heartbeat is not getting through: {self._problem}. The test goes on."
                " Check the heartbeat's URL under [alerts], and the network."
            )
            alarms.sound(AlarmCode.ALERTS, message, about="heartbeat")
        elif self._answered or self._url is None:  # an alarm from before a restart stands until a ping gets through
            alarms.clear(AlarmCode.ALERTS, about="heartbeat")

    def _ping(self, url: str) -> None:
        try:
            urllib.request.urlopen(_request(url), timeout=self._timeout_s).close()
        except Exception as error:
            self._failed(_without_url(error))
        else:
            self._failures = 0
            self._answered = True

    def _failed(self, problem: str) -> None:
        self._problem = problem
        self._failures += 1
        if self._failures == 1:
            log.warning("A heartbeat did not get through: %s.", problem)


def _request(url: str) -> urllib.request.Request:
    """A GET. urllib would take a user and password in the URL for part of the host's name."""
    parts = urlsplit(url)
    login, _, host = parts.netloc.rpartition("@")
    request = urllib.request.Request(parts._replace(netloc=host).geturl())
    request.add_header("User-Agent", f"laserlife/{__version__}")
    if login:
        request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(unquote(login).encode()).decode()}")
    return request


def _without_url(error: Exception) -> str:
    """What went wrong, from the error's type alone, since its message may quote the URL."""
    if isinstance(error, urllib.error.HTTPError):
        error.close()
        return f"it answers with HTTP status {error.code}"
    cause = error.reason if isinstance(error, urllib.error.URLError) else error
    if isinstance(cause, TimeoutError):
        return _SILENT
    return f"it cannot be reached ({type(cause).__name__})"
