"""Commands that run a test, end it, or turn it into files."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from laserlife.cli.logs import Trace, logging_to, tracing_to
from laserlife.cli.output import NOT_SAFE, UNFINISHED, AsJson, DbPath, PlanPath, print_json, print_table
from laserlife.errors import InputError
from laserlife.plan.template import template_text, write_plan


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
    from laserlife.plan.load import load_plan
    from laserlife.runs.status import read_status

    plan = load_plan(plan_path)
    db = db or plan_path.with_name("rehearsal.db" if simulate else "data.db")
    if simulate:
        from laserlife.rehearsal.run import rehearse

        with tracing_to(trace):
            stuck = rehearse(plan, db, not as_json)[1]
        message = (
            f"The rehearsal stopped where a real test would wait for an operator. {stuck}"
            if stuck
            else "The rehearsal is complete."
        )
        code = UNFINISHED if stuck else 0
    else:
        from laserlife.bench.daemon.process import RunOptions, run_test

        with logging_to(Path(f"{db}.log")), tracing_to(trace):
            ending = run_test(plan_path, plan, db, RunOptions(resume, accept_changes, keep_stress))
        message = "\n".join(dict.fromkeys([ending.message, *ending.problems]))
        code = NOT_SAFE if ending.problems else 0 if ending.complete else UNFINISHED
    status = read_status(db)
    if as_json:
        print_json(asdict(status) | {"db": str(db), "message": message})
    else:
        print(f"{message}\n{status.sweeps} of {status.sweeps_planned} sweeps are in {db}. Next:  laserlife report {db}")
    raise typer.Exit(code)


def safe(plan_path: PlanPath, trace: Trace = None) -> None:
    """Switch everything off now. Stops a live daemon first, and needs neither it nor the database."""
    from laserlife.bench.daemon.rack_locks import RackLocks
    from laserlife.bench.rack.rack import open_rack
    from laserlife.bench.rack.safe import make_safe
    from laserlife.clock import SystemClock
    from laserlife.plan.load import load_rack
    from laserlife.plan.rack_checks import undrivable

    instruments, plan, wires = load_rack(plan_path)
    unknown = {name: why for name, spec in instruments.items() if (why := undrivable(spec))}
    instruments = {name: spec for name, spec in instruments.items() if name not in unknown}
    try:
        if RackLocks(instruments).call_safe(patience_s=4):
            print("The daemon has been stopped.")
    except OSError as error:
        print(f"Any daemon could not be told ({error}). Stop it yourself.", file=sys.stderr)
    with tracing_to(trace), open_rack(instruments, SystemClock()) as rack:
        outcomes = make_safe(rack, plan, wires)
    print_table(
        [name, "NOT CONFIRMED" if outcome.problem else "SWITCH IT OFF BY HAND" if outcome.by_hand else "off, read back"]
        for name, outcome in outcomes.items()
    )
    problems = [f"{name} was not touched: {why}" for name, why in unknown.items()]
    if problems := problems + [outcome.problem for outcome in outcomes.values() if outcome.problem]:
        print("\n".join([*problems, "Switch these off by hand, sources first."]), file=sys.stderr)
        raise typer.Exit(NOT_SAFE)
    print("The rack is safe. Ovens may still be hot. Outputs stay off until 'laserlife run --resume'.")


def backup(
    db: DbPath,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: a dated file in backups/ beside it.")
    ] = None,
) -> None:
    """Copy a database consistently, even while its test runs."""
    import time

    from laserlife.db.backup import back_up
    from laserlife.db.writer import StorageError

    if out is None or out.is_dir():
        out = (out or db.parent / "backups") / f"{db.stem}-{time.strftime('%Y-%m-%d-%H%M%S')}.db"
    if out.exists():
        raise InputError(f"{out} already exists, and is left as it is. Choose another name with --out.")
    try:
        print(f"Copied {back_up(db, out)} sweeps to {out}.")
    except StorageError as error:
        raise InputError(
            f"{out} could not be written: {error}. Make room, or choose another place with --out."
        ) from None


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write its files.")] = Path("laserlife-demo"),
    seed: Annotated[int, typer.Option(help="The same seed gives the same test.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Run a whole simulated life test, and compare its answer with the truth."""
    from laserlife.analysis.estimate import figure
    from laserlife.assessment.assess import assess_run
    from laserlife.assessment.verdict import verdict_of
    from laserlife.plan.load import load_plan
    from laserlife.rehearsal.lot import truth_of
    from laserlife.rehearsal.run import rehearse
    from laserlife.report.as_json import assessment_json
    from laserlife.report.build import report_of, write_report
    from laserlife.report.figures import conditions, figures_of
    from laserlife.runs.stored import stored_test

    plan_path, db = out / "plan.toml", out / "data.db"
    head, _, tail = template_text("demo").partition("seed = 1\n")
    before = plan_path.read_bytes().decode(errors="replace").replace("\r", "") if plan_path.is_file() else head + tail
    if not (before.startswith(head) and before.endswith(tail)) or (
        (stored := stored_test(db)) and not stored.rehearsal
    ):
        raise InputError(f"{out} holds a plan or a test that is not the demo's. Choose another folder with --out.")
    write_plan(plan_path, f"{head}seed = {seed}\n{tail}")
    plan = load_plan(plan_path)
    truth = truth_of(plan, rehearse(plan, db, not as_json)[0])
    (out / "truth.json").write_text(json.dumps(truth, indent=2), encoding="utf-8")
    assessment = assess_run(db)
    write_report(report_of(assessment), out / "report.html")
    status = assessment.records.status
    if as_json:
        numbers = {key: value for key, value in truth.items() if key != "devices"}
        return print_json(
            assessment_json(assessment)
            | {"devices": len(status.devices), "truth": numbers, "report": str(out / "report.html")}
        )
    print(
        f"{len(status.devices)} simulated lasers, {plan.test.hours:,g} h, {status.sweeps} sweeps."
        f" {verdict_of(assessment).headline}"
    )
    if assessment.drift:
        print(f"{conditions(assessment.drift.life, assessment.temperature)}, from the database alone:")
    rows = [
        [x.name, x.text(), f"{figure(truth[x.key])} {x.unit}" if x.key in truth else ""]
        for x in figures_of(assessment)
        if x.key in truth or x.key == "random_fit"
    ]
    print_table(rows, ["", f"Estimate ({plan.analysis.confidence:.0%} bounds)", "Simulator's truth"])
    print(f"Report: {(out / 'report.html').resolve()}")
