"""Give a test an operator's command, whether or not its daemon is running."""

import getpass
import time
import uuid
from pathlib import Path
from typing import Any

from laserlife.bench.control.commands import Command, carry_out
from laserlife.bench.control.startup import open_bench
from laserlife.bench.daemon.mailbox import Mailbox
from laserlife.clock import SystemClock
from laserlife.db.reader import read
from laserlife.errors import InputError
from laserlife.runs.lock import database_in_use, database_locked
from laserlife.runs.stored import stored_test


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
