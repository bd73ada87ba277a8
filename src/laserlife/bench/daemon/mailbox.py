"""Commands reach a daemon as files beside its database, so file permissions decide who may give them."""

import contextlib
import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from laserlife.bench.control.commands import Command
from laserlife.errors import InputError
from laserlife.runs.lock import database_in_use

_PATIENCE_S = 90.0


class NotConfirmed(Exception):
    """The command may have been taken, but what it promises was not seen to happen."""


class Mailbox:
    def __init__(self, db: Path) -> None:
        self.folder = Path(f"{db.resolve()}.commands")

    def empty(self) -> None:
        """Call at a daemon's start. A `resume` left from before must not answer for what has happened since."""
        with contextlib.suppress(OSError):  # on a full disk the rack still needs its daemon
            self.folder.mkdir(exist_ok=True)
        for path in self.folder.glob("*.command"):
            path.unlink(missing_ok=True)

    def collect(self) -> list[Command]:
        """Take the waiting commands, oldest first."""
        commands = []
        for path in sorted(self.folder.glob("*.command")):
            with contextlib.suppress(OSError, ValueError, TypeError):
                text = path.read_text(encoding="utf-8")
                path.unlink()
                commands.append(Command(**json.loads(text) | {"id": path.stem}))
        return commands

    def answer(self, command: Command, outcome: Literal["done", "refused", "unconfirmed"], message: str) -> None:
        with contextlib.suppress(OSError):
            self._post(f"{command.id}.reply", {"outcome": outcome, "message": message})

    def _post(self, name: str, content: dict[str, Any]) -> Path:
        partial = self.folder / f"{name}.partial"
        partial.write_text(json.dumps(content), encoding="utf-8")
        return partial.replace(self.folder / name)

    def ask(self, command: Command, db: Path) -> str:
        """Leave a command for the daemon, wait for its reply, and return that."""
        try:
            letter = self._post(f"{command.id}.command", asdict(command))
        except OSError as error:
            raise InputError(
                f"Cannot leave a command in {self.folder}: {error.strerror}. 'laserlife safe PLAN' works without it."
            ) from None
        reply = letter.with_suffix(".reply")
        give_up = time.monotonic() + _PATIENCE_S
        alive = True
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
        if answer["outcome"] == "refused":
            raise InputError(answer["message"])
        if answer["outcome"] != "done":
            raise NotConfirmed(answer["message"])
        return answer["message"]
