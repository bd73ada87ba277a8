"""The steps in which a source's level is moved."""

import math

RAMP_STEPS = 20
"""From zero to the limit."""


def ramp(top: float, start: float, end: float) -> list[float]:
    steps = math.ceil(abs(end - start) / top * RAMP_STEPS - 1e-9)
    return [*(start + (end - start) * k / steps for k in range(1, steps)), end]
