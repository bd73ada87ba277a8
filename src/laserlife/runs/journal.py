"""Collects records and changed states, and commits them together. A failed commit keeps them for the next."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from laserlife.clock import Clock
from laserlife.db.reader import States
from laserlife.db.writer import Columns, Row, StorageError, Writer, check_columns
from laserlife.runs.state import State

S = TypeVar("S", bound=State)
log = logging.getLogger("laserlife")
log.addHandler(logging.NullHandler())

_RETRY_S = 2.0


class Journal:
    def __init__(self, writer: Writer, clock: Clock, stored: States) -> None:
        self.writer = writer
        self.stored = stored
        self.failing: str | None = None
        """Why the last commit failed, if it did."""
        self.urgent = False
        """Something is waiting that should not wait for the next routine commit."""
        self.as_typed: Callable[[str], str] = str
        """Fills in the commands of a message, for somebody who is to type them."""
        self._clock = clock
        self._rows: list[tuple[str, Row | Columns]] = []
        self._changed: dict[tuple[str, str], State] = {}
        self._retry_at = -float("inf")

    def state(self, kind: type[S], name: str) -> S:
        """The state of this name as it was stored, or else a new one."""
        stored = self.stored.get(kind.kind, {}).get(name)
        if stored is not None:
            return kind.from_stored(stored)
        state = kind(name)
        self.save(state)
        return state

    def save(self, state: State) -> None:
        """Include this state in the next commit, as it is by then."""
        self._changed[state.kind, state.name] = state

    def put(self, table: str, **row: Any) -> None:
        """Add a row that has no number of its own."""
        check_columns(table, row)  # here, so that a bad row cannot spoil the commit of good ones
        self._rows.append((table, row))

    def record(self, table: str, **row: Any) -> int:
        """Add a numbered record, and return its number."""
        seq = self.writer.next_seq()
        self.put(table, seq=seq, **row)
        return seq

    def record_all(self, table: str, rows: Any) -> None:
        """Add a record for each row of a pandas table of numbers and text."""
        arrays = {name: rows[name].to_numpy() for name in rows.columns}
        check_columns(table, arrays)
        self._rows.append((table, Columns(arrays | {"seq": self.writer.next_seqs(len(rows))})))

    def now_us(self) -> int:
        return round(self._clock.wall() * 1e6)

    def event(self, kind: str, subject: str, message: str, **data: Any) -> int:
        log.log(logging.WARNING if kind == "alarm" else logging.INFO, "%s", self.as_typed(message))
        self.urgent = True
        return self.record("events", at_us=self.now_us(), kind=kind, subject=subject, message=message, data=data)

    def flush(self, insist: bool = False) -> bool:
        """Commit, and return whether everything so far is on disk. After a failure it pauses, unless told to insist."""
        if self.failing and not insist and self._clock.elapsed() < self._retry_at:
            return False
        rows = self._rows + [("states", _as_row(state)) for state in self._changed.values()]
        try:
            if rows:
                self.writer.commit(rows)
        except StorageError as error:
            self.failing = str(error)
            self._retry_at = self._clock.elapsed() + _RETRY_S
            return False
        self._rows = []
        self._changed = {}
        self.failing = None
        self.urgent = False
        return True


def _as_row(state: State) -> Row:
    return {"kind": state.kind, "name": state.name, "value": state.stored()}
