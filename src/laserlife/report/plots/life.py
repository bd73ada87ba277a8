"""The probability plot, the Arrhenius plot and the Goldthwaite curve."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from laserlife.analysis.acceleration import TEMPERATURE, ZERO_C_IN_K, describe
from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.kaplan_meier import plotting_positions
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.model import AnyLaw, LifeModel, hazard_fit, life_h
from laserlife.analysis.life.results import CellLife, LifeResult
from laserlife.analysis.life.sample import DEVICE, Sample
from laserlife.report.plots.style import BLUE, GREY, INK, RED, colour, columns_of, log_ticks, marker, panels
from laserlife.report.plots.thinning import MOST_CELLS, MOST_PANELS, mention_cells_left_out, thinned

SHARES = np.array([0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
"""The failed shares that are marked on probability paper."""
_MOST_LIVES = 200
"""Of one cell."""


@dataclass(frozen=True)
class _Cell:
    sample: Sample
    fitted: CellLife
    label: str
    colour: str
    marker: str


def _cells(life: LifeResult, labels: Sequence[str] | None) -> list[_Cell]:
    cells = []
    for place, index in enumerate(thinned(len(life.cells), MOST_CELLS)):
        sample = life.sample.by_cell()[index]
        number = int(sample.cell[0])
        label = labels[number] if labels else describe(sample.mean_stress())
        shade = number if len(life.cells) <= MOST_CELLS else place
        cells.append(_Cell(sample, life.cells[index], label=label, colour=colour(shade), marker=marker(shade)))
    return cells


def share_ticks(ax: Any, dist: Distribution) -> None:
    """Label the axes as probability paper. Call it after the data are drawn."""
    limits = ax.get_ylim()
    ax.set_yticks(dist.quantile(SHARES), [f"{100 * share:g} %" for share in SHARES])
    ax.set_ylim(limits)
    log_ticks(ax.xaxis)


def reaches_use(life: LifeResult) -> bool:
    """Whether the model gives a life at use conditions, and not merely a bound."""
    return life.b10_h is not None and life.b10_h.value is not None


def probability_plot(life: LifeResult, model: LifeModel, labels: Sequence[str] | None = None) -> Figure:
    """Each cell's Kaplan-Meier points and fitted line, and the line at use conditions with its bounds."""
    drawing, (ax,) = panels(1, height=4.2)
    _draw_probability(ax, life, model, labels)
    drawing.legend(loc="outside right upper")
    return drawing


def modes_plot(modes: Mapping[str, LifeResult]) -> Figure:
    """A probability plot for each of the modes that has a model, with the other failures as survivors."""
    fitted = [(name, life, life.model) for name, life in modes.items() if life.model][:MOST_PANELS]
    drawing, axes = panels(len(fitted), height=4.2)
    for ax, (name, life, model) in zip(axes, fitted, strict=True):
        _draw_probability(ax, life, model, labels=None)
        ax.set_title(f"Mode {name[:40]}")
    drawing.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return drawing


def _draw_probability(ax: Any, life: LifeResult, model: LifeModel, labels: Sequence[str] | None) -> None:
    z = model.dist.quantile(SHARES)
    for cell in _cells(life, labels):
        hours, share = plotting_positions(cell.sample)
        every = max(len(hours) // _MOST_LIVES, 1)
        ax.plot(hours[::every], model.dist.quantile(share[::every]), cell.marker, color=cell.colour, label=cell.label)
        if cell.fitted.b50_h is not None:
            mu, sigma = model.location(cell.fitted.stress)
            ax.plot(np.exp(mu + sigma * z), z, color=cell.colour, lw=1)
    if reaches_use(life):
        value, low, high = columns_of([life_h(model, share, life.use) for share in SHARES])
        ax.plot(value, z, color=INK, lw=1.6, label=f"use: {describe(life.use)}")
        ax.fill_betweenx(z, low, high, color=GREY, alpha=0.25, lw=0, label=f"{life.confidence:.0%} bounds")
    mention_cells_left_out(ax, len(life.cells))
    ax.set(xscale="log", ylim=(z[0], z[-1]), xlabel="Hours", ylabel=f"Worn out, on {model.dist.name} paper")
    share_ticks(ax, model.dist)


def arrhenius_plot(
    life: LifeResult,
    model: LifeModel,
    temperature: str,
    labels: Sequence[str] | None = None,
    dead: Collection[str] = (),
) -> Figure | None:
    """Life against 1/T, or None without an activation energy.

    Lives are moved to one level of the other stresses, so that one line should pass through all cells.
    `dead` names the devices that failed suddenly.
    """
    if life.ea_ev is None:
        return None
    common = life.sample.mean_stress()
    if reaches_use(life):
        common |= life.use
    others = {name: level for name, level in common.items() if name != TEMPERATURE and name in life.law()}

    drawing, (ax,) = panels(1, height=4.0)
    for cell in _cells(life, labels):
        _draw_lives(ax, cell, model, moved_to=others, dead=dead)
    died = _died_unworn(life.sample, dead)
    if not (life.sample.failed | died).all():
        ax.plot([], [], "o", color=GREY, mfc="none", label="open: not worn out by then")
    if died.any():
        ax.plot([], [], "x", color=GREY, label="died suddenly, before wearing out")

    temps_c = [*life.sample.stress[TEMPERATURE], common[TEMPERATURE]]
    grid_c = np.linspace(min(temps_c) - 4, max(temps_c) + 4, num=12)
    value, low, high = columns_of([life_h(model, 0.5, common | {TEMPERATURE: temp_c}) for temp_c in grid_c])
    ax.plot(_inverse(grid_c), value, color=INK, label=f"median, Ea = {life.ea_ev.value:.2f} eV")
    ax.fill_between(_inverse(grid_c), low, high, color=GREY, alpha=0.25, lw=0, label=f"{life.confidence:.0%} bounds")
    if reaches_use(life):
        ax.axvline(_inverse(life.use[TEMPERATURE]), color=INK, ls=":", label="use")

    _celsius_ticks(ax, grid_c)
    mention_cells_left_out(ax, len(life.cells))
    ax.set(yscale="log", xlim=_inverse(grid_c[[0, -1]]))
    ax.set_xlabel(f"{temperature.capitalize()} temperature (°C, on a scale of 1/T)")
    ax.set_ylabel(f"Life in hours at {describe(others)}" if others else "Life in hours")
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing


def _inverse(temp_c: ArrayLike) -> Floats:
    """1000/T, with T in kelvin."""
    return 1000 / (np.asarray(temp_c) + ZERO_C_IN_K)


def _died_unworn(sample: Sample, dead: Collection[str]) -> Flags:
    """The rows that the wear-out fit takes as survivors, although they are dead."""
    if not dead:
        return np.zeros_like(sample.failed)
    return np.isin(sample.labels[DEVICE], list(dead)) & ~sample.failed


def _draw_lives(ax: Any, cell: _Cell, model: LifeModel, moved_to: Mapping[str, float], dead: Collection[str]) -> None:
    """Failures have filled markers, survivors open ones, and sudden deaths crosses."""
    sample = cell.sample
    own = sample.mean_stress()
    own_mu, _ = model.location(own)
    moved_mu, _ = model.location({**own, **moved_to})
    longer = np.exp(moved_mu - own_mu)
    x = _inverse(sample.stress[TEMPERATURE])
    failures = np.flatnonzero(sample.failed)[:_MOST_LIVES]
    died = _died_unworn(sample, dead)
    survivors = np.flatnonzero(~sample.failed & ~died)[:_MOST_LIVES]
    ax.plot(x[failures], longer * sample.upper_h[failures], cell.marker, color=cell.colour, alpha=0.8, label=cell.label)
    ax.plot(x[survivors], longer * sample.lower_h[survivors], cell.marker, color=cell.colour, mfc="none", alpha=0.6)
    ax.plot(x[died], longer * sample.lower_h[died], "x", color=cell.colour, ms=6)


def _celsius_ticks(ax: Any, grid_c: Floats) -> None:
    span_k = np.ptp(grid_c)
    step_k = 10 * max(1, round(span_k / 90)) if span_k > 25 else 5
    ticks_c = np.arange(np.ceil(grid_c[0] / step_k), grid_c[-1] / step_k) * step_k
    ax.set_xticks(_inverse(ticks_c), [f"{tick_c:g}" for tick_c in ticks_c])


def goldthwaite_plot(law: AnyLaw, stress: Stress, at_h: float, random_fit: float | None = None) -> Figure:
    """The wear-out hazard against time at one stress, with the end of service at `at_h` and any random rate."""
    hours = _hours_of_wear_out(law, stress, at_h)
    value, low, high = columns_of([hazard_fit(law, time_h, stress) for time_h in hours])
    bottom_fit = min(np.nanmax(value) / 1e5, (random_fit or np.inf) / 10)
    top_fit = 5 * max(np.nanmax(value), random_fit or 0)
    out_of_sight = bottom_fit / 1e3  # a logarithmic axis has no place for zero
    bounds_label = f"{law.confidence:.0%} bounds" if isinstance(law, LifeModel) else ""

    drawing, (ax,) = panels(1, height=3.8)
    ax.plot(hours, np.maximum(value, out_of_sight), color=BLUE, lw=1.6, label="wear-out hazard")
    ax.fill_between(hours, np.maximum(low, out_of_sight), high, color=BLUE, alpha=0.18, lw=0, label=bounds_label)
    if random_fit is not None:
        ax.axhline(random_fit, color=RED, ls="--", label="random failures, upper bound")
    ax.axvline(at_h, color=INK, ls=":", label="end of service life")
    ax.set(xscale="log", yscale="log", xlim=hours[[0, -1]], ylim=(bottom_fit, top_fit))
    ax.set(xlabel=f"Hours at {describe(stress)}" if stress else "Hours", ylabel="Hazard (FIT)")
    log_ticks(ax.xaxis)
    log_ticks(ax.yaxis)
    drawing.legend(loc="outside right upper")
    return drawing


def _hours_of_wear_out(law: AnyLaw, stress: Stress, at_h: float) -> Floats:
    """Hours from the very first failures to nearly the last, widened to hold `at_h`."""
    best = law.best()
    earliest_h, latest_h = np.exp(best.mu(stress) + best.sigma * law.dist.quantile(np.array([1e-7, 0.99])))
    from_h = min(max(earliest_h, at_h / 1e4), at_h / 2)
    to_h = max(latest_h, 2 * at_h)
    return np.geomspace(from_h, to_h, num=50)
