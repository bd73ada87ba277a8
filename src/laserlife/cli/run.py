"""The `run` command, for real tests and rehearsals."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.logs import Trace, logging_to, tracing_to
from laserlife.cli.output import AsJson, ExitCode, PlanPath, print_json
from laserlife.cli.progress import progress_bar
from laserlife.errors import InputError
from laserlife.host import command_line

if TYPE_CHECKING:
    from laserlife.bench.daemon.process import Ending


def run(
    plan_path: PlanPath,
    db: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: data.db, or rehearsal.db, beside the plan.")
    ] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Rehearse on simulators and a virtual clock.")] = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Your word that outputs found off may come on again.")
    ] = False,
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
    db = db or plan_path.parent / ("rehearsal.db" if simulate else "data.db")
    if simulate:
        from laserlife.plan.load import load_plan
        from laserlife.rehearsal.run import rehearse
        from laserlife.rehearsal.truth import truth_of

        plan = load_plan(plan_path)
        with tracing_to(trace), progress_bar(shown=not as_json) as progress:
            rehearsal = rehearse(plan, db, progress)
        truth = asdict(truth_of(plan, rehearsal.world))
        if rehearsal.stuck:
            message = f"The rehearsal stopped where a real test would wait for an operator. {rehearsal.stuck}"
            _print_ending(db, message, as_json, truth=truth)
            raise typer.Exit(ExitCode.UNFINISHED)
        _print_ending(db, "The rehearsal is complete.", as_json, truth=truth)
    else:
        from laserlife.bench.daemon.process import RunOptions, run_test

        options = RunOptions(resume=resume, accept_changes=accept_changes, keep_stress=keep_stress)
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


def _exit_code(ending: "Ending") -> ExitCode:
    if ending.problems:
        return ExitCode.NOT_CONFIRMED
    return ExitCode.SUCCESS if ending.complete else ExitCode.UNFINISHED


def _print_ending(db: Path, message: str, as_json: bool, **more_json: object) -> None:
    from laserlife.runs.status import read_status

    status = read_status(db)
    if as_json:
        print_json(asdict(status) | {"db": str(db), "message": message} | more_json)
    else:
        print(message)
        print(f"{status.sweeps} of {status.sweeps_planned} sweeps are in {db}. Next:  {command_line('report', db)}")
