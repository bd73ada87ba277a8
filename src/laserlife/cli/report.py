"""The `report` command."""

import atexit
import datetime
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.options import Lots, Runs, Settings
from laserlife.cli.output import AsJson, exit_not_confirmed, print_json, print_labelled, print_table
from laserlife.cli.run_choice import chosen_or_listed
from laserlife.errors import InputError, suggest

if TYPE_CHECKING:
    from laserlife.bench.daemon.alerts import Notifier
    from laserlife.db.reader import Source
    from laserlife.report.build import Report

_DATE_LENGTH = len("2026-03-14")
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def report(
    db: Annotated[
        list[str],
        typer.Argument(
            metavar="DB...",
            help="The test's database, several of them, or a server's postgresql:// URL.",
            show_default=False,
        ),
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: report.html beside the database.")] = None,
    qualification: Annotated[
        bool, typer.Option("--qualification", help="Write the short report to sign, in place of the daily report.")
    ] = False,
    part: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --qualification: name the part, if the plan does not.")
    ] = None,
    as_of: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="Use the records and the plan as they were at this time: 2026-03-14T06:00, or the end of 2026-03-14.",
        ),
    ] = None,
    run: Runs = None,
    lot: Lots = None,
    pool: Annotated[bool, typer.Option("--pool", help="Analyse the chosen runs as one population.")] = False,
    compare: Annotated[
        str | None,
        typer.Option(
            metavar="run|lot", help="Put the runs or the lots side by side. This is the default for several runs."
        ),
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
    with _importing():
        from laserlife.plan.overrides import settings_with
        from laserlife.report.build import make_qualification, make_report, write_report
        from laserlife.runs.choice import Choice

    if part is not None and not qualification:
        raise InputError("--part names the part in a qualification report. Add --qualification, or leave it out.")
    notifier = _notifier_of(notify) if notify else None
    until_us = _moment_us(as_of) if as_of else None
    sections = settings_with(settings, {"analysis": {"method": method or None}})
    if len(db) == 1:
        sources = chosen_or_listed(db[0], run or [], lot or [], as_json)
    else:
        sources = _chosen_files(db, run or [], lot or [])
    kinds = ["qualification"] if qualification else []
    if len(db) > 1:
        kinds.insert(0, "pooled" if pool else "comparison")
    page = _page_path(out or _usual_page_path(sources[0], kinds, as_of))
    choice = Choice(
        sources=sources,
        lots=lot or (),
        pool=pool,
        compare=compare,
        until_us=until_us,
        settings=sections,
        origin=str(settings or "The options"),
    )
    made = make_qualification(choice, part) if qualification else make_report(choice)
    write_report(made, page)
    if as_json:
        print_json(made.content | {"report": str(page)})
    else:
        _print_report(made, page, brief=brief)
    if notifier is not None and not notifier.deliver(f"{made.summary}\nReport: {page.resolve()}"):
        exit_not_confirmed("The report was written, but its summary was not delivered. Check [alerts] and the network.")


@contextmanager
def _importing() -> Iterator[None]:
    """Keep the garbage collector away from what is imported within, and have it run seldom from then on.

    Modules last as long as the process. Searching them for garbage again and again would take a second.
    """
    was_enabled = gc.isenabled()
    modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            atexit.register(gc.freeze)  # or the last search would go through all that the report was made of
        if was_enabled:
            gc.enable()


def _chosen_files(names: list[str], runs: list[str], lots: list[str]) -> list["Source"]:
    """All of these databases, or those that hold any of the lots."""
    from laserlife.db.reader import source_of
    from laserlife.runs.listing import list_runs

    sources = [source_of(name) for name in names]
    if not all(isinstance(source, Path) for source in sources):
        raise InputError("Give either one server's URL, with --run for each of its runs, or several files.")
    if runs:
        raise InputError("--run chooses among a server's runs. Each file holds one, so name only the files you want.")
    if not lots:
        return sources
    held = [{lot for run in list_runs(source) for lot in run.lots} for source in sources]
    known = sorted(set().union(*held))
    if missing := [lot for lot in lots if lot not in known]:
        raise InputError(f"There is no lot '{missing[0]}' in any of these files. {suggest(missing[0], known)}")
    return [source for source, its_lots in zip(sources, held, strict=True) if its_lots & set(lots)]


def _notifier_of(plan_path: Path) -> "Notifier":
    from laserlife.bench.daemon.alerts import Notifier
    from laserlife.plan.load import load_plan

    notifier = Notifier(load_plan(plan_path))
    if len(notifier) == 0:
        raise InputError(f"{plan_path} has no [alerts], so there is nobody to notify. Add some, or leave out --notify.")
    return notifier


def _moment_us(as_of: str) -> int:
    """Microseconds since 1970 of a local time. A date alone means the last microsecond of that day."""
    try:
        moment = datetime.datetime.fromisoformat(as_of)
        if len(as_of) <= _DATE_LENGTH:
            return _microseconds(moment + datetime.timedelta(days=1)) - 1
        return _microseconds(moment)
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"--as-of is '{as_of}'. Write it like 2026-03-14 or 2026-03-14T06:00, in local time."
        ) from None


def _microseconds(moment: datetime.datetime) -> int:
    return round(moment.astimezone().timestamp() * 1e6)


def _page_path(page: Path) -> Path:
    if page.is_dir() or page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page} is no name for a report. Give --out a name that ends in .html.")
    return page


def _usual_page_path(source: "Source", kinds: list[str], as_of: str | None) -> Path:
    """Beside the database, and named after it and the `kinds` of report. A server's goes in the current folder."""
    database = source if isinstance(source, Path) else Path("data.db")
    words = kinds if database.stem == "data" else [database.stem, *kinds]
    stem = "-".join(words) or "report"
    if as_of:
        stem += f"-{as_of[:_DATE_LENGTH]}"
    return database.with_name(f"{stem}.html")


def _print_report(made: "Report", page: Path, *, brief: bool) -> None:
    from laserlife.report.figures import figures_of

    print(made.summary)
    if made.assessment and not brief:
        print()
        print_table([figure.name, figure.text()] for figure in figures_of(made.assessment))
        for note in made.assessment.notes:  # their remedies name a plan's keys, since a report has no such flags
            print_labelled("Note", note.text)
    print(f"Report: {page}")
