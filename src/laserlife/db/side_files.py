"""The -wal and -shm files that SQLite keeps beside a database. They belong to whoever opens it first."""

import os
import struct
from contextlib import suppress
from pathlib import Path

_WAL_HEADER = struct.Struct(">16x8s8x")
"""Gives the salt, which marks the frames that are in use."""
_FRAME_HEADER = struct.Struct(">II8s8x")
"""Gives the page's number, the size of the database if the frame ends a commit, and the salt."""


def wal_of(db: Path) -> Path:
    return Path(f"{db.resolve()}-wal")


def shm_of(db: Path) -> Path:
    return Path(f"{db.resolve()}-shm")


def wal_is_empty(db: Path) -> bool:
    """If so, the database's own file holds everything."""
    try:
        return wal_of(db).stat().st_size == 0
    except FileNotFoundError:
        return True


def pages_in_wal(db: Path, page_bytes: int) -> set[int]:
    pages = set()
    with suppress(FileNotFoundError, struct.error), wal_of(db).open("rb") as wal:
        (salt,) = _WAL_HEADER.unpack(wal.read(_WAL_HEADER.size))
        while header := wal.read(_FRAME_HEADER.size):
            page, _, frame_salt = _FRAME_HEADER.unpack(header)
            if frame_salt == salt:
                pages.add(page)
            wal.seek(page_bytes, os.SEEK_CUR)
    return pages


def wal_has_a_hole(db: Path, page_bytes: int) -> bool:
    """Whether commits lie beyond a spoiled frame, where SQLite stops reading in silence.

    A power cut can tear one transaction, so it takes two commits to show damage.
    """
    frame_bytes = _FRAME_HEADER.size + page_bytes
    with suppress(FileNotFoundError, struct.error), wal_of(db).open("rb", buffering=0) as wal:

        def salt_and_commit(frame: int) -> tuple[bytes, bool]:
            wal.seek(_WAL_HEADER.size + frame * frame_bytes)
            _, pages_after_commit, frame_salt = _FRAME_HEADER.unpack(wal.read(_FRAME_HEADER.size))
            return frame_salt, pages_after_commit > 0

        header = wal.read(_WAL_HEADER.size)
        (salt,) = _WAL_HEADER.unpack(header)
        count = (os.fstat(wal.fileno()).st_size - _WAL_HEADER.size) // frame_bytes
        frames = [salt_and_commit(frame) for frame in range(count)]
        hole = next((frame for frame, (found, _) in enumerate(frames) if found != salt), count)
        if frames[hole:].count((salt, True)) >= 2:
            # A writer may have been filling these frames as they were read, or have begun the WAL again.
            still_a_hole = salt_and_commit(hole)[0] != salt
            wal.seek(0)
            return still_a_hole and wal.read(_WAL_HEADER.size) == header
    return False


def would_obstruct_owner(db: Path) -> bool:
    """Whether opening the database would make side files that belong to this user, who does not own it."""
    return not is_ours(db) and not (wal_of(db).exists() and shm_of(db).exists())


def left_by_others(db: Path) -> list[Path]:
    return [path for path in (wal_of(db), shm_of(db)) if path.exists() and not is_ours(path)]


def is_ours(path: Path) -> bool:
    return path.stat().st_uid == _own_user()


def _own_user() -> int:
    """The owner of a file that this process makes. Unlike `os.geteuid`, this exists on every system."""
    reading, writing = os.pipe()
    try:
        return os.fstat(reading).st_uid
    finally:
        os.close(reading)
        os.close(writing)
