"""Sweeps at further temperatures, between the baseline and the stress. They give the thermal resistance, T0 and T1."""

from laserlife.bench.control.gate import Gate
from laserlife.bench.control.output import Output, Wanted
from laserlife.bench.control.readout import derived, store_sweep, sweep_temperature_c
from laserlife.bench.control.sweep import trace
from laserlife.runs.state import DeviceState


def temperatures_owed_c(device: DeviceState, gate: Gate) -> list[float]:
    """The usual baseline comes first, since it shows that the wiring and the light path are sound."""
    if device.status != "active" or device.last is None or device.stress_h > 0:
        return []
    return [temp_c for temp_c in gate.thermal_temps_c if temp_c not in device.swept_at_c]


def take_thermal_sweep(output: Output, wanted: Wanted) -> None:
    """Raises whatever spoiled it, after storing the part that was measured.

    It is taken in watched steps, and is no evidence for the guard, whose next rise is at another temperature. Nor is a
    device judged by it: one that is too hot to lase has not failed.
    """
    journal = output.context.journal
    sweep = output.context.plan.readout.sweep
    due_c = output.gate.thermal_c
    owing = [device for device in output.devices if due_c in temperatures_owed_c(device, output.gate)]
    if sweep is None or due_c is None or not owing:
        return
    output.switch_on(wanted)
    output.ledger.skip()
    journal.flush()
    before_c = output.gate.temp_c
    found = trace(output, sweep.currents_ma(), wanted, output.new_rise("swept"))
    measured_c = sweep_temperature_c(output, before_c)
    temp_c = due_c if measured_c is None else measured_c
    if found.error is not None:
        for device in owing if found.levels else ():
            store_sweep(output, device, found, role="invalid", temp_c=temp_c, result=None)
        raise found.error
    for device in owing:
        if found.levels:
            store_sweep(output, device, found, role="thermal", temp_c=temp_c, result=derived(output, device, found))
        device.swept_at_c.append(due_c)
        journal.save(device)
    if not found.levels:
        journal.event("fault", output.name, f"{output.name} gives no sweep at {due_c:g} °C ({found.ended}).")
    journal.flush()
