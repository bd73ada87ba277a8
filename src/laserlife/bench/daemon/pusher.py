"""The daemon's scheduled push, in a thread that nothing ever waits long for."""

import os
import threading
from pathlib import Path

from laserlife.bench.control.alarms import Alarms
from laserlife.clock import Clock
from laserlife.db.server import Server
from laserlife.errors import InputError
from laserlife.plan.model import BenchPlan
from laserlife.runs.codes import AlarmCode

_GRACE_S = 600.0
_LAST_PUSH_S = 10.0
_SILENT = "it does not answer"


def server_of(plan: BenchPlan) -> Server | None:
    """The server that the plan pushes to, if any. Refuses a URL that is missing or malformed."""
    url = plan.push.url
    if variable := plan.push.url_env:
        url = os.environ.get(variable, "").strip()
        if not url:
            raise InputError(
                f"push.url_env names {variable}, which is not set. Set it to the server's URL, or remove the key."
            )
    try:
        return Server.at(url) if url else None
    except InputError as error:
        raise error.at("push") from None


class Pusher:
    def __init__(self, plan: BenchPlan, db: Path, clock: Clock, server: Server | None) -> None:
        self.server = server
        self._db = db
        self._clock = clock
        self._patience_s = min(_GRACE_S, 10 * plan.push.every_s) + plan.push.every_s
        self._thread: threading.Thread | None = None
        self._pushed_at = clock.elapsed()
        self._problem = _SILENT

    def start(self) -> None:
        if self.server and not self._busy():
            self._thread = threading.Thread(target=self._push, args=(self.server,), name="push", daemon=True)
            self._thread.start()

    def report(self, alarms: Alarms) -> None:
        """Raise an alarm once pushes have failed for longer than a server's restart. Call from the bench's thread."""
        if self.server and self._clock.elapsed() - self._pushed_at > self._patience_s:
            alarms.sound(
                AlarmCode.PUSH,
                f"Pushing has stopped: {self._problem.rstrip('.')}. Nothing is lost, and it is being retried.",
            )
        else:
            alarms.clear(AlarmCode.PUSH)

    def finish(self) -> bool:
        """Push one last time, and return whether the server has everything."""
        if self._thread:
            self._thread.join(_LAST_PUSH_S / 2)
        if self.server is None:
            return True
        if self._busy():
            return False
        before = self._pushed_at
        self.start()
        assert self._thread is not None
        self._thread.join(_LAST_PUSH_S)
        return self._pushed_at != before

    def _busy(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def _push(self, server: Server) -> None:
        from laserlife.db.push import push  # slow to import, and not every plan needs it

        try:
            push(self._db, server)
            self._pushed_at = self._clock.elapsed()
            self._problem = _SILENT
        except Exception as error:
            self._problem = str(error) if isinstance(error, InputError) else type(error).__name__
