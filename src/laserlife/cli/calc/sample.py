"""`calc sample`: how many devices a sample needs, and what one shows."""

from dataclasses import replace
from typing import Annotated

import typer

from laserlife.cli.calc.lines import Line, print_lines
from laserlife.cli.calc.options import Sigma
from laserlife.cli.output import AsJson
from laserlife.errors import InputError

_FOR_B10 = "To show a B10 with no failure"


def sample(
    ltpd: Annotated[
        float | None, typer.Option(metavar="PERCENT", help="The lot tolerance: the defective share to rule out.")
    ] = None,
    devices: Annotated[
        int | None, typer.Option(min=1, max=10**9, metavar="N", help="Give the lot tolerance that this sample shows.")
    ] = None,
    failures: Annotated[int, typer.Option(min=0, max=10**6, metavar="C", help="The failures that are allowed.")] = 0,
    confidence: Annotated[float, typer.Option(help="The one-sided confidence.")] = 0.9,
    b10_h: Annotated[
        float | None,
        typer.Option(metavar="H", help="The B10 life to demonstrate, at use conditions.", rich_help_panel=_FOR_B10),
    ] = None,
    hours: Annotated[
        float | None, typer.Option(metavar="H", help="The hours on test of each device.", rich_help_panel=_FOR_B10)
    ] = None,
    factor: Annotated[
        float | None, typer.Option(metavar="AF", help="The acceleration factor. Default: 1.", rich_help_panel=_FOR_B10)
    ] = None,
    sigma: Sigma = None,
    as_json: AsJson = False,
) -> None:
    """The sample size needed for a lot tolerance (LTPD) or a B10, or the LTPD that a given sample shows."""
    from laserlife.analysis.studies.sampling import devices_for_b10, devices_for_ltpd, ltpd_shown

    if sum(given is not None for given in (ltpd, devices, b10_h)) != 1:
        raise InputError("Give one of --ltpd, --devices and --b10-h.")
    if b10_h is not None:
        if hours is None or sigma is None or failures:
            raise InputError("--b10-h needs --hours and --sigma, and allows no failure.")
        faster = 1.0 if factor is None else factor
        devices = devices_for_b10(b10_h, hours, sigma, factor=faster, confidence=confidence)
    elif (hours, factor, sigma) != (None, None, None):
        raise InputError("--hours, --factor and --sigma go with --b10-h. Remove them.")
    elif ltpd is not None:
        devices = devices_for_ltpd(ltpd, failures, confidence)
    assert devices is not None

    lines = [
        Line("devices", "Devices", devices),
        Line("failures", "Failures allowed", failures),
        Line(
            "ltpd_pct", f"Defective at most, at {100 * confidence:g} %", ltpd_shown(devices, failures, confidence), "%"
        ),
    ]
    if b10_h is not None:
        lines[0] = Line("devices", f"Devices to show a B10 of {b10_h:,.10g} h", devices)
        lines[-1] = replace(lines[-1], label=f"Share that would fail on test, at most, at {100 * confidence:g} %")
    print_lines(lines, (), as_json=as_json, json_only={"confidence": confidence})
