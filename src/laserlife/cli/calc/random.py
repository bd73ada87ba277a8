"""`calc random`: the bound on a constant failure rate."""

from pathlib import Path
from typing import Annotated

import typer

from laserlife.cli.calc.lines import Line, print_lines
from laserlife.cli.calc.options import require_constants_or_fit, stress_levels
from laserlife.cli.options import levels_of
from laserlife.cli.output import AsJson
from laserlife.errors import InputError

_TEST = "Or describe a test, in place of --device-hours"


def random(
    failures: Annotated[
        int | None, typer.Option(min=0, max=10**9, metavar="R", help="The number of failures. Default: 0.")
    ] = None,
    device_hours: Annotated[
        float | None, typer.Option(metavar="H", help="The device-hours, at use conditions.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="The confidence of the one-sided bound.")] = 0.9,
    target_fit: Annotated[
        float | None, typer.Option(metavar="FIT", help="Give the device-hours needed to demonstrate this rate.")
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="DB", help="Take the failures and the device-hours from a test's database."),
    ] = None,
    devices: Annotated[
        int | None,
        typer.Option(min=1, max=10**9, metavar="N", help="The number of devices on test.", rich_help_panel=_TEST),
    ] = None,
    hours: Annotated[
        float | None, typer.Option(metavar="H", help="The hours on test of each device.", rich_help_panel=_TEST)
    ] = None,
    stress: Annotated[
        list[str] | None, typer.Option(metavar="COL=X", help="A test condition, as temp_c=80.", rich_help_panel=_TEST)
    ] = None,
    use: Annotated[
        list[str] | None, typer.Option(metavar="COL=X", help="A use condition, as temp_c=25.", rich_help_panel=_TEST)
    ] = None,
    ea: Annotated[
        float | None,
        typer.Option("--ea", metavar="EV", help="The activation energy of random failures.", rich_help_panel=_TEST),
    ] = None,
    n: Annotated[
        float | None,
        typer.Option(
            "--n", metavar="X", help="The power-law exponent of a stress other than temperature.", rich_help_panel=_TEST
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """The chi-square bound on a constant failure rate, and the testing that a target takes."""
    from laserlife.assessment.studies.random import random_rate_from_counts, random_rate_from_run, random_rate_from_test

    test = {"devices": devices, "hours": hours, "stress": stress or None, "use": use or None, "ea": ea, "n": n}
    is_test = any(value is not None for value in test.values())
    needed = ["devices", "hours"] if is_test else ["device_hours"] if target_fit is None else []
    require_constants_or_fit({"failures": failures, "device_hours": device_hours, **test}, source, needed=needed)
    if source is not None:
        study = random_rate_from_run(source, confidence=confidence, target_fit=target_fit)
    elif devices is None or hours is None:
        study = random_rate_from_counts(failures or 0, device_hours, confidence=confidence, target_fit=target_fit)
    elif device_hours is None:
        factor = _factor(stress, use, ea, n)
        study = random_rate_from_test(
            failures or 0, devices, hours, factor=factor, confidence=confidence, target_fit=target_fit
        )
    else:
        raise InputError("--device-hours and --devices would both set the same thing. Give one.")

    lines = [Line("failures", "Failures", study.failures)]
    if study.factor is not None:
        lines.append(Line("factor", "Acceleration factor", study.factor))
    if study.device_hours is not None:
        lines += [
            Line("device_hours", "Device-hours", study.device_hours),
            Line("observed_fit", "Observed rate", study.observed_fit, "FIT"),
            Line("upper_fit", f"Upper bound at {100 * confidence:g} %", study.upper_fit, "FIT"),
        ]
    if target_fit is not None:
        label = f"To show {target_fit:g} FIT with no more failures"
        lines.append(Line("device_hours_needed", label, study.device_hours_needed, "device-hours in all"))
    if study.devices_needed is not None:
        lines.append(Line("devices_needed", f"With {hours:,g} h each, that is", study.devices_needed, "devices"))
        lines.append(Line("hours_needed", f"With {devices:,} devices, it is", study.hours_needed, "h"))
    print_lines(lines, study.notes, as_json=as_json, json_only={"confidence": confidence})


def _factor(stress: list[str] | None, use: list[str] | None, ea: float | None, n: float | None) -> float:
    """A test without conditions is taken to be at those of use."""
    from laserlife.assessment.studies.accel import stated_factor

    if stress and use:
        return stated_factor(stress_levels(stress), levels_of(use), ea_ev=ea, n=n)
    if stress or use or ea is not None or n is not None:
        raise InputError("Give both --stress and --use, as in --stress temp_c=80 --use temp_c=25 --ea 0.35.")
    return 1.0
