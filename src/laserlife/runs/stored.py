"""The plan and the working state that a database holds."""

from dataclasses import dataclass
from pathlib import Path

from laserlife.db.connect import verify_once
from laserlife.db.reader import NoRun, Reader, States, read
from laserlife.plan.changes import Change
from laserlife.plan.model import BenchPlan, Plan
from laserlife.runs.journal import Journal
from laserlife.version import __version__

KINDS = {"real": "a real test", "rehearsal": "a rehearsal", "import": "imported data"}
"""The kinds of run, each as a message names it."""


@dataclass(frozen=True)
class Stored:
    plan: Plan
    states: States
    kind: str

    @property
    def rehearsal(self) -> bool:
        return self.kind == "rehearsal"

    @property
    def bench_plan(self) -> BenchPlan:
        """The plan of a run that is known not to be an import."""
        assert isinstance(self.plan, BenchPlan)
        return self.plan


def stored_test(db: Path) -> Stored | None:
    """None if the file is missing, or no test has started in it. For those who will write, so the file is verified."""
    verify_once(db)
    try:
        with read(db) as reader:
            return Stored(stored_plan(reader), reader.states(), reader.kind)
    except NoRun:
        return None


def stored_plan(reader: Reader) -> Plan:
    """The version of the plan that is in force. It is a `BenchPlan` unless the run was imported."""
    stored = reader.plan()
    if reader.kind != "import":
        return BenchPlan.model_validate(stored)
    return Plan.model_validate(stored, extra="ignore")  # format 0001 gave an import a made-up rack


def is_simulated(reader: Reader) -> bool:
    """Whether the run is a rehearsal, or any of its instruments has answered as a simulator."""
    if reader.kind == "rehearsal":
        return True
    return any("SIMULATED" in identity for part in reader.columns("instruments") for identity in part["identity"])


def record_plan(journal: Journal, plan: Plan, changes: list[Change]) -> None:
    """Store a new version of the plan, its devices, and an event that lists what changed."""
    journal.record("plans", at_us=journal.now_us(), software=__version__, plan=plan.stored())
    for device in plan.devices:
        journal.put("devices", serial=device.serial, lot=device.lot, socket=device.socket, cell=device.cell)
    if changes:
        journal.event("plan", "plan", f"The plan changed: {'; '.join(map(str, changes))}.")
