"""`calc accel`."""

from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.calc.shared import FailAt, FitConfidence, From, Line, fit_from, show, text_of
from laserlife.cli.options import Ea, N, Plot, Use, levels_of, save_plot
from laserlife.cli.output import AsJson, print_table
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.analysis.life.law import Law
    from laserlife.analysis.life.model import AnyLaw
    from laserlife.analysis.studies.accel import Regime

YEAR_H = 8760


def accel(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A swift-test study with regimes.", show_default=False)
    ] = None,
    stress: Annotated[list[str] | None, typer.Option(metavar="COL=X", help="A test condition.")] = None,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    hours: Annotated[float | None, typer.Option(help="Hours on test, or a life there, to convert to use.")] = None,
    use_hours: Annotated[
        float | None, typer.Option(help="Hours in use, to convert to test. With --hours: two lives, to give Ea or n.")
    ] = None,
    source: From = None,
    fail_at: FailAt = None,
    confidence: FitConfidence = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Acceleration factors, Ea or n from two lives, current regimes and the swift-test table."""
    from laserlife.analysis.estimate import Estimate
    from laserlife.analysis.life.law import Law
    from laserlife.analysis.studies import positive
    from laserlife.analysis.studies.accel import constant_from_lives, factor, fitted_exponents, regimes_of

    if file is not None:
        if stress or use or source or any(x is not None for x in (ea, n, hours, use_hours)):
            raise InputError(f"{file} holds the whole study. Put the conditions there, or leave the file out.")
        return _swift(file, plot, as_json)
    at_stress, at_use = levels_of(stress, "--stress", 260), levels_of(use)
    if not at_stress or not at_use or plot:
        raise InputError(
            "Give --stress and --use, as in --stress temp_c=85 --use temp_c=45. Only a study file has a plot."
        )
    positive(hours=hours, use_hours=use_hours)
    lines: list[Line] = []
    warnings, regimes = [], []
    if source is not None:
        fitted = fit_from(source, fail_at, use, None, ea, n, confidence)
        law: AnyLaw = fitted.model()
        warnings, regimes = fitted.warnings, regimes_of(fitted_exponents(fitted.life))
        if fitted.assessment and fitted.assessment.temperature == "junction":
            warnings.append(
                "This law is in junction temperature, so --stress and --use are taken as junction temperatures."
            )
    else:
        known = dict(typed_law(at_stress, ea, n).slopes)
        if hours and use_hours:
            name, constant = constant_from_lives(known, at_stress, at_use, hours, use_hours)
            known[name] = constant
            lines.append(
                ("ea_ev", "Activation energy", known[name], "eV")
                if name == "temp_c"
                else ("n", "Exponent n", known[name], "")
            )
        law = Law.through(1, 1, slopes=known)
    found = factor(law, at_stress, at_use)
    lines.append(("factor", "Acceleration factor", found, ""))
    if hours and not use_hours:
        lines.append(("use_h", f"{hours:,g} h on test are", found.times(hours), "h in use"))
        lines.append(("use_years", "", found.times(hours / YEAR_H), "years"))
    if use_hours and not hours:
        needed = Estimate.of(*(x and use_hours / x for x in (found.value, found.high, found.low)))
        lines.append(("test_h", f"{use_hours:,g} h in use take", needed, "h on test"))
    if found.value is None:
        warnings.append("The factor is too large for a number. Check the units of --ea and the conditions.")
    if regimes and not as_json:
        _print_regimes(regimes)
    show(lines, as_json, warnings, {"regimes": [asdict(regime) for regime in regimes]} if regimes else {})


def typed_law(stress: dict[str, float], ea: float | None, n: float | None) -> "Law":
    """Only its slopes mean anything. `n` goes with the first stress that is not the temperature."""
    from laserlife.analysis.life.law import Law

    if not (0 <= (ea or 0) <= 5 and abs(n or 0) <= 50):
        raise InputError("Give --ea in eV, from 0 to 5, and --n no larger than 50.")
    drive = next((name for name in stress if name != "temp_c"), "current_ma")
    return Law.through(1, 1, slopes={name: k for name, k in (("temp_c", ea), (drive, n)) if k is not None})


def _print_regimes(regimes: "list[Regime]", title: str = "Current") -> None:
    rows = [
        [
            f"{r.from_ma:.4g} to {r.to_ma:.4g} mA" if r.from_ma else f"up to {r.to_ma:.4g} mA",
            text_of(r.n),
            "OVERSTRESS" if r.overstress else "a break" * r.breaks,
        ]
        for r in regimes
    ]
    print_table(rows, [title, "n", ""])
    print()


def _swift(file: Path, plot: Path | None, as_json: bool) -> None:
    from laserlife.analysis.acceleration import describe
    from laserlife.analysis.estimate import Estimate
    from laserlife.analysis.studies.accel import neighbour_exponents, regime_factor, regimes_of, swift_test
    from laserlife.files.studies import SwiftFile
    from laserlife.files.toml import load_toml

    study = load_toml(file, SwiftFile)
    use, cells = (
        study.use.model_dump(),
        [({"temp_c": c.temp_c, "current_ma": c.current_ma}, c.life_h) for c in study.cells],
    )
    measured = regimes_of(neighbour_exponents(cells), study.overstress_n)
    edges = pairwise([0.0, *(regime.up_to_ma for regime in study.regimes)])
    stated = [(a, b, Estimate(regime.n, None, None)) for regime, (a, b) in zip(study.regimes, edges, strict=True)]
    regimes = regimes_of(stated, study.overstress_n) or measured
    if not regimes or any(a.to_ma > b.from_ma for a, b in pairwise(regimes)):
        raise InputError(f"{file}: give regimes, or cells that rise in current at one temperature.")
    test = swift_test(
        study.ea_ev, regimes, use, study.standard.model_dump(), study.max_temp_c, study.hours, study.exponent
    )
    lives: list[dict[str, Any]] = []
    for (stress, life_h), cell in zip(cells, study.cells, strict=True):
        both = regime_factor(study.ea_ev, regimes, stress, use, cell.n)
        lives.append(asdict(both) | {"life_h": life_h, "use_life_h": life_h * getattr(both, study.exponent)})
    if plot:
        from laserlife.report.plots.studies import swift_plot

        save_plot(plot, lambda: swift_plot(test, study.ea_ev, use))
    how = {
        "chained": "chains each regime's exponent over its own span",
        "top": "takes the top exponent all the way down to use",
    }
    warnings = [
        f"This {how[study.exponent]}. Chained, the swift factor is {test.swift.chained:,.4g}; by the top exponent,"
        f" {test.swift.top:,.4g}."
    ]
    warnings += [
        f"The cells show overstress from {r.from_ma:g} mA."
        for r in measured
        if r.overstress and r.from_ma < test.swift.stress["current_ma"]
    ]
    if not as_json:
        _print_regimes(regimes, "Regime")
        if stated and measured:
            _print_regimes(measured, "Between cells")
        if lives:
            print_table(
                ([describe(x["stress"]), text_of(x["life_h"], "h"), text_of(x["use_life_h"], "h")] for x in lives),
                ["Cell", "Life", "At use"],
            )
            print()
        print_table(([f"{a:,g} h", text_of(b, "h")] for a, b in test.hours), ["Standard test", "Swift test"])
        print()
    lines: list[Line] = [
        (
            "standard_factor",
            f"Standard test, {describe(test.standard.stress)}",
            getattr(test.standard, study.exponent),
            "×",
        ),
        ("factor", f"Swift test, {describe(test.swift.stress)}", getattr(test.swift, study.exponent), "×"),
        ("ratio", "The swift test is faster by", test.ratio, "×"),
    ]
    more = asdict(test) | {"cells": lives, "between_cells": [asdict(regime) for regime in measured]}
    show(lines, as_json, warnings, more)
