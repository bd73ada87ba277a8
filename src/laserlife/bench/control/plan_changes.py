"""What a test under way may take over from an edited plan or a changed rack, and what that does to its evidence."""

from laserlife.bench.control.bench import Bench
from laserlife.bench.control.evidence import lapse
from laserlife.bench.rack.rack import Rack
from laserlife.drivers.link import squeeze
from laserlife.errors import InputError
from laserlife.plan.changes import Change, changes_between
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import WiredDevice
from laserlife.runs.state import Evidence
from laserlife.runs.stored import Stored

_WHERE_IT_IS = ("source", "meter", "switch", "sweep_source", "relay")


def accepted_changes(stored: Stored, plan: BenchPlan, accept: bool) -> list[Change]:
    """How the plan differs from the stored one. Refuses what needs `accept` without it, and what no test may change."""
    changes = changes_between(stored.plan, plan)
    if stored.plan.test.batch != plan.test.batch:
        raise InputError("A batch's name cannot change. Put it back, or start a new one with --db.")
    weighty = [change for change in changes if not change.harmless]
    if weighty and not accept:
        listed = "".join(f"\n  {change}" for change in weighty[:20])
        if len(weighty) > 20:
            listed += "\n  ..."
        raise InputError(
            f"The plan differs from the one this test has been running:{listed}\nPut it back, or run with"
            " --accept-changes to go on under the new one, or start a new test with --db."
        )
    kept = {device.serial for device in plan.devices}
    if gone := [device.serial for device in stored.plan.devices if device.serial not in kept]:
        raise InputError(
            f"{', '.join(gone[:10])}: a device stays in the plan with its data. Put it back, and use"
            " 'laserlife retire DB SERIAL'."
        )
    if stored.plan.drive != plan.drive or (stored.plan.readout.sweep is None) != (plan.readout.sweep is None):
        raise InputError(
            "The kind of stress and the kind of readout cannot change during a test. Put it back, or start a new one"
            " with --db."
        )
    if stored.plan.spot_level != plan.spot_level:
        raise InputError("Spot readings at two levels cannot be compared. Put it back, or start a new test with --db.")
    _refuse_rewiring_under_current(stored, plan)
    return changes


def _refuse_rewiring_under_current(stored: Stored, plan: BenchPlan) -> None:
    def wiring(of: BenchPlan, devices: list[WiredDevice]) -> list[tuple[str | None, ...]]:
        return [(d.serial, d.cell, of.cell[d.cell].oven, d.relay, d.sweep_source) for d in devices]

    before = stored.bench_plan
    sources = plan.strings | plan.sweep_sources
    for name, devices in (before.strings | before.sweep_sources).items():
        old = wiring(before, devices)
        new = wiring(plan, sources.get(name, []))
        rewired = old != new if name in before.strings else not set(old) <= set(new)
        state = stored.states["channel"].get(name, {})
        if rewired and (state.get("expected_on") or state.get("connected")):
            raise InputError(
                f"{name} may still be on, so its wiring cannot change. Run the old plan and stop it with Ctrl-C first."
            )


def replaced_instruments(stored: Stored, rack: Rack) -> dict[str, str]:
    """By name: the identity of each instrument that is not the one that the test has been using.

    Refuses one that the test knows under another name. One that does not answer stays as it was known.
    """
    known = {name: state["identity"] for name, state in stored.states.get("instrument", {}).items()}
    known = {name: identity for name, identity in known.items() if identity and name in rack.links}
    replaced = {}
    for name, found in rack.identify().items():
        if not isinstance(found, str) or squeeze(found) == squeeze(known.get(name, "")):
            continue
        for other, identity in known.items():
            moved = name in known and rack.links[other] is not rack.links[name]
            if moved and squeeze(identity) == squeeze(found):
                raise InputError(
                    f"{name} now answers as {found!r}, which this test knows as {other}. They have traded places, and"
                    " each would be given the other's settings. Put them back, or correct their addresses in the plan."
                )
        if name in known:
            replaced[name] = found
    return replaced


def withdraw_evidence(bench: Bench, before: BenchPlan, replaced: dict[str, str]) -> None:
    """For every device whose limits, wiring or instruments have changed. One that has moved is swept first."""
    plan = bench.plan
    wired_before = {device.serial: device for device in before.devices}
    for wiring in plan.devices:
        if (old := wired_before.get(wiring.serial)) is None:
            continue
        device = bench.context.devices[wiring.serial]
        oven = plan.cell[wiring.cell].oven
        moved = oven != before.cell[old.cell].oven or any(getattr(old, k) != getattr(wiring, k) for k in _WHERE_IT_IS)
        wires = [oven, *(getattr(wiring, key) for key in _WHERE_IT_IS)]
        on_another = any(wire and wire.partition(":")[0] in replaced for wire in wires)
        if _calibration(before, old) != _calibration(plan, wiring):  # so its sightings were in other milliwatts
            device.evidence = Evidence()
            device.extra = True
        elif moved or on_another or before.limits != plan.limits:
            lapse(bench.context, [device])
        if moved:
            device.extra = True
            device.seating += device.last is not None
            if device.swept_h is not None:
                device.moved_at_h = max(device.swept_h, device.moved_at_h or 0.0)
        bench.journal.save(device)


def _calibration(plan: BenchPlan, device: WiredDevice) -> tuple[float, float]:
    return device.mw_per_unit, device.wavelength_nm or plan.readout.wavelength_nm
