"""The computer that runs the bench. It does what the daemon does, and nothing else opens or steps a bench."""

import itertools
import json
import math
import shutil
import sqlite3
import tempfile
from collections import defaultdict
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path

import numpy as np

from lab.record import Alarm, Alert, Look, Sweep
from lab.room import Room
from lab.words import names_in
from laserlife.bench.control.commands import Command, carry_out
from laserlife.bench.control.context import Pace
from laserlife.bench.control.startup import announce, open_bench, sign_off
from laserlife.bench.rack.rack import open_rack
from laserlife.bench.rack.safe import make_safe
from laserlife.clock import VirtualClock
from laserlife.db.backup import back_up
from laserlife.db.connect import read_only_uri
from laserlife.db.writer import StorageError, Writer
from laserlife.errors import InputError
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import split_port
from laserlife.rehearsal.rack import stand_ins
from laserlife.runs.codes import HoldCode
from laserlife.runs.status import status_of
from laserlife.runs.stored import stored_test

_LOOK_S = 300.0
_INSTANT_S = 1e-9
"""Any less could be lost in rounding between the host's clock and the room's."""
_CONFIRM_S = 60.0
"""A daemon waits this long for outputs to go off, and then answers that they are not confirmed."""


class Killed(BaseException):
    """The process dies inside a commit."""


class _HostClock:
    """The room's time as the host has it: `elapsed` starts again at each boot."""

    def __init__(self, room: VirtualClock) -> None:
        self.boot_id: str | None = "first boot"
        self.booted_s = 0
        self.wall = room.wall
        self._room = room

    def elapsed(self) -> float:
        return self._room.elapsed() - self.booted_s

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            self._room.sleep(max(seconds, _INSTANT_S))


@cache
def _empty_database() -> bytes:
    """Building the tables takes longer than a scenario."""
    with tempfile.TemporaryDirectory() as folder:
        Writer(Path(folder, "empty.db")).close()
        return Path(folder, "empty.db").read_bytes()


class Host:
    def __init__(self, room: Room, folder: Path) -> None:
        self.room = room
        self.record = room.record
        self.bench = None
        self.disk_full = False
        self.doom: str | None = None
        """Whether the process dies `before` or `after` its next commit."""
        self.unsaved: list[tuple[str, dict]] = []
        """Commands that are not on disk yet. Their sender was told so, and gives them again after a crash."""
        self.look_at_s = 0.0
        self.left_all_off = False
        """The last daemon confirmed everything off as it left, so that the rack may be worked on."""
        self.refusal = ""
        """Why the last start was refused, if it was."""
        self._clock = room.backend.clock = _HostClock(room.clock)
        self._safe_was_called = False
        self._db = folder / "data.db"
        self._db.write_bytes(_empty_database())
        self._backup = folder / "backup.db"
        self._backup_s = 0.0
        self._in_backup = 0
        self._stored = False
        """Whether the last commit succeeded."""
        self._process = ExitStack()
        self._reader: sqlite3.Connection | None = None
        self._ids = itertools.count()
        self._unanswered = []
        self._wall_offsets = [(0.0, room.clock.wall_at_start)]

    def start(self, plan: BenchPlan, resume: bool = False, accept: bool = False, loading: bool = False) -> bool:
        """Returns whether a bench is running. With `loading` the plan is read again, for the sake of new devices."""
        record = self.record
        room = self.room
        alerts = len(record.alerts)
        try:
            self.bench = self._process.enter_context(
                open_bench(
                    plan,
                    self._db,
                    self._clock,
                    pace=Pace(plan.safety.poll_s, plan.safety.poll_s),
                    rehearsal=stand_ins(plan),
                    backend=room.backend,
                    notify=self._notify,
                    accept_changes=accept,
                    accept_additions=loading,
                    keep_guarding=not loading,
                )
            )
        except InputError as error:
            if not record.plans:
                raise
            record.log(f"the start is refused: {error}")
            self.refusal = str(error)
            if room.current_flows() and not loading and len(record.alerts) == alerts:
                record.violation("refused start leaves stress unwatched in silence", str(error).splitlines()[0])
            return False
        record.log(f"the daemon starts{' --resume' * resume}{' --accept-changes' * accept}")
        room.world.catch_up()
        record.plans.append((record.now_s, self.bench.plan))
        record.end("down")
        self.left_all_off = False
        self._watch_commits(self.bench.journal.writer)
        self.refusal = ""
        if self._safe_was_called:
            self._hold_after_safe()
        if resume and (self.bench.plan.stored() == plan.stored() or self.bench.run.status == "stopped"):
            self.bench.resume()
            record.mark("resume")
            record.end("paused")
            record.end("safe")
        for serial in plan.cell_of.keys() - record.plans[-2][1].cell_of.keys() if loading else ():
            self.bench.context.devices[serial].status = "unloaded"
        announce(self.bench)
        self._safe_was_called &= self.bench.journal.failing is not None
        self.look_at_s = record.now_s
        return True

    def kill(self) -> None:
        """Nothing more is written or sent."""
        if self.bench is not None:
            self.record.begin("down")
        self.bench = None
        self.doom = None
        self._unanswered = []
        if self._reader is not None:
            self._reader.close()
            self._reader = None
        self._process.close()

    def leave(self, keep_stress: bool = False) -> None:
        self.doom = None
        self.record.begin("leaving")
        problems = self.bench.shut_down(keep_stress)
        self.record.end("leaving")
        self.record.log(f"the daemon leaves{', keeping the stress' * keep_stress}: {problems or 'no problems'}")
        if not keep_stress:
            self._check_all_off("shut_down", self.bench.plan, problems)
        stored = sign_off(self.bench, "Left.")
        self.look()
        self.kill()
        self.left_all_off = stored and not (problems or keep_stress)

    def safe(self, plan: BenchPlan) -> None:
        """What `laserlife safe` does, with or without a daemon."""
        self._safe_was_called = True
        if self.bench is not None:
            self._hold_after_safe()
            self.leave()
        with open_rack(stand_ins(plan), self._clock, self.room.backend) as rack:
            problems = [outcome.problem for outcome in make_safe(rack, plan).values() if outcome.problem]
        self.record.log(f"operator: safe -> {problems or 'everything is off'}")
        self._check_all_off("safe", plan, problems)
        self.unsaved = [(verb, arguments) for verb, arguments in self.unsaved if verb != "resume"]
        if not self.record.ongoing("safe"):
            self.record.begin("safe")

    def _hold_after_safe(self) -> None:
        self.bench.hold_all(HoldCode.SAFE_COMMAND, "'laserlife safe' was run")

    def _check_all_off(self, said_by: str, plan: BenchPlan, problems: list[str]) -> None:
        admitted = names_in(" ".join(problems))
        for wire in self.room.outputs_on():
            in_plan = wire in plan.strings or wire in plan.sweep_sources
            if in_plan and wire not in admitted and split_port(wire)[0] not in admitted:
                self.record.violation(f"said to be off while on: {said_by}", wire)

    def tick(self) -> float:
        """Returns when something is next due."""
        due_s = self.bench.tick(self._clock.elapsed())
        if self._clock.booted_s:
            due_s += self._clock.booted_s + _INSTANT_S
        if self._unanswered:
            self._unanswered = [waiting for waiting in self._unanswered if not self._answer(*waiting)]
        if self.record.now_s >= self.look_at_s:
            self.look()
        return min(due_s, self.look_at_s)

    def tell(self, verb: str, **arguments) -> bool:
        """Returns whether the command was taken."""
        said = " ".join([verb, *(f"{key}={value}" for key, value in arguments.items() if value)])
        try:
            reply = carry_out(self.bench, Command(str(next(self._ids)), verb, "lab", arguments))
        except InputError as error:
            self.record.log(f"operator: {said} -> refused: {error}")
            return False
        self.record.log(f"operator: {said} -> {reply.message}")
        if verb in ("pause", "resume", "retire", "unload", "load") and (verb != "resume" or not arguments):
            self.unsaved.append((verb, arguments))
        if verb == "resume" and not arguments:
            self.record.end("safe")
        if verb in ("pause", "unload", "retire"):
            promised = self._promised_off(verb, arguments.get("serials", []))
            self._unanswered.append((reply, promised, self.record.now_s + _CONFIRM_S))
        elif verb in ("resume", "load"):
            self._unanswered = []
        self.look_at_s = self.record.now_s
        return True

    def alarms(self) -> tuple[Alarm, ...]:
        return tuple(Alarm(x.name, x.number, x.message, x.acknowledged) for x in self.bench.alarms.active())

    def look(self) -> Look:
        """Commit, and note the status and the alarms."""
        self.look_at_s = self.record.now_s + _LOOK_S
        self.bench.checkpoint()
        status = None
        if not self.disk_full and self._stored:
            self._reader = self._reader or sqlite3.connect(read_only_uri(self._db), uri=True)
            states = defaultdict(dict)
            for kind, name, value in self._reader.execute("SELECT kind, name, value FROM states").fetchall():
                states[kind][name] = json.loads(value)
            status = status_of(self.bench.plan, states, "rehearsal", True)
        self.record.looks.append(Look(self.record.now_s, self.bench.plan, status, self.alarms()))
        return self.record.looks[-1]

    def step_clock(self, by_s: float) -> None:
        self.room.clock.wall_at_start += by_s
        self._wall_offsets.append((self.record.now_s, self.room.clock.wall_at_start))
        self.record.begin("clock_step", value=by_s).to_s = self.record.now_s

    def reboot(self) -> None:
        self._clock.boot_id = f"boot at {self.record.now_s}"
        self._clock.booted_s = math.floor(self.record.now_s)
        self.record.mark("reboot")

    def back_up(self) -> None:
        back_up(self._db, self._backup)
        self._backup_s = self.record.now_s
        self._in_backup = len(self.record.sweeps)

    def restore(self) -> None:
        for suffix in ("", "-wal", "-shm"):
            Path(f"{self._db}{suffix}").unlink(missing_ok=True)
        shutil.copy(self._backup, self._db)
        span = self.record.begin("forgotten")
        span.to_s = span.from_s
        span.from_s = self._backup_s
        for sweep in self.record.sweeps[self._in_backup :]:
            sweep.undone_s = min(sweep.undone_s, span.to_s)
        self.unsaved = []

    def stored_plan(self) -> BenchPlan:
        return stored_test(self._db).bench_plan

    def stored_sweeps(self) -> list[tuple]:
        with closing(sqlite3.connect(read_only_uri(self._db), uri=True)) as reader:
            return reader.execute("SELECT seq, serial, at_us, role, readout_h FROM sweeps").fetchall()

    def _notify(self, text: str) -> None:
        self.record.alerts.append(Alert(self.record.now_s, text))
        self.record.log(f"ALERT {text.replace(str(self._db), 'DB')}")
        self.look_at_s = min(self.look_at_s, self.record.now_s + 1)

    def _watch_commits(self, writer: Writer) -> None:
        commit = writer.commit
        self._stored = False

        def watched(rows) -> None:
            if self.bench is None:
                return
            if self.doom == "before":
                raise Killed
            self._stored = False
            if self.disk_full:
                raise StorageError("database or disk is full")
            rows = list(rows)
            commit(rows)
            self._stored = True
            self.unsaved = []
            self._note_sweeps(rows)
            if self.doom == "after":
                raise Killed

        writer.commit = watched

    def _note_sweeps(self, rows: list) -> None:
        curves = {row["seq"]: row for table, row in rows if table == "curves"}
        for row in (row for table, row in rows if table == "sweeps"):
            curve = tuple(np.frombuffer(curves[row["seq"]][x]) for x in ("current_ma", "voltage_v", "power_mw"))
            sweep = Sweep(self._elapsed_s(row["at_us"] / 1e6), dict(row), curve)
            self.record.sweeps.append(sweep)
            top = f"{curve[0][-1]:.1f} mA, {curve[2][-1]:.2f} mW" if len(curve[0]) else "nothing"
            self.record.log(
                f"  stored: {row['serial']} {row['role']} {row['readout_h']:g} h, to {top} ({row['ended']})"
            )

    def _elapsed_s(self, wall_s: float) -> float:
        """The latest moment at which the wall clock showed this."""
        until_s = self.record.now_s
        for from_s, offset_s in reversed(self._wall_offsets):
            if from_s - 1e-3 <= wall_s - offset_s <= until_s + 1e-3:
                return wall_s - offset_s + 1e-3
            until_s = from_s
        return self.record.now_s

    def _promised_off(self, verb: str, serials: list[str]) -> list[str]:
        plan = self.bench.plan
        if verb == "pause":
            return list(plan.strings)
        sources = [source for source, string in plan.strings.items() if any(d.serial in serials for d in string)]
        return sources if verb == "unload" else [source for source in sources if len(plan.strings[source]) == 1]

    def _answer(self, reply, promised: list[str], give_up_s: float) -> bool:
        """Returns whether the command has had its answer."""
        outputs = [output for channel in reply.once_off for output in channel.outputs()]
        if any(output.on is not False for output in outputs):
            return self.record.now_s > give_up_s
        for wire in dict.fromkeys([*promised, *(output.name for output in outputs)]):
            if self.room.output(wire).on:
                self.record.violation("said to be off while on: reply", f"{wire}: {reply.message}")
        return True
