"""Lasers that heat themselves, with known constants. They share no code with the fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from laserlife.analysis.thermal import ThermalSweep


@dataclass(frozen=True)
class Laser:
    """As it stands, the edge emitter of docs/thermal.md. Its figures hold at a junction of 25 °C."""

    k_per_w: float = 80.0
    ith_ma: float = 8.0
    slope: float = 0.3
    t0_k: float = 60.0
    t1_k: float = 200.0
    diode_v: float = 0.9
    ohm: float = 5.0
    knee: float = 0.0
    """The width of the knee, as a share of the threshold."""
    least_ith_c: float | None = None
    """It makes a VCSEL, whose threshold is a parabola about this temperature, and its slope falls linearly."""
    conductivity_exponent: float = 0.0
    """The thermal resistance grows as the case's absolute temperature to this power, from 55 °C."""
    droop_per_mw: float = 0.0
    """The share of the light that is lost, and not through heat."""
    kinks: tuple[tuple[float, float], ...] = ()
    """Each is a current and the share by which the slope changes there."""

    def operate(self, current_ma, temp_c):
        voltage_v = self.diode_v + self.ohm * current_ma / 1e3
        k_per_w = self.k_per_w * ((temp_c + 273) / 328) ** self.conductivity_exponent
        drive_ma = current_ma + sum(share * np.maximum(current_ma - at_ma, 0) for at_ma, share in self.kinks)
        power_mw = np.zeros(len(current_ma))
        for _ in range(30):
            junction_c = temp_c + k_per_w * (voltage_v * current_ma - power_mw) / 1e3
            if self.least_ith_c is None:
                ith_ma = self.ith_ma * np.exp((junction_c - 25) / self.t0_k)
                slope = self.slope * np.exp(-(junction_c - 25) / self.t1_k)
            else:
                ith_ma = self.ith_ma * (1 + ((junction_c - self.least_ith_c) / self.t0_k) ** 2)
                slope = self.slope * np.maximum(1 - (junction_c - 25) / self.t1_k, 0)
            width_ma = max(self.knee, 1e-9) * ith_ma
            power_mw = slope * width_ma * np.logaddexp(0, (drive_ma - ith_ma) / width_ma)
            power_mw /= 1 + self.droop_per_mw * power_mw
        return voltage_v, power_mw


@dataclass(frozen=True)
class Bench:
    stop_ma: float = 100.0
    temps_c: Sequence[float] = (25, 45, 65, 85)
    points: int = 101
    noise: float = 0.0
    """Of each reading. A tenth of that, of the peak, is added to it."""
    case_error_k: float = 0.0
    gain_error: float = 0.0
    """From one temperature to the next."""
    share: float = 1.0

    def sweep(self, lasers: Sequence[Laser], rng: np.random.Generator) -> list[ThermalSweep]:
        current_ma = np.linspace(0, self.stop_ma, self.points)
        sweeps = []
        for temp_c in self.temps_c:
            real_c = temp_c + rng.normal(0, self.case_error_k)
            gain = self.share * rng.normal(1, self.gain_error)
            for number, laser in enumerate(lasers, 1):
                voltage_v, power_mw = laser.operate(current_ma, real_c)
                read_mw = power_mw * rng.normal(1, self.noise, self.points)
                read_mw += rng.normal(0, self.noise / 10 * power_mw.max(), self.points)
                sweeps.append(ThermalSweep(f"D{number:02}", temp_c, current_ma, voltage_v, gain * read_mw))
        return sweeps


Case = tuple[Laser, Bench]


def edge_emitter(rng: np.random.Generator, rise_k: float = 5.0, times_ith: float = 3.5) -> Case:
    """Swept to `times_ith` its hottest threshold, where it heats by about `rise_k`."""
    laser = Laser(
        ith_ma=rng.uniform(5, 30),
        slope=rng.uniform(0.2, 0.5),
        t0_k=rng.uniform(50, 140),
        t1_k=rng.uniform(120, 350),
        diode_v=rng.uniform(0.9, 1.4),
        ohm=rng.uniform(1, 6),
        knee=rng.uniform(0.005, 0.04),
    )
    stop_ma = times_ith * laser.ith_ma * np.exp(60 / laser.t0_k)
    light_mw = laser.slope * (stop_ma - laser.ith_ma)
    heat_mw = stop_ma * (laser.diode_v + laser.ohm * stop_ma / 1e3) - 0.7 * light_mw
    laser = replace(laser, k_per_w=1e3 * rise_k / heat_mw, droop_per_mw=rng.normal(0, 0.004) / light_mw)
    return laser, Bench(stop_ma, noise=0.002, case_error_k=0.3, gain_error=0.005)


def vcsel(rng: np.random.Generator, rise_k: float = 170.0) -> Case:
    """At the usual `rise_k` it is swept past rollover."""
    k_per_w = rng.uniform(1200, 5000)
    laser = Laser(
        k_per_w=k_per_w,
        ith_ma=rng.uniform(1500, 3000) / k_per_w,
        slope=rng.uniform(0.4, 0.8),
        t0_k=rng.uniform(60, 90),
        t1_k=rng.uniform(200, 300),
        diode_v=1.55,
        ohm=k_per_w * rng.uniform(0.015, 0.03),
        knee=0.02,
        least_ith_c=rng.uniform(10, 50),
        conductivity_exponent=rng.uniform(0, 1),
    )
    stop_ma = float(np.roots([laser.ohm / 1e3, laser.diode_v - 0.3, -1e3 * rise_k / k_per_w]).max())
    return laser, Bench(stop_ma, (20, 50, 80, 110), points=201, noise=0.002, case_error_k=0.3, gain_error=0.005)


def _on(case: Case, **bench) -> Case:
    return case[0], replace(case[1], **bench)


def _kinked(case: Case, rng: np.random.Generator) -> Case:
    laser, bench = case
    kinks = tuple((bench.stop_ma * rng.uniform(0.15, 0.7), rng.normal(0, 0.05)) for _ in range(3))
    return replace(laser, kinks=kinks), bench


def _in_fibre(case: Case, rng: np.random.Generator) -> Case:
    return _on(case, share=rng.uniform(0.05, 0.7), gain_error=0.02)


KINDS: dict[str, Callable[[np.random.Generator], Case]] = {
    "Worked edge emitter, 0.2 % noise": lambda rng: (Laser(), Bench(noise=0.002)),
    "Edge emitter, 5 K of self-heating": edge_emitter,
    "The same at three temperatures, 31 points": lambda rng: _on(edge_emitter(rng), temps_c=(25, 55, 85), points=31),
    "The same with 2 % noise": lambda rng: _on(edge_emitter(rng), noise=0.02),
    "The same with kinks": lambda rng: _kinked(edge_emitter(rng), rng),
    "The same, to 1.6 times the hottest threshold": lambda rng: edge_emitter(rng, times_ith=1.6),
    "Edge emitter, 1 K": lambda rng: edge_emitter(rng, rise_k=1),
    "Edge emitter in pulses, 0 K": lambda rng: edge_emitter(rng, rise_k=0),
    "Edge emitter, 30 K": lambda rng: edge_emitter(rng, rise_k=30, times_ith=6),
    "The same, with kinks": lambda rng: _kinked(edge_emitter(rng, rise_k=30, times_ith=6), rng),
    "The same, in a fibre": lambda rng: _in_fibre(edge_emitter(rng, rise_k=30, times_ith=6), rng),
    "VCSEL past rollover": vcsel,
    "VCSEL short of rollover": lambda rng: vcsel(rng, rise_k=45),
    "VCSEL at three temperatures, 2 % noise": lambda rng: _on(vcsel(rng), temps_c=(25, 55, 85), noise=0.02),
    "VCSEL with kinks": lambda rng: _kinked(vcsel(rng), rng),
    "VCSEL in a fibre": lambda rng: _in_fibre(vcsel(rng), rng),
}


def lot_of(laser: Laser, count: int, rng: np.random.Generator) -> list[Laser]:
    """Devices that scatter about this one."""
    spreads = {"k_per_w": 0.08, "ith_ma": 0.04, "slope": 0.03, "t0_k": 0.03, "t1_k": 0.03}
    return [
        replace(laser, **{name: getattr(laser, name) * rng.lognormal(0, sd) for name, sd in spreads.items()})
        for _ in range(count)
    ]
