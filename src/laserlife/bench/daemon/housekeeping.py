"""What APScheduler does for the daemon: run the slow jobs away from the bench's thread."""

import datetime
import logging
import queue
import shutil
from pathlib import Path
from typing import Any

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from laserlife.bench.control.bench import Bench
from laserlife.bench.daemon.contacts import Contacts
from laserlife.bench.daemon.heartbeat import Heartbeat
from laserlife.bench.daemon.nightly_backup import BackupWatch, back_up_if_due
from laserlife.bench.daemon.nightly_reports import LONGEST_REPORT_S, NightReports
from laserlife.bench.daemon.pusher import Pusher
from laserlife.runs.codes import AlarmCode

LONGEST_FINISH_S = LONGEST_REPORT_S + 60
"""For the last report and push."""
_LEAST_FREE_BYTES = 500 * 2**20
_LARGEST_WAL_BYTES = 512 * 2**20


class _Every(BaseTrigger):  # type: ignore[misc]
    """Counts from now. APScheduler's own interval lists every run that a clock step or a sleep has missed."""

    def __init__(self, seconds: float) -> None:
        self._interval = datetime.timedelta(seconds=seconds)

    def get_next_fire_time(self, previous: datetime.datetime | None, now: datetime.datetime) -> datetime.datetime:
        return now + max(self._interval, datetime.timedelta.resolution)


class Housekeeping:
    def __init__(self, bench: Bench, db: Path, contacts: Contacts) -> None:
        self._bench = bench
        self._db = db
        self._notifier = contacts.notifier
        self._backups: queue.SimpleQueue[Path | Exception] = queue.SimpleQueue()
        self._backup_watch = BackupWatch(bench, db)
        self._clock_steps = bench.clock_steps
        self._reports = NightReports(bench, db, contacts.notifier)
        self._pusher = Pusher(bench.plan, db, bench.clock, contacts.server)
        self.heartbeat = Heartbeat(contacts.heartbeat_url, bench.plan.alerts.heartbeat_s)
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
        """The last report and push, once the rack is safe. Returns False if a server still lacks records."""
        if self._bench.run.status == "complete":
            self._reports.finish()
            self._bench.journal.flush(insist=True)
        return self._pusher.finish()

    def report(self) -> None:
        """From the bench's thread: turn what the jobs found into events and alarms."""
        if self._bench.clock_steps != self._clock_steps:  # after a step back the scheduler would wait for the clock
            self._clock_steps = self._bench.clock_steps
            self._plan_jobs()
        self._reports.advance(datetime.datetime.now().astimezone())
        self._pusher.report(self._bench.alarms)
        self.heartbeat.report(self._bench.alarms)
        self._report_backups()
        self._report_health()

    def _report_backups(self) -> None:
        while not self._backups.empty():
            self._backup_watch.note(self._backups.get())
        self._backup_watch.report()

    def _report_health(self) -> None:
        try:
            free_bytes = shutil.disk_usage(self._db.resolve().parent).free
            wal_bytes = Path(f"{self._db}-wal").stat().st_size
        except OSError:
            return  # the next commit will say what is wrong
        message = f"Only {free_bytes // 2**20} MB are free beside the database. Make room."
        self._alarm_while(free_bytes < _LEAST_FREE_BYTES, AlarmCode.DISK, message)
        message = "The database's log keeps growing. Close the program that holds it open."
        self._alarm_while(wal_bytes > _LARGEST_WAL_BYTES, AlarmCode.WAL, message)
        message = "Alerts are not getting through. Check [alerts] and the network."
        self._alarm_while(self._notifier.failing, AlarmCode.ALERTS, message)

    def _alarm_while(self, condition: bool, code: AlarmCode, message: str) -> None:
        if condition:
            self._bench.alarms.sound(code, message)
        else:
            self._bench.alarms.clear(code)

    def _plan_jobs(self) -> None:
        for job, seconds in ((self._nightly, 60), (self._pusher.start, self._bench.plan.push.every_s)):
            self._scheduler.add_job(job, _Every(seconds), id=job.__name__, replace_existing=True)

    def _nightly(self) -> None:
        try:
            if made := back_up_if_due(self._db, self._bench.plan.backup, datetime.datetime.now().astimezone()):
                self._backups.put(made)
        except Exception as error:  # the scheduler would only log it
            self._backups.put(error)
