"""Commands reach a daemon as files beside its database, so file permissions decide who may give them."""

import contextlib
import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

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
