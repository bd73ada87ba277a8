"""One writer to a database. The operating system drops the lock when its holder dies, so it is never stale."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from laserlife.errors import InputError
from laserlife.host import command_line

_PATIENCE_S = 1.0  # a status command holds the lock for an instant, to see whether anybody else does


def _database_lock(db: Path) -> FileLock:
    return FileLock(f"{db.resolve()}.lock")


@contextmanager
def database_locked(db: Path) -> Iterator[None]:
    try:
        lock = _database_lock(db).acquire(timeout=_PATIENCE_S)
    except Timeout:
        status = command_line("status", db)
        raise InputError(f"{db} is in use by another laserlife process. See '{status}'.") from None
    except OSError as error:
        raise InputError(f"{db} cannot be written: {error.strerror}. Check this user's rights and the disk.") from None
    with lock:
        yield


def database_in_use(db: Path) -> bool | None:
    """Whether a process holds the database for writing. None if this user cannot tell."""
    lock = _database_lock(db)
    if not Path(lock.lock_file).exists():
        return False
    try:
        with lock.acquire(timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return None
