"""Tells from a column's name what the column holds."""

from laserlife.files.header_words import TIME_WORDS, parse_header
from laserlife.files.units import CURRENT_MA, TEMPERATURE_SCALES, TIME_H, words

_DEVICE_WORDS = {"unit", "device", "id", "serial", "sn", "dut", "sample", "laser", "part", "specimen"}
_AFTER_A_DEVICE_WORD = {"id", "no", "number", "name", "serial"}
_OTHER_DEVICE_WORDS = {"led", "diode", "vcsel", "chip", "die", "module", "item", "disk", "resistor", "bulb", "subject"}
_NUMBERED_OTHERS = {
    *("row", "line", "record", "point", "reading", "readout", "measurement", "inspection", "obs", "observation"),
    *("sweep", "scan", "run", "step", "cycle", "test", "oven", "chamber", "cell", "group", "tray", "board"),
}
_LOT_WORDS = {"lot", "batch", "wafer"}
_BESIDE_A_LOT_WORD = {"production", "die", "chip", "code", "nr"}
_MODE_WORDS = {"mode", "mechanism", "cause"}
_BESIDE_A_MODE_WORD = {"failure", "fail", "of", "root", "code"}
_TEMPERATURE_WORDS = {"temp", "temperature", "tj", "ta", "tc", "tcase", "tamb", "oven", "ambient", "junction"}
_PLACES_WITH_A_TEMPERATURE = {"chamber", "heatsink", "heat", "sink", "case", "stress", "test", "aging", "ageing", "set"}
_MEASURED_WORDS = {"measured", "readout", "sweep"}
_CURRENT_WORDS = {"current", "curr", "i", "if", "bias", "ild", "drive"}
_BESIDE_A_CURRENT_WORD = {"ld", "laser", "set"}
_NOT_DRIVE = {"pd", "photo", "photodiode", "photocurrent", "monitor", "mpd", "detector", "threshold", "th", "op"}


def names_a_device(name: str) -> bool:
    header = parse_header(name)
    parts = header.words
    if not parts or header.unit:
        return False
    return parts == ("s", "n") or (parts[0] in _DEVICE_WORDS and set(parts[1:]) <= _AFTER_A_DEVICE_WORD)


def may_name_a_device(name: str) -> bool:
    """Such as `LED` or `Disk Number`, for a table with no better name."""
    header = parse_header(name)
    first, *rest = header.words or ("",)
    if header.unit or first in _NUMBERED_OTHERS | _LOT_WORDS or not set(rest) <= _AFTER_A_DEVICE_WORD:
        return False
    return first in _OTHER_DEVICE_WORDS or bool(rest)


def names_a_lot(name: str) -> bool:
    """Such as `lot`, `Wafer lot` or `Batch no`."""
    parts = set(words(name))
    return bool(parts & _LOT_WORDS) and parts <= _LOT_WORDS | _BESIDE_A_LOT_WORD | _AFTER_A_DEVICE_WORD - {"serial"}


def names_a_mode(name: str) -> bool:
    """Such as `mode`, `Failure mode` or `Cause of failure`."""
    parts = set(words(name))
    return bool(parts & _MODE_WORDS) and parts <= _MODE_WORDS | _BESIDE_A_MODE_WORD


def names_a_time(name: str) -> bool:
    """Tells a column of times. A name with a number in it, such as `500 h`, is a time itself and heads readings."""
    header = parse_header(name)
    if any(word.isdecimal() for word in header.words):
        return False
    if header.unit is None:
        return not TIME_WORDS.isdisjoint(header.words)
    return header.unit in TIME_H


def names_a_stress_temperature(name: str) -> bool:
    return _names_a_temperature(name) and _MEASURED_WORDS.isdisjoint(words(name))


def may_name_a_stress_temperature(name: str) -> bool:
    """Such as `DegreesC` or `Chamber (°C)`, for a table with no better name."""
    header = parse_header(name)
    return header.unit in TEMPERATURE_SCALES and set(header.words) <= _PLACES_WITH_A_TEMPERATURE


def names_a_readout_temperature(name: str) -> bool:
    """Tells the temperature at which a reading was taken, such as `measured_c`."""
    return _names_a_temperature(name) and not _MEASURED_WORDS.isdisjoint(words(name))


def _names_a_temperature(name: str) -> bool:
    header = parse_header(name)
    base = header.words
    if header.unit in TEMPERATURE_SCALES:
        return not {"t", *_TEMPERATURE_WORDS, *_MEASURED_WORDS}.isdisjoint(base)
    return not _TEMPERATURE_WORDS.isdisjoint(base) and "temp" in "".join(base)


def names_a_drive_current(name: str, unit: str | None) -> bool:
    """Tells a laser's drive current from any other, such as a photodiode's. The unit may be from another column."""
    base = set(parse_header(name).words)
    if base & _NOT_DRIVE:
        return False
    if unit in CURRENT_MA:
        return bool(base & _CURRENT_WORDS) or base <= {"value"}
    return bool(base & _CURRENT_WORDS) and base <= _CURRENT_WORDS | _BESIDE_A_CURRENT_WORD
