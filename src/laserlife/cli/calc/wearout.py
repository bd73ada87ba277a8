"""`calc wearout`: the Goldthwaite curve."""

from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.calc.lines import Line, print_lines
from laserlife.cli.calc.options import FailAt, FitConfidence, From, Median, Sigma, fit_source, require_constants_or_fit
from laserlife.cli.defaults import AT_H
from laserlife.cli.options import At, Ea, N, Plot, Use, save_plot
from laserlife.cli.output import AsJson
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.assessment.studies.wearout import Quantile, WearOutQuestions, WearOutStudy


def wearout(
    median_h: Median = None,
    sigma: Sigma = None,
    quantile: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SHARE=HOURS",
            help="A share failed and its time. Give two, to set σ and the median. With --median-h, they set only σ.",
        ),
    ] = None,
    at: At = AT_H,
    ppm: Annotated[float | None, typer.Option(help="Give the time until this many ppm have worn out.")] = None,
    until_fit: Annotated[
        float | None, typer.Option(metavar="FIT", help="Give the time until the hazard reaches this.")
    ] = None,
    dist: Annotated[
        str | None, typer.Option("--dist", metavar="D", help="lognormal (the default), weibull or exponential.")
    ] = None,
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
    from laserlife.assessment.studies.wearout import WearOutQuestions, wear_out_from_constants, wear_out_from_fit

    needed = [] if quantile else ["median_h", "sigma"]
    require_constants_or_fit({"median_h": median_h, "sigma": sigma, "quantile": quantile}, source, needed=needed)
    questions = WearOutQuestions(at_h=at, ppm=ppm, until_fit=until_fit)
    if source is not None:
        data = fit_source(source, fail_at=fail_at, use=use, dist=dist, ea=ea, n=n, confidence=confidence)
        study = wear_out_from_fit(questions, data)
    elif use or ea is not None or n is not None:
        raise InputError(
            "--use, --ea and --n go with --from. Give --median-h at use conditions; 'calc accel' converts it."
        )
    else:
        quantiles = _two_quantiles(quantile) if quantile else None
        study = wear_out_from_constants(questions, median_h=median_h, sigma=sigma, quantiles=quantiles, dist=dist)

    if plot:
        from laserlife.report.plots.life import goldthwaite_plot

        save_plot(plot, lambda: goldthwaite_plot(study.law, study.use, at))
    json_only = {"log10_hazard_fit": study.curve.log10_hazard_fit.value}
    print_lines(_lines(questions, study), study.notes, as_json=as_json, json_only=json_only)


def _two_quantiles(texts: list[str]) -> "tuple[Quantile, Quantile]":
    try:
        first, second = map(_quantile, texts)
    except ValueError:
        raise InputError("Give --quantile twice, as in --quantile 0.01=5000 --quantile 0.5=30000.") from None
    return first, second


def _quantile(text: str) -> "Quantile":
    share, hours = text.split("=")
    return float(share), float(hours)


def _lines(questions: "WearOutQuestions", study: "WearOutStudy") -> list[Line]:
    curve = study.curve
    lines = [
        Line("median_h", "Median life", curve.median_h, "h"),
        Line("sigma", "σ of ln(life)", curve.sigma),
        Line("hazard_fit", f"Hazard at {questions.at_h:,.10g} h", curve.hazard_fit, "FIT"),
        Line("average_fit", "Average until then", curve.average_fit, "FIT"),
        Line("worn_out_ppm", "Worn out by then", curve.worn_out_ppm, "ppm"),
        Line("peak_fit", "Peak hazard", curve.peak_fit, "FIT"),
        Line("peak_at_h", "Time of the peak", curve.peak_at_h, "h"),
    ]
    if questions.ppm is not None:
        lines.append(Line("to_ppm_h", f"Time to {questions.ppm:g} ppm", study.to_ppm_h, "h"))
    if questions.until_fit is not None:
        lines.append(Line("until_fit_h", f"Time until {questions.until_fit:g} FIT", study.until_fit_h, "h"))
    return lines
