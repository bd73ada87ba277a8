"""SCPI: long and short forms, optional nodes, `;` chains and the error queue."""

import random
import re
from collections import deque
from collections.abc import Callable, Container, Sequence

from laserlife.sim_instruments.instrument import POWER_ON_BIT, SimInstrument, split_commands

Handler = Callable[..., str | None]
"""Takes the argument text, then each `#` suffix of the header as an int. A query returns its reply."""

LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"
"""The optional nodes after a source's `CURRent` or `VOLTage`."""


BINARY = "#0?\x9d\xf3\xb6"
"""Stands for a reading in a binary format."""


class ScpiError(Exception):
    """An entry for the error queue."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text

    @property
    def ends_line(self) -> bool:
        """A command error ends the line. An execution error does not."""
        return -200 < self.code < 0


def to_number(text: str, low: float, high: float) -> float:
    if not text:
        raise ScpiError(-109, "Missing parameter")
    if text.upper() in ("MIN", "MINIMUM"):
        return low
    if text.upper() in ("MAX", "MAXIMUM"):
        return high
    try:
        value = float(text)
    except ValueError:
        raise ScpiError(-104, "Data type error") from None
    if not low <= value <= high:
        raise ScpiError(-222, "Parameter data out of range")
    return value


def to_switch(text: str) -> bool:
    return to_choice(text, "ON", "1", "OFF", "0") in ("ON", "1")


def to_choice(text: str, *choices: str) -> str:
    """The short form of the choice that `text` spells."""
    for choice in choices:
        if re.fullmatch(_keyword(choice), text.strip("\"' "), re.IGNORECASE):
            return _short_form(choice)
    raise ScpiError(-141, "Invalid character data")


def choice(*choices: str) -> Callable[[str], str]:
    """The parser of an argument that is one of these."""
    return lambda text: to_choice(text, *choices)


def between(low: float, high: float) -> Callable[[str], float]:
    """The parser of a number within these bounds."""
    return lambda text: to_number(text, low, high)


def whole_between(low: int, high: int) -> Callable[[str], int]:
    """The parser of a count within these bounds."""
    return lambda text: int(to_number(text, low, high))


def range_for(value: float, ranges: Sequence[float]) -> float:
    """The first of the ascending ranges that holds a value, allowing for rounding."""
    return next(top for top in ranges if top >= value * (1 - 1e-9))


def valid_suffix(suffix: int, existing: Container[int]) -> int:
    """A header's suffix, if the instrument has a channel of that number."""
    if suffix not in existing:
        raise ScpiError(-114, "Header suffix out of range")
    return suffix


def _short_form(word: str) -> str:
    return re.sub("[a-z]", "", word)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return f"{value:+.6E}" if isinstance(value, float) else str(value)


def _keyword(word: str) -> str:
    """The pattern of a word's long and short forms."""
    return f"(?:{re.escape(word.upper())}|{re.escape(_short_form(word))})"


def _compile(header: str) -> re.Pattern[str]:
    """The pattern of a header in the manuals' notation, such as `[:SOURce]:CURRent[:LEVel]?` or `:READ#:POWer?`."""
    marks = {"[": "(?:", "]": ")?", "#": r"(\d*)", "?": r"\?", ":": ":"}
    parts = re.findall(r"[*\w]+|.", header)
    return re.compile("".join(marks.get(part) or _keyword(part) for part in parts), re.IGNORECASE)


class ScpiInstrument(SimInstrument):
    """It knows the common commands. A model adds its own with `on` and `setting`."""

    no_error = '0,"No error"'

    def __init__(self, name: str, rng: random.Random, identity: str) -> None:
        super().__init__(name, rng)
        self.errors: deque[str] = deque(maxlen=10)
        self.now_s = 0.0
        """The time of the line that is being carried out."""
        self.waiting = False
        """A sweep waits for a trigger that never comes, and every command but an abort or a reset waits behind it."""
        self._event_status = POWER_ON_BIT
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []
        self._resolved: dict[str, tuple[Handler, list[int]]] = {}
        self.on("*IDN?", lambda _: identity.format(serial=self.serial))
        self.on("*RST", lambda _: self.reset(self.now_s))
        self.on("*CLS", self._clear)
        self.on("*OPC?", lambda _: "1")
        self.on("*ESR?", self._read_event_status)
        self.on(":SYSTem:ERRor[:NEXT]?", lambda _: self.errors.popleft() if self.errors else self.no_error)

    def on(self, header: str, handler: Handler) -> None:
        """Add a command, with its header in the manuals' notation."""
        self._handlers.append((_compile(header), handler))

    def setting(
        self, header: str, attribute: str, parse: Callable[[str], object], owner: Callable[..., object] | None = None
    ) -> None:
        """Add a command that stores a value in an attribute, and the query that gives it back.

        `owner` takes the header's suffixes and returns the object that has the attribute. Without it, that is this one.
        """
        find = owner or (lambda: self)

        def store(text: str, *suffixes: int) -> None:
            setattr(find(*suffixes), attribute, parse(text))

        def show(_: str, *suffixes: int) -> str:
            return _shown(getattr(find(*suffixes), attribute))

        self.on(header, store)
        self.on(header + "?", show)

    def power_cycle(self, now_s: float) -> None:
        self._clear("")
        self.waiting = False
        self._event_status = POWER_ON_BIT
        super().power_cycle(now_s)

    def handle(self, now_s: float, line: str) -> str | None:
        self.now_s = now_s
        path = ""  # where a header without a leading colon starts
        replies = []
        for command in split_commands(line):
            header, _, argument = command.replace("\t", " ").partition(" ")
            if not header.startswith("*"):
                if not header.startswith(":"):
                    header = f"{path}:{header}"
                path = header.rpartition(":")[0]
            if self.waiting and not header.upper().startswith((":ABOR", "*RST")):
                return None
            try:
                handler, suffixes = self._resolve(header)
                reply = handler(argument.strip(), *suffixes)
            except ScpiError as error:
                self.errors.append(f'{error.code},"{error.text}"')
                if error.ends_line:
                    break
                continue
            if reply is None:
                for output in self.outputs.values():
                    output.apply(now_s)
            else:
                replies.append(reply)
        return ";".join(replies) or None

    def _resolve(self, header: str) -> tuple[Handler, list[int]]:
        """A header's handler and its suffixes. One that is left out is 1."""
        if header not in self._resolved:
            for pattern, handler in self._handlers:
                if match := pattern.fullmatch(header):
                    self._resolved[header] = handler, [int(suffix or 1) for suffix in match.groups()]
                    break
            else:
                raise ScpiError(-113, "Undefined header")
        return self._resolved[header]

    def abort(self, _: str) -> None:
        self.waiting = False

    def _clear(self, _: str) -> None:
        self.errors.clear()
        self._event_status = 0

    def _read_event_status(self, _: str) -> str:
        status = self._event_status
        self._event_status = 0
        return str(status)
