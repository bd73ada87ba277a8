"""The most that a plan could show, however well its lot does."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from laserlife.analysis.acceleration import CURRENT, TEMPERATURE, Coefficient, Regimes, acceleration_factor
from laserlife.analysis.estimate import figure
from laserlife.analysis.rates import random_fit_bound
from laserlife.notes import Note
from laserlife.plan.codes import CautionCode
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Stress

LONGEST_TEST_H = 87_600.0
_FURTHEST_REACH = 50.0
"""Drift gives a lifetime only once it has gone 2 % of the way, so a straight line ends within this many tests."""
_MOST_RISE_K = 150.0
"""Of a junction at the plan's limits, where its thermal resistance is neither stated nor guessed."""


class Heat(NamedTuple):
    """How far the junction is above the oven, in K, as the analysis will take it."""

    under_stress: Callable[[Stress], float]
    in_use: float


def random_floor_fit(plan: BenchPlan, heat: Heat) -> float | None:
    """The bound on random failures in use that a test with none would give. None without [use] or [random]."""
    law = plan.random
    if plan.use is None or law is None:
        return None
    device_hours = sum(_hours_in_use(plan, {TEMPERATURE: law.ea_ev, CURRENT: law.n}, heat))
    if not 0 < device_hours < math.inf:
        return None
    return random_fit_bound(0, device_hours, law.confidence or plan.analysis.confidence)


def measures_heating(plan: BenchPlan) -> bool:
    """Whether the analysis will take its thermal resistance from the test's own baselines."""
    return bool(plan.readout.baseline_temps_c) and plan.analysis.thermal_k_per_w is None and plan.drive == "current_ma"


def out_of_reach(plan: BenchPlan) -> Iterator[Note]:
    """A note for each target that no lot could meet. Whatever is not known before the test is taken at its best."""
    if plan.use is None:
        return
    for finding in (_rate_out_of_reach(plan), _b10_out_of_reach(plan), _mission_out_of_reach(plan)):
        if finding:
            yield Note(CautionCode.TARGET_OUT_OF_REACH, finding)


def _most_heat(plan: BenchPlan) -> Heat:
    """All that the voltage limit allows under stress, and none in use."""
    limits = plan.limits
    k_per_w = plan.analysis.thermal_k_per_w or 0.0
    if measures_heating(plan):
        most_k_per_w = 1e3 * _MOST_RISE_K / (limits.current_ma * limits.voltage_v)
        k_per_w = plan.simulation.laser.thermal_k_per_w or most_k_per_w
    return Heat(lambda stress: k_per_w * stress.level * limits.voltage_v / 1e3, in_use=0.0)


def _hours_in_use(plan: BenchPlan, law: Mapping[str, Coefficient], heat: Heat) -> list[float]:
    """For each stressed device: what the whole test is worth at use conditions."""
    use = plan.use
    assert use is not None
    at_use = {TEMPERATURE: use.temp_c + heat.in_use, CURRENT: use.level}
    kinds = [(device.cell, device.aperture_um) for device in plan.devices if not plan.cell[device.cell].reference]
    worth_h = dict.fromkeys(kinds, 0.0)
    for name, aperture_um in worth_h:
        cell = plan.cell[name]
        denser = (use.aperture_um / aperture_um) ** 2 if use.aperture_um and aperture_um else 1.0
        starts_h = [0.0, *(step.at_h for step in cell.steps)]
        for stress, from_h, to_h in zip(cell.stresses(), starts_h, [*starts_h[1:], plan.test.hours], strict=True):
            on_test = {TEMPERATURE: stress.temp_c + heat.under_stress(stress), CURRENT: stress.level * denser}
            worth_h[name, aperture_um] += (to_h - from_h) * float(acceleration_factor(law, on_test, at_use))
    return [worth_h[kind] for kind in kinds]


def _rate_out_of_reach(plan: BenchPlan) -> str | None:
    target_fit = plan.use.target_fit if plan.use else None
    if target_fit is None:
        return None
    subject = f"The target of {target_fit:,.10g} FIT is out of reach"
    if plan.random is None:
        return f"{subject}: it counts random failures, which have no bound in use until [random] states their Ea and n."
    floor_fit = random_floor_fit(plan, _most_heat(plan))
    if floor_fit is None or floor_fit <= target_fit:
        return None
    devices = sum(not plan.cell[device.cell].reference for device in plan.devices)
    ways = f"{math.ceil(devices * floor_fit / target_fit):,} devices"
    if (hours := plan.test.hours * floor_fit / target_fit) <= LONGEST_TEST_H:
        ways += f" or {figure(hours)} h"
    return (
        f"{subject}: even with no failure, this test bounds random failures at {figure(floor_fit)} FIT at best. For"
        f" random failures alone to meet the target, it needs at least {ways}."
    )


def _b10_out_of_reach(plan: BenchPlan) -> str | None:
    """A law that is fitted, or a stated path that slows, could give any life."""
    settings = plan.analysis
    target_h = plan.use.target_b10_h if plan.use else None
    if target_h is None or settings.path not in ("auto", "linear") or settings.pooling == "none":
        return None
    stated = _stated_law(plan)
    if any(name not in stated and _varies(plan, name) for name in (TEMPERATURE, CURRENT)):
        return None
    worth_h = max(_hours_in_use(plan, stated, _most_heat(plan)))
    if target_h <= _FURTHEST_REACH * worth_h:
        return None
    remedy = "Test longer or hotter" if len(stated) == 2 else "State Ea and n in [analysis], or test longer"
    return (
        f"The target B10 of {target_h:,.10g} h is out of reach, even with no failure: the test equals"
        f" {figure(worth_h)} h of use, and drift is never extrapolated beyond {_FURTHEST_REACH:g} times that."
        f" {remedy}."
    )


def _mission_out_of_reach(plan: BenchPlan) -> str | None:
    if plan.mission is None or plan.mission.target_fit is None:
        return None
    keys = {TEMPERATURE: "analysis.ea_ev", CURRENT: "analysis.n"}
    missing = [key for name, key in keys.items() if name not in _stated_law(plan) and not _varies(plan, name)]
    if not missing:
        return None
    return (
        f"The mission's target is out of reach: it needs both Ea and n, and the cells cannot give them. State"
        f" {' and '.join(missing)}, or add a cell."
    )


def _stated_law(plan: BenchPlan) -> dict[str, Coefficient]:
    settings = plan.analysis
    regimes = tuple((regime.up_to_ma, regime.n) for regime in settings.regimes)
    stated = {TEMPERATURE: settings.ea_ev, CURRENT: Regimes(regimes) if regimes else settings.n}
    return {name: coefficient for name, coefficient in stated.items() if coefficient is not None}


def _varies(plan: BenchPlan, name: str) -> bool:
    """Whether devices may differ in this stress, so that its law might be fitted."""
    stressed = [device for device in plan.devices if not plan.cell[device.cell].reference]
    stresses = {(stress, device.aperture_um) for device in stressed for stress in plan.cell[device.cell].stresses()}
    if name == CURRENT:
        return len({(stress.level, aperture_um) for stress, aperture_um in stresses}) > 1
    heat = _most_heat(plan)
    return len({(stress.temp_c, heat.under_stress(stress)) for stress, _ in stresses}) > 1
