"""How often a unit is replaced, when each replacement starts new and fails as the first one did.

The number of replacements N by the time t follows from the convolutions of the life distribution F:

    P(N >= k) = F*k(t)
    M(t) = E[N] = F(t) + integral of M(t - u) dF(u)

Time is in units of the period, so t is 1. The lives are put on a lattice that keeps their mean, and convolved by FFT.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from laserlife.analysis.estimate import Floats
from laserlife.analysis.life.distributions import Distribution

_CELLS = 2**15
_COARSE_CELLS = 256
"""For the many laws of a fit. M is then within 1 / (2 cells) of itself, however many renewals there are."""
_COARSE_ROWS = 250
_DAMPING = 6.0
"""Over the period. What wraps around an FFT that is four periods long comes back exp(-24) times as large."""
_MOST_LISTED = 1000
"""Beyond this many renewals a unit, their number is described by its cumulants alone."""
_RARE = 1e-12
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


@dataclass(frozen=True)
class Life:
    """A unit's life, which ends by wear-out or by a random failure, whichever comes first."""

    dist: Distribution
    log_damage: Any
    """ln of the period over the characteristic life of wear-out."""
    sigma: Any
    random: float = 0.0
    """The random failure rate times the period."""

    def failed(self, time: Any) -> Any:
        """F, the share that has failed by this time."""
        return -np.expm1(self.dist.log_sf((np.log(time) + self.log_damage) / self.sigma) - self.random * time)


@dataclass(frozen=True)
class Renewals:
    """The distribution of the number of times that one unit is replaced."""

    mean: float
    variance: float
    third_cumulant: float
    at_least: Floats | None
    """P(N >= k) for k from 1, until it is negligible. None if there are too many to list."""


def renewals(life: Life) -> Renewals:
    """The distribution of the number of renewals in the period."""
    with np.errstate(all="ignore"):
        lattice = _Lattice(life, _aligned_step(life))
        once = lattice.transform[0]
        first = float(life.failed(1.0))
        mean = first + float(lattice.by_end(once**2 / (1 - once)))
        if not mean < 1e12:
            return Renewals(math.inf, math.inf, 0.0, None)
        if mean > _MOST_LISTED:
            return _many_renewals(life, lattice, mean)
        at_least = _at_least(lattice, first, negligible=_RARE * mean)
    return Renewals(mean, *_cumulants(at_least), at_least)


def log_renewal_function(dist: Distribution, log_damage: Floats, sigma: Floats) -> Floats:
    """ln M of wear-out alone, for many laws at once. It stays exact and smooth where failures are very rare."""
    with np.errstate(all="ignore"):
        log_mean = np.array(dist.log_cdf(log_damage / sigma), dtype=float)
        common = np.flatnonzero(log_mean > math.log(_RARE))
        for start in range(0, len(common), _COARSE_ROWS):
            rows = common[start : start + _COARSE_ROWS]
            lattice = _Lattice(Life(dist, log_damage[rows, None], sigma[rows, None]), 1 / _COARSE_CELLS)
            later = lattice.by_end(lattice.transform**2 / (1 - lattice.transform))
            log_mean[rows] = np.log(np.exp(log_mean[rows]) + later)
    return np.where(np.isnan(log_mean), np.inf, log_mean)


class _Lattice:
    """Lives as multiples of a step. Each is shared between the two nearest, which keeps the mean life."""

    def __init__(self, life: Life, step: float) -> None:
        from scipy.fft import next_fast_len, rfft  # slow to import, and few reports need it

        points = np.arange(math.ceil(1 / step) + 2)
        size = next_fast_len(4 * len(points), real=True)
        damping = np.exp(-_DAMPING * step * points)
        failed = _mean_failed(life, step * np.append(points, len(points)))
        self.transform = rfft(np.diff(failed, prepend=0.0) * damping, size)
        within_period = np.clip(1 / step - points + 0.5, 0, 1)
        self._weights = 2 * np.conj(rfft(within_period / damping, size)) / size
        self._weights[0] /= 2
        if size % 2 == 0:
            self._weights[-1] /= 2

    def by_end(self, transform: Any) -> Any:
        """The mass within the period of whatever has this transform, by Parseval's theorem."""
        return np.real(transform @ self._weights)


def _aligned_step(life: Life) -> float:
    """A step that divides the characteristic life, so that the lattice does not widen a narrow distribution."""
    steps = _CELLS * np.exp(-life.log_damage)
    if not 1 <= steps <= _CELLS:
        return 1 / _CELLS
    return float(steps / math.ceil(steps) / _CELLS)


def _mean_failed(life: Life, edges: Floats) -> Floats:
    """The mean of F between each two edges, with a row for each law. Cells are split wherever F changes fast."""
    detail = 4 * math.isqrt(len(edges))
    z = life.dist.quantile(ndtr(np.linspace(-7.5, 7.5, detail)))
    splits = np.atleast_2d(np.exp(life.sigma * z - life.log_damage))
    if life.random:
        splits = np.hstack([splits, [np.linspace(0, 30, detail) / life.random]])
    splits = np.clip(splits, 1e-300, edges[-1])
    rows = len(splits)
    cells = len(edges) - 1
    nodes = np.sort(np.hstack([np.broadcast_to(edges, (rows, len(edges))), splits]))
    starts = nodes[:, :-1]
    widths = np.diff(nodes)
    areas = widths * np.mean([life.failed(starts + node * widths) for node in _GAUSS_NODES], axis=0)
    cell = np.minimum(np.searchsorted(edges, starts, side="right") - 1, cells - 1) + cells * np.arange(rows)[:, None]
    return np.bincount(cell.ravel(), areas.ravel()).reshape(rows, cells) / edges[1]


def _at_least(lattice: _Lattice, first: float, negligible: float) -> Floats:
    """F*k at the end of the period, for k from 1."""
    once = lattice.transform[0]
    chances = [first]
    convolved = once
    while chances[-1] > negligible:
        convolved = convolved * once
        convolved[np.abs(convolved) < 1e-100] = 0  # subnormal numbers are slow
        chances.append(min(max(float(lattice.by_end(convolved)), 0.0), chances[-1]))
    return np.array(chances)


def _cumulants(at_least: Floats) -> tuple[float, float]:
    """The variance and the third cumulant."""
    chances = -np.diff(at_least, prepend=1.0, append=0.0)
    deviations = np.arange(len(chances)) - at_least.sum()
    return float(chances @ deviations**2), float(chances @ deviations**3)


def _many_renewals(life: Life, lattice: _Lattice, mean: float) -> Renewals:
    """The cumulants of a count that is too large to list."""
    times = np.exp(np.linspace(math.log(1e-9 / mean), 0, 200_001))
    chances = np.diff(life.failed(times), prepend=0.0, append=1.0)
    lives = np.concatenate([[0.0], np.sqrt(times[1:] * times[:-1]), [1.0]])
    mean_life = chances @ lives
    spread = float(chances @ (lives / mean_life - 1) ** 2)
    if spread < 1e-3 * mean:
        # No single life is a large part of the period, so the central limit theorem of renewal holds.
        count = float(1 / mean_life + (spread - 1) / 2)
        skew = float(chances @ (lives / mean_life - 1) ** 3)
        return Renewals(count, count * spread + 1 / 12, count * (3 * spread**2 - skew), None)
    # The binomial moments E[C(N, k)] have the powers of `again` as their transforms.
    again = lattice.transform[0] / (1 - lattice.transform[0])
    second = 2 * float(lattice.by_end(again**2)) + mean
    third = 6 * float(lattice.by_end(again**3)) + 3 * second - 2 * mean
    return Renewals(mean, second - mean**2, third - 3 * mean * second + 2 * mean**3, None)
