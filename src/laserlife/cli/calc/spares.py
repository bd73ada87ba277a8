"""`calc spares`: the stock that covers a fleet's failures."""

from typing import Annotated

import typer

from laserlife.cli.calc.lines import Line, print_lines
from laserlife.cli.calc.options import FailAt, From, Median, Sigma, fit_source, require_constants_or_fit
from laserlife.cli.options import Ea, N, Use
from laserlife.cli.output import AsJson


def spares(
    units: Annotated[int, typer.Option(min=1, max=10**12, help="The fleet's size.")],
    hours: Annotated[float, typer.Option(help="The period to cover.")] = 8760,
    fit: Annotated[float | None, typer.Option(help="A constant failure rate, in FIT.")] = None,
    median_h: Median = None,
    sigma: Sigma = None,
    confidence: Annotated[float, typer.Option(help="The probability that the stock is enough.")] = 0.9,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    source: From = None,
    fail_at: FailAt = None,
    as_json: AsJson = False,
) -> None:
    """Expected failures in a fleet, and the stock that covers them: random failures, wear-out, or both."""
    from laserlife.assessment.studies.spares import Fleet, spares_from_constants, spares_from_fit
    from laserlife.assessment.studies.unused import unused

    random_only = fit is not None and median_h is None and sigma is None
    needed = [] if random_only else ["median_h", "sigma"]
    require_constants_or_fit({"median_h": median_h, "sigma": sigma}, source, needed=needed)
    fleet = Fleet(units, hours, confidence)
    if source is None:
        study = spares_from_constants(fleet, random_fit=fit, median_h=median_h, sigma=sigma)
        ignored = unused({"--use": use or None, "--ea": ea, "--n": n, "--fail-at": fail_at}, "without --from")
    else:
        study = spares_from_fit(fleet, fit_source(source, fail_at=fail_at, use=use, ea=ea, n=n), random_fit=fit)
        ignored = []

    stock_label = f"Stock for {100 * confidence:g} % confidence"
    expected = study.spares.expected
    if expected.high is not None:
        stock_label += ", at the upper bound"
    lines = [
        Line("average_fit", f"Average rate over {hours:,g} h, without replacement", study.average_fit, "FIT"),
        Line("replacement_fit", "  with replacement", fleet.replacement_fit(expected), "FIT"),
        Line("expected", "Expected failures", expected),
        Line("stock", stock_label, study.spares.stock),
    ]
    print_lines(lines, [*study.notes, *ignored], as_json=as_json, json_only={"confidence": confidence})
