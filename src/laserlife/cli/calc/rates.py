"""`calc random`, `calc spares` and `calc wearout`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.calc.shared import FailAt, FitConfidence, FitDist, From, Line, either, fit_from, is_database, show
from laserlife.cli.options import At, Ea, N, Plot, Use, save_plot
from laserlife.cli.output import AsJson
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.analysis.life.model import AnyLaw
    from laserlife.assessment.assess import Assessment

Median = Annotated[float | None, typer.Option(metavar="H", help="The median life.")]
Sigma = Annotated[float | None, typer.Option(metavar="S", help="σ of ln(life).")]


def _run_with_random_rate(source: Path) -> "Assessment":
    from laserlife.assessment.assess import assess_run

    if not is_database(source):
        raise InputError(
            f"{source} is no test's database, and only those hold watched hours. Give the numbers instead."
        )
    if (study := assess_run(source)).random is None:
        raise InputError(
            f"{source} has no random rate at use conditions. Its plan needs [use] and [random], and hours on test."
        )
    return study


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
    from laserlife.analysis.rates import FIT_HOURS, random_fit_bound
    from laserlife.analysis.studies import fraction, positive
    from laserlife.analysis.studies.fleet import device_hours_needed

    either({"failures": failures, "device_hours": device_hours}, source, ["device_hours"] * (target_fit is None))
    fraction(confidence=confidence)
    positive(device_hours=device_hours)
    if source is not None and (rate := _run_with_random_rate(source).random):
        failures, device_hours = rate.failures, rate.device_hours
    lines: list[Line] = [("failures", "Failures", failures := failures or 0, "")]
    if device_hours is not None:
        lines.append(("device_hours", "Device-hours", device_hours, ""))
        lines.append(("observed_fit", "Observed rate", failures / device_hours * FIT_HOURS, "FIT"))
        lines.append(
            (
                "upper_fit",
                f"Upper bound at {100 * confidence:g} %",
                random_fit_bound(failures, device_hours, confidence),
                "FIT",
            )
        )
    if target_fit is not None:
        needed = device_hours_needed(target_fit, failures, confidence)
        lines.append(
            ("device_hours_needed", f"To show {target_fit:g} FIT with no more failures", needed, "device-hours in all")
        )
    show(lines, as_json, more={"confidence": confidence})


def spares(
    units: Annotated[int, typer.Option(min=1, max=10**12, help="The fleet's size.")],
    hours: Annotated[float, typer.Option(help="The period to cover.")] = 8760,
    fit: Annotated[float | None, typer.Option(help="A constant rate.")] = None,
    median_h: Median = None,
    sigma: Sigma = None,
    confidence: Annotated[float, typer.Option(help="That the stock suffices.")] = 0.9,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    source: From = None,
    fail_at: FailAt = None,
    as_json: AsJson = False,
) -> None:
    """Expected failures in a fleet, and the stock that covers them: random failures, wear-out, or both."""
    from laserlife.analysis.estimate import Estimate
    from laserlife.analysis.life.law import Law
    from laserlife.analysis.life.model import average_fit
    from laserlife.analysis.random_failures import total_fit
    from laserlife.analysis.studies import fleet, positive

    either(
        {"median_h": median_h, "sigma": sigma},
        source,
        ["median_h", "sigma"] * (fit is None or (median_h, sigma) != (None, None)),
    )
    positive(hours=hours, fit=fit or None)
    rate: Estimate | None = Estimate(*[fit or 0.0] * 3)
    warnings = []
    if source is not None:
        fitted = fit_from(source, fail_at, use, None, ea, n)
        warnings, measured = fitted.warnings, fitted.assessment and fitted.assessment.random
        if fit is None and measured:
            rate = measured.fit
        elif fit is None:
            warnings.append("This covers wear-out only. Add a random rate with --fit.")
        rate = total_fit(average_fit(fitted.model(fitted.life.use), hours, fitted.life.use), rate)
        if rate is None or rate.high is None:
            raise InputError(f"{source} puts no upper bound on the rate, so no stock can be shown to suffice.")
    else:
        worn = (
            average_fit(Law.through(median_h, sigma), hours, {}).value
            if median_h is not None and sigma is not None
            else 0
        )
        rate = Estimate.of((fit or 0) + (float("inf") if worn is None else worn), None, None)
    found = fleet.spares(units, rate, hours, confidence)
    lines: list[Line] = [
        ("average_fit", f"Average rate over {hours:,g} h", rate, "FIT"),
        ("expected", "Expected failures", found.expected, ""),
        (
            "stock",
            f"Stock for {100 * confidence:g} % confidence{', at the upper bound' * (rate.high is not None)}",
            found.stock,
            "",
        ),
    ]
    show(lines, as_json, warnings, {"confidence": confidence})


def wearout(
    median_h: Median = None,
    sigma: Sigma = None,
    quantile: Annotated[
        list[str] | None,
        typer.Option(metavar="SHARE=HOURS", help="Twice, to give σ and the median. With --median-h, only σ."),
    ] = None,
    at: At = 87_600,
    ppm: Annotated[float | None, typer.Option(help="Give the time to this many worn out.")] = None,
    until_fit: Annotated[
        float | None, typer.Option(metavar="FIT", help="Give the time until the hazard reaches this.")
    ] = None,
    dist: FitDist = None,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    source: From = None,
    fail_at: FailAt = None,
    confidence: FitConfidence = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """The Goldthwaite curve: hazard, average and peak, and the time to a ppm or a hazard."""
    from laserlife.analysis.life.law import Law
    from laserlife.analysis.studies import positive
    from laserlife.analysis.studies.wearout import hours_to_ppm, hours_until_hazard, law_from_quantiles, wear_out

    either(
        {"median_h": median_h, "sigma": sigma, "quantile": quantile}, source, [] if quantile else ["median_h", "sigma"]
    )
    positive(median_h=median_h, sigma=sigma)
    stress, warnings = {}, []
    if source is not None:
        fitted = fit_from(source, fail_at, use, dist, ea, n, confidence)
        stress, warnings = fitted.life.use, fitted.warnings
        law: AnyLaw = fitted.model(stress)
    elif use or ea is not None or n is not None:
        raise InputError(
            "--use, --ea and --n go with --from. Give --median-h at use conditions; 'calc accel' converts it."
        )
    else:
        if quantile:
            try:
                first, second = ((float(a), float(b)) for a, b in (text.split("=") for text in quantile))
            except ValueError:
                raise InputError("Give --quantile twice, as in --quantile 0.01=5000 --quantile 0.5=30000.") from None
            law = law_from_quantiles(first, second, dist or "lognormal")
            sigma = sigma or law.best().sigma
        if median_h and sigma:
            law = Law.through(median_h, sigma, dist=dist or "lognormal")
    found = wear_out(law, at, stress)
    lines: list[Line] = [
        ("median_h", "Median life", found.median_h, "h"),
        ("sigma", "σ of ln(life)", found.sigma, ""),
        ("hazard_fit", f"Hazard at {at:,.10g} h", found.hazard_fit, "FIT"),
        ("average_fit", "Average until then", found.average_fit, "FIT"),
        ("worn_out_ppm", "Worn out by then", found.worn_out_ppm, "ppm"),
        ("peak_fit", "Peak hazard", found.peak_fit, "FIT"),
        ("peak_at_h", "Time of the peak", found.peak_at_h, "h"),
    ]
    if found.peak_fit is None:
        warnings.append("Only a lognormal hazard has a peak.")
    if not found.hazard_fit.value:
        warnings.append(f"The hazard is beyond the range of a number: 10^{found.log10_hazard_fit.value or 0:.6g} FIT.")
    if ppm is not None:
        lines.append(("to_ppm_h", f"Time to {ppm:g} ppm", hours_to_ppm(law, ppm, stress), "h"))
    if until_fit is not None:
        lines.append(
            ("until_fit_h", f"Time until {until_fit:g} FIT", until := hours_until_hazard(law, until_fit, stress), "h")
        )
        warnings += [f"The hazard never rises to {until_fit:g} FIT."] * (until.value is None)
    if plot:
        from laserlife.report.plots.life import goldthwaite_plot

        save_plot(plot, lambda: goldthwaite_plot(law, stress, at))
    show(lines, as_json, warnings, {"log10_hazard_fit": found.log10_hazard_fit.value})
