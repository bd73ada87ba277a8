"""`calc random`: the bound on a constant failure rate."""

from pathlib import Path
from typing import Annotated

import typer

from laserlife.cli.calc.lines import Line, print_lines
from laserlife.cli.calc.options import require_constants_or_fit
from laserlife.cli.output import AsJson


def random(
    failures: Annotated[int | None, typer.Option(min=0, max=10**9, metavar="R", help="Default: 0.")] = None,
    device_hours: Annotated[float | None, typer.Option(metavar="H", help="At use conditions.")] = None,
    confidence: Annotated[float, typer.Option(help="Of the one-sided bound.")] = 0.9,
    target_fit: Annotated[
        float | None, typer.Option(metavar="FIT", help="Give the device-hours that would show this.")
    ] = None,
    source: Annotated[Path | None, typer.Option("--from", metavar="DB", help="Take both from a test.")] = None,
    as_json: AsJson = False,
) -> None:
    """The chi-square bound on a constant failure rate, and the testing that a target takes."""
    from laserlife.assessment.studies.random import random_rate_from_counts, random_rate_from_run

    needed = ["device_hours"] if target_fit is None else []
    require_constants_or_fit({"failures": failures, "device_hours": device_hours}, source, needed=needed)
    if source is None:
        study = random_rate_from_counts(failures or 0, device_hours, confidence=confidence, target_fit=target_fit)
    else:
        study = random_rate_from_run(source, confidence=confidence, target_fit=target_fit)

    lines = [Line("failures", "Failures", study.failures)]
    if study.device_hours is not None:
        lines += [
            Line("device_hours", "Device-hours", study.device_hours),
            Line("observed_fit", "Observed rate", study.observed_fit, "FIT"),
            Line("upper_fit", f"Upper bound at {100 * confidence:g} %", study.upper_fit, "FIT"),
        ]
    if target_fit is not None:
        label = f"To show {target_fit:g} FIT with no more failures"
        lines.append(Line("device_hours_needed", label, study.device_hours_needed, "device-hours in all"))
    print_lines(lines, study.notes, as_json=as_json, json_only={"confidence": confidence})
