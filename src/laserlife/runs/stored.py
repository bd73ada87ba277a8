"""The plan and the working state that a database holds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from laserlife.db.reader import NoRun, read
from laserlife.plan.changes import Change
from laserlife.plan.model import Plan
from laserlife.runs.journal import Journal
from laserlife.version import __version__

KINDS = {"real": "a real test", "rehearsal": "a rehearsal", "import": "imported data"}


@dataclass(frozen=True)
class Stored:
    plan: Plan
    states: dict[str, dict[str, dict[str, Any]]]
    kind: str

    @property
    def rehearsal(self) -> bool:
        return self.kind == "rehearsal"


def stored_test(db: Path) -> Stored | None:
    try:
        with read(db) as reader:
            return Stored(Plan.model_validate(reader.plan()), reader.states(), reader.kind)
    except NoRun:
        return None


def record_plan(journal: Journal, plan: Plan, changes: list[Change]) -> None:
    journal.record("plans", at_us=journal.now_us(), software=__version__, plan=plan.stored())
    for device in plan.devices:
        journal.put("devices", serial=device.serial, lot=device.lot, socket=device.socket, cell=device.cell)
    if changes:
        journal.event("plan", "plan", f"The plan changed: {'; '.join(map(str, changes))}.")
