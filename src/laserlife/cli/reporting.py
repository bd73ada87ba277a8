"""Commands that show runs: the report, the live page, and the push to a server that holds many."""

import datetime
import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.options import Lots, Runs, Settings, SourceText
from laserlife.cli.output import NOT_SAFE, AsJson, DbPath, print_json, print_table, print_warnings
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.db.reader import Source


def chosen_or_listed(db: str, runs: list[str], lots: list[str], as_json: bool) -> list["Source"]:
    """Where a server has several runs and none was chosen, they are listed and the command ends."""
    from laserlife.db.reader import source_of
    from laserlife.runs.listing import choose_runs, list_runs

    chosen = choose_runs(source := source_of(db), runs, lots)
    if len(chosen) == 1 or runs or lots:
        return chosen
    listed = list_runs(source)
    if as_json:
        print_json({"runs": [asdict(run) for run in listed]})
    else:
        rows = (
            [
                x.run[:8],
                x.name,
                x.state,
                x.started[:10],
                str(x.devices),
                ", ".join(x.lots),
                x.bench or "",
                x.pushed or "",
            ]
            for x in listed
        )
        print_table(rows, ["Run", "Name", "State", "Started", "Devices", "Lots", "Bench", "Last push"])
        print("Choose with --run ID, --run all or --lot LOT.")
    raise typer.Exit


def report(
    db: SourceText,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: report.html beside the database.")] = None,
    as_of: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="As things stood then: 2026-03-14T06:00, or the end of 2026-03-14."),
    ] = None,
    run: Runs = None,
    lot: Lots = None,
    pool: Annotated[bool, typer.Option("--pool", help="Analyse the chosen runs as one population.")] = False,
    compare: Annotated[
        str | None, typer.Option(metavar="run|lot", help="Put them side by side. This is the default for several runs.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="Analyse the stored sweeps afresh by this threshold method.")
    ] = None,
    settings: Settings = None,
    notify: Annotated[
        Path | None, typer.Option(metavar="PLAN", help="Send the summary through this plan's alert channels.")
    ] = None,
    brief: Annotated[bool, typer.Option("--brief", help="Print only the summary.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write the report, as one HTML file with a JSON twin."""
    from laserlife.bench.daemon.alerts import Notifier
    from laserlife.plan.load import load_plan
    from laserlife.plan.settings import read_settings
    from laserlife.report.build import make_report, write_report
    from laserlife.report.figures import figures_of
    from laserlife.runs.choice import Choice

    notifier = Notifier(load_plan(notify)) if notify else None
    if notifier is not None and not len(notifier):
        raise InputError(f"{notify} has no [alerts], so there is nobody to notify. Add some, or leave out --notify.")
    until_us, judging = _moment_us(as_of) if as_of else None, read_settings(settings) if settings else {}
    if method and isinstance(analysis := judging.get("analysis", {}), dict):
        judging["analysis"] = analysis | {"method": method}
    sources = chosen_or_listed(db, run or [], lot or [], as_json)
    out = out or _usual_place(sources[0], as_of)
    if out.is_dir() or out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} is no name for a report. Give --out a name that ends in .html.")
    made = make_report(Choice(sources, lot or (), pool, compare, until_us, judging, str(settings or "The options")))
    write_report(made, out)
    if as_json:
        print_json(made.content | {"report": str(out)})
    else:
        print(made.summary)
        if made.assessment and not brief:
            print()
            print_table([figure.name, figure.text()] for figure in figures_of(made.assessment))
            print_warnings(made.assessment.warnings)
        print(f"Report: {out}")
    if notifier is not None and not notifier.deliver(f"{made.summary}\nReport: {out.resolve()}"):
        print(
            "The report was written, but its summary was not delivered. Check [alerts] and the network.",
            file=sys.stderr,
        )
        raise typer.Exit(NOT_SAFE)


def _usual_place(source: "Source", as_of: str | None) -> Path:
    stem = source.stem if isinstance(source, Path) and source.stem != "data" else "report"
    name = f"{stem}-{as_of[:10]}.html" if as_of else f"{stem}.html"
    return source.with_name(name) if isinstance(source, Path) else Path(name)


def _moment_us(text: str) -> int:
    try:
        moment = datetime.datetime.fromisoformat(text) + datetime.timedelta(days=len(text) <= 10)
        return round(moment.astimezone().timestamp() * 1e6) - (len(text) <= 10)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"--as-of is '{text}'. Write it like 2026-03-14 or 2026-03-14T06:00, in local time.") from None


def serve(
    db: SourceText,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    host: Annotated[str, typer.Option(help="Any address but loopback needs a token.")] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(
            envvar="LASERLIFE_TOKEN", help="Visitors must give this. The variable keeps it out of process lists."
        ),
    ] = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A further name under which this computer may be asked.")
    ] = None,
) -> None:
    """Serve the live page, its JSON API and Prometheus metrics. Read-only."""
    from laserlife.db.reader import source_of

    try:
        from laserlife.web.serving import serve_page
    except ImportError:
        raise InputError("The live page needs an extra. Run: pip install 'laserlife[web]'") from None
    serve_page(source_of(db), host, port, token, allow_host or [])


def push(
    db: DbPath,
    url: Annotated[
        str | None,
        typer.Argument(
            metavar="[URL]",
            help="postgresql://USER@HOST/DATABASE. Default: the variable that the plan's push.url_env names.",
        ),
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="First DELETE the server's copy of this run.")] = False,
    as_json: AsJson = False,
) -> None:
    """Copy a database's new records to a PostgreSQL server. Safe to repeat and to interrupt."""
    from laserlife.db.push import push as push_records
    from laserlife.db.reader import read
    from laserlife.db.server import Server
    from laserlife.plan.model import Plan
    from laserlife.runs.listing import run_label

    with read(db) as reader:
        run, variable = run_label(reader.run_id), Plan.model_validate(reader.plan()).push.url_env
    if not (url := url or os.environ.get(variable or "")):
        raise InputError(f"Give the server's URL{f', or set {variable}' if variable else ''}.")
    records = push_records(db, server := Server.at(url), replace)
    if as_json:
        return print_json({"run": run, "records": records, "server": str(server)})
    print(f"Pushed {records:,} new record(s) of run {run[:8]} to {server}.")
