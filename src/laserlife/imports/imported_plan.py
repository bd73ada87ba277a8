"""Makes the plan of an imported run, with its cells and devices taken from the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from laserlife.analysis.acceleration import describe
from laserlife.analysis.drift.table import panels_of
from laserlife.errors import InputError
from laserlife.files.sweep import Sweep
from laserlife.files.toml import validated
from laserlife.imports.source_data import CELL_STRESSES, SourceData
from laserlife.plan.model import Plan
from laserlife.plan.settings import with_settings
from laserlife.quantities import READING_NAMES, READINGS

RawPlan = dict[str, Any]
"""A plan as it is stored, before it is validated."""

_SAME_CELL_WITHIN_K = 1.0
_SAME_CELL_WITHIN_SHARE = 0.01
_OVERFLOW_MA = 1e30


@dataclass(frozen=True)
class _Device:
    serial: str
    lot: str
    stress: dict[str, float]


def plan_for(
    data: SourceData, rows: pd.DataFrame, before: Plan | None, *, name: str, operator: str, settings: Mapping[str, Any]
) -> Plan:
    """Extends the plan of the imports `before`, or starts one. `rows` are those of `data`, with `stress_h`."""
    origin = Path(name)
    plan: RawPlan = before.stored() if before else _blank_plan(data, name, operator)
    plan["test"]["hours"] = max(plan["test"]["hours"], float(rows.stress_h.max()))
    _place_devices(plan, _devices_in(rows, origin), origin)
    if data.sweeps and not plan["readout"].get("sweep"):
        plan["readout"]["sweep"] = {"stop_ma": _usual_stop_ma(data.sweeps)}
    imported = list(dict.fromkeys([*plan["analysis"].get("imported", ()), *data.quantities]))
    plan["analysis"]["imported"] = imported
    twice = set(imported) & set(READING_NAMES)
    if twice and plan["readout"].get("sweep"):
        raise InputError(
            f"{twice.pop()} would come both from sweeps and from a table. Rename it with --value COL=NAME."
        )
    if settings.get("use"):
        settings = {**settings, "use": _implied_use(plan) | settings["use"]}
    return with_settings(validated(Plan, origin, text="", raw=plan, origins={}), settings, origin="The options")


def usual_criteria(quantities: list[str]) -> list[dict[str, str]]:
    """Gives each quantity the criterion that is usual for it, if it has one.

    The first criterion leads the report, so the quantities that scale with the light at the meter come last.
    """
    judged = [quantity for quantity in READINGS if quantity.name in quantities]
    judged.sort(key=lambda quantity: quantity.scales_with_light)
    return [
        {"quantity": quantity.name, "fail_at": quantity.usual_failure} for quantity in judged if quantity.usual_failure
    ]


def _blank_plan(data: SourceData, name: str, operator: str) -> RawPlan:
    return {
        "test": {"name": name, "operator": operator, "hours": 1e-6},
        "cells": [],
        "devices": [],
        "readout": {},
        "criteria": usual_criteria(["ith_ma"] if data.sweeps else data.quantities),
        "analysis": {"sudden": "wearout"},
    }


def _usual_stop_ma(sweeps: list[Sweep]) -> float:
    """Returns a round current just below what nine sweeps in ten reach."""
    tops_ma = [np.max(sweep.current_ma, where=abs(sweep.current_ma) < _OVERFLOW_MA, initial=0) for sweep in sweeps]
    reached_ma = np.quantile(tops_ma, 0.1) * 0.995
    return max(float(f"{reached_ma:.3g}"), 1e-6)


def _implied_use(plan: RawPlan) -> dict[str, Any]:
    """Returns the use conditions that the plan has. As in `drift`, a stress with one level is its own use level."""
    use = {}
    for key in CELL_STRESSES:
        levels = {cell.get(key) for cell in plan["cells"]}
        if len(levels) == 1 and None not in levels:
            use[key] = levels.pop()
    stated_before = plan.get("use") or {}
    return use | {key: level for key, level in stated_before.items() if level is not None}


def _devices_in(rows: pd.DataFrame, origin: Path) -> list[_Device]:
    """Sorts the devices into cells as `drift` does, and gives each the mean stress of its cell."""
    table = {"device": rows.serial, "hours": rows.stress_h, "any": np.ones(len(rows))}
    keys = [key for key in CELL_STRESSES if key in rows]
    for key in keys:
        # A baseline's name often has no stress in it.
        table[key] = rows[key].fillna(rows[key].groupby(rows.serial).transform("last"))
        lacking = rows.serial[table[key].isna()]
        if len(lacking):
            raise InputError(f"{origin}: {lacking.iloc[0]} has no {key}. Give --stress {key}=X.")
    tested = panels_of(table, ["any"], keys)[0].lot
    cell_stresses = []
    for cell in range(tested.cells):
        means = {key: levels[tested.cell == cell].mean() for key, levels in tested.stress.items()}
        cell_stresses.append({key: float(f"{mean:.8g}") for key, mean in means.items()})
    lots = rows.groupby("serial").lot.last()
    return [
        _Device(serial, str(lots[serial]), cell_stresses[cell])
        for serial, cell in zip(tested.names, tested.cell, strict=True)
    ]


def _place_devices(plan: RawPlan, devices: list[_Device], origin: Path) -> None:
    """A device that is there already keeps its cell. New ones join one at the same stress, or make one."""
    cells = {cell["name"]: cell for cell in plan["cells"]}
    cell_before = {device["serial"]: device["cell"] for device in plan["devices"]}
    for device in devices:
        alike = [name for name, cell in cells.items() if _is_at(cell, device.stress)]
        if device.serial in cell_before:
            if cell_before[device.serial] not in alike:
                raise InputError(
                    f"{origin}: {device.serial} is at {describe(device.stress)} here, but was imported at"
                    f" {cell_before[device.serial]}. If it is another device, rename it."
                )
            continue
        if cells:
            _check_same_stresses(device, next(iter(cells.values())), origin)
        cell = cells[alike[0]] if alike else _new_cell(device.stress)
        cells.setdefault(cell["name"], cell)
        plan["devices"].append({"serial": device.serial, "cell": cell["name"], "lot": device.lot})
    plan["cells"] = list(cells.values())


def _check_same_stresses(device: _Device, cell: Mapping[str, Any], origin: Path) -> None:
    cell_has = [key for key in CELL_STRESSES if cell.get(key) is not None]
    if set(device.stress) != set(cell_has):
        stated = " and ".join(cell_has) or "no stress"
        raise InputError(
            f"{origin}: the devices imported before have {stated}, so {device.serial} must too. See --stress."
        )


def _new_cell(stress: dict[str, float]) -> dict[str, Any]:
    """Names the cell for its stress, and its oven for its temperature."""
    name = describe(stress) if stress else "all devices"
    oven = describe({"temp_c": round(stress["temp_c"])}) if "temp_c" in stress else "oven"
    return {"name": name, "oven": oven, **stress}


def _is_at(cell: Mapping[str, Any], stress: Mapping[str, float]) -> bool:
    for key, level in stress.items():
        tolerance = _SAME_CELL_WITHIN_K if key == "temp_c" else _SAME_CELL_WITHIN_SHARE * level
        if cell.get(key) is None or abs(cell[key] - level) > tolerance:
            return False
    return True
