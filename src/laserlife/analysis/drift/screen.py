"""Set aside what no smooth path should be fitted to: glitches, steps and sudden failures."""

from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.estimate import Flags, Floats
from laserlife.notes import Note

_FADED = 0.25
"""Of the first reading."""


@dataclass(frozen=True)
class Screened:
    panel: Panel
    after_h: Floats
    by_h: Floats
    """The readings themselves put each failure between these two. `by_h` is inf if none was seen."""
    sudden: Flags
    step_z: Floats
    """Steps that were taken out of the readings, and that count toward the criterion."""
    notes: tuple[Note, ...]


def name_some(names: tuple[str, ...], chosen: Flags) -> str:
    picked = [names[k] for k in np.flatnonzero(chosen)]
    return ", ".join(picked[:6]) + (f" and {len(picked) - 6} more" if len(picked) > 6 else "")


def screen(panel: Panel, frame: Frame, criterion: Criterion) -> Screened:
    names, warnings = panel.lot.names, []
    odd, _, noise = _odd_steps(panel, frame.to_z(panel.value))
    glitch = np.zeros(odd.shape, dtype=bool)
    out, back = odd[:, :-1], odd[:, 1:]
    glitch[:, :-1] = (np.minimum(abs(out), abs(back)) > 10 * noise) & (abs(out + back) < 0.3 * abs(out))
    if glitch.any():
        warnings.append(
            Note(
                AnalysisCode.LONE_READINGS_DROPPED,
                f"Left out {glitch.sum()} lone reading(s) of {criterion.quantity} far off the trend, "
                f"from {name_some(names, glitch.sum(axis=1) > 0)}.",
            )
        )
        panel = panel.keep(~glitch)

    z = frame.to_z(panel.value)
    odd, usual, noise = _odd_steps(panel, z)
    usual[:, 1:2] *= 3  # drift is often much the fastest at the start
    limit = frame.failure_z(criterion, z[:, :1])
    jump = (abs(odd) > usual + 8 * noise) & (abs(odd) > 0.1 * abs(limit - z[:, :1]))
    stays_beyond = np.logical_and.accumulate((z >= limit)[:, ::-1], axis=1)[:, ::-1] & panel.mask
    crossing = np.argmax(stays_beyond, axis=1)
    rows = np.arange(len(z))
    sudden = stays_beyond.any(axis=1) & jump[rows, crossing]

    clearly_beyond = stays_beyond & ((z > limit + 2 * noise) | sudden[:, None])
    by_h = np.where(clearly_beyond, panel.hours, np.inf).min(axis=1)
    clearly_before = panel.mask & ~stays_beyond & ((z < limit - 2 * noise) | sudden[:, None])
    after_h = np.where(clearly_before, panel.hours, 0.0).max(axis=1)

    gone = sudden[:, None] & stays_beyond
    if criterion.multiplies and criterion.amount < 0:  # the last of the light follows no path, and the life is over
        faded = stays_beyond & (panel.value < _FADED * panel.value[:, :1])
        gone |= faded & (np.cumsum(stays_beyond, axis=1) > 1)
    steps = np.cumsum(np.where(jump & ~gone, odd, 0.0), axis=1)
    if (stepped := steps[:, -1] != 0).any():
        warnings.append(
            Note(
                AnalysisCode.STEP_IN_READINGS,
                f"{criterion.quantity} made a step in {name_some(names, stepped)}. The step counts toward the "
                "criterion, but not toward the rate of drift. Check for a handling or coupling fault.",
            )
        )
        panel = replace(panel, value=frame.to_value(z - steps))
    return Screened(panel.keep(~gone) if gone.any() else panel, after_h, by_h, sudden, steps[:, -1], tuple(warnings))


def _odd_steps(panel: Panel, z: Floats) -> tuple[Floats, Floats, float]:
    """How far the step into each reading is from what was to be expected; that expectation; the noise.

    The device's other steps and its cell's step at that readout each give an expectation, and the
    nearer one is taken.
    """
    step, gap_h = (np.diff(x, axis=1, prepend=x[:, :1]) for x in (z, panel.hours))
    real = panel.mask & (gap_h > 0)
    if real.sum() < 3:
        return np.zeros(z.shape), np.zeros(z.shape), 0.0
    rate = np.divide(step, gap_h, out=np.full(z.shape, np.nan), where=real)
    before, after = np.roll(rate, 1, axis=1), np.roll(rate, -1, axis=1)
    so_far = np.roll(np.divide(z - z[:, :1], panel.hours - panel.hours[:, :1], out=rate.copy(), where=real), 1, axis=1)
    peers = np.full(z.shape, np.nan)
    peers[panel.mask] = _group_median(step[panel.mask], panel.batch)
    guesses = np.stack([so_far * gap_h, after * gap_h, peers])
    guesses[1, :, 1] = np.where(np.isnan(peers[:, 1]), step[:, 1], guesses[1, :, 1])  # a first step needs peers
    misses = np.where(np.isnan(guesses), np.inf, abs(step - guesses))
    expected = np.take_along_axis(guesses, misses.argmin(axis=0)[None], axis=0)[0]
    known = real & np.isfinite(expected)
    wobble = abs(step - before * gap_h)[real & np.isfinite(before)]
    noise = float(np.quantile(wobble, 0.75)) / 2.8 if len(wobble) else 0.0
    noise = max(noise, 1e-4 * float(np.median(np.ptp(z, axis=1))), 1e-12)
    return np.where(known, step - expected, 0.0), np.where(known, abs(expected), 0.0), noise


def _group_median(x: Floats, group: np.ndarray) -> Floats:
    """For each value, the median of its group. NaN in groups of fewer than three."""
    size = np.bincount(group)
    start, ordered = np.cumsum(size) - size, x[np.lexsort((x, group))]
    median = (ordered[start + (size - 1) // 2] + ordered[start + size // 2]) / 2
    return np.where(size >= 3, median, np.nan)[group]
