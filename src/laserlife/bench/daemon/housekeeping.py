"""What APScheduler does for the daemon: wake it, and run the slow jobs away from the bench's thread."""

import datetime
import logging
import queue
import shutil
import threading
from pathlib import Path
from typing import Any

from apscheduler.schedulers.background import BackgroundScheduler

from laserlife.bench.control.bench import Bench
from laserlife.bench.daemon.alerts import Notifier
from laserlife.bench.daemon.nightly_backup import back_up_if_due
from laserlife.bench.daemon.nightly_reports import NightReports
from laserlife.bench.daemon.pusher import Pusher
from laserlife.runs.codes import AlarmCode

WAKE_S = 0.25
_LEAST_FREE_BYTES = 500 * 2**20
_LARGEST_WAL_BYTES = 512 * 2**20


class Housekeeping:
    def __init__(self, bench: Bench, db: Path, notifier: Notifier, wake: threading.Event) -> None:
        self._bench, self._db, self._notifier, self._wake = bench, db, notifier, wake
        self._backups: queue.SimpleQueue[Path | Exception] = queue.SimpleQueue()
        self._clock_steps = bench.clock_steps
        self._reports, self._pusher = NightReports(bench, db, notifier), Pusher(bench.plan, db, bench.clock)
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        # By default a job that starts a second late is dropped.
        self._scheduler = BackgroundScheduler(timezone=datetime.UTC, job_defaults={"misfire_grace_time": None})

    def __enter__(self) -> "Housekeeping":
        self._scheduler.start()
        self._plan_jobs()
        self._pusher.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._scheduler.shutdown(wait=False)
        self._reports.abandon()

    def finish(self) -> bool:
        """Once the rack is safe and the test signed off. Returns whether any server has everything."""
        if self._bench.run.status == "complete":
            self._reports.finish()
            self._bench.journal.flush(insist=True)
        return self._pusher.finish()

    def report(self) -> None:
        """From the bench's thread: turn what the jobs found into events and alarms."""
        bench, alarms = self._bench, self._bench.alarms
        if bench.clock_steps != self._clock_steps:  # after a step back the scheduler would wait for the clock
            self._clock_steps = bench.clock_steps
            self._plan_jobs()
        self._reports.advance(datetime.datetime.now().astimezone())
        self._pusher.report(alarms)
        while not self._backups.empty():
            if isinstance(found := self._backups.get(), Path):
                bench.journal.event("backup", "database", f"Backed up to {found.name}.")
                alarms.clear(AlarmCode.BACKUP)
            else:
                alarms.sound(
                    AlarmCode.BACKUP, f"The nightly backup failed: {found}. It is being retried; check backup.folder."
                )
        try:
            free, wal = (shutil.disk_usage(self._db.resolve().parent).free, Path(f"{self._db}-wal").stat().st_size)
        except OSError:
            return  # the next commit will say what is wrong
        for code, wrong, message in (
            (
                AlarmCode.DISK,
                free < _LEAST_FREE_BYTES,
                f"Only {free >> 20} MB are free beside the database. Make room.",
            ),
            (
                AlarmCode.WAL,
                wal > _LARGEST_WAL_BYTES,
                "The database's log keeps growing. Close the program that holds it open.",
            ),
            (
                AlarmCode.ALERTS,
                self._notifier.failing,
                "Alerts are not getting through. Check [alerts] and the network.",
            ),
        ):
            if wrong:
                alarms.sound(code, message)
            else:
                alarms.clear(code)

    def _plan_jobs(self) -> None:
        for job, seconds in (
            (self._wake.set, WAKE_S),
            (self._nightly, 60),
            (self._pusher.start, self._bench.plan.push.every_s),
        ):
            self._scheduler.add_job(job, "interval", seconds=seconds, id=job.__name__, replace_existing=True)

    def _nightly(self) -> None:
        try:
            if made := back_up_if_due(self._db, self._bench.plan.backup, datetime.datetime.now().astimezone()):
                self._backups.put(made)
        except Exception as error:  # the scheduler would only log it
            self._backups.put(error)
