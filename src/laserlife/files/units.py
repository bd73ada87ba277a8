"""The units that a user's file may name, and how text is split into words."""

import re
import unicodedata

import numpy as np

from laserlife.analysis.estimate import Floats

# Each table leads from a spelling to its size in the unit that the table is named for.
CURRENT_MA = {"a": 1e3, "amp": 1e3, "amps": 1e3, "ma": 1.0, "ua": 1e-3, "na": 1e-6}
POWER_MW = {"w": 1e3, "watt": 1e3, "watts": 1e3, "mw": 1.0, "uw": 1e-3, "nw": 1e-6}
VOLTAGE_V = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3}
TIME_H = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1 / 3600),
    **dict.fromkeys(("min", "mins", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("d", "day", "days"), 24.0),
    **dict.fromkeys(("wk", "wks", "week", "weeks"), 168.0),
    **dict.fromkeys(("months", "month", "mo", "mos"), 730.0),
    **dict.fromkeys(("kh", "khr", "khrs", "khours", "kilohours"), 1e3),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), 8760.0),
}
TEMPERATURE_SCALES = {
    **dict.fromkeys(("c", "degc", "celsius", "centigrade", "oc"), "C"),
    **dict.fromkeys(("k", "kelvin", "degk"), "K"),
    **dict.fromkeys(("f", "degf", "fahrenheit"), "F"),
}
DBM = "dbm"

ALL_UNITS = {*CURRENT_MA, *POWER_MW, *VOLTAGE_V, *TIME_H, *TEMPERATURE_SCALES, DBM, "db", "pct", "au", "nm", "ohm"}

_THOUSANDS_OF_HOURS = re.compile(r"thousands? (of )?h(ou)?rs|\b1,?000 ?h(ours|rs?)?\b(?=\s*[)\]])")
_DEGREES_OR_ARBITRARY = re.compile(r"\bdeg(rees?)?[ .]*(?=[ckf]\b)|(?P<arbitrary>\ba\.u\.?)")


def words(text: str) -> tuple[str, ...]:
    """Splits text into lower-case words, without punctuation and with one spelling of micro and of degrees."""
    text = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("%", " pct ")
    text = text.replace("â°", " ")  # a degree sign in UTF-8 that was read as Latin-1
    text = _THOUSANDS_OF_HOURS.sub("kh", text)
    text = _DEGREES_OR_ARBITRARY.sub(lambda found: "au" if found["arbitrary"] else "", text)
    return tuple(re.findall(r"[^\W_]+", text))


def unit_word(text: str) -> str:
    """Spells a unit as the tables here do: `(µA)` gives `ua`."""
    return "".join(words(text))


def mw_from_dbm(dbm: Floats, most_decades: int) -> Floats:
    """Converts to mW, within `most_decades` of 1 mW so that a wild value does not overflow."""
    return 10 ** np.clip(dbm / 10, -most_decades, most_decades)
