"""The daemon's nightly report. A process of its own writes it, so that it can neither delay nor harm the bench."""

import contextlib
import datetime
import os
import subprocess
import sys
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from laserlife.bench.control.bench import Bench
from laserlife.bench.daemon.alerts import Notifier
from laserlife.bench.daemon.nights import night_of
from laserlife.bench.daemon.report_files import ReportFiles
from laserlife.host import start_at_low_priority
from laserlife.runs.codes import AlarmCode

LONGEST_REPORT_S = 1800.0
_RETRY_S = 900.0
_FINAL = "final"
"""In place of a date, for the report on a test that is complete."""
_CHILD_ENVIRONMENT = {"PYTHONIOENCODING": "utf-8", "OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"}


@dataclass(frozen=True)
class _Job:
    night: str
    page: Path
    process: subprocess.Popen[bytes]
    output: IO[bytes]
    give_up_at: float


class NightReports:
    def __init__(self, bench: Bench, db: Path, notifier: Notifier) -> None:
        self._bench = bench
        self._db = db.resolve()
        self._notifier = notifier
        self._settings = bench.plan.report
        self._files = ReportFiles(self._db, self._settings.folder, bench.journal.writer.run_id)
        self._job: _Job | None = None
        self._retry_at = -float("inf")

    def advance(self, now: datetime.datetime) -> None:
        """Start or collect a report, without ever waiting. The latest night comes first, then any that were missed."""
        if not self._settings.nightly:
            return
        self._note_nights_due(night_of(now, self._settings.at))
        elapsed = self._bench.clock.elapsed()
        if self._job is not None:
            if elapsed > self._job.give_up_at:
                self._job.process.kill()
            if self._job.process.poll() is not None:
                self._collect(self._job)
        elif self._bench.run.reports_owed and elapsed >= self._retry_at:
            self._start(self._bench.run.reports_owed[-1])

    def finish(self) -> None:
        """Write the final report and wait for it. Call once the test is complete and the rack is safe."""
        self.abandon()
        if self._settings.nightly or self._bench.plan.test.batch:  # its summary is the alert with the yield
            self._start(_FINAL)
        if self._job is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._job.process.wait(LONGEST_REPORT_S)
            self._job.process.kill()
            self._collect(self._job)

    def abandon(self) -> None:
        """Stop the report that is being written. It stays owed."""
        if self._job is not None:
            self._job.process.kill()
            self._job.process.wait()
            self._job.output.close()
            self._job = None

    def _note_nights_due(self, tonight: datetime.date) -> None:
        run = self._bench.run
        last = datetime.date.fromisoformat(run.report_night) if run.report_night else tonight
        newly_due = [str(last + datetime.timedelta(days=days)) for days in range(1, (tonight - last).days + 1)]
        run.reports_owed = (run.reports_owed + newly_due)[-self._settings.keep :]
        run.report_night = str(max(last, tonight))

    def _is_late(self, night: str) -> bool:
        return night not in (_FINAL, self._bench.run.report_night)

    def _start(self, night: str) -> None:
        page = self._files.path(night)
        arguments = ["report", str(self._db), "--out", str(page), "--brief"]
        if self._is_late(night):
            arguments += ["--as-of", f"{night}T{self._settings.at.replace(tzinfo=None)}"]
        try:
            output = tempfile.TemporaryFile()  # noqa: SIM115  A pipe could fill, and it outlives this call.
            command = [sys.executable, "-m", "laserlife", *arguments]
            process = start_at_low_priority(command, output, os.environ | _CHILD_ENVIRONMENT)
        except OSError as error:
            self._failed(night, str(error))
            return
        self._job = _Job(night, page, process, output, give_up_at=self._bench.clock.elapsed() + LONGEST_REPORT_S)

    def _collect(self, job: _Job) -> None:
        self._job = None
        with job.output:
            job.output.seek(0)
            text = job.output.read(100_000).decode(errors="replace").strip()
        if job.process.wait() != 0:
            last_line = text.rpartition("\n")[2][:300]
            self._failed(job.night, last_line or "it was killed, or took too long")
            return
        run = self._bench.run
        run.reports_owed = [night for night in run.reports_owed if night != job.night]
        verb = "Made up" if self._is_late(job.night) else "Wrote"
        self._bench.journal.event("report", "report", f"{verb} the report {job.page.name}.")
        self._bench.alarms.clear(AlarmCode.REPORT)
        if not self._is_late(job.night):
            self._notifier.send(text)
        # In a thread, since the folder may be a share that does not answer.
        threading.Thread(target=self._files.prune, args=(self._settings.keep,), name="prune", daemon=True).start()

    def _failed(self, night: str, why: str) -> None:
        self._retry_at = self._bench.clock.elapsed() + _RETRY_S
        remedy = "Run 'laserlife report'" if night == _FINAL else "The test goes on, and it will be tried again"
        self._bench.alarms.sound(AlarmCode.REPORT, f"The report for {night} failed: {why.rstrip('.')}. {remedy}.")
