"""The `demo` command."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.output import AsJson, print_json, print_table
from laserlife.cli.progress import progress_bar

if TYPE_CHECKING:
    from laserlife.assessment.assess import Assessment
    from laserlife.rehearsal.demo import Demo


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write its files.")] = Path("laserlife-demo"),
    seed: Annotated[int, typer.Option(help="The same seed gives the same test.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Run a whole simulated life test, and compare its answer with the truth."""
    from laserlife.assessment.assess import assess_run
    from laserlife.rehearsal.demo import run_demo
    from laserlife.report.as_json import assessment_json
    from laserlife.report.build import report_of, write_report

    with progress_bar(shown=not as_json) as progress:
        finished = run_demo(out, seed, progress)
    assessment = assess_run(finished.db)
    page = out / "report.html"
    write_report(report_of(assessment), page)
    if as_json:
        about = {"devices": len(finished.plan.devices), "truth": asdict(finished.truth), "report": str(page)}
        print_json(assessment_json(assessment) | about)
    else:
        _print_beside_truth(assessment, finished)
        print(f"Report: {page.resolve()}")


def _print_beside_truth(assessment: "Assessment", finished: "Demo") -> None:
    from laserlife.analysis.estimate import figure
    from laserlife.assessment.verdict import verdict_of
    from laserlife.report.figures import conditions, figures_of

    plan = finished.plan
    print(
        f"{len(plan.devices)} simulated lasers, {plan.test.hours:,g} h, {assessment.records.status.sweeps} sweeps."
        f" {verdict_of(assessment).headline}"
    )
    if assessment.drift:
        print(f"{conditions(assessment.drift.life, assessment.temperature)}, from the database alone:")
    truth = asdict(finished.truth)
    rows = []
    for estimated in figures_of(assessment):
        if estimated.key in truth:
            rows.append([estimated.name, estimated.text(), f"{figure(truth[estimated.key])} {estimated.unit}"])
        elif estimated.key == "random_fit":
            rows.append([estimated.name, estimated.text(), ""])
    print_table(rows, ["", f"Estimate ({plan.analysis.confidence:.0%} bounds)", "Simulator's truth"])
