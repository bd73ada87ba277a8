"""The pooled fit's amplitudes: which devices drift, and how fast, given that a cell's are lognormal."""

import numpy as np

from laserlife.analysis.estimate import Flags, Floats, Ints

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
        shared_variance = np.median(se[members] ** 2 - own_se[members] ** 2)
        mean_se = np.sqrt(np.median(own_se[members]) ** 2 / members.sum() + max(shared_variance, 0))
        drifting[members] = np.average(measured[members], weights=se[members] ** -2) > 3.5 * mean_se
        if (members & clear).any():
            log_centre[members] = np.median(np.log(measured[members & clear]))
    if not clear.any():
        return drifting
    spread = max(_MAD_TO_SD * float(np.median(abs(np.log(measured[clear]) - log_centre[clear]))), 0.15)
    # A device that clearly drifts is an outlier only further out, and only beside enough others that do.
    clear_peers = np.bincount(cell, clear)[cell]
    sigmas_if_clear = np.where(clear_peers >= 5, 5.0, np.inf)
    sigmas = np.where(clear, sigmas_if_clear, 3.0)
    too_flat = measured + 2 * own_se < np.exp(log_centre - sigmas * spread)
    return drifting & ~too_flat


def draw_amplitudes(rng: np.random.Generator, cell: Ints, *, seen: Floats, se: Floats) -> Floats:
    """Take the reading noise out of the scatter between devices, with one short Markov chain a draw."""
    cell = np.unique(cell, return_inverse=True)[1]
    member = (cell == np.arange(cell.max() + 1)[:, None]).astype(float)
    size = member.sum(axis=1)[:, None]
    df = len(cell) - len(size)
    if df < 3:
        return np.maximum(seen + se * rng.standard_normal(seen.shape), 0.1 * se)

    def misfit(log_a: Floats) -> Floats:
        return 0.5 * ((np.exp(np.minimum(log_a, 100)) - seen) / se) ** 2

    def accepted(gain: Floats) -> Flags:
        """The Metropolis rule, for a gain in the logarithm of the probability."""
        return gain > -rng.standard_exponential(gain.shape)

    log_a = np.log(np.maximum(seen, se))
    shift_size = 1.5 / np.sqrt(member @ (np.exp(log_a) / se) ** 2)
    for _ in range(_CHAIN_STEPS):
        cell_means = member @ log_a / size
        squares = np.sum((log_a - cell_means[cell]) ** 2, axis=0) + 1e-4
        spread = np.sqrt(squares / rng.chisquare(df - 1, seen.shape[1]))
        mean = (cell_means + spread / np.sqrt(size) * rng.standard_normal(cell_means.shape))[cell]
        # Proposals from the readings suit clear drift.
        trial = np.log(np.maximum(seen + se * rng.standard_normal(seen.shape), 1e-200))
        gain = ((log_a - mean) ** 2 - (trial - mean) ** 2) / (2 * spread**2) + log_a - trial
        log_a = np.where(accepted(gain), trial, log_a)
        # Those from the population suit faint drift.
        trial = mean + np.minimum(spread, 5) * rng.standard_normal(seen.shape)
        log_a = np.where(accepted(misfit(log_a) - misfit(trial)), trial, log_a)
        # The last moves a whole cell at once.
        trial = log_a + (shift_size * rng.standard_normal(cell_means.shape))[cell]
        cell_gain = member @ (misfit(log_a) - misfit(trial))
        log_a = np.where(accepted(cell_gain)[cell], trial, log_a)
    return np.exp(log_a)
