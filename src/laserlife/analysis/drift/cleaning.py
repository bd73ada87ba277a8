"""Set aside what no smooth path should be fitted to: glitches, steps and sudden failures."""

from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.criterion import Criterion, quantity_words
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.notes import Note

_FADED = 0.25
"""Of the first reading."""
_LONG_GAP = 0.25
"""Of the hours on test."""


@dataclass(frozen=True, kw_only=True)
class Cleaned:
    """The readings that are left to fit, and what all the readings show by themselves."""

    panel: Panel
    after_h: Floats
    by_h: Floats
    """The readings themselves put each failure between these two. `by_h` is inf if none was seen."""
    sudden: Flags
    step_z: Floats
    """Steps that were taken out of the readings, and that count toward the criterion."""
    notes: tuple[Note, ...] = ()

    @classmethod
    def untouched(cls, panel: Panel) -> "Cleaned":
        """The readings as they are, with nothing set aside and no failure seen."""
        devices = len(panel.count)
        return cls(
            panel=panel,
            after_h=np.zeros(devices),
            by_h=np.full(devices, np.inf),
            sudden=np.zeros(devices, dtype=bool),
            step_z=np.zeros(devices),
        )


@dataclass(frozen=True)
class _Steps:
    """The step into each reading, against what was to be expected."""

    surprise: Floats
    """The step less the expected step."""
    expected_size: Floats
    noise: float


def without_zeros(panel: Panel, criterion: Criterion) -> tuple[Panel, list[Note]]:
    """What fails by rising, as a threshold does, does not fall to nothing. A station writes 0 when it finds none."""
    nothing = panel.mask & (panel.value <= 0) & (panel.value[:, :1] > 0)
    if not (criterion.multiplies and criterion.amount > 0 and nothing.any()):
        return panel, []
    finding = (
        f"Left out {nothing.sum()} reading(s) of {quantity_words(criterion.quantity)} at or below zero, from"
        f" {panel.lot.name_some(nothing.sum(axis=1) > 0)}. If such a device was dead, the lives here are too long:"
        " give its hours as failed_after_h and failed_by_h."
    )
    return panel.keep(~nothing), [Note(AnalysisCode.ZERO_READINGS_DROPPED, finding)]


def clean_readings(panel: Panel, frame: Frame, criterion: Criterion) -> Cleaned:
    """Drop glitches, take steps out, and find the failures that the readings show."""
    notes = []
    glitch = _glitches(_steps_of(panel, frame.to_z(panel.value)))
    if glitch.any():
        finding = (
            f"Left out {glitch.sum()} lone reading(s) of {quantity_words(criterion.quantity)} far off the trend, "
            f"from {panel.lot.name_some(glitch.sum(axis=1) > 0)}."
        )
        notes.append(Note(AnalysisCode.LONE_READINGS_DROPPED, finding))
        panel = panel.keep(~glitch)

    z = frame.to_z(panel.value)
    steps = _steps_of(panel, z)
    limit = frame.failure_z(criterion, z[:, :1])
    jump = _jumps(steps, to_failure=abs(limit - z[:, :1])) & ~_may_be_a_knee(panel, steps, criterion)
    stays_beyond = np.logical_and.accumulate((z >= limit)[:, ::-1], axis=1)[:, ::-1] & panel.mask
    crossing = np.argmax(stays_beyond, axis=1)
    sudden = stays_beyond.any(axis=1) & jump[np.arange(len(z)), crossing]

    clearly_beyond = stays_beyond & ((z > limit + 2 * steps.noise) | sudden[:, None])
    by_h = np.where(clearly_beyond, panel.hours, np.inf).min(axis=1)
    clearly_before = panel.mask & ~stays_beyond & ((z < limit - 2 * steps.noise) | sudden[:, None])
    after_h = np.where(clearly_before, panel.hours, 0.0).max(axis=1)

    gone = (sudden[:, None] & stays_beyond) | _faded(panel, criterion, stays_beyond)
    stepped_z = np.cumsum(np.where(jump & ~gone, steps.surprise, 0.0), axis=1)
    stepped = stepped_z[:, -1] != 0
    if stepped.any():
        finding = (
            f"The {quantity_words(criterion.quantity)} made a step in {panel.lot.name_some(stepped)}. "
            "The step counts toward the "
            "criterion, but not toward the rate of drift. Check for a handling or coupling fault."
        )
        notes.append(Note(AnalysisCode.STEP_IN_READINGS, finding))
        panel = replace(panel, value=frame.to_value(z - stepped_z))
    if gone.any():
        panel = panel.keep(~gone)
    return Cleaned(panel=panel, after_h=after_h, by_h=by_h, sudden=sudden, step_z=stepped_z[:, -1], notes=tuple(notes))


def _glitches(steps: _Steps) -> Flags:
    """Lone readings: a large step out, and much the same step back."""
    out = steps.surprise[:, :-1]
    back = steps.surprise[:, 1:]
    glitch = np.zeros(steps.surprise.shape, dtype=bool)
    glitch[:, :-1] = (np.minimum(abs(out), abs(back)) > 10 * steps.noise) & (abs(out + back) < 0.3 * abs(out))
    return glitch


def _jumps(steps: _Steps, to_failure: Floats) -> Flags:
    """Steps that neither drift nor noise explains, and that go over a tenth of the way to failure."""
    usual = steps.expected_size.copy()
    usual[:, 1:2] *= 3  # drift is often much the fastest at the start
    size = abs(steps.surprise)
    return (size > usual + 8 * steps.noise) & (size > 0.1 * to_failure)


def _may_be_a_knee(panel: Panel, steps: _Steps, criterion: Criterion) -> Flags:
    """A last step toward failure, after a long gap, with light left. No later reading shows that the rate fell back."""
    last = np.arange(panel.hours.shape[1]) == (panel.count - 1)[:, None]
    long_gap = np.diff(panel.hours, axis=1, prepend=0) >= _LONG_GAP * panel.hours
    dark = criterion.multiplies & (panel.value < _FADED * panel.value[:, :1])
    return last & long_gap & (steps.surprise > 0) & ~dark


def _faded(panel: Panel, criterion: Criterion, stays_beyond: Flags) -> Flags:
    """The last of the light, after the first reading beyond the criterion. It follows no path, and the life is over."""
    if not criterion.multiplies or criterion.amount >= 0:
        return np.zeros_like(stays_beyond)
    dim = panel.value < _FADED * panel.value[:, :1]
    return dim & stays_beyond & (np.cumsum(stays_beyond, axis=1) > 1)


def _steps_of(panel: Panel, z: Floats) -> _Steps:
    """Compare each step with what was to be expected.

    The device's rate so far, its next step, its cell's step at that readout and its last step each give an
    expectation, and the nearest one is taken. A step between the first two is drift that speeds up.
    """
    step = np.diff(z, axis=1, prepend=z[:, :1])
    gap_h = np.diff(panel.hours, axis=1, prepend=panel.hours[:, :1])
    real = panel.mask & (gap_h > 0)
    if real.sum() < 3:
        return _Steps(surprise=np.zeros(z.shape), expected_size=np.zeros(z.shape), noise=0.0)
    rate = np.divide(step, gap_h, out=np.full(z.shape, np.nan), where=real)
    mean_rate = np.divide(z - z[:, :1], panel.hours - panel.hours[:, :1], out=np.full(z.shape, np.nan), where=real)
    from_past = np.roll(mean_rate, 1, axis=1) * gap_h
    from_next = np.roll(rate, -1, axis=1) * gap_h
    from_peers = np.full(z.shape, np.nan)
    from_peers[panel.mask] = _group_median(step[panel.mask], panel.batch)
    from_next[:, 1] = np.where(np.isnan(from_peers[:, 1]), step[:, 1], from_next[:, 1])  # a first step needs peers
    from_last = np.roll(rate, 1, axis=1) * gap_h
    guesses = np.stack([from_past, from_next, from_peers, from_last])
    misses = np.where(np.isnan(guesses), np.inf, abs(step - guesses))
    expected = np.take_along_axis(guesses, misses.argmin(axis=0)[None], axis=0)[0]
    speeding_up = (from_past <= step) & (step <= from_next) & (from_next > 0)
    expected = np.where(speeding_up, step, expected)
    known = real & np.isfinite(expected)

    wobble = abs(step - from_last)[real & np.isfinite(from_last)]
    noise = float(np.quantile(wobble, 0.75)) / 2.8 if len(wobble) else 0.0
    return _Steps(
        surprise=np.where(known, step - expected, 0.0),
        expected_size=np.where(known, abs(expected), 0.0),
        noise=max(noise, 1e-4 * float(np.median(np.ptp(z, axis=1))), 1e-12),
    )


def _group_median(values: Floats, group: Ints) -> Floats:
    """For each value, the median of its group. NaN in groups of fewer than three."""
    size = np.bincount(group)
    start = np.cumsum(size) - size
    ordered = values[np.lexsort((values, group))]
    median = (ordered[start + (size - 1) // 2] + ordered[start + size // 2]) / 2
    return np.where(size >= 3, median, np.nan)[group]
