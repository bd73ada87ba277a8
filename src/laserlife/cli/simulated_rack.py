"""Build the simulated world that a plan describes. Unless the plan says otherwise, its lasers suit its limits."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any

from laserlife.bench.plan.model import Plan, split_port
from laserlife.errors import InputError
from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.circuit import Circuit
from laserlife.sim_instruments.espec import SimEspec
from laserlife.sim_instruments.instrument import Light
from laserlife.sim_instruments.jdsu_sb import SimJdsuSb
from laserlife.sim_instruments.keithley2400 import SimKeithley2400
from laserlife.sim_instruments.laser import Design, Laser
from laserlife.sim_instruments.meters import Optics, SimN774x, SimPM100D
from laserlife.sim_instruments.world import World

_DRIFT_BY_THE_END = 0.15
"""Of the median device in the harshest cell."""


def design_for(plan: Plan) -> Design:
    limits, stop_ma = plan.limits, plan.readout.sweep.stop_ma
    stresses = [stress for cell in plan.cells if not cell.reference for stress in cell.stresses()]
    harshest_c, harshest_ma = max(stresses)
    slope = 0.6 * limits.power_mw / max(stop_ma, *(current_ma for _, current_ma in stresses))
    design = Design(
        ith_ma=0.25 * stop_ma,
        slope_w_per_a=max(slope, 2 * (plan.readout.current_for_mw or 0) / stop_ma),
        at_c=harshest_c if plan.readout.temp_c is None else plan.readout.temp_c,
        forward_v=0.45 * limits.voltage_v,
        series_ohm=200 * limits.voltage_v / limits.current_ma,
        thermal_k_per_w=plan.analysis.thermal_k_per_w or 8e3 / (limits.current_ma * limits.voltage_v),
        t0_k=plan.analysis.t0_k or 60.0,
    )
    stated = plan.simulation.laser.model_dump(exclude_none=True)
    design = replace(design, **stated)
    return replace(
        design,
        median_h=stated.get("median_h", plan.test.hours * (0.5 / _DRIFT_BY_THE_END) ** (1 / design.drift_exponent)),
        median_junction_c=Laser(design).operate(harshest_ma, harshest_c)[1],
        median_current_ma=harshest_ma,
    )


def build_world(plan: Plan, now_s: Callable[[], float]) -> World:
    settings, design = plan.simulation, design_for(plan)
    world = World(settings.seed, now_s)
    optics = Optics(plan.readout.wavelength_nm, settings.noise_pct / 100, 5e-6 * plan.limits.power_mw)
    scatter_k = min(0.3, plan.safety.tolerance_c / 5) if settings.oven_scatter_c is None else settings.oven_scatter_c
    parts: dict[str, Any] = {}
    for name, spec in plan.instruments.items():
        if spec.model == "espec":
            world.chambers[name] = Chamber(settings.oven_lag_s, scatter_k, world.rng("chamber", name))
            parts[name] = SimEspec(name, world.rng(name), world.chambers[name])
        elif spec.model == "jdsu_sb":
            parts[name] = SimJdsuSb(name, world.rng(name), settings.switch_s)
        elif meter := {"pm100d": SimPM100D, "n774x": SimN774x}.get(spec.model):
            parts[name] = meter(name, world.rng(name), optics)
    for name in (name for name in plan.instruments if name not in parts):
        wired = plan.strings.get(name, [])
        cell = plan.cell[wired[0].cell] if wired else plan.cells[0]
        chamber = world.chambers[cell.oven] if cell.room_c is None else Chamber(1, 0, world.rng("room"), cell.room_c)
        circuit = Circuit([Laser(design, world.rng("laser", device.serial)) for device in wired], chamber)
        world.circuits.append(circuit)
        parts[name] = SimKeithley2400(name, world.rng(name), circuit)
        for device, laser in zip(wired, circuit.lasers, strict=True):
            world.lasers[device.serial] = laser
            light: Light = partial(circuit.light_mw, laser=laser)
            if device.switch:
                switch, position = split_port(device.switch)
                parts[switch].inputs[position], light = light, parts[switch].output
            meter_name, port = split_port(device.meter)
            parts[meter_name].inputs[port] = light
    world.instruments = {name: parts[name] for name in plan.instruments}
    for number, fault in enumerate(settings.faults, 1):
        try:
            world.inject(fault.kind, fault.target, fault.at_h * 3600, fault.lasts_h and fault.lasts_h * 3600)
        except ValueError as error:
            raise InputError(f"simulation.faults[{number}]: {error}. docs/instruments.md lists what can.") from None
    return world


def truth_of(plan: Plan, world: World) -> dict[str, Any]:
    """What an analysis of this world should find, from the simulator's own law."""
    design, use = design_for(plan), plan.use
    assert use is not None
    junction_c = Laser(design).operate(use.current_ma, use.temp_c)[1]
    median_h, normal = design.median_h / design.speed(junction_c, use.current_ma), NormalDist()
    z = math.log(use.service_h / median_h) / design.sigma
    failed = math.erfc(-z / math.sqrt(2)) / 2
    world.catch_up()
    return {
        "ea_ev": design.ea_ev,
        "n": design.n,
        "sigma": design.sigma,
        "b10_h": median_h * math.exp(design.sigma * normal.inv_cdf(0.1)),
        "b50_h": median_h,
        "hazard_fit": 1e9 * normal.pdf(z) / (1 - failed) / (design.sigma * use.service_h),
        "average_fit": -1e9 * math.log1p(-failed) / use.service_h,
        "use_junction_c": junction_c,
        "devices": {
            name: {"ith_drift": laser.drift, "condition": laser.condition} for name, laser in world.lasers.items()
        },
    }
