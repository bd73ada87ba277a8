"""Draw a plan on a drawn rack, with limits that are close enough to its lasers to matter."""

import random
from dataclasses import replace

from lab.lot import BRIGHTEST, lasers_in, light_mw, out_of_reach, readable, spot_mw
from lab.racks import Rack, pick
from lab.scenario import Scenario
from laserlife.plan.checks import problems_of
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Alerts

_LARGE = 5
"""From this many ovens on a rack is kept plain and its test short, or it would take most of the lab's time."""
_MODULE_V = 3.3


def draw_plan(seed: int) -> Scenario:
    """A scenario in which nothing happens yet."""
    rng = random.Random(f"plan {seed}")
    drive = pick(rng, {"current_ma": 60, "power_mw": 22, "voltage_v": 18})
    ovens = pick(rng, {1: 50, 2: 34, 3: 7, 4: 2, rng.randint(_LARGE, 10): 5, rng.randint(11, 16): 2})
    rack = Rack(rng, drive, large=ovens >= _LARGE)
    cells, devices = _fill(rng, rack, drive, ovens)
    spares = _spares(rng, rack, cells, devices)
    brightness = {device["serial"]: rng.choice([0.8, 1.3]) for device in devices if rng.random() < 0.15}
    brightness |= {device["serial"]: rng.choice([1.0, 1.4, 1.6]) for device in spares}
    wiring = {"instruments": rack.instruments, "devices": devices}
    scenario = Scenario(
        seed=seed,
        plan={},
        spares=spares,
        brightness=brightness,
        t1_k=rng.choice([120, 160, 200, 200, 280, 400]),
        latency_s=rng.choice([0, 0.002, 0.01, 0.03, 0.05]),
        operator_s=pick(rng, {120: 3, 600: 4, 1800: 3, 7200: 1.2, 18000: 0.4}),
    )
    for _ in range(500):
        plan = wiring | _settings(rng, seed, drive, cells, len(devices))
        if all(device.get("series") and not (device.get("voltmeter") or device.get("relay")) for device in devices):
            plan["readout"].pop("baseline_temps_c", None)
        if fitted := _fit_to_lasers(rng, replace(scenario, plan=plan)):
            assert problems_of(fitted.first_plan()) == [], problems_of(fitted.first_plan())
            return fitted
    raise AssertionError(f"no plan suits the lasers of seed {seed}")


def readout_s(plan: BenchPlan) -> float:
    """Roughly how long a readout keeps an oven from its stress."""
    return 60 if plan.readout.temp_c is None else 2 * _move_s(plan) + 60


def duration_s(plan: BenchPlan) -> float:
    """Roughly how long the test takes if nothing happens."""
    thermal_s = len(plan.readout.baseline_temps_c) * (_move_s(plan) + 60)
    return 600 + 3600 * plan.test.hours + len(plan.schedule_h) * readout_s(plan) + thermal_s


def _move_s(plan: BenchPlan) -> float:
    return 3.5 * plan.simulation.oven_lag_s + plan.safety.settle_s + 2 * plan.safety.poll_s


def _fill(rng: random.Random, rack: Rack, drive: str, ovens: int) -> tuple[list[dict], list[dict]]:
    """The cells, still without their stress, and the devices."""
    cells = []
    devices = []

    def add_cell(oven: str, sizes: list[int], **keys) -> None:
        name = f"cell{len(cells) + 1}"
        cells.append({"name": name, "oven": oven} | keys)
        for size in sizes:
            devices.extend(rack.channel(name, oven, size))

    sizes = {1: 1} if drive == "power_mw" or ovens >= _LARGE else {1: 6, 2: 2, 3: 1.5}
    if drive == "voltage_v" and ovens < _LARGE:
        sizes = {1: 3, 2: 3, 3: 2}
    for _ in range(ovens):
        oven = rack.oven()
        channels = {1: {1: 3, 2: 4, 3: 2, 4: 1}, 2: {1: 3, 2: 2}}.get(ovens, {1: 1})
        add_cell(oven, [pick(rng, sizes) for _ in range(pick(rng, channels))])
        if ovens <= 2 and rng.random() < 0.08:
            add_cell(oven, [1])
        if ovens <= 2 and rng.random() < 0.12:
            add_cell(oven, [1], reference=True, **rng.choice([{}, {"room_c": 25}]))
    return cells, devices


def _spares(rng: random.Random, rack: Rack, cells: list[dict], devices: list[dict]) -> tuple[dict, ...]:
    """The last device of a string of three, or one on a source of its own."""
    sources = [device["source"] for device in devices]
    strings = [device for device in devices if sources.count(device["source"]) > 2]
    if strings and rng.random() < 0.6:
        devices.remove(strings[-1])
        return (strings[-1],)
    if rng.random() < 0.18:
        return tuple(rack.channel(cells[0]["name"], cells[0]["oven"], size=1))
    return ()


def _settings(rng: random.Random, seed: int, drive: str, cells: list[dict], devices: int) -> dict:
    """Everything but the wiring. The power limit is left open, and a constant power is given as a current."""
    large = len({cell["oven"] for cell in cells}) >= _LARGE
    hours = rng.choice([1.0, 1.5] if large else [1.0, 1.5, 2.0, 3.0])
    cold = rng.random() < 0.65
    poll_s = 120 if devices > 4 else rng.choice([30, 60, 60, 120, 120] if devices < 3 else [60, 120, 120])
    readout = {"wavelength_nm": 1310, "dark": rng.random() < 0.85}
    if cold:
        readout["temp_c"] = rng.choice([25, 25, 40])
    if rng.random() < 0.1:
        readout["at_h"] = [round(hours * rng.uniform(0.2, 0.8), 2)]
    else:
        readout["every_h"] = hours / rng.choice([1, 2] if large else [2, 2, 3, 4])
    if drive == "voltage_v":
        readout["spot"] = {"voltage_v": _MODULE_V, "settle_s": 0.2}
    elif drive == "current_ma" and rng.random() < 0.22:
        readout["spot"] = {"current_ma": rng.randint(25, 50), "settle_s": 0.2}
    else:
        points = rng.randint(11, 21)
        readout["sweep"] = {"stop_ma": rng.randint(30, 70), "points": points, "use_list": rng.random() < 0.85}
        readout["sweep"]["start_ma"] = rng.choice([0, 0, 0, 2, 5])
        if seed % 7 == 3 and not large:
            readout["baseline_temps_c"] = [75, 10, 55] if cold else [25, 45]
    laser = {"slope_w_per_a": round(rng.uniform(0.15, 0.35), 2), "t0_k": rng.choice([25, 25, 33, 45, 60, 60, 90])}
    laser["median_h"] = rng.choice([300, 2e4, 1e6])
    if drive != "voltage_v":
        laser["ith_ma"] = rng.randint(9, 16) if cold else rng.randint(14, 24)
    else:
        laser["ith_ma"] = rng.randint(3, 5) if cold else rng.randint(5, 12)
    repeat_h = rng.choice([0.5, 1, 4])
    return {
        "test": {"name": f"Seed {seed}", "operator": "lab", "hours": hours} | ({"batch": "B"} if seed % 7 == 5 else {}),
        "cells": _stressed(rng, cells, drive, hours, cold),
        "readout": readout,
        "limits": {
            "current_ma": 120 if drive == "voltage_v" else rng.choice([85, 100]),
            "voltage_v": 3.6 if drive == "voltage_v" else 2.5,
            "power_mw": 1000,
            "temp_c": 105,
        },
        "safety": {
            "poll_s": poll_s,
            "lost_s": poll_s * rng.choice([2, 2, 3]),
            "log_s": poll_s * rng.choice([1, 5]),
            "loop_s": poll_s,
            "settle_s": rng.choice([30, 120]),
            "settle_timeout_s": 1800,
            "resume_after_power_cycle": rng.random() < 0.4,
        },
        "alerts": {"repeat_h": repeat_h} if "repeat_h" in Alerts.model_fields else {},
        "simulation": {
            "seed": seed,
            "used": seed % 3 > 0,
            "noise_pct": rng.choice([0.2, 0.2, 0.2, 0.5, 1.0]),
            "oven_lag_s": rng.choice([60, 100, 150]),
            "switch_s": rng.choice([0, 0.03, 0.3]),
            "dark_mw": rng.choice([0, 0, 0.02]) if readout["dark"] else 0,
            "laser": laser,
        },
    }


def _stressed(rng: random.Random, cells: list[dict], drive: str, hours: float, cold: bool) -> list[dict]:
    stepped = rng.random() < 0.4
    step_h = round(hours * rng.choice([1 / 3, 0.5, 0.6]), 3)
    warmer_k = rng.choice([0, 0, 12, -12]) if cold and stepped else 0
    temps_c = {cell["oven"]: rng.choice([60, 70, 80, 88]) for cell in cells}
    usual_ma = rng.randint(55, 78)
    stressed = []
    for cell in cells:
        if cell.get("reference"):
            stressed.append(cell)
            continue
        temp_c = temps_c[cell["oven"]]
        level = usual_ma - rng.choice([0, 0, 6])
        first = round(level * rng.choice([0.65, 0.8, 0.9]))
        if drive == "voltage_v":
            level = rng.choice([_MODULE_V, 3.5])
            first = rng.choice([2.7, _MODULE_V])
        if stepped:
            step = {"at_h": step_h, drive: level} | ({"temp_c": temp_c + warmer_k} if warmer_k else {})
            stressed.append(cell | {"temp_c": temp_c, drive: first, "steps": [step]})
        else:
            stressed.append(cell | {"temp_c": temp_c, drive: level})
    return stressed


def _fit_to_lasers(rng: random.Random, scenario: Scenario) -> Scenario | None:
    """Set the power limit by the brightest laser. None if the plan cannot be run on these lasers."""
    raw = scenario.plan
    if scenario.first_plan().drive == "power_mw":
        _currents_to_powers(scenario)
    plan = scenario.first_plan()
    lasers = lasers_in(scenario)
    last_step_too_bright = plan.drive == "current_ma" and rng.random() < 0.25
    lights_mw = []
    for device in plan.devices:
        cell = plan.cell[device.cell]
        laser = lasers[device.serial]
        stresses = [] if cell.reference else cell.stresses()
        lights = [light_mw(plan, laser, stress) for stress in stresses]
        if min(lights, default=1) < 1:
            return None
        lights_mw += [spot_mw(plan, laser, cell), *(lights[:1] if last_step_too_bright else lights)]
    highest = 0.79 if plan.drive == "power_mw" else BRIGHTEST - 0.01
    raw["limits"]["power_mw"] = round(max(lights_mw) / rng.choice([highest, highest, 0.75, 0.6, 0.4]), 2)
    plan = scenario.plan_with_spares()
    if plan.drive == "power_mw":
        for device in scenario.first_plan().devices:
            if out_of_reach(plan, lasers[device.serial], plan.cell[device.cell], plan.test.hours):
                return None
    return scenario if readable(plan, lasers) else None


def _currents_to_powers(scenario: Scenario) -> None:
    """Each level becomes the light that the dimmest laser gives at that current."""
    lasers = lasers_in(scenario).values()
    for cell in scenario.plan["cells"]:
        for stress in () if cell.get("reference") else (cell, *cell.get("steps", ())):
            temp_c = stress.get("temp_c", cell["temp_c"])
            dimmest_mw = min(laser.operate(stress["power_mw"], temp_c)[0] for laser in lasers)
            stress["power_mw"] = round(max(dimmest_mw, 0.01), 2)
