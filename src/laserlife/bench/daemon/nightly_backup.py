"""The daemon's nightly copy of its database, in a folder that other tests may use too."""

import datetime
import re
from contextlib import suppress
from pathlib import Path

from laserlife.bench.control.bench import Bench
from laserlife.bench.daemon.nights import night_of
from laserlife.db import schema
from laserlife.db.backup import back_up
from laserlife.db.damage import Damaged
from laserlife.db.reader import read
from laserlife.errors import InputError
from laserlife.plan.sections import Backup
from laserlife.runs.codes import AlarmCode
from laserlife.runs.listing import stem_with_run

_OVERDUE_S = 2 * 24 * 3600.0
_TIME_TO_COPY_S = 900.0
_DATE = r"(\d{4}-\d\d-\d\d)"
_EVENT = "backup"
_OVERDUE = "overdue"
_DAMAGED = "damaged"


def back_up_if_due(db: Path, settings: Backup, now: datetime.datetime) -> Path | None:
    """Returns the copy, if one was made. Old copies go only after a new one has been verified."""
    if settings.keep == 0:
        return None
    with read(db) as reader:
        run_id = reader.run_id
    folder = db.parent / settings.folder
    stem = stem_with_run(db, run_id)
    ending = f"-nightly-{night_of(now, settings.at)}.db"
    copy = folder / f"{stem}{ending}"
    if run_id in (_run_in(copy), _run_in(folder / f"{db.stem}{ending}")):
        return None
    back_up(db, copy)
    others = [path for path in _copies_newest_first(folder, db, run_id) if path != copy]
    for old in others[settings.keep - 1 :] + _abandoned(folder, stem, copy):
        with suppress(OSError):  # one that is open elsewhere goes on another night
            old.unlink()
    return copy


def _run_in(copy: Path) -> int | None:
    """None if the file is missing or cannot be read."""
    try:
        with read(copy) as reader:
            return reader.run_id
    except InputError:
        return None


def _copies_newest_first(folder: Path, db: Path, run_id: int) -> list[Path]:
    """Those that open and hold this run. Earlier versions left the run out of the name, so a name proves nothing."""
    stems = "|".join(map(re.escape, (stem_with_run(db, run_id), db.stem)))
    dated = []
    for path in folder.iterdir():
        name = re.fullmatch(rf"(?:{stems})-nightly-{_DATE}\.db", path.name)
        if name and _run_in(path) == run_id:
            dated.append((name[1], path))
    return [path for _, path in sorted(dated, reverse=True)]


def _abandoned(folder: Path, stem: str, tonight: Path) -> list[Path]:
    """What a daemon was writing when it was killed, on another night."""
    pattern = re.compile(rf"{re.escape(stem)}-nightly-{_DATE}\.db\.\w+\.partial(-journal)?")
    return [
        path for path in folder.iterdir() if pattern.fullmatch(path.name) and not path.name.startswith(tonight.name)
    ]


class BackupWatch:
    """Turns the outcomes of backups, and their absence, into events and alarms. Use it from the bench's thread."""

    def __init__(self, bench: Bench, db: Path) -> None:
        self._bench = bench
        age_s = max(bench.clock.wall() - _last_backed_up_s(bench, db), 0.0)
        self._overdue_at = bench.clock.elapsed() + max(_OVERDUE_S - age_s, 0.0)

    def note(self, outcome: Path | Exception) -> None:
        alarms = self._bench.alarms
        if isinstance(outcome, Path):
            self._bench.journal.event(_EVENT, "database", f"Backed up to {outcome.name}.")
            self._overdue_at = self._bench.clock.elapsed() + _OVERDUE_S
            self._clear_alarms()
        elif isinstance(outcome, Damaged):
            alarms.sound(AlarmCode.BACKUP, f"No backup can be made: {outcome}", about=_DAMAGED)
        else:
            message = f"The nightly backup failed: {outcome}. It is being retried; check backup.folder."
            alarms.sound(AlarmCode.BACKUP, message)

    def report(self) -> None:
        """A backup that hangs on a share has no outcome at all, so the time since the last good one is watched."""
        settings = self._bench.plan.backup
        if settings.keep == 0:
            self._clear_alarms()
        elif self._bench.clock.elapsed() > self._overdue_at + _TIME_TO_COPY_S:
            message = (
                "This test has had no good backup for two days. Check that the folder"
                f" '{settings.folder}' answers and has room, and that this computer's date is right."
            )
            self._bench.alarms.sound(AlarmCode.BACKUP, message, about=_OVERDUE)

    def _clear_alarms(self) -> None:
        for about in ("", _OVERDUE, _DAMAGED):
            self._bench.alarms.clear(AlarmCode.BACKUP, about)


def _last_backed_up_s(bench: Bench, db: Path) -> float:
    """The wall time of the last good backup, or else of the test's start."""
    try:
        with read(db) as reader:
            newest = reader.newest("events", 1, schema.events.c.kind == _EVENT)
            return (newest[0]["at_us"] if newest else reader.started_us) / 1e6
    except InputError:  # the rack needs its daemon even so, and the next backup will say what is wrong
        return bench.clock.wall()
