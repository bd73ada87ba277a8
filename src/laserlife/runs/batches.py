"""Which database a batch goes into, which devices a test is loaded with, and that no batch's name is used twice."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from laserlife.db.reader import read
from laserlife.errors import InputError
from laserlife.files.socket_list import SocketList, read_socket_list
from laserlife.notes import Note
from laserlife.plan.load import PlanFile, read_plan
from laserlife.plan.loading import as_listed
from laserlife.plan.model import BenchPlan
from laserlife.runs.remedies import GIVE_DEVICES_FILE, USE_USUAL_DATABASE
from laserlife.runs.stored import Stored

FOLDER = "batches"
"""Beside the plan."""
_LONGEST_NAME = 100


@dataclass(frozen=True)
class Loading:
    """What the command line says of a test's devices."""

    batch: str | None = None
    devices: Path | None = None


@dataclass(frozen=True)
class LoadedPlan:
    plan: BenchPlan
    rack: BenchPlan
    """With every socket, also those that are empty."""
    notes: tuple[Note, ...] = ()


def usual_database(plan_path: Path, batch: str | None, *, rehearsal: bool) -> Path:
    if batch is None:
        return plan_path.parent / ("rehearsal.db" if rehearsal else "data.db")
    stem = re.sub(r"[^\w.-]+", "-", checked_name(batch)).strip("-.") or "batch"
    return plan_path.parent / FOLDER / (f"rehearsal-{stem}.db" if rehearsal else f"{stem}.db")


def checked_name(batch: str) -> str:
    if not batch.strip() or len(batch) > _LONGEST_NAME or not batch.isprintable():
        raise InputError(f"Give the batch a name of up to {_LONGEST_NAME} characters, such as 2026-03-14-A.")
    return batch.strip()


def loaded_plan(path: Path, loading: Loading, under_way: Stored | None, *, needs_serials: bool) -> LoadedPlan:
    """The plan with its serials: those of the list that is given, else of its own, else of the test under way."""
    file = read_plan(path)
    earlier = under_way.plan if under_way and isinstance(under_way.plan, BenchPlan) else None
    batch = checked_name(loading.batch) if loading.batch is not None else earlier.test.batch if earlier else ""
    listed = _list_of(file, loading, earlier)
    if listed is None and (loading.batch is not None or (needs_serials and not file.has_serials)):
        raise InputError(f"Nothing says which serial is in each socket of {path}.", remedy=GIVE_DEVICES_FILE)
    plan = file.with_devices(listed) if listed else file.plan
    if earlier and earlier.test.batch and earlier.test.batch.casefold() == batch.casefold():
        batch = earlier.test.batch
        if gone := [serial for serial in earlier.cell_of if serial not in plan.cell_of]:
            raise InputError(
                f"The name '{batch}' is used already, by an unfinished batch with other devices, such as {gone[0]}. To"
                " continue that one, leave out --devices. For a new one, give another name."
            )
    if batch:
        plan = plan.with_sections(test=plan.test.model_copy(update={"batch": batch}))
    return LoadedPlan(plan, rack=file.plan, notes=listed.notes if listed else ())


def _list_of(file: PlanFile, loading: Loading, earlier: BenchPlan | None) -> SocketList | None:
    if loading.devices:
        return read_socket_list(loading.devices)
    own = file.plan.test.devices_file
    if earlier and earlier.test.devices_file and (earlier.test.batch or not own):  # tomorrow's list may be there now
        return SocketList(Path(earlier.test.devices_file), as_listed(file.plan, like=earlier))
    return read_socket_list(file.path.parent / own) if own else None


def refuse_used_name(batch: str, db: Path, stored: Stored | None, plan_path: Path, *, rehearsal: bool) -> None:
    """An unfinished batch in `db` may go on. Every other database beside that one, or in the usual folder, is asked."""
    batch = checked_name(batch)
    kind = "rehearsal" if rehearsal else "real"
    if stored and stored.plan.test.batch.casefold() != batch.casefold():
        holds = f"batch '{stored.plan.test.batch}'" if stored.plan.test.batch else f"the test '{stored.plan.test.name}'"
        raise InputError(f"{db} holds {holds}, and each batch has a file of its own.", remedy=USE_USUAL_DATABASE)
    folders = dict.fromkeys([db.resolve().parent, (plan_path.parent / FOLDER).resolve()])
    others = (other for folder in folders for other in sorted(folder.glob("*.db")) if other != db.resolve())
    used_in = None if stored else next((other for other in others if _is_of(other, batch, kind)), None)
    if stored and stored.kind == kind and stored.states["run"]["run"]["status"] == "complete":
        used_in = db
    if used_in:
        again = " To rehearse it again, delete that file." if rehearsal else ""
        raise InputError(
            f"The batch name '{batch}' is used already, in {used_in}. Give another, also for a retest.{again}"
        )


def _is_of(db: Path, batch: str, kind: str) -> bool:
    with suppress(InputError), read(db) as reader:  # a file that is no test's is no batch
        return reader.kind == kind and str(reader.plan()["test"].get("batch", "")).casefold() == batch.casefold()
    return False
