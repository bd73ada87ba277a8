"""A driver against a script of commands and replies, written from the manual and not from our simulator."""

from collections import deque
from contextlib import contextmanager

from wired import SETUP

from laserlife.drivers import Port
from laserlife.drivers.catalogue import MODELS


class _Script:
    """It takes the place of a link."""

    name = "it"
    connections = 1
    power_ons = 0

    def __init__(self, text):
        self.lines = deque(line.strip() for line in text.strip().splitlines())

    def tell(self, command):
        assert command == self.lines.popleft()

    def ask(self, command, parse, setting=False):
        expected, reply = self.lines.popleft().split(" -> ")
        assert command == expected
        return parse(reply)

    def connect(self):
        return ""


@contextmanager
def scripted(model, role, script, port=None, options=None):
    """A driver that must follow a script. A line is `command` or `command -> reply`, and none may be left over."""
    link = _Script(script)
    make = MODELS[model].drivers[role]
    wired_to = Port(link, port, options or {})
    try:
        yield make(wired_to, SETUP) if role == "source" else make(wired_to)
    finally:
        assert not link.lines
