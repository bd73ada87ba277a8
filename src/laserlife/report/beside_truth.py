"""A rehearsal's estimates and counted hours, beside the simulator's own record."""

from dataclasses import dataclass

from laserlife.analysis.estimate import figure
from laserlife.assessment.assess import Assessment
from laserlife.report.figures import figures_of
from laserlife.runs.truth import DeviceTruth, Truth


@dataclass(frozen=True)
class FigureRow:
    name: str
    estimate: str
    truth: str
    note: str


@dataclass(frozen=True)
class BesideTruth:
    figures: list[FigureRow]
    devices: tuple[DeviceTruth, ...]
    counted_h: dict[str, float]
    """By serial: the stress hours that the bench counted."""


def beside_truth(assessment: Assessment) -> BesideTruth | None:
    """None unless the run is a rehearsal that has ended."""
    records = assessment.records
    truth = records.truth
    if truth is None:
        return None
    counted_h = {serial: device.stress_h for serial, device in records.devices.items()}
    return BesideTruth(_figure_rows(assessment, truth), truth.devices, counted_h)


def _figure_rows(assessment: Assessment, truth: Truth) -> list[FigureRow]:
    estimates = dict.fromkeys(("ea_ev", "n", "b10_h"), "not estimated")
    for reported in figures_of(assessment):
        if reported.key == "b10_h":
            estimates[reported.key] = reported.text()
        elif reported.key in estimates:  # its note says whether it was fitted or stated
            estimates[reported.key] = ", ".join(filter(None, [reported.text(), reported.note]))
    ea_note = ""
    if assessment.temperature != "junction":
        ea_note = "The truth is for the junction's temperature, and the estimate for the oven's."
    n_note = ""
    if assessment.records.plan.drive != "current_ma":
        n_note = "The truth is for the laser's current, which is not what this plan holds constant."
    true_b10 = "not known" if truth.b10_h is None else f"{figure(truth.b10_h)} h"
    b10_note = truth.why_no_b10 or "At the plan's use conditions, by its criteria."
    return [
        FigureRow("Activation energy Ea", estimates["ea_ev"], truth=f"{truth.ea_ev:g} eV", note=ea_note),
        FigureRow("Exponent n", estimates["n"], truth=f"{truth.n:g}", note=n_note),
        FigureRow("B10 life", estimates["b10_h"], truth=true_b10, note=b10_note),
    ]
