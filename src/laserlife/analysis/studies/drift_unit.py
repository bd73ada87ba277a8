"""The unit of the drift in `drift = a t^m`, which is the unit of a, and a criterion as a drift in that unit."""

import math
import re

from laserlife.analysis.drift.criterion import Criterion
from laserlife.errors import InputError

FRACTION = "fraction"
"""Of the first reading."""
PERCENT = "%"
DECIBEL = "dB"


def unit_named(name: str) -> str:
    """The unit that a user's word or a column's name stands for. Any other name is a unit of its own."""
    if name.lower() == FRACTION:
        return FRACTION
    if Criterion(name, 0, "level").in_decibels:
        return DECIBEL
    if re.search(r"%|(^|[^a-z])(pct|percent)([^a-z]|$)", name.lower()):
        return PERCENT
    return name


def unit_words(unit: str) -> str:
    """The unit as it follows the word "drift"."""
    return "as a fraction" if unit == FRACTION else f"in {unit}"


def failing_drift(criterion: Criterion, unit: str, start: float = 0.0) -> float:
    """The size of the drift that meets the criterion. A level is in `unit` already, and is reached from `start`."""
    if criterion.kind == "level":
        return abs(criterion.amount - start)
    if unit not in (FRACTION, PERCENT, DECIBEL):
        raise InputError(
            f"A change in {criterion.kind} cannot be applied to a drift in {unit}. Give the criterion as a number of"
            f" {unit}."
        )
    if criterion.kind == unit:
        return abs(criterion.amount)
    change = criterion.amount / 100 if criterion.kind == PERCENT else 10 ** min(criterion.amount / 10, 30) - 1
    if unit == DECIBEL:
        return abs(10 * math.log10(1 + change))
    return abs(change) * (100 if unit == PERCENT else 1)
