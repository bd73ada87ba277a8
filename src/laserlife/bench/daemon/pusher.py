"""The daemon's scheduled push, in a thread that nothing ever waits long for."""

import os
import threading
from pathlib import Path

from laserlife.bench.control.alarms import Alarms
from laserlife.clock import Clock
from laserlife.db.server import Server
from laserlife.errors import InputError
from laserlife.plan.model import Plan
from laserlife.runs.codes import AlarmCode

_GRACE_S, _LAST_PUSH_S = 600.0, 10.0


def server_of(plan: Plan) -> Server | None:
    url, variable = plan.push.url, plan.push.url_env
    if variable and not (url := os.environ.get(variable, "").strip()):
        raise InputError(
            f"push.url_env names {variable}, which is not set. Set it to the server's URL, or remove the key."
        )
    try:
        return Server.at(url) if url else None
    except InputError as error:
        raise InputError(f"push: {error}") from None


class Pusher:
    def __init__(self, plan: Plan, db: Path, clock: Clock) -> None:
        self.server, self._db, self._clock = server_of(plan), db, clock
        self._patience_s = min(_GRACE_S, 10 * plan.push.every_s) + plan.push.every_s
        self._thread: threading.Thread | None = None
        self._pushed_at, self._problem = clock.elapsed(), "it does not answer"

    def start(self) -> None:
        if self.server and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._push, args=(self.server,), name="push", daemon=True)
            self._thread.start()

    def report(self, alarms: Alarms) -> None:
        """From the bench's thread. A server's restart is no alarm."""
        if self.server and self._clock.elapsed() - self._pushed_at > self._patience_s:
            alarms.sound(
                AlarmCode.PUSH,
                f"Pushing has stopped: {self._problem.rstrip('.')}. Nothing is lost, and it is being retried.",
            )
        else:
            alarms.clear(AlarmCode.PUSH)

    def finish(self) -> bool:
        """Whether the server has everything."""
        if self._thread:
            self._thread.join(_LAST_PUSH_S / 2)
        if self.server is None or (self._thread and self._thread.is_alive()):
            return self.server is None
        before = self._pushed_at
        self.start()
        assert self._thread is not None
        self._thread.join(_LAST_PUSH_S)
        return self._pushed_at != before

    def _push(self, server: Server) -> None:
        from laserlife.db.push import push  # slow to import, and not every plan needs it

        try:
            push(self._db, server)
            self._pushed_at, self._problem = self._clock.elapsed(), "it does not answer"
        except Exception as error:
            self._problem = str(error) if isinstance(error, InputError) else type(error).__name__
