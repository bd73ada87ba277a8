"""How the simulator's laser reads and ages, tabulated once against its wear, so that a lot needs no sweep of its own.

Wear is ln(threshold / that of the new median laser).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from laserlife.analysis.estimate import Floats
from laserlife.db.reader import Curve
from laserlife.errors import InputError
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Stress
from laserlife.quantities import READING_NAMES
from laserlife.rehearsal.lot import NOISE_FLOOR
from laserlife.runs.derive import Derived, derive
from laserlife.sim_instruments.laser import Design, Laser, largest

WEAR = np.concatenate([np.arange(-20, 60) / 100, np.arange(12, 81) / 20])
_NEW = 20
"""The place in `WEAR` of a new laser."""
_NOISY_SWEEPS = 6
_NOISY_SPOTS = 40
_NEIGHBOURS = 21
"""The noise at one wear is pooled over this many."""
_CURRENT_STEPS = 50


class _Worn(Laser):
    """The median laser at any wear. Below zero it stands for one with a low threshold."""

    def __init__(self, design: Design, wear: float) -> None:
        super().__init__(design)
        self._drift = math.expm1(wear)

    @property
    def drift(self) -> float:
        return self._drift


@dataclass(frozen=True)
class Reads:
    """What a readout at one temperature gives. The arrays are wear by `READING_NAMES`."""

    values: Floats
    relative_noise: Floats
    dead: Derived
    """The reading of a laser that has died suddenly."""


@dataclass(frozen=True)
class Ages:
    """A laser under one stress, at each wear."""

    current_ma: Floats
    voltage_v: Floats
    light_mw: Floats
    speed: Floats
    """Against that at the stress of the design's median."""
    faster_per_k: float


class Response:
    """The tables of one design under one plan's way of reading. Each is made when it is first needed."""

    def __init__(self, plan: BenchPlan, design: Design) -> None:
        self.design = design
        self._plan = plan
        self._reads: dict[float, Reads] = {}
        self._ages: dict[Stress, Ages] = {}

    def reads(self, temp_c: float) -> Reads:
        if temp_c not in self._reads:
            self._reads[temp_c] = self._tabulate_readout(temp_c)
        return self._reads[temp_c]

    def ages(self, stress: Stress) -> Ages:
        if stress not in self._ages:
            self._ages[stress] = self._tabulate_stress(stress)
        return self._ages[stress]

    def dead_read_dark(self) -> bool:
        """Whether a laser that has died gives no light at any readout so far. The bench then suspects its fibre."""
        return any(not reads.dead.has_light for reads in self._reads.values())

    def curve(self, laser: Laser, temp_c: float) -> Curve:
        """A sweep or spot reading without noise. A sweep ends before the power limit."""
        plan = self._plan
        if plan.drive == "voltage_v":
            drawn_ma, bias_ma = laser.fed(plan.spot_level, temp_c)
            points = [(drawn_ma, plan.spot_level, laser.operate(bias_ma, temp_c)[0])]
        else:
            points = []
            for current_ma in plan.readout.sweep.currents_ma() if plan.readout.sweep else [plan.spot_level]:
                light_mw = laser.operate(current_ma, temp_c)[0]
                if points and light_mw > plan.limits.power_mw:
                    break
                points.append((current_ma, laser.voltage_v(current_ma, temp_c), light_mw))
        return Curve(*np.array(points).T)

    def _read(self, curve: Curve, rng: np.random.Generator, noise_pct: float) -> Derived:
        plan = self._plan
        gain, dark = rng.standard_normal((2, len(curve.power_mw)))
        light_mw = curve.power_mw * (1 + gain * noise_pct / 100) + dark * NOISE_FLOOR * plan.limits.power_mw
        return derive(plan, curve.current_ma, curve.voltage_v, light_mw, series=1)

    def _tabulate_readout(self, temp_c: float) -> Reads:
        plan = self._plan
        noise_pct = plan.simulation.noise_pct
        rng = np.random.default_rng(0)
        new = self._read(self.curve(Laser(self.design), temp_c), rng, noise_pct)
        if not new.usable:
            raise InputError(
                f"A new laser of this design gives no reading at {temp_c:g} °C. {new.why} Check ith_ma and"
                " slope_w_per_a in [simulation.laser] against [readout]."
            )
        repeats = _NOISY_SWEEPS if plan.readout.sweep else _NOISY_SPOTS
        table = np.full((len(WEAR), 1 + repeats, len(READING_NAMES)), np.nan)
        for place, wear in enumerate(WEAR):
            curve = self.curve(_Worn(self.design, wear), temp_c)
            table[place, 0] = as_row(self._read(curve, rng, noise_pct=0.0))
            if np.isfinite(table[place, 0]).any():
                table[place, 1:] = [as_row(self._read(curve, rng, noise_pct)) for _ in range(repeats)]
        dead = Laser(self.design)
        dead.condition = "dead"
        return Reads(table[:, 0], _relative_noise(table), self._read(self.curve(dead, temp_c), rng, noise_pct))

    def _tabulate_stress(self, stress: Stress) -> Ages:
        design = self.design
        temp_c = stress.temp_c
        lasers = [_Worn(design, wear) for wear in WEAR]
        current_ma = np.array([self._current_ma(laser, stress) for laser in lasers])
        self._check_within_limits(stress, current_ma[_NEW])
        if self._plan.drive == "power_mw":
            ceiling_ma = current_ma[_NEW] * (1 + self._plan.safety.loop_rise_pct / 100)
            current_ma = np.minimum(current_ma, min(ceiling_ma, self._plan.limits.current_ma))
        pairs = list(zip(lasers, current_ma.tolist(), strict=True))
        light_mw, junction_c = np.array([laser.operate(ma, temp_c) for laser, ma in pairs]).T
        speed = np.array([design.speed(hot_c, ma) for hot_c, ma in zip(junction_c, current_ma, strict=True)])
        return Ages(
            current_ma=current_ma,
            voltage_v=np.array([laser.voltage_v(ma, temp_c) for laser, ma in pairs]),
            light_mw=light_mw,
            speed=speed,
            faster_per_k=design.speed(junction_c[_NEW] + 1, current_ma[_NEW]) / speed[_NEW] if speed[_NEW] else 1.0,
        )

    def _current_ma(self, laser: Laser, stress: Stress) -> float:
        """Infinite for a power that no current within the limit gives."""
        plan = self._plan
        if plan.drive == "current_ma":
            return stress.level
        if plan.drive == "voltage_v":
            return laser.fed(stress.level, stress.temp_c).bias_ma

        def too_dim(current_ma: float) -> bool:
            return laser.operate(current_ma, stress.temp_c)[0] < stress.level

        steps_ma = (plan.limits.current_ma * step / _CURRENT_STEPS for step in range(1, _CURRENT_STEPS + 1))
        return next((largest(too_dim, step_ma) for step_ma in steps_ma if not too_dim(step_ma)), math.inf)

    def _check_within_limits(self, stress: Stress, current_ma: float) -> None:
        if math.isinf(current_ma):
            why = f"cannot give {stress.level:g} mW at {stress.temp_c:g} °C within limits.current_ma"
        elif (light_mw := Laser(self.design).operate(current_ma, stress.temp_c)[0]) > self._plan.limits.power_mw:
            why = f"gives {light_mw:.3g} mW under stress at {stress.temp_c:g} °C, which is above limits.power_mw"
        else:
            return
        raise InputError(
            f"A new laser of this design {why}, so the test could not start. Check ith_ma and slope_w_per_a in"
            " [simulation.laser] against the cells and [limits]."
        )


def as_row(derived: Derived) -> Floats:
    return np.array([derived.values[name] for name in READING_NAMES], dtype=float)


def _relative_noise(table: Floats) -> Floats:
    """The root mean square of the noisy readings about the first, which has no noise."""
    with np.errstate(all="ignore"):
        squares = (table[:, 1:] / table[:, :1] - 1) ** 2
    known = np.isfinite(squares)
    total = uniform_filter1d(np.where(known, squares, 0.0).sum(axis=1), _NEIGHBOURS, axis=0)
    count = uniform_filter1d(known.sum(axis=1).astype(float), _NEIGHBOURS, axis=0)
    return np.sqrt(np.maximum(total, 0) / np.maximum(count, 1e-9))
