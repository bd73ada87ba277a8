"""Jobs for once a night. Each is keyed by its local date and made up when missing.

A cron trigger would skip a night when daylight saving starts, and stall when the clock steps back.
"""

import datetime
from pathlib import Path

from laserlife.bench.daemon.nights import night_of
from laserlife.db.backup import back_up
from laserlife.plan.sections import Backup


def back_up_if_due(db: Path, settings: Backup, now: datetime.datetime) -> Path | None:
    """Returns the copy, if one was made. Old copies go only after a new one is safely there."""
    folder, stem = db.parent / settings.folder, f"{db.stem}-nightly-"
    copy = folder / f"{stem}{night_of(now, settings.at)}.db"
    if settings.keep == 0 or copy.exists():
        return None
    back_up(db, copy)
    others = sorted(p for p in folder.iterdir() if p.name.startswith(stem) and p.suffix == ".db" and p != copy)
    for old in others[: max(len(others) - settings.keep + 1, 0)]:
        old.unlink()
    return copy
