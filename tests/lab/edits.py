"""The changes that somebody makes to a plan file in mid-test."""

import copy

from lab.lot import lasers_in, readable
from lab.scenario import Scenario
from laserlife.plan.checks import problems_of
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import DRIVES

EDITS = ("hours", "every_h", "power_limit", "current_limit", "level", "temp_limit", "warmer", "notes", "add", "swap")
"""Keys of a restart's details. The first five give a factor, and the last two name devices.

`temp_limit` is in kelvin above the hottest stress, and `warmer` is an oven and the kelvin to add to its cells.
"""


def edited(scenario: Scenario, before: dict, details: dict) -> dict:
    """The plan with these edits, or as it was if they would give one that is invalid or cannot be read out."""
    if details.keys().isdisjoint(EDITS):
        return before
    raw = copy.deepcopy(before)
    if factor := details.get("hours"):
        _scale_hours(raw, factor)
    if (factor := details.get("every_h")) and "every_h" in raw["readout"]:
        raw["readout"]["every_h"] = max(round(raw["readout"]["every_h"] * factor, 3), 0.15)
    if factor := details.get("power_limit"):
        raw["limits"]["power_mw"] = round(raw["limits"]["power_mw"] * factor, 2)
    if factor := details.get("level"):
        _scale_levels(raw["cells"], factor)
    if factor := details.get("current_limit"):
        raw["limits"]["current_ma"] = round(raw["limits"]["current_ma"] * factor, 1)
    if "warmer" in details:
        oven, by_k = details["warmer"]
        for stress in _temperatures([cell for cell in raw["cells"] if cell["oven"] == oven]):
            stress["temp_c"] += by_k
    if above_k := details.get("temp_limit"):
        raw["limits"]["temp_c"] = max(stress["temp_c"] for stress in _temperatures(raw["cells"])) + above_k
    if details.get("notes"):
        raw["test"]["notes"] = "Edited."
    serials = [device["serial"] for device in raw["devices"]]
    if (serial := details.get("add")) and serial not in serials:
        raw["devices"] += [dict(spare) for spare in scenario.spares if spare["serial"] == serial]
    if pair := details.get("swap"):
        one, other = (raw["devices"][serials.index(serial)] for serial in pair)
        one["serial"], other["serial"] = other["serial"], one["serial"]
    plan = BenchPlan.model_validate(raw)
    return before if problems_of(plan) or not readable(plan, lasers_in(scenario)) else raw


def _temperatures(cells: list[dict]) -> list[dict]:
    """The cells and steps that give one."""
    return [stress for cell in cells for stress in (cell, *cell.get("steps", ())) if "temp_c" in stress]


def _scale_hours(raw: dict, factor: float) -> None:
    """No shorter than its steps and its listed readouts allow."""
    fixed_h = [step["at_h"] for cell in raw["cells"] for step in cell.get("steps", ())] + raw["readout"].get("at_h", [])
    raw["test"]["hours"] = round(max(raw["test"]["hours"] * factor, max(fixed_h, default=0) + 0.1), 3)


def _scale_levels(cells: list[dict], factor: float) -> None:
    for cell in cells:
        for stress in (cell, *cell.get("steps", ())):
            for drive in DRIVES.keys() & stress.keys():
                share = 0.2 if drive == "voltage_v" else 1.0  # a module is dark not far below its voltage
                stress[drive] = round(stress[drive] * (1 + share * (factor - 1)), 2)
