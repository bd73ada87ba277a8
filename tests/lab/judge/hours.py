"""Stress hours are measured, not assumed."""

from collections.abc import Iterator
from itertools import pairwise

from lab.judge import excuses
from lab.judge.times import Times, merged, total_s, within, without
from lab.judge.truth import SILENCES, Truth
from lab.record import Finding


def most_stress_s(truth: Truth, serial: str, until_s: float) -> float:
    """The time at its level and within `trip_c`, and for each interruption the time that it takes to notice."""
    times = within(truth.at_stress(serial, truth.safety.trip_c), 0, until_s)
    return total_s(times) + sum(_noticing_s(truth, serial, to_s) for _, to_s in times) + 5


def _noticing_s(truth: Truth, serial: str, ended_s: float) -> float:
    still_lit = within(truth.lit(serial), ended_s + 5, ended_s + 5)
    return truth.reaction_s(serial, ended_s, ended_s, of_oven=True) if still_lit else truth.safety.poll_s + 2


def unknowable_s(truth: Truth, serial: str, until_s: float, unseen_s: float) -> dict[str, float]:
    """By excuse: the time that may have been counted as stress in good faith."""
    place = truth.place(serial, until_s)
    stressed = truth.at_stress(serial, truth.safety.trip_c)
    unwatched = merged([*truth.blind(serial), *truth.times(SILENCES, truth.oven_links(place))])
    found_on = [(a, b) for a, b in within(unwatched, 0, until_s) if within(stressed, b, b + truth.safety.poll_s)]
    found_on = [(a, b) for a, b in found_on if within(stressed, a - truth.safety.poll_s, a)]
    allowed_s = {excuses.UNSEEN_TIME: min(unseen_s, total_s(without(found_on, stressed)))}
    for excuse, times in truth.hidden_oven(place).items():
        allowed_s[excuse] = total_s(without(within(times, 0, until_s), stressed))
    allowed_s[excuses.CLOCK_STEP_AT_REBOOT] = min(unseen_s, sum(max(x, 0) for x in _unmeasurable_steps_s(truth)))
    return allowed_s


def _unmeasurable_steps_s(truth: Truth) -> list[float]:
    """Those between the last record of one boot and the first of the next."""
    gaps = merged([*truth.down, *truth.times(["forgotten", "disk_full", "hang"])])
    margin_s = truth.safety.poll_s + truth.safety.log_s
    rebooted = [(a - margin_s, b) for a, b in gaps if any(a <= at_s <= b for at_s in truth.moments("reboot"))]
    return [span.value for span in truth.spans(["clock_step"]) if within(rebooted, span.from_s, span.from_s)]


def excuse_for(excess_s: float, allowed_s: dict[str, float]) -> str | None:
    return max(allowed_s, key=allowed_s.get) if excess_s <= sum(allowed_s.values()) else None


def stress_hours(truth: Truth) -> Iterator[Finding]:
    look = next((look for look in reversed(truth.record.looks) if look.status), None)
    for device in look.status.devices if look else ():
        serial = device.device
        counted_s = 3600 * device.stress_h
        true_s = total_s(within(truth.at_stress(serial, truth.safety.trip_c), 0, look.at_s))
        detail = (
            f"{serial}: {device.stress_h:.3f} h, of which {device.unseen_h:.3f} unseen, and {device.unknown_h:.3f}"
            f" unknown, against a true {true_s / 3600:.3f}"
        )
        if (excess_s := counted_s - most_stress_s(truth, serial, look.at_s)) > 0:
            allowed_s = unknowable_s(truth, serial, look.at_s, 3600 * device.unseen_h)
            yield Finding("too many stress hours", look.at_s, detail, excuse_for(excess_s, allowed_s))
        surely = without(within(truth.at_stress(serial, truth.safety.tolerance_c), 0, look.at_s), _out(truth, serial))
        least_s = total_s(surely) - len(surely) * (truth.safety.poll_s + 2)
        if (lacking_s := least_s - counted_s - 3600 * device.unknown_h) > 0:
            allowed_s = {excuses.CLOCK_STEP_AT_REBOOT: -sum(min(x, 0) for x in _unmeasurable_steps_s(truth))}
            yield Finding("too few stress hours", look.at_s, detail, excuse_for(lacking_s, allowed_s))


def _out(truth: Truth, serial: str) -> Times:
    """When it was failed, retired or unloaded, and so earned no hours even if current flowed."""
    looks = [look for look in truth.record.looks if look.status]
    out = truth.times(["retire", "unload"], [serial])
    for pair in pairwise(looks):
        states = {device.state for look in pair for device in look.status.devices if device.device == serial}
        if states - {"active", "held"}:
            out.append((pair[0].at_s, pair[1].at_s))
    for span in truth.spans(["forgotten"]):  # a backup cannot know that a device which it has as out came back
        backed_up = [look for look in looks if look.at_s <= span.from_s][-1]
        if not any(x.device == serial and x.state in ("active", "held") for x in backed_up.status.devices):
            out.append((span.from_s, span.to_s))
    return merged(out)


def oven_hours(truth: Truth) -> Iterator[Finding]:
    """They never go back, except with a restored backup."""
    restores_s = [span.to_s for span in truth.spans(["forgotten"])]
    looks = [look for look in truth.record.looks if look.status]
    for before, after in pairwise(looks):
        if any(before.at_s <= at_s <= after.at_s for at_s in restores_s):
            continue
        hours = {oven.oven: oven.hours for oven in before.status.ovens}
        for oven in after.status.ovens:
            if oven.hours < hours.get(oven.oven, 0.0) - 1e-6:
                detail = f"{oven.oven}: from {hours[oven.oven]:.3f} to {oven.hours:.3f} h"
                yield Finding("an oven's hours go back", after.at_s, detail)


CHECKS = (stress_hours, oven_hours)
