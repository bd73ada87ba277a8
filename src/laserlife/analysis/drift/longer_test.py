"""What the steady claim would be after a longer test, if the drift keeps to its fitted path."""

import numpy as np

from laserlife.analysis.drift.crossings import Crossings
from laserlife.analysis.drift.least_squares import ratio
from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.drift.steady import LATE_FROM
from laserlife.analysis.estimate import Floats
from laserlife.analysis.life.fit import fit_sample
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.life.sample import DEVICE


def steady_life_after(result: DriftResult, longer: float) -> LifeResult:
    """The fit to the late lines of a test `longer` times as long. Their own noise is left out."""
    sample = result.life.sample
    by_device = np.min([_late_line_h(found, longer) for found in result.crossings], axis=0)
    row_of = {device.device: row for row, device in enumerate(result.devices)}
    line_h = by_device[[row_of[name] for name in sample.labels[DEVICE]]]
    sooner = sample.failed & (line_h < sample.lower_h)
    steady = sample.with_times(np.where(sooner, line_h, sample.lower_h), np.where(sooner, line_h, sample.upper_h))
    return fit_sample(steady, result.life.options, checks=False)


def _late_line_h(found: Crossings, longer: float) -> Floats:
    """Inf for a device without a path, or one that would fail within the longer test."""
    life_h = np.median(found.life_h, axis=1)
    trend = found.trend
    if trend is None:
        return np.full(len(life_h), np.inf)
    end_h = longer * trend.panel.last_h
    start, end, limit = (np.median(trend.z_at(hours), axis=1) for hours in (LATE_FROM * end_h, end_h, life_h))
    line_h = end_h + ratio(limit - end, end - start) * (1 - LATE_FROM) * end_h
    return np.where((found.censored.mean(axis=1) < 0.5) & (end_h < life_h) & (end > start), line_h, np.inf)
