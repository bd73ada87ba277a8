"""Give a test an operator's command, whether or not its daemon is running."""

import getpass
import time
import uuid
from pathlib import Path
from typing import Any

from laserlife.bench.control.bench import Bench
from laserlife.bench.control.commands import Command, Reply, carry_out
from laserlife.bench.control.startup import open_bench
from laserlife.bench.daemon.mailbox import Mailbox
from laserlife.clock import SystemClock
from laserlife.db.damage import Damaged
from laserlife.db.reader import read
from laserlife.errors import InputError
from laserlife.runs.classifications import CLASSIFY
from laserlife.runs.classify_imported import classify_imported
from laserlife.runs.lock import database_in_use, database_locked
from laserlife.runs.status import with_real_files
from laserlife.runs.stored import stored_test


def user_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "operator"


def give(db: Path, verb: str, **arguments: Any) -> str:
    """Carry out a command, and return the reply.

    It goes through the daemon if there is one. Otherwise it is stored directly, provided that no instrument has to act.
    """
    try:
        with read(db) as reader:
            imported = reader.kind == "import"
    except Damaged:
        if verb not in ("pause", "stop") or not database_in_use(db):
            raise
        imported = False  # its daemon can still switch off
    if imported and verb == CLASSIFY:
        return classify_imported(db, by=user_name(), **arguments)
    if imported:
        raise InputError(f"{db} holds imported data, which has no bench to command.")
    command = Command(id=f"{time.time_ns()}-{uuid.uuid4().hex[:8]}", verb=verb, by=user_name(), arguments=arguments)
    if database_in_use(db) is not False:
        return Mailbox(db).ask(command, db)
    if verb == "resume":
        remedy = with_real_files("Start it with 'laserlife run PLAN --resume'.", db)
        raise InputError(f"No daemon is running on {db}. {remedy}")
    message = _store_directly(db, command)
    if verb in ("readout", "load"):
        message += " That waits for 'laserlife run', since no daemon is running."
    return message


def _store_directly(db: Path, command: Command) -> str:
    with database_locked(db):
        stored = stored_test(db)
        assert stored is not None
        stand_ins = stored.bench_plan.instruments if stored.rehearsal else None
        with open_bench(stored.bench_plan, db, SystemClock(), rehearsal=stand_ins) as bench:
            reply = carry_out(bench, command)
            if live := _would_switch_off(bench, command, reply):
                remedy = bench.journal.as_typed(
                    "Start 'laserlife run PLAN' and give the command again, or switch everything off with 'laserlife"
                    " safe PLAN'."
                )
                raise InputError(f"No daemon is running on {db}, and {', '.join(live[:6])} may be on. {remedy}")
            if not bench.journal.flush():
                raise InputError(
                    f"{db} cannot be written: {bench.journal.failing}. Make room, and give the command again."
                )
    return bench.journal.as_typed(reply.message)


def _would_switch_off(bench: Bench, command: Command, reply: Reply) -> list[str]:
    """The outputs and ovens that the command wants off, and that may be on."""
    channels = bench.channels if command.verb == "stop" else reply.once_off
    live = [output.name for channel in channels for output in channel.outputs() if output.state.expected_on]
    if command.verb == "stop" or command.arguments.get("cool"):
        live += [zone.name for zone in bench.zones if zone.state.target_c is not None]
    return live
