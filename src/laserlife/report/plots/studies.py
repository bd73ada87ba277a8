"""Plots of the qualification studies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.analysis.life.model import AnyLaw
from laserlife.analysis.studies.accel import SwiftTest, regime_factor
from laserlife.analysis.studies.cycling import Cycling
from laserlife.analysis.studies.mission import Bias, Profile, run_mission
from laserlife.analysis.studies.montecarlo import MonteCarlo
from laserlife.report.plots.life import SHARES, columns_of, share_ticks
from laserlife.report.plots.style import GREY, INK, colour, log_ticks, marker, panels


def mission_plot(missions: Sequence[tuple[str, AnyLaw, Bias, Profile, float | None]]) -> Figure:
    """Each is a name, a law, a bias, a profile and a target."""
    drawing, (ax,) = panels(1, 4.0)
    for k, (name, law, bias, profile, target_fit) in enumerate(missions):
        currents_ma = bias.current_ma * np.linspace(0.5, 1.5, 21)
        value, low, high = columns_of(
            [run_mission(law, replace(bias, current_ma=x), profile).hazard_fit for x in currents_ma]
        )
        ax.plot(currents_ma, np.maximum(value, 1e-30), color=colour(k), marker=marker(k), markevery=[10], label=name)
        ax.fill_between(currents_ma, np.maximum(low, 1e-30), high, color=colour(k), alpha=0.18, lw=0)
        if target_fit:
            ax.axhline(target_fit, color=INK, ls="--", lw=0.8, label="target" * (k == 0))
    middle = missions[0][4] or 10.0
    ax.set(yscale="log", ylim=(middle / 1e4, middle * 1e5), xlabel="Bias (mA); the marker is the device's own")
    ax.set_ylabel("Wear-out hazard at the mission's end (FIT)")
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing


def swift_plot(test: SwiftTest, ea_ev: float, use: Mapping[str, float]) -> Figure:
    drawing, (ax,) = panels(1, 3.8)
    hottest, top_ma = test.swift.stress, test.regimes[-1].to_ma
    currents_ma = np.linspace(min(use["current_ma"], top_ma), top_ma, 300)
    factors = [regime_factor(ea_ev, test.regimes, hottest | {"current_ma": x}, use) for x in currents_ma]
    ax.plot(currents_ma, [x.chained for x in factors], color=colour(0), label="chained regimes")
    ax.plot(currents_ma, [x.top for x in factors], color=colour(3), ls="--", label="top exponent throughout")
    ax.plot(hottest["current_ma"], getattr(test.swift, test.exponent), "o", color=INK, label="swift test")
    if hottest["current_ma"] < top_ma:
        ax.axvspan(hottest["current_ma"], top_ma, color=GREY, alpha=0.2, lw=0, label="overstress")
    ax.set(yscale="log", xlabel=f"Stress current (mA) at {hottest['temp_c']:g} °C", ylabel="Acceleration factor")
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing


def monte_carlo_plot(found: MonteCarlo) -> Figure:
    drawing, (left, right) = panels(2, 3.8)
    pairs, normals = found.pairs, np.random.default_rng(0).standard_normal((2, 800))
    ln_a = pairs.ln_a + pairs.ln_a_sd * normals[0]
    left.plot(
        ln_a, pairs.slope * ln_a + pairs.intercept + pairs.scatter * normals[1], ".", ms=2, color=GREY, label="drawn"
    )
    if len(found.devices):
        left.plot(*found.devices.T, "o", color=colour(0), label="devices")
    left.set(xlabel="ln a", ylabel="m", title="Pairs")
    lognormal, lives_h = DISTRIBUTIONS["lognormal"], np.quantile(np.minimum(found.lives_h, 1e30), SHARES[:-2])
    z, median_h, sigma = (
        lognormal.quantile(SHARES[:-2]),
        found.figures["tail_median_h"].value,
        found.figures["tail_sigma"].value,
    )
    right.plot(lives_h, z, "o-", color=colour(0), label="drawn")
    if median_h and sigma:
        right.plot(median_h * np.exp(sigma * z), z, color=colour(3), ls="--", label="lognormal through the lowest 10 %")
    right.set(xscale="log", xlabel="Hours", title="Lifetimes, on lognormal paper")
    share_ticks(right, lognormal)
    left.legend()
    right.legend()
    return drawing


def cycling_plot(found: Cycling) -> Figure:
    drawing, (ax,) = panels(1, 3.8)
    weibull = DISTRIBUTIONS["weibull"]
    z = weibull.quantile(SHARES)
    ax.plot(np.quantile(found.test_cycles, SHARES), z, "s", color=colour(3), label="test, from the heights")
    if found.measured:
        ax.plot([found.measured.cycles(x) for x in SHARES], z, color=colour(3), ls="--", label="test, as measured")
    ax.plot(np.quantile(found.use_cycles, SHARES), z, "o", color=colour(0), label="use, from the heights")
    if found.shape and (scale := found.figures["scale_cycles"].value):
        ax.plot(scale * np.exp(z / found.shape), z, color=colour(0), label="use, fitted Weibull")
    ax.set(xscale="log", xlabel="Cycles", ylabel="Failed, on Weibull paper")
    share_ticks(ax, weibull)
    drawing.legend(loc="outside right upper")
    return drawing
