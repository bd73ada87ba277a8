"""Checks on the options with which a plan describes an instrument. Each raises `ValueError` with the remedy."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from laserlife.drivers.link import squeeze

Check = Callable[[Any], None]

SLOT = re.compile(r"\{(\w*)\}")
"""A place in a command where a number goes, such as `{port}`."""
MW_PER_UNIT = {"W": 1e3, "mW": 1.0}

_PLAIN_LINE = re.compile(r"[!-~][ -~]{0,499}")


@dataclass(frozen=True)
class CommandCheck:
    """The check on an option that is a command. Any command may hold `{port}`."""

    value_slots: tuple[str, ...] = ()
    """It must hold one of these."""
    optional_slots: tuple[str, ...] = ()
    several: bool = False
    """It may be a list of commands."""

    def __call__(self, value: Any) -> None:
        commands = value if self.several and isinstance(value, list) else [value]
        for command in commands:
            if not isinstance(command, str) or not _PLAIN_LINE.fullmatch(command):
                raise ValueError("Give one command in quotes, in plain ASCII on one line.")
            if "*RST" in command.upper():
                raise ValueError("A reset would drop the stress of every channel. Set what you need instead.")
            self._check_slots(set(SLOT.findall(command)))

    def _check_slots(self, found: set[str]) -> None:
        allowed = (*self.value_slots, *self.optional_slots, "port")
        if unknown := found - set(allowed):
            raise ValueError(f"{_braced(unknown.pop())} has no meaning here. Use {', '.join(map(_braced, allowed))}.")
        if self.value_slots and found.isdisjoint(self.value_slots):
            raise ValueError(f"Mark where the value goes, with {' or '.join(map(_braced, self.value_slots))}.")


def check_identity(value: Any) -> None:
    if not isinstance(value, str) or not squeeze(value):
        raise ValueError("Give a part of its reply to *IDN?, such as the model's number, in quotes.")


def check_pause(value: Any) -> None:
    if type(value) not in (int, float) or not 0 <= value <= 5:
        raise ValueError("Give the seconds to wait after a setting, from 0 to 5.")


def check_light_unit(value: Any) -> None:
    if value not in ("dBm", *MW_PER_UNIT):
        raise ValueError('Give the unit of its reply: "W", "mW" or "dBm".')


def _braced(slot: str) -> str:
    return "{" + slot + "}"
