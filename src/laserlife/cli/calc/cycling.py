"""`calc cycling`: solder fatigue under thermal cycling."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from laserlife.cli.calc.lines import Line, print_lines
from laserlife.cli.calc.options import file_argument
from laserlife.cli.options import Plot, save_plot
from laserlife.cli.output import AsJson


def cycling(
    file: Annotated[
        Path,
        file_argument(
            "A TOML file with the fatigue law, the solder joints, and the thermal cycles on test and in use."
        ),
    ],
    source: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="The test's failures: a life table with a 'cycles' column."),
    ] = None,
    confidence: Annotated[
        float | None, typer.Option(help="The confidence of the bounds from those failures. Default: 0.9.")
    ] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Solder fatigue: a thermal cycling test as a Weibull at use conditions."""
    from laserlife.assessment.studies.cycling import cycling_study
    from laserlife.assessment.studies.unused import unused

    study = cycling_study(file, failures=source, confidence=0.9 if confidence is None else confidence)
    ignored = (
        [] if source else unused({"--confidence": confidence}, "without --from, since stated lives have no bounds")
    )
    life = study.life
    if plot:
        from laserlife.report.plots.studies import cycling_plot

        save_plot(plot, lambda: cycling_plot(life))
    measured = life.measured
    lines = [
        Line("test_shape", "The test's own Weibull: shape", measured.shape if measured else None),
        Line("test_scale_cycles", "  scale", measured.scale if measured else None, "cycles"),
        Line("factor", f"Acceleration factor, by {study.law_name.replace('_', ' ')}", life.factor),
        Line("shape", "Weibull shape in use", life.shape),
        Line("mean_cycles", "Mean life in use", life.figures.get("mean_cycles"), "cycles"),
        Line("scale_cycles", "Weibull scale", life.figures.get("scale_cycles"), "cycles"),
        Line("b1_cycles", "B1 life", life.figures.get("b1_cycles"), "cycles"),
        Line("b10_cycles", "B10 life", life.figures.get("b10_cycles"), "cycles"),
    ]
    json_only = {"computed_at_test": asdict(life.at_test) if life.at_test else None}
    print_lines(lines, [*study.notes, *ignored], as_json=as_json, json_only=json_only)
