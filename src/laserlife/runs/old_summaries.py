"""Derive anew what a device's next sweep is held against, once the way of reading sweeps has changed."""

from collections.abc import Iterable
from dataclasses import replace

from laserlife.db.reader import Reader
from laserlife.plan.model import Plan
from laserlife.runs.derive import derive, method_label
from laserlife.runs.journal import Journal
from laserlife.runs.state import DeviceState, Summary


def refresh_summaries(journal: Journal, reader: Reader, plan: Plan, devices: Iterable[DeviceState]) -> None:
    """Call before any new sweep is stored. Otherwise a change of method would look like a change in the device."""
    newest = reader.newest("readings", 1)
    if plan.readout.sweep is None or not newest or newest[0]["method"] == method_label(plan):
        return
    sweeps = _lasing_sweeps(reader)

    def refreshed(summary: Summary, serial: str, which: int) -> Summary:
        if (serial, summary.hours) not in sweeps:
            return summary
        ((_, curve),) = reader.curves([sweeps[serial, summary.hours][which]])
        values = derive(plan, curve.current_ma, curve.voltage_v, curve.power_mw, series=1).values
        ith_ma = values["ith_ma"]
        slope = values[plan.gain_quantity]
        return replace(summary, ith_ma=ith_ma, slope=slope) if ith_ma and slope and slope > 0 else summary

    for device in devices:
        if device.last:
            first = device.last.first and refreshed(device.last.first, device.name, which=0)
            device.last = replace(refreshed(device.last, device.name, which=-1), first=first)
            journal.save(device)


def _lasing_sweeps(reader: Reader) -> dict[tuple[str, float], list[int]]:
    """The numbers of the accepted sweeps that lased, by device and stress hours."""
    lasing = {
        seq
        for part in reader.columns("readings")
        for seq, status in zip(part["seq"], part["status"], strict=True)
        if status == "lasing"
    }
    sweeps: dict[tuple[str, float], list[int]] = {}
    for part in reader.columns("sweeps"):
        for seq, serial, role, hours in zip(part["seq"], part["serial"], part["role"], part["stress_h"], strict=True):
            if seq in lasing and role in ("readout", "extra"):
                sweeps.setdefault((serial, hours), []).append(seq)
    return sweeps
