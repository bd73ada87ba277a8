"""The daemon's nightly report. A process of its own writes it, so that it can neither delay nor harm the bench."""

import contextlib
import datetime
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO

from laserlife.bench.control.bench import Bench
from laserlife.bench.daemon.alerts import Notifier
from laserlife.bench.daemon.nights import night_of
from laserlife.runs.codes import AlarmCode

_LONGEST_S, _RETRY_S = 1800.0, 900.0
FINAL = "final"


class NightReports:
    def __init__(self, bench: Bench, db: Path, notifier: Notifier) -> None:
        self._bench, self._db, self._notifier, self._settings = bench, db.resolve(), notifier, bench.plan.report
        self._folder = self._db.parent / self._settings.folder
        self._job: tuple[str, subprocess.Popen[bytes], IO[bytes], float] | None = None
        self._retry_at = -float("inf")

    def advance(self, now: datetime.datetime) -> None:
        """From the bench's thread. It never waits. The latest night comes first, and then any that were missed."""
        run, elapsed = self._bench.run, self._bench.clock.elapsed()
        if not self._settings.nightly:
            return
        tonight = night_of(now, self._settings.at)
        last = datetime.date.fromisoformat(run.report_night or str(tonight))
        run.reports_owed += [str(last + datetime.timedelta(days + 1)) for days in range((tonight - last).days)]
        run.reports_owed, run.report_night = run.reports_owed[-self._settings.keep :], str(max(last, tonight))
        if self._job is not None:
            if elapsed > self._job[3]:
                self._job[1].kill()
            if self._job[1].poll() is not None:
                self._collect()
        elif run.reports_owed and elapsed >= self._retry_at:
            self._start(run.reports_owed[-1])

    def finish(self) -> None:
        """Once the test is complete and the rack is safe, since there will be no other night."""
        self.abandon()
        if self._settings.nightly:
            self._start(FINAL)
            if self._job is not None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._job[1].wait(_LONGEST_S)
                self._job[1].kill()
                self._collect()

    def abandon(self) -> None:
        """It stays owed."""
        if self._job is not None:
            self._job[1].kill()
            self._job[1].wait()
            self._job[2].close()
            self._job = None

    def _path(self, night: str) -> Path:
        return self._folder / f"{self._db.stem}-{night}.html"

    def _start(self, night: str) -> None:
        command = [
            sys.executable,
            "-m",
            "laserlife",
            "report",
            str(self._db),
            "--out",
            str(self._path(night)),
            "--brief",
        ]
        if night not in (FINAL, self._bench.run.report_night):
            command += ["--as-of", f"{night}T{self._settings.at.replace(tzinfo=None)}"]
        environment = os.environ | {"PYTHONIOENCODING": "utf-8", "OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"}
        try:
            said = tempfile.TemporaryFile()  # noqa: SIM115  A pipe could fill, and it outlives this call.
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=said,
                stderr=subprocess.STDOUT,
                env=environment,
                creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
            )
        except OSError as error:
            return self._failed(night, str(error))
        with contextlib.suppress(OSError, AttributeError):
            os.setpriority(os.PRIO_PROCESS, process.pid, 10)
        self._job = night, process, said, self._bench.clock.elapsed() + _LONGEST_S

    def _collect(self) -> None:
        assert self._job is not None
        (night, process, said, _), self._job, bench = self._job, None, self._bench
        with said:
            said.seek(0)
            text = said.read(100_000).decode(errors="replace").strip()
        if process.wait() != 0:
            return self._failed(night, text.rpartition("\n")[2][:300] or "it was killed, or took too long")
        bench.run.reports_owed = [other for other in bench.run.reports_owed if other != night]
        late = night not in (FINAL, bench.run.report_night)
        bench.journal.event(
            "report", "report", f"{'Made up' if late else 'Wrote'} the report {self._path(night).name}."
        )
        bench.alarms.clear(AlarmCode.REPORT)
        if not late:
            self._notifier.send(text)
        with contextlib.suppress(OSError):
            ours = (p for p in self._folder.glob("*-????-??-??.html") if p.stem[:-11] == self._db.stem)
            for old in sorted(ours)[: -self._settings.keep]:
                old.unlink()
                old.with_suffix(".json").unlink(missing_ok=True)

    def _failed(self, night: str, why: str) -> None:
        self._retry_at = self._bench.clock.elapsed() + _RETRY_S
        again = "Run 'laserlife report'" if night == FINAL else "The test goes on, and it will be tried again"
        self._bench.alarms.sound(AlarmCode.REPORT, f"The report for {night} failed: {why.rstrip('.')}. {again}.")
