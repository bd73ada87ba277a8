"""As much Lua as instrument drivers send: assignments and calls, of numbers, names and lists."""

import re
from collections import deque
from collections.abc import Callable
from typing import Any

_TOKEN = re.compile(r"[A-Za-z_][\w.]*|-?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|\S")

Expression = Callable[[], list[Any]]
"""Parsed, and evaluated when it is called. A function call can give any number of values."""


class LuaError(Exception):
    """An entry for the error queue."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text


def runtime_error(reason: str) -> LuaError:
    return LuaError(-286, f"TSP Runtime error: {reason}")


def _syntax_error() -> LuaError:
    return LuaError(-285, "TSP Syntax error")


class Lua:
    """Runs lines against an instrument, which reads, sets and calls things by their dotted names."""

    def __init__(
        self, get: Callable[[str], Any], put: Callable[[str, Any], None], call: Callable[[str, list[Any]], list[Any]]
    ) -> None:
        self._get = get
        self._put = put
        self._call = call
        self._tokens: deque[str] = deque()

    def run(self, line: str) -> None:
        """Run a line. Nothing runs unless all of it parses."""
        self._tokens = deque(token for token in _TOKEN.findall(line) if token != ";")
        statements = []
        while self._tokens:
            statements.append(self._statement())
        for statement in statements:
            statement()

    def _take(self, *expected: str) -> str:
        if not self._tokens or (expected and self._tokens[0] not in expected):
            raise _syntax_error()
        return self._tokens.popleft()

    def _take_if(self, token: str) -> bool:
        """Take the next token if it is this one."""
        if self._tokens and self._tokens[0] == token:
            self._tokens.popleft()
            return True
        return False

    def _statement(self) -> Callable[[], object]:
        name = self._take()
        if self._take("=", "(") == "(":
            arguments = self._list(")")
            return lambda: self._call(name, arguments())
        value = self._expression()
        return lambda: self._put(name, value()[0])

    def _expression(self) -> Expression:
        token = self._take()
        if token == "{":
            items = self._list("}")
            return lambda: [items()]
        if re.match(r"-?\.?\d", token):
            return lambda: [float(token)]
        if not re.match(r"[A-Za-z_]", token):
            raise _syntax_error()
        if self._take_if("("):
            arguments = self._list(")")
            return lambda: self._call(token, arguments()) or [None]
        return lambda: [self._get(token)]

    def _list(self, end: str) -> Expression:
        """Parse expressions up to the token `end`. Only the last of them keeps more than its first value."""
        if self._take_if(end):
            return lambda: []
        items = [self._expression()]
        while self._take(",", end) == ",":
            items.append(self._expression())
        *leading, last = items
        return lambda: [item()[0] for item in leading] + last()
