"""The keys of a plan, once its ranges have been spelled out."""

import datetime
import math
from bisect import bisect_right
from collections import defaultdict
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from laserlife.files.mission import Mission
from laserlife.files.toml import (
    Celsius,
    Confidence,
    ElectronVolts,
    Exponent,
    Flag,
    Name,
    NotNegative,
    Number,
    Positive,
    Section,
    Text,
)


class Test(Section):
    name: Name
    operator: Name
    hours: Annotated[Positive, Field(le=1e6)]
    notes: str = ""


class Instrument(Section):
    model: Name
    address: Name
    calibrated: datetime.date | None = None
    timeout_s: Annotated[Positive, Field(le=60)] = 5.0
    visa_library: Text = "@py"
    interlock: Flag = True
    four_wire: Flag = False
    rear_terminals: Flag = False


class Step(Section):
    at_h: Positive
    temp_c: Celsius | None = None
    current_ma: Positive | None = None


class Cell(Section):
    name: Name
    oven: Name
    temp_c: Celsius | None = None
    current_ma: Positive | None = None
    steps: tuple[Step, ...] = ()
    reference: Flag = False
    room_c: Celsius | None = None

    def stress_at(self, hours: float) -> tuple[float, float]:
        """Temperature and current from these hours on. A reference cell has no current."""
        temp_c, current_ma = self.temp_c or 0.0, self.current_ma or 0.0
        for step in self.steps:
            if step.at_h <= hours:
                temp_c = temp_c if step.temp_c is None else step.temp_c
                current_ma = step.current_ma or current_ma
        return temp_c, current_ma

    def stresses(self) -> list[tuple[float, float]]:
        return [self.stress_at(hours) for hours in (0, *(step.at_h for step in self.steps))]


class Device(Section):
    serial: Name
    cell: Name
    source: Name
    meter: Name
    switch: Name | None = None
    series: Flag = False
    lot: Text = ""
    socket: Text = ""
    aperture_um: Positive | None = None


class Sweep(Section):
    start_ma: NotNegative = 0.0
    stop_ma: Positive
    points: Annotated[int, Field(strict=True, ge=8, le=2001)] = 51
    settle_s: Annotated[NotNegative, Field(le=60)] = 0.02

    def currents_ma(self) -> list[float]:
        return [self.start_ma + (self.stop_ma - self.start_ma) * k / (self.points - 1) for k in range(self.points)]


class Readout(Section):
    every_h: Positive | None = None
    at_h: tuple[NotNegative, ...] = ()
    temp_c: Celsius | None = None
    wavelength_nm: Annotated[Number, Field(ge=200, le=3000)]
    sweep: Sweep
    power_at_ma: Positive | None = None
    current_for_mw: Positive | None = None
    jump_pct: Annotated[Positive, Field(le=100)] = 10.0


class Limits(Section):
    current_ma: Positive
    voltage_v: Positive
    power_mw: Positive
    temp_c: Celsius


class Safety(Section):
    tolerance_c: Positive = 2.0
    trip_c: Positive = 5.0
    settle_s: NotNegative = 900.0
    settle_timeout_s: Positive = 4 * 3600.0
    poll_s: Annotated[Number, Field(ge=0.05, le=600)] = 10.0
    log_s: Positive = 600.0
    lost_s: Positive = 120.0
    ramp_ma_per_s: Positive | None = None
    resume_after_power_cycle: Flag = False


class FailureCriterion(Section):
    quantity: Name
    fail_at: Name


class Screen(Section):
    quantity: Name
    min: Number | None = None
    max: Number | None = None
    max_change_pct: Positive | None = None


class Use(Section):
    temp_c: Celsius
    current_ma: Positive
    aperture_um: Positive | None = None
    service_h: Positive = 87_600.0
    target_fit: Positive | None = None
    target_b10_h: Positive | None = None


class Analysis(Section):
    method: Name = "robust"
    path: Name = "auto"
    pooling: Literal["auto", "none"] = "auto"
    dist: Name = "lognormal"
    confidence: Confidence = 0.9
    ea_ev: ElectronVolts | None = None
    n: Exponent | None = None
    skip_h: NotNegative = 0.0
    thermal_k_per_w: Positive | None = None
    t0_k: Positive | None = None
    sudden: Literal["random", "wearout"] = "random"
    use_references: Flag = True


class RandomLaw(Section):
    ea_ev: ElectronVolts
    n: Exponent
    confidence: Confidence | None = None


class PlanMission(Mission):
    ambient_to_substrate_c: NotNegative = 0.0


class Fleet(Section):
    units: Annotated[int, Field(strict=True, gt=0, le=10**9)]
    confidence: Confidence = 0.9


class Alerts(Section):
    urls: tuple[str, ...] = Field(default=(), exclude=True, repr=False)
    """They hold passwords, so they are left out of every copy of the plan."""
    urls_env: Text | None = None


class Backup(Section):
    at: datetime.time = datetime.time(3)
    folder: Name = "backups"
    keep: Annotated[int, Field(strict=True, ge=0)] = 7


class SimulatedLaser(Section):
    ith_ma: Positive | None = None
    slope_w_per_a: Positive | None = None
    t0_k: Annotated[Number, Field(ge=10)] | None = None
    thermal_k_per_w: NotNegative | None = None
    median_h: Positive | None = None
    ea_ev: ElectronVolts | None = None
    n: Exponent | None = None
    sigma: Annotated[NotNegative, Field(le=3)] | None = None
    drift_exponent: Annotated[Positive, Field(le=4)] | None = None
    sudden_per_1000h: NotNegative | None = None


class SimulatedFault(Section):
    at_h: NotNegative
    kind: Name
    target: Name
    lasts_h: Positive | None = None


class Simulation(Section):
    seed: Annotated[int, Field(strict=True)] = 1
    noise_pct: Annotated[NotNegative, Field(le=10)] = 0.2
    oven_lag_s: Positive = 400.0
    oven_scatter_c: NotNegative | None = None
    switch_s: NotNegative = 0.0
    laser: SimulatedLaser = SimulatedLaser()
    faults: tuple[SimulatedFault, ...] = ()


class Plan(Section):
    format: Literal[1] = 1
    test: Test
    instruments: dict[Name, Instrument]
    cells: Annotated[tuple[Cell, ...], Field(min_length=1)]
    devices: Annotated[tuple[Device, ...], Field(min_length=1)]
    readout: Readout
    limits: Limits
    safety: Safety = Safety()
    criteria: tuple[FailureCriterion, ...] = (FailureCriterion(quantity="ith_ma", fail_at="+50%"),)
    screens: tuple[Screen, ...] = ()
    use: Use | None = None
    analysis: Analysis = Analysis()
    random: RandomLaw | None = None
    mission: PlanMission | None = None
    fleet: Fleet | None = None
    alerts: Alerts = Alerts()
    backup: Backup = Backup()
    simulation: Simulation = Simulation()

    @cached_property
    def cell(self) -> dict[str, Cell]:
        return {cell.name: cell for cell in self.cells}

    @cached_property
    def strings(self) -> dict[str, list[Device]]:
        """By source: its devices, which are several only in series."""
        found = defaultdict(list)
        for device in self.devices:
            found[split_port(device.source)[0]].append(device)
        return dict(found)

    @cached_property
    def ovens(self) -> dict[str, Cell]:
        """By oven: one of its stressed cells, whose temperatures are the oven's."""
        return {cell.oven: cell for cell in self.cells if not cell.reference}

    @cached_property
    def schedule_h(self) -> list[float]:
        """The baseline, the end and every change of stress always have a readout."""
        hours, every_h = self.test.hours, self.readout.every_h
        regular = [k * every_h for k in range(math.ceil(hours / every_h))] if every_h else []
        steps = [step.at_h for cell in self.cells for step in cell.steps]
        times = sorted({0.0, hours, *self.readout.at_h, *steps, *(round(x, 9) for x in regular)})
        return [x for x in times if x == hours or x < hours * (1 - 1e-6)]

    def readout_after(self, hours: float) -> float | None:
        schedule = self.schedule_h
        after = bisect_right(schedule, hours)
        return schedule[after] if after < len(schedule) else None

    @property
    def ramp_ma_per_s(self) -> float:
        return self.safety.ramp_ma_per_s or self.limits.current_ma / 2

    @property
    def power_at_ma(self) -> float:
        """Where `power_mw` and `forward_v` are read."""
        sweep = self.readout.sweep
        if self.use and sweep.start_ma <= self.use.current_ma <= sweep.stop_ma:
            return self.readout.power_at_ma or self.use.current_ma
        return self.readout.power_at_ma or sweep.stop_ma

    def stored(self) -> dict[str, object]:
        return self.model_dump(mode="json")


def split_port(wire: str) -> tuple[str, int]:
    """`meter:3` is port 3 of `meter`, and `meter` alone is port 1. A port that is no number comes back as 0."""
    name, colon, port = (part.strip() for part in wire.partition(":"))
    return name, (int(port) if port.isascii() and port.isdecimal() else 0) if colon else 1
