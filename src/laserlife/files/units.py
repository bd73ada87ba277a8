"""Units, and where a column's name keeps them."""

import re
import unicodedata

CURRENT_MA = {"a": 1e3, "amp": 1e3, "amps": 1e3, "ma": 1.0, "ua": 1e-3, "na": 1e-6}
POWER_MW = {"w": 1e3, "watt": 1e3, "watts": 1e3, "mw": 1.0, "uw": 1e-3, "nw": 1e-6}
VOLTAGE_V = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3}
TIME_H = {
    word: hours
    for spellings, hours in (
        ("s sec secs seconds", 1 / 3600),
        ("min mins minutes", 1 / 60),
        ("h hr hrs hour hours", 1.0),
        ("d day days", 24.0),
        ("wk week weeks", 168.0),
        ("kh khr khrs khours kilohours", 1e3),
        ("y yr year years", 8760.0),
    )
    for word in spellings.split()
}
TEMPERATURE = {
    word: scale
    for spellings, scale in (("c degc celsius oc", "C"), ("k kelvin degk", "K"), ("f degf fahrenheit", "F"))
    for word in spellings.split()
}
_PREFIXES = {"m": "m", "u": "u", "n": "n", "k": "k", "milli": "m", "micro": "u", "nano": "n", "kilo": "k"}
_SPELLED = {"amp", "amps", "watt", "watts", "volt", "volts", "hours"}
_ALL = {*CURRENT_MA, *POWER_MW, *VOLTAGE_V, *TIME_H, *TEMPERATURE, "dbm", "db", "pct", "au", "nm", "ohm"}


def words(text: str) -> tuple[str, ...]:
    """Lower case, without punctuation, and with one spelling of micro and of degrees."""
    text = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("%", " pct ").replace("â°", " ")
    text = re.sub(r"thousands? (of )?h(ou)?rs|\b1,?000 ?h(ours|rs?)?\b(?=\s*[)\]])", "kh", text)
    return tuple(re.findall(r"[^\W_]+", re.sub(r"\bdeg(rees?)?[ .]*(?=[ckf]\b)|\ba\.u\.?", _short, text)))


def _short(found: re.Match[str]) -> str:
    return "au" if found[0].startswith("a") else ""


def unit_word(text: str) -> str:
    return "".join(words(text))


def is_unit(cell: str) -> bool:
    return unit_word(cell) in _ALL or not unit_word(cell)


def split_unit(name: str) -> tuple[tuple[str, ...], str | None]:
    """`Current (mA)`, `current_ma` and `Current in mA` all give (current,) and ma. `hours_lower` gives hours too."""
    parts = words(name)
    if len(parts) > 2 and parts[-2] in _PREFIXES and parts[-1] in {"a", "w", "v", "h", *_SPELLED}:
        # "m A" must never pass for amperes.
        parts = (*parts[:-2], _PREFIXES[parts[-2]] + parts[-1][: 1 if parts[-1] in _SPELLED else None])
    if len(parts) > 1 and parts[-1] in _ALL:
        return tuple(part for part in parts[:-1] if part != "in"), parts[-1]
    return parts, next((part for part in parts if part in TIME_H and len(part) > 1 and part != "min"), None)
