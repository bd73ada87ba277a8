"""Collects records and changed states, and commits them together. A failed commit keeps them for the next."""

import logging
from dataclasses import fields
from typing import Any, TypeVar

from laserlife.clock import Clock
from laserlife.db.writer import Row, StorageError, Writer
from laserlife.runs.state import State

S = TypeVar("S", bound=State)
log = logging.getLogger("laserlife")
log.addHandler(logging.NullHandler())

_RETRY_S = 2.0


class Journal:
    def __init__(self, writer: Writer, clock: Clock, stored: dict[str, dict[str, dict[str, Any]]]) -> None:
        self.writer, self.stored, self._clock = writer, stored, clock
        self.failing: str | None = None
        self.urgent = False
        """Something is waiting that should not wait for the next routine commit."""
        self._rows: list[tuple[str, Row]] = []
        self._changed: dict[tuple[str, str], State] = {}
        self._retry_at = -float("inf")

    def state(self, kind: type[S], name: str) -> S:
        """As stored, or new."""
        if (value := self.stored.get(kind.kind, {}).get(name)) is not None:
            return kind(**value)
        self.save(state := kind(name))
        return state

    def save(self, state: State) -> None:
        self._changed[state.kind, state.name] = state

    def put(self, table: str, **row: Any) -> None:
        self._rows.append((table, row))

    def record(self, table: str, **row: Any) -> int:
        """Add a numbered record, and return its number."""
        self.put(table, seq=(seq := self.writer.next_seq()), **row)
        return seq

    def record_all(self, table: str, rows: Any) -> None:
        """From a pandas table."""
        names = list(rows.columns)
        for values in zip(*(rows[name].tolist() for name in names), strict=True):
            self.record(table, **dict(zip(names, values, strict=True)))

    def now_us(self) -> int:
        return round(self._clock.wall() * 1e6)

    def event(self, kind: str, subject: str, message: str, **data: Any) -> int:
        log.log(logging.WARNING if kind == "alarm" else logging.INFO, "%s", message)
        self.urgent = True
        return self.record("events", at_us=self.now_us(), kind=kind, subject=subject, message=message, data=data)

    def flush(self, insist: bool = False) -> bool:
        """Whether everything so far is on disk."""
        if self.failing and not insist and self._clock.elapsed() < self._retry_at:
            return False
        states = [
            ("states", {"kind": kind, "name": name, "value": {f.name: getattr(state, f.name) for f in fields(state)}})
            for (kind, name), state in self._changed.items()
        ]
        try:
            if states or self._rows:
                self.writer.commit(self._rows + states)
        except StorageError as error:
            self.failing, self._retry_at = str(error), self._clock.elapsed() + _RETRY_S
            return False
        self._rows, self._changed, self.failing, self.urgent = [], {}, None, False
        return True
