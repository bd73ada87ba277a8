"""One process to an instrument or a bus; and how `safe` gets past that.

The operating system drops a lock when its holder dies, so none is ever stale. The instruments' locks
live in one folder for the whole computer.
"""

import contextlib
import hashlib
import os
import signal
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from laserlife.errors import InputError
from laserlife.plan.sections import Instrument

_PATIENCE_S = 1.0  # `safe` holds a lock for an instant, to see whether anybody else does


def _folder() -> Path:
    lasting = os.environ.get("PROGRAMDATA") or ("/var/tmp" if Path("/var/tmp").is_dir() else tempfile.gettempdir())
    folder = Path(os.environ.get("LASERLIFE_LOCK_DIR") or Path(lasting, "laserlife-locks"))
    if not folder.is_dir():
        with contextlib.suppress(OSError):  # taking a lock will say so
            folder.mkdir(parents=True, exist_ok=True)
            folder.chmod(0o777)  # every user of the lab's computer must meet the same locks
    return folder


def _rewrite(path: Path, text: str) -> None:
    """Replace a file, and never write through a link that somebody left in the shared folder."""
    path.unlink(missing_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(text)


def _may_hold(pid: int, lock: Path) -> bool:
    """Anybody may write in the folder, so where it can be checked, the process must really have the lock open."""
    if not Path("/proc").is_dir():
        return True
    return lock.resolve() in (opened.resolve() for opened in Path(f"/proc/{pid}/fd").iterdir())


class RackLocks:
    def __init__(self, instruments: Mapping[str, Instrument]) -> None:
        folder = _folder()
        buses = {spec.bus: name for name, spec in instruments.items() if spec.address}
        self._paths = {name: folder / hashlib.sha256(bus.encode()).hexdigest()[:24] for bus, name in buses.items()}

    @contextmanager
    def held(self, purpose: str) -> Iterator[None]:
        """Hold every lock. `purpose` is what another process is told if it wants one."""
        with ExitStack() as stack:
            for name, path in self._paths.items():
                try:
                    stack.enter_context(self._lock(path).acquire(timeout=_PATIENCE_S))
                except Timeout:
                    owner = " ".join(self._owner(path)[1:]) or "another laserlife process"
                    raise InputError(f"{name} is in use by {owner}. Stop that first, or correct the address.") from None
                except OSError as error:
                    raise InputError(
                        f"{path.parent} cannot hold locks: {error.strerror}. Set LASERLIFE_LOCK_DIR."
                    ) from None
                with contextlib.suppress(OSError):
                    _rewrite(path.with_suffix(".owner"), f"{os.getpid()} {purpose} (process {os.getpid()})")
            yield

    def safe_was_called(self) -> bool:
        return any(path.with_suffix(".safe").exists() for path in self._paths.values())

    def forget_safe(self) -> None:
        for path in self._paths.values():
            path.with_suffix(".safe").unlink(missing_ok=True)

    def call_safe(self, patience_s: float) -> bool:
        """Tell any daemon on these instruments to leave, now and when it next starts; kill one that does not.

        Returns whether there was one.
        """
        for path in self._paths.values():
            with contextlib.suppress(OSError):
                _rewrite(path.with_suffix(".safe"), "")
        give_up = time.monotonic() + patience_s
        found = False
        for path in self._paths.values():
            while self._taken(path) and time.monotonic() < give_up + 1:
                found = True
                if time.monotonic() > give_up:
                    self._kill(path)
                time.sleep(0.05)
        return found

    def _taken(self, path: Path) -> bool:
        try:
            with self._lock(path).acquire(timeout=0):
                return False
        except OSError as error:
            return isinstance(error, Timeout)

    def _kill(self, path: Path) -> None:
        with contextlib.suppress(OSError, ValueError, IndexError):
            pid = int(self._owner(path)[0])
            if pid != os.getpid() and _may_hold(pid, path.with_suffix(".lock")):
                os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    @staticmethod
    def _lock(path: Path) -> FileLock:
        return FileLock(path.with_suffix(".lock"), mode=0o666)

    @staticmethod
    def _owner(path: Path) -> list[str]:
        try:
            return path.with_suffix(".owner").read_text(encoding="utf-8").split()
        except (OSError, ValueError):
            return []
