"""Format 0001 kept no evidence with its devices. It is drawn up from their stored sweeps, as if each were taken now."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from laserlife.bench.control.bench import Bench
from laserlife.bench.guard import Known, Look, sighting_after
from laserlife.db.reader import Reader, read
from laserlife.plan.sections import WiredDevice
from laserlife.runs.state import DeviceState, Evidence, Loop, Sighting
from laserlife.runs.stored import Stored

Row = dict[str, Any]


@dataclass(frozen=True)
class _Sweep:
    seq: int
    temp_c: float | None
    readout_h: float
    gain: float | None
    """Its slope, or for a spot reading its power. None if it showed no light."""


def rebuild_evidence(bench: Bench, db: Path, stored: Stored) -> None:
    before = stored.bench_plan
    lacking = [wiring for wiring in before.devices if "evidence" not in stored.states["device"][wiring.serial]]
    if not lacking:
        return
    with read(db) as reader:
        sweeps = _accepted_sweeps(reader, before.gain_quantity)
        measured = {row["serial"]: row for row in _rows(reader, "measurements") if _is_stress_power(row)}
        for wiring in lacking:
            device = bench.context.devices[wiring.serial]
            device.out_of_socket = device.status == "unloaded"
            device.evidence = Evidence(swept=_swept(bench, reader, wiring, sweeps[wiring.serial]))
            channel = stored.states["channel"][wiring.source]
            if channel.get("proved"):
                _take_over_stress(device, channel, measured.get(wiring.serial), sweeps[wiring.serial])
            bench.journal.save(device)


def _rows(reader: Reader, table: str) -> list[Row]:
    return [
        dict(zip(part, row, strict=True)) for part in reader.columns(table) for row in zip(*part.values(), strict=True)
    ]


def _is_stress_power(row: Row) -> bool:
    return row["quantity"] == "stress_power_mw" and row["source"] is None


def _accepted_sweeps(reader: Reader, gain_quantity: str) -> defaultdict[str, list[_Sweep]]:
    gains = {row["seq"]: row[gain_quantity] for row in _rows(reader, "readings")}
    sweeps = defaultdict(list)
    for row in _rows(reader, "sweeps"):
        if row["role"] in ("readout", "extra") and row["source"] is None:
            sweeps[row["serial"]].append(_Sweep(row["seq"], row["temp_c"], row["readout_h"], gains.get(row["seq"])))
    return sweeps


def _swept(bench: Bench, reader: Reader, wiring: WiredDevice, sweeps: list[_Sweep]) -> Sighting | None:
    """The first, the brightest and the last say all that the others would."""
    plan = bench.plan
    lit = [sweep for sweep in sweeps if sweep.gain]
    if not lit:
        return None
    chosen = {sweep.seq: sweep for sweep in (lit[0], max(lit, key=lambda sweep: sweep.gain or 0.0), lit[-1])}
    sighting = None
    for seq, curve in sorted(reader.curves(sorted(chosen)), key=lambda pair: pair[0]):
        levels = curve.voltage_v if plan.drive == "voltage_v" else curve.current_ma
        looks = [Look(float(level), float(power_mw)) for level, power_mw in zip(levels, curve.power_mw, strict=True)]
        sweep = chosen[seq]
        planned_c = plan.cell[wiring.cell].stress_at(sweep.readout_h).temp_c if wiring.cell in plan.cell else 0.0
        temp_c = next(c for c in (sweep.temp_c, plan.readout.temp_c, planned_c) if c is not None)
        sighting = sighting_after(bench.context.bounds, Known(temp_c, [sighting] if sighting else [], looks))
    return sighting and replace(sighting, fresh=False)


def _take_over_stress(device: DeviceState, channel: Row, measured: Row | None, sweeps: list[_Sweep]) -> None:
    """The channel's proof counts only for a device whose own light was measured, and with any lost light added back."""
    evidence = device.evidence
    assert evidence is not None
    temp_c, level = channel["proved"]
    if channel.get("loop_ma"):  # a loop goes up again under watch, to the current that it had
        device.loop = Loop((temp_c, level), channel["loop_ma"], channel["loop_first_ma"], channel["loop_mw"])
        return
    gains = [sweep.gain for sweep in sweeps if measured and sweep.seq < measured["seq"]]
    if measured and evidence.swept and gains and gains[-1]:
        share = gains[-1] / max(gain or 0.0 for gain in gains)
        seen_c = temp_c if measured["temp_c"] is None else measured["temp_c"]
        evidence.stressed = Sighting(seen_c, level, max(measured["value"], 0.0) / share, slope=None)
        evidence.stress = (temp_c, level)
