"""A fingerprint of the records that a report uses. It is of their content, so every copy of them gives the same."""

import hashlib
import json
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from laserlife.db.frames import frame
from laserlife.db.reader import read
from laserlife.quantities import READING_NAMES
from laserlife.runs.alarms import parse_key
from laserlife.runs.codes import AlarmCode
from laserlife.runs.plan_history import HOUSEKEEPING_SECTIONS
from laserlife.runs.records import Records
from laserlife.runs.truth import TRUTH_EVENT

HOUSEKEEPING_ALARMS = (
    AlarmCode.DISK,
    AlarmCode.WAL,
    AlarmCode.BACKUP,
    AlarmCode.REPORT,
    AlarmCode.PUSH,
    AlarmCode.ALERTS,
)
_HOUSEKEEPING_EVENTS = ("backup", "report", "end", TRUTH_EVENT)
_DERIVED = ["method", "status", "quality", *READING_NAMES]
_HOUR_DECIMALS = 4
"""A running total of hours and the sum of its ledger differ in their last digits."""


def digest_of(runs: Sequence[Records], lots: Collection[str] = ()) -> str:
    """The SHA-256, in hex, of these runs as they were read, before pooling, and of the choice of lots."""
    of_each = sorted(_sha256(_content_of(run)) for run in runs)
    return _sha256([_json(of_each), _json(sorted(set(lots)))])


def _sha256(pieces: Iterator[bytes] | Sequence[bytes]) -> str:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(len(piece).to_bytes(8, "little"))
        digest.update(piece)
    return digest.hexdigest()


def _content_of(run: Records) -> Iterator[bytes]:
    """Derived values are taken as stored, since their last digits differ from one computer to the next."""
    (part,) = run.parts
    yield _json([part.run, run.simulated, run.set_aside])
    yield _json(run.plan.model_dump(mode="json", exclude_defaults=True, exclude=set(HOUSEKEEPING_SECTIONS)))
    yield _json(_totals(run))
    with read(part.source) as reader:
        derived = frame(reader, "readings")
        for _, curve in reader.curves(list(run.sweeps.index)):
            yield from map(_floats, curve)
    tables = {
        "sweeps": run.sweeps.drop(columns=_DERIVED),
        "readings": derived[derived.index.isin(run.sweeps.index)],
        "values": run.values,
        "stress_power": run.stress_power,
        "ledger": run.ledger,
        "ovens": run.ovens,
        "events": _events_that_matter(run.events),
        "instruments": run.instruments,
        "imports": run.imports,
    }
    for name, table in tables.items():
        yield _json(name)
        yield from _columns(table)


def _totals(run: Records) -> dict[str, list[Any]]:
    """By serial: its state and its hours."""
    totals = {}
    for serial, device in run.devices.items():
        hours = [device.stress_h, device.unseen_h, device.unknown_h, *(device.failed_between_h or ())]
        totals[serial] = [device.status, *(f"{each:.{_HOUR_DECIMALS}f}" for each in hours)]
    return totals


def _events_that_matter(events: pd.DataFrame) -> pd.DataFrame:
    """Without those that making a backup or a report would add."""

    def is_housekeeping(kind: str, subject: str) -> bool:
        if kind in ("alarm", "cleared"):
            return parse_key(subject)[0] in HOUSEKEEPING_ALARMS
        return kind in _HOUSEKEEPING_EVENTS or (kind, subject) == ("command", "ack")

    return events[~np.array(list(map(is_housekeeping, events.kind, events.subject)), dtype=bool)]


def _columns(table: pd.DataFrame) -> Iterator[bytes]:
    """An empty column is left out, so that one which a later format adds changes nothing."""
    yield _floats(table.index)
    for name in sorted(table.columns):
        column = table[name]
        if column.notna().any():
            yield _json(name)
            yield _floats(column) if pd.api.types.is_numeric_dtype(column) else _json(column.fillna("").tolist())


def _floats(numbers: Any) -> bytes:
    """With one spelling of NaN, and one of zero."""
    values = np.asarray(numbers, dtype=float)
    return np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes()


def _json(value: Any) -> bytes:
    return json.dumps(value, sort_keys=True).encode()
