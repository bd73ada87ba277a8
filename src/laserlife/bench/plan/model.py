"""The keys of a plan, once its ranges have been spelled out."""

import datetime
import math
from bisect import bisect_right
from collections import defaultdict
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from laserlife.drivers.address import exclusive_part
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


def split_port(wire: str) -> tuple[str, int]:
    """`meter:3` is port 3 of `meter`, and `meter` alone is port 1. A port that is no number comes back as 0."""
    name, colon, port = (part.strip() for part in wire.partition(":"))
    return name, (int(port) if port.isascii() and port.isdecimal() else 0) if colon else 1


def _one_spelling(wire: str) -> str:
    name, port = split_port(wire)
    return f"{name}:{port}" if ":" in wire and port else wire


Wire = Annotated[Name, AfterValidator(_one_spelling)]
"""An instrument, or one of its channels."""
Factor = Annotated[Number, Field(ge=-1e9, le=1e9)]
Wavelength = Annotated[Number, Field(ge=200, le=3000)]
Wait = Annotated[NotNegative, Field(le=60)]

DRIVES = {"current_ma": "mA", "power_mw": "mW", "voltage_v": "V"}
"""What a stress can hold constant, by its key."""


class Driven(Section):
    current_ma: Positive | None = None
    power_mw: Positive | None = None
    voltage_v: Positive | None = None

    @property
    def drives(self) -> list[str]:
        return [key for key in DRIVES if getattr(self, key) is not None]

    @property
    def level(self) -> float:
        return self.current_ma or self.power_mw or self.voltage_v or 0.0


class Test(Section):
    name: Name
    operator: Name
    hours: Annotated[Positive, Field(le=1e6)]
    notes: str = ""


class Instrument(Section):
    model: Name
    address: Text = ""
    prologix: Name | None = None
    terminator: Literal["LF", "CR", "CRLF"] | None = None
    baud: Annotated[int, Field(strict=True, ge=300, le=1_000_000)] | None = None
    calibrated: datetime.date | None = None
    timeout_s: Annotated[Positive, Field(le=60)] = 5.0
    settle_s: Wait | None = None
    visa_library: Text = "@py"
    interlock: Flag = True
    four_wire: Flag = False
    rear_terminals: Flag = False
    thermocouple: Wire | None = None
    options: dict[str, Any] = Field(default_factory=dict)

    @property
    def bus(self) -> str:
        return exclusive_part(self.address, self.prologix)


class Step(Driven):
    at_h: Positive
    temp_c: Celsius | None = None


class Cell(Driven):
    name: Name
    oven: Wire
    temp_c: Celsius | None = None
    steps: tuple[Step, ...] = ()
    reference: Flag = False
    room_c: Celsius | None = None

    def stress_at(self, hours: float) -> tuple[float, float]:
        """Temperature, and the level of the plan's drive, from these hours on. A reference cell has neither."""
        temp_c, level = self.temp_c or 0.0, self.level
        for step in self.steps:
            if step.at_h <= hours:
                temp_c = temp_c if step.temp_c is None else step.temp_c
                level = step.level or level
        return temp_c, level

    def stresses(self) -> list[tuple[float, float]]:
        return [self.stress_at(hours) for hours in (0, *(step.at_h for step in self.steps))]


class Device(Section):
    serial: Name
    cell: Name
    source: Wire
    meter: Wire
    switch: Wire | None = None
    series: Flag = False
    parallel: Flag = False
    voltmeter: Wire | None = None
    shunt: Wire | None = None
    shunt_ohm: Positive | None = None
    sweep_source: Wire | None = None
    relay: Wire | None = None
    power_factor: Factor | None = None
    mw_per_v: Factor | None = None
    mw_per_ma: Factor | None = None
    wavelength_nm: Wavelength | None = None
    lot: Text = ""
    socket: Text = ""
    aperture_um: Positive | None = None

    @property
    def mw_per_unit(self) -> float:
        """Of its meter's reading."""
        return self.power_factor or self.mw_per_v or self.mw_per_ma or 1.0


class Sweep(Section):
    start_ma: NotNegative = 0.0
    stop_ma: Positive
    points: Annotated[int, Field(strict=True, ge=8, le=2001)] = 51
    settle_s: Wait = 0.02
    use_list: Flag = True

    def currents_ma(self) -> list[float]:
        return [self.start_ma + (self.stop_ma - self.start_ma) * k / (self.points - 1) for k in range(self.points)]


class Spot(Section):
    current_ma: Positive | None = None
    voltage_v: Positive | None = None
    settle_s: Wait = 1.0


class Readout(Section):
    every_h: Positive | None = None
    at_h: tuple[NotNegative, ...] = ()
    temp_c: Celsius | None = None
    wavelength_nm: Wavelength
    sweep: Sweep | None = None
    spot: Spot | None = None
    dark: Flag = True
    rest_s: Annotated[NotNegative, Field(le=60)] = 0.0
    power_at_ma: Positive | None = None
    current_for_mw: Positive | None = None
    jump_pct: Annotated[Positive, Field(le=100)] = 10.0

    @property
    def settle_s(self) -> float:
        return (self.sweep or self.spot or Spot()).settle_s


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
    loop_s: Positive = 60.0
    loop_slew_pct_per_h: Positive = 1.0
    loop_drop_pct: Annotated[Positive, Field(le=50)] = 5.0
    loop_rise_pct: Positive = 50.0


class FailureCriterion(Section):
    quantity: Name
    fail_at: Name


class Screen(Section):
    quantity: Name
    min: Number | None = None
    max: Number | None = None
    max_change_pct: Positive | None = None


class Use(Driven):
    temp_c: Celsius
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
    imported: tuple[Name, ...] = ()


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


class NightlyReport(Section):
    nightly: Flag = True
    at: datetime.time = datetime.time(6)
    folder: Name = "reports"
    keep: Annotated[int, Field(strict=True, ge=1)] = 60


class Push(Section):
    url: str | None = Field(default=None, exclude=True, repr=False)
    """It may hold a password, so it is left out of every copy of the plan."""
    url_env: Name | None = None
    every_s: Annotated[Number, Field(ge=0.1, le=86_400)] = 300.0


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
    dark_mw: NotNegative = 0.0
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
    criteria: tuple[FailureCriterion, ...] | None = None
    screens: tuple[Screen, ...] = ()
    use: Use | None = None
    analysis: Analysis = Analysis()
    random: RandomLaw | None = None
    mission: PlanMission | None = None
    fleet: Fleet | None = None
    alerts: Alerts = Alerts()
    backup: Backup = Backup()
    report: NightlyReport = NightlyReport()
    push: Push = Push()
    simulation: Simulation = Simulation()

    @cached_property
    def cell(self) -> dict[str, Cell]:
        return {cell.name: cell for cell in self.cells}

    @cached_property
    def strings(self) -> dict[str, list[Device]]:
        """By source: its devices, which are several only in series, or as modules in parallel."""
        return self._by("source")

    @cached_property
    def sweep_sources(self) -> dict[str, list[Device]]:
        """By shared source meter: the devices that relays can put on it."""
        return self._by("sweep_source")

    def _by(self, key: str) -> dict[str, list[Device]]:
        found = defaultdict(list)
        for device in self.devices:
            if wire := getattr(device, key):
                found[wire].append(device)
        return dict(found)

    @cached_property
    def drive(self) -> str:
        """The key of `DRIVES` that every stressed cell holds constant."""
        return next((key for cell in self.cells for key in cell.drives), "current_ma")

    @property
    def failure_criteria(self) -> tuple[FailureCriterion, ...]:
        quantity, fail_at = (
            ("power_mw", "-3dB")
            if self.readout.sweep is None
            else ("iop_ma", "+20%")
            if self.drive == "power_mw"
            else ("ith_ma", "+50%")
        )
        return (FailureCriterion(quantity=quantity, fail_at=fail_at),) if self.criteria is None else self.criteria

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
    def full_ramp_s(self) -> float:
        """From zero to the limit."""
        return self.limits.current_ma / self.safety.ramp_ma_per_s if self.safety.ramp_ma_per_s else 2.0

    @property
    def spot_level(self) -> float:
        spot = self.readout.spot or Spot()
        return spot.current_ma or spot.voltage_v or 0.0

    @property
    def power_at_ma(self) -> float:
        """Where a sweep's `power_mw` and `forward_v` are read."""
        if (sweep := self.readout.sweep) is None:
            return self.spot_level
        use_ma = self.use and self.use.current_ma
        usual_ma = use_ma if use_ma and sweep.start_ma <= use_ma <= sweep.stop_ma else sweep.stop_ma
        return self.readout.power_at_ma or usual_ma

    @property
    def current_for_mw(self) -> float | None:
        """The power that defines `iop_ma`. At constant power it defaults to the lowest that a cell starts with."""
        return self.readout.current_for_mw or min(filter(None, (cell.power_mw for cell in self.cells)), default=None)

    @property
    def gain_quantity(self) -> str:
        """The one that changes in proportion to how much light the meter catches."""
        return "slope_w_per_a" if self.readout.sweep else "power_mw"

    def describe(self, cell: Cell) -> str:
        """An import may lack either."""
        stresses = (
            ", ".join(
                [f"{temp_c:.4g} °C"] * (cell.temp_c is not None) + [f"{level:.4g} {DRIVES[self.drive]}"] * bool(level)
            )
            for temp_c, level in cell.stresses()
        )
        return "reference" if cell.reference else ", then ".join(stresses) or "not stated"

    def stored(self) -> dict[str, object]:
        return self.model_dump(mode="json")
