"""Jobs for once a night are keyed by their local date, and made up when missing.

A cron trigger would skip a night when daylight saving starts, and stall when the clock steps back.
"""

import datetime


def night_of(now: datetime.datetime, at: datetime.time) -> datetime.date:
    """The latest date whose `at` has come, by the wall clock of `now`."""
    if now.time() < at.replace(tzinfo=None):
        return now.date() - datetime.timedelta(days=1)
    return now.date()
