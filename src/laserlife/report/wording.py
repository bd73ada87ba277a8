"""Counts, dates, lives and lists, as a report writes them."""

import math
from collections.abc import Sequence

from laserlife.analysis.estimate import figure
from laserlife.runs.status import utc_text

YEAR_H = 8760.0
_MOST_YEARS = 1000
LONGEST_LIFE_H = _MOST_YEARS * YEAR_H
_MOST_NAMES = 8


def count(number: int, thing: str) -> str:
    """As in "1 device" and "1,200 devices"."""
    return f"1 {thing}" if number == 1 else f"{number:,} {thing}s"


def when(at_us: float) -> str:
    """The date and the time to the minute, in UTC."""
    date, time = utc_text(at_us / 1e6).split("T")
    return f"{date} {time[:5]}"


def date_of(at_us: float) -> str:
    """In UTC."""
    return when(at_us).split()[0]


def years(hours: float) -> str:
    """As in "17.3 years". Digits beyond a thousand years, or below a hundredth of one, would mean nothing."""
    number = hours / YEAR_H
    if number > _MOST_YEARS:
        return f"over {_MOST_YEARS:,} years"
    if number < 0.01:
        return "under 0.01 years"
    if math.isclose(number, round(number)):
        return count(round(number), "year")
    return f"{figure(number, digits=3 if number >= 10 else 2)} years"


def listed(names: Sequence[str], most: int = _MOST_NAMES) -> str:
    """The first few names, and how many more there are."""
    first_few = ", ".join(names[:most])
    return f"{first_few} and {len(names) - most:,} more" if len(names) > most else first_few
