"""Read a channel's devices, store what was measured, and repeat any reading that looks wrong."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from laserlife.bench.control.alarms import RESUME, command, named
from laserlife.bench.control.evidence import evidence_of, remedy_for_dim
from laserlife.bench.control.fault_rules import compared, dark_ones_shorted, rates_after
from laserlife.bench.control.output import Output, Wanted
from laserlife.bench.control.sweep import TOO_DIM, Points, Trace, can_list, trace
from laserlife.bench.guard import Stop
from laserlife.bench.rack.probes import SHORT_BELOW_V
from laserlife.bench.rack.ramp import ramp
from laserlife.db.writer import pack
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import WiredDevice
from laserlife.runs.codes import HoldCode
from laserlife.runs.derive import Derived, derive, method_label, stopped_lasing
from laserlife.runs.state import DeviceState, Finding, FindingKind, Summary

Hold = Callable[[HoldCode, str, str], None]


def owes(device: DeviceState, due_h: float) -> bool:
    return device.status == "active" and (device.extra or device.swept_h != due_h)


def take_readout(output: Output, wanted: Wanted, hold: Hold) -> None:
    """Raises whatever spoiled a sweep, after storing the part that was measured."""
    context = output.context
    plan = output.context.plan
    first_kinds: dict[str, FindingKind] = {}
    output.switch_on(wanted)
    output.leave_stress()
    output.ledger.skip()
    context.journal.flush()
    while wanted() and (owing := [device for device in output.devices if owes(device, output.gate.due_h)]):
        temp_before_c = output.gate.temp_c
        # A list needs to know where the light is. So steps scout it first, and every readout is then taken alike.
        swept = evidence_of(output.devices[0]).swept
        scouting = can_list(output) and not (swept and swept.fresh)
        rise = output.new_rise("swept")
        found = trace(output, _levels(output, owing), wanted, rise, listed=can_list(output) and not scouting)
        temp_c = sweep_temperature_c(output, temp_before_c)
        if found.error is not None:
            for device in owing if found.levels else ():
                store_sweep(output, device, found, role="invalid", temp_c=temp_c, result=None)
            raise found.error
        dim = rise.stopped_by(Stop.DIM) if found.ended == TOO_DIM else []
        if not found.levels:
            _refuse_empty(found, dim, hold)
            return
        rise.keep()
        results = {d.name: derived(output, d, found) for d in output.devices if d.status == "active" or d in owing}
        for device in owing:
            result = results[device.name]
            finding = _finding(output, device, results, found.curves[device.name])
            if finding.kind != "ok" and device.name not in first_kinds:
                first_kinds[device.name] = finding.kind
                store_sweep(output, device, found, role="suspect", temp_c=temp_c, result=result)
            elif device.last is None and not result.usable:
                store_sweep(output, device, found, role="suspect", temp_c=temp_c, result=result)
                _refuse_baseline(device.name, result.why, dim, hold)
            elif scouting:
                store_sweep(output, device, found, role="suspect", temp_c=temp_c, result=result)
            else:
                if finding.kind not in ("ok", first_kinds.get(device.name)):
                    finding.kind = "unclear"  # the repeat did not confirm it
                _accept(output, device, found, temp_c=temp_c, result=result, finding=finding)
        if not any(owes(device, output.gate.due_h) for device in owing):
            for device in output.devices:
                device.early_v = _early_v(plan, found.curves[device.name])
                context.journal.save(device)
        context.journal.flush()


def _refuse_empty(found: Trace, dim: list[DeviceState], hold: Hold) -> None:
    if dim:
        why = (
            f"{named([device.name for device in dim])} shows too little light to be raised safely to the level of"
            " its readout"
        )
        hold(HoldCode.LIGHT_IN_DOUBT, why, remedy_for_dim(dim))
    else:
        why = f"it would reach the {found.ended} before the first point of its readout"
        hold(HoldCode.READOUT_FAILED, why, f"Check its wiring and the plan's limits, then run {RESUME}.")


def _refuse_baseline(serial: str, why: str, dim: list[DeviceState], hold: Hold) -> None:
    """`dim` are the devices whose lack of light ended the sweep early, if any did."""
    remedy = f"Check its wiring, fibre and the sweep's range, or run {command('retire', serial)}; then run {RESUME}."
    if dim:
        serial = named([device.name for device in dim])
        why = "it shows too little light to be swept any further"
        remedy = remedy_for_dim(dim)
    hold(HoldCode.NO_BASELINE, f"{serial} gives no baseline ({why.rstrip('.')})", remedy)


def sweep_temperature_c(output: Output, before_c: float | None) -> float | None:
    """Of the devices during a sweep that has just ended: the mean of the oven's before and after."""
    if output.cell.room_c is not None:
        return output.cell.room_c
    known_c = [temp_c for temp_c in (before_c, output.gate.temp_c) if temp_c is not None]
    return float(np.mean(known_c)) if known_c else None


def _levels(output: Output, owing: list[DeviceState]) -> list[float]:
    """The first spot reading is approached with an eye on the light."""
    plan = output.context.plan
    if plan.readout.sweep is not None:
        return plan.readout.sweep.currents_ma()
    return [plan.spot_level] if all(device.last for device in owing) else ramp(plan.spot_level, 0.0, plan.spot_level)


def _wiring(output: Output, device: DeviceState) -> WiredDevice:
    return output.wiring[output.devices.index(device)]


def _series(output: Output, device: DeviceState) -> int:
    """How many devices its stored voltage spans."""
    return 1 if _wiring(output, device).voltmeter or output.setup.constant_voltage else len(output.wiring)


def derived(output: Output, device: DeviceState, found: Trace) -> Derived:
    curve = found.curves[device.name]
    return derive(output.context.plan, curve.current_ma, curve.voltage_v, curve.power_mw, _series(output, device))


def _early_v(plan: BenchPlan, curve: Points) -> float:
    """At a current that every sweep reaches."""
    at_ma = plan.readout.sweep.stop_ma / 4 if plan.readout.sweep else math.inf
    return float(np.interp(at_ma, curve.current_ma or [0], curve.voltage_v or [0]))


def _summary(plan: BenchPlan, device: DeviceState, result: Derived) -> Summary | None:
    """What the next reading is held against."""
    slope = result.values[plan.gain_quantity]
    if not (result.usable and slope and slope > 0):
        return None
    return Summary(device.stress_h, result.values["ith_ma"], slope, device.seating)


def _finding(output: Output, device: DeviceState, results: Mapping[str, Derived], curve: Points) -> Finding:
    """`results` are those of all the active devices on its source."""
    plan = output.context.plan
    result = results[device.name]
    last = device.last
    finding = Finding("ok", since_h=last.hours if last else 0.0, previous_read_at=device.read_at)
    if result.status == "not_lasing":
        gone = last is not None and stopped_lasing(result.status, last.ith_ma, curve.current_ma[-1])
        finding.kind = "not_lasing" if gone else "unclear"
    elif not result.usable and result.has_light:
        finding.kind = "unclear"
    elif not result.usable:
        series = _series(output, device)
        spanned = list(results.values()) if series > 1 else [result]
        dark = sum(not (other.usable or other.has_light) for other in spanned)
        early_v = _early_v(plan, curve)
        share_lost = 1 - early_v / device.early_v if device.early_v else 0.0
        shorted = dark_ones_shorted(share_lost, series=series, active=len(spanned), dark=dark)
        still_short = device.looked_short and early_v < (device.early_v or 0.0) + SHORT_BELOW_V
        finding.kind = "short" if shorted or still_short else "dark"
    elif last and last.seating == device.seating and (now := _summary(plan, device, result)):
        return compared(finding, last, now, jump=plan.readout.jump_pct / 100)
    return finding


def _accept(
    output: Output, device: DeviceState, found: Trace, *, temp_c: float | None, result: Derived, finding: Finding
) -> None:
    due_h = output.gate.due_h
    scheduled = device.swept_h != due_h and (device.moved_at_h is None or due_h > device.moved_at_h)
    role = "readout" if scheduled else "extra"
    finding.seq = store_sweep(output, device, found, role=role, temp_c=temp_c, result=result)
    device.finding = finding
    if scheduled:
        device.sweeps += 1
    device.swept_h = due_h
    device.extra = False
    device.looked_short = False
    device.read_at = output.context.clock.wall()
    device.dark_mw = found.curves[device.name].dark_mw
    if summary := _summary(output.context.plan, device, result):
        if last := device.last:
            rates = rates_after(last, finding, device.stress_h) if scheduled else last.rates
            summary = replace(summary, rates=rates, first=last.baseline)
        device.last = summary
    output.context.journal.save(device)


def store_sweep(
    output: Output, device: DeviceState, found: Trace, *, role: str, temp_c: float | None, result: Derived | None
) -> int:
    journal = output.context.journal
    curve = found.curves[device.name]
    seq = journal.record(
        "sweeps",
        at_us=journal.now_us(),
        serial=device.name,
        role=role,
        ended=found.ended,
        readout_h=output.gate.due_h,
        stress_h=device.stress_h,
        temp_c=temp_c,
        seating=device.seating,
        series=_series(output, device),
        dark_mw=curve.dark_mw,
        source=None,
        mw_per_unit=_wiring(output, device).mw_per_unit,
    )
    journal.put("curves", seq=seq, **{x: pack(getattr(curve, x)) for x in ("current_ma", "voltage_v", "power_mw")})
    if result is not None:
        label = method_label(output.context.plan)
        journal.put("readings", seq=seq, method=label, status=result.status, quality=result.quality, **result.values)
    journal.urgent = True
    return seq
