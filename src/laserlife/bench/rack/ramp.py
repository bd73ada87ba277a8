"""The steps in which a source's level is moved."""

import math

RAMP_STEPS = 20
"""The number of steps from zero to the limit."""


def ramp(top: float, start: float, end: float) -> list[float]:
    """The levels from after `start` up to `end`, in steps of at most a twentieth of `top`."""
    steps = math.ceil(abs(end - start) / top * RAMP_STEPS - 1e-9)
    return [*(start + (end - start) * k / steps for k in range(1, steps)), end]
