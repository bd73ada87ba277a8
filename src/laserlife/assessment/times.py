"""Spans of time in microseconds, in which every record is dated."""

HOUR_US = 3_600_000_000
DAY_US = 24 * HOUR_US
