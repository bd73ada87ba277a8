"""An operator's commands to a test that is under way: `pause`, `resume`, `stop` and the rest."""

from pathlib import Path
from typing import Annotated, Any

import typer

from laserlife.cli.batch_end import ended_batch_lines
from laserlife.cli.output import DbPath, exit_not_confirmed
from laserlife.errors import InputError
from laserlife.runs.classifications import CLASSIFY, checked_points

Serials = Annotated[
    list[str], typer.Argument(metavar="SERIAL...", help="Devices. A range such as 'A{01..08}' works too.")
]
Reason = Annotated[str, typer.Option(help="Why, for the record.")]
Mode = Annotated[str | None, typer.Option(metavar="NAME", help="The failure mode, such as 'facet damage'.")]
Finding = Annotated[str | None, typer.Option(metavar="TEXT", help="What the failure analysis found.")]
Counts = Annotated[
    bool | None,
    typer.Option("--count/--exclude", help="Whether it counts in the figures. Reports list it either way."),
]


def pause(db: DbPath, cool: Annotated[bool, typer.Option("--cool", help="Stop the ovens too.")] = False) -> None:
    """Switch every output off until resume. Returns once that has been read back."""
    _give(db, "pause", cool=cool)


def resume(
    db: DbPath,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="Instead, confirm that this manual oven is at its temperature, or that you have checked this"
            " device's light path.",
        ),
    ] = None,
) -> None:
    """End a pause, and let whatever is held off come on again."""
    _give(db, "resume", serials=_spelled_out(names))


def stop(
    db: DbPath,
    keep_stress: Annotated[
        bool,
        typer.Option("--keep-stress", help="Stop only the daemon, for example before a reboot. The stress stays on."),
    ] = False,
) -> None:
    """End the test early, and leave the rack safe."""
    from laserlife.runs.lock import database_in_use

    has_daemon = database_in_use(db) is not False
    _give(db, "stop", keep_stress=keep_stress)
    if not has_daemon:  # or that gives them as it leaves
        for line in ended_batch_lines(db):
            print(line)


def readout(
    db: DbPath,
    serials: Annotated[
        list[str] | None, typer.Argument(metavar="[SERIAL]...", help="The devices to read. Default: all.")
    ] = None,
) -> None:
    """Take an extra readout now."""
    _give(db, "readout", serials=_spelled_out(serials))


def load(db: DbPath, serials: Serials) -> None:
    """Put devices back, or start ones that you have added to the plan file."""
    _give(db, "load", serials=_spelled_out(serials))


def unload(db: DbPath, serials: Serials, reason: Reason = "") -> None:
    """Switch devices off, to take them out and bring them back later."""
    _give(db, "unload", serials=_spelled_out(serials), reason=reason)


def retire(
    db: DbPath,
    serials: Serials,
    reason: Reason = "",
    failed: Annotated[bool, typer.Option("--failed", help="Count them as failed, not as survivors.")] = False,
    mode: Mode = None,
    finding: Finding = None,
    counts: Counts = None,
) -> None:
    """Take devices out of the test for good. Their data stays."""
    if mode and not failed:
        raise InputError("Only a failure has a mode. Add --failed, or leave out --mode.")
    if counts is False and finding is None:
        finding = reason
    points = checked_points(mode, finding, counts)
    _give(db, "retire", serials=_spelled_out(serials), reason=reason, failed=failed, **points)


def classify(db: DbPath, serials: Serials, mode: Mode = None, finding: Finding = None, counts: Counts = None) -> None:
    """Record a failure's mode, what was found, and whether it counts. It works after the test too."""
    points = checked_points(mode, finding, counts)
    if not points:
        raise InputError("There is nothing to record. Give --mode, --finding, --exclude or --count.")
    _give(db, CLASSIFY, serials=_spelled_out(serials), **points)


def note(
    db: DbPath,
    text: Annotated[str, typer.Argument(help="What to record.")],
    device: Annotated[list[str] | None, typer.Option(metavar="SERIAL", help="A device that it is about.")] = None,
) -> None:
    """Add a note to the test's record."""
    _give(db, "note", text=text, serials=_spelled_out(device))


def ack(
    db: DbPath,
    ids: Annotated[
        list[int] | None, typer.Argument(metavar="[ID]...", help="The numbers of the alarms. Default: all.")
    ] = None,
) -> None:
    """Acknowledge alarms. This never switches anything on."""
    _give(db, "ack", numbers=ids or [])


def _spelled_out(serials: list[str] | None) -> list[str] | None:
    """The serials, with each range such as A{01..08} written out."""
    from laserlife.plan.ranges import spell_out

    try:
        return spell_out(serials or [])
    except OverflowError:
        raise InputError("That range of serials is too long. Shorten it.") from None


def _give(db: Path, verb: str, **arguments: Any) -> None:
    """Give the test a command, and print its answer."""
    from laserlife.bench.daemon.mailbox import NotConfirmed
    from laserlife.bench.daemon.operator import give

    try:
        print(give(db, verb, **arguments))
    except NotConfirmed as error:
        exit_not_confirmed(str(error))


COMMANDS = (pause, resume, stop, readout, load, unload, retire, classify, note, ack)
