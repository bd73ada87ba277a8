"""The probability plot, the Arrhenius plot and the Goldthwaite curve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from laserlife.analysis.acceleration import TEMPERATURE, ZERO_C_IN_K, describe
from laserlife.analysis.estimate import Estimate, Floats
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.fit import LifeResult
from laserlife.analysis.life.kaplan_meier import plotting_positions
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.model import AnyLaw, LifeModel, hazard_fit, life_h
from laserlife.report.plots.style import GREY, INK, colour, log_ticks, marker, panels

SHARES = np.array([0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
_MOST_CELLS = 10


def columns_of(estimates: Sequence[Estimate]) -> Floats:
    return np.array([(e.value, e.low, e.high) for e in estimates], dtype=float).T


def share_ticks(ax: Any, dist: Distribution) -> None:
    """Probability paper. Call after the data are drawn."""
    limits = ax.get_ylim()
    ax.set_yticks(dist.quantile(SHARES), [f"{100 * share:g} %" for share in SHARES])
    ax.set_ylim(limits)
    log_ticks(ax.xaxis)


def reaches_use(life: LifeResult) -> bool:
    return life.b10_h is not None and life.b10_h.value is not None


def _cells(life: LifeResult, labels: Sequence[str] | None) -> list[tuple[int, Any, str]]:
    groups = [(int(group.cell[0]), group) for group in life.sample.by_cell()[:_MOST_CELLS]]
    return [(k, group, labels[k] if labels else describe(group.mean_stress())) for k, group in groups]


def probability_plot(life: LifeResult, model: LifeModel, labels: Sequence[str] | None = None) -> Figure:
    drawing, (ax,) = panels(1, 4.2)
    z = model.dist.quantile(SHARES)
    for (k, group, label), cell in zip(_cells(life, labels), life.cells, strict=False):
        hours, share = plotting_positions(group)
        every = max(len(hours) // 200, 1)
        ax.plot(hours[::every], model.dist.quantile(share[::every]), marker(k), color=colour(k), label=label)
        if cell.b50_h is not None:
            mu, sigma = model.location(cell.stress)
            ax.plot(np.exp(mu + sigma * z), z, color=colour(k), lw=1)
    if reaches_use(life):
        value, low, high = columns_of([life_h(model, share, life.use) for share in SHARES])
        ax.plot(value, z, color=INK, lw=1.6, label=f"use: {describe(life.use)}")
        ax.fill_betweenx(z, low, high, color=GREY, alpha=0.25, lw=0, label=f"{life.confidence:.0%} bounds")
    ax.set(xscale="log", ylim=(z[0], z[-1]), xlabel="Hours", ylabel=f"Worn out, on {model.dist.name} paper")
    share_ticks(ax, model.dist)
    drawing.legend(loc="outside right upper")
    return drawing


def arrhenius_plot(
    life: LifeResult, model: LifeModel, temperature: str, labels: Sequence[str] | None = None
) -> Figure | None:
    """Lives are moved to one level of the other stresses, so that one line should pass through all cells."""
    if life.ea_ev is None:
        return None
    drawing, (ax,) = panels(1, 4.0)
    cells, law = _cells(life, labels), life.law()
    common = life.sample.mean_stress() | (life.use if reaches_use(life) else {})
    others = {name: level for name, level in common.items() if name != TEMPERATURE and name in law}

    def inverse(temp_c: Any) -> Any:
        return 1000 / (np.asarray(temp_c) + ZERO_C_IN_K)

    for k, group, label in cells:
        own = group.mean_stress()
        moved = np.exp(model.location(own | others)[0] - model.location(own)[0])
        x, failed = inverse(group.stress[TEMPERATURE]), group.failed
        ax.plot(
            x[failed][:200], moved * group.upper_h[failed][:200], marker(k), color=colour(k), alpha=0.8, label=label
        )
        ax.plot(
            x[~failed][:200], moved * group.lower_h[~failed][:200], marker(k), color=colour(k), mfc="none", alpha=0.6
        )
    if not life.sample.failed.all():
        ax.plot([], [], "o", color=GREY, mfc="none", label="open: lived at least this long")
    temps_c = [*life.sample.stress[TEMPERATURE], common[TEMPERATURE]]
    grid_c = np.linspace(min(temps_c) - 4, max(temps_c) + 4, 12)
    value, low, high = columns_of([life_h(model, 0.5, common | {TEMPERATURE: t}) for t in grid_c])
    ax.plot(inverse(grid_c), value, color=INK, label=f"median, Ea = {life.ea_ev.value:.2f} eV")
    ax.fill_between(inverse(grid_c), low, high, color=GREY, alpha=0.25, lw=0, label=f"{life.confidence:.0%} bounds")
    if reaches_use(life):
        ax.axvline(inverse(life.use[TEMPERATURE]), color=INK, ls=":", label="use")
    step = 10 * max(1, round(np.ptp(grid_c) / 90)) if np.ptp(grid_c) > 25 else 5
    ticks_c = np.arange(np.ceil(grid_c[0] / step), grid_c[-1] / step) * step
    ax.set_xticks(inverse(ticks_c), [f"{t:g}" for t in ticks_c])
    ax.set(
        yscale="log",
        xlim=inverse(grid_c[[0, -1]]),
        xlabel=f"{temperature.capitalize()} temperature (°C, on a scale of 1/T)",
    )
    ax.set_ylabel("Life in hours" + (f" at {describe(others)}" if others else ""))
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing


def goldthwaite_plot(law: AnyLaw, stress: Stress, at_h: float, random_fit: float | None = None) -> Figure:
    drawing, (ax,) = panels(1, 3.8)
    mu, sigma = law.best().mu(stress), law.best().sigma
    earliest_h, latest_h = np.exp(mu + sigma * law.dist.quantile(np.array([1e-7, 0.99])))
    hours = np.geomspace(min(max(earliest_h, at_h / 1e4), at_h / 2), max(latest_h, 2 * at_h), 50)
    value, low, high = columns_of([hazard_fit(law, h, stress) for h in hours])
    floor = min(np.nanmax(value) / 1e5, (random_fit or np.inf) / 10)
    ax.plot(hours, np.maximum(value, floor / 1e3), color=colour(0), lw=1.6, label="wear-out hazard")
    ax.fill_between(
        hours,
        np.maximum(low, floor / 1e3),
        high,
        color=colour(0),
        alpha=0.18,
        lw=0,
        label=f"{law.confidence:.0%} bounds" if isinstance(law, LifeModel) else "",
    )
    if random_fit is not None:
        ax.axhline(random_fit, color=colour(3), ls="--", label="random failures, upper bound")
    ax.axvline(at_h, color=INK, ls=":", label="end of service life")
    ax.set(xscale="log", yscale="log", xlim=hours[[0, -1]], ylim=(floor, 5 * max(np.nanmax(value), random_fit or 0)))
    ax.set(xlabel=f"Hours at {describe(stress)}" if stress else "Hours", ylabel="Hazard (FIT)")
    log_ticks(ax.xaxis)
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing
