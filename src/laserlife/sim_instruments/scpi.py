"""SCPI: long and short forms, optional nodes, `;` chains and the error queue."""

import random
import re
from collections import deque
from collections.abc import Callable

from laserlife.sim_instruments.instrument import SimInstrument

Handler = Callable[..., str | None]
"""Takes the argument text, then each `#` suffix of the header as an int. A query returns its reply."""


class ScpiError(Exception):
    """Its arguments are the code and the text for the error queue."""


def to_number(text: str, low: float, high: float) -> float:
    if not text:
        raise ScpiError(-109, "Missing parameter")
    if text.upper() in ("MIN", "MINIMUM", "MAX", "MAXIMUM"):
        return low if text.upper().startswith("MIN") else high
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
            return re.sub("[a-z]", "", choice)
    raise ScpiError(-141, "Invalid character data")


def choice(*choices: str) -> Callable[[str], str]:
    return lambda text: to_choice(text, *choices)


def between(low: float, high: float) -> Callable[[str], float]:
    return lambda text: to_number(text, low, high)


def _keyword(word: str) -> str:
    return f"(?:{re.escape(word.upper())}|{re.escape(re.sub('[a-z]', '', word))})"


def _compile(header: str) -> re.Pattern[str]:
    """From the manuals' notation, such as `[:SOURce]:CURRent[:LEVel]?` or `:READ#:POWer?`."""
    marks = {"[": "(?:", "]": ")?", "#": r"(\d*)", "?": r"\?", ":": ":"}
    parts = re.findall(r"[*\w]+|.", header)
    return re.compile("".join(marks.get(part) or _keyword(part) for part in parts), re.IGNORECASE)


class ScpiInstrument(SimInstrument):
    no_error = '0,"No error"'

    def __init__(self, name: str, rng: random.Random, identity: str) -> None:
        super().__init__(name, rng)
        self.errors: deque[str] = deque(maxlen=10)
        self.now_s = 0.0
        self._event_status = 128
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []
        self._resolved: dict[str, tuple[Handler, list[int]]] = {}
        self.on("*IDN?", lambda _: identity.format(serial=self.serial))
        self.on("*RST", lambda _: self.reset(self.now_s))
        self.on("*CLS", self._clear)
        self.on("*OPC?", lambda _: "1")
        self.on("*ESR?", self._read_event_status)
        self.on(":SYSTem:ERRor[:NEXT]?", lambda _: self.errors.popleft() if self.errors else self.no_error)

    def on(self, header: str, handler: Handler) -> None:
        self._handlers.append((_compile(header), handler))

    def setting(
        self, header: str, attribute: str, parse: Callable[[str], object], owner: Callable[..., object] | None = None
    ) -> None:
        """A command that stores a value, and the query that gives it back. `owner` takes the header's suffixes."""
        find = owner or (lambda: self)

        def show(_: str, *suffixes: int) -> str:
            value = getattr(find(*suffixes), attribute)
            return f"{value:+.6E}" if isinstance(value, float) else str(+value if value in (0, 1) else value)

        self.on(header, lambda text, *suffixes: setattr(find(*suffixes), attribute, parse(text)))
        self.on(header + "?", show)

    def power_cycle(self, now_s: float) -> None:
        self._clear("")
        self._event_status = 128
        super().power_cycle(now_s)

    def handle(self, now_s: float, line: str) -> str | None:
        self.now_s, path, replies = now_s, "", []
        for command in filter(None, map(str.strip, line.split(";"))):
            header, _, argument = command.replace("\t", " ").partition(" ")
            if not header.startswith("*"):
                header = header if header.startswith(":") else f"{path}:{header}"
                path = header.rpartition(":")[0]
            try:
                handler, suffixes = self._resolve(header)
                reply = handler(argument.strip(), *suffixes)
            except ScpiError as error:
                code, text = error.args
                self.errors.append(f'{code},"{text}"')
                if -200 < code < 0:  # a command error ends the line; an execution error does not
                    break
                continue
            if reply is None:
                for output in self.outputs.values():
                    output.apply(now_s)
            else:
                replies.append(reply)
        return ";".join(replies) or None

    def _resolve(self, header: str) -> tuple[Handler, list[int]]:
        if header not in self._resolved:
            for pattern, handler in self._handlers:
                if match := pattern.fullmatch(header):
                    self._resolved[header] = handler, [int(x or 1) for x in match.groups()]
                    break
            else:
                raise ScpiError(-113, "Undefined header")
        return self._resolved[header]

    def _clear(self, _: str) -> None:
        self.errors.clear()
        self._event_status = 0

    def _read_event_status(self, _: str) -> str:
        status, self._event_status = self._event_status, 0
        return str(status)
