"""Commands reach a daemon as files beside its database, so file permissions decide who may give them."""

import contextlib
import getpass
import json
import time
import uuid
from dataclasses import asdict
from pathlib import Path
from typing import Any

from laserlife.bench.commands import Command, carry_out
from laserlife.bench.locks import database_in_use, database_locked
from laserlife.bench.opening import open_bench, stored_test
from laserlife.clock import SystemClock
from laserlife.db.reader import read
from laserlife.errors import InputError

_PATIENCE_S = 90.0


class NotConfirmed(Exception):
    """The command may have been taken, but what it promises was not seen to happen."""


class Mailbox:
    def __init__(self, db: Path) -> None:
        self.folder = Path(f"{db.resolve()}.commands")

    def empty(self) -> None:
        """At a daemon's start. A `resume` left from before must not answer for what has happened since."""
        with contextlib.suppress(OSError):  # on a full disk the rack still needs its daemon
            self.folder.mkdir(exist_ok=True)
        for path in self.folder.glob("*.command"):
            path.unlink(missing_ok=True)

    def collect(self) -> list[Command]:
        commands = []
        for path in sorted(self.folder.glob("*.command")):
            with contextlib.suppress(OSError, ValueError, TypeError):
                text = path.read_text(encoding="utf-8")
                path.unlink()
                commands.append(Command(**json.loads(text) | {"id": path.stem}))
        return commands

    def answer(self, command: Command, outcome: str, message: str) -> None:
        """`outcome` is done, refused or unconfirmed."""
        with contextlib.suppress(OSError):
            self._post(f"{command.id}.reply", {"outcome": outcome, "message": message})

    def _post(self, name: str, content: dict[str, Any]) -> Path:
        partial = self.folder / f"{name}.partial"
        partial.write_text(json.dumps(content), encoding="utf-8")
        return partial.replace(self.folder / name)

    def ask(self, command: Command, db: Path) -> str:
        try:
            letter = self._post(f"{command.id}.command", asdict(command))
        except OSError as error:
            raise InputError(
                f"Cannot leave a command in {self.folder}: {error.strerror}. 'laserlife safe PLAN' works without it."
            ) from None
        reply, give_up, alive = letter.with_suffix(".reply"), time.monotonic() + _PATIENCE_S, True
        while not reply.exists():
            if not alive or time.monotonic() > give_up:
                letter.unlink(missing_ok=True)
                raise NotConfirmed(
                    "The daemon did not answer. See 'laserlife status'; 'laserlife safe PLAN' works without it."
                )
            alive = database_in_use(db) is not False
            time.sleep(0.05)
        answer = json.loads(reply.read_text(encoding="utf-8"))
        reply.unlink()
        if answer["outcome"] != "done":
            raise (InputError if answer["outcome"] == "refused" else NotConfirmed)(answer["message"])
        return answer["message"]


def user_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "operator"


def give(db: Path, verb: str, **arguments: Any) -> str:
    """Through the daemon if there is one. Otherwise directly, provided that no instrument has to act."""
    with read(db) as reader:
        if reader.kind == "import":
            raise InputError(f"{db} holds imported data, which has no bench to command.")
    command = Command(f"{time.time_ns()}-{uuid.uuid4().hex[:8]}", verb, user_name(), arguments)
    if database_in_use(db) is not False:
        return Mailbox(db).ask(command, db)
    if verb == "resume":
        raise InputError(f"No daemon is running on {db}. Start it with 'laserlife run PLAN --resume'.")
    with database_locked(db):
        stored = stored_test(db)
        assert stored is not None
        with open_bench(
            stored.plan, db, SystemClock(), rehearsal=stored.plan.instruments if stored.rehearsal else None
        ) as bench:
            reply = carry_out(bench, command)
            needed = bench.channels if verb == "stop" else reply.once_off
            live = [x.name for channel in needed for x in channel.outputs() if x.state.expected_on]
            live += [
                zone.name
                for zone in bench.zones
                if zone.state.target_c is not None and (verb == "stop" or arguments.get("cool"))
            ]
            if live:
                raise InputError(
                    f"No daemon is running on {db}, and {', '.join(live[:6])} may be on. Start 'laserlife run"
                    " PLAN' and give the command again, or switch everything off with 'laserlife safe PLAN'."
                )
            if not bench.journal.flush():
                raise InputError(
                    f"{db} cannot be written: {bench.journal.failing}. Make room, and give the command again."
                )
    waits = verb in ("readout", "load")
    return reply.message + " That waits for 'laserlife run', since no daemon is running." * waits
