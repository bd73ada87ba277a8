"""Read a channel's devices, store what was measured, and repeat any reading that looks wrong."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from laserlife.bench.control.output import Output
from laserlife.bench.control.sweep import COMPLETE, POWER_LIMIT, Points, Trace, can_list, trace
from laserlife.bench.rack.ramp import ramp
from laserlife.bench.rack.steps import Steps
from laserlife.db.writer import pack
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import WiredDevice
from laserlife.runs.codes import HoldCode
from laserlife.runs.derive import Derived, derive, method_label, stopped_lasing
from laserlife.runs.state import DeviceState


def owes(device: DeviceState, due_h: float) -> bool:
    return device.status == "active" and (device.extra or device.swept_h != due_h)


def take_readout(output: Output, wanted: Callable[[], bool], hold: Callable[[HoldCode, str, str], None]) -> Steps[None]:
    """Raises whatever spoiled a sweep, after storing the part that was measured."""
    context = output.context
    plan = output.context.plan
    first_kinds = dict[str, str]()
    yield from output.switch_on()
    output.leave_stress()
    output.ledger.skip()
    context.journal.flush()
    history = {d.name: d.last for d in output.devices if d.status == "active" and d.last and d.last["ith_ma"]}
    while owing := [device for device in output.devices if owes(device, output.gate.due_h)]:
        temp_before_c = output.gate.temp_c
        listed = can_list(output) and bool(history)
        found = yield from trace(output, _levels(output, owing), wanted, history, listed)
        temp_c = _temperature_c(output, temp_before_c)
        if found.error is not None:
            for device in owing if found.levels else ():
                _store(output, device, found, role="invalid", temp_c=temp_c, result=None)
            raise found.error
        for device in owing:
            curve = found.curves[device.name]
            series = _series(output, device)
            result = derive(plan, curve.current_ma, curve.voltage_v, curve.power_mw, series)
            finding = _finding(plan, device, result, curve, series)
            if finding["kind"] != "ok" and device.name not in first_kinds:
                first_kinds[device.name] = finding["kind"]
                _store(output, device, found, role="suspect", temp_c=temp_c, result=result)
            elif device.last is None and not result.usable:
                _store(output, device, found, role="suspect", temp_c=temp_c, result=result)
                hold(
                    HoldCode.NO_BASELINE,
                    f"{device.name} gives no baseline ({result.why.rstrip('.')})",
                    "Check its wiring, fibre and the sweep's range, or retire it; then run 'laserlife resume'.",
                )
            elif can_list(output) and not history and (scouted := _summary(plan, device, result, curve)):
                # A list needs to know where the light is. The baseline is then taken as every later sweep will be.
                _store(output, device, found, role="suspect", temp_c=temp_c, result=result)
                history[device.name] = scouted
            else:
                if finding["kind"] not in ("ok", first_kinds.get(device.name)):
                    finding["kind"] = "unclear"  # the repeat did not confirm it
                _accept(output, device, found, temp_c=temp_c, result=result, finding=finding)
        for device in output.devices:
            if found.ended in (POWER_LIMIT, COMPLETE):
                device.top_ma = found.levels[-1] if found.ended == POWER_LIMIT else None
            if not any(owes(device, output.gate.due_h) for device in owing):
                device.early_v = _early_v(plan, found.curves[device.name])
            context.journal.save(device)
        context.journal.flush()
        if not wanted():
            return


def _temperature_c(output: Output, before_c: float | None) -> float | None:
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


def _early_v(plan: BenchPlan, curve: Points) -> float:
    """At a current that every sweep reaches."""
    at_ma = plan.readout.sweep.stop_ma / 4 if plan.readout.sweep else math.inf
    return float(np.interp(at_ma, curve.current_ma or [0], curve.voltage_v or [0]))


def _summary(plan: BenchPlan, device: DeviceState, result: Derived, curve: Points) -> dict[str, Any] | None:
    """What the next reading is held against. For a spot reading, the power stands in for the slope."""
    slope = result.values[plan.gain_quantity]
    if not (result.usable and slope and slope > 0):
        return None
    light = {"ith_ma": result.values["ith_ma"], "slope": slope, "top_mw": curve.power_mw[-1]}
    return light | {"hours": device.stress_h, "seating": device.seating}


def _finding(plan: BenchPlan, device: DeviceState, result: Derived, curve: Points, series: int) -> dict[str, Any]:
    """`ok`, `jump`, `not_lasing`, `short`, `dark` or `unclear`."""
    last = device.last
    finding: dict[str, Any] = {"kind": "ok", "since_h": last["hours"] if last else 0.0}
    if result.status == "not_lasing":
        gone = last is not None and stopped_lasing(result.status, last["ith_ma"], curve.current_ma[-1])
        finding["kind"] = "not_lasing" if gone else "unclear"
    elif not result.usable and result.has_light:
        finding["kind"] = "unclear"
    elif not result.usable:
        diodes_lost = series * (1 - _early_v(plan, curve) / device.early_v) if device.early_v else 0.0
        finding["kind"] = "short" if diodes_lost > 0.6 else "dark"
    elif last and last["seating"] == device.seating and (now := _summary(plan, device, result, curve)):
        surprises = {}
        for name in (name for name in ("ith_ma", "slope") if now[name] and last[name]):
            change = math.log(now[name] / last[name])
            if (rate := last["rates"].get(name)) is None:  # no trend yet, and early drift can be fast
                aged = device.stress_h > last["hours"]
                ends = np.array([-2, 2]) * plan.readout.jump_pct / 100 if aged else np.zeros(2)
            else:
                ends = np.array([0, 2]) * rate * (device.stress_h - last["hours"])
            surprises[name] = change - float(np.clip(change, ends.min(), ends.max()))
            finding[f"{name}_change"] = change
            # Many devices agreeing is strong evidence, so they get less room than one alone. Dying ones have no say.
            if name == "slope" and last["slope"] > last["first"]["slope"] / 2:
                ends *= 1 if rate is None else 0.55
                finding["gain_surprise"] = change - float(np.clip(change, ends.min(), ends.max()))
        finding |= {f"{name}_surprise": x for name, x in surprises.items()}
        if max(map(abs, surprises.values())) > plan.readout.jump_pct / 100:
            finding["kind"] = "jump"
    return finding


def _accept(
    output: Output, device: DeviceState, found: Trace, *, temp_c: float | None, result: Derived, finding: dict[str, Any]
) -> None:
    plan = output.context.plan
    due_h = output.gate.due_h
    curve = found.curves[device.name]
    scheduled = device.swept_h != due_h
    role = "readout" if scheduled else "extra"
    device.finding = finding | {"seq": _store(output, device, found, role=role, temp_c=temp_c, result=result)}
    if scheduled and device.swept_h is not None:
        device.missed += sum(device.swept_h < hours < due_h for hours in plan.schedule_h)
    if scheduled:
        device.sweeps += 1
    device.swept_h = due_h
    device.extra = False
    device.read_at = output.context.clock.wall()
    device.dark_mw = curve.dark_mw
    if summary := _summary(plan, device, result, curve):
        rates = dict(device.last["rates"]) if device.last else {}
        if finding["kind"] == "ok" and (hours := device.stress_h - finding["since_h"]) > 0 and scheduled:
            for name in ("ith_ma", "slope"):  # without the surprise, or one jump would excuse the next
                if f"{name}_change" in finding:
                    rate = (finding[f"{name}_change"] - finding[f"{name}_surprise"] / 2) / hours
                    rates[name] = (rates.get(name, rate) + rate) / 2
        device.last = summary | {"rates": rates, "first": (device.last or {}).get("first", summary)}


def _store(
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
