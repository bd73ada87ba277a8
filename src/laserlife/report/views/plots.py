"""The picture of each kind of result. Where the report or a command's --plot has one, it is the same."""

import io
from functools import partial, singledispatch

from matplotlib.figure import Figure

from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import figure
from laserlife.analysis.li import SweepResult
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.studies.cycling import Cycling
from laserlife.analysis.studies.fleet import Spares
from laserlife.analysis.studies.link import LinkBudget
from laserlife.analysis.studies.mission import MissionResult
from laserlife.analysis.studies.montecarlo import MonteCarlo
from laserlife.analysis.studies.wearout import WearOut
from laserlife.assessment.devices import lead_quantity
from laserlife.assessment.run_result import RunResult
from laserlife.errors import InputError
from laserlife.report.batch_page import shown_quantities
from laserlife.report.figures import hazard_text
from laserlife.report.plots.batch import batch_plot
from laserlife.report.plots.cells import cell_plot
from laserlife.report.plots.drift import drift_and_claims_plot
from laserlife.report.plots.life import goldthwaite_plot, modes_plot, probability_plot
from laserlife.report.plots.link import link_plot
from laserlife.report.plots.profile import profile_plot
from laserlife.report.plots.spares import spares_plot
from laserlife.report.plots.studies import cycling_plot, monte_carlo_plot
from laserlife.report.plots.style import styled
from laserlife.report.plots.sweeps import sweep_plot


def plot_of(result: object) -> Figure:
    with styled():
        drawing = _draw(result)
        drawing.draw_without_rendering()  # ticks take their style when they are first drawn
    # A notebook shows a bare Figure only after pyplot has been used.
    drawing._repr_png_ = partial(_png, drawing)  # type: ignore[attr-defined]
    return drawing


def _png(drawing: Figure) -> bytes:
    buffer = io.BytesIO()
    with styled():
        drawing.savefig(buffer, format="png")
    return buffer.getvalue()


@singledispatch
def _draw(result: object) -> Figure:
    raise TypeError(f"No plot is registered for {type(result).__name__}.")


_draw.register(MonteCarlo, monte_carlo_plot)
_draw.register(Cycling, cycling_plot)
_draw.register(LinkBudget, link_plot)
_draw.register(MissionResult, profile_plot)


@_draw.register
def _wear_out(result: WearOut) -> Figure:
    if result._curve is None:
        raise InputError("This copy of a result has no law. Plot the one that wear_out returned.")
    if not result.median_h.value:
        raise InputError("The law gives no life at this stress, so there is no hazard to plot. Try a tested stress.")
    law, stress, at_h = result._curve
    drawing = goldthwaite_plot(law, stress, at_h)
    title = f"The hazard after {at_h:,.10g} h is {hazard_text(result.hazard_fit)}"
    if result.peak_fit and result.peak_fit.value and result.peak_at_h and result.peak_at_h.value:
        title += f"\nIts fitted peak is {figure(result.peak_fit.value)} FIT, after {figure(result.peak_at_h.value)} h"
    drawing.axes[0].set_title(title)
    return drawing


@_draw.register
def _spares(result: Spares) -> Figure:
    if result._sized_by is None:
        raise InputError("This copy of a result has no distribution of failures. Plot the one that spares returned.")
    stock_at, confidence = result._sized_by
    return spares_plot(result.expected, stock_at, confidence)


@_draw.register
def _sweep(result: SweepResult) -> Figure:
    if result._points is None:
        raise InputError("This copy of a result has no points. Plot the one that analyse_sweep returned.")
    current_ma, power_mw = result._points
    return sweep_plot(current_ma, power_mw, "mW", result, "L-I sweep")


@_draw.register
def _life(result: LifeResult) -> Figure:
    modes = {mode.mode: mode.life for mode in result.modes}
    if any(life.model for life in modes.values()):
        return modes_plot(modes)
    if result.model is None or modes:
        raise InputError("No distribution could be fitted, so there is none to plot. The result's warnings say why.")
    return probability_plot(result, result.model)


@_draw.register
def _drift(result: DriftResult) -> Figure:
    return drift_and_claims_plot(result, target_b10_h=None)


@_draw.register
def _run(result: RunResult) -> Figure:
    assessment = result.assessment
    plan = assessment.records.plan
    drawing: Figure | None
    if result.drift:
        drawing = drift_and_claims_plot(result.drift, plan.use.target_b10_h if plan.use else None)
    elif batch := assessment.screening.batch:
        drawing = batch_plot(batch, shown_quantities(plan, batch), plan.screens)
    else:
        drawing = cell_plot(assessment, lead_quantity(assessment), bands={})
    if drawing is None:
        raise InputError("There is nothing to plot until a device has been read after its stress.")
    if result.simulated:
        drawing.suptitle("Simulated data")
    return drawing
