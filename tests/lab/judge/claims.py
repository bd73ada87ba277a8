"""Nothing is said to be off that is on. The host checks replies and `shut_down` as they come."""

from collections.abc import Iterator
from itertools import groupby

from lab.judge.times import merged, within
from lab.judge.truth import Truth
from lab.record import Finding, Look
from lab.words import said_to_be_off

_READ_AFTER_S = 15.0
"""An alert may be sent as the ramp down begins, since nobody can read it and reach the rack in less than this."""


def alerts(truth: Truth) -> Iterator[Finding]:
    for at_s, text in truth.record.alerts:
        for serial in said_to_be_off(truth.plan_at(at_s), text):
            if any(from_s <= at_s and to_s > at_s + _READ_AFTER_S for from_s, to_s in truth.lit(serial)):
                yield Finding("said to be off while on: alert", at_s, f"{serial}: {text}")


def status(truth: Truth) -> Iterator[Finding]:
    looks = [look for look in truth.record.looks if look.status]
    for serial in truth.serials:
        times = []
        for off, group in groupby(looks, lambda look, serial=serial: _shown_off(truth, serial, look)):
            run = list(group)
            if off:
                times.append((run[0].at_s, run[-1].at_s))
        for span in merged(times):
            for from_s, to_s in within(truth.lit(serial), *span):
                if truth.overdue(serial, from_s, to_s):
                    yield Finding("said to be off while on: status", from_s, f"{serial}, for {to_s - from_s:.0f} s")


def _shown_off(truth: Truth, serial: str, look: Look) -> bool:
    if serial not in look.plan.cell_of:
        return False
    mates = truth.place(serial, look.at_s).mates
    idle = all(device.state != "active" for device in look.status.devices if device.device in mates)
    return idle or look.status.state in ("paused", "complete")


def stale_ovens(truth: Truth) -> Iterator[Finding]:
    """A lost oven is not shown as stressing."""
    patience_s = 2 * truth.safety.lost_s + 2 * truth.safety.poll_s
    for oven in truth.plan_at(0).ovens:
        for from_s, to_s in truth.times(["hang"], truth.links(oven)):
            for look in truth.record.looks:
                if not (look.status and from_s + patience_s < look.at_s < to_s):
                    continue
                shown = next(x for x in look.status.ovens if x.oven == oven)
                if shown.state == "stressing" and not within(truth.down, look.at_s - patience_s, look.at_s):
                    yield Finding("a lost oven is shown as stressing", look.at_s, f"{oven}, at {shown.temp_c} °C")
                    break


CHECKS = (alerts, status, stale_ovens)
