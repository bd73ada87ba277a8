"""Making sure that an instrument did what it was told: the read-backs and error queues that drivers share.

The functions that take no link are for use inside `Link.ask`, which puts the instrument's name before their errors.
"""

import math
import re
from collections.abc import Callable

from laserlife.drivers.link import InstrumentError, Link, OutputOff
from laserlife.drivers.replies import fields, flag, flags, number
from laserlife.drivers.roles import Envelope, Port, SourceSetup

_POWER_ON_BIT = 1 << 7
_MOST_ERRORS = 30
_STILL_ON = "the output is still on after being switched off"


def level_per_si(setup: SourceSetup) -> float:
    """The level that one volt or ampere on the wire stands for. Levels are in V or mA."""
    return 1.0 if setup.constant_voltage else 1e3


def limit_si(setup: SourceSetup) -> float:
    """The limit on whatever is not being sourced, in amperes or volts."""
    return setup.limit_ma / 1e3 if setup.constant_voltage else setup.limit_v


def is_same_limit(found: float, wanted: float) -> bool:
    return math.isclose(found, wanted, rel_tol=1e-3)


def confirm_level(found: float, wanted: float, setup: SourceSetup, *, on: bool) -> None:
    """Raise unless the output is on and the level that was read back is the one that was set."""
    if not on:
        raise OutputOff("the output is off")
    if not math.isclose(found, wanted, rel_tol=1e-3, abs_tol=2e-3 * setup.top):
        unit = "V" if setup.constant_voltage else "mA"
        raise InstrumentError(f"set to {found:g} {unit} instead of {wanted:g} {unit}")


def confirm_level_reply(reply: str, wanted: float, setup: SourceSetup, separator: str = ";") -> None:
    """The same for a source meter's reply: the output's state, then the level in volts or amperes."""
    output, level = fields(reply, separator, 2)
    on = flag(output)
    confirm_level(number(level) * level_per_si(setup), wanted, setup, on=on)


def confirm_off_reply(reply: str) -> bool:
    """Check the output's state from before and after switching off, and return whether it had been on."""
    was_on, is_on = flags(reply, ";", 2)
    if is_on:
        raise InstrumentError(_STILL_ON)
    return was_on


def confirm_came_on(link: Link, on: bool) -> None:
    if not on:
        raise OutputOff(f"{link.name}: the output did not come on")


def confirm_still_on(link: Link, on: bool) -> None:
    if not on:
        raise OutputOff(f"{link.name}: the output is off")


def confirm_went_off(link: Link, on: bool) -> None:
    if on:
        raise InstrumentError(f"{link.name}: {_STILL_ON}")


def confirm_may_reset(link: Link, setup: SourceSetup, envelope: Envelope, *, on: bool) -> None:
    """Raise unless the output is off, and this very instrument can give what the setup asks."""
    if on:
        raise InstrumentError(f"{link.name}: its output is on, so it is not set up afresh")
    if shortfall := setup.beyond(envelope):
        raise InstrumentError(f"{link.name}: this instrument {shortfall}. Lower a limit")


class ReadingSettings:
    """What a reading relies on and a live output does not feel. Another program may change it while we are away."""

    def __init__(self, link: Link, send: Callable[[], None]) -> None:
        self._link = link
        self._send = send
        self._connection: int | None = None

    def send(self) -> None:
        self._send()
        self._connection = self._link.connections

    def send_if_new_connection(self) -> None:
        self._link.connect()
        if self._connection != self._link.connections:
            self.send()


def confirm_stopped(link: Link, running: bool) -> None:
    if running:
        raise InstrumentError(f"{link.name}: still running after being stopped")


def apply_scpi(link: Link, *commands: str) -> None:
    """Send settings and make sure from the error queue that the instrument took them all."""

    def check(reply: str) -> None:
        code, _, _ = reply.partition(",")
        if number(code) != 0:
            raise InstrumentError(f"refused its settings with {reply}")

    scpi_errors(Port(link))  # not *CLS, which would also wipe the sign of a power cycle
    for command in commands:
        link.tell(command)
    link.ask(":SYST:ERR?", check)


def scpi_errors(port: Port, query: str = ":SYST:ERR?") -> list[str]:
    """Empty the error queue, and return its entries."""
    errors: list[str] = []
    while len(errors) < _MOST_ERRORS:
        entry = port.link.ask(query, _error_entry)
        if entry is None:
            break
        errors.append(entry)
    return errors


def _error_entry(reply: str) -> str | None:
    """The entry, or None for the code 0, which says that the queue is empty."""
    code = re.split(r"[,\s]", reply)[0]
    return None if number(code) == 0 else reply


class PowerOn:
    """One channel's view of its instrument's power-on bit, which reading clears for all of them."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._seen = link.power_ons

    def happened(self) -> bool:
        """Whether the bit has been seen since this channel last asked."""
        if int(self._link.ask("*ESR?", number)) & _POWER_ON_BIT:
            self._link.power_ons += 1
        is_new = self._link.power_ons != self._seen
        self._seen = self._link.power_ons
        return is_new
