"""Counts, dates and lists, as a report writes them."""

from laserlife.runs.status import utc_text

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


def listed(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    first_few = ", ".join(names[:_MOST_NAMES])
    return f"{first_few} and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else first_few
