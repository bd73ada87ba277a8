"""The `push` command."""

import os
from typing import Annotated

import typer

from laserlife.cli.output import AsJson, DbPath, print_json, short_run_id
from laserlife.errors import InputError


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
    from laserlife.db.connect import verify
    from laserlife.db.push import push as push_records
    from laserlife.db.reader import read
    from laserlife.db.server import Server
    from laserlife.plan.model import BenchPlan
    from laserlife.runs.listing import run_label
    from laserlife.runs.stored import stored_plan

    verify(db)
    with read(db) as reader:
        run = run_label(reader.run_id)
        plan = stored_plan(reader)
    variable = plan.push.url_env if isinstance(plan, BenchPlan) else None
    server = Server.at(url or _url_in(variable))
    records = push_records(db, server, replace=replace)
    if as_json:
        print_json({"run": run, "records": records, "server": str(server)})
    else:
        print(f"Pushed {records:,} new record(s) of run {short_run_id(run)} to {server}.")


def _url_in(variable: str | None) -> str:
    if not variable:
        raise InputError("Give the server's URL.")
    url = os.environ.get(variable)
    if not url:
        raise InputError(f"Give the server's URL, or set {variable}.")
    return url
