"""Sweep a channel's devices, store the sweeps, and repeat any that looks wrong."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from laserlife.analysis.li import QUANTITIES, VERSION, SweepResult, analyse_sweep
from laserlife.bench.output import Output
from laserlife.bench.plan.model import Plan
from laserlife.bench.state import DeviceState
from laserlife.bench.sweep import COMPLETE, POWER_LIMIT, Trace, trace
from laserlife.bench.tasks import Steps
from laserlife.db.writer import pack


def owes(device: DeviceState, due_h: float) -> bool:
    return device.status == "active" and (device.extra or device.swept_h != due_h)


def method_label(plan: Plan) -> str:
    """Stored readings are good for a report only while this is the same."""
    return f"{plan.analysis.method} v{VERSION} at {plan.power_at_ma:g} mA for {plan.readout.current_for_mw or 0:g} mW"


def derive(plan: Plan, current_ma: Any, voltage_v: Any, power_mw: Any, series: int) -> SweepResult:
    """A string's voltage says little about one device, so it gives no forward voltage or resistance."""
    return analyse_sweep(
        current_ma,
        power_mw,
        voltage_v if series == 1 else None,
        method=plan.analysis.method,
        power_at_ma=plan.power_at_ma,
        current_for_mw=plan.readout.current_for_mw,
    )


def take_readout(output: Output, wanted: Callable[[], bool]) -> Steps[None]:
    """Raises whatever spoiled a sweep, after storing the part that was measured."""
    context, first_kinds = output.context, dict[str, str]()
    yield from output.switch_on()
    output.leave_stress()
    output.ledger.skip()
    context.journal.flush()
    while owing := [device for device in output.devices if owes(device, output.gate.due_h)]:
        temp_before_c = output.gate.temp_c
        found = yield from trace(output, context.plan.readout.sweep.currents_ma(), wanted, guard=True)
        temps_c = [x for x in (temp_before_c, output.gate.temp_c) if x is not None]
        temp_c = output.cell.room_c if output.cell.room_c is not None else sum(temps_c) / len(temps_c)
        if found.error is not None:
            for device in owing if found.current_ma else ():
                _store(output, device, found, "invalid", temp_c, None)
            raise found.error
        string_v = float(
            np.interp(context.plan.readout.sweep.stop_ma / 4, found.current_ma or [0], found.voltage_v or [0])
        )
        diodes_lost = len(output.wiring) * (1 - string_v / (output.state.string_v or string_v or 1))
        for device in owing:
            result = derive(
                context.plan, found.current_ma, found.voltage_v, found.power_mw[device.name], len(output.wiring)
            )
            finding = _finding(context.plan, device, result, found, diodes_lost)
            if finding["kind"] != "ok" and device.name not in first_kinds:
                first_kinds[device.name] = finding["kind"]
                _store(output, device, found, "suspect", temp_c, result)
            elif device.last is None and result.status != "lasing":
                _store(output, device, found, "suspect", temp_c, result)
                output.hold(
                    f"{device.name} gives no baseline ({result.warnings[-1].rstrip('.')})",
                    "Check its wiring, fibre and the sweep's range, or retire it; then run 'laserlife resume'.",
                )
            else:
                if finding["kind"] not in ("ok", first_kinds.get(device.name)):
                    finding["kind"] = "unclear"  # the repeat did not confirm it
                _accept(output, device, found, temp_c, result, finding)
        if found.ended in (POWER_LIMIT, COMPLETE):
            output.state.top_ma = found.current_ma[-1] if found.ended == POWER_LIMIT else None
        if not any(owes(device, output.gate.due_h) for device in owing):
            output.state.string_v = string_v
        context.journal.save(output.state)
        context.journal.flush()
        if not wanted():
            return


def _finding(plan: Plan, device: DeviceState, result: SweepResult, found: Trace, diodes_lost: float) -> dict[str, Any]:
    """`ok`, `jump`, `not_lasing`, `short`, `dark` or `unclear`."""
    last = device.last
    finding: dict[str, Any] = {"kind": "ok", "since_h": last["hours"] if last else 0.0}
    if result.status == "not_lasing":
        # With the threshold near the sweep's end, or a sweep cut short, ordinary drift looks the same.
        finding["kind"] = "not_lasing" if last and last["ith_ma"] < 0.7 * found.current_ma[-1] else "unclear"
    elif result.status != "lasing":
        finding["kind"] = "unclear" if result.has_light else "short" if diodes_lost > 0.6 else "dark"
    elif last and last["seating"] == device.seating and result.slope_w_per_a and result.ith_ma:
        surprises = {}
        for name, value in (("ith_ma", result.ith_ma), ("slope", result.slope_w_per_a)):
            change = math.log(max(value, 1e-300) / last[name])
            if (rate := last["rates"].get(name)) is None:  # no trend yet, and early drift can be fast
                ends = np.array([-2, 2]) * plan.readout.jump_pct / 100 * (device.stress_h > last["hours"])
            else:
                ends = np.array([0, 2]) * rate * (device.stress_h - last["hours"])
            surprises[name] = change - float(np.clip(change, ends.min(), ends.max()))
            finding[f"{name}_change"] = change
            if name == "slope":  # many devices agreeing is strong evidence, so they get less room than one alone
                ends *= 1 if rate is None else 0.55
                finding["gain_surprise"] = change - float(np.clip(change, ends.min(), ends.max()))
        finding |= {f"{name}_surprise": x for name, x in surprises.items()}
        if max(map(abs, surprises.values())) > plan.readout.jump_pct / 100:
            finding["kind"] = "jump"
    return finding


def _accept(
    output: Output, device: DeviceState, found: Trace, temp_c: float, result: SweepResult, finding: dict[str, Any]
) -> None:
    due_h, journal = output.gate.due_h, output.context.journal
    scheduled = device.swept_h != due_h
    device.finding = finding | {
        "seq": _store(output, device, found, "readout" if scheduled else "extra", temp_c, result)
    }
    if scheduled and device.swept_h is not None:
        device.missed += sum(device.swept_h < hours < due_h for hours in output.context.plan.schedule_h)
    device.sweeps += scheduled
    device.swept_h, device.extra, device.read_at = due_h, False, output.context.clock.wall()
    if result.ith_ma and result.slope_w_per_a and result.slope_w_per_a > 0:
        rates = dict(device.last["rates"]) if device.last else {}
        if finding["kind"] == "ok" and (hours := device.stress_h - finding["since_h"]) > 0 and scheduled:
            for name in ("ith_ma", "slope"):  # without the surprise, or one jump would excuse the next
                if f"{name}_change" in finding:
                    rate = (finding[f"{name}_change"] - finding[f"{name}_surprise"] / 2) / hours
                    rates[name] = (rates.get(name, rate) + rate) / 2
        device.last = {
            "hours": device.stress_h,
            "ith_ma": result.ith_ma,
            "slope": result.slope_w_per_a,
            "top_mw": found.power_mw[device.name][-1],
            "seating": device.seating,
            "rates": rates,
        }
    journal.save(device)


def _store(
    output: Output, device: DeviceState, found: Trace, role: str, temp_c: float, result: SweepResult | None
) -> int:
    journal = output.context.journal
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
        series=len(output.wiring),
    )
    curves = {"current_ma": found.current_ma, "voltage_v": found.voltage_v, "power_mw": found.power_mw[device.name]}
    journal.put("curves", seq=seq, **{name: pack(values) for name, values in curves.items()})
    if result is not None:
        values = {name: getattr(result, name) for name in QUANTITIES}
        label = method_label(output.context.plan)
        journal.put("readings", seq=seq, method=label, status=result.status, quality=result.quality, **values)
    journal.urgent = True
    return seq
