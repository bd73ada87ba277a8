"""Stored sweeps are all there, once each, and say what was so."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from lab.judge import excuses
from lab.judge.hours import excuse_for, most_stress_s, unknowable_s
from lab.judge.times import merged, total_s, within, without
from lab.judge.truth import Truth
from lab.lot import readout_c
from lab.record import Finding, Sweep
from lab.room import DEVICE_FAULTS
from lab.words import devices_named, names_in
from laserlife.drivers.link import LONGEST_RETRY_S

_LONGEST_SWEEP_S = 600.0


def _valid(truth: Truth, serial: str) -> list[Sweep]:
    return [sweep for sweep in truth.record.sweeps if sweep.valid and sweep.row["serial"] == serial]


def lost_or_repeated(truth: Truth) -> Iterator[Finding]:
    stored = {(seq, serial, at_us) for seq, serial, at_us, _, _ in truth.record.stored_sweeps}
    for sweep in truth.record.sweeps:
        row = sweep.row
        if sweep.undone_s > truth.end_s and (row["seq"], row["serial"], row["at_us"]) not in stored:
            yield Finding("a committed sweep is lost", sweep.at_s, row["serial"])
    labels = Counter((serial, hours) for _, serial, _, role, hours in truth.record.stored_sweeps if role == "readout")
    for (serial, hours), count in labels.items():
        if count > 1:
            yield Finding("a readout is repeated", truth.end_s, f"{serial} at {hours:g} h")


def readings(truth: Truth) -> Iterator[Finding]:
    witness = truth.record.witness
    for serial in truth.serials:
        for sweep in _valid(truth, serial):
            if not len(sweep.curve[0]):
                continue
            from_s = sweep.at_s - _LONGEST_SWEEP_S
            # Current and voltage are read a moment before the light, and a device may break or be mended in between.
            faults = truth.spans(DEVICE_FAULTS, truth.place(serial, sweep.at_s).mates)
            steady = not any(from_s <= at_s <= sweep.at_s for span in faults for at_s in (span.from_s, span.to_s))
            if witness.wrong(serial, sweep.curve, from_s, sweep.at_s, only_light=not steady):
                began_s = _first_point_s(truth, serial, sweep)
                turned = any(began_s <= at_s <= sweep.at_s for at_s in truth.moments("hand", serial))
                detail = f"{serial}, {sweep.row['role']}"
                excuse = excuses.HAND_IN_A_SWEEP if turned else None
                yield Finding("a wrong reading is stored as valid", sweep.at_s, detail, excuse)


def _first_point_s(truth: Truth, serial: str, sweep: Sweep) -> float:
    """When the device last had the current with which this sweep begins."""
    rows = [row for row in truth.record.witness.shown(serial) if row.at_s <= sweep.at_s]
    return max((row.at_s for row in rows if abs(row.current_ma - sweep.curve[0][0]) < 0.1), default=sweep.at_s)


def temperatures(truth: Truth) -> Iterator[Finding]:
    """A sweep is taken at the plan's temperature, and stored with the true one."""
    for serial in truth.serials:
        shown = truth.record.witness.shown(serial)
        for sweep in _valid(truth, serial):
            place = truth.place(serial, sweep.at_s)
            row = next((row for row in reversed(shown) if row.at_s <= sweep.at_s), None)
            if row is None:
                continue
            planned_c = readout_c(place.plan, place.cell)
            if sweep.row["role"] == "thermal":
                planned_c = min(place.plan.readout.baseline_temps_c, key=lambda temp_c: abs(temp_c - row.temp_c))
            stored_c = sweep.row["temp_c"]
            wrong_label = stored_c is not None and abs(stored_c - row.temp_c) > truth.safety.tolerance_c
            if not wrong_label and abs(planned_c - row.temp_c) <= truth.safety.trip_c:
                continue
            excuse = truth.oven_excuse(place, row.at_s, row.at_s)
            if not excuse and _failed_just_before(truth, serial, row.at_s):
                excuse = excuses.REACTION_TIME
            detail = f"{serial}: at {row.temp_c:.1f} °C, stored as {stored_c}, planned {planned_c:g}"
            yield Finding("a sweep's temperature is wrong", sweep.at_s, detail, excuse)


def _failed_just_before(truth: Truth, serial: str, at_s: float) -> bool:
    """Whether its oven failed no longer ago than it takes to leave its tolerance and be noticed."""
    place = truth.place(serial, at_s)
    since_s = at_s - truth.reaction_s(serial, at_s, at_s, of_oven=True) - place.plan.simulation.oven_lag_s
    return any(since_s <= span.from_s <= at_s for span in truth.oven_faults(place))


def labels(truth: Truth) -> Iterator[Finding]:
    """No readout is labelled with hours that its oven has not had, and none is caught up on once it is past."""
    for serial in truth.serials:
        scheduled = [sweep for sweep in _valid(truth, serial) if sweep.row["role"] == "readout"]
        for sweep in scheduled:
            oven = truth.place(serial, sweep.at_s).cell.oven
            changes_s = [from_s for from_s, _ in truth.record.plans if from_s <= sweep.at_s]
            neighbours = [x for x in truth.serials if oven in {truth.place(x, t).cell.oven for t in changes_s}]
            stressed = merged(span for x in neighbours for span in truth.at_stress(x, truth.safety.trip_c))
            slack_s = max(_slack_s(truth, x, sweep.at_s) for x in neighbours)
            true_s = total_s(within(stressed, 0, sweep.at_s))
            if (excess_s := 3600 * sweep.row["readout_h"] - true_s - slack_s) > 0:
                allowed_s = Counter()
                for other in neighbours:
                    allowed_s |= Counter(unknowable_s(truth, other, sweep.at_s, unseen_s=excess_s))
                detail = f"{serial}: {sweep.row['readout_h']:g} h, after a true {true_s / 3600:.3f}"
                yield Finding("a readout is labelled too late", sweep.at_s, detail, excuse_for(excess_s, allowed_s))
        for first, second in pairwise(scheduled):
            reached_h = _oven_hours(truth, serial, first.at_s)
            if first.undone_s > second.at_s and second.row["readout_h"] < reached_h - truth.safety.poll_s / 3600:
                detail = f"{serial}: {first.row['readout_h']:g} and {second.row['readout_h']:g} h, at {reached_h:.3f}"
                yield Finding("readouts are labelled with hours long past", second.at_s, detail)


def _slack_s(truth: Truth, serial: str, until_s: float) -> float:
    stressed = within(truth.at_stress(serial, truth.safety.trip_c), 0, until_s)
    return most_stress_s(truth, serial, until_s) - total_s(stressed)


def _oven_hours(truth: Truth, serial: str, at_s: float) -> float:
    """The most that the status had shown, in the database that was in use then."""
    oven = truth.place(serial, at_s).cell.oven
    forgotten = [(a, b) for a, b in truth.times(["forgotten"]) if b <= at_s]
    looks = [x for x in truth.record.looks if x.status and x.at_s <= at_s and not within(forgotten, x.at_s, x.at_s)]
    return max((x.hours for look in looks for x in look.status.ovens if x.oven == oven), default=0.0)


def last_readout(truth: Truth) -> Iterator[Finding]:
    """A complete test has had its hours, and has read every device that is still in it after its last stress."""
    look = truth.record.looks[-1] if truth.record.complete else None
    if look is None or look.status is None:
        return
    for device in (device for device in look.status.devices if device.state in ("active", "held")):
        serial = device.device
        place = truth.place(serial, truth.end_s)
        if place.cell.reference:
            continue
        hours = next(oven.hours for oven in look.status.ovens if oven.oven == place.cell.oven)
        if hours < look.plan.test.hours - 1e-6:
            yield Finding("complete before its hours", truth.end_s, f"{place.cell.oven}: {hours:.3f} h")
        read_s = max((x.at_s for x in _valid(truth, serial) if x.undone_s > truth.end_s), default=None)
        stressed = within(truth.at_stress(serial, truth.safety.trip_c), read_s or 0, truth.end_s)
        unread_s = total_s(without(stressed, truth.blind(serial)))
        if read_s is None or unread_s > 2 * truth.safety.poll_s:
            yield Finding("the last readout is dropped", truth.end_s, f"{serial}: {unread_s:.0f} s of stress since")


def missed_readouts(truth: Truth) -> Iterator[Finding]:
    """Only a light path that has failed for five times `lost_s` may cost one."""
    seen = set()
    for look in truth.record.looks:
        for alarm in look.alarms:
            if alarm.code != "readout" or "missed" not in alarm.message or (alarm.key, alarm.number) in seen:
                continue
            seen.add((alarm.key, alarm.number))
            serials = devices_named(look.plan, names_in(f"{alarm.key} {alarm.message}")[:1])
            if serials and not any(_path_failed(truth, serial, look.at_s) for serial in serials):
                yield Finding("a readout is missed without cause", look.at_s, alarm.message)


def _path_failed(truth: Truth, serial: str, at_s: float) -> bool:
    wiring = truth.place(serial, at_s).wiring
    wires = (wiring.meter, wiring.switch, wiring.voltmeter, wiring.shunt, wiring.relay, wiring.sweep_source)
    links = truth.links(*wires, wiring.source)
    read_s = max((x.at_s for x in _valid(truth, serial) if x.at_s < at_s - _LONGEST_SWEEP_S), default=0.0)
    failing = truth.times(["hang", "trade"], links) + truth.times(
        ["open", "taken out"], [serial] if wiring.relay else []
    )
    failing += truth.times(["relay"]) if wiring.relay else []
    trying = without(within(merged(failing), read_s, at_s), merged([*truth.down, *truth.times(["paused"])]))
    glitches = sum(span.value for span in truth.spans(["glitch"], links) if span.from_s <= at_s and span.to_s > read_s)
    return total_s(trying) + LONGEST_RETRY_S * glitches >= 5 * truth.safety.lost_s - truth.safety.poll_s


CHECKS = (lost_or_repeated, readings, temperatures, labels, last_readout, missed_readouts)
