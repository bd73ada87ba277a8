"""The plan that a daemon runs under: its file's, or else the stored one, so that no stress is left unguarded."""

from dataclasses import dataclass
from pathlib import Path

from laserlife.bench.daemon.contacts import Contacts, contacts_of, salvaged_contacts
from laserlife.bench.daemon.rack_locks import RackLocks
from laserlife.errors import InputError
from laserlife.plan.changes import changes_between
from laserlife.plan.load import load_plan
from laserlife.plan.model import BenchPlan
from laserlife.runs.stored import stored_test


@dataclass(frozen=True)
class PlanChoice:
    path: Path
    plan: BenchPlan
    contacts: Contacts
    problem: str | None = None
    """Why the file cannot be used. Then `plan` is the stored one, and `open_bench` refuses unless stress may be on."""


def choose_plan(path: Path, db: Path, plan: BenchPlan | None = None) -> PlanChoice:
    """`plan` is the file's, if it has been read already. Without a real test in `db`, a faulty one is refused."""
    try:
        plan = plan or load_plan(path)
        return PlanChoice(path, plan, contacts_of(plan))
    except InputError as error:
        stored = _plan_of_real_test(db)
        if stored is None:
            raise
        return PlanChoice(path, stored, salvaged_contacts(path, stored), problem=str(error))


def grown_plan(running: PlanChoice, serials: list[str]) -> PlanChoice:
    """The plan file as it is now, provided that it only adds to the plan in force, and has these devices."""
    path = running.path
    plan = load_plan(path)
    contacts = contacts_of(plan)
    if missing := set(serials) - set(plan.cell_of):
        raise InputError(f"{', '.join(sorted(missing))} is not in {path}. Add it there first.")
    changes = changes_between(running.plan, plan)
    if others := [change for change in changes if not (change.harmless or change.addition)]:
        raise InputError(f"{path} has other changes too ({others[0]}). They need 'laserlife run --accept-changes'.")
    if longer := [name for name, devices in running.plan.strings.items() if len(plan.strings[name]) != len(devices)]:
        raise InputError(
            f"The string on {longer[0]} cannot grow while it is live. Stop the daemon, then use --accept-changes."
        )
    our_buses = {spec.bus for spec in running.plan.instruments.values()}
    added = {name: spec for name, spec in plan.instruments.items() if spec.bus not in our_buses}
    with RackLocks(added).held("a check"):  # refuses an instrument that another test is using
        return PlanChoice(path, plan, contacts)


def _plan_of_real_test(db: Path) -> BenchPlan | None:
    try:
        stored = stored_test(db)
    except InputError:  # it is no database of ours, and the plan's fault comes first
        return None
    return stored.bench_plan if stored and stored.kind == "real" else None
