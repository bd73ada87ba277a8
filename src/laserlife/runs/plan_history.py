"""How a run's plan changed while it ran, and how the settings of a report differ from it."""

from dataclasses import dataclass
from itertools import pairwise

from laserlife.db.frames import frame
from laserlife.db.reader import read
from laserlife.plan.changes import Change, changes_between
from laserlife.plan.model import Plan
from laserlife.plan.settings import SECTIONS
from laserlife.runs.records import Records

HOUSEKEEPING_SECTIONS = ("alerts", "backup", "report", "push", "simulation")
"""They bear neither on the devices nor on how they are judged."""


@dataclass(frozen=True)
class PlanHistory:
    revisions: list[tuple[int, list[Change]]]
    """When each later version was stored, and what it changed."""
    overrides: list[Change]
    """From the version in force to the plan that the records are judged by."""


def plan_history(run: Records) -> PlanHistory:
    """For one run, before pooling. An import's plan grows with each file, so only its settings count."""
    (part,) = run.parts
    with read(part.source) as reader:
        stored = frame(reader, "plans")
    in_force = stored[(stored.at_us <= run.moment_us) | (stored.index == stored.index[0])]
    versions = [type(run.plan).model_validate(plan, extra="ignore") for plan in in_force.plan]
    revisions = []
    for at_us, (old, new) in zip(in_force.at_us.iloc[1:], pairwise(versions), strict=True):
        changes = _changes(old, new)
        if run.status.state == "imported":
            changes = [change for change in changes if change.place[0] in SECTIONS]
        if changes:
            revisions.append((int(at_us), changes))
    return PlanHistory(revisions, overrides=_changes(versions[-1], run.plan))


def _changes(old: Plan, new: Plan) -> list[Change]:
    """To spell out the usual criterion is no change, nor is it to name what was imported."""
    spelled_out = [plan.model_copy(update={"criteria": plan.failure_criteria}) for plan in (old, new)]
    return [
        change
        for change in changes_between(*spelled_out)
        if change.place[0] not in HOUSEKEEPING_SECTIONS and change.place != ("analysis", "imported")
    ]
