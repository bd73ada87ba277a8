"""Strict decoding of replies. `ValueError` means garbled."""

import re

from laserlife.drivers.link import InstrumentError, Link, NoValue

NO_VALUE_FROM = 9e37
"""Makers differ in their overflow value (9.9e37, 9.91e37, 3.4e38); all are at least this large."""

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def number(text: str) -> float:
    text = text.strip()
    if text.upper().lstrip("+-") in ("INF", "INFINITY", "NAN"):
        raise NoValue(f"the reading is {text}")
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"garbled reply: {text[:40]!r} is not a number")
    if abs(value := float(text)) >= NO_VALUE_FROM:
        raise NoValue(f"overflow ({text})")
    return value


def flag(text: str) -> bool:
    if (text := text.strip()) not in ("0", "1", "+0", "+1"):
        raise ValueError(f"garbled reply: {text[:40]!r} is neither 0 nor 1")
    return text.endswith("1")


def fields(text: str, separator: str, count: int) -> list[str]:
    parts = text.split(separator)
    if len(parts) != count:
        raise ValueError(f"garbled reply: {text[:80]!r} does not have {count} fields")
    return parts


def apply_scpi(link: Link, *commands: str) -> None:
    """Send settings and make sure from the error queue that the instrument took them all."""

    def check(reply: str) -> None:
        if number(reply.partition(",")[0]) != 0:
            raise InstrumentError(f"refused its settings with {reply}")

    link.tell("*CLS")
    for command in commands:
        link.tell(command)
    link.ask(":SYST:ERR?", check)
