"""The Kaplan-Meier estimate of the share failed, and the points of a probability plot."""

import numpy as np

from laserlife.analysis.estimate import Floats
from laserlife.analysis.life.sample import Sample


def kaplan_meier(sample: Sample) -> tuple[Floats, Floats]:
    """The failure times, and the share failed just after each. An interval counts at its upper end."""
    ended_h = np.where(sample.failed, sample.upper_h, sample.lower_h)
    hours, where = np.unique(ended_h, return_inverse=True)
    failures = np.bincount(where, np.where(sample.failed, sample.count, 0.0))
    at_risk = np.cumsum(np.bincount(where, sample.count)[::-1])[::-1]
    share = 1 - np.cumprod(1 - failures / at_risk)
    return hours[failures > 0], share[failures > 0]


def plotting_positions(sample: Sample) -> tuple[Floats, Floats]:
    """The middle of each Kaplan-Meier step, which stays on probability paper even for the last failure."""
    hours, share = kaplan_meier(sample)
    return hours, share - np.diff(share, prepend=0.0) / 2
