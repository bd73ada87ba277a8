"""Strict decoding of replies. `ValueError` means that one is garbled, and `NoValue` that it holds no reading."""

import re

from laserlife.drivers.link import NoValue

NO_VALUE_FROM = 9e37
"""Makers differ in their overflow value (9.9e37, 9.91e37, 3.4e38); all are at least this large."""

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def number(text: str) -> float:
    """Decode a decimal number. An overflow raises `NoValue`."""
    text = text.strip()
    if text.upper().lstrip("+-") in ("INF", "INFINITY", "NAN"):
        raise NoValue(f"the reading is {text}")
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"garbled reply: {text[:40]!r} is not a number")
    value = float(text)
    if abs(value) >= NO_VALUE_FROM:
        raise NoValue(f"overflow ({text})")
    return value


def flag(text: str) -> bool:
    """Decode ON, OFF, TRUE, FALSE, or 1 or 0 in any notation."""
    found = text.strip().upper()
    if found in ("ON", "OFF", "TRUE", "FALSE"):
        return found in ("ON", "TRUE")
    if not _NUMBER.fullmatch(found) or float(found) not in (0, 1):
        raise ValueError(f"garbled reply: {text[:40]!r} is neither 0 nor 1")
    return float(found) == 1


def temperature(text: str) -> float:
    """Decode °C. What controllers send for a broken sensor is unconfirmed, so anything absurd counts as that."""
    value = number(text)
    if not -200 < value < 1000:
        raise NoValue(f"its sensor reads {value:g} °C, so it may be broken")
    return value


def word(text: str, *known: str) -> str:
    """Decode one of the known words, and give it in upper case."""
    found = text.strip().upper()
    if found not in known:
        raise ValueError(f"garbled reply: {text[:40]!r} is none of {', '.join(known)}")
    return found


def fields(text: str, separator: str, count: int) -> list[str]:
    """Split a reply that must have exactly `count` fields."""
    parts = text.split(separator)
    if len(parts) != count:
        raise ValueError(f"garbled reply: {text[:80]!r} does not have {count} fields")
    return parts


def numbers(text: str, separator: str, count: int) -> list[float]:
    """Decode exactly `count` numbers."""
    return [number(part) for part in fields(text, separator, count)]


def flags(text: str, separator: str, count: int) -> list[bool]:
    """Decode exactly `count` flags."""
    return [flag(part) for part in fields(text, separator, count)]
