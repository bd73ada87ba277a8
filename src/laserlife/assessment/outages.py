"""The times when an oven was out of service, or the daemon away."""

from dataclasses import dataclass

import numpy as np

from laserlife.runs.records import Records


@dataclass(frozen=True)
class Outage:
    oven: str | None
    """None while the daemon was away."""
    from_us: int
    to_us: int


def outages_of(records: Records) -> list[Outage]:
    plan, events, found = records.plan, records.events, []
    oven_of = {wire: plan.cell[devices[0].cell].oven for wire, devices in plan.strings.items()} | {
        x: x for x in plan.ovens
    }
    numbers, times = np.append(events.index, records.ovens.index), np.append(events.at_us, records.ovens.at_us)
    order, since = np.argsort(numbers), dict[str, int]()
    for event in events[events.kind.isin(["start", "alarm", "cleared"])].itertuples():
        kind, _, wire = event.subject.partition(":")
        if event.kind == "start" and not event.message.endswith("was started."):
            found.append(Outage(None, int(times[order[np.searchsorted(numbers[order], event.Index) - 1]]), event.at_us))
        elif kind in ("hold", "lost", "temperature") and wire in oven_of:
            if event.kind == "alarm":
                since.setdefault(event.subject, event.at_us)
            elif event.subject in since:
                found.append(Outage(oven_of[wire], since.pop(event.subject), event.at_us))
    found += [Outage(oven_of[key.partition(":")[2]], at_us, records.moment_us) for key, at_us in since.items()]
    if records.status.state == "interrupted" and len(times):
        found.append(Outage(None, int(times.max()), records.moment_us))
    return found
