"""One process to an instrument or a bus; and how `safe` gets past that.

The operating system drops a lock when its holder dies, so none is ever stale. The instruments' locks live in one folder
for the whole computer. Anybody may write there, some files may be another user's, and a cleaner may delete any of them.
"""

import hashlib
import os
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from laserlife import host
from laserlife.errors import InputError
from laserlife.plan.sections import Instrument

_PATIENCE_S = 1.0  # `safe` holds a lock for an instant, to see whether anybody else does
_DYING_S = 1.0
_LOOK_S = 0.05


@dataclass(frozen=True)
class DaemonStop:
    """What came of telling any daemon on a rack to leave."""

    stopped: bool
    """There was one, and it has gone."""
    problem: str | None
    """Why one may still be running."""
    remembered: bool
    """Whether a daemon that starts later will know."""


class _BusLock:
    """The files of one bus: its lock, a note of who holds that, and the calls that `safe` has left."""

    def __init__(self, folder: Path, bus: str) -> None:
        self.stem = hashlib.sha256(bus.encode()).hexdigest()[:24]
        self.path = folder / f"{self.stem}.lock"
        self._note = self.path.with_suffix(".owner")
        self._lock = FileLock(self.path, mode=0o666)
        self._held_file: os.stat_result | None = None

    def acquire(self, purpose: str, timeout_s: float) -> None:
        self._lock.acquire(timeout=timeout_s)
        self._held_file = self.path.stat()
        self._leave_note(purpose)

    def release(self) -> None:
        if self._file_is_ours():
            with suppress(OSError):
                self._note.unlink()
        self._held_file = None
        self._lock.release(force=True)

    def renew(self, purpose: str) -> None:
        if not self._file_is_ours():
            self.release()
            _make_shared(self.path.parent)
            self.acquire(purpose, timeout_s=0)
        elif not self._note.exists():
            self._leave_note(purpose)

    def may_be_held(self) -> bool:
        try:
            with self._lock.acquire(timeout=0):
                return False
        except Timeout:
            return True
        except OSError:  # a file that this user cannot open may be locked all the same
            return os.path.lexists(self.path)

    def holder(self) -> str:
        """As its note describes it."""
        return self._read_note()[0].partition(" ")[2] or "another laserlife process"

    def holder_identity(self) -> str:
        return self._read_note()[1]

    def leave_call(self) -> bool:
        """Returns whether it could. The usual name may be taken by a file of another user's."""
        return any(_rewrite(self.path.with_suffix(end), "") for end in (".safe", f".{os.urandom(4).hex()}.safe"))

    def _file_is_ours(self) -> bool:
        try:
            return self._held_file is not None and os.path.samestat(self._held_file, self.path.stat())
        except OSError:
            return False

    def _leave_note(self, purpose: str) -> None:
        _rewrite(self._note, f"{os.getpid()} {purpose} (process {os.getpid()})\n{host.own_identity()}")

    def _read_note(self) -> tuple[str, str]:
        try:
            description, _, identity = self._note.read_text(encoding="utf-8").partition("\n")
        except (OSError, ValueError):
            return "", ""
        return description, identity


class RackLocks:
    def __init__(self, instruments: Mapping[str, Instrument]) -> None:
        self.folder = host.lock_folder()
        _make_shared(self.folder)
        buses = {spec.bus: name for name, spec in instruments.items() if spec.address}
        self._locks = {name: _BusLock(self.folder, bus) for bus, name in buses.items()}
        self._purpose = ""

    @contextmanager
    def held(self, purpose: str) -> Iterator[None]:
        """Hold every lock. `purpose` is what another process is told if it wants one."""
        self._purpose = purpose
        with ExitStack() as stack:
            for name, lock in self._locks.items():
                stack.callback(lock.release)
                try:
                    lock.acquire(purpose, _PATIENCE_S)
                except Timeout:
                    raise InputError(
                        f"{name} is in use by {lock.holder()}. Stop that first, or correct the address."
                    ) from None
                except OSError as error:
                    raise InputError(
                        f"{self.folder} cannot hold locks: {error.strerror}. Set LASERLIFE_LOCK_DIR."
                    ) from None
            yield

    def renew(self) -> list[str]:
        """While they are held: put back what has been deleted. Returns the instruments that are left without a lock."""
        unlocked = []
        for name, lock in self._locks.items():
            try:
                lock.renew(self._purpose)
            except OSError:
                unlocked.append(name)
        return unlocked

    def safe_calls(self) -> dict[str, Path]:
        """The files that `safe` has left for this rack, each under a key that no later call will have."""
        stems = {lock.stem for lock in self._locks.values()}
        calls: dict[str, Path] = {}
        for lock in self._locks.values():  # these can be found even where the folder cannot be listed
            calls |= _keyed(lock.path.with_suffix(".safe"))
        with suppress(OSError):
            for path in self.folder.glob("*.*.safe"):
                if path.name.partition(".")[0] in stems:
                    calls |= _keyed(path)
        return calls

    def forget_safe(self, heeded: Collection[str]) -> None:
        """Delete these calls. One of another user's may have to stay."""
        for key, path in self.safe_calls().items():
            if key in heeded:
                with suppress(OSError):
                    path.unlink()

    def call_safe(self, patience_s: float) -> DaemonStop:
        """Tell any daemon on these instruments to leave, now and when it next starts; kill one that does not."""
        found = bool(self._in_use() or self._holders())
        left_calls = [lock.leave_call() for lock in self._locks.values()]
        gone = self._await_leaving(patience_s)
        if not gone:
            found = True
            holders = self._holders()
            time.sleep(_LOOK_S)  # another `safe` holds a lock only for an instant
            for pid in holders & self._holders():
                with suppress(OSError):
                    host.kill(pid)
            gone = self._await_leaving(_DYING_S)
        return DaemonStop(
            stopped=found and gone, problem=None if gone else self._survivor(), remembered=all(left_calls)
        )

    def _await_leaving(self, patience_s: float) -> bool:
        give_up = time.monotonic() + patience_s
        while self._in_use() or self._holders():
            if time.monotonic() > give_up:
                return False
            time.sleep(_LOOK_S)
        return True

    def _in_use(self) -> list[str]:
        return [name for name, lock in self._locks.items() if lock.may_be_held()]

    def _holders(self) -> set[int]:
        return host.lock_holders({lock.path: lock.holder_identity() for lock in self._locks.values()})

    def _survivor(self) -> str:
        names = self._in_use() or list(self._locks)
        return (
            f"The daemon is NOT confirmed stopped: {names[0]} may still be in use by {self._locks[names[0]].holder()},"
            " which could switch outputs on again. End it as its user or an administrator, and run this again."
        )


def _make_shared(folder: Path) -> None:
    with suppress(OSError):  # it is there already, or else taking a lock will say what is wrong
        folder.mkdir(parents=True)
        folder.chmod(0o777)  # every user of the lab's computer must meet the same locks


def _rewrite(path: Path, text: str) -> bool:
    """Replace a file, and never write through a link that somebody left. Returns whether it could."""
    try:
        path.unlink(missing_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError:
        return False
    return True


def _keyed(call: Path) -> dict[str, Path]:
    try:
        return {f"{call.name} {call.stat().st_mtime_ns}": call}
    except OSError:
        return {}
