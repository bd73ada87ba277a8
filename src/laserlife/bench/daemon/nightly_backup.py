"""The daemon's nightly copy of its database."""

import datetime
from pathlib import Path

from laserlife.bench.daemon.nights import night_of
from laserlife.db.backup import back_up
from laserlife.plan.sections import Backup


def back_up_if_due(db: Path, settings: Backup, now: datetime.datetime) -> Path | None:
    """Returns the copy, if one was made. Old copies go only after a new one is safely there."""
    folder = db.parent / settings.folder
    stem = f"{db.stem}-nightly-"
    copy = folder / f"{stem}{night_of(now, settings.at)}.db"
    if settings.keep == 0 or copy.exists():
        return None
    back_up(db, copy)
    copies = (path for path in folder.iterdir() if path.name.startswith(stem) and path.suffix == ".db")
    others_newest_first = sorted((path for path in copies if path != copy), reverse=True)
    for old in others_newest_first[settings.keep - 1 :]:
        old.unlink()
    return copy
