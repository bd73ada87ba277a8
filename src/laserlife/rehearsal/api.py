"""`laserlife.rehearse`: what `run --simulate` does, for Python."""

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import laserlife
from laserlife.errors import InputError
from laserlife.rehearsal import run
from laserlife.rehearsal.arguments import loading_of, path_of
from laserlife.runs.batches import Loading, loaded_plan, refuse_used_name, usual_database
from laserlife.runs.remedies import PYTHON
from laserlife.runs.stored import stored_test

if TYPE_CHECKING:
    from laserlife.assessment.tables import Run


class RehearsalStuck(InputError):
    """A rehearsal stopped where a real test would wait for an operator. Its database holds the test up to there."""


def rehearse(
    plan: str | PathLike[str],
    db: str | PathLike[str] | None = None,
    *,
    batch: str | None = None,
    devices: str | PathLike[str] | None = None,
) -> "Run":
    """Run a whole plan on simulators and a virtual clock. None of the plan's addresses is contacted.

    Parameters
    ----------
    plan
        The plan's file. Its `[simulation]` section sets the lasers, the seed and any faults.
    db
        The database to write, by default the one that `run --simulate` writes beside the plan. An earlier
        rehearsal there is replaced, unless it is a finished batch. A real test is never touched.
    batch
        The name of a burn-in batch, as for `run --batch`.
    devices
        The file that gives each socket's serial, as for `run --devices`.

    Returns
    -------
    Run
        What `open_run(db)` returns.

    Raises
    ------
    RehearsalStuck
        A real test would wait for an operator. The message says why.
    InputError
        The plan, the list or the database cannot be used.
    """
    plan_path = path_of(plan, "plan")
    loading = loading_of(batch, devices)
    db_path = usual_database(plan_path, batch, rehearsal=True) if db is None else path_of(db, "db")
    try:
        stuck = _rehearse(plan_path, loading, db_path)
    except InputError as error:
        if error.remedy is None:
            raise
        raise InputError(error.finding, remedy=error.remedy.worded(PYTHON)) from None
    if stuck:
        raise RehearsalStuck(
            f"The rehearsal of {plan_path} is stuck where a real test would wait for an operator. {stuck}"
            f" open_run({str(db_path)!r}) gives the test up to there."
        )
    return laserlife.open_run(db_path)


def _rehearse(plan_path: Path, loading: Loading, db_path: Path) -> str | None:
    """Returns why it is stuck, if it is."""
    found = loaded_plan(plan_path, loading, None, needs_serials=False)
    if loading.batch is not None:
        refuse_used_name(loading.batch, db_path, stored_test(db_path), plan_path, rehearsal=True)
    for note in found.notes:
        warnings.warn(note.text, stacklevel=3)
    try:
        db_path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{db_path.parent} cannot be made: {error.strerror}. Give another db.") from None
    return run.rehearse(found.plan, db_path).stuck
