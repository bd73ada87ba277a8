"""`calc montecarlo`: first failures from the scatter of drift curves."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.calc.lines import Line, print_lines
from laserlife.cli.calc.options import FitConfidence, file_argument, fit_source, require_constants_or_fit, stress_levels
from laserlife.cli.defaults import AT_H
from laserlife.cli.options import At, Ea, N, Plot, Use, levels_of, save_plot
from laserlife.cli.output import AsJson
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.analysis.studies.montecarlo import MonteCarlo


def _constant(help: str) -> Any:
    return typer.Option(metavar="X", help=help, rich_help_panel="Instead of a file")


def montecarlo(
    source: Annotated[Path | None, file_argument("A drift table, or a test's database.", metavar="[FILE]")] = None,
    fail_at: Annotated[
        str | None,
        typer.Option(
            metavar="X",
            help="A change such as +20%, a level in the drift's own unit, or COL=X. A database has its own.",
        ),
    ] = None,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    factor_on: Annotated[
        str | None,
        typer.Option(
            metavar="time|drift",
            help="What the acceleration factor AF scales: time (the default), or the drift, which scales time by"
            " AF^(1/m).",
        ),
    ] = None,
    at: At = AT_H,
    confidence: FitConfidence = None,
    ln_a: Annotated[float | None, _constant("The mean of ln a, with drift in --drift-unit and time in hours.")] = None,
    ln_a_sd: Annotated[float | None, _constant("The standard deviation of ln a.")] = None,
    slope: Annotated[float | None, _constant("A in m = A ln a + B.")] = None,
    intercept: Annotated[float | None, _constant("B in m = A ln a + B.")] = None,
    scatter: Annotated[float | None, _constant("The standard deviation of m about that line.")] = None,
    drift_unit: Annotated[
        str | None, _constant("The unit of a: fraction (the default), %, dB, or the readings' own.")
    ] = None,
    stress: Annotated[list[str] | None, _constant("COL=X: the test's conditions, to convert to --use.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """First failures by Monte Carlo over correlated pairs (a, m) of drift = a t^m."""
    from laserlife.analysis.studies.pairs import Pairs
    from laserlife.assessment.studies.accel import stated_factor
    from laserlife.assessment.studies.fits import is_database
    from laserlife.assessment.studies.montecarlo import monte_carlo_from_constants, monte_carlo_from_fit
    from laserlife.assessment.studies.unused import unused

    constants = {"ln_a": ln_a, "ln_a_sd": ln_a_sd, "slope": slope, "intercept": intercept, "scatter": scatter}
    require_constants_or_fit(
        {**constants, "drift_unit": drift_unit, "stress": stress}, source, needed=list(constants), source_name="a FILE"
    )
    has_own_criterion = source is not None and is_database(source)
    if fail_at is None and not has_own_criterion:
        raise InputError("Give the criterion, as in --fail-at +20%.")
    acts_on = "time" if factor_on is None else factor_on
    ignored = []
    if source is None:
        pairs = Pairs(**{name: value or 0.0 for name, value in constants.items()})
        at_stress = stress_levels(stress)
        factor = stated_factor(at_stress, levels_of(use), ea_ev=ea, n=n)
        study = monte_carlo_from_constants(
            pairs, fail_at or "", drift_unit=drift_unit, factor=factor, factor_on=acts_on, at_h=at
        )
        ignored += unused({"--confidence": confidence}, "without a FILE, since constants have no bounds")
        if "temp_c" not in at_stress:
            ignored += unused({"--ea": ea}, "without temp_c in --stress and --use")
        if not at_stress.keys() - {"temp_c"}:
            ignored += unused({"--n": n}, "without a current or other stress in --stress and --use")
        if not at_stress:
            ignored += unused({"--factor-on": factor_on}, "without --stress and --use")
    else:
        data = fit_source(source, fail_at=fail_at, use=use, ea=ea, n=n, confidence=confidence)
        study = monte_carlo_from_fit(data, factor_on=acts_on, at_h=at)

    if plot:
        from laserlife.report.plots.studies import monte_carlo_plot

        save_plot(plot, lambda: monte_carlo_plot(study))
    json_only = {"factor_on": study.factor_on, "drift_unit": study.drift_unit}
    print_lines(_lines(study, at), [*study.notes, *ignored], as_json=as_json, json_only=json_only)


def _lines(study: "MonteCarlo", at_h: float) -> list[Line]:
    from laserlife.analysis.studies.drift_unit import unit_words

    pairs = study.pairs
    unit = unit_words(study.drift_unit)
    lines = [
        Line("failing_drift", f"Drift at failure, {unit}", study.failing_drift),
        Line("ln_a", f"Mean of ln a, for drift {unit} and time in h", pairs.ln_a),
        Line("ln_a_sd", "Its deviation", pairs.ln_a_sd),
        Line("slope", "A in m = A ln a + B", pairs.slope),
        Line("intercept", "B", pairs.intercept),
        Line("scatter", "Scatter of m", pairs.scatter),
    ]
    if study.r2 is not None:
        lines.append(Line("r2", "R²", study.r2))
    figures = study.figures
    return [
        *lines,
        Line("factor", f"Acceleration factor, on the {study.factor_on}", study.factor),
        Line("b1_h", "B1 life", figures["b1_h"], "h"),
        Line("b10_h", "B10 life", figures["b10_h"], "h"),
        Line("b50_h", "B50 life", figures["b50_h"], "h"),
        Line("tail_median_h", "Lognormal of the lowest 10 %: median", figures["tail_median_h"], "h"),
        Line("tail_sigma", "  σ", figures["tail_sigma"]),
        Line("hazard_fit", f"  hazard at {at_h:,.10g} h", figures["hazard_fit"], "FIT"),
        Line("average_fit", "  average until then", figures["average_fit"], "FIT"),
    ]
