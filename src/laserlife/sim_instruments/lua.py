"""As much Lua as instrument drivers send: assignments and calls, of numbers, names and lists."""

import re
from collections import deque
from collections.abc import Callable
from typing import Any

_TOKEN = re.compile(r"[A-Za-z_][\w.]*|-?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|\S")

Expression = Callable[[], list[Any]]


class LuaError(Exception):
    """Its arguments are the code and the text for the error queue."""


class Lua:
    def __init__(
        self, get: Callable[[str], Any], put: Callable[[str, Any], None], call: Callable[[str, list[Any]], list[Any]]
    ) -> None:
        self._get, self._put, self._call = get, put, call
        self._tokens: deque[str] = deque()

    def run(self, line: str) -> None:
        """Nothing runs unless the whole line parses."""
        self._tokens = deque(token for token in _TOKEN.findall(line) if token != ";")
        statements = []
        while self._tokens:
            statements.append(self._statement())
        for statement in statements:
            statement()

    def _take(self, *expected: str) -> str:
        if not self._tokens or (expected and self._tokens[0] not in expected):
            raise LuaError(-285, "TSP Syntax error")
        return self._tokens.popleft()

    def _statement(self) -> Callable[[], object]:
        name = self._take()
        if self._take("=", "(") == "(":
            arguments = self._list(")")
            return lambda: self._call(name, arguments())
        value = self._expression()
        return lambda: self._put(name, value()[0])

    def _expression(self) -> Expression:
        if (token := self._take()) == "{":
            items = self._list("}")
            return lambda: [items()]
        if re.match(r"-?\.?\d", token):
            return lambda: [float(token)]
        if not re.match(r"[A-Za-z_]", token):
            raise LuaError(-285, "TSP Syntax error")
        if self._tokens and self._tokens[0] == "(":
            self._take()
            arguments = self._list(")")
            return lambda: self._call(token, arguments()) or [None]
        return lambda: [self._get(token)]

    def _list(self, end: str) -> Expression:
        """Only the last item keeps more than its first value."""
        items = []
        if self._tokens and self._tokens[0] == end:
            self._take()
        else:
            items.append(self._expression())
            while self._take(",", end) == ",":
                items.append(self._expression())
        return lambda: [item()[0] for item in items[:-1]] + (items[-1]() if items else [])
