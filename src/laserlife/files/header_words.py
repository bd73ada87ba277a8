"""Accounts for every word of a column's name: its own words, its unit, a multiplier, and anything unclear."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from laserlife.files.units import ALL_UNITS, TEMPERATURE_SCALES, TIME_H, unit_word, words

TIME_WORDS = {"time", "t", "elapsed", "age", "duration", "date", "datetime", "timestamp", "life", "lifetime", "ttf"}

_LONGEST_NAME = 300
_PREFIXES = {"m": "m", "u": "u", "n": "n", "k": "k", "milli": "m", "micro": "u", "nano": "n", "kilo": "k"}
_TAKE_A_PREFIX = {"a", "amp", "amps", "w", "watt", "watts", "v", "volt", "volts", "h", "hr", "hrs", "hours"}
"""The first letter of each is its symbol."""
_ONLY_IN_RATIOS = {"lm", "cd", "lx", "kv", "ka", "mm", "cm", "um", "m", "j", "mj", "percent"}
_TRANSFORMS = {"log", "log10", "log2", "lg", "ln", "exp", "sqrt", "root", "squared", "inverse", "reciprocal"}
_LEAVE_A_UNIT_ALONE = TIME_WORDS.union(
    words(
        """in of to at on off and the by for from until after before between since under no number total unit units
        lower upper left right start stop end begin first last low high min max bound limit interval good bad
        stress stressed test tested testing aging ageing aged burn burnin bi soak run running operating operation
        service exposure cumulative accumulated actual true observed measured meas set setpoint nominal used
        failure fail failed censored censoring survival survived event inspection readout reading read follow
        followup up oven chamber ambient junction case device laser ld sample lamp power optical light
        drive forward output current voltage temp temperature dc cw avg average mean peak rms i p l
        calendar clock equivalent"""
    )
)
"""Words that may stand beside a unit."""

_NUMBER_WORDS = {
    **dict.fromkeys(("ten", "tens"), 10.0),
    **dict.fromkeys(("dozen", "dozens"), 12.0),
    **dict.fromkeys(("hundred", "hundreds"), 1e2),
    **dict.fromkeys(("thousand", "thousands", "000s", "000's", "'000s", "'000"), 1e3),
    **dict.fromkeys(("million", "millions", "mio", "mega"), 1e6),
    **dict.fromkeys(("billion", "billions"), 1e9),
    **{"tenths": 0.1, "hundredths": 0.01, "thousandths": 1e-3},
}
_NUMBER = r"10\s*(?:\^|\*\*)\s*[+-]?\d{1,2}|\d(?:\.\d+)?e[+-]?\d{1,2}|[1-9]\d{0,2}(?:[, ]000)+|\d{1,12}(?:\.\d{1,9})?"
_SPELLED = re.compile(rf"(?<!\w)(?<!\d[,.])({'|'.join(sorted(_NUMBER_WORDS, key=len, reverse=True))})\b(?:\s+of\b)?")
_PLURAL = re.compile(r"(?<![\w.])(1[0,]*0)'?s\s+of\b|(?<=h )\((10+)'?s\)|(?<=rs )\((1[0,]*0)'?s\)")
_TIMES = re.compile(rf"(?:(?<![a-z])x|[×*·])\s*({_NUMBER})(?![\d.,])|(?<![\w.,^-])({_NUMBER})\s*[x×](?![a-z\d])")
_DIVIDED = re.compile(rf"/\s*({_NUMBER})\s*$")
_OPENS_A_BRACKET = re.compile(rf"(?<=[(\[])\s*(?:in\s+)?({_NUMBER})(?=\s*([a-zμ°]+)\s*[)\]])")
_BRACKETED = re.compile(r"[(\[]([^)\]]*)")
_SUPERSCRIPTS = re.compile("(?<=10)[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_RUN_TOGETHER = re.compile(r"(?<=[a-z]{3})(?=(?:[CKF]|Hours|Hrs|Days|Number|No|Lower|Upper|ID)\b)")
_DEGREES = re.compile(r"(?:°|(?<![a-z])deg(?:rees?)?)[ .]*(?=([ckf])\b)")


@dataclass(frozen=True)
class Header:
    words: tuple[str, ...]
    """Without the multiplier, and without the unit unless that is one of time."""
    unit: str | None
    """As the tables of units spell it. A ratio, such as `lm/w`, is in none of them."""
    factor: float = 1.0
    """A value times this is in `unit`."""
    unclear: str | None = None
    """What may change the unit in a way that we do not know."""
    unknown: str | None = None
    """In a name such as `xyz_hours`, a word beside the unit that is probably only a part of the name."""


@lru_cache(maxsize=1024)  # the files of a folder of sweeps all have the same few names
def parse_header(name: str) -> Header:
    """`Current (mA)`, `current_ma` and `Current in mA` all give (current,) and ma.

    A unit of time may stand anywhere, as in `hours_lower`.
    """
    if len(name) > _LONGEST_NAME:
        return Header((), None)
    text = _plain(name)
    if ratio := _ratio(text):
        return ratio
    rest, factor, in_doubt = _take_multipliers(text)
    base, unit = _split_unit(rest)
    unclear = (
        in_doubt or next((word for word in base if word in _TRANSFORMS), None) or _stranger_in_brackets(rest, unit)
    )
    before, after = _strangers_beside(unit, rest)
    if " " in name.strip():
        return Header(base, unit, factor, unclear or before, unknown=after)
    return Header(base, unit, factor, unclear, unknown=before or after)


def is_unit(cell: str) -> bool:
    """Tells whether a cell could stand in a row of units, as an empty one could."""
    if not unit_word(cell) or unit_word(cell) in ALL_UNITS:
        return True
    if len(cell) > 40 or not any(map(str.isalpha, cell)):
        return False
    header = parse_header(f"name ({cell.strip('()[]')})")
    is_ratio = "/" in (header.unit or "") and words(cell)[0] in (ALL_UNITS | _ONLY_IN_RATIOS)
    return is_ratio or (header.words == ("name",) and header.unit is not None and header.factor != 1)


def _plain(name: str) -> str:
    text = _SUPERSCRIPTS.sub(lambda found: f"^{found[0]}", name)
    text = _RUN_TOGETHER.sub(" ", unicodedata.normalize("NFKC", text).replace("_", " "))
    text = re.sub(r"(?<=[^\W\d]{2})\.+(?=[^\W\d]{2})", " ", text)  # as R writes a space
    text = text.lower().replace("−", "-").replace("’", "'").replace("â°", "°")
    return _DEGREES.sub(" deg", text).replace("degc", "celsius").replace("degk", "kelvin").replace("degf", "fahrenheit")


def _ratio(text: str) -> Header | None:
    """`Current/mA` is a name and its unit, but `Efficiency (mW/W)` and `slope_w_per_a` have a ratio for theirs."""
    found = re.search(r"([^\W_]+|%)\s*(/|\bper\b)\s*([^\W\d_][^\W_]*)[^/]*$", text)
    if found is None:
        return None
    above, sign, below = unit_word(found[1]), found[2], unit_word(found[3])
    before = text[: found.start()]
    in_brackets = before.count("(") + before.count("[") > before.count(")") + before.count("]")
    between_units = above in (ALL_UNITS | _ONLY_IN_RATIOS) and bool(words(before) or len(above) > 1)
    if (sign == "per" or in_brackets or between_units) and not re.search(r"[(\[]", text[found.end(3) :]):
        return Header(words(before), f"{above}/{below}")
    return None


def _take_multipliers(text: str) -> tuple[str, float, str | None]:
    """Returns the text without them, their product, and one that could as well be a divisor."""
    factors = []
    in_doubt = []
    of_time = any(word in TIME_H and len(word) > 1 for word in words(text)) or not TIME_WORDS.isdisjoint(words(text))

    def take(found: re.Match[str]) -> str:
        written = next(filter(None, found.groups()))
        factors.append(_NUMBER_WORDS.get(written) or _value(written))
        return " "

    def take_times(found: re.Match[str]) -> str:
        """`Current (x10 mA)` is in tens of mA. `Current (A) x 1000` may be in mA."""
        value = _value(found[1] or found[2])
        before_its_unit = next(iter(words(found.string[found.end() :].split("(")[0])), None) in ALL_UNITS
        is_part_of_the_name = found[0][0] == "x" and found[0][1:].isdecimal() and value < 10 and not before_its_unit
        if is_part_of_the_name and found.string[found.start() - 1 : found.start()] not in ("(", "["):
            return found[0]
        if value == 0 or not (before_its_unit or (of_time and value >= 1)):
            in_doubt.append(found[0].strip())
            return " "
        return take(found)

    def take_leading(found: re.Match[str]) -> str:
        """`Time (100 h)` is in hundreds of hours, but `Ith (100 h)` was read at 100 h."""
        value = _value(found[1])
        unit = unit_word(found[2])
        is_a_moment = unit in TIME_H and value != 1000 and TIME_WORDS.isdisjoint(words(text))
        if value <= 0 or math.log10(value) % 1 or unit not in ALL_UNITS or is_a_moment:
            return found[0]
        factors.append(value)
        return " "

    text = _PLURAL.sub(take, text)
    text = _SPELLED.sub(take, text)
    text = _TIMES.sub(take_times, text)
    text = _OPENS_A_BRACKET.sub(take_leading, text)
    if of_time:
        text = _DIVIDED.sub(take, text)
    return text, math.prod(factors), next(iter(in_doubt), None)


def _value(number: str) -> float:
    base, power, exponent = re.sub(r"[\s,]", "", number).replace("**", "^").partition("^")
    return 10.0 ** int(exponent) if power else float(base)


def _split_unit(text: str) -> tuple[tuple[str, ...], str | None]:
    parts = words(text)
    last_stands_alone = re.search(r"[(\[]\s*[^\W_]+\W*$", text)
    if len(parts) > 1 and parts[-2] in _PREFIXES and parts[-1] in _TAKE_A_PREFIX and not last_stands_alone:
        # "m A" must never pass for amperes.
        *before, prefix, unit = parts
        parts = (*before, _PREFIXES[prefix] + unit[0])
    last = parts[-1] if parts else ""
    if last in ALL_UNITS and (len(parts) > 1 or (len(last) > 1 and last not in TIME_H)):
        unit = TEMPERATURE_SCALES[last].lower() if last in TEMPERATURE_SCALES else last
        return tuple(part for part in parts[:-1] if part != "in"), unit
    return parts, next(filter(_can_only_be_time, parts), None)


def _can_only_be_time(word: str) -> bool:
    return word in TIME_H and len(word) > 1 and word not in ("min", "mo", "mos")


def _is_a_stranger(word: str) -> bool:
    return word not in _LEAVE_A_UNIT_ALONE and word not in ALL_UNITS and word not in _PREFIXES


def _stranger_in_brackets(text: str, unit: str | None) -> str | None:
    """Within the unit's own brackets, or in any if the unit has none, as in `Hours (scaled)`."""
    groups = [words(group) for group in _BRACKETED.findall(text)]
    own = [group for group in groups if group and group[-1] in ALL_UNITS]
    beside = own[-1:] if own else groups if unit in TIME_H else []
    return next((word for group in beside for word in group if _is_a_stranger(word)), None)


def _strangers_beside(unit: str | None, text: str) -> tuple[str | None, str | None]:
    """Just before and just after a unit of time that has no brackets, as in `Lakhs of hours`."""
    outside = [word for word in words(_BRACKETED.sub("", text).replace("/", " in ")) if word != "of"]
    if unit not in TIME_H or unit not in outside:
        return None, None
    place = outside.index(unit)
    before, after = ["in", *outside][place], [*outside, "in"][place + 1]
    return before if _is_a_stranger(before) or before in _PREFIXES else None, after if _is_a_stranger(after) else None
