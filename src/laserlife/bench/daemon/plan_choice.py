"""The plan that a daemon runs under: its file's, or else the stored one, so that no stress is left unguarded."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

from laserlife.bench.daemon.contacts import Contacts, contacts_of, salvaged_contacts
from laserlife.bench.daemon.rack_locks import RackLocks
from laserlife.errors import InputError
from laserlife.plan.changes import changes_between
from laserlife.plan.model import BenchPlan
from laserlife.runs.batches import LoadedPlan, Loading, loaded_plan
from laserlife.runs.stored import Stored, stored_test

log = logging.getLogger("laserlife")


@dataclass(frozen=True)
class PlanChoice:
    path: Path
    plan: BenchPlan
    contacts: Contacts
    problem: str | None = None
    """Why the file cannot be used. Then `plan` is the stored one, and `open_bench` refuses unless stress may be on."""
    loading: Loading = field(default_factory=Loading)
    rack: BenchPlan | None = None
    """The file's plan with its empty sockets too."""


def choose_plan(path: Path, db: Path, plan: BenchPlan | None = None, loading: Loading | None = None) -> PlanChoice:
    """`plan` is the file's, if it has been read already. Without a real test in `db`, a faulty one is refused."""
    loading = loading or Loading()
    stored = _real_test(db)
    try:
        found = LoadedPlan(plan, plan) if plan else loaded_plan(path, loading, stored, needs_serials=True)
        for note in found.notes:
            log.warning("%s", note.text)
        return PlanChoice(path, found.plan, contacts_of(found.plan), loading=loading, rack=found.rack)
    except InputError as error:
        if stored is None:
            raise
        kept = stored.bench_plan
        return PlanChoice(path, kept, salvaged_contacts(path, kept), problem=str(error), loading=loading)


def grown_plan(running: PlanChoice, db: Path, serials: list[str]) -> PlanChoice:
    """The plan file as it is now, provided that it only adds to the plan in force, and has these devices."""
    path = running.path
    plan = loaded_plan(path, running.loading, _real_test(db), needs_serials=True).plan
    contacts = contacts_of(plan)
    if missing := set(serials) - set(plan.cell_of):
        raise InputError(
            f"{', '.join(sorted(missing))} is not in {running.loading.devices or path}. Add it there first."
        )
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
        return PlanChoice(path, plan, contacts, loading=running.loading)


def _real_test(db: Path) -> Stored | None:
    try:
        stored = stored_test(db)
    except InputError:  # it is no database of ours, and the plan's fault comes first
        return None
    return stored if stored and stored.kind == "real" else None
