"""Drop the rows of a sweep that are not measurements, and say which."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Flags, Floats

OVERFLOW_FROM = 9e37
"""SCPI instruments report an overflow as 9.9e37."""
LEAST_POINTS = 6


@dataclass(frozen=True)
class Dropped:
    """The rows that were dropped for one reason."""

    reason: str
    rows: tuple[int, ...]
    """Positions in the arrays that were passed in, from 0."""
    where: str = ""
    """Which values were at fault, if the reason does not say: `in the light`."""

    def __str__(self) -> str:
        noun = "rows" if len(self.rows) > 1 else "row"
        return f"Dropped {len(self.rows)} {noun}: {self.cause}."

    @property
    def cause(self) -> str:
        return f"{self.reason} {self.where}".rstrip()


@dataclass(frozen=True)
class CleanSweep:
    """The measured points of a sweep, in order of rising current, with each current once."""

    current: Floats
    light: Floats
    voltage: Floats
    dropped: tuple[Dropped, ...]
    repeats: int = 0
    """How many rows were averaged into another at the same current."""


def clean(current: Floats, light: Floats, voltage: Floats, part: slice = slice(None)) -> CleanSweep:
    """Drop the bad rows of this `part`, sort the rest, and average those at one current."""
    rows = np.arange(len(current))[part]
    dropped = []

    def drop(reason: str, bad: Flags, where: str = "") -> None:
        nonlocal rows
        if bad.any():
            dropped.append(Dropped(reason, tuple(sorted(rows[bad].tolist())), where))
            rows = rows[~bad]

    missing = np.isnan(current[part]) | np.isnan(light[part])
    if missing.any():
        drop("no number", missing, _where_missing(current[part], light[part]))
    drop("instrument overflow", np.maximum(abs(current[rows]), abs(light[rows])) >= OVERFLOW_FROM)
    voltage = np.where(abs(voltage) < OVERFLOW_FROM, voltage, np.nan)
    if len(rows) >= LEAST_POINTS:
        drop("reverse current", current[rows] < -1e-3 * current[rows].max())
        rows = rows[np.argsort(current[rows], kind="stable")]
    if len(rows) >= LEAST_POINTS:
        drop("stale reading at the start", _stale(light[rows]))
        drop("frozen at compliance or saturation", _frozen(light[rows], voltage[rows]))
        drop("isolated spike", _spikes(light[rows]))
        drop("still settling at the start", _settling(current[rows], light[rows]))
    levels, where, counts = np.unique(current[rows], return_inverse=True, return_counts=True)

    def averaged(column: Floats) -> Floats:
        return np.bincount(where, column[rows], minlength=len(levels)) / counts

    return CleanSweep(
        current=levels,
        light=averaged(light),
        voltage=averaged(voltage),
        dropped=tuple(dropped),
        repeats=len(rows) - len(levels),
    )


def noise(current: Floats, light: Floats, weight: Floats | None = None) -> float:
    """The scatter of one reading, from how far each lies off the line between its neighbours."""
    if len(light) < 3:
        return 0.0
    share = (current[1:-1] - current[:-2]) / (current[2:] - current[:-2])
    off = abs(light[1:-1] - light[:-2] - share * (light[2:] - light[:-2]))
    if weight is not None:
        off *= weight[1:-1]
    # The upper quartile rather than the median: a coarse digitiser repeats values.
    quartile = 3 * (len(off) - 1) // 4
    return float(np.partition(off, quartile)[quartile] / 1.41)


def median(values: Floats) -> float:
    """For a sweep's few values this is several times as fast as NumPy's."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def _where_missing(current: Floats, light: Floats) -> str:
    columns = {"in the current": current, "in the light": light}
    return " or ".join(where for where, column in columns.items() if np.isnan(column).any())


def _settling(current: Floats, light: Floats) -> Flags:
    """First rows that close in on the dark level from one side, as a meter or an amplifier does when it warms up."""
    bad = np.zeros(len(light), dtype=bool)
    if len(light) < 10 or abs(light[1] - light[0]) <= 1.3 * abs(light[3] - light[2]):
        return bad
    peak = int(np.argmax(light[3:])) + 3
    steps = np.diff(current[: peak + 1])
    if peak < 8 or steps.min() <= 0.02 * steps.mean():  # between repeats of a current, a slope is all noise
        return bad
    chord = (light[peak] - light[2]) / (current[peak] - current[2])
    dark_end = int(np.argmin(light[2:peak] - chord * current[2:peak])) + 2
    if dark_end < 4:
        return bad
    slopes = np.diff(light[: dark_end + 1]) / np.diff(current[: dark_end + 1])
    later = np.sort(slopes[dark_end // 3 :])
    settled = later[len(later) // 3]
    scatter = median(abs(later - settled))
    off = (slopes - settled) * np.sign(slopes[0] - settled)
    closes_in = off[0] > 1.3 * off[1] > 1.3**2 * max(off[2], 0) and off[0] > 4 * scatter
    is_lone = off[0] > 12 * max(scatter, abs(off[1]))
    if settled < 0.2 * chord and off[0] > 0.05 * chord and (closes_in or is_lone):
        unsettled = int(np.argmin(off > max(2 * scatter, 0.01 * chord)))
        bad[: min(unsettled, dark_end - 1)] = True
    return bad


def _stale(light: Floats) -> Flags:
    """First rows that hold one value from before the sweep, far above the dark rows that follow."""
    run = int(np.argmax(light != light[0]))
    bad = np.zeros(len(light), dtype=bool)
    if 0 < run < len(light) - 3:
        after = light[run : run + 3]
        bad[:run] = light[0] - after.max() > max(0.05 * np.ptp(light), 5 * np.ptp(after))
    return bad


def _frozen(light: Floats, voltage: Floats) -> Flags:
    """Last rows in which nothing moves although the set current goes on."""
    span = np.ptp(light)
    still = light == light[-1]
    if np.isfinite(voltage[-1]):
        still |= (abs(voltage - voltage[-1]) < 1e-3 * abs(voltage[-1])) & (abs(light - light[-1]) < 0.02 * span)
    start = len(light) - int(np.argmin(still[::-1]))
    bad = np.zeros(len(light), dtype=bool)
    count = len(light) - start
    if count >= 4 and light[-1] - light.min() > 0.05 * span:
        before = light[max(start - count, 0) : start + 1]
        bad[start + 1 :] = np.ptp(light[start:]) < 0.2 * np.ptp(before)
    return bad


def _spikes(light: Floats) -> Flags:
    """Single rows that go out and come back by far more than a large step of the sweep."""
    bad = np.zeros(len(light), dtype=bool)
    if len(light) >= 8:
        steps = np.diff(light)
        out_and_back = np.where(steps[:-1] * steps[1:] < 0, np.minimum(abs(steps[:-1]), abs(steps[1:])), 0)
        large_step = np.sort(abs(steps))[int(0.85 * (len(steps) - 1))]
        bad[1:-1] = out_and_back > 8 * large_step
    return bad
