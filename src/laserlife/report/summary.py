"""A study in words and as JSON. The report and the terminal both print these."""

from dataclasses import asdict, astuple, dataclass
from typing import Any

from laserlife.analysis.acceleration import TEMPERATURE, describe
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.drift.shape import MARGIN
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.fit import LifeResult

LIFE_KEYS = ("ea_ev", "n", "sigma", "b1_h", "b10_h", "b50_h", "hazard_fit", "average_fit")


_LEAST_FIT = 0.001
"""Smaller rates are far out in a tail that no test has seen, so their digits mean nothing."""
_UNITS = {"ma": "mA", "mw": "mW", "v": "V", "ohm": "Ω", "a": "W/A"}
_LABELS = {
    "current_ma": "current",
    "density_ka_cm2": "current density",
    "ith_ma": "Threshold current",
    "slope_w_per_a": "Slope efficiency",
    "power_mw": "Power",
    "iop_ma": "Operating current",
    "supply_ma": "Supply current",
    "forward_v": "Forward voltage",
    "series_ohm": "Series resistance",
    "stress_mw": "optical power",
    "supply_v": "supply voltage",
}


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


def label(name: str, unit: bool = False) -> str:
    """For people. A name from a user's file stays as it is."""
    symbol = _UNITS.get(name.rpartition("_")[2]) if unit and name in _LABELS else None
    return _LABELS.get(name, name) + (f" ({symbol})" if symbol else "")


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


def plain(value: Any) -> Any:
    return None if value is None else asdict(value)


def life_json(life: LifeResult, temperature: str) -> dict[str, Any]:
    return {
        **{key: plain(getattr(life, key)) for key in LIFE_KEYS},
        "loglik": life.loglik,
        "dist": life.dist,
        "confidence": life.confidence,
        "use": life.use,
        "temperature": temperature,
        "at_h": life.at_h,
        "exponents": {name: plain(k) for name, k in life.exponents.items()},
        "fixed": list(life.fixed),
        "cells": [plain(cell) for cell in life.cells],
        "checks": [plain(check) for check in life.checks],
        "warnings": list(life.warnings),
    }


def drift_json(drift: DriftResult, temperature: str) -> dict[str, Any]:
    return life_json(drift.life, temperature) | {
        "devices": [plain(device) for device in drift.devices],
        "paths": [plain(path) for path in drift.paths],
        "reach": drift.reach,
        "runner_up": plain(drift.runner_up),
        "back_test": plain(drift.back_test),
        "warnings": list(drift.warnings),
    }
