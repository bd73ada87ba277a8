"""Commands for a test that is under way."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from laserlife.cli.output import NOT_SAFE, UNFINISHED, AsJson, DbPath, print_json, print_table, print_warnings

Serials = Annotated[
    list[str], typer.Argument(metavar="SERIAL...", help="Devices. A range such as 'A{01..08}' works too.")
]
Reason = Annotated[str, typer.Option(help="Why, for the record.")]

_MOST_LISTED = 40


def status(db: DbPath, as_json: AsJson = False) -> None:
    """Say where a test stands. Exits 3 if it is unfinished and its daemon is gone or stale."""
    from laserlife.analysis.estimate import figure
    from laserlife.runs.status import read_status

    found = read_status(db)
    if as_json:
        print_json(asdict(found))
    else:
        daemon = f", daemon {found.daemon}" * (found.state not in ("complete", "stopped", "imported"))
        print(
            f"{found.name}{' (rehearsal)' * found.rehearsal}: {found.state}{daemon}. {found.sweeps} of"
            f" {found.sweeps_planned} sweeps."
        )
        if found.last_reading_age_s is not None:
            print(f"Last reading {_ago(found.last_reading_age_s)}; last sweep {_ago(found.last_sweep_age_s)}.")
        rows = [
            [
                oven.oven,
                oven.state,
                "" if oven.temp_c is None else f"{oven.temp_c:.1f} °C",
                f"{figure(oven.hours)} of {found.hours_planned:,g}",
                "" if oven.next_readout_h is None else f"at {oven.next_readout_h:,g} h",
            ]
            for oven in found.ovens
        ]
        if rows:
            print_table(rows, ["Oven", "State", "Last read", "Hours", "Next readout"])
        listed = [d for d in found.devices if d.state != "active" or len(found.devices) <= _MOST_LISTED]
        rows = [
            [
                d.device,
                d.cell,
                figure(d.stress_h),
                str(d.sweeps),
                figure(d.ith_ma, 4) if d.ith_ma else "",
                f"{d.state}: {d.reason}".strip(": "),
            ]
            for d in listed
        ]
        if rows:
            print_table(rows, ["Device", "Cell", "Hours", "Sweeps", "I_th (mA)", "State"])
        if len(listed) < len(found.devices):
            print(f"  {len(found.devices) - len(listed)} more devices are active. --json lists them.")
        for alarm in found.alarms:
            print_warnings([alarm.message + " (acknowledged)" * alarm.acknowledged], f"Alarm {alarm.id}")
        if found.state == "interrupted":
            print(
                "Nothing is watching the rack. 'laserlife run PLAN' continues the test; 'laserlife safe PLAN'"
                " switches off."
            )
    raise typer.Exit(UNFINISHED if found.state == "interrupted" else 0)


def _ago(seconds: float | None) -> str:
    if seconds is None:
        return "none yet"
    return (
        f"{seconds:.0f} s ago"
        if seconds < 120
        else f"{seconds / 60:.0f} min ago"
        if seconds < 7200
        else f"{seconds / 3600:.1f} h ago"
    )


def _give(db: Path, verb: str, **arguments: Any) -> None:
    from laserlife.bench.daemon.mailbox import NotConfirmed
    from laserlife.bench.daemon.operator import give
    from laserlife.errors import InputError
    from laserlife.plan.ranges import spell_out

    try:
        if "serials" in arguments:
            arguments["serials"] = spell_out(arguments["serials"] or [])
    except OverflowError:
        raise InputError("That range of serials is too long. Shorten it.") from None
    try:
        print(give(db, verb, **arguments))
    except NotConfirmed as error:
        print(error, file=sys.stderr)
        raise typer.Exit(NOT_SAFE) from None


def pause(db: DbPath, cool: Annotated[bool, typer.Option("--cool", help="Stop the ovens too.")] = False) -> None:
    """Switch every output off until resume. Returns once that has been read back."""
    _give(db, "pause", cool=cool)


def resume(
    db: DbPath,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="Instead: a manual oven that is at its temperature, or a device whose power loop may go on.",
        ),
    ] = None,
) -> None:
    """End a pause, and let whatever is held off come on again."""
    _give(db, "resume", serials=names)


def stop(
    db: DbPath,
    keep_stress: Annotated[
        bool, typer.Option("--keep-stress", help="Only the daemon leaves, as for a reboot. The stress stays on.")
    ] = False,
) -> None:
    """End the test early, and leave the rack safe."""
    _give(db, "stop", keep_stress=keep_stress)


def readout(
    db: DbPath, serials: Annotated[list[str] | None, typer.Argument(metavar="[SERIAL]...", help="Default: all.")] = None
) -> None:
    """Take an extra readout now."""
    _give(db, "readout", serials=serials)


def load(db: DbPath, serials: Serials) -> None:
    """Put devices back, or start ones that you have added to the plan file."""
    _give(db, "load", serials=serials)


def unload(db: DbPath, serials: Serials, reason: Reason = "") -> None:
    """Switch devices off, to take them out and bring them back later."""
    _give(db, "unload", serials=serials, reason=reason)


def retire(
    db: DbPath,
    serials: Serials,
    reason: Reason = "",
    failed: Annotated[bool, typer.Option("--failed", help="Count them as failed, not as survivors.")] = False,
) -> None:
    """Take devices out of the test for good. Their data stays."""
    _give(db, "retire", serials=serials, reason=reason, failed=failed)


def note(
    db: DbPath,
    text: Annotated[str, typer.Argument(help="What to record.")],
    device: Annotated[list[str] | None, typer.Option(metavar="SERIAL", help="A device that it is about.")] = None,
) -> None:
    """Add a note to the test's record."""
    _give(db, "note", text=text, serials=device)


def ack(
    db: DbPath, ids: Annotated[list[int] | None, typer.Argument(metavar="[ID]...", help="Default: all.")] = None
) -> None:
    """Acknowledge alarms. This never switches anything on."""
    _give(db, "ack", numbers=ids or [])


COMMANDS = (pause, resume, stop, readout, load, unload, retire, note, ack)
