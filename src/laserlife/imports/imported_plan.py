"""The plan that an imported run would have had: its cells and devices from the data, and no rack."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from laserlife.analysis.acceleration import describe
from laserlife.analysis.drift.table import panels_of
from laserlife.errors import InputError
from laserlife.files.toml import validated
from laserlife.imports.source_data import STRESSES, SourceData
from laserlife.plan.model import Plan
from laserlife.plan.settings import with_settings
from laserlife.quantities import READING_NAMES

_USUAL_CRITERIA = {"ith_ma": "+50%", "iop_ma": "+20%", "power_mw": "-3dB"}
_NO_LIMITS = {"current_ma": 1e9, "voltage_v": 1e9, "power_mw": 1e9, "temp_c": 250}


def plan_for(
    batch: SourceData, rows: pd.DataFrame, before: Plan | None, name: str, by: str, settings: Mapping[str, Any]
) -> Plan:
    """`rows` are the batch's, with `stress_h`."""
    origin = Path(name)
    plan: dict[str, Any] = before.stored() if before else _blank(batch, name, by)
    plan["test"]["hours"] = max(plan["test"]["hours"], float(rows.stress_h.max()))
    _place_devices(plan, rows, origin)
    if batch.sweeps:
        tops_ma = [float(np.max(x.current_ma, where=abs(x.current_ma) < 1e30, initial=0)) for x in batch.sweeps]
        usual = {"stop_ma": max(float(f"{np.quantile(tops_ma, 0.1) * 0.995:.3g}"), 1e-6)}
        plan["readout"]["sweep"] = plan["readout"].get("sweep") or usual
    names = [*plan["analysis"].get("imported", ()), *batch.aliases.values()]
    plan["analysis"]["imported"] = list(dict.fromkeys(names))
    if plan["readout"].get("sweep") and (twice := set(names) & set(READING_NAMES)):
        raise InputError(
            f"{twice.pop()} would come both from sweeps and from a table. Rename it with --value COL=NAME."
        )
    settings = dict(settings)
    if use := settings.get("use"):  # a stress with one level needs no use level, as in `drift`
        levels = {key: {cell.get(key) for cell in plan["cells"]} for key in STRESSES}
        settings["use"] = {key: x for key, (x, *more) in levels.items() if x is not None and not more} | (
            {key: x for key, x in (plan.get("use") or {}).items() if x is not None} | use
        )
    return with_settings(validated(Plan, origin, "", plan, {}), settings, "The options")


def _blank(batch: SourceData, name: str, by: str) -> dict[str, Any]:
    quantities = ["ith_ma"] if batch.sweeps else list(batch.aliases.values())
    return {
        "test": {"name": name, "operator": by, "hours": 1e-6},
        "instruments": {},
        "cells": [],
        "devices": [],
        "readout": {"wavelength_nm": 1000},
        "limits": _NO_LIMITS,
        "criteria": [{"quantity": q, "fail_at": x} for q, x in _USUAL_CRITERIA.items() if q in quantities],
        "analysis": {"sudden": "wearout"},
    }


def _place_devices(plan: dict[str, Any], rows: pd.DataFrame, origin: Path) -> None:
    """A device that is there already keeps its cell. New ones join one at the same stress, or make one."""
    cells, placed = {cell["name"]: cell for cell in plan["cells"]}, {d["serial"]: d["cell"] for d in plan["devices"]}
    keys = [key for key in STRESSES if key in rows]
    for key in keys:  # a baseline's name often has no stress in it
        rows = rows.assign(**{key: rows[key].fillna(rows[key].groupby(rows.serial).transform("last"))})
        if rows[key].isna().any():
            raise InputError(f"{origin}: {rows.serial[rows[key].isna()].iloc[0]} has no {key}. Give --stress {key}=X.")
    table = {"device": rows.serial, "hours": rows.stress_h, "any": np.ones(len(rows))} | {k: rows[k] for k in keys}
    lot, lots = panels_of(table, ["any"], keys)[0].lot, rows.groupby("serial").lot.last()
    stresses = [
        {key: float(f"{x[lot.cell == k].mean():.8g}") for key, x in lot.stress.items()} for k in range(lot.cells)
    ]
    for serial, number in zip(lot.names, lot.cell, strict=True):
        stress = stresses[number]
        alike = [name for name, cell in cells.items() if all(_near(key, cell.get(key), x) for key, x in stress.items())]
        if serial in placed:
            if placed[serial] not in alike:
                raise InputError(
                    f"{origin}: {serial} is at {describe(stress)} here, but was imported at {placed[serial]}. If it is"
                    " another device, rename it."
                )
            continue
        if cells and keys != (had := [key for key in STRESSES if next(iter(cells.values())).get(key) is not None]):
            stated = " and ".join(had) or "no stress"
            raise InputError(
                f"{origin}: the devices imported before have {stated}, so {serial} must too. See --stress."
            )
        name = alike[0] if alike else describe(stress) if stress else "all devices"
        oven = describe({"temp_c": round(stress["temp_c"])}) if "temp_c" in stress else "oven"
        cells.setdefault(name, {"name": name, "oven": oven} | stress)
        wiring = {"source": f"import {len(plan['devices'])}", "meter": "import"}
        plan["devices"].append({"serial": serial, "cell": name, "lot": str(lots[serial])} | wiring)
    plan["cells"] = list(cells.values())


def _near(key: str, known: float | None, level: float) -> bool:
    return known is not None and abs(known - level) <= (1.0 if key == "temp_c" else 0.01 * level)
