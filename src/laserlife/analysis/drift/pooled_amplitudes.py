"""The pooled fit's amplitudes: which devices drift, and how fast, given that a cell's are lognormal."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.analysis.quantiles import median

Singles = NDArray[np.float32]

_CHAIN_STEPS = 16
_MAD_TO_SD = 1.48


def find_drifting(cell: Ints, *, measured: Floats, own_se: Floats, se: Floats) -> Flags:
    """The devices in cells that drift as a whole, except those far too flat to belong with their cell.

    `se` is the standard error of each `measured` amplitude, and `own_se` the part that its cell does not share.
    """
    drifting = np.zeros(len(cell), dtype=bool)
    clear = measured > 3 * se
    log_centre = np.full(len(cell), np.nan)
    for number in np.unique(cell):
        members = (cell == number) & np.isfinite(se)
        if not members.any():
            continue
        shared_variance = median(se[members] ** 2 - own_se[members] ** 2)
        mean_se = np.sqrt(median(own_se[members]) ** 2 / members.sum() + max(shared_variance, 0))
        drifting[members] = np.average(measured[members], weights=se[members] ** -2) > 3.5 * mean_se
        if (members & clear).any():
            log_centre[members] = median(np.log(measured[members & clear]))
    if not clear.any():
        return drifting
    spread = max(_MAD_TO_SD * float(median(abs(np.log(measured[clear]) - log_centre[clear]))), 0.15)
    # A device that clearly drifts is an outlier only further out, and only beside enough others that do.
    clear_peers = np.bincount(cell, clear)[cell]
    sigmas_if_clear = np.where(clear_peers >= 5, 5.0, np.inf)
    sigmas = np.where(clear, sigmas_if_clear, 3.0)
    too_flat = measured + 2 * own_se < np.exp(log_centre - sigmas * spread)
    return drifting & ~too_flat


@np.errstate(over="ignore", invalid="ignore")  # a proposal that overflows is rejected
def draw_amplitudes(rng: np.random.Generator, cell: Ints, *, seen: Floats, se: Floats) -> Floats:
    """Take the reading noise out of the scatter between devices, with one short Markov chain a draw."""
    cell = np.unique(cell, return_inverse=True)[1]
    member = (cell == np.arange(cell.max() + 1)[:, None]).astype(float)
    size = member.sum(axis=1)[:, None]
    df = len(cell) - len(size)
    if df < 3:
        return np.maximum(seen + se * rng.standard_normal(seen.shape), 0.1 * se)

    # This is the costliest step of a drift fit, so it works on draws by devices, in single precision.
    member = member.astype(np.float32)
    size = size.astype(np.float32).T
    clarity = np.ascontiguousarray((seen / se).T, dtype=np.float32)
    per_se = (1 / se.T).astype(np.float32)
    draws, devices = clarity.shape
    normals = _passed_on(rng.standard_normal, draws, devices)
    allowances = _passed_on(rng.standard_exponential, draws, devices)

    def misfit(log_a: Singles) -> Singles:
        return 0.5 * np.square(np.exp(log_a) * per_se - clarity)

    def by_cell() -> Singles:
        return rng.standard_normal((draws, len(member)), np.float32)

    log_a = np.log(np.maximum(clarity, 1) / per_se)
    shift_size = 1.5 / np.sqrt(np.maximum(clarity, 1) ** 2 @ member.T)
    for _ in range(_CHAIN_STEPS):
        cell_means = log_a @ member.T / size
        apart = log_a - cell_means @ member
        spread = np.sqrt((np.vecdot(apart, apart) + 1e-4) / rng.chisquare(df - 1, draws), dtype=np.float32)[:, None]
        mean = (cell_means + spread / np.sqrt(size) * by_cell()) @ member
        # Each move is accepted by the Metropolis rule. Proposals from the readings suit clear drift.
        read = clarity + next(normals)
        move = np.log(np.maximum(read, 1e-20) / per_se) - log_a
        loss = move * ((log_a - mean + 0.5 * move) / spread**2 + 1)
        log_a += move * ((loss < next(allowances)) & (read > 0))
        # Those from the population suit faint drift.
        trial = mean + np.minimum(spread, 5) * next(normals)
        log_a += (trial - log_a) * (misfit(trial) - misfit(log_a) < next(allowances))
        # The last moves a whole cell at once.
        shift = shift_size * by_cell()
        cell_loss = (misfit(log_a + shift @ member) - misfit(log_a)) @ member.T
        log_a += (shift * (cell_loss < rng.standard_exponential(shift.shape, np.float32))) @ member
    return np.exp(np.maximum(log_a.T, -200), dtype=float, order="C")


def _passed_on(draw: Callable[..., Any], chains: int, devices: int) -> Iterator[Singles]:
    """Random numbers for two moves in each step, as chains by devices.

    Each time they are passed on to another chain and device. No chain sees one twice, so each remains exact.
    """
    stride = devices + 1
    numbers = draw(chains * devices + 2 * _CHAIN_STEPS * stride, np.float32)
    for first in range(0, 2 * _CHAIN_STEPS * stride, stride):
        yield numbers[first : first + chains * devices].reshape(chains, devices)
