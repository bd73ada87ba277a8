"""An assessment in words and as JSON. The report and the terminal both print these."""

from dataclasses import astuple, dataclass

from laserlife.analysis.acceleration import TEMPERATURE, describe
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.drift.shape import MARGIN
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.fit import LifeResult
from laserlife.assessment.assess import Assessment
from laserlife.quantities import label

_LEAST_FIT = 0.001
"""Smaller rates are far out in a tail that no test has seen, so their digits mean nothing."""


@dataclass(frozen=True)
class Figure:
    key: str
    name: str
    estimate: Estimate | None
    unit: str = ""
    note: str = ""

    def text(self) -> str:
        if self.estimate is None:
            return "cannot be estimated"
        value, low, high = astuple(self.estimate)
        if self.unit != "FIT" or not 0 < (low or value or 1) < _LEAST_FIT:
            return self.estimate.text(self.unit)
        if high is not None and high < _LEAST_FIT:
            return f"under {_LEAST_FIT} FIT"
        value, low, high = (
            "no bound" if x is None else figure(x) if x >= _LEAST_FIT else f"under {_LEAST_FIT}"
            for x in (value, low, high)
        )
        return f"{value} FIT ({low} to {high})"


def life_figures(life: LifeResult) -> list[Figure]:
    at = f"{life.at_h:,.10g} h"
    figures = []
    for name in life.sample.stress:
        note = "stated" if name in life.fixed else "fitted" if name in life.law() else ""
        if name == TEMPERATURE:
            figures.append(Figure("ea_ev", "Activation energy Ea", life.ea_ev, "eV", note))
        elif name in life.law() or not (life.b10_h and life.b10_h.value):  # or else the use is at the tested level
            figures.append(Figure("n", f"Exponent n of {label(name)}", life.exponents.get(name), "", note))
    shape = (
        f"Weibull shape {figure(1 / life.sigma.value)}"
        if life.dist == "weibull" and life.sigma and life.sigma.value
        else life.dist
    )
    return [
        *figures,
        Figure("sigma", "σ of ln(life)", life.sigma, "", shape),
        Figure("b1_h", "B1 life", life.b1_h, "h", "1 % worn out"),
        Figure("b10_h", "B10 life", life.b10_h, "h", "10 % worn out"),
        Figure("b50_h", "B50 life", life.b50_h, "h", "the median"),
        Figure("hazard_fit", "Wear-out hazard", life.hazard_fit, "FIT", f"at {at}"),
        Figure("average_fit", "Wear-out average", life.average_fit, "FIT", f"over {at}"),
    ]


def conditions(life: LifeResult, temperature: str) -> str:
    kind = f" ({temperature} temperature)" if TEMPERATURE in life.sample.stress else ""
    known = len(life.use) == len(life.sample.stress)
    return f"At {describe(life.use)}{kind}" if known else f"No use conditions{kind}"


def drift_sentences(drift: DriftResult) -> list[str]:
    sentences = []
    for fit in drift.paths:
        if fit.path is not None:
            exponent = f", exponent {fit.exponent.text()}" if fit.exponent else ""
            scatter = f", differing between devices by {fit.exponent_scatter:.2g}" if fit.exponent_scatter else ""
            warmed = (
                f" Readings are corrected by {100 * fit.per_k:+.2g} % a kelvin." if fit.per_k and fit.relative else ""
            )
            sentences.append(f"Criterion: {fit.criterion}. Path: {fit.path}{exponent}{scatter}.{warmed}")
    if drift.reach is not None:
        sentences.append(f"The typical lifetime is {figure(drift.reach, 2)} times the hours on test.")
    if (rival := drift.runner_up) and rival.b10_h:
        fits = "clearly worse" if rival.worse_by > MARGIN else "better" if rival.worse_by < -MARGIN else "about as well"
        sentences.append(f"The runner-up path, {rival.path}, fits {fits} and would give B10 = {rival.b10_h.text('h')}.")
    if test := drift.back_test:
        then = f", and B10 was {test.b10_h.text('h')}" if test.b10_h else ""
        sentences.append(
            f"Back-test: forecasts from {figure(test.from_h)} h held {test.held} of {test.devices} last readings{then}."
        )
    return sentences


def figures_of(assessment: Assessment) -> list[Figure]:
    figures, plan = life_figures(assessment.drift.life) if assessment.drift else [], assessment.records.plan
    if (rate := assessment.random) and (law := plan.random):
        note = (
            f"{rate.failures} in {figure(rate.device_hours)} device-hours at use, by a stated Ea of"
            f" {law.ea_ev:g} eV and n of {law.n:g}; each bound one-sided at {rate.confidence:.0%}"
        )
        figures.append(Figure("random_fit", "Random failures", rate.fit, "FIT", note))
    else:
        for rate in assessment.random_by_cell.values():
            note = (
                f"{rate.failures} in {figure(rate.device_hours)} device-hours; each bound one-sided at"
                f" {rate.confidence:.0%}"
            )
            figures.append(Figure("", f"Random failures at {describe(rate.stress)}", rate.fit, "FIT", note))
    if assessment.total_fit and plan.use:
        figures.append(
            Figure(
                "total_fit",
                "Wear-out and random",
                assessment.total_fit,
                "FIT",
                f"average over {plan.use.service_h:,.10g} h",
            )
        )
    if assessment.lot_yield:
        passed = sum(reason is None for reason in assessment.screened.values())
        figures.append(
            Figure(
                "yield",
                "Yield",
                assessment.lot_yield.times(100),
                "%",
                f"{passed} of {len(assessment.screened)} pass the plan's screens",
            )
        )
    return figures
