"""The same plan with other numbers of devices and hours."""

from collections import Counter
from typing import Any

from laserlife.plan.model import BenchPlan
from laserlife.plan.reach import measures_heating
from laserlife.plan.sections import WiredDevice
from laserlife.sim_instruments.laser import Design


def stressed_devices(plan: BenchPlan) -> list[WiredDevice]:
    return [device for device in plan.devices if not plan.cell[device.cell].reference]


def resized(plan: BenchPlan, devices: int, hours: float) -> BenchPlan:
    """Each cell keeps its share of the stressed devices. Steps and listed readouts keep their share of the hours.

    The added devices repeat the wiring of others, so the result is only for analysis. The fleet and the screens, which
    no target depends on, are left out.
    """
    longer = hours / plan.test.hours

    def moved(steps: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(step.model_copy(update={"at_h": step.at_h * longer}) for step in steps)

    references = [device for device in plan.devices if plan.cell[device.cell].reference]
    chosen = [*_in_proportion(stressed_devices(plan), devices), *references]
    changes = {
        "test": plan.test.model_copy(update={"hours": hours}),
        "cells": tuple(cell.model_copy(update={"steps": moved(cell.steps)}) for cell in plan.cells),
        "readout": plan.readout.model_copy(update={"at_h": tuple(at_h * longer for at_h in plan.readout.at_h)}),
        "devices": tuple(device.model_copy(update={"serial": str(number)}) for number, device in enumerate(chosen, 1)),
        "fleet": None,
        "screens": (),
    }
    return _changed(plan, changes)


def with_true_constants(plan: BenchPlan, design: Design) -> BenchPlan:
    """The design's own thermal constants take the place of those that the plan's baselines would measure."""
    if not plan.readout.baseline_temps_c:
        return plan
    constants = {"t0_k": plan.analysis.t0_k or design.t0_k}
    if measures_heating(plan) and design.thermal_k_per_w:
        constants["thermal_k_per_w"] = design.thermal_k_per_w
    readout = plan.readout.model_copy(update={"baseline_temps_c": ()})
    return _changed(plan, {"analysis": plan.analysis.model_copy(update=constants), "readout": readout})


def _changed(plan: BenchPlan, changes: dict[str, Any]) -> BenchPlan:
    # A copy would keep what the plan has cached, such as its schedule.
    return BenchPlan.model_construct(**{name: getattr(plan, name) for name in BenchPlan.model_fields} | changes)


def _in_proportion(devices: list[WiredDevice], count: int) -> list[WiredDevice]:
    """Every cell gets one, and each further one goes to the cell that is furthest below its share."""
    by_cell: dict[str, list[WiredDevice]] = {}
    for device in devices:
        by_cell.setdefault(device.cell, []).append(device)
    places = Counter(by_cell.keys())
    for _ in range(count - len(by_cell)):
        places[min(by_cell, key=lambda cell: (places[cell] + 0.5) / len(by_cell[cell]))] += 1
    return [
        members[_spread(place, places[cell], len(members))]
        for cell, members in by_cell.items()
        for place in range(places[cell])
    ]


def _spread(place: int, places: int, members: int) -> int:
    """Evenly over a cell's devices, so that its lots and apertures keep their shares too."""
    return place * members // places
