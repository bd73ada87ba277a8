"""Plots of the qualification studies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.analysis.studies.accel import SwiftTest, regime_factor
from laserlife.analysis.studies.cycling import Cycling
from laserlife.analysis.studies.drift_unit import unit_words
from laserlife.analysis.studies.mission import run_mission
from laserlife.analysis.studies.montecarlo import MonteCarlo
from laserlife.assessment.studies.mission import MissionCase
from laserlife.report.plots.life import SHARES, share_ticks
from laserlife.report.plots.style import BLUE, GREY, INK, RED, colour, columns_of, log_ticks, marker, panels

_BIAS_FACTORS = np.linspace(0.5, 1.5, num=21)
_OWN_BIAS = len(_BIAS_FACTORS) // 2
_LEAST_FIT = 1e-30
_LONGEST_H = 1e30
"""These two stand for zero and for infinity, which a logarithmic axis has no place for."""
_PAIRS_DRAWN = 800


def mission_plot(cases: Sequence[MissionCase]) -> Figure:
    """The hazard at each mission's end against bias."""
    drawing, (ax,) = panels(1, height=4.0)
    for number, case in enumerate(cases):
        currents_ma = case.bias.current_ma * _BIAS_FACTORS
        biases = [replace(case.bias, current_ma=current_ma) for current_ma in currents_ma]
        results = [run_mission(case.law, bias, case.mission.as_profile()) for bias in biases]
        value, low, high = columns_of([result.hazard_fit for result in results])
        value = np.maximum(value, _LEAST_FIT)
        ax.plot(currents_ma, value, color=colour(number), marker=marker(number), markevery=[_OWN_BIAS], label=case.name)
        ax.fill_between(currents_ma, np.maximum(low, _LEAST_FIT), high, color=colour(number), alpha=0.18, lw=0)
        if target_fit := case.mission.target_fit:
            ax.axhline(target_fit, color=INK, ls="--", lw=0.8, label="target" if number == 0 else "")
    middle_fit = cases[0].mission.target_fit or 10.0
    ax.set(yscale="log", ylim=(middle_fit / 1e4, middle_fit * 1e5), xlabel="Bias (mA); the marker is the device's own")
    ax.set_ylabel("Wear-out hazard at the mission's end (FIT)")
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing


def swift_plot(test: SwiftTest, ea_ev: float, use: Mapping[str, float]) -> Figure:
    """The acceleration factor against stress current, at the swift test's temperature."""
    stress = test.swift.stress
    swift_ma = stress["current_ma"]
    top_ma = test.regimes[-1].to_ma
    currents_ma = np.linspace(min(use["current_ma"], top_ma), top_ma, num=300)
    factors = [regime_factor(ea_ev, test.regimes, stress | {"current_ma": level}, use) for level in currents_ma]

    drawing, (ax,) = panels(1, height=3.8)
    ax.plot(currents_ma, [factor.chained for factor in factors], color=BLUE, label="chained regimes")
    ax.plot(currents_ma, [factor.top for factor in factors], color=RED, ls="--", label="top exponent throughout")
    ax.plot(swift_ma, getattr(test.swift, test.exponent), "o", color=INK, label="swift test")
    if swift_ma < top_ma:
        ax.axvspan(swift_ma, top_ma, color=GREY, alpha=0.2, lw=0, label="overstress")
    ax.set(yscale="log", xlabel=f"Stress current (mA) at {stress['temp_c']:g} °C", ylabel="Acceleration factor")
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing


def monte_carlo_plot(found: MonteCarlo) -> Figure:
    """On the left the pairs of ln a and m, and on the right the lifetimes that they give."""
    drawing, (left, right) = panels(2, height=3.8)
    _draw_pairs(left, found)
    _draw_lifetimes(right, found)
    return drawing


def _draw_pairs(ax: Any, found: MonteCarlo) -> None:
    pairs = found.pairs
    along, across = np.random.default_rng(0).standard_normal((2, _PAIRS_DRAWN))
    ln_a = pairs.ln_a + pairs.ln_a_sd * along
    m = pairs.slope * ln_a + pairs.intercept + pairs.scatter * across
    ax.plot(ln_a, m, ".", ms=2, color=GREY, label="drawn")
    if len(found.devices):
        device_ln_a, device_m = found.devices.T
        ax.plot(device_ln_a, device_m, "o", color=BLUE, label="devices")
    ax.set(xlabel=f"ln a, for drift {unit_words(found.drift_unit)}", ylabel="m", title="Pairs")
    ax.legend()


def _draw_lifetimes(ax: Any, found: MonteCarlo) -> None:
    lognormal = DISTRIBUTIONS["lognormal"]
    shares = SHARES[(0.99 if len(found.devices) else 0.75) >= SHARES]
    z = lognormal.quantile(shares)
    ax.plot(np.quantile(np.minimum(found.lives_h, _LONGEST_H), shares), z, color=GREY, lw=3, label="drawn")
    if count := len(found.devices):
        ranks = (np.arange(count) + 0.5) / count
        lives_h = np.minimum(found.device_lives_h(), _LONGEST_H)
        ax.plot(lives_h, lognormal.quantile(ranks), "o", color=BLUE, label="devices, by their own curves")
    median_h = found.figures["tail_median_h"].value
    sigma = found.figures["tail_sigma"].value
    if median_h and sigma:
        ax.plot(median_h * np.exp(sigma * z), z, color=RED, ls="--", label="lognormal through the lowest 10 %")
    ax.set(xscale="log", xlabel="Hours", title="Lifetimes, on lognormal paper")
    share_ticks(ax, lognormal)
    ax.legend()


def cycling_plot(found: Cycling) -> Figure:
    """The cycles to failure on test and in use, on Weibull paper."""
    drawing, (ax,) = panels(1, height=3.8)
    weibull = DISTRIBUTIONS["weibull"]
    z = weibull.quantile(SHARES)
    ax.plot(np.quantile(found.test_cycles, SHARES), z, "s", color=RED, label="test, from the heights")
    if found.measured:
        ax.plot([found.measured.cycles(share) for share in SHARES], z, color=RED, ls="--", label="test, as measured")
    ax.plot(np.quantile(found.use_cycles, SHARES), z, "o", color=BLUE, label="use, from the heights")
    if found.shape and (scale := found.figures["scale_cycles"].value):
        by_heights = found.from_heights is not None and found.from_heights.shape == found.shape
        label = "use, fitted Weibull" if by_heights else "use, with the test's scatter"
        ax.plot(scale * np.exp(z / found.shape), z, color=BLUE, label=label)
    ax.set(xscale="log", xlabel="Cycles", ylabel="Failed, on Weibull paper")
    share_ticks(ax, weibull)
    drawing.legend(loc="outside right upper")
    return drawing
