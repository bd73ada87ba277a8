"""The steps in which a source's level is moved."""

import math
from collections.abc import Iterator

from laserlife.clock import Clock

RAMP_STEPS = 20
"""The number of steps from zero to the limit."""


def ramp(top: float, start: float, end: float) -> list[float]:
    """The levels from after `start` up to `end`, in steps of at most a twentieth of `top`."""
    steps = math.ceil(abs(end - start) / top * RAMP_STEPS - 1e-9)
    return [*(start + (end - start) * k / steps for k in range(1, steps)), end]


def falling(top: float, start: float, end: float, seconds: float, clock: Clock) -> Iterator[float]:
    """The levels of a ramp down, each at its time, and the first at once.

    Steps whose time has passed are left out, so that a slow or busy link cannot draw out a switch-off.
    """
    levels = ramp(top, start, end)
    step_s = seconds / len(levels)
    began = clock.elapsed()
    for step, level in enumerate(levels):
        late_s = clock.elapsed() - (began + step * step_s)
        if late_s < step_s or level == end:
            clock.sleep(-late_s)
            yield level
