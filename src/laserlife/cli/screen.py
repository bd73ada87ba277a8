"""The `screen` command."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.options import Plot, Runs, Settings, save_plot
from laserlife.cli.output import AsJson, print_json, print_labelled, print_notes, print_table, worded_notes_json
from laserlife.errors import InputError, suggest

if TYPE_CHECKING:
    from laserlife.assessment.judged_batches import JudgedBatch
    from laserlife.assessment.serial_history import Attempt
    from laserlife.assessment.yields import Yields

_LATEST_BATCHES = 15
_MOST_DEVICES = 20
_FEWEST_FOR_A_BAR = 20


def screen(
    db: Annotated[
        list[str],
        typer.Argument(
            metavar="DB...",
            help="The batches' databases, a folder of them, or a server's postgresql:// URL.",
            show_default=False,
        ),
    ],
    run: Runs = None,
    settings: Settings = None,
    device: Annotated[str | None, typer.Option(metavar="SERIAL", help="Show this serial's history.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every device of every batch, as .csv or .xlsx.")
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Give the verdicts of many batches, their yields on a control chart, and any socket that fails too often."""
    from rich.console import Console
    from rich.progress import track

    from laserlife.assessment.judged_batches import judged_batches
    from laserlife.assessment.yields import yields_of
    from laserlife.plan.overrides import settings_with
    from laserlife.report.yield_tables import attempt_json, write_rows, yields_json
    from laserlife.runs.batch_sources import batch_sources

    if out and out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"--out {out}: give a name that ends in .csv or .xlsx.")
    sections = settings_with(settings, {})
    sources = batch_sources(db, run or [])
    quiet = len(sources) < _FEWEST_FOR_A_BAR or not sys.stderr.isatty()
    counted = track(sources, "Reading", console=Console(stderr=True), transient=True)
    batches, notes = judged_batches(sources if quiet else counted, sections, str(settings or "The options"))
    yields = yields_of(batches, notes)
    history = _history_of(device.strip(), yields) if device is not None else []
    if plot:
        _draw(yields, plot)
    if out:
        write_rows(yields, out)

    if as_json:
        chosen = {"devices": [attempt_json(attempt) for attempt in history]} if history else {}
        print_json(yields_json(yields) | chosen | worded_notes_json(yields.notes))
        return
    if history:
        _print_history(history, yields)
    else:
        _print_yields(yields)
    if yields.notes or out or plot:
        print()
    print_notes(yields.notes)
    for written in filter(None, (out, plot)):
        print(f"Wrote {written}.")


def _history_of(serial: str, yields: "Yields") -> list["Attempt"]:
    if history := [attempt for attempt in yields.attempts if attempt.result.device == serial]:
        return history
    serials = list(dict.fromkeys(attempt.result.device for attempt in yields.attempts))
    alike = [known for known in serials if known.lstrip("0").casefold() == serial.lstrip("0").casefold()]
    hint = f"Did you mean '{alike[0]}'?" if alike else suggest(serial, serials)
    raise InputError(f"There is no serial '{serial}' in these batches. {hint}")


def _draw(yields: "Yields", path: Path) -> None:
    from laserlife.report.plots.yields import yield_chart

    if not yields.chart:
        raise InputError("No batch has ended, so there is no chart yet. Leave out --plot.")
    save_plot(path, lambda: yield_chart(yields))


def _print_yields(yields: "Yields") -> None:
    from laserlife.report.yield_words import reason_text, socket_line, yield_lines

    print("\n".join(yield_lines(yields)) + (" Simulated data." if any(b.simulated for b in yields.batches) else ""))
    _print_batches(yields)
    if yields.sockets:
        print()
        for fault in yields.sockets:
            print_labelled("Check socket", socket_line(fault))
    elif yields.reasons and len(yields.chart) > 1:
        print("\nNo socket stands out so far.")
    if yields.reasons:
        print()
        print_table(([f"{each.devices:,}", reason_text(each)] for each in yields.reasons), ["Serials", "Reason"])
    _print_rejects(yields)


def _print_batches(yields: "Yields") -> None:
    """The latest, and every earlier one that is out of control or has not ended."""
    from laserlife.report.yield_words import percent

    unusual = {run for run, point in yields.chart.items() if point.out_of_control}
    earlier = [batch for batch in yields.batches[:-_LATEST_BATCHES] if batch.run in unusual or not batch.ended]
    shown = [*earlier, *yields.batches[-_LATEST_BATCHES:]]
    header = ["Batch", "Started (UTC)", "Devices", "Pass", "Fail", "Retest", "First pass", "Limits", ""]
    print()
    print_table((_batch_row(batch, yields) for batch in shown), header)
    if len(shown) < len(yields.batches):
        print(f"  … and {len(yields.batches) - len(shown):,} earlier, none of them out of control.")
    if yields.centre is not None and len(yields.chart) > 1:
        print(f"  The chart's centre is {percent(yields.centre)} %.")


def _batch_row(batch: "JudgedBatch", yields: "Yields") -> list[str]:
    from laserlife.report.wording import when
    from laserlife.report.yield_tables import batch_tally
    from laserlife.report.yield_words import percent

    tally = batch_tally(batch)
    loaded = len(batch.verdicts.devices)
    counts = [f"{number:,}" for number in (loaded, tally.passed, tally.failed, tally.retest)]
    row = [_batch_name(batch, yields), when(batch.started_us), *counts]
    if (point := yields.chart.get(batch.run)) is None:
        return [*row, "", "", "only retests" if batch.ended else batch.state]
    share = f"{percent(point.passed / point.tested)} %" + (f" of {point.tested:,}" if point.tested < loaded else "")
    limits = f"{percent(point.lower_limit)} to {percent(point.upper_limit)}" if len(yields.chart) > 1 else ""
    remarks = ["OUT OF CONTROL"] if point.out_of_control else []
    if batch.state == "stopped":
        remarks.append("stopped")
    return [*row, share, limits, ", ".join(remarks)]


def _batch_name(batch: "JudgedBatch", yields: "Yields") -> str:
    """With its rack, where there are several."""
    several_racks = any(other.rack != batch.rack for other in yields.batches)
    return f"{batch.name} ({batch.rack})" if several_racks and batch.name != batch.rack else batch.name


def _print_rejects(yields: "Yields") -> None:
    """The newest batch first. A batch that has not ended gives those in trouble so far."""
    from laserlife.report.batch import is_waiting

    place_of = {batch.run: place for place, batch in enumerate(yields.batches)}
    rejects = [
        attempt
        for attempt in yields.attempts
        if attempt.result.verdict != "pass"
        and (attempt.final or not (attempt.batch.ended or is_waiting(attempt.result)))
    ]
    if not rejects:
        return
    rejects.sort(key=lambda attempt: (-place_of[attempt.batch.run], attempt.result.verdict))
    print()
    rows = ([attempt.result.device, *_attempt_row(attempt, yields)] for attempt in rejects[:_MOST_DEVICES])
    print_table(rows, ["Serial", "Batch", "Socket", "Verdict", "Why"])
    if len(rejects) > _MOST_DEVICES:
        print(f"  … and {len(rejects) - _MOST_DEVICES:,} more that do not pass. --out FILE writes them all.")


def _attempt_row(attempt: "Attempt", yields: "Yields") -> list[str]:
    result = attempt.result
    return [_batch_name(attempt.batch, yields), result.socket, result.verdict, result.why]


def _print_history(history: list["Attempt"], yields: "Yields") -> None:
    from laserlife.quantities import label
    from laserlife.report.wording import count, when

    last = history[-1]
    lot = f", lot {last.result.lot}" if last.result.lot else ""
    simulated = " Simulated data." if any(attempt.batch.simulated for attempt in history) else ""
    standing = last.final_verdict or "no verdict yet"
    print(f"{last.result.device}{lot}: {standing}, after {count(len(history), 'attempt')}.{simulated}")
    for attempt in history:
        result = attempt.result
        socket = f", socket {result.socket}" if result.socket else ""
        verdict = result.verdict if attempt.batch.ended else f"{result.verdict} so far"
        print(
            f"\n{attempt.number}. {_batch_name(attempt.batch, yields)}, {when(attempt.batch.started_us)} UTC{socket},"
            f" {result.stress_h:,.1f} h: {verdict}" + (f" ({result.why})" if result.reasons else "")
        )
        rows = [
            [label(name, unit=True), *_readings_row(result.before[name], result.after.get(name))]
            for name in attempt.batch.verdicts.quantities
            if name in result.before
        ]
        if rows:
            print_table(rows, ["", "Before", "After", "Change"])
    for fault in yields.sockets:
        if any(attempt.result.device == last.result.device for attempt in fault.rejects):
            print_labelled("Check socket", f"{fault.socket} rejects too many devices, so this may be the rack's fault.")


def _readings_row(before: float, after: float | None) -> list[str]:
    if after is None:
        return [f"{before:.4g}", "", ""]
    return [f"{before:.4g}", f"{after:.4g}", f"{100 * (after / before - 1):+.2f} %" if before else ""]
