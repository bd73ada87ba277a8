"""`calc montecarlo` and `calc cycling`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from laserlife.cli.calc.shared import FitConfidence, Line, either, fit_from, is_database, show
from laserlife.cli.options import At, Ea, N, Plot, Use, levels_of, save_plot
from laserlife.cli.output import AsJson
from laserlife.errors import InputError


def _constant(help: str) -> Any:
    return typer.Option(metavar="X", help=help, rich_help_panel="Instead of a file")


def montecarlo(
    source: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A drift table, or a test's database.", show_default=False)
    ] = None,
    fail_at: Annotated[
        str | None, typer.Option(metavar="X", help="The criterion, or COL=X. A database has its own.")
    ] = None,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    factor_on: Annotated[
        str, typer.Option(metavar="time|drift", help="On the drift, the factor stretches time by its 1/m-th power.")
    ] = "time",
    at: At = 87_600,
    confidence: FitConfidence = None,
    ln_a: Annotated[float | None, _constant("The mean of ln a, with drift as a fraction and time in hours.")] = None,
    ln_a_sd: Annotated[float | None, _constant("Its standard deviation.")] = None,
    slope: Annotated[float | None, _constant("A in m = A ln a + B.")] = None,
    intercept: Annotated[float | None, _constant("B.")] = None,
    scatter: Annotated[float | None, _constant("The standard deviation of m about that line.")] = None,
    stress: Annotated[list[str] | None, _constant("COL=X: the test's conditions, to convert to --use.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """First failures by Monte Carlo over correlated pairs (a, m) of drift = a t^m."""
    from laserlife.analysis.drift.criterion import Criterion
    from laserlife.analysis.studies.accel import factor
    from laserlife.analysis.studies.montecarlo import Pairs, monte_carlo, simulate_pairs
    from laserlife.cli.calc.accel import typed_law

    constants = {"ln_a": ln_a, "ln_a_sd": ln_a_sd, "slope": slope, "intercept": intercept, "scatter": scatter}
    either(constants | {"stress": stress}, source, list(constants), "a FILE")
    if fail_at is None and not (source and is_database(source)):
        raise InputError("Give the criterion, as in --fail-at +20%.")
    warnings = []
    if source is None:
        criterion, at_stress = Criterion.parse("drift", fail_at or ""), levels_of(stress, "--stress", 260)
        speed = factor(typed_law(at_stress, ea, n), at_stress, levels_of(use)).value or float("inf")
        size = abs(criterion.amount) / (100 if criterion.kind == "%" else 1)
        found = simulate_pairs(Pairs(*(x or 0.0 for x in constants.values())), size, speed, factor_on, at)
    else:
        fitted = fit_from(source, fail_at, use, None, ea, n, confidence)
        assert fitted.drift is not None
        life, shape = fitted.life, fitted.drift.paths[0]
        found = monte_carlo(
            fitted.drift.crossings[0], life.use, {k: life.law()[k] for k in life.fixed}, factor_on, at, life.confidence
        )
        if shape.path == "power" and not shape.exponent_scatter:
            warnings.append(
                "The devices' exponents differ no more than noise would make them, so this overstates the scatter."
                " 'drift' does not."
            )
        warnings += [w for w in fitted.warnings if w.startswith(("This run", "A long extrapolation"))]
    if plot:
        from laserlife.report.plots.studies import monte_carlo_plot

        save_plot(plot, lambda: monte_carlo_plot(found))
    pairs, figures = found.pairs, found.figures
    lines: list[Line] = [
        ("ln_a", "Mean of ln a", pairs.ln_a, ""),
        ("ln_a_sd", "Its deviation", pairs.ln_a_sd, ""),
        ("slope", "A in m = A ln a + B", pairs.slope, ""),
        ("intercept", "B", pairs.intercept, ""),
        ("scatter", "Scatter of m", pairs.scatter, ""),
        *([("r2", "R²", found.r2, "")] if source else []),
        ("factor", f"Acceleration factor, on the {factor_on}", found.factor, ""),
        *((f"b{share}_h", f"B{share} life", figures[f"b{share}_h"], "h") for share in (1, 10, 50)),
        ("tail_median_h", "Lognormal of the lowest 10 %: median", figures["tail_median_h"], "h"),
        ("tail_sigma", "  σ", figures["tail_sigma"], ""),
        ("hazard_fit", f"  hazard at {at:,.10g} h", figures["hazard_fit"], "FIT"),
        ("average_fit", "  average until then", figures["average_fit"], "FIT"),
    ]
    if at > (figures["b10_h"].value or at):
        warnings.append(
            "More than 10 % have failed by then, so the FIT figures extrapolate the first failures' lognormal."
        )
    show(lines, as_json, [*found.warnings, *warnings], {"factor_on": factor_on})


def cycling(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="The law, the joints, and the test and use cycles.", show_default=False),
    ],
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="The test's failures: a life table with a 'cycles' column."),
    ] = None,
    confidence: Annotated[float, typer.Option(help="Of the bounds from those failures.")] = 0.9,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Solder fatigue: a thermal cycling test as a Weibull at use conditions."""
    from laserlife.analysis.estimate import Estimate
    from laserlife.analysis.life.fit import LifeOptions, fit_life
    from laserlife.analysis.studies.cycling import cycle_life, moments_of
    from laserlife.files.lifetimes import read_lifetimes
    from laserlife.files.studies import CyclingFile
    from laserlife.files.table import ReadOptions
    from laserlife.files.toml import load_toml

    study, warnings = load_toml(file, CyclingFile), []
    mean, sd = Estimate(study.test.mean_cycles, None, None), study.test.sd_cycles
    if source is not None:
        data = read_lifetimes(source, ReadOptions(time="cycles", time_unit="h"), {})
        life = fit_life(
            data.hours_lower, data.hours_upper, data.count, {}, LifeOptions("weibull", confidence=confidence)
        )
        if life.model is None:
            raise InputError(f"{source}: {life.warnings[0]}")
        (mean, sd), warnings = moments_of(life.model), data.table.warnings
    if mean.value is None:
        raise InputError(f"{file}: give test.mean_cycles, or the test's failures with --from.")
    found = cycle_life(study.law.law(), study.test.cycle(), study.use.cycle(), study.joint.heights(), mean, sd)
    if plot:
        from laserlife.report.plots.studies import cycling_plot

        save_plot(plot, lambda: cycling_plot(found))
    names = {
        "mean_cycles": "Mean life in use",
        "scale_cycles": "Weibull scale",
        "b1_cycles": "B1 life",
        "b10_cycles": "B10 life",
    }
    lines: list[Line] = [
        ("test_shape", "The test's own Weibull: shape", found.measured.shape if found.measured else None, ""),
        ("test_scale_cycles", "  scale", found.measured.scale if found.measured else None, "cycles"),
        ("factor", f"Acceleration factor, by {study.law.name.replace('_', ' ')}", found.factor, ""),
        ("shape", "Weibull shape in use", found.shape, ""),
        *((key, name, found.figures.get(key), "cycles") for key, name in names.items()),
    ]
    show(
        lines,
        as_json,
        [*warnings, *found.warnings],
        {"computed_at_test": asdict(found.at_test) if found.at_test else None},
    )
