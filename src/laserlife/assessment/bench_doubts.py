"""What the bench did, or failed to do, that keeps a device from passing."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from laserlife.analysis.estimate import figure
from laserlife.assessment.reasons import Reason, ReasonCode
from laserlife.plan.model import BenchPlan, Plan
from laserlife.quantities import READINGS
from laserlife.runs.alarms import parse_key
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.records import Records
from laserlife.runs.status import DeviceStatus

OF_THE_LIGHT = ("iop_ma", *(quantity.name for quantity in READINGS if quantity.scales_with_light))
"""The quantities that a change in coupling, or in a meter, moves."""
_SHORT_SHARE = 0.01
_MOST_SHORT_SHARE = 0.2
_LEAST_SLOPE_CHANGE = 0.03
_FEWEST_ALIKE = 3
_SLOPE_OVER_THRESHOLD = 3.0
"""Wear moves the threshold about as much as the slope, or more. A coupling moves only the slope."""


def doubts_of_the_light(records: Records, readings: pd.DataFrame) -> dict[str, list[Reason]]:
    """By serial: why its light, before and after, does not compare. Its threshold and its voltage still do."""
    doubts: defaultdict[str, list[Reason]] = defaultdict(list)
    sweeps = records.sweeps
    for serial in _in_a_bench_jump(records, only_light=True):
        doubts[serial] = [Reason(ReasonCode.BENCH_JUMP, "the light of every device on its meter changed at once")]
    for serial in sweeps.serial[sweeps.groupby("serial").seating.transform("nunique") > 1].unique():
        doubts[serial].append(Reason(ReasonCode.COUPLING, "it was re-seated during the test"))
    if records.plan.readout.sweep:
        for serial, reason in _coupling_changes(records, readings):
            doubts[serial].append(reason)
    for serial, reason in _moved_by_their_meter(records, readings):
        doubts[serial] = [reason]
    return dict(doubts)


def _most_light_change(plan: Plan) -> float:
    """As a fraction: the plan's `jump_pct`, or the least that a screen allows the light."""
    allowed_pct = [s.max_change_pct for s in plan.screens if s.quantity in OF_THE_LIGHT and s.max_change_pct]
    return min([plan.readout.jump_pct if isinstance(plan, BenchPlan) else 10.0, *allowed_pct]) / 100


def _moved_by_their_meter(records: Records, readings: pd.DataFrame) -> Iterator[tuple[str, Reason]]:
    """A reference that has jumped corrects nothing. Nor can spot readings tell a meter from a lot that moves as one."""
    plan = records.plan
    if not isinstance(plan, BenchPlan):
        return
    corrected = readings.serial[abs(readings.gain - 1) > plan.readout.jump_pct / 100].unique()
    for serial in corrected:
        yield (
            serial,
            Reason(
                ReasonCode.BENCH_JUMP, "the readings of its meter, or of the reference devices on that meter, jumped"
            ),
        )
    if plan.readout.sweep:
        return
    lit = readings[readings.power_mw > 0].groupby("serial")
    change = (lit.power_mw.last() / lit.power_mw.first() - 1)[lit.stress_h.max() > 0]
    for _, own in change.groupby(change.index.map(records.wiring.meter_of)):
        if len(own) >= _FEWEST_ALIKE and abs(own.median()) > _most_light_change(plan):
            text = f"the light of the devices on its meter moved together by {100 * own.median():+.1f} %"
            yield from ((serial, Reason(ReasonCode.BENCH_JUMP, text)) for serial in own.index)


def _coupling_changes(records: Records, readings: pd.DataFrame) -> Iterator[tuple[str, Reason]]:
    """A change below the plan's `jump_pct` counts only where it would break a screen."""
    plan = records.plan
    lasing = readings[(readings.ith_ma > 0) & (readings.slope_w_per_a > 0)]
    logs = np.log(lasing[["ith_ma", "slope_w_per_a"]].astype(float))
    changes = logs - logs.groupby(lasing.serial).transform("first")
    least = max(_most_light_change(plan), _LEAST_SLOPE_CHANGE)
    slope = changes.slope_w_per_a
    moved = changes[(np.expm1(slope).abs() > least) & (slope.abs() > _SLOPE_OVER_THRESHOLD * changes.ith_ma.abs())]
    for serial, (ith, slope_change) in np.expm1(moved).groupby(lasing.serial).last().iterrows():
        text = (
            f"its slope moved {100 * slope_change:+.1f} % and its threshold {100 * ith:+.1f} %, as when a fibre moves"
        )
        yield str(serial), Reason(ReasonCode.COUPLING, text)


def jumped_devices(records: Records) -> set[str]:
    """Those that the bench raised an alarm about, for a jump or for a failure that was later taken back."""
    keys = map(parse_key, records.events.subject[records.events.kind == "alarm"])
    return {serial for code, serial in keys if code is AlarmCode.DEVICE}


def _in_a_bench_jump(records: Records, *, only_light: bool) -> set[str]:
    jumps = records.events.data[records.events.kind == "bench_jump"]
    marked = [seq for jump in jumps if bool(jump["gain"]) == only_light for seq in jump["sweeps"]]
    return set(records.sweeps.serial[records.sweeps.index.isin(marked)])


def causes_in_the_bench(records: Records) -> dict[str, list[Reason]]:
    """By serial: why even a failure may not be its own."""
    plan = records.plan
    overheated = _overheated_ovens(records)
    jumped = _in_a_bench_jump(records, only_light=False)
    causes: defaultdict[str, list[Reason]] = defaultdict(list)
    for device in records.status.devices:
        if reason := overheated.get(plan.cell[device.cell].oven):
            causes[device.device].append(reason)
        if device.device in jumped or device.hold_code == HoldCode.CHANGED_TOGETHER:
            causes[device.device].append(Reason(ReasonCode.BENCH_JUMP, "it changed at the same time as others near it"))
    return dict(causes)


def _overheated_ovens(records: Records) -> dict[str, Reason]:
    """By oven: those that went hotter than anything in the plan, by as much as trips them."""
    plan = records.plan
    if not isinstance(plan, BenchPlan) or records.ovens.empty:
        return {}
    found = {}
    for oven, hottest_c in records.ovens.groupby("instrument").temp_c.max().items():
        if (cell := plan.ovens.get(str(oven))) is None:
            continue
        planned_c = [plan.readout_c(cell.name), *plan.readout.baseline_temps_c, *(s.temp_c for s in cell.stresses())]
        if hottest_c > min(max(planned_c) + plan.safety.trip_c, plan.limits.temp_c):
            found[str(oven)] = Reason(ReasonCode.OVERHEATED, f"{oven} reached {hottest_c:.0f} °C")
    return found


def gaps_in_its_test(records: Records, device: DeviceStatus) -> Iterator[Reason]:
    planned_h = records.plan.test.hours
    if device.state == "held":
        yield Reason(ReasonCode.HELD, f"held: {device.reason}")
    if device.missed:
        yield Reason(ReasonCode.MISSED_READOUT, f"missed {device.missed} readout(s)")
    if device.stress_h < planned_h - _allowed_short_h(records):
        taken_out = f", then {device.state}" if device.state in ("retired", "unloaded") else ""
        hours = f"{figure(device.stress_h)} of {planned_h:,g} h of stress{taken_out}"
        yield Reason(ReasonCode.TOO_FEW_HOURS, hours)


def _allowed_short_h(records: Records) -> float:
    """An oven's hours start with its first channel, and the others follow within a few polls after each readout."""
    plan = records.plan
    allowed_h = _SHORT_SHARE * plan.test.hours
    if isinstance(plan, BenchPlan):
        starts_h = (len(plan.schedule_h) - 1) * (3 * plan.safety.poll_s + plan.full_ramp_s) / 3600
        allowed_h = max(allowed_h, min(starts_h, _MOST_SHORT_SHARE * plan.test.hours))
    return allowed_h
