"""Which sockets reject too many devices, rack by rack."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.bad_sockets import bad_sockets
from laserlife.assessment.serial_history import Attempt


@dataclass(frozen=True)
class SocketFault:
    rack: str
    oven: str
    socket: str
    tested: int
    rejects: list[Attempt]
    """One for each serial that failed in it or was to be retested."""
    others_tested: int
    others_rejected: int
    """In the rack's sound sockets."""
    p_value: float


def socket_faults(attempts: Sequence[Attempt]) -> list[SocketFault]:
    """A serial counts once in a socket, and not at all after it has failed: a bad laser says nothing of a socket."""
    racks: defaultdict[str, dict[tuple[str, str, str], Attempt]] = defaultdict(dict)
    for attempt in attempts:
        result = attempt.result
        if result.socket and attempt.earlier_verdict != "fail":
            visits = racks[attempt.batch.rack]
            visit = (result.oven, result.socket, result.device)
            if visit not in visits or (_is_reject(attempt) and not _is_reject(visits[visit])):
                visits[visit] = attempt
    return [fault for rack, visits in racks.items() for fault in _faults_of(rack, list(visits.values()))]


def _is_reject(attempt: Attempt) -> bool:
    return attempt.result.verdict != "pass"


def _faults_of(rack: str, visits: list[Attempt]) -> Iterator[SocketFault]:
    row_of: dict[str, int] = {}
    column_of: dict[tuple[str, str], int] = {}
    rows = [row_of.setdefault(visit.batch.run, len(row_of)) for visit in visits]
    columns = [column_of.setdefault((visit.result.oven, visit.result.socket), len(column_of)) for visit in visits]
    loaded = np.zeros((len(row_of), len(column_of)), dtype=bool)
    rejected = np.zeros_like(loaded)
    loaded[rows, columns] = True
    rejected[rows, columns] = [_is_reject(visit) for visit in visits]

    found = bad_sockets(loaded, rejected)
    sound = np.setdiff1d(columns, [bad.column for bad in found]).astype(int)
    for bad in found:
        own = [visit for visit, column in zip(visits, columns, strict=True) if column == bad.column]
        yield SocketFault(
            rack=rack,
            oven=own[0].result.oven,
            socket=own[0].result.socket,
            tested=len(own),
            rejects=[visit for visit in own if _is_reject(visit)],
            others_tested=int(loaded[:, sound].sum()),
            others_rejected=int(rejected[:, sound].sum()),
            p_value=bad.p_value,
        )
