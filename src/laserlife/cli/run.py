"""The `run` command, for real tests and rehearsals."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.batch_end import ended_batch_lines
from laserlife.cli.logs import Trace, logging_to, tracing_to
from laserlife.cli.options import Devices
from laserlife.cli.output import AsJson, ExitCode, PlanPath, print_json, print_notes
from laserlife.cli.progress import progress_bar
from laserlife.errors import InputError
from laserlife.host import command_line

if TYPE_CHECKING:
    from laserlife.bench.daemon.process import Ending
    from laserlife.runs.batches import Loading


def run(
    plan_path: PlanPath,
    db: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The test's database. Default, beside the plan: data.db, rehearsal.db or batches/NAME.db.",
        ),
    ] = None,
    batch: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Start or continue this burn-in batch. Each batch needs a new name."),
    ] = None,
    devices: Devices = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Rehearse on simulators and a virtual clock.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Let outputs that were found off come on again.")] = False,
    accept_changes: Annotated[
        bool, typer.Option("--accept-changes", help="Go on under a changed plan, or with a swapped instrument.")
    ] = False,
    keep_stress: Annotated[
        bool, typer.Option("--keep-stress", help="On Ctrl-C or SIGTERM, leave the stress on.")
    ] = False,
    trace: Trace = None,
    as_json: AsJson = False,
) -> None:
    """Start a test, or continue it from where it stands."""
    from laserlife.runs.batches import Loading, usual_database

    db = db or usual_database(plan_path, batch, rehearsal=simulate)
    loading = Loading(batch, devices)
    if batch is not None:
        _check_batch(plan_path, db, loading, rehearsal=simulate)
    if simulate:
        _rehearse(plan_path, db, loading, trace=trace, as_json=as_json)
        return
    from laserlife.bench.daemon.process import RunOptions, run_test

    options = RunOptions(resume=resume, accept_changes=accept_changes, keep_stress=keep_stress, loading=loading)
    with logging_to(Path(f"{db}.log")), tracing_to(trace):
        ending = run_test(plan_path, None, db, options)
    distinct_lines = dict.fromkeys([ending.message, *ending.problems])
    try:
        _print_ending(db, "\n".join(distinct_lines), as_json)
    except InputError as damage:  # what may still be on matters more
        said = "\n".join(distinct_lines).splitlines()
        print(*dict.fromkeys([*said, str(damage)]), sep="\n", file=sys.stderr)
        raise typer.Exit(ExitCode.NOT_CONFIRMED if ending.problems else ExitCode.INPUT_FAULT) from None
    raise typer.Exit(_exit_code(ending))


def _check_batch(plan_path: Path, db: Path, loading: "Loading", *, rehearsal: bool) -> None:
    """Before any file is made. A batch that is under way is left to the daemon, which must guard it in any case."""
    from laserlife.runs.batches import loaded_plan, refuse_used_name
    from laserlife.runs.stored import stored_test

    try:
        stored = stored_test(db)
    except InputError:
        if rehearsal:
            raise
        return  # the daemon sees to a rack whose database is damaged
    refuse_used_name(loading.batch or "", db, stored, plan_path, rehearsal=rehearsal)
    if stored is None:
        loaded_plan(plan_path, loading, None, needs_serials=True)
        try:
            db.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{db.parent} cannot be made: {error.strerror}. Name another file with --db.") from None


def _rehearse(plan_path: Path, db: Path, loading: "Loading", *, trace: Path | None, as_json: bool) -> None:
    from laserlife.rehearsal.run import rehearse
    from laserlife.rehearsal.truth import truth_of
    from laserlife.runs.batches import loaded_plan

    found = loaded_plan(plan_path, loading, None, needs_serials=False)
    if not as_json:
        print_notes(found.notes)
    with tracing_to(trace), progress_bar(shown=not as_json) as progress:
        rehearsal = rehearse(found.plan, db, progress)
    truth = asdict(truth_of(found.plan, rehearsal.world))
    if rehearsal.stuck:
        message = f"The rehearsal stopped where a real test would wait for an operator. {rehearsal.stuck}"
        _print_ending(db, message, as_json, truth=truth)
        raise typer.Exit(ExitCode.UNFINISHED)
    _print_ending(db, "The rehearsal is complete.", as_json, truth=truth)


def _exit_code(ending: "Ending") -> ExitCode:
    if ending.problems:
        return ExitCode.NOT_CONFIRMED
    return ExitCode.SUCCESS if ending.complete else ExitCode.UNFINISHED


def _print_ending(db: Path, message: str, as_json: bool, **more_json: object) -> None:
    from laserlife.runs.status import read_status

    status = read_status(db)
    if verdicts := ended_batch_lines(db):
        from laserlife.assessment.verdict_table import verdicts_path

        more_json["verdicts_file"] = str(verdicts_path(db))
    if as_json:
        print_json(asdict(status) | {"db": str(db), "message": message} | more_json)
    else:
        print(message, *verdicts, sep="\n")
        print(f"{status.sweeps} of {status.sweeps_planned} sweeps are in {db}. Next:  {command_line('report', db)}")
