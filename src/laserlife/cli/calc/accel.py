"""`calc accel`: an acceleration factor from flags, or a swift test from a study file."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.calc.lines import Line, number_text, print_lines
from laserlife.cli.calc.options import FailAt, FitConfidence, From, file_argument, fit_source, stress_levels
from laserlife.cli.options import Ea, N, Plot, Use, levels_of, save_plot
from laserlife.cli.output import AsJson, print_table
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.analysis.studies.accel import Regime
    from laserlife.assessment.studies.accel import AccelerationStudy
    from laserlife.assessment.studies.swift import SwiftStudy


def accel(
    file: Annotated[
        Path | None,
        file_argument(
            "A TOML file that describes a shortened (swift) test, with an exponent for each span of current.",
            metavar="[FILE]",
        ),
    ] = None,
    stress: Annotated[list[str] | None, typer.Option(metavar="COL=X", help="A test condition.")] = None,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    hours: Annotated[
        float | None, typer.Option(help="Hours on test, or a life at the test's stress, to convert to hours in use.")
    ] = None,
    use_hours: Annotated[
        float | None,
        typer.Option(
            help="Hours in use, to convert to hours on test. With --hours, the two are read as lives and give Ea or n."
        ),
    ] = None,
    source: From = None,
    fail_at: FailAt = None,
    confidence: FitConfidence = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Acceleration factors, Ea or n from two lives, current regimes and the swift-test table."""
    from laserlife.assessment.studies.accel import Conditions, acceleration_from_constants, acceleration_from_fit

    if file is not None:
        if stress or use or source or any(number is not None for number in (ea, n, hours, use_hours)):
            raise InputError(f"{file} holds the whole study. Put the conditions there, or leave the file out.")
        _swift_test(file, plot, as_json=as_json)
        return
    conditions = Conditions(stress=stress_levels(stress), use=levels_of(use), test_h=hours, use_h=use_hours)
    if not conditions.stress or not conditions.use or plot:
        raise InputError(
            "Give --stress and --use, as in --stress temp_c=85 --use temp_c=45. Only a study file has a plot."
        )
    if source is None:
        study = acceleration_from_constants(conditions, ea_ev=ea, n=n)
    else:
        data = fit_source(source, fail_at=fail_at, use=use, ea=ea, n=n, confidence=confidence)
        study = acceleration_from_fit(conditions, data)

    json_only = {}
    if study.regimes and as_json:
        json_only["regimes"] = [asdict(regime) for regime in study.regimes]
    elif study.regimes:
        _print_regimes(study.regimes, "Current")
    print_lines(_acceleration_lines(study), study.notes, as_json=as_json, json_only=json_only)


def _acceleration_lines(study: "AccelerationStudy") -> list[Line]:
    lines = []
    if study.ea_ev is not None:
        lines.append(Line("ea_ev", "Activation energy", study.ea_ev, "eV"))
    if study.n is not None:
        lines.append(Line("n", "Exponent n", study.n))
    lines.append(Line("factor", "Acceleration factor", study.factor))
    if study.use_h is not None:
        lines.append(Line("use_h", f"{study.conditions.test_h:,g} h on test are", study.use_h, "h in use"))
        lines.append(Line("use_years", "", study.use_years, "years"))
    if study.test_h is not None:
        lines.append(Line("test_h", f"{study.conditions.use_h:,g} h in use take", study.test_h, "h on test"))
    return lines


def _print_regimes(regimes: "Iterable[Regime]", title: str) -> None:
    rows = [[_span(regime), number_text(regime.n), _remark(regime)] for regime in regimes]
    print_table(rows, [title, "n", ""])
    print()


def _span(regime: "Regime") -> str:
    if regime.from_ma:
        return f"{regime.from_ma:.4g} to {regime.to_ma:.4g} mA"
    return f"up to {regime.to_ma:.4g} mA"


def _remark(regime: "Regime") -> str:
    if regime.overstress:
        return "OVERSTRESS"
    return "a break" if regime.breaks else ""


def _swift_test(file: Path, plot: Path | None, *, as_json: bool) -> None:
    from laserlife.analysis.acceleration import describe
    from laserlife.assessment.studies.swift import swift_study

    study = swift_study(file)
    test = study.test
    if plot:
        from laserlife.report.plots.studies import swift_plot

        save_plot(plot, lambda: swift_plot(test, study.ea_ev, study.use))
    if not as_json:
        _print_swift_tables(study)
    lines = [
        Line("standard_factor", f"Standard test, {describe(test.standard.stress)}", study.standard_factor, "×"),
        Line("factor", f"Swift test, {describe(test.swift.stress)}", study.swift_factor, "×"),
        Line("ratio", "The swift test is faster by", test.ratio, "×"),
    ]
    print_lines(lines, study.notes, as_json=as_json, json_only=_swift_json(study))


def _print_swift_tables(study: "SwiftStudy") -> None:
    from laserlife.analysis.acceleration import describe

    _print_regimes(study.test.regimes, "Regime")
    if study.regimes_are_stated and study.between_cells:
        _print_regimes(study.between_cells, "Between cells")
    if study.cells:
        lives = [
            [describe(cell.factors.stress), number_text(cell.life_h, "h"), number_text(cell.use_life_h, "h")]
            for cell in study.cells
        ]
        print_table(lives, ["Cell", "Life", "At use"])
        print()
    hours = [[f"{standard_h:,g} h", number_text(swift_h, "h")] for standard_h, swift_h in study.test.hours]
    print_table(hours, ["Standard test", "Swift test"])
    print()


def _swift_json(study: "SwiftStudy") -> dict[str, Any]:
    return {
        **asdict(study.test),
        "cells": [
            {**asdict(cell.factors), "life_h": cell.life_h, "use_life_h": cell.use_life_h} for cell in study.cells
        ],
        "between_cells": [asdict(regime) for regime in study.between_cells],
    }
