"""A bench fault is never a device failure."""

from collections.abc import Iterator

from lab.judge.times import within
from lab.judge.truth import Truth
from lab.record import Finding, Span
from lab.room import DEVICE_FAULTS


def failures(truth: Truth) -> Iterator[Finding]:
    for serial, before_s, at_s, reason in _failed_by_the_bench(truth):
        faults = [span for span in truth.spans(DEVICE_FAULTS, [serial]) if span.from_s <= at_s]
        place = truth.place(serial, at_s)
        if not faults:
            excuse = truth.oven_excuse(place, before_s, at_s)
            yield Finding("a healthy device is failed", at_s, f"{serial}: {reason}", excuse)
            continue
        fault = faults[-1]
        resumed = any(fault.from_s < resumed_s <= at_s for resumed_s in truth.moments("resume"))
        partners = [span.target for span in truth.spans(["open", "short"]) if _came_together(truth, fault, span)]
        if partners and not resumed:
            yield Finding("devices that broke together are failed", at_s, f"{serial}, with {', '.join(partners)}")


def _failed_by_the_bench(truth: Truth) -> Iterator[tuple[str, float, float, str]]:
    """Each device's serial, the looks between which it was failed, and the reason given."""
    failed = set()
    before_s = 0.0
    for look in (look for look in truth.record.looks if look.status):
        now_failed = {device.device: device.reason for device in look.status.devices if device.state == "failed"}
        for serial, reason in now_failed.items():
            by_operator = any(at_s <= look.at_s for at_s in truth.moments("judged failed", serial))
            if serial not in failed and not by_operator:
                yield serial, before_s, look.at_s, reason
        failed = set(now_failed)
        before_s = look.at_s


def _came_together(truth: Truth, fault: Span, other: Span) -> bool:
    """In one second, on another lone channel, and so that a poll had to show both."""
    if fault.kind == "dead" or other.target == fault.target or abs(other.from_s - fault.from_s) > 1:
        return False
    for span in (fault, other):
        serial = span.target
        reaction_s = truth.reaction_s(serial, span.from_s, span.from_s)
        stressed = within(truth.at_stress(serial, truth.safety.trip_c), span.from_s - 1e-3, span.from_s - 1e-3)
        lone = len(truth.place(serial, span.from_s).mates) == 1
        if not (lone and stressed and span.to_s > span.from_s + reaction_s):
            return False
        if within(truth.blind(serial), span.from_s, span.from_s + reaction_s):
            return False
    return True


CHECKS = (failures,)
