"""Record what is known about a failure in an imported run, which has no bench to take the command."""

from contextlib import closing
from pathlib import Path
from typing import Any

from laserlife.clock import SystemClock
from laserlife.db.reader import read
from laserlife.db.writer import StorageError, Writer
from laserlife.errors import InputError, suggest
from laserlife.runs.classifications import CLASSIFY, described
from laserlife.runs.journal import Journal
from laserlife.runs.lock import database_locked
from laserlife.runs.stored import stored_plan


def classify_imported(db: Path, *, by: str, serials: list[str], **points: Any) -> str:
    """Add the event that a bench would, and return the reply."""
    with database_locked(db):
        with read(db) as reader:
            known = stored_plan(reader).cell_of
        for serial in serials:
            if serial not in known:
                raise InputError(f"There is no device '{serial}' in this test. {suggest(serial, known)}")
        reply = described(serials, points)
        try:
            with closing(Writer(db)) as writer:
                journal = Journal(writer, SystemClock(), stored={})
                journal.event("command", CLASSIFY, f"{by}: {reply}", by=by, serials=serials, **points)
                if not journal.flush():
                    raise StorageError(journal.failing)
        except StorageError as error:
            raise InputError(f"{db} cannot be written: {error}. Nothing was recorded.") from None
    return reply
