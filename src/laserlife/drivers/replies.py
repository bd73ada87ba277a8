"""Strict decoding of replies, and the read-backs that drivers share. `ValueError` means garbled."""

import itertools
import math
import re

from laserlife.drivers.link import InstrumentError, Link, NoValue, OutputOff
from laserlife.drivers.roles import Port, SourceSetup

NO_VALUE_FROM = 9e37
"""Makers differ in their overflow value (9.9e37, 9.91e37, 3.4e38); all are at least this large."""

_POWER_ON_BIT = 1 << 7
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
    if (found := text.strip().upper()) in ("ON", "OFF", "TRUE", "FALSE"):
        return found in ("ON", "TRUE")
    if not _NUMBER.fullmatch(found) or float(found) not in (0, 1):
        raise ValueError(f"garbled reply: {text[:40]!r} is neither 0 nor 1")
    return float(found) == 1


def temperature(text: str) -> float:
    """What controllers send for a broken sensor is unconfirmed, so anything absurd counts as that."""
    if not -200 < (value := number(text)) < 1000:
        raise NoValue(f"its sensor reads {value:g} °C, so it may be broken")
    return value


def word(text: str, *known: str) -> str:
    if (found := text.strip().upper()) not in known:
        raise ValueError(f"garbled reply: {text[:40]!r} is none of {', '.join(known)}")
    return found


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

    scpi_errors(Port(link))  # not *CLS, which would also wipe the sign of a power cycle
    for command in commands:
        link.tell(command)
    link.ask(":SYST:ERR?", check)


def scpi_errors(port: Port, query: str = ":SYST:ERR?") -> list[str]:
    def entry(reply: str) -> str | None:
        return reply if number(re.split(r"[,\s]", reply)[0]) else None

    return list(itertools.islice(iter(lambda: port.link.ask(query, entry), None), 30))


def confirm_level(on: bool, found: float, wanted: float, setup: SourceSetup) -> None:
    if not on:
        raise OutputOff("the output is off")
    if not math.isclose(found, wanted, rel_tol=1e-3, abs_tol=2e-3 * setup.top):
        unit = "V" if setup.constant_voltage else "mA"
        raise InstrumentError(f"set to {found:g} {unit} instead of {wanted:g} {unit}")


def near(found: float, wanted: float) -> bool:
    """For a limit that is read back."""
    return math.isclose(found, wanted, rel_tol=1e-3)


class PowerOn:
    """Whether the power-on bit has been seen since this channel last asked or was set up."""

    def __init__(self, link: Link) -> None:
        self._link, self._seen = link, link.power_ons

    def happened(self) -> bool:
        self._link.power_ons += bool(int(self._link.ask("*ESR?", number)) & _POWER_ON_BIT)
        before, self._seen = self._seen, self._link.power_ons
        return self._seen != before
