"""Nobody is left in silence. Only time in which a daemon ran counts, since a dead host cannot speak."""

from collections.abc import Iterator

from lab.judge.times import longest_s, merged, within, without
from lab.judge.truth import Truth
from lab.record import Finding, Look
from lab.words import devices_named, names_in

_ABOUT_EVERYTHING = ("storage", "plan", "paused")


def _reported(truth: Truth, serial: str, since_s: float, look: Look, also: set[str] = frozenset()) -> bool:
    """By an alert since then or an alarm that is up, which names the device, its source or its oven."""
    if any(alarm.code in _ABOUT_EVERYTHING or alarm.key.endswith(("hold", ":run")) for alarm in look.alarms):
        return True
    texts = [text for at_s, text in truth.record.alerts if since_s <= at_s <= look.at_s]
    names = names_in(" ".join(texts + [alarm.message for alarm in look.alarms]))
    return serial in devices_named(look.plan, names) or not also.isdisjoint(names)


def idle_devices(truth: Truth) -> Iterator[Finding]:
    """For long means for longer than a readout whose oven is slow to settle on both ways."""
    long_s = 2 * truth.safety.settle_timeout_s + 1800
    excused = merged([*truth.down, *truth.times(["paused"])])
    for serial in truth.serials:
        stressed = [(a, b) for a, b in truth.lit(serial) if b - a > 20]
        wanted_since_s = 0.0
        for look in truth.record.looks:
            if not _should_be_stressed(truth, serial, look):
                wanted_since_s = look.at_s
                continue
            if look.at_s - wanted_since_s < long_s:
                continue
            idle_since_s = max((min(b, look.at_s) for a, b in stressed if a < look.at_s), default=0.0)
            oven = truth.place(serial, look.at_s).cell.oven
            read_s = [  # a readout that an operator asks for again and again is no silence
                sweep.at_s
                for sweep in truth.record.sweeps
                if sweep.valid
                and sweep.at_s < look.at_s
                and truth.place(sweep.row["serial"], sweep.at_s).cell.oven == oven
            ]
            since_s = max(wanted_since_s, idle_since_s, *(b for a, b in excused if a < look.at_s), *read_s, 0.0)
            if look.at_s - since_s > long_s and not _reported(truth, serial, idle_since_s - 60, look):
                yield Finding("an idle device is not reported", look.at_s, f"{serial}, since {since_s:.0f} s")
                break


def _should_be_stressed(truth: Truth, serial: str, look: Look) -> bool:
    if look.status is None or serial not in look.plan.cell_of:
        return False
    place = truth.place(serial, look.at_s)
    states = {device.device: device.state for device in look.status.devices}
    hours = next(oven.hours for oven in look.status.ovens if oven.oven == place.cell.oven)
    waits = any(states.get(mate) == "unloaded" for mate in place.mates)
    return states[serial] in ("active", "held") and not (place.cell.reference or waits) and hours < look.plan.test.hours


def unwatched_devices(truth: Truth) -> Iterator[Finding]:
    long_s = 2 * truth.safety.lost_s + 2 * truth.safety.poll_s + 60
    for serial in truth.serials:
        place = truth.place(serial, truth.end_s)
        links = truth.links(place.wiring.source) | truth.oven_links(place)
        for silent in truth.times(["hang"], links):
            for from_s, to_s in without(within(truth.lit(serial), *silent), truth.down):
                look = next((x for x in truth.record.looks if from_s + long_s < x.at_s < to_s), None)
                if look is None or truth.place(serial, look.at_s).wiring != place.wiring:
                    continue
                if not _reported(truth, serial, silent[0], look, also=links):
                    yield Finding("an unwatched device is not reported", look.at_s, serial)


def crashes(truth: Truth) -> Iterator[Finding]:
    for crashed_s in truth.moments("crash"):
        started_s = next((from_s for from_s, _ in truth.record.plans if from_s > crashed_s), truth.end_s)
        until_s = started_s + truth.safety.poll_s
        ran_on = until_s < truth.end_s and not within(truth.down, started_s + 1e-3, until_s)
        if ran_on and not any(crashed_s < at_s <= until_s for at_s, _ in truth.record.alerts):
            yield Finding("a restart after a crash is not reported", started_s, "")


def repeats(truth: Truth) -> Iterator[Finding]:
    """Of an unacknowledged alarm, and of a pause."""
    record = truth.record
    patience_s = 3600 * getattr(truth.plan_at(0).alerts, "repeat_h", 4.0) + 2 * truth.safety.poll_s + 60

    def silent(from_s: float, to_s: float, mention: str) -> bool:
        if to_s - from_s < patience_s:
            return False
        sent = [(at_s, at_s) for at_s, text in record.alerts if mention.lower() in text.lower()]
        return longest_s(without([(from_s, to_s)], merged([*sent, *truth.down]))) > patience_s

    seen_s = {}
    for look in record.looks:
        restores = sum(span.to_s <= look.at_s for span in truth.spans(["forgotten"]))  # each may bring an alarm back
        for alarm in look.alarms:
            if not alarm.acknowledged:
                seen_s.setdefault((restores, alarm.number, alarm.key, alarm.message), []).append(look.at_s)
    for (_, _, key, message), times_s in seen_s.items():
        if silent(times_s[0], times_s[-1], message.partition("'")[0][:25]):
            yield Finding("an unacknowledged alarm is not repeated", times_s[-1], key)
    for from_s, to_s in truth.times(["paused"]):
        shown = [look for look in record.looks if from_s <= look.at_s <= to_s]
        acknowledged = any(alarm.code == "paused" and alarm.acknowledged for look in shown for alarm in look.alarms)
        forgotten = within(truth.times(["forgotten"]), from_s, from_s)
        if not (acknowledged or forgotten) and silent(from_s, to_s, "pause"):
            yield Finding("a long pause is not reported", to_s, f"since {from_s:.0f} s")


CHECKS = (idle_devices, unwatched_devices, crashes, repeats)
