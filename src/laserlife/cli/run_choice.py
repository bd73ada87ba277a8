"""Choosing among a server's runs, for the commands that read one or several."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from laserlife.cli.output import print_json, print_table, short_run_id

if TYPE_CHECKING:
    from laserlife.db.reader import Source
    from laserlife.runs.listing import RunListing


def chosen_or_listed(db: str, runs: list[str], lots: list[str], as_json: bool) -> list["Source"]:
    """The runs that --run and --lot choose. If a server has several and none is chosen, list them and exit."""
    from laserlife.db.reader import source_of
    from laserlife.runs.listing import choose_runs, list_runs

    source = source_of(db)
    chosen = choose_runs(source, runs, lots)
    if len(chosen) == 1 or runs or lots:
        return chosen
    listed = list_runs(source)
    if as_json:
        print_json({"runs": [asdict(run) for run in listed]})
    else:
        print_table(map(_row, listed), ["Run", "Name", "State", "Started", "Devices", "Lots", "Bench", "Last push"])
        by_batch = "--run BATCH, " if any(run.batch for run in listed) else ""
        print(f"Choose with --run ID, {by_batch}--run all or --lot LOT.")
    raise typer.Exit


def _row(run: "RunListing") -> list[str]:
    start_date, _, _ = run.started.partition("T")
    return [
        short_run_id(run.run),
        f"{run.name}, batch {run.batch}" if run.batch else run.name,
        run.state,
        start_date,
        str(run.devices),
        ", ".join(run.lots),
        run.bench or "",
        run.pushed or "",
    ]
