"""Recognises numbers, dates and durations as people write them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "—", "–", ".", "*"}
"""What a cell without a value may hold, in lower case."""
DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}([ T]\d{1,2}:\d\d.*)?")
DURATION = re.compile(r"(?P<hours>\d+):(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:\.\d*)?))?")

_TO_BARE = str.maketrans({"−": "-", "\u00a0": None, "\u202f": None, "\u2009": None, " ": None, "'": None, "’": None})
"""Gives a plain minus sign, and drops the spaces and apostrophes that group thousands."""
_WELL_SPACED = re.compile(r"[+\-−]? ?\d{1,3}(?:\s\d{3})+(?:[.,]\d*)?|[+\-−] ?[^ ]+|[^ ]+")
"""A space may only follow the sign or group thousands."""
_THOUSANDS_MARK = {".": ",", ",": "."}
"""For each decimal mark."""


def _number_pattern(mark: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:\{_THOUSANDS_MARK[mark]}\d{{3}})+"
    mantissa = rf"(?:{whole})(?:\{mark}\d*)?|\{mark}\d+"
    return re.compile(rf"[+-]?(?:{mantissa})(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {mark: _number_pattern(mark) for mark in ".,"}


def to_float(text: str, mark: str) -> float | None:
    """Returns None if the text is no number with this decimal mark, and NaN if it says that there is no value."""
    if text.lower() in MISSING:
        return math.nan
    bare = text.translate(_TO_BARE)
    if bare.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return -math.inf if bare.startswith("-") else math.inf
    if not (_NUMBER[mark].fullmatch(bare) and _WELL_SPACED.fullmatch(text)):
        return None
    return float(bare.replace(_THOUSANDS_MARK[mark], "").replace(",", "."))


def is_value(text: str) -> bool:
    """Tells whether a cell holds a number with either decimal mark, a date or a duration."""
    if text.lower() in MISSING:
        return False
    if any(to_float(text, mark) is not None for mark in ".,"):
        return True
    return bool(DATE.fullmatch(text) or DURATION.fullmatch(text))


@dataclass(frozen=True)
class MarkEvidence:
    """What a table's cells show of its decimal mark."""

    needed: set[str]
    """The marks that some cell can only be read with."""
    doubtful: str | None
    """A cell such as 1,234 whose value depends on the mark. It has a comma if any such cell has."""


def decimal_mark_evidence(cells: Iterable[str]) -> MarkEvidence:
    needed = set()
    doubtful = None
    for text in cells:
        if "," not in text and "." not in text:
            continue
        with_point = to_float(text, ".")
        with_comma = to_float(text, ",")
        if with_point is None and with_comma is None:
            continue
        if with_point is None:
            needed.add(",")
        elif with_comma is None:
            needed.add(".")
        elif not math.isnan(with_point) and with_point != with_comma and (doubtful is None or "," in text):
            doubtful = text
    return MarkEvidence(needed, doubtful)
