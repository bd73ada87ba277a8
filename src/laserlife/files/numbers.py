"""Numbers and dates as people write them."""

import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "—", "–", "."}

_SPACES = str.maketrans({"−": "-", "\u00a0": None, "\u202f": None, "\u2009": None, " ": None, "'": None, "’": None})
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+){_EXPONENT}", re.ASCII
    )
    for mark, group in ((".", ","), (",", "."))
}
_SPACED = re.compile(r"[+\-−]? ?\d{1,3}(?:\s\d{3})+(?:[.,]\d*)?|[+\-−] ?[^ ]+|[^ ]+")
DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}([ T]\d{1,2}:\d\d.*)?")
DURATION = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:\.\d*)?))?")


def to_float(text: str, mark: str) -> float | None:
    """None if it is no number with this decimal mark. NaN if it says that there is no value."""
    if text.lower() in MISSING:
        return float("nan")
    bare = text.translate(_SPACES)
    if bare.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return float("-inf" if bare.startswith("-") else "inf")
    if not (_FORMS[mark].fullmatch(bare) and _SPACED.fullmatch(text)):
        return None
    return float(bare.replace("," if mark == "." else ".", "").replace(",", "."))


def is_value(text: str) -> bool:
    if text.lower() in MISSING:
        return False
    return any(to_float(text, mark) is not None for mark in ".,") or bool(
        DATE.fullmatch(text) or DURATION.fullmatch(text)
    )


def decimal_marks(cells: Iterable[str]) -> tuple[set[str], str | None]:
    """The marks that some cell can only be read with, and a cell such as 1,234 that differs between the two."""
    needed, doubtful = set(), None
    for text in cells:
        if "," in text or "." in text:
            point, comma = to_float(text, "."), to_float(text, ",")
            if (point is None) != (comma is None):
                needed.add("," if point is None else ".")
            elif point is not None and point == point and point != comma and (doubtful is None or "," in text):
                doubtful = text
    return needed, doubtful
