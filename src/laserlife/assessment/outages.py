"""The times when an oven was out of service, or the daemon away."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from laserlife.runs.alarms import parse_key
from laserlife.runs.codes import AlarmCode
from laserlife.runs.records import Records

_OUT_OF_SERVICE = (AlarmCode.HOLD, AlarmCode.LOST, AlarmCode.TEMPERATURE)


@dataclass(frozen=True)
class Outage:
    oven: str | None
    """None while the daemon was away."""
    from_us: int
    to_us: int


def outages_of(records: Records) -> list[Outage]:
    """The daemon's absences, and then the ovens' outages. One that still lasts ends at the records' moment."""
    return [*_daemon_away(records), *_ovens_out_of_service(records)]


def _daemon_away(records: Records) -> list[Outage]:
    """An absence lasts from the daemon's last sign of life to its next start."""
    signs_us = pd.concat([records.events.at_us, records.ovens.at_us]).sort_index()
    outages = []
    for seq, restarted_us in _restarts(records).at_us.items():
        last_sign_us = signs_us.iloc[signs_us.index.searchsorted(seq) - 1]
        outages.append(Outage(oven=None, from_us=int(last_sign_us), to_us=restarted_us))
    if records.status.state == "interrupted" and len(signs_us):
        outages.append(Outage(oven=None, from_us=int(signs_us.max()), to_us=records.moment_us))
    return outages


def _restarts(records: Records) -> pd.DataFrame:
    """The start events but the first of each run. Pooled runs are told apart by the offsets of their numbers."""
    starts = records.events[records.events.kind == "start"]
    runs = np.searchsorted([part.offset for part in records.parts], starts.index, side="right")
    return starts[pd.Index(runs).duplicated()]


def _ovens_out_of_service(records: Records) -> list[Outage]:
    """An outage lasts as long as an alarm that stops the oven, or one of the sources of its devices."""
    oven_of = records.wiring.oven_of | {oven: oven for oven in records.plan.ovens}
    events = records.events[records.events.kind.isin(["alarm", "cleared"])]
    outages = []
    raised_us: dict[tuple[AlarmCode, str], int] = {}
    for event in events.itertuples():
        code, instrument = parse_key(event.subject)
        if code not in _OUT_OF_SERVICE or instrument not in oven_of:
            continue
        if event.kind == "alarm":
            raised_us.setdefault((code, instrument), event.at_us)
        elif (code, instrument) in raised_us:
            outages.append(Outage(oven_of[instrument], raised_us.pop((code, instrument)), event.at_us))
    for (_, instrument), since_us in raised_us.items():
        outages.append(Outage(oven_of[instrument], since_us, records.moment_us))
    return outages
